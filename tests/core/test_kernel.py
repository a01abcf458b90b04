import numpy as np
import pytest
from support.networks import objectives_of, random_basin, random_tree
from support.oracle import Oracle

import reservoirs
from reservoirs.network.parts.terms.table import TERMS
from reservoirs.network.system import basin_of
from reservoirs.results.limits import breaches
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.schedule import Given, Repaired
from reservoirs.simulation.replay import replay
from reservoirs.simulation.simulator import Simulator


def random_releases(keys, seed):
    rng, steps = np.random.default_rng(seed), keys["time"]["periods"]
    lakes = [name for name, node in keys["nodes"].items() if node["type"] == "reservoir"]
    return {name: (rng.uniform(0, 14, steps) * (rng.random(steps) < 0.7)).tolist() for name in lakes}


def assert_same(result, expected):
    for variable, nodes in expected.items():
        for name, values in nodes.items():
            if variable in result.dataset:
                found = result.dataset[variable].loc[name].values
                np.testing.assert_allclose(
                    found, values, rtol=1e-9, atol=1e-7, err_msg=f"{variable} of {name}"
                )
            else:
                assert not any(values)


@pytest.mark.parametrize("seed", range(60))
def test_given_releases_equal_the_plain_balance(seed):
    keys = random_basin(seed)
    system, releases = reservoirs.System(**keys), random_releases(keys, seed)
    assert_same(reservoirs.simulate(system, releases), Oracle(keys, basin_of(system).order).run(releases))


@pytest.mark.parametrize("seed", range(60))
def test_standard_policy_equals_the_plain_balance(seed):
    keys = random_basin(seed)
    for node in keys["nodes"].values():  # the oracle's policy knows no limits that look back
        node.pop("spill", None)
        for key in ("ramp_up", "ramp_down", "yearly", "initial"):
            node.get("release", {}).pop(key, None)
    system = reservoirs.System(**keys)
    assert_same(reservoirs.simulate(system), Oracle(keys, basin_of(system).order).run())


@pytest.mark.parametrize("seed", range(100))
def test_water_is_conserved_and_never_negative(seed):
    keys = random_basin(seed, steps=40)
    system = reservoirs.System(**keys)
    for result in (reservoirs.simulate(system), reservoirs.simulate(system, random_releases(keys, seed))):
        data = result.dataset
        throughput = abs(data.inflow).sum() + data.initial_storage.sum()
        assert abs(data.balance_error).sum() < 1e-9 * throughput
        for name in {"storage", "release", "spill", "flow", "supply", "deficit", "passing_flow"} & set(data):
            assert data[name].min() >= 0, name


@pytest.mark.parametrize("seed", range(100))
def test_a_repaired_schedule_is_feasible_or_says_that_it_is_not(seed):
    keys = random_basin(seed)
    system = reservoirs.System(**keys)
    basin, genes = basin_of(system), np.concatenate(list(random_releases(keys, seed).values()))
    repaired = replay(basin, Control(Repaired), genes, set())
    result = reservoirs.simulate(system, repaired.trace["release"][..., 0])
    np.testing.assert_allclose(result.dataset.storage, repaired.trace["storage"][..., 0], atol=1e-9)
    assert not result.dataset.cut.any()
    broken = breaches(basin, result.dataset)
    assert result.feasible == (not broken)
    assert sum(breach.total for breach in broken) == pytest.approx(repaired.violation[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_repair_is_exact_for_one_reservoir(seed):
    keys = random_tree(seed, reservoirs=1)
    lake = keys["nodes"]["lake 0"]
    if seed % 2:
        top = lake["storage"]["max"]
        lake["curve"] = {"storage": [0, top / 3, top], "area": [0, 2, 3]}
        lake["evaporation"] = "20 mm"
    simulator = Simulator(basin_of(reservoirs.System(**keys)), Control(Repaired), {"benefit": 1})
    genes = np.random.default_rng(seed).uniform(0, lake["release"]["max"], (keys["time"]["periods"], 300))
    assert not simulator.totals(genes)["violation"].any()


@pytest.mark.parametrize("seed", range(25))
def test_a_lane_gives_the_same_bits_in_any_batch(seed):
    basin = basin_of(reservoirs.System(**random_basin(seed)))
    for mode in (Given, Repaired):
        wide, single = (Simulator(basin, Control(mode), {}, TERMS, lanes) for lanes in (256, 1))
        genes = np.random.default_rng(seed).uniform(0, 12, (wide.decision_count, 300))
        totals = wide.totals(genes)
        for lane in (0, 130, 299):
            assert all(
                alone[0] == totals[name][lane] for name, alone in single.totals(genes[:, [lane]]).items()
            )


@pytest.mark.parametrize("seed", range(20))
def test_each_objective_follows_from_the_dataset(seed):
    keys = random_basin(seed)
    system, releases, nodes = reservoirs.System(**keys), random_releases(keys, seed), keys["nodes"]
    oracle = Oracle(keys, basin_of(system).order)
    out = oracle.run(releases)
    energy = {name: np.array(values) for name, values in (out["energy"] | out["junction_energy"]).items()}
    outlets = [name for name in nodes if all(k["from"] != name or k.get("intake") for k in keys["links"])]
    flood_points = [out["flow"][name] for name, node in nodes.items() if node.get("flood_point")]
    paid = out["release"] | out["supply"]
    expected = {
        "benefit": sum(
            np.dot(node["benefit"], paid[name]) for name, node in nodes.items() if "benefit" in node
        ),
        "energy": sum(energy.values()).sum(),
        "revenue": sum(
            energy[name] @ node["plant"]["price"] for name, node in nodes.items() if "plant" in node
        ),
        "firm_power": (sum(energy.values()) / oracle.hours).min(),
        "squared_deficit": np.square(list(out["deficit"].values())).sum(axis=0).mean(),
        "peak_flow": np.max(
            flood_points or sum(np.array(list(oracle.sent[name].values())) for name in outlets)
        ),
    }
    for name in objectives_of(keys):
        assert reservoirs.simulate(system, releases, objective=name).objective == pytest.approx(
            expected[name]
        )


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_the_file_does_not_matter(seed):
    keys = random_basin(seed)
    turned = keys | {"nodes": dict(reversed(keys["nodes"].items())), "links": keys["links"][::-1]}
    one, other = (reservoirs.simulate(reservoirs.System(**each)).dataset for each in (keys, turned))
    assert (one.storage == other.storage.sel(reservoir=one.reservoir)).all()
    assert (one.supply == other.supply.sel(demand=one.demand)).all()
