"""Water that goes round a loop within a step replays as it was decided. All systems are synthetic."""

import pytest

import reservoirs

PUMPED = {
    "format": 2,
    "time": {"periods": 2},
    "nodes": {
        "upper": {"type": "reservoir", "storage": {"initial": 1, "max": 20}},
        "lower": {"type": "reservoir", "storage": {"initial": 1, "max": 20}},
    },
    "links": [{"from": "upper", "to": "lower"}, {"from": "lower", "to": "upper", "controlled": True}],
}


def test_more_may_go_round_than_the_lakes_hold():
    system = reservoirs.System(**PUMPED)
    completed = reservoirs.simulate(system, {"upper": 10, "lower": 0})
    assert completed.dataset.release.values[0] == pytest.approx([10, 10])
    again = reservoirs.simulate(system, completed).dataset
    assert again.release.values[0] == pytest.approx([10, 10])
    assert abs(again.balance_error).max() < 1e-12


def test_a_pump_is_cut_where_too_little_comes_back():
    data = reservoirs.simulate(
        reservoirs.System(**PUMPED), {"upper": 3, "lower": 0, "lower to upper": 10}
    ).dataset
    assert data.link_flow.sel(link="lower to upper").max() <= 4
    assert abs(data.balance_error).max() < 1e-12


def test_given_releases_make_no_water_on_a_loop():
    lakes = {
        name: {"type": "reservoir", "storage": {"initial": 0, "max": 20}}
        for name in ("top", "middle", "foot")
    }
    lakes["foot"]["inflow"] = 1
    links = [
        {"from": "top", "to": "middle"},
        {"from": "middle", "to": "foot"},
        {"from": "foot", "to": "top", "controlled": True},
    ]
    system = reservoirs.System(format=2, time={"periods": 2}, nodes=lakes, links=links)
    data = reservoirs.simulate(system, {"top": 5, "middle": 0, "foot": 0}).dataset
    assert data.release.sel(reservoir="top").values == pytest.approx([1, 1])
    assert data.storage.sum("reservoir").values == pytest.approx([1, 2])
