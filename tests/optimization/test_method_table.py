import pytest

import optimizers
import reservoirs
from reservoirs.optimization.methods import table
from reservoirs.optimization.methods.interface import Method


@pytest.mark.parametrize("entry", table.METHODS.values(), ids=table.METHODS)
def test_a_method_does_what_its_entry_says(entry):
    kind = type(entry.method())
    assert (kind.solve is not Method.solve) == entry.solves
    assert (kind.front is not Method.front) == entry.traces_front
    if entry.takes_options:
        assert optimizers.describe(optimizers.optimizer_named(entry.name))[0] == entry.name


def test_one_class_and_one_entry_make_a_method(monkeypatch, tmp_path):
    class Least(Method):
        def solve(self, request, account):
            return request.problem.operation(request.problem.box[0])

    monkeypatch.setattr("reservoirs.optimization.methods.linear.Least", Least, raising=False)
    monkeypatch.setitem(table.METHODS, "least", table.Entry("least", "LR", "Least releases", "linear:Least"))
    monkeypatch.setattr("reservoirs.optimization.methods.choice.NAMES", (*table.NAMES, "least"))
    system = reservoirs.load("four-reservoir")
    result = reservoirs.optimize(system, "least", checkpoint=tmp_path / "work.ckpt")
    assert result.method == "least" and result.objective < reservoirs.optimize(system).objective
    assert reservoirs.rerun(result).objective == result.objective
    with pytest.raises(reservoirs.InputError, match="several objectives need"):
        reservoirs.optimize(reservoirs.load("cascade"), "least", objective=["energy", "squared_deficit"])
