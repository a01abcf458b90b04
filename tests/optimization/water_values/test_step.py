"""The program of the water values' step: its pairs, its checks and its units. All inflows here are synthetic."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from support.lakes import chain, demand, junction, lake
from support.uncertain import fitted, river

import reservoirs
from reservoirs.core.allocation.convex_step import WARM, best_step
from reservoirs.core.allocation.program import total
from reservoirs.core.allocation.weighted import FutureValue, WeightedProgram
from reservoirs.core.kernel.layout import Layout
from reservoirs.core.kernel.machine import Machine
from reservoirs.core.kernel.plan import Cell, Plan
from reservoirs.simulation.water_values.stage import Stage


class Solved:
    """Three flows of up to 4, with prices, that must add up to at least `least`."""

    def __init__(self, prices, pairs=(), least=0.0, weights=(1, 1, 1)):
        plan = Plan(1)
        program = WeightedProgram(plan, 1.0)
        flows = [program.variable(4.0) for _ in prices]
        program.bounded(
            total(flow * weight for flow, weight in zip(flows, weights, strict=True)), 10.0, least
        )
        for flow, price in zip(flows, prices, strict=True):
            program.charge(flow, price)
        for first, second in pairs:
            program.either(flows[first], flows[second])
        answers = [program.answer(flow) for flow in flows]
        end = FutureValue(np.zeros((1, 1, 1)), 0.0, 1.0, float(WARM))
        cost, _ = program.solve_towards([], end, 1.0, 1.0, 1)
        for row, amount in enumerate([cost, *answers]):
            plan.put(Cell("found", row, by_step=False), amount)
        (call,) = (call for call in plan.sweeps[0].calls if call.equation is best_step)
        self.tableau = call.arguments[2].array
        self._machine = Machine(Layout(plan, {"found"}, ()), 2)
        self._found = np.zeros((4, 1))
        self._machine.bind({"found": self._found})

    def run(self):
        """The cost, and then the flows."""
        self._machine.run(1)
        return self._found[:, 0].tolist()


def test_a_pair_is_taken_back_if_it_leaves_no_way_for_the_next():
    """The second flow pays more than the first, but only the first can make up the sum once the pairs hold."""
    found = Solved([-1.0, -3.0, -2.0], [(0, 1), (1, 2)], 5.0, (1.5, 1, 1)).run()
    assert found == pytest.approx([-12, 4, 0, 4])


def test_pairs_hold_whenever_any_way_can():
    rng = np.random.default_rng(0)
    for _ in range(30):
        prices = rng.uniform(-3, 1, 3).tolist()
        weights = rng.uniform(0.5, 2, 3).tolist()
        pairs = [pair for pair in itertools.combinations(range(3), 2) if rng.random() < 0.7]
        least = rng.uniform(3, 9)
        ways = [[(0, 0 if flow in shut else 4) for flow in range(3)] for shut in itertools.product(*pairs)]
        rows = np.array([weights, np.negative(weights)])
        is_possible = any(linprog(prices, rows, [10, -least], bounds=way).success for way in ways)
        cost, *flows = Solved(prices, pairs, least, weights).run()
        assert np.isfinite(cost) == is_possible
        assert all(min(flows[first], flows[second]) < 1e-9 for first, second in pairs)


def test_a_tableau_that_has_drifted_is_solved_afresh():
    solved = Solved([-1.0, -3.0, -2.0])
    assert solved.run() == pytest.approx([-22, 2, 4, 4])
    solved.tableau *= 1.01
    assert solved.run() == pytest.approx([-22, 2, 4, 4])


def basin_of_size(size, lakes, is_reversed=False):
    flows = (np.array(river(1)[:36]) * size).tolist()
    nodes = {f"lake{number}": lake(20 * size, {"max": 30 * size}) for number in range(lakes)}
    nodes["lake0"]["inflow"] = flows
    keys = chain(
        36, None, "squared_deficit", **nodes, gauge=junction(min_flow=size), town=demand(13 * size)
    ).to_dict()
    if is_reversed:
        keys["nodes"] = dict(reversed(keys["nodes"].items()))
    return reservoirs.System(**keys)


@pytest.mark.parametrize(("lakes", "error"), [(1, 1e-4), (2, 0.02)])
def test_a_pond_and_a_sea_learn_the_same(lakes, error):
    usual = fitted(basin_of_size(1.0, lakes)).objective
    for size in (1e-8, 1e9):
        assert fitted(basin_of_size(size, lakes, True)).objective / size**2 == pytest.approx(usual, rel=error)


def test_a_lake_far_larger_than_its_flows_keeps_its_water():
    system = chain(3, None, "squared_deficit", lake=lake(0, {"max": 1e6}, inflow=1), town=demand(2))
    full = chain(3, None, "squared_deficit", lake=lake(9e5, {"max": 1e6}, inflow=1), town=demand(2))
    result = reservoirs.simulate(full, policy=fitted(system))
    assert result.dataset["release"].values[0] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("lakes", [1, 2])
def test_nothing_is_learned_from_a_trial_that_is_not_solved(lakes, monkeypatch):
    usual = fitted(basin_of_size(1.0, lakes)).objective
    solve = Stage._solve

    def failing(every):
        def some_fail(*arguments):
            found = solve(*arguments)
            found[:, 0, ::every] = 0
            found[0, 0, ::every] = np.inf
            return found

        return some_fail

    monkeypatch.setattr(Stage, "_solve", failing(20))
    assert fitted(basin_of_size(1.0, lakes)).objective == pytest.approx(usual, rel=0.03)
    monkeypatch.setattr(Stage, "_solve", failing(1))
    with pytest.raises(reservoirs.InfeasibleError, match="could not be learned"):
        fitted(basin_of_size(1.0, lakes))
