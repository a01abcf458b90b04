"""pywr's parameters as rules, and the gaps that are left for those that have no counterpart."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from support.lakes import shared
from support.pywr_models import LAKE, SEA, TOWN, WELL, curve, imported, node, series, status, write

import reservoirs
from reservoirs.errors import InputError
from reservoirs.io.yaml_writer import dump_document
from reservoirs.network.system import basin_of


def of(kind, **keys):
    return {"type": kind, **keys}


def product(*parts):
    return of("aggregated", agg_func="product", parameters=parts)


def fill(path, *values):
    """The gaps in their order, and then any further rules."""
    keys = yaml.safe_load(path.read_text())
    gaps = [name for name, rule in keys["rules"].items() if isinstance(rule, dict) and "gap" in rule]
    keys["rules"] |= dict(zip(gaps, values, strict=False))
    for more in values[len(gaps) :]:
        keys["rules"] |= more
    path.write_text(dump_document(keys))


LIVE = {"live": "= max(lake.storage - 4 Ml, 0)", "tarn_live": "= max(tarn.storage - 4 Ml, 0)"}
SHARE = "= 8 Ml/day * {} / (live + tarn_live) if live + tarn_live > 0 else 0"
FILLINGS = {
    "previous_flow": [],
    "total_storage": [],
    "power_target": [],
    "carried_allowance": [
        "= allowance",
        {"allowance": "= 5 Ml/day + (0 if day == 1 else last(allowance) - last(town.supply))"},
    ],
    "declaration": [
        {
            "value": "= 3.7 Ml/day if lake.storage + tarn.storage < 30 Ml else 6 Ml/day",
            "read_on": [f"{month:02d}-01" for month in range(1, 13)],
            "initial": "6 Ml/day",
        }
    ],
    "shared_duty": [SHARE.format("live"), SHARE.format("tarn_live"), LIVE],
}


@pytest.mark.parametrize("name", FILLINGS)
def test_the_series_are_those_of_pywr(name, tmp_path):
    model = shared("cases/rules") / f"{name}.json"
    path = tmp_path / "system.yaml"
    assert status(model, "--out", path) == (2 if FILLINGS[name] else 0)
    if FILLINGS[name]:
        assert status(model, "--out", path, "--partial") == 0
        fill(path, *FILLINGS[name])
    ours = series(path)
    for column, theirs in pd.read_csv(model.with_suffix(".csv"), index_col=0).items():
        np.testing.assert_allclose(ours[column.split()[1]], theirs, rtol=0, atol=1e-6, err_msg=column)


# The river flows at 4, 8, 2 and 6 a day. The lake starts its steps 70, 60, 50 and 40% full, and the pond stays at 20%.
RIVER = of("flow", node="river")
LEVEL = of("interpolatedvolume", node="lake", volumes=[0, 700], values=[100, 200])
POWER = of(
    "hydropowertarget", target=0.981, water_elevation_parameter=LEVEL, turbine_elevation=145, max_flow=15
)
SQUARES = {"x": [0, 1, 5, 9], "y": [0, 1, 25, 81], "interp_kwargs": {"kind": "cubic"}}
EXPECTED = {
    "flow": (RIVER | {"initial_value": 1}, [1, 4, 8, 2]),
    "delay": (of("flowdelay", node="river", days=14, initial_flow=1), [1, 1, 4, 8]),
    "rolling": (of("rollingmeanflownode", node="river", timesteps=2, initial_flow=3), [3, 4, 6, 5]),
    "short": (of("deficit", node="mill"), [0, 1, 0, 3]),
    "unused": (of("deficit", node="weir"), [0, 5, 1, 7]),
    "low": (of("nodethreshold", node="river", threshold=5, values=[1, 2]), [1, 2, 1, 2]),
    "ratchet": (of("nodethreshold", node="river", threshold=5, predicate=">", ratchet=True), [0, 0, 1, 1]),
    "recorded": (of("recorderthreshold", recorder="gauge", threshold=5, predicate="GT"), [1, 0, 1, 0]),
    "at most": (of("storagethreshold", storage_node="lake", threshold=350, predicate="LE"), [0, 0, 1, 1]),
    "band": (of("multiplethresholdindex", node="river", thresholds=[8, 3]), [2, 1, 0, 2]),
    "month": (of("indexedarray", index_parameter="band", params=[5, 6, 7]), [7, 6, 5, 7]),
    "lake": (curve(0.38, [3, 1], "both"), [3, 3, 1, 1]),
    "two/lakes": (product(curve(0.55, [4, 2]), curve(0.5, [1, 0.5], "pond")), [2, 2, 1, 1]),
    "licensed": (curve(0.85, [3, 1], "licence"), [3, 3, 1, 1]),
    "jump": (
        of(
            "controlcurvepiecewiseinterpolated",
            storage_node="lake",
            control_curve=0.5,
            values=[[9, 4], [1, 0]],
        ),
        [6, 5, 4, 0.8],
    ),
    "power": (POWER | {"min_head": 1}, [4, 100 / 15, 15, 0]),
    "spline": (of("interpolated", parameter=RIVER, **SQUARES), [0, 16, 64, 4]),
    "volume": (product(0.01, of("storage", storage_node="lake")), [4.9, 4.2, 3.5, 2.8]),
    "long": (of("aggregated", agg_func="mean", parameters=[product("flow", 2.0)] * 200), [2, 8, 16, 4]),
}


@pytest.fixture(scope="module", params=["Ml", "acre-ft"])
def probed(request, tmp_path_factory):
    """One weekly run, in which each parameter is the flow of a source of its own."""
    nodes = [
        node("river", "catchment", flow=of("arrayindexed", values=[4, 8, 2, 6])),
        node("weir", "link", max_flow=9),
        node("mill", "output", max_flow=5, cost=-5),
        LAKE | {"max_volume": 700, "initial_volume": 490},
        LAKE | {"name": "pond", "max_volume": 700, "initial_volume": 140},
        node("both", "aggregatedstorage", storage_nodes=["lake", "pond"]),
        node("licence", "virtualstorage", nodes=["town"], max_volume=700, initial_volume=700),
        TOWN,
        SEA,
    ]
    edges = "river>weir weir>mill weir>sea lake>town"
    for number, name in enumerate(EXPECTED):
        nodes.append(node(f"probe{number}", "input", max_flow=name, cost=-1))
        edges += f" probe{number}>sea"
    parameters = {name: parameter for name, (parameter, _) in EXPECTED.items()}
    recorders = {"gauge": of("numpyarraynoderecorder", node="river")}
    time = "2015-01-01", "2015-01-22", 7
    path = write(
        tmp_path_factory.mktemp("probes"), nodes, edges, time, parameters=parameters, recorders=recorders
    )
    assert status(path, "--volume", request.param) == 0
    run = series(path.with_suffix(".yaml"))
    return {name: run[f"probe{number}"] / 7 for number, name in enumerate(EXPECTED)}


@pytest.mark.parametrize("name", EXPECTED)
def test_parameters_that_follow_the_run(name, probed):
    np.testing.assert_allclose(probed[name], EXPECTED[name][1], atol=1e-9)


def test_an_annual_licence_spreads_what_is_left_over_the_rest_of_the_year(tmp_path):
    nodes = [WELL | {"max_flow": of("annuallicense", node="well", amount=730)}]
    nodes.append(TOWN | {"max_flow": of("arrayindexed", values=[130, 900, 900, 900])})
    path = write(tmp_path, nodes, "well>town", ("2014-12-29", "2015-01-01", 1))
    np.testing.assert_allclose(series(imported(path))["town"], [130, 300, 300, 2])


def test_parameters_keep_their_names_and_still_make_stages_of_one_lake(tmp_path):
    parameters = {
        "baseline": of("constant", value=10),
        "trigger": of("constant", value=0.6),
        "level": of("controlcurveindex", storage_node="lake", control_curves=["trigger"]),
        "saving": of("indexedarray", index_parameter="level", params=[1, 0.8]),
        "need": product("saving", "baseline"),
    }
    path = imported(write(tmp_path, [LAKE, TOWN | {"max_flow": "need"}], "lake>town", parameters=parameters))
    assert yaml.safe_load(path.read_text())["rules"] == {
        "baseline": "10 Ml/day",
        "trigger": "60%",
        "level": {"by": "lake", "below": ["= trigger"], "values": [0, 1]},
        "saving": {"by": "level", "below": [1], "values": [0.8, 1]},
        "need": "= saving * baseline",
    }
    assert basin_of(reservoirs.load(path)).nodes["town"].follows[0].lake == "lake"
    np.testing.assert_allclose(series(path)["town"], [10, 10, 8, 8])


def test_a_file_with_gaps_names_each_and_runs_once_they_are_filled(tmp_path, capsys):
    nodes = [
        WELL | {"max_flow": of("arrayindexed", values=list(range(70)))},
        node("works", "MyWorks", size=3),
        TOWN | {"max_flow": product("own", 0.5)},
    ]
    parameters = {"own": of("MyDemand", base="base"), "base": of("constant", value=4)}
    model = write(
        tmp_path, nodes, "well>works works>town", ("2015-01-01", "2015-03-11", 1), parameters=parameters
    )
    assert status(model, "--partial", "--json") == 0
    assert list(json.loads(capsys.readouterr().out)["gaps"]) == ["node works", "own"]
    assert (tmp_path / "model-series.csv").exists()
    path = model.with_suffix(".yaml")
    with pytest.raises(
        InputError, match=r"(?s)node works: .*MyWorks, size: 3.*own: .*MyDemand.*a flow, in Ml/day"
    ):
        reservoirs.load(path)
    fill(path, 0, "= base * 1 Ml/day")
    np.testing.assert_allclose(series(path)["town"][:4], [0, 1, 2, 2], atol=1e-9)


def test_a_cost_with_no_limit_is_refused_or_left_as_a_gap(tmp_path):
    nodes = [WELL | {"cost": of("flow", node="sea")}, SEA]
    model = write(tmp_path, nodes, "well>sea")
    assert status(model) == 2
    assert status(model, "--partial") == 0
    with pytest.raises(InputError, match=r"(?s)gaps.*well\.cost"):
        reservoirs.load(model.with_suffix(".yaml"))


def test_too_long_a_chain_of_parameters_is_refused(tmp_path, capsys):
    parameters = {f"p{number}": of("offset", parameter=f"p{number + 1}", offset=1) for number in range(2000)}
    assert status(write(tmp_path, [WELL | {"max_flow": "p0"}, SEA], "well>sea", parameters=parameters)) == 2
    assert "too many other parameters" in capsys.readouterr().err


def test_a_daily_profile_stays_one_and_a_unit_in_a_name_is_not_heeded(tmp_path):
    parameters = {
        "flow_cumecs": of("arrayindexed", values=list(range(732))),
        "shape": of("dailyprofile", values=[1 + day / 1000 for day in range(366)]),
    }
    nodes = [node("river", "catchment", flow=product("flow_cumecs", "shape")), SEA]
    path = imported(
        write(tmp_path, nodes, "river>sea", ("2015-01-01", "2017-01-01", 1), parameters=parameters)
    )
    rules = yaml.safe_load(path.read_text())["rules"]
    assert rules["flow_cumecs"] == {"file": "model-series.csv", "column": "flow", "units": "Ml/day"}
    assert rules["shape"] == {"daily": parameters["shape"]["values"]}
    np.testing.assert_allclose(series(path)["sea"][[58, 59, 424]], [58 * 1.058, 59 * 1.06, 424 * 1.059])
