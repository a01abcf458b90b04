"""Cases small enough to check on paper."""

import numpy as np
import pytest
from pytest import approx
from support.lakes import chain, days, demand, junction, lake, values

import reservoirs
from reservoirs import simulate

DAY_MWH = 1000 * 9.81 * 0.9 * 24 / 1e6  # for 1 m³/s through 1 m


def test_the_standard_policy_serves_until_the_lake_is_empty():
    result = simulate(chain(5, lake=lake(35, inflow=5), town=demand(15)))
    assert values(result, "release") == [15, 15, 15, 10, 5]
    assert values(result, "deficit") == [0, 0, 0, 5, 10]


@pytest.mark.parametrize("loss", ["evaporation", "seepage"])
def test_dead_storage_is_not_released_but_is_lost(loss):
    result = simulate(chain(1, lake=lake(10, {"min": 10}, **{loss: 1}), town=demand(3)))
    assert (values(result, "release"), values(result, "storage"), result.feasible) == ([0], [9], True)


@pytest.mark.parametrize("loss", ["evaporation", "seepage"])
def test_no_more_is_lost_than_there_is(loss):
    result = simulate(chain(2, lake=lake(1, **{loss: 5})))
    assert (values(result, loss), values(result, "storage")) == ([1, 0], [0, 0])


def test_a_lake_upstream_is_not_drained_to_make_up_for_evaporation():
    system = chain(1, upper=lake(50), lower=lake(10, {"min": 10}, evaporation=1), town=demand(3))
    assert simulate(system).dataset.storage.values.tolist() == [[50], [9]]


def test_evaporation_is_taken_at_the_mean_storage():
    curve = {"storage": [0, 2000], "area": [0, 1000]}
    result = simulate(chain(days(1), lake=lake(1000, curve=curve, evaporation="5 mm/day")), [10])
    assert values(result, "evaporation") == approx([2.48439], abs=5e-6)


def test_evaporation_and_rain_in_us_units():
    curve = {"storage": [0, 100], "area": [1000, 1000]}
    keys = lake(50, curve=curve, evaporation="6 in/month", rain="1 ft")
    time = {"start": "2020-02", "end": "2020-02", "step": "month"}
    result = simulate(chain(time, {"volume": "TAF", "area": "acre", "level": "ft"}, lake=keys))
    assert values(result, "evaporation") + values(result, "rain") == approx([0.5, 1])


@pytest.mark.parametrize(
    ("initial", "arrivals"), [(None, [0, 0, 0, 15]), (2, [2, 2, 2, 15]), ([1, 2, 3], [1, 2, 3, 15])]
)
def test_lagged_water_arrives_late_and_stays_in_the_balance(initial, arrivals):
    nodes = {"spring": junction(inflow=15), "lake": lake()}
    links = [{"from": "spring", "to": "lake", "lag": 3, "initial": initial}]
    result = simulate(reservoirs.System(time={"periods": 4}, nodes=nodes, links=links))
    assert values(result, "upstream_inflow") == arrivals
    assert values(result, "inflow") == [0] * 4
    assert result.dataset.in_transit.values[-1] == 45
    assert not result.dataset.balance_error.any()


@pytest.mark.parametrize("below", [junction(min_flow=40), demand(40, priority=1)])
def test_a_demand_leaves_what_is_owed_downstream(below):
    result = simulate(chain(1, river=junction(inflow=100), farms=demand(200, priority=2), below=below))
    assert (values(result, "supply"), result.feasible) == ([60], True)


def test_a_junior_demand_downstream_gets_only_the_return_flow():
    nodes = {"farms": demand(200, return_share=0.25), "golf": demand(40, priority=2)}
    assert simulate(chain(1, river=junction(inflow=100), **nodes)).dataset.supply.values.tolist() == [
        [100],
        [25],
    ]


@pytest.mark.parametrize("objective", ["benefit", "squared_deficit"])
def test_a_linear_program_does_not_spill_from_a_lake_with_room(objective):
    keys = lake(50, {"max": 100}, inflow=5, release={"max": 1}, benefit=1)
    result = reservoirs.optimize(chain(4, objective=objective, lake=keys, town=demand(20, benefit=9)), "lp")
    assert values(result, "spill") == [0] * 4
    assert values(result, "storage") == approx([54, 58, 62, 66])


def test_a_losing_reach_takes_no_more_than_there_is():
    result = simulate(chain(3, lake=lake(3, inflow=-2), reach=junction(inflow=[-4, 1, -1])))
    assert (values(result, "storage"), values(result, "flow")) == ([1, 0, 0], [0, 1, 0])
    assert not result.dataset.balance_error.any()


def test_the_level_belongs_to_the_same_step_as_the_storage():
    curve = {"storage": [0, 20, 100], "level": [300, 320, 340]}
    result = simulate(chain(3, lake=lake(10, curve=curve, inflow=[10, 40, 40])))
    assert values(result, "level") == [320, 330, 340]


def energy(time, flow, units=None, **plant):
    keys = lake(5000, curve={"storage": [0, 1e4], "level": ["100 m"] * 2}, plant={"efficiency": 0.9, **plant})
    return values(simulate(chain(time, units, lake=keys), {"lake": flow}), "energy")


@pytest.mark.parametrize("units", [None, {"volume": "TAF", "level": "ft"}, {"volume": "ML"}])
@pytest.mark.parametrize(
    "plant", [{"head": "100 m"}, {"tailwater": 0}, {"head": "110 m", "tailwater": "10 m"}]
)
def test_the_energy_of_a_day(units, plant):
    assert energy(days(1), "10 m3/s", units, **plant) == approx([211.896])


def test_run_of_river_makes_the_same_energy():
    weir = junction(inflow="10 m3/s", plant={"efficiency": 0.9, "head": 100, "price": "0.05 EUR kWh-1"})
    result = simulate(chain(days(1), weir=weir))
    assert (values(result, "junction_energy"), result.objective) == (approx([211.896]), approx(211.896 * 50))


def test_the_tailwater_lowers_the_head():
    assert energy(days(2), "1 m3/s", tailwater=[10, 20]) == approx([90 * DAY_MWH, 80 * DAY_MWH])
    by_flow = {"flow": ["0 m3/s", "2 m3/s"], "level": [0, 20]}
    assert energy(days(2), ["1 m3/s", "2 m3/s"], tailwater=by_flow) == approx([90 * DAY_MWH, 160 * DAY_MWH])


@pytest.mark.parametrize("limit", [{"max_flow": "10 m3/s"}, {"capacity": "8829 kW"}, {"capacity": 8.829}])
def test_flow_past_the_plant_earns_nothing(limit):
    flows = {"values": [5, 10, 30], "units": "m3/s"}
    assert energy(days(3), flows, tailwater=0, **limit) == approx([105.948, 211.896, 211.896])


def test_head_is_at_the_mean_storage_and_a_low_pool_makes_nothing():
    plant = {"efficiency": 1, "tailwater": 0, "min_level": 50}
    keys = lake(100, curve={"storage": [0, 100], "level": [0, 100]}, plant=plant)
    made = values(simulate(chain(days(2), lake=keys), [40, 40]), "energy")
    assert made == approx([40e6 * 80 * 9810 / 3.6e9, 0])


def test_a_release_curve_is_read_at_the_starting_storage():
    keys = lake(100, release={"max": {"storage": [0, 100], "flow": [0, 50]}})
    assert values(simulate(chain(2, lake=keys), [99, 99]), "release") == [50, 25]


def test_a_flood_pool_spills_to_the_limit_at_the_steps_end():
    pool = {"max": {"seasonal": {"01-01": 100, "01-11": 50, "06-01": 50}}}
    assert np.diff(values(simulate(chain(days(11), lake=lake(100, pool))), "storage")) == approx(-5)
