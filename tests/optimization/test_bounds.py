"""The tighter bounds: that nothing beats them, that they are tight, and that they keep to what they know."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from support.networks import objectives_of, random_basin, with_real_turbines

import reservoirs
from benchmarks.plausible import plausible
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.system import basin_of, objective_of
from reservoirs.optimization.programs.bounds.known import obstacles
from reservoirs.optimization.programs.bounds.lagrangian import Lagrangian, bounds
from reservoirs.optimization.programs.bounds.market import LagrangianDecomposition
from reservoirs.optimization.programs.candidates import replayed
from reservoirs.optimization.programs.formulation import Formulation, Goal
from reservoirs.optimization.programs.phases.relaxation import relaxation_bound
from reservoirs.simulation.deciders.control import Control, Scope
from reservoirs.simulation.deciders.schedule import Repaired
from reservoirs.simulation.simulator import Simulator


def brute_force(basin, goal, rng, lanes=1024, rounds=14):
    """The best of many schedules, drawn ever nearer to it; and the storages of all that were feasible."""
    low, high = (end[:, None] for end in Formulation(basin, goal).box)
    simulator = Simulator(basin, Control(Repaired, goal.scope), goal.gains)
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


def random_case(seed, steps):
    rng = np.random.default_rng(seed)
    keys = random_basin(seed, linear=seed % 7 == 0, strict=seed % 3 > 0, steps=steps)
    keys = with_real_turbines(keys, seed) if seed % 4 == 0 else keys
    keys["time"]["start"] = "2001-11-01"
    names = [name for name in objectives_of(keys) if name not in ("peak_flow", "firm_power")]
    names += [str(rng.choice(["deficit", "end_storage", "end_storage at n0"]))]
    system = reservoirs.System(
        **keys, objective={str(name): rng.uniform(0.2, 2) for name in rng.choice(names, 2)}
    )
    return keys, basin_of(system), Goal(objective_of(system).gains, Scope(seed % 5 % 3)), rng


def check_bounds(basin, goal, best, storages, rng):
    """Returns the gap."""
    decomposition, room = LagrangianDecomposition(basin, goal), 1e-9 * (abs(best.gain) + 1)
    for lake in decomposition.lakes:
        own = storages[basin.slots[lake.node.name]].T
        assert (own >= lake.steps.low - 1e-9).all() and (own <= lake.steps.high + 1e-9).all()
    found = min(bounds(basin, goal, best, [20]))
    assert found >= best.gain - room
    dual, worth = Lagrangian(decomposition, 0.0), abs(best.gain) / basin.scale
    for cells in (2, 3, 23, 32):  # any prices, any cells and any guesses must do
        for steps in (lake.steps for lake in decomposition.lakes):
            steps.water_value = rng.normal(0, worth, len(steps))
            steps.focus, steps.likely_release = rng.uniform(0, basin.scale, (2, len(steps)))
        prices = dual.allowed(rng.normal(0, 0.02 * worth, decomposition.coupling_constraints.row_count))
        assert dual.at(prices, cells)[0] >= best.gain - room
    return (found - best.gain) / (abs(best.gain) + 1)


def against_brute_force(seed):
    _, basin, goal, rng = random_case(seed, 2 + seed % 4)
    best, storages = brute_force(basin, goal, rng)
    return None if best.violation else check_bounds(basin, goal, best, storages, rng)


def against_a_run_that_just_keeps_its_limits(seed):
    """Its own yearly releases and final storages become limits, which leave the ranges of storage no room to err."""
    keys, basin, goal, rng = random_case(seed, 16)
    low, high = Formulation(basin, goal).box
    wishes = rng.uniform(low, low + (high - low) * rng.uniform(0.05, 0.7))
    trace = replayed(basin, goal, wishes, Repaired).run.trace
    for slot, lake in enumerate(keys["nodes"][lake.name] for lake in basin.reservoirs):
        lake["release"]["yearly"] = trace["release"][slot, :, 0]
        lake["storage"]["final"] = min(trace["storage"][slot, -1, 0], np.ravel(lake["storage"]["max"])[-1])
    try:
        basin = basin_of(reservoirs.System(**keys))
    except reservoirs.InputError:  # it ended below the minimum
        return None
    run = replayed(basin, goal, np.append(trace["release"], wishes[trace["release"].size :]))
    return None if run.violation else check_bounds(basin, goal, run, run.run.trace["storage"], rng)


def test_brute_force_never_beats_a_bound_and_comes_near_enough_to_tell():
    gaps = [gap for gap in map(against_brute_force, range(30)) if gap is not None]
    assert len(gaps) >= 18 and np.median(gaps) < 0.01


def test_narrow_limits_rule_out_no_run_that_keeps_them():
    assert sum(against_a_run_that_just_keeps_its_limits(seed) is not None for seed in range(16)) >= 5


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
    assert (
        result.objective
        <= reservoirs.optimize(system, "ehbmo", seed=1, evaluations=400_000).bound
        < 1.01 * result.objective
    )


@pytest.mark.filterwarnings("ignore:this schedule shorts")
@pytest.mark.parametrize("kind", ["cascade", "multipurpose", "supply"])
def test_most_of_the_gap_that_the_relaxation_leaves_is_closed(kind):
    system = reservoirs.System(**plausible(kind, 0, 24))
    result, objective = reservoirs.optimize(system), objective_of(system)
    relaxed = relaxation_bound(Formulation(basin_of(system), Goal(objective.gains, Scope.INTAKES)))
    assert 0 < abs(result.bound - result.objective) < abs(abs(relaxed) - result.objective) / 3


@pytest.mark.filterwarnings("ignore:this schedule shorts")
@pytest.mark.parametrize(("seed", "most"), [(1, 0.1), (3, 0.005)])
def test_lakes_side_by_side_with_final_targets_get_a_useful_gap(seed, most):
    assert 0 < reservoirs.optimize(reservoirs.System(**plausible("supply", seed, 24))).gap < most


def test_yearly_limits_narrow_the_range_of_storage():
    release = {"max": 24, "yearly": [3] * 48}
    basin = basin_of(rising_minimum_release(release=release))
    steps = LagrangianDecomposition(basin, Goal({"energy": 1}, Scope.RELEASES)).lakes[0].steps
    assert np.array([steps.low, steps.high])[:, 11::12] == pytest.approx(30, abs=1e-4)


def test_it_stands_aside_for_what_it_does_not_know():
    @dataclass(frozen=True, eq=False)
    class Novel(Reservoir):
        pass

    basin, goal = basin_of(rising_minimum_release()), Goal({"energy": 1}, Scope.RELEASES)
    lake, near = basin.nodes["lake"], replayed(basin, goal, np.zeros(48))
    assert list(bounds(basin, goal, near, [5]))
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
        assert not list(bounds(other, aim, near, [5]))
