"""Targets describe present operation: `priority` heeds them, and a schedule is free of them. All is synthetic."""

import numpy as np
import pytest
from support.lakes import chain, days, demand, junction, lake, values

import reservoirs

HOURS = {"start": "2030-01-04", "periods": 48, "step": "hour"}  # a Friday and a Saturday
CURVE = {"storage": [0, 5, 20], "level": [100, 130, 150]}
PEAK = "= 60 MW if weekday <= 5 and 7 <= hour < 11 else 0"
IN_THE_PEAK = [60 * (7 <= hour < 11) for hour in range(48)]


def test_a_release_target_is_released_as_far_as_limits_and_minimum_flows_allow():
    dam = lake(20, release={"target": [1, 9, 0, 7, 7], "max": 8})
    system = chain(days(5), dam=dam, weir=junction(min_flow=2), town=demand(4))
    assert values(reservoirs.simulate(system), "release") == pytest.approx([2, 8, 2, 7, 1])
    assert values(reservoirs.optimize(system), "release") == pytest.approx([4] * 5, abs=1e-4)


def test_a_release_target_follows_the_lake():
    system = chain(days(3), dam=lake(20, release={"target": "= max((dam.storage - 12 hm3) / 2 days, 0)"}))
    assert values(reservoirs.simulate(system), "storage") == pytest.approx([16, 14, 13])


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"tailwater": {"flow": [0, 2], "level": [60, 66]}, "bypass": 0.01},
        {"efficiency": {"flow": [0.05, 0.3, 0.6], "efficiency": [0.6, 0.92, 0.85]}},
    ],
)
def test_plants_in_a_cascade_each_make_their_timetable(more):
    plant = {"efficiency": 0.9, "tailwater": 60, "target": PEAK} | more
    system = chain(HOURS, upper=lake(15, curve=CURVE, plant=plant), lower=lake(4, curve=CURVE, plant=plant))
    np.testing.assert_allclose(reservoirs.simulate(system).dataset["energy"], [IN_THE_PEAK] * 2, rtol=1e-6)


def test_a_plant_on_the_river_calls_for_its_water():
    weir = junction(plant={"efficiency": 0.9, "head": 50, "target": PEAK})
    made = values(reservoirs.simulate(chain(HOURS, dam=lake(15), weir=weir)), "junction_energy")
    assert made == pytest.approx(IN_THE_PEAK)


@pytest.mark.parametrize(("priority", "supplied"), [(None, 3), (1, 1)])
def test_a_plant_comes_after_the_demands_unless_it_is_ranked(priority, supplied):
    plant = {"efficiency": 1, "head": 100, "target": f"{2 * 272.5 / 24} MW", "priority": priority}
    nodes = {"dam": lake(3, plant=plant), "town": demand(3, priority=2)}
    system = reservoirs.System(
        time=days(1), nodes=nodes, links=[{"from": "dam", "to": "town", "intake": True}]
    )
    assert values(reservoirs.simulate(system), "supply") == pytest.approx([supplied])


def test_a_pump_keeps_its_timetable_until_the_upper_lake_is_full():
    nodes = {"lower": lake(10), "upper": lake(0, {"max": 2.5})}
    links = [
        {"from": "upper", "to": "lower"},
        {"from": "lower", "to": "upper", "controlled": True, "target": "= 1 if 1 <= hour < 6 else 0"},
    ]
    result = reservoirs.simulate(reservoirs.System(time=HOURS | {"periods": 7}, nodes=nodes, links=links))
    assert result.dataset["link_flow"].values[1].tolist() == pytest.approx([0, 1, 1, 0.5, 0, 0, 0])
