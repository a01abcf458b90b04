"""Water values keep the limits that `priority` keeps. All inflows here are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from support.lakes import chain, days, demand, junction, lacking, lake
from support.mixed.generator import Mixed
from support.uncertain import fitted, supply

import reservoirs
from reservoirs.network.system import basin_of
from reservoirs.optimization.water_values.breaches import why_broken
from reservoirs.simulation.deciders.by_value import ValuedAllocation


def with_dear_water(policy):
    """Each unit that is kept is worth far more than any price that a limit could be given."""
    planes = np.zeros_like(policy._values.planes)
    planes[:, :, 1] = 1e7
    return replace(policy, _values=replace(policy._values, planes=planes))


def gauged():
    pool = lake(30, {"max": 60}, release={"ramp_down": 1, "initial": 5})
    return chain(4, lake=pool, gauge=junction(min_flow=2), town=demand(6))


def test_no_value_of_water_outweighs_a_limit():
    system = gauged()
    result = reservoirs.simulate(system, policy=with_dear_water(fitted(system).policy))
    assert result.dataset["release"].values[0] == pytest.approx([4, 3, 2, 2])
    assert not any("priority decided" in note for note in result.notes)


def test_a_limit_that_cannot_be_kept_is_broken_by_the_least():
    policy = with_dear_water(fitted(chain(2, lake=lake(9, {"max": 9}), town=demand(6))).policy)
    system = chain(2, lake=lake(3, {"max": 9}), gauge=junction(min_flow=2), town=demand(6))
    assert reservoirs.simulate(system, policy=policy).dataset["release"].values[0] == pytest.approx([2, 1])


def test_priority_decides_a_step_whose_own_answer_would_break_a_limit(monkeypatch):
    system = chain(3, lake=lake(30, {"max": 60}), gauge=junction(min_flow=2), town=demand(6))
    policy = with_dear_water(fitted(system).policy)
    monkeypatch.setattr(ValuedAllocation.new_program, "meet_first", lambda *_: None)
    result = reservoirs.simulate(system, policy=policy)
    assert result.feasible and result.dataset["release"].values[0] == pytest.approx(6)
    assert any("priority decided 3 steps" in note for note in result.notes)


def rated_pair(size=1.0):
    """The upper lake's spillway is read at an earlier try's inflow, as a pump feeds it."""
    spillway = {"storage": [16 * size, 20 * size], "flow": [0, 6 * size]}
    ramp = {"ramp_up": 0.8 * size, "ramp_down": size}
    nodes = {
        "upper": lake(14 * size, {"max": 20 * size}, inflow=0.5 * size, spillway=spillway),
        "gauge": junction(min_flow=0.15 * size),
        "lower": lake(25 * size, {"max": 36 * size}, inflow=0.3 * size, release=ramp),
        "farm": demand(1.2 * size),
    }
    keys = chain(days(4), None, "squared_deficit", **nodes).to_dict()
    keys["links"].append({"from": "lower", "to": "upper", "controlled": True, "max_flow": size, "cost": 1})
    return reservoirs.System(**keys)


def test_slopes_stay_sane_where_a_step_is_allocated_more_than_once():
    result = fitted(rated_pair())
    assert result.policy.family == "water-value" and result.objective == pytest.approx(0, abs=1e-3)
    assert np.abs(result.policy._values.planes[:, :, 1:]).max() < 1e4


def test_the_advice_names_a_drought_only_where_there_was_one(monkeypatch):
    # The bound would bring a proof of its own.
    monkeypatch.setattr(
        "reservoirs.optimization.methods.bounding.foresight_bound", lambda *_: None
    )  # which has a proof
    ramped = chain(3, lake=lake(5, {"max": 9}, release={"ramp_down": 1, "initial": 5}), town=demand(6))
    with pytest.raises(reservoirs.InfeasibleError) as raised:
        reservoirs.optimize(ramped, policy="water-value")
    assert "priority would have done no better" in str(raised.value)
    assert lacking(str(raised.value), "drought", "transit", "minimum flow") == [
        "drought",
        "transit",
        "minimum flow",
    ]

    keys = supply(1, gauge=junction(min_flow=4), town=demand(9)).to_dict()
    keys["nodes"]["lake0"]["inflow"] = [10] * 120 + [1] * 24 + [10] * 96
    dry = reservoirs.System(**keys)
    said = why_broken(basin_of(dry), reservoirs.simulate(dry).violations)
    assert not lacking(said, "% of the usual", "drought", "a priority")


def test_a_least_release_beside_a_spillway_needs_no_help_from_priority():
    """The lake is fed from above, and each try at the step gives it another inflow."""
    features = "evaporation spillway release_limits turbines run_of_river stepped_by_a_lake members"
    result = fitted(reservoirs.System(**Mixed(568, features.split(), 4).keys()))
    assert result.policy.family == "water-value"
    assert not any("priority decided" in note for note in result.notes)
