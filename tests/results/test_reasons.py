"""What set each outflow. Every reason is checked by moving its cause, and seeing the outflow move."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from support.lakes import days, demand, junction, lake

import reservoirs
from reservoirs.network.addresses import with_values
from reservoirs.network.system import basin_of

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.errors.InputWarning")

PLANT = {"head": 100, "efficiency": 0.9}
TABLE = {"family": "release-table", "reservoirs": {"dam": {"storage": [0, 100], "release": [3, 3]}}}


def row(links=None, steps=3, limits=None, **nodes):
    links = links or [{"from": above, "to": below} for above, below in pairwise(nodes)]
    return {"format": 2, "time": days(steps), "nodes": nodes, "links": links, "limits": limits or {}}


def link(source, target, /, **keys):
    return {"from": source, "to": target, **keys}


def dam(initial=50, storage=None, **keys):
    return lake(initial, {"max": 100, **(storage or {})}, **keys)


def words(result, name="dam"):
    reason = result.dataset.reason.sel(reservoir=name)
    return np.array(reason.flag_meanings.split())[reason.values].tolist()


def outflow(result, name="dam"):
    own = result.dataset.sel(reservoir=name)
    drawn = (one.name for one in basin_of(result.system).pipes_from(name))
    return (own.release + own.spill).values + sum(own.link_flow.sel(link=one).values for one in drawn)


def simulated(keys, **how):
    return reservoirs.simulate(reservoirs.System(**keys), **how)


def piped(**keys):
    return row([link("dam", "town", controlled=True, **keys)], dam=dam(), town=demand(4))


def above(low):
    return row(dam=dam(), low=low)


ZONE = {"zones": [{"top": 48, "priority": 1}]}
LICENSED = row(limits={"right": {"of": ["town"], "total": 6}}, dam=dam(), town=demand(4))
CAPPED = row(limits={"both": {"of": ["dam"], "max_flow": 3}}, dam=dam(), town=demand(4))
LAGGED = [link("dam", "weir", lag=1), link("weir", "town"), link("town", "farm")]

# The reason, its step, the system, and the change to its cause.
CASES = [
    ("demand_town", 0, row(dam=dam(), town=demand(4)), {"town.demand": 5}),
    ("demand_farm", 0, row(dam=dam(), town=demand(4), farm=demand(1)), {"farm.demand": 2}),
    ("demand_town", 0, row(dam=dam(), town=demand(4, return_share=0.5), farm=demand(1)), {"town.demand": 5}),
    ("demand_town", 0, row(dam=dam(), low=dam(1), town=demand(4)), {"town.demand": 5}),
    ("demand_town", 0, row(top=dam(), dam=dam(0), town=demand(4)), {"town.demand": 5}),
    ("demand_town", 0, piped(), {"town.demand": 5}),
    (
        "demand_town", 0,
        row([link("dam", "town"), link("twin", "town")], dam=dam(), twin=dam(), town=demand(4)),
        {"town.demand": 5},
    ),
    (
        "demand_farm", 0,
        row(LAGGED, dam=dam(), weir=junction(inflow=[1, 3, 0]), town=demand(4), farm=demand(1)),
        {"farm.demand": 2},
    ),
    (
        "demand_town", 0,
        row([link("dam", "town", routing={"k": 1.5})], 8, dam=dam(), town=demand(4)),
        {"town.demand": 5},
    ),
    ("min_flow_gauge", 0, row(dam=dam(), gauge=junction(min_flow=6), town=demand(4)), {"gauge.min_flow": 7}),
    ("min_release", 0, row(dam=dam(release={"min": 6}), town=demand(4)), {"dam.release.min": 7}),
    ("release_target", 0, row(dam=dam(release={"target": 3}), town=demand(4)), {"dam.release.target": 2}),
    ("power_target", 0, row(dam=dam(plant={**PLANT, "target": 20})), {"dam.plant.target": 25}),
    ("turbines", 0, row(dam=dam(plant={**PLANT, "target": 20, "max_flow": 1})), {"dam.plant.max_flow": 1.2}),
    ("power_target_mill", 0, row(dam=dam(), mill=junction(plant={**PLANT, "target": 20})), {"mill.plant.target": 9}),
    ("flood_space", 0, row(dam=dam(storage={"guide": 45})), {"dam.storage.guide": 44}),
    ("channel_bridge", 0, row(dam=dam(storage={"guide": 9}), bridge=junction(max_flow=5)), {"bridge.max_flow": 6}),
    ("channel_bridge", 0, row(dam=dam(), bridge=junction(max_flow=3), town=demand(4)), {"bridge.max_flow": 2}),
    ("zone", 0, row(dam=dam(storage=ZONE), farm=demand(4, priority=2)), {"dam.storage.zones.0.top": 47}),
    ("zone", 1, row(dam=dam(storage=ZONE), farm=demand(4, priority=2)), {"dam.storage.zones.0.top": 45}),
    ("outlet", 0, row(dam=dam(release={"max": 3}), town=demand(4)), {"dam.release.max": 2}),
    ("ramp_up", 0, row(dam=dam(release={"ramp_up": 1, "initial": 0}), town=demand(4)), {"dam.release.ramp_up": 2}),
    ("ramp_down", 0, row(dam=dam(release={"ramp_down": 1, "initial": 9})), {"dam.release.ramp_down": 2}),
    ("yearly_max", 1, row(dam=dam(release={"yearly": {"max": 732}}), town=demand(4)), {"dam.release.yearly.max": 800}),
    ("yearly_min", 2, row(dam=dam(release={"yearly": {"min": 732}})), {"dam.release.yearly.min": 800}),
    ("spill", 0, row(dam=dam(99, inflow=5)), {"dam.storage.max": 101}),
    ("full", 0, row(dam=dam(99, inflow=5, plant={**PLANT, "max_flow": 9})), {"dam.storage.max": 101}),
    ("empty", 0, row(dam=dam(3, {"min": 1}), town=demand(4)), {"dam.storage.min": 0}),
    ("final_storage", 2, row(dam=dam(storage={"final": {"min": 40}}), town=demand(4)), {"dam.storage.final.min": 41}),
    ("capacity_dam_to_town", 0, piped(max_flow=3), {"dam to town.max_flow": 2}),
    ("flow_target_dam_to_town", 0, piped(target=3), {"dam to town.target": 2}),
    (
        "min_flow_dam_to_sea", 0,
        row([link("dam", "sea", controlled=True, min_flow=2)], dam=dam(), sea=junction()),
        {"dam to sea.min_flow": 3},
    ),
    ("licence_right", 1, LICENSED, {"right.total": 7}),
    ("licence_right", 2, LICENSED, {"right.total": 9}),
    ("capacity_both", 0, CAPPED, {"both.max_flow": 2}),
    ("min_flow_both", 0, row(limits={"both": {"of": ["dam"], "min_flow": 3}}, dam=dam()), {"both.min_flow": 2}),
    ("min_release_low", 0, above(dam(0, release={"min": 2})), {"low.release.min": 3}),
    ("zone_low", 0, above(dam(40, ZONE)), {"low.storage.zones.0.top": 47}),
    ("outlet_low", 0, row(dam=dam(), low=dam(0, release={"max": 3}), town=demand(4)), {"low.release.max": 2}),
    ("nothing_needed", 0, row(dam=dam(), weir=junction(inflow=5), town=demand(4)), {"town.demand": 6}),
]  # fmt: skip


@pytest.mark.parametrize(("word", "step", "keys", "change"), CASES, ids=[case[0] for case in CASES])
def test_moving_the_named_cause_moves_the_outflow(word, step, keys, change):
    result = simulated(keys)
    assert words(result)[step] == word
    assert abs(outflow(simulated(with_values(keys, change)))[step] - outflow(result)[step]) > 0.01


def test_given_releases_are_the_reason_unless_they_were_cut():
    keys = row(dam=dam(9, release={"max": 5}), town=demand(2))
    assert words(simulated(keys, releases={"dam": [2, 6, 4]})) == ["schedule", "outlet", "empty"]


def test_a_table_is_the_reason_until_the_lake_is_empty():
    keys = row(dam=dam(7), town=demand(4))
    assert words(simulated(keys, policy=TABLE)) == ["release_table", "release_table", "empty"]


def test_a_rule_is_the_reason_where_it_departs_from_the_need():
    def halved_when_low(state):
        return state.need if state.storage > 47 else state.need / 2

    result = simulated(row(dam=dam(), town=demand(4)), policy=halved_when_low)
    assert words(result) == ["demand_town", "policy_rule", "policy_rule"]


def test_an_optimizer_that_spreads_a_shortage_is_the_reason():
    result = reservoirs.optimize(reservoirs.System(**row(dam=dam(6), town=demand(4))), scheduler=1)
    assert words(result) == ["schedule", "schedule", "empty"]


def test_a_limit_that_follows_a_rule_is_read_as_it_was():
    keys = row(dam=dam(release={"max": "= 9 if dam.storage > 47 hm3 else 2"}), town=demand(4))
    assert words(simulated(keys)) == ["demand_town", "outlet", "outlet"]


def test_names_that_are_spelt_alike_have_flags_of_their_own():
    result = simulated(row(**{"dam": dam(), "a b": demand(1), "a-b": demand(1)}))
    meanings = result.dataset.reason.flag_meanings.split()
    assert len(set(meanings)) == len(meanings) == len(result.dataset.reason.flag_values)


def test_reasons_outlive_a_copy_and_a_file(tmp_path):
    result = simulated(row(dam=dam(6), town=demand(4)))
    copy = pickle.loads(pickle.dumps(result.dataset))
    result.to_netcdf(tmp_path / "run.nc")
    result.to_csv(tmp_path / "run.csv")
    assert words(reservoirs.load_result(tmp_path / "run.nc")) == ["demand_town", "empty", "empty"]
    assert copy.reason.equals(result.dataset.reason)
    assert ",demand_town," in (tmp_path / "run.csv").read_text().replace("\n", ",")


def test_a_release_that_only_pays_has_the_general_reason():
    keys = row(
        [link("dam", "low")],
        dam=dam(storage={"worth": 1, "min": 0}),
        low=dam(storage={"worth": 2, "max": 60}),
    )
    assert words(simulated(keys))[0] == "allocation"


def sentences(keys, date):
    return " ".join(simulated(keys).explain(date).split())


def first_date(keys, step=0):
    return str(np.datetime64(keys["time"]["start"]) + step)


def test_a_rule_that_is_read_from_the_step_before_is_quoted_as_it_was():
    keys = row(dam=dam(), town=demand(4, serve="= 50% if last(is_low) else 1"))
    keys["rules"] = {"is_low": "= dam.storage > 48 hm3"}
    said = sentences(keys, first_date(keys, 1))
    assert "The rule is_low is false." in said
    assert "restricted to 50.0% (as is_low was true in the step before)" in said


def test_a_release_names_those_that_it_serves_on_the_way():
    keys = row(dam=dam(), city=demand(9), farm=demand(1))
    assert "On the way, the water serves city." in sentences(keys, first_date(keys))


def test_a_release_beyond_a_lag_has_its_reason_though_the_lake_has_an_intake_with_a_limit():
    links = [link("dam", "gauge", lag=1), link("other", "gauge", lag=2), link("dam", "city", intake=True)]
    gauge = junction(min_flow=6, priority=1, inflow=[1, 3, 0, 2, 1, 1])
    limits = {"decree": {"of": ["city"], "max_flow": 2}}
    keys = row(links, 6, limits, dam=dam(), other=dam(), gauge=gauge, city=demand(3, priority=2))
    assert "allocation" not in words(simulated(keys))[:4]
    said = sentences(keys, first_date(keys))
    assert "It also sends" in said
    assert "short of its minimum flow" in said
