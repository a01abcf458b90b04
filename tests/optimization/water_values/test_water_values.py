"""All inflows here are synthetic."""

import copy
import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from support.lakes import chain, command, demand, junction, lacking, lake, refusal
from support.supply_networks import random_network
from support.uncertain import YEARS, fitted, river, supply

import reservoirs
from reservoirs.network.system import basin_of
from reservoirs.simulation.water_values.chart import chart_of
from reservoirs.simulation.water_values.wetness import FINE, inflow_model

LEVELS = np.array([0.0, 3.0, 8.0])
PATHS = np.array(list(itertools.product(range(3), repeat=3)))


def tree(share=1.0):
    return {"members": {f"p{n}": (share * LEVELS[path]).tolist() for n, path in enumerate(PATHS)}}


def test_one_lake_reaches_the_optimum_of_a_tree():
    """The reference tries every release on a fine lattice of storages."""
    storages, later = np.linspace(0, 9, 901), np.zeros(901)
    for _ in range(3):
        releases = storages[:, None, None] + LEVELS[:, None] - storages
        costs = np.where(releases > -1e-9, np.maximum(5 - releases, 0) ** 2 / 3 + later, np.inf)
        later = costs.min(axis=2).mean(axis=1)
    result = fitted(chain(3, lake=lake(4, {"max": 9}, inflow=tree()), town=demand(5)))
    assert result.method == "sdp" and result.objective == pytest.approx(later[400], rel=1e-3)


def test_two_lakes_reach_the_optimum_of_a_tree():
    """The reference is one linear program, with a release, a spill and a storage for each lake at each branch."""
    prices, nodes = (
        np.array([[1, 3, 2], [2, 1, 4]]),
        [p for n in (1, 2, 3) for p in itertools.product(range(3), repeat=n)],
    )
    rows, water, gains = (
        np.zeros((len(nodes), 2, len(nodes), 2, 3)),
        np.zeros((len(nodes), 2)),
        np.zeros((len(nodes), 2, 3)),
    )
    for n, path in enumerate(nodes):
        rows[n, [0, 1], n, [0, 1]], rows[n, 1, n, 0, :2] = 1, -1
        water[n] = LEVELS[path[-1]] * np.array([1, 0.5]) + np.array([4, 2]) * (len(path) == 1)
        if path[:-1]:
            rows[n, [0, 1], nodes.index(path[:-1]), [0, 1], 2] = -1
        gains[n, :, 0] = prices[:, len(path) - 1] / 3 ** len(path)
    bounds = [(0, most) for most in (4, None, 7, 6, None, 5)] * len(nodes)
    best = -linprog(-gains.ravel(), A_eq=rows.reshape(water.size, -1), b_eq=water.ravel(), bounds=bounds).fun
    upper = lake(4, {"max": 7}, inflow=tree(), release={"max": 4}, benefit=prices[0].tolist())
    lower = lake(2, {"max": 5}, inflow=tree(0.5), release={"max": 6}, benefit=prices[1].tolist())
    result = fitted(chain(3, upper=upper, lower=lower))
    assert result.method == "sddp" and result.objective == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", [0, 3, 4])
def test_with_one_known_future_it_matches_the_best_schedule_of_a_network(seed):
    keys = random_network(seed, steps=6)
    for node in keys["nodes"].values():
        node |= {"priority": 1} if node["type"] == "demand" or "priority" in node else {}
        node.get("storage", {}).pop("zones", None)
    system = reservoirs.System(**keys | {"objective": "shortage"})
    assert fitted(system).objective == pytest.approx(
        reservoirs.optimize(system).objective, rel=0.05, abs=1e-2
    )


@pytest.fixture(scope="module", params=[1, 2])
def fit(request):
    return fitted(supply(request.param))


def test_it_beats_the_rule_on_other_years(fit):
    other = supply(fit.dataset.sizes["reservoir"], seed=2)
    assert (
        reservoirs.simulate(other, policy=fit).objective
        < 0.7 * reservoirs.simulate(other, policy="priority").objective
    )


def test_it_never_sees_the_future(fit):
    keys = fit.system.to_dict()
    later = copy.deepcopy(keys)
    later["nodes"]["lake0"]["inflow"] = [*river(1)[:50], *[900] * (12 * YEARS - 50)]
    one, other = (
        reservoirs.simulate(reservoirs.System(**each), policy=fit).dataset for each in (keys, later)
    )
    for name in ("release", "supply", "storage", "water_value"):
        assert (one[name][:, :50] == other[name][:, :50]).all()
    assert (one.storage[:, 50:] != other.storage[:, 50:]).any()


def test_it_is_stored_whole_and_replayed(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    fit.policy.save(tmp_path / "fit.yaml")
    for name in ("fit.nc", "fit.yaml"):
        assert reservoirs.load_policy(tmp_path / name) == fit.policy
        assert reservoirs.simulate(fit.system, policy=tmp_path / name).objective == fit.objective
    assert reservoirs.simulate(fit.system, fit).objective == pytest.approx(fit.objective)
    assert "no table" in refusal(fit.policy.save, tmp_path / "fit.csv")


def test_a_member_is_run_as_if_it_were_alone(fit):
    keys = fit.system.to_dict()
    keys["nodes"]["lake0"]["inflow"] = {"members": {"other": river(3), "own": river(1)}}
    result = reservoirs.simulate(reservoirs.System(**keys), policy=fit)
    assert (result.dataset["release"].sel(member="own") == fit.dataset["release"]).all()


def test_water_is_worth_what_the_last_unit_served_is():
    dataset = fitted(supply(1)).dataset
    deficit, storage = dataset["deficit"].values[0], dataset["storage"].values[0]
    hedged = (deficit > 0.5) & (storage > 1) & (storage < 59)
    assert hedged.sum() > 10
    assert dataset["water_value"].values[0, hedged] * len(deficit) == pytest.approx(
        2 * deficit[hedged], abs=0.1
    )


def test_the_chart_has_water_dearer_when_low_and_dry(fit):
    chart = chart_of(basin_of(fit.system), fit.policy._values)
    values = chart.values.mean(axis=0)[..., 0]
    assert (values[:, 0] > 2 * values[:, -1]).all() and values[0].sum() > values[1].sum() > values[2].sum()
    assert (np.diff(chart.releases[..., -1], axis=2) > -0.5).all()


def test_smoothed_classes_keep_the_mean_and_widen_the_spread():
    flows = np.random.default_rng(0).lognormal(1, 0.6, 4000)
    model = inflow_model(flows[None, :, None], np.zeros(len(flows), int), 1, FINE)
    inflows, chances = model.inflows[0, :, 0], model.chances[0, FINE // 2]
    assert inflows @ chances == pytest.approx(flows.mean(), rel=0.01)
    assert np.sqrt(np.cov(np.log(inflows), aweights=chances, ddof=0)) == pytest.approx(1.1 * 0.6, rel=0.03)


def test_small_cuts_in_most_steps_are_noted_with_a_remedy_that_works():
    system = supply(1, town=demand(11))
    plain = fitted(system)
    assert any("town goes short in" in note and "add deficit" in note for note in plain.notes)
    objective = {"squared_deficit": 1, "deficit": 10 * float(plain.dataset["water_value"].median())}
    mended = reservoirs.optimize(system, policy="water-value", objective=objective)
    assert not any("goes short in" in note for note in mended.notes)
    assert (mended.dataset["deficit"] > 1e-6).sum() < 0.6 * (plain.dataset["deficit"] > 1e-6).sum()


def test_a_senior_is_served_before_its_junior_gets_anything():
    result = fitted(supply(1, town=demand(3, priority=1), farms=demand(7, priority=2)))
    town, farms = (result.dataset.sel(demand=name) for name in ("town", "farms"))
    assert farms.deficit.max() > 1 and not ((town.deficit > 1e-6) & (farms.supply > 1e-6)).any()


def test_water_is_kept_for_a_limit_and_for_the_end():
    keys = supply(1, gauge=junction(min_flow=2), town=demand(12)).to_dict()
    keys["nodes"]["lake0"]["storage"] |= {"final": {"min": 40}, "min": {"monthly": [0] * 8 + [12] * 4}}
    system = reservoirs.System(**keys)
    assert fitted(system).feasible and not reservoirs.simulate(system, policy="priority").feasible


def test_a_licence_is_kept_for_the_dry_season():
    keys = supply(1).to_dict()
    keys["nodes"] |= {"well": {"type": "source"}, "spa": demand({"monthly": [4] * 12})}
    keys |= {
        "links": [*keys["links"], {"from": "well", "to": "spa"}],
        "limits": {"licence": {"of": ["well"], "yearly": 24}},
    }
    result = fitted(reservoirs.System(**keys))
    assert result.method == "sddp" and result.dataset["supply"].sel(demand="spa").values == pytest.approx(
        2, abs=0.6
    )


def test_turbines_run_when_the_price_is_high_at_daily_steps():
    plant = {
        "efficiency": 0.9,
        "head": 50,
        "max_flow": 3,
        "price": {"monthly": [90] * 3 + [20] * 6 + [90] * 3},
    }
    time = {"start": "2001-01-01", "end": "2003-12-31", "step": "day"}
    inflow = np.random.default_rng(0).uniform(0.5, 1.5, 1095).tolist()
    result = fitted(chain(time, None, "revenue", lake=lake(200, {"max": 400}, inflow=inflow, plant=plant)))
    release = result.dataset["release"][0]
    assert release.where(release.time.dt.month.isin(range(4, 10))).sum() < 0.02 * release.sum()
    assert result.dataset["spill"].sum() < 1 and "say little about droughts" in result.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"objective": "peak_flow"}, "objective peak_flow"),
        ({"objective": ["deficit", "squared_deficit"]}, "trade-off"),
        ({"objective": lambda batch: batch}, "Python objective"),
        ({"statistic": "worst"}, "statistic must be mean"),
        ({"method": "ehbmo"}, "auto, sdp or sddp"),
        ({"method": "sddp"}, "Use sdp"),
        ({"method": "sdp", "policy": None}, "needs the policy water-value"),
    ],
)
def test_what_cannot_be_learned_is_named(arguments, words):
    assert words in refusal(reservoirs.optimize, supply(1), **{"policy": "water-value"} | arguments)


def test_a_policy_for_another_system_is_refused():
    policy = fitted(supply(1)).policy
    assert not lacking(refusal(reservoirs.simulate, supply(2), policy=policy), "lake0", "lake1")
    daily = chain({"start": "2001-01-01", "periods": 9, "step": "day"}, lake0=lake(1), town=demand(1))
    assert "step month" in refusal(reservoirs.simulate, daily, policy=policy)
    season = fitted(supply(1).between("2001-03", "2001-08")).policy
    assert "more than a year" in refusal(reservoirs.simulate, supply(1), policy=season)
    assert "Fit them" in refusal(reservoirs.simulate, supply(1), policy="water-value")
    damaged = policy.to_dict()
    damaged["water_values"]["planes"]["data"] = "AAAA"
    assert "damaged" in refusal(reservoirs.simulate, supply(1), policy=damaged)


def test_the_command_fits_holds_back_and_plots(tmp_path):
    supply(1).save(system := tmp_path / "system.yaml")
    files = "--out", tmp_path / "fit.nc", "--plot", tmp_path / "fit.png"
    ran = command("optimize", system, "--policy", "water-value", "--hold-out", "0.3", *files)
    assert ran.status == 0 and not lacking(ran.out, "sdp, water-value policy", "held back")
    assert reservoirs.rerun(tmp_path / "fit.nc").policy == reservoirs.load_policy(tmp_path / "fit.nc")


def test_a_lake_with_no_inflow_is_spread_evenly():
    system = chain(3, lake=lake(9, {"max": 9}), town=demand(5))
    result = fitted(system)
    assert result.dataset["supply"].values == pytest.approx(3, abs=0.03)
    assert reservoirs.simulate(system, policy=result, forecast="history").objective == pytest.approx(
        4, rel=1e-2
    )
    assert chart_of(basin_of(system), result.policy._values).releases.max() >= 5


def test_a_claim_that_the_objective_ignores_is_served_first_and_named():
    plant = junction(plant={"efficiency": 0.9, "head": 20})
    result = fitted(chain(3, None, "energy", lake=lake(9, {"max": 9}), town=demand(2), mill=plant))
    assert result.dataset["supply"].values == pytest.approx(2) and "what town may lack" in "".join(
        result.notes
    )
