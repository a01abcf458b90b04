"""The solver of one step's allocation: it checks its own answers, and says when it has none."""

import json
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.optimize import linprog

import reservoirs
from benchmarks.river_basin import river_basin
from reservoirs.core.allocation.program import StepProgram, Sum, cold_starts, total
from reservoirs.core.kernel.layout import Layout
from reservoirs.core.kernel.machine import Machine
from reservoirs.core.kernel.plan import Cell, Plan, same
from reservoirs.io.pywr.importing import import_model
from reservoirs.simulation.deciders.allocation import Allocation

pytestmark = pytest.mark.filterwarnings("error::reservoirs.InputWarning")


def routed_river(seed, size=1.0):
    """Its reach passes so little of a release at once that pivots lose many digits."""
    rng = np.random.default_rng(seed)

    def lake(initial, most, inflow):
        storage = {"initial": initial * size, "max": most * size}
        return {"type": "reservoir", "storage": storage, "inflow": inflow * size * rng.lognormal(0, 0.6, 96)}

    return reservoirs.System(
        format=2,
        time={"start": "2001-01-01", "periods": 96, "step": "hour"},
        nodes={
            "upper": lake(4, 7, 0.5),
            "mill": {"type": "demand", "demand": 0.6 * size, "priority": 2, "return_share": 0.3},
            "lower": lake(5, 9, 0.2),
            "farm": {"type": "demand", "demand": 0.4 * size, "priority": 2},
            "town": {"type": "demand", "demand": 0.7 * size, "priority": 1},
        },
        links=[
            {"from": "upper", "to": "mill"},
            {"from": "mill", "to": "lower"},
            {"from": "lower", "to": "farm", "routing": {"k": 2.3, "x": 0.2}},
            {"from": "farm", "to": "town"},
        ],
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_routed_run_is_the_same_from_warm_and_cold_starts_and_at_any_size(seed):
    with cold_starts():
        cold = reservoirs.simulate(routed_river(seed)).dataset
    for size in (1.0, 1e-5, 810.7):
        warm = reservoirs.simulate(routed_river(seed, size)).dataset
        np.testing.assert_allclose(warm.storage / size, cold.storage, atol=1e-6)
        np.testing.assert_allclose(warm.supply / size, cold.supply, atol=1e-6)


def row_of_equals(seed):
    """Towns of one priority, among reaches that pass very little of a flow at once."""
    rng = np.random.default_rng(seed)
    nodes = {}
    for place in range(4):
        river = {"type": "junction", "inflow": 0.7 * rng.lognormal(0, 0.6, 30)}
        lake = {"type": "reservoir", "storage": {"initial": 2, "max": 6}}
        nodes[f"river {place}"] = river if place % 2 else river | lake
        nodes[f"town {place}"] = {"type": "demand", "demand": rng.uniform(0.5, 2)}
    links = [{"from": above, "to": below} for above, below in pairwise(nodes)]
    links[1]["routing"] = {"k": 2.46, "x": 0.2}
    links[5]["routing"] = {"k": 2.1, "x": 0.2}
    return reservoirs.System(format=2, time={"periods": 30}, nodes=nodes, links=links)


@pytest.mark.parametrize("seed", range(6))
def test_equals_among_routed_reaches_are_allocated_the_same_warm_and_cold(seed):
    warm = reservoirs.simulate(row_of_equals(seed)).dataset
    with cold_starts():
        cold = reservoirs.simulate(row_of_equals(seed)).dataset
    np.testing.assert_allclose(warm.supply, cold.supply, atol=1e-8)


def test_a_step_that_cannot_be_solved_is_named(monkeypatch):
    write = Allocation.__init__

    def with_a_contradiction(self, *arguments):
        write(self, *arguments)
        least = np.zeros(96)
        least[[5, 30]] = 2.0
        self.program.bounded(self.program.variable(1.0), low=least)

    monkeypatch.setattr(Allocation, "__init__", with_a_contradiction)
    with pytest.warns(reservoirs.InputWarning, match="not be solved in 2 steps, first at 2001-01-01T05:00"):
        result = reservoirs.simulate(routed_river(0))
    assert "first at 2001-01-01T05:00" in result.notes[-1]


def answers_of(write, steps=1):
    """For a program of its own: `write` takes it and gives the sums that are wanted. As (sum, step), then failures."""
    plan = Plan(steps)
    program = StepProgram(plan, 1.0)
    wanted = [program.answer(x) for x in write(program)]
    program.solve()
    for row, amount in enumerate([*wanted, *plan.failures]):
        plan.put(Cell("out", row * steps), plan.apply(same, amount))
    out = np.zeros((len(wanted) + 1, steps))
    machine = Machine(Layout(plan, {"out"}, ()), 2)
    machine.bind({"out": out.reshape(-1, 1)})
    machine.run(1)
    return out[:-1], out[-1]


def test_a_choice_is_taken_back_when_it_leaves_another_pair_no_side():
    def write(program):
        big = program.variable(10.0)
        small = program.variable(9.0)
        rival = program.variable(1.0)
        needed = program.variable(1.0)
        program.minimise((1,), (big + small + rival + needed) * -1)
        program.bounded(small + rival, low=0.5)
        program.bounded(small + needed, low=0.5)
        program.either(big, small)
        program.either(rival, needed)
        return big, small, rival + needed

    answers, failures = answers_of(write)
    assert answers[:, 0] == pytest.approx([0, 9, 1])
    assert not failures.any()


@pytest.mark.parametrize("seed", range(20))
def test_three_pairs_are_settled_in_the_best_of_all_ways(seed):
    rng = np.random.default_rng(seed)
    gains = rng.uniform(1, 2, 6)
    rows = rng.uniform(0, 1, (3, 6))
    pairs = [rng.choice(6, 2, replace=False) for _ in range(3)]

    def write(program):
        flows = [program.variable(1.0) for _ in gains]
        program.minimise((1,), total(flow * -gain for flow, gain in zip(flows, gains, strict=True)))
        for row in rows:
            program.bounded(total(flow * weight for flow, weight in zip(flows, row, strict=True)), 2.0)
        for first, second in pairs:
            program.either(flows[first], flows[second])
        return flows

    flows = answers_of(write)[0][:, 0]
    ways = ([(0, float(place not in dry)) for place in range(6)] for dry in product(*pairs))
    best = min(linprog(-gains, rows, np.full(3, 2.0), bounds=bounds).fun for bounds in ways)
    assert gains @ flows == pytest.approx(-best)
    assert all(flows[pair].min() < 1e-9 for pair in pairs)


def test_the_cheaper_way_is_found_however_far_prices_move():
    sizes = np.array([1, 1e12, 1e-9, 0, 1e-9, 1e20, 1])
    dearer = np.array([1.001, 0.999, 1.001, 1, 0.999, 1.001, 0.999])

    def write(program):
        one = program.variable()
        other = program.variable()
        program.bounded(one + other, 1.0, 1.0)
        program.price((1,), one, sizes)
        program.price((1,), other, sizes * dearer)
        return [one]

    (taken,), _ = answers_of(write, len(sizes))
    assert taken[sizes > 0] == pytest.approx([1, 0, 1, 0, 1, 0])


def test_a_limit_that_was_long_kept_is_broken_least_when_it_must_be():
    there = np.full(100, 5.0)
    there[[40, 41, 90]] = 1.0

    def write(program):
        river = program.variable()
        taken = program.variable(4.0)
        program.bounded(program.known(there) - river - taken, 0.0)
        program.limit((1,), river, low=2.0)
        program.minimise((2,), taken * -1)
        return river, taken

    (river, taken), failures = answers_of(write, len(there))
    assert river == pytest.approx(np.minimum(there, 2))
    assert taken == pytest.approx(there - river)
    assert not failures.any()


@pytest.mark.parametrize("order", [1, -1])
def test_what_no_aim_decides_is_shared_in_any_order(order):
    def write(program):
        mains = [program.variable(most) for most in [2.0, 6.0][::order]][::order]
        program.bounded(total(mains), 4.0, 4.0)
        program.spread(total(mains))
        program.minimise((1,), total(mains) * -1)
        program.bounded(Sum())
        return mains

    answers, failures = answers_of(write)
    assert answers[:, 0] == pytest.approx([1, 3])
    assert not failures.any()


@pytest.mark.parametrize("at_once", [0.1, 0.01, 0.001])
def test_shares_that_each_depend_on_the_last_keep_their_digits(at_once):
    """In each of ten steps, two users share a river. The lower gets most of what is left only a step later."""

    def write(program):
        last_left = program.known(0.3)
        takes = []
        for step in range(10):
            upper = program.variable(1.0)
            lower = program.variable(1.0)
            left = program.variable()
            program.bounded(upper + left, 1.0)
            program.bounded(left * at_once + last_left * 0.8 - lower)
            program.share((step,), upper)
            program.share((step,), lower)
            program.minimise((10,), left)
            takes.append(lower)
            last_left = left
        return takes

    shares = [0.7]
    for _ in range(10):
        shares.append((at_once + 0.8 * (1 - shares[-1])) / (1 + at_once))
    answers, failures = answers_of(write)
    assert answers[:, 0] == pytest.approx(shares[1:], abs=1e-9)
    assert not failures.any()


@pytest.mark.parametrize("order", [1, -1])
def test_a_pair_is_settled_by_the_fairer_shares_before_any_later_aim(order):
    def write(program):
        east = program.variable(1.0)
        west = program.variable(1.0)
        mains = [program.variable(0.4), program.variable(0.1)]
        program.bounded(east + west, 1.0, 1.0)
        program.bounded(total(mains) - east)
        program.either(*mains[::order])
        program.share((1,), east)
        program.share((1,), west)
        program.minimise((2,), total(mains))
        return east, west

    answers, failures = answers_of(write)
    assert answers[:, 0] == pytest.approx([0.4, 0.6])
    assert not failures.any()


def test_a_basin_of_a_thousand_nodes_is_allocated_the_same_warm_and_cold(tmp_path):
    model = river_basin(1, 90)
    model["timestepper"]["end"] = "2011-01-30"
    (tmp_path / "basin.json").write_text(json.dumps(model))
    system = import_model(tmp_path / "basin.json", tmp_path / "basin.yaml", "Ml").system
    warm = reservoirs.simulate(system)
    with cold_starts():
        cold = reservoirs.simulate(system)
    assert warm.feasible
    np.testing.assert_allclose(warm.dataset.storage, cold.dataset.storage, atol=1e-6)
