import pytest
from support.long_runs import assert_same, lake, stop_at

import reservoirs
from reservoirs.optimization.scoring.problem import Evaluator

TWO = ["benefit", "squared_deficit"]


def test_nsga2_keeps_its_front_and_resumes_without_simulating_again(tmp_path, monkeypatch):
    pytest.importorskip("pymoo")
    settings = {"method": "nsga2", "objective": TWO, "evaluations": 600, "seed": 1}
    unbroken, path = reservoirs.optimize(lake(), **settings), tmp_path / "work.ckpt"
    sizes, costs = [], Evaluator.costs
    monkeypatch.setattr(
        Evaluator, "costs", lambda self, genes: sizes.append(len(genes)) or costs(self, genes)
    )
    stopped = reservoirs.optimize(lake(), checkpoint=path, progress=stop_at(300), **settings)
    assert stopped.evaluations == 300 and "interrupted" in " ".join(stopped.notes)
    assert_same(reservoirs.optimize(lake(), checkpoint=path, **settings), unbroken)
    assert sum(sizes) == 600


def test_an_lp_front_keeps_its_solved_points_and_resumes(tmp_path):
    unbroken, path = reservoirs.optimize(lake(), objective=TWO), tmp_path / "work.ckpt"
    stopped = reservoirs.optimize(lake(), objective=TWO, checkpoint=path, progress=stop_at(4))
    assert 2 < stopped.dataset.sizes["point"] < unbroken.dataset.sizes["point"]
    assert "interrupted" in " ".join(stopped.notes)
    assert_same(reservoirs.optimize(lake(), objective=TWO, checkpoint=path), unbroken)
