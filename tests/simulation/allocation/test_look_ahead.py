"""How far `priority` looks ahead: a senior flow target lies two days below a lake, on a river that falls."""

import json

import numpy as np
import pytest

import reservoirs
from reservoirs.io.pywr.importing import import_model
from reservoirs.runtime.checkpoints import system_fingerprint

SIDE_FLOWS = [4, 4, 4, 1, 1, 6, 6, 2]
TARGET = 5
GAUGED = {
    "none": [5, 5, 4, 1, 1, 6, 6, 2],
    "steady": [5, 5, 5, 2, 2, 10, 10, 2],
    "forecast": [5, 5, 5, 5, 5, 6, 6, 5],
}


def valley(side_flows=SIDE_FLOWS, gauge=None, **keys):
    return reservoirs.System(
        time={"start": "2030-01-01", "periods": 8, "step": "day"},
        nodes={
            "lake": {"type": "reservoir", "storage": {"initial": 50, "max": 100}},
            "gauge": {"type": "junction", "inflow": side_flows, "min_flow": TARGET}
            | (gauge or {"priority": 1}),
        },
        links=[{"from": "lake", "to": "gauge", "lag": 2, "initial": 1}],
        **keys,
    )


def gauged(result):
    return result.dataset.flow.sel(junction="gauge").values


@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.parametrize("look_ahead", GAUGED)
def test_the_target_is_met_as_far_as_the_policy_looks(look_ahead, format):
    result = reservoirs.simulate(valley(look_ahead=look_ahead, format=format))
    np.testing.assert_allclose(gauged(result), GAUGED[look_ahead], atol=1e-9)
    assert any("forecast perfectly" in note for note in result.notes) == (look_ahead == "forecast")


def test_without_the_key_inflows_are_steady_and_the_digest_is_the_released_one():
    system = valley()
    np.testing.assert_allclose(gauged(reservoirs.simulate(system)), GAUGED["steady"], atol=1e-9)
    assert system_fingerprint(system).endswith("943d3423ad2c")
    assert system_fingerprint(valley(look_ahead="none")) != system_fingerprint(system)


def test_each_member_has_its_own_forecast():
    system = valley({"members": [SIDE_FLOWS, [4] * 8]}, look_ahead="forecast")
    np.testing.assert_allclose(gauged(reservoirs.simulate(system)), [GAUGED["forecast"], [5] * 8], atol=1e-9)


def test_a_forecast_reaches_no_further_than_the_travel_time():
    releases = [
        reservoirs.simulate(valley(flows, look_ahead="forecast")).dataset.release.values[0]
        for flows in (SIDE_FLOWS, [*SIDE_FLOWS[:5], 0, 0, 0])
    ]
    assert list(releases[0][:3]) == list(releases[1][:3])
    assert releases[0][3] != releases[1][3]


def test_a_fitted_policy_keeps_a_limit_with_no_more_water_than_the_forecast_asks():
    system = valley(gauge={"priority": None}, look_ahead="forecast")
    fit = reservoirs.optimize(
        system, policy="hedging", objective="end_storage", evaluations=420, seed=1, scheduler=1
    )
    np.testing.assert_allclose(gauged(fit), GAUGED["forecast"], atol=1e-7)


def test_advice_is_one_decision_whatever_the_members_bring(tmp_path):
    forecast = tmp_path / "forecast.csv"
    forecast.write_text("date,wet,dry\n2030-01-01,4,4\n2030-01-02,6,2\n2030-01-03,9,0\n2030-01-04,9,0\n")
    advice = reservoirs.advise(
        valley(look_ahead="forecast"), date="2030-01-01", storage={"lake": 50}, forecast=forecast
    )
    assert advice.outlook.dataset.release.isel(time=0).values.ravel() == pytest.approx([1, 1])
    assert any("taken as steady" in note for note in advice.outlook.notes)


def test_the_key_is_saved_and_checked(tmp_path):
    system = valley(look_ahead="forecast")
    system.save(tmp_path / "valley.yaml")
    assert reservoirs.load(tmp_path / "valley.yaml") == system != valley()
    assert reservoirs.System.from_graph(system.graph).to_dict()["look_ahead"] == "forecast"
    with pytest.raises(reservoirs.InputError, match="look_ahead"):
        valley(look_ahead="far")


def test_an_imported_model_releases_nothing_for_a_town_beyond_a_delay(tmp_path):
    model = {
        "timestepper": {"start": "2030-01-01", "end": "2030-01-05", "timestep": 1},
        "nodes": [
            {"name": "lake", "type": "storage", "max_volume": 100, "initial_volume": 50, "cost": -1},
            {"name": "reach", "type": "delaynode", "days": 2},
            {"name": "town", "type": "output", "max_flow": 3, "cost": -100},
        ],
        "edges": [["lake", "reach"], ["reach", "town"]],
    }
    (tmp_path / "model.json").write_text(json.dumps(model))
    system = import_model(tmp_path / "model.json", tmp_path / "model.yaml", "Ml").system
    assert (reservoirs.simulate(system).dataset.storage == 50).all()
