"""What must hold on any network, tried on seeded ones with loops."""

import os
from itertools import pairwise

import numpy as np
import pytest
from support.networks import random_basin
from support.supply_networks import StepOracle, random_network, renamed

import reservoirs
from reservoirs.network.system import basin_of
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.priority import Priority
from reservoirs.simulation.deciders.sequential import SequentialAllocation, priority_decider
from reservoirs.simulation.replay import replay
from reservoirs.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
MORE = int(os.environ.get("RESERVOIRS_MORE_SEEDS", "1"))  # a factor, for a longer hunt


@pytest.mark.parametrize("seed", range(12 * MORE))
def test_each_step_is_allocated_as_highs_allocates_it(seed):
    keys = random_network(seed, steps=5)
    result = reservoirs.simulate(reservoirs.System(**keys))
    data, nodes, used = result.dataset, keys["nodes"], 0.0
    storages = {name: node["storage"]["initial"] for name, node in nodes.items() if "storage" in node}
    assert result.feasible
    for t in range(5):
        served, spent, kept = StepOracle(keys, t, storages, used).solve()
        now = data.isel(time=t)
        supplies, storages = now.supply.to_series().to_dict(), now.storage.to_series().to_dict()
        for name in served.keys() & supplies.keys():
            assert supplies[name] == pytest.approx(served[name], abs=1e-5), (t, name)
        earned = sum(nodes[name].get("benefit", 0) * supply for name, supply in supplies.items())
        earned += sum(nodes[name]["storage"].get("worth", 0) * storage for name, storage in storages.items())
        assert float(now.get("cost", 0)) - earned == pytest.approx(spent, abs=1e-4)
        assert sum(storages.values()) == pytest.approx(kept, abs=1e-4)
        used += float(now.limit_flow.sel(limit="licence")) if "licence" in keys["limits"] else 0


@pytest.mark.parametrize("seed", range(25 * MORE))
def test_water_is_conserved_and_a_run_replays(seed):
    system = reservoirs.System(**random_network(seed, lags=True, awkward=True))
    ruled, rng = reservoirs.simulate(system), np.random.default_rng(seed)
    basin = basin_of(system)
    wishes = {
        part.name: rng.uniform(0, 9, 10) for part in basin.reservoirs + basin.controlled + basin.demands
    }
    releases = {lake.name: wishes[lake.name] for lake in basin.reservoirs}
    for result in (ruled, reservoirs.simulate(system, wishes), reservoirs.simulate(system, releases)):
        assert abs(result.dataset.balance_error).max() < 1e-9
        for name in ("storage", "release", "spill", "supply", "link_flow", "passing_flow"):
            assert result.dataset[name].min() >= 0, name
        assert result.feasible == (not result.violations)
        again = reservoirs.simulate(system, result).dataset
        np.testing.assert_allclose(again.supply, result.dataset.supply, atol=1e-8)
    assert ruled.feasible


@pytest.mark.parametrize("seed", range(16 * MORE))
def test_names_and_order_change_no_supply_and_no_optimum(seed):
    keys = random_network(seed, steps=6, lags=seed % 2)
    other, new = renamed(keys, seed)
    systems = reservoirs.System(**keys), reservoirs.System(**other)
    for operate, tolerance in ((reservoirs.simulate, 1e-7), (reservoirs.optimize, 2e-3)):
        one, two = (operate(system, objective="shortage") for system in systems)
        claimed = [
            name for name, node in keys["nodes"].items() if node["type"] == "demand" and node["priority"]
        ]
        supplies = (
            one.dataset.supply.loc[claimed].values,
            two.dataset.supply.loc[[new[n] for n in claimed]].values,
        )
        np.testing.assert_allclose(*supplies, atol=tolerance)
        assert one.objective == pytest.approx(two.objective, rel=1e-4, abs=1e-6)
    assert one.dataset.attrs["optimal"]


@pytest.mark.parametrize("seed", range(12 * MORE))
def test_no_policy_beats_the_bound(seed):
    keys = random_network(seed, steps=6, lags=seed % 2, awkward=seed % 4 > 1)
    system = reservoirs.System(**keys)
    names = [
        name
        for name in ("shortage", "squared_deficit", "benefit", "deficit")
        if name in basin_of(system).terms
    ]
    objective = names[seed // 4 % len(names)]
    best = reservoirs.optimize(system, objective=objective)
    fit = reservoirs.optimize(
        system, policy="hedging", objective=objective, evaluations=420, seed=1, scheduler=1
    )
    searched = reservoirs.optimize(system, "ehbmo", objective=objective, evaluations=420, seed=1, scheduler=1)
    sign = 1 if objective == "benefit" else -1
    for bound in {best.bound, fit.bound, searched.bound} - {None}:
        for result in (reservoirs.simulate(system, objective=objective), fit, searched, best):
            assert sign * result.objective <= sign * bound + 1e-5 * (1 + abs(bound))
    assert reservoirs.simulate(system, best, objective=objective).objective == pytest.approx(best.objective)


def test_the_sweep_gives_what_the_allocation_does():
    compared = 0
    for seed in range(60 * MORE):
        keys = random_basin(seed, strict=seed % 3 == 0)
        lake, others = (
            keys["nodes"]["n0"],
            [node for node in keys["nodes"].values() if node["type"] != "reservoir"],
        )
        lake.pop("benefit", None)
        ranks = np.random.default_rng(seed).permutation(9) + 1
        nodes = {"lake": lake, "town": {"type": "demand", "demand": 2, "priority": ranks[-1]}}
        nodes |= {
            f"n{n}": node | ({"priority": ranks[n]} if "demand" in node else {})
            for n, node in enumerate(others)
        }
        row = [name for name in nodes if name != "town"]
        links = [{"from": above, "to": below, "loss": 0.05} for above, below in pairwise(row)]
        links += [{"from": "lake", "to": "town", "intake": True}] * (seed % 2)
        basin = basin_of(reservoirs.System(time=keys["time"], nodes=nodes, links=links))
        if priority_decider(basin) is SequentialAllocation:
            swept, allocated = (
                replay(basin, Control(each), np.zeros(0), set()) for each in (SequentialAllocation, Priority)
            )
            if not swept.violation[0]:
                compared += 1
                for name in swept.trace.keys() & {"supply", "storage", "energy", "release"}:
                    np.testing.assert_allclose(
                        swept.trace[name], allocated.trace[name], atol=1e-7, err_msg=f"{seed}"
                    )
    assert compared > 10


@pytest.mark.parametrize("seed", range(4))
def test_a_member_is_allocated_the_same_alone_and_among_others(seed):
    keys = random_network(seed, lags=True, awkward=True)
    inflows = np.random.default_rng(seed).uniform(0, 7, (11, 10))
    keys["nodes"]["n0"]["inflow"] = {"members": inflows}
    together = reservoirs.simulate(reservoirs.System(**keys)).dataset
    keys["nodes"]["n0"]["inflow"] = inflows[9]
    system = reservoirs.System(**keys)
    np.testing.assert_allclose(together.supply[9], reservoirs.simulate(system).dataset.supply, atol=1e-12)
    simulator = Simulator(basin_of(system), Control(Priority), {"shortage": -1})
    assert len(set(simulator.totals(np.zeros((0, 40)))["loss"])) == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_network_and_its_results_are_stored_whole(seed, tmp_path):
    system = reservoirs.System(**random_network(seed, lags=True, awkward=True))
    system.save(tmp_path / "system.yaml")
    assert reservoirs.load(tmp_path / "system.yaml") == system
    result = reservoirs.simulate(system)
    result.to_netcdf(tmp_path / "run.nc")
    result.to_csv(tmp_path / "run.csv")
    assert reservoirs.load_result(tmp_path / "run.nc").dataset.link_flow.equals(result.dataset.link_flow)
    for again in (
        reservoirs.simulate(reservoirs.System.from_graph(system.graph)),
        *(reservoirs.simulate(system, tmp_path / name) for name in ("run.nc", "run.csv")),
    ):
        np.testing.assert_allclose(again.dataset.supply, result.dataset.supply, atol=1e-8)
