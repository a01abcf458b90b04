"""Efficiency curves, least flows, bypasses and dry intakes."""

from itertools import product

import numpy as np
import pytest
from support.lakes import chain, days, demand, junction, lacking, lake, refusal, values
from support.networks import random_basin, with_real_turbines
from support.oracle import Oracle

import reservoirs
from reservoirs.network.system import basin_of
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.schedule import Given, Repaired
from reservoirs.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")

MWH = 2.725 * 100  # of one hm³ that falls 100 m
HILL = {"flow": [2, 6, 10], "efficiency": [0.5, 0.9, 0.8]}
CURVE = {"storage": [0, 100], "level": [100, 200]}


def energy_of(releases, units=None, **plant):
    system = chain(days(len(releases)), units, dam=lake(1000, plant={"efficiency": 1, "head": 100} | plant))
    return np.array(values(reservoirs.simulate(system, [releases]), "energy")) / MWH


def test_efficiency_is_read_at_the_turbines_own_flow():
    made = energy_of([1, 4, 7, 30], efficiency=HILL, max_flow=8, bypass=[0, 0, 1, 0])
    assert made == pytest.approx([1 * 0.5, 4 * 0.7, 6 * 0.9, 8 * 0.85])


def test_efficiency_is_read_at_the_net_head_in_any_units_and_order():
    curve = {"head": [400, 200], "efficiency": [90, 70], "units": {"head": "ft", "efficiency": "%"}}
    made = energy_of([1], efficiency=curve, head=100 + 91.44, tailwater=100)
    assert made == pytest.approx([0.8 * 0.9144])


def test_a_curve_in_a_rate_follows_the_length_of_the_month_and_is_saved(tmp_path):
    (tmp_path / "unit.csv").write_text("Q (m3/s),eta\n0,0.5\n20,0.9\n")
    (tmp_path / "dam.yaml").write_text(
        "time: {start: 2021-01, periods: 2, step: month}\nnodes:\n"
        "  weir: {type: junction, inflow: 10 m3/s, plant: {head: 100,\n"
        "    efficiency: {file: unit.csv, flow: Q, efficiency: eta}}}\n"
    )
    reservoirs.simulate(reservoirs.load(tmp_path / "dam.yaml")).to_netcdf(tmp_path / "run.nc")
    again = reservoirs.simulate(reservoirs.load_result(tmp_path / "run.nc").system)
    assert values(again, "junction_energy") == pytest.approx([0.7 * 0.864 * MWH * n for n in (31, 28)])


def test_turbines_stand_still_below_their_least_flow():
    assert energy_of([0.5, 2.9, 3, 5], min_flow=2, bypass=1) == pytest.approx([0, 0, 2, 4])


@pytest.mark.parametrize("more", [{}, {"pond": lake(0, {"max": 1})}], ids=["swept", "allocated"])
def test_priority_fills_the_turbines_beside_the_bypass_before_it_spills(more):
    plant = {"efficiency": 1, "head": 100, "max_flow": 5, "bypass": 2}
    result = reservoirs.simulate(
        chain(days(2), dam=lake(10, {"max": 10}, inflow=[6, 9], plant=plant), **more), policy="priority"
    )
    assert values(result, "spill") == pytest.approx([0, 2])
    assert values(result, "energy") == pytest.approx([4 * MWH, 5 * MWH])


def test_a_controlled_link_goes_round_the_turbines_when_the_price_is_negative():
    plant = {"efficiency": 1, "head": 100, "price": [-10, 10]}
    system = reservoirs.System(
        time=days(2),
        nodes={"dam": lake(10, plant=plant), "valve": junction(), "river": junction(min_flow=3)},
        links=[
            {"from": "dam", "to": "river"},
            {"from": "dam", "to": "valve", "controlled": True},
            {"from": "valve", "to": "river"},
        ],
    )
    assert reservoirs.optimize(system).objective == pytest.approx(7 * MWH * 10)


def test_a_schedule_saves_up_to_reach_the_least_flow():
    plant = {"efficiency": 1, "head": 100, "min_flow": 3, "price": [5, 4, 3, 2, 1, 1]}
    result = reservoirs.optimize(chain(days(6), dam=lake(0, {"max": 9}, inflow=1, plant=plant)))
    assert result.objective == pytest.approx(MWH * (3 * 3 + 3 * 1))
    assert result.bound == pytest.approx(result.objective, rel=1e-5)


def test_a_schedule_runs_at_the_best_efficiency():
    plant = {"efficiency": HILL, "head": 100, "max_flow": 10}
    result = reservoirs.optimize(chain(days(6), dam=lake(18, plant=plant)))
    assert result.objective == pytest.approx(18 * 0.9 * MWH, rel=1e-4)
    assert result.objective <= result.bound * (1 + 1e-9) <= 1.001 * result.objective


@pytest.mark.parametrize("seed", range(6))
def test_no_schedule_on_a_grid_beats_the_bound(seed):
    price = np.random.default_rng(seed).uniform(-20 * (seed % 2), 60, 3).tolist()
    plant = {"efficiency": 0.9, "tailwater": 90, "max_flow": 11, "price": price}
    dam = lake(20, {"max": 100}, inflow=3, curve=CURVE, release={"min": 2}, plant=plant)
    keys = with_real_turbines({"time": days(3), "nodes": {"dam": dam}}, seed)
    system = reservoirs.System(**keys)
    grid = np.array(list(product(np.linspace(2, 14, 25), repeat=3))).T
    totals = Simulator(basin_of(system), Control(Given), {"revenue": 1}).totals(np.ascontiguousarray(grid))
    best, result = totals["revenue"][totals["violation"] == 0].max(), reservoirs.optimize(system)
    assert best - 0.02 * abs(best) <= result.objective
    assert max(best, result.objective) <= result.bound + 1e-6 * abs(best)


@pytest.mark.parametrize("seed", range(6))
def test_no_schedule_of_a_random_network_beats_the_bound(seed):
    keys = with_real_turbines(random_basin(seed, linear=True, strict=False, steps=4), seed, curves=seed % 2)
    system = reservoirs.System(**keys, objective="revenue")
    simulator = Simulator(basin_of(system), Control(Repaired), {"revenue": 1})
    tried = simulator.totals(np.random.default_rng(0).uniform(0, 14, (simulator.decision_count, 5000)))
    result = reservoirs.optimize(system)
    assert max(tried["revenue"].max(), result.objective) <= result.bound + 1e-6 * abs(result.bound)


@pytest.mark.parametrize("seed", range(25))
def test_energy_equals_the_plain_balance(seed):
    keys = with_real_turbines(random_basin(seed), seed)
    system = reservoirs.System(**keys)
    lakes = [name for name, node in keys["nodes"].items() if node["type"] == "reservoir"]
    releases = {name: np.random.default_rng(seed).uniform(0, 14, 14).tolist() for name in lakes}
    data, expected = (
        reservoirs.simulate(system, releases).dataset,
        Oracle(keys, basin_of(system).order).run(releases),
    )
    for variable in {"energy", "junction_energy"} & set(data):
        for name, made in expected[variable].items():
            assert data[variable].loc[name].values == pytest.approx(made, abs=1e-6)


def test_an_intake_is_dry_below_its_level_whoever_decides():
    system = reservoirs.System(
        time=days(4),
        nodes={"dam": lake(58, curve=CURVE, inflow=[0, 0, 9, 0]), "town": demand(5)},
        links=[{"from": "dam", "to": "town", "intake": True, "min_level": "150 m"}],
    )
    assert values(reservoirs.simulate(system), "supply") == pytest.approx([5, 5, 0, 5])
    best = reservoirs.optimize(system, objective="shortage")
    assert values(best, "supply") == pytest.approx([4, 4, 5, 5], abs=0.01)


@pytest.mark.parametrize(
    ("plant", "named"),
    [
        ({"min_flow": 5, "max_flow": 4}, ["plant.min_flow", "5 hm3 is above max_flow 4"]),
        ({"bypass": -1}, ["plant.bypass", "negative"]),
        ({"efficiency": 90}, ["plant.efficiency", "0.9 or 90%"]),
        ({"efficiency": {"flow": [1, 2], "efficiency": [80, 90]}}, ["plant.efficiency", "row 1 has 80", "%"]),
        ({"efficiency": {"flow": [1, 3, 2], "efficiency": [0.7, 0.8, 0.9]}}, ["flow must rise", "row 3"]),
        ({"efficiency": {"flow": [1, 2]}}, ["{flow, efficiency} or {head, efficiency}"]),
        ({"efficiency": {"level": [1, 2], "efficiency": [0.8, 0.9]}}, ["unknown key 'level'"]),
    ],
)
def test_a_bad_plant_is_refused_by_name(plant, named):
    assert lacking(refusal(energy_of, [1], **plant), *named) == []
