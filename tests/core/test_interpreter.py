"""Short runs as plain Python, in place of compiling."""

import math

import numpy as np
import pytest
from support.mixed.generator import Mixed

import reservoirs
from reservoirs.core.kernel import machine
from reservoirs.core.kernel.exactness import is_exact
from reservoirs.core.kernel.layout import Layout
from reservoirs.core.kernel.plan import Cell, Plan, Scratch, Value, plus


@pytest.fixture
def compiled_equations(monkeypatch):
    """Those that machines ask the compiler for, in a process that seems to have nothing compiled."""
    asked = []
    loop_address = machine.loop_address

    def noted(rule, *details):
        asked.append(rule)
        return loop_address(rule, *details)

    monkeypatch.setattr(machine, "_plain_seconds_left", math.inf)
    monkeypatch.setattr(machine, "is_compiled", lambda *_: False)
    monkeypatch.setattr(machine, "loop_address", noted)
    return asked


def ours(rule):
    rule.__module__ = "reservoirs.network.parts"
    return rule


@ours
def count_over(volume, count) -> float:
    count[0] += 1
    return count[0] / volume


def counting_machine(steps=2, lanes=1):
    plan = Plan(steps)
    plan.put(Cell("out"), plan.apply(count_over, Value(plan, Cell("in")), Scratch((1,))))
    return machine.Machine(Layout(plan, {"in", "out"}, ()), lanes)


def run(runner, volumes):
    out = np.zeros((len(volumes), 1))
    runner.bind({"in": np.array(volumes, float)[:, None], "out": out})
    runner.run(1)
    return out[:, 0].tolist()


@pytest.mark.parametrize("seed", [1, 2, 3])  # which have no power or exp, as Python may round those otherwise
def test_a_short_run_compiles_nothing_and_gives_the_same_bits(seed, compiled_equations, monkeypatch):
    def series():
        dataset = reservoirs.simulate(reservoirs.System(**Mixed(seed).keys()), policy="priority").dataset
        return {name: own.values.tobytes() for name, own in dataset.items() if own.dtype == float}

    plain = series()
    assert not compiled_equations
    monkeypatch.setattr(machine, "_plain_seconds_left", 0)
    assert series() == plain
    assert compiled_equations


def test_compiled_code_goes_on_from_plain_runs_once_their_time_is_spent(compiled_equations, monkeypatch):
    runner = counting_machine()
    assert run(runner, [1, 1]) == [1, 2]
    assert not compiled_equations
    monkeypatch.setattr(machine, "_plain_seconds_left", -1)
    assert run(runner, [1, 1]) == [3, 4]
    assert compiled_equations


def test_a_run_that_plain_python_cannot_finish_starts_again_compiled(compiled_equations):
    assert run(counting_machine(), [1, 0]) == [1, math.inf]
    assert compiled_equations


@pytest.mark.parametrize("size", [{"lanes": 8}, {"steps": 200_000}])
def test_a_batch_or_a_long_run_is_compiled_at_once(size, compiled_equations):
    counting_machine(**size)
    assert compiled_equations


def test_code_that_is_compiled_already_is_used(monkeypatch):
    counting_machine(lanes=8)
    monkeypatch.setattr(machine, "_plain_seconds_left", 5.0)
    assert run(counting_machine(), [1, 1]) == [1, 2]
    assert machine._plain_seconds_left == 5


CUBED = ours(lambda head: head**3)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (ours(lambda head: plus(math.sqrt(max(head, 0.0)), math.pi)), True),
        (CUBED, False),
        (ours(lambda head: 2 * CUBED(head)), False),
        (ours(lambda head: math.exp(head)), False),
        (ours(lambda heads: sum(heads)), False),
        (lambda head: head, False),
    ],
)
def test_only_our_rules_of_plain_arithmetic_count_as_exact(rule, expected):
    assert is_exact(rule) == expected
