"""Schedules under rules: they obey them, and no run beats their bound. All systems are synthetic."""

from itertools import product

import numpy as np
import pytest
from support.lakes import MONTHS, days, demand, junction, lacking, lake, refusal

import reservoirs
from reservoirs.network.system import basin_of
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.partly_given import AllocationOfReleases
from reservoirs.simulation.simulator import Simulator

STAGE = {
    "cases": {"dry": '= dam.storage < 8 or (last(stage) == "dry" and dam.storage < 11)', "wet": "otherwise"}
}
BANK = {"value": "= min(last(bank) + 2 hm3 - last(town.supply) * step, 6 hm3)", "initial": "1 hm3"}
# The rules, what the town and the weir then have, and whether a program can hold that exactly.
RULED = {
    "stage": ({"stage": STAGE}, {"serve": {"by": "stage", "values": {"wet": 1, "dry": 0.5}}}, {}, True),
    "bank": ({"bank": BANK}, {"serve": "= bank / (4 hm3)"}, {}, True),
    "mean": ({}, {}, {"min_flow": "= 0.3 * mean(dam.release, 2 days)"}, True),
    "cap": ({}, {}, {"max_flow": "= 2 if last(town.deficit) > 0 else inf"}, True),
    "tier": (
        {"tier": {"value": "= dam.level", "read_on": ["01-03"], "initial": "120 m"}},
        {"serve": {"by": "tier", "below": ["104 m"], "values": [1, 0.25]}},
        {},
        True,
    ),
    "root": ({}, {"serve": "= sqrt(dam.storage / 20 hm3)"}, {}, False),
    "share": ({}, {"demand": "= 8 * dam.storage / (dam.storage + last(dam.storage, before=9))"}, {}, False),
}


def ruled(name):
    rules, town, weir, _ = RULED[name]
    nodes = {
        "dam": lake(10, inflow=[1, 0, 2, 0, 1], curve={"storage": [0, 20], "level": [100, 110]}),
        "town": demand(4, benefit=[1, 1, 2, 3, 5]) | town,
        "weir": junction(**weir),
    }
    links = [{"from": "dam", "to": "town"}, {"from": "town", "to": "weir"}]
    return reservoirs.System(format=2, time=days(5), rules=rules, nodes=nodes, links=links)


@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
@pytest.mark.parametrize("name", RULED)
def test_no_run_on_a_grid_beats_the_schedule_or_its_bound(name):
    system = ruled(name)
    best = reservoirs.optimize(system)
    assert best.feasible
    assert reservoirs.simulate(system, best).objective == pytest.approx(best.objective)
    assert bool(best.dataset.attrs["optimal"]) or not RULED[name][3]
    grid = np.array(list(product([0, 1, 2, 3, 4, 5], repeat=5)), float)
    totals = Simulator(basin_of(system), Control(AllocationOfReleases), {}, ["benefit"]).totals(grid.T)
    on_the_grid = totals["benefit"][totals["violation"] == 0].max()
    assert on_the_grid <= best.objective * (1 + 1e-5)
    assert best.objective <= best.dataset.attrs["bound"] * (1 + 1e-9)


@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
@pytest.mark.parametrize("way", [{"method": "ehbmo"}, {"policy": "hedging"}])
def test_searches_and_fits_obey_a_stage(way):
    result = reservoirs.optimize(ruled("stage"), seed=1, evaluations=600, scheduler=1, **way)
    is_dry = result.dataset["stage"].values == 0
    assert result.dataset["supply"].values[0][is_dry].max(initial=0) <= 2 + 1e-9
    assert result.objective >= reservoirs.simulate(ruled("stage")).objective - 1e-9


@pytest.mark.parametrize(
    ("name", "way"),
    [("stage", {"method": "dp"}), ("stage", {"policy": "water-value"}), ("root", {"method": "lp"})],
)
def test_a_method_that_cannot_take_a_rule_names_it(name, way):
    assert not lacking(refusal(reservoirs.optimize, ruled(name), **way), "nodes.town.serve")


def test_water_values_take_a_rule_with_no_memory():
    result = reservoirs.optimize(ruled("root"), policy="water-value", scheduler=1)
    starts = np.append(10, result.dataset["storage"].values[0, :-1])
    assert (result.dataset["supply"].values[0] <= 4 * np.sqrt(starts / 20) + 1e-9).all()


def town_below(dam, time=None, weir=None, **town):
    nodes = {"dam": dam, "town": demand(10, benefit=[1, 2, 3]) | town, "weir": junction(**weir or {})}
    links = [{"from": "dam", "to": "town"}, {"from": "town", "to": "weir"}]
    return reservoirs.System(format=2, time=time or days(3), nodes=nodes, links=links)


@pytest.mark.parametrize(
    "serve", ["= 0.5 if dam.storage < 30 else 1", {"by": "dam", "below": [30], "values": [1, 0.5]}]
)
def test_a_lake_that_starts_just_below_a_threshold_is_not_called_infeasible(serve):
    best = reservoirs.optimize(
        town_below(lake(29.99999, {"max": 40, "final": {"min": 19.99999}}), serve=serve)
    )
    assert best.objective == pytest.approx(2 * 5 + 3 * 5)
    assert best.dataset.attrs["optimal"]


def test_lp_holds_a_limit_that_may_be_lifted_on_steps_of_unequal_length():
    weir = {"max_flow": "= 1 m3/s if dam.storage < 15 else inf"}
    assert reservoirs.optimize(town_below(lake(20, {"max": 40}), MONTHS, weir), "lp").dataset.attrs["optimal"]


def test_a_schedule_keeps_the_flood_space_of_a_guide_that_follows_the_run():
    dam = lake(30, {"max": 40, "guide": "= 0.5 * dam.storage"})
    best = reservoirs.optimize(town_below(dam, demand=1))
    assert (best.dataset["storage"].values[0] <= np.array([15, 7.5, 3.75]) + 1e-6).all()


def test_a_rule_may_read_a_heavily_weighted_limit():
    keys = town_below(lake(30, {"max": 40})).to_dict()
    keys["nodes"]["town"]["serve"] = "= 1 if last(works.flow) > 5000 else 0.5"
    keys["limits"] = {"works": {"of": ["town"], "weights": [2000], "max_flow": 1e6}}
    best = reservoirs.optimize(reservoirs.System(**keys))
    assert best.objective == pytest.approx(1 * 5 + 2 * 10 + 3 * 10)
    assert best.dataset.attrs["optimal"]


def test_a_rule_may_read_a_spill_of_rain():
    dam = lake(1, {"max": 1}, rain=500, release={"max": 10})
    best = reservoirs.optimize(town_below(dam, serve="= 1 if last(dam.spill) > 400 else 0.5"))
    assert best.objective == pytest.approx(1 * 5 + 2 * 10 + 3 * 10)
    assert best.dataset.attrs["optimal"]
