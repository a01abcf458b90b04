"""The tighter bounds: that nothing beats them, that they are tight, and that they keep to what they know."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from support.networks import objectives_of, random_basin

import reservoirs
from benchmarks.plausible import plausible
from reservoirs.deciders.control import Control, Scope
from reservoirs.deciders.schedule import Repaired
from reservoirs.model.system import basin_of, objective_of
from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.programs.bounds import box
from reservoirs.programs.bounds.lagrangian import Lagrangian, bounds, obstacles
from reservoirs.programs.bounds.market import Market
from reservoirs.programs.candidates import replayed
from reservoirs.programs.formulation import Formulation, Goal
from reservoirs.simulation.simulator import Simulator


def brute_force(basin, goal, rng, lanes=1024, rounds=14):
    """The best of many schedules, drawn ever nearer to it; and the storages of all that were feasible."""
    low, high = (end[:, None] for end in Formulation(basin, goal).box)
    simulator = Simulator(basin, Control(Repaired, goal.rations_intakes), goal.gains)
    best, least, storages = (low + high) / 2, np.inf, []
    for spread in np.geomspace(1, 0.002, rounds):
        moves = spread * (high - low) * rng.normal(size=(len(low), lanes))
        tried = np.clip(best + moves * (rng.random(moves.shape) < max(spread, 0.25)), low, high)
        trace, totals = simulator.trace(tried)
        losses = np.where(totals["violation"] > 0, np.inf, totals["loss"])
        storages.append(trace["storage"][..., np.isfinite(losses)])
        if losses.min() < least:
            best, least = tried[:, [losses.argmin()]], losses.min()
    return replayed(basin, goal, best[:, 0], Repaired), np.concatenate(storages, axis=2)


def check_random_system(seed):
    """Returns the gap, or None if no operation was found."""
    rng = np.random.default_rng(seed)
    keys = random_basin(seed, linear=seed % 7 == 0, strict=seed % 3 > 0, steps=int(rng.integers(2, 6)))
    system = reservoirs.System(**keys)
    names = [name for name in objectives_of(keys) if name not in ("peak_flow", "firm_power")]
    weights = {str(name): rng.uniform(0.2, 2) for name in rng.choice(names, 2)}
    basin, goal = basin_of(system), Goal(objective_of(system, weights).gains, Scope(seed % 5 % 3))
    best, storages = brute_force(basin, goal, rng)
    if best.violation:
        return None
    market, room = Market(basin, goal), 1e-9 * (abs(best.gain) + 1)
    for lake in market.lakes:
        own = storages[basin.slots[lake.node.name]].T
        assert (own >= lake.steps[:, box.LOW] - 1e-9).all() and (own <= lake.steps[:, box.HIGH] + 1e-9).all()
    found = list(bounds(basin, goal, best, 25))
    assert min(found) >= best.gain - room
    dual, worth = Lagrangian(market, 0.0), abs(best.gain) / basin.scale
    for cells in (2, 4, 32):  # any prices, any cells and any slopes must do
        for lake in market.lakes:
            lake.steps[:, box.WATER_VALUE] = rng.normal(0, worth, len(lake.steps))
        prices = dual.allowed(rng.normal(0, 0.02 * worth, market.ties.row_count))
        assert all(dual.at(prices, cells, way)[0] >= best.gain - room for way in (False, True))
    return (min(found) - best.gain) / (abs(best.gain) + 1)


def test_brute_force_never_beats_a_bound_and_comes_near_enough_to_tell():
    gaps = [gap for gap in map(check_random_system, range(40)) if gap is not None]
    assert len(gaps) >= 25 and np.median(gaps) < 0.01


def rising_minimum_release(**more):
    lake = {
        "type": "reservoir",
        "storage": {"initial": 30, "max": 200},
        "inflow": 3,
        "curve": {"storage": [0, 10, 40, 200], "level": [100, 160, 190, 250]},
        "release": {"min": {"storage": [0, 40, 80], "flow": [0, 3, 20]}, "max": 24},
        "plant": {"efficiency": 0.9, "tailwater": 100},
    }
    time = {"start": "2001-01", "periods": 48, "step": "month"}
    return reservoirs.System(time=time, nodes={"lake": lake | more}, objective="energy")


def test_a_lake_that_its_hulls_flatter_gets_a_gap_under_one_percent():
    system = rising_minimum_release()
    result = reservoirs.optimize(system)
    assert 0 <= result.gap < 0.01
    assert reservoirs.optimize(system).bound == result.bound
    assert result.objective <= reservoirs.optimize(system, "ehbmo", seed=1).bound < 1.01 * result.objective


@pytest.mark.parametrize(
    ("kind", "seed", "gap"), [("cascade", 1, 0.015), ("multipurpose", 0, 0.005), ("supply", 1, 0.05)]
)
def test_plausible_systems_get_tight_bounds(kind, seed, gap):
    assert 0 <= reservoirs.optimize(reservoirs.System(**plausible(kind, seed))).gap < gap


def test_yearly_limits_narrow_the_range_of_storage():
    release = {"max": 24, "yearly": [3] * 48}
    basin = basin_of(rising_minimum_release(release=release))
    steps = Market(basin, Goal({"energy": 1}, Scope.RELEASES)).lakes[0].steps
    assert steps[11::12, [box.LOW, box.HIGH]] == pytest.approx(30, abs=1e-4)


def test_it_stands_aside_for_what_it_does_not_know():
    @dataclass(frozen=True, eq=False)
    class Novel(Reservoir):
        pass

    basin, goal = basin_of(rising_minimum_release()), Goal({"energy": 1}, Scope.RELEASES)
    lake, near = basin.nodes["lake"], replayed(basin, goal, np.zeros(48))
    assert list(bounds(basin, goal, near, 5))
    spillway = {"storage": [100, 200], "flow": [0, 50]}
    for other, aim, named in [
        (
            replace(basin, nodes={"lake": Novel(**{f.name: getattr(lake, f.name) for f in fields(lake)})}),
            goal,
            "the reservoir lake",
        ),
        (replace(basin, nodes={"lake": replace(lake, inflow=object())}), goal, "inflow at lake"),
        (basin_of(rising_minimum_release(spillway=spillway)), goal, "follows the level of lake"),
        (basin, Goal({"firm_power": 1}, Scope.RELEASES), "firm_power"),
        (basin, Goal({"energy": -1}, Scope.RELEASES), "energy"),
    ]:
        assert named in next(obstacles(other, aim))
        assert not list(bounds(other, aim, near, 5))
