"""Small pywr models whose runs can be worked out by hand, and twelve with pywr's own series."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import yaml
from support.lakes import shared
from support.pywr_models import LAKE, SEA, TOWN, WELL, curve, imported, node, series, status, write

import reservoirs
from reservoirs.network.system import basin_of


def inflow(folder, parameter, time, **sections):
    """What a parameter comes to, read from the system without a run."""
    path = write(folder, [node("in", "catchment", flow=parameter), SEA], "in>sea", time, **sections)
    return np.asarray(reservoirs.load(imported(path)).graph.nodes["in"]["inflow"])


@pytest.mark.parametrize("number", range(1, 13))
def test_the_series_are_those_of_pywr(number, tmp_path):
    (model,) = shared("cases/network/pywr").glob(f"{number:02d}_*.json")
    assert status(model, "--out", tmp_path / "system.yaml") == 0
    ours = series(tmp_path / "system.yaml")
    for column, theirs in pd.read_csv(model.with_suffix(".csv"), index_col=0).items():
        np.testing.assert_allclose(ours[column.split()[1]], theirs, rtol=0, atol=1e-6, err_msg=column)


MONTHS = {"type": "monthlyprofile", "values": list(range(1, 13))}
MONTH_END = ("2015-01-31", "2015-02-01", 1)
DAYS = {"type": "DailyProfileParameter", "values": list(range(366))}


@pytest.mark.parametrize(
    ("parameter", "time", "expected"),
    [
        (DAYS, ("2015-02-27", "2015-03-01", 1), [57, 58, 60]),
        (DAYS, ("2015-01-15", "2015-02-02", "M"), [30, 58]),
        (MONTHS, ("2015-01-30", "2015-02-06", 7), [1, 2]),
        ({"type": "uniformdrawdownprofile"}, ("2015-02-28", "2015-03-01", 1), [1 - 58 / 365, 1 - 60 / 365]),
        (
            {"type": "currentordinaldaythreshold", "threshold": 735640, "values": [5, 7]},
            ("2015-02-01", "2015-03-31", "M"),
            [7, 5],
        ),
        (MONTHS, ("2015-01-30", "2015-02-06", "W"), [2, 2]),
        (MONTHS | {"interp_day": "first"}, ("2016-02-28", "2016-03-01", 1), [3 - 1 / 28, 3 - 1 / 28, 3]),
        ({"type": "weeklyprofile", "values": list(range(52))}, ("2015-03-03", "2015-03-04", 1), [8, 9]),
        ({"type": "aggregated", "agg_func": "product", "parameters": [MONTHS, 3]}, MONTH_END, [3, 6]),
        (
            {"type": "parameterthreshold", "parameter": MONTHS, "threshold": 2, "values": [5, 7]},
            MONTH_END,
            [7, 5],
        ),
    ],
)
def test_parameters_of_the_date(parameter, time, expected, tmp_path):
    np.testing.assert_allclose(inflow(tmp_path, parameter, time), expected)


@pytest.mark.parametrize("odd_value", [3, 99999])
def test_a_long_table_is_averaged_over_the_steps_and_kept_whole(odd_value, tmp_path):
    days = pd.Series(np.arange(140) / 7, pd.date_range("2015-01-01", periods=140), name="q")
    days.iloc[:2] = odd_value  # the larger would be a gap in a series file
    days.to_csv(tmp_path / "flows.csv")
    tables = {"flows": {"url": "flows.csv", "index_col": 0, "parse_dates": True}}
    parameter = {"type": "dataframe", "table": "flows", "column": "q"}
    found = inflow(tmp_path, parameter, ("2015-01-01", "2015-05-20", 2), tables=tables)
    np.testing.assert_allclose(found, days.to_numpy().reshape(-1, 2).mean(axis=1))
    assert (tmp_path / "model-series.csv").exists() == (odd_value == 3)


def test_scenarios_are_members(tmp_path):
    parts = [
        {"type": "constantscenario", "scenario": s, "values": v}
        for s, v in (("a", [1, 2, 3]), ("b", [10, 20]))
    ]
    scenarios = [
        {"name": "a", "size": 3, "slice": [0, None, 2]},
        {"name": "b", "size": 2, "ensemble_names": ["dry", "wet"]},
    ]
    parameter = {"type": "aggregated", "agg_func": "sum", "parameters": parts}
    assert inflow(tmp_path, parameter, ("2015-01-01", "2015-01-02", 1), scenarios=scenarios)[
        :, 0
    ].tolist() == [11, 21, 13, 23]
    assert list(reservoirs.load(tmp_path / "model.yaml").members) == ["0-dry", "0-wet", "2-dry", "2-wet"]


def test_two_curves_on_one_lake_make_one_rule(tmp_path):
    demand = {
        "type": "aggregated",
        "agg_func": "product",
        "parameters": [curve(0.6, [10, 8]), curve(0.45, [1, 0.5])],
    }
    path = imported(write(tmp_path, [LAKE, TOWN | {"max_flow": demand}], "lake>town"))
    (following,) = basin_of(reservoirs.load(path)).nodes["town"].follows
    assert following.lake == "lake"
    assert [marks[0] for marks in following.thresholds] == [60, 45]
    np.testing.assert_allclose(series(path)["lake"], [60, 50, 42, 38])


def test_a_loss_is_on_top_of_the_net_flow_and_a_delay_starts_with_its_initial_flow(tmp_path):
    nodes = [WELL, node("canal", "losslink", loss_factor=0.25, max_flow=4, cost=-1), SEA]
    nodes.append(node("reach", "delaynode", days=2, initial_flow=1))
    run = series(imported(write(tmp_path, nodes, "well>canal canal>reach reach>sea")))
    np.testing.assert_allclose([run["well"], run["sea"]], [[5, 5, 5, 5], [1, 1, 4, 4]])


def test_a_branch_takes_at_most_its_share_above_the_gauged_flow(tmp_path):
    split = node(
        "weir", "riversplitwithgauge", mrf=8, mrf_cost=-100, factors=[3, 1], slot_names=["on", "off"]
    )
    nodes = [
        node("in", "catchment", flow={"type": "arrayindexed", "values": [4, 12, 28, 100]}),
        split,
        TOWN,
        SEA,
    ]
    run = series(imported(write(tmp_path, nodes, "in>weir weir>sea>on weir>town>off")))
    np.testing.assert_allclose([run["town"], run["sea"]], [[0, 1, 5, 10], [4, 11, 23, 90]], atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "keys", "expected"),
    [
        ("annualvirtualstorage", {"reset_month": 2}, [10, 2, 10, 5]),
        ("monthlyvirtualstorage", {"months": 3, "initial_months": 2}, [10, 2, 10, 5]),
        ("seasonalvirtualstorage", {"end_month": 2, "end_day": 1}, [10, 2, 10, 10]),
        ("rollingvirtualstorage", {"days": 2}, [10, 5, 10, 5]),
        ("rollingvirtualstorage", {"timesteps": 4}, [10, 3, 1, 1]),
        ("virtualstorage", {"factors": [0.5]}, [10, 10, 4, 0]),
    ],
)
def test_licences(kind, keys, expected, tmp_path):
    licence = node("licence", kind, nodes=["well"], max_volume=15, initial_volume=12, **keys)
    run = series(imported(write(tmp_path, [WELL, TOWN, licence], "well>town")))
    np.testing.assert_allclose(run["town"], expected, atol=1e-9)


@pytest.mark.parametrize(("main_cost", "expected"), [(2, [1, 2]), (45, [None, None])])
def test_a_benefit_is_a_priority_only_if_no_cost_can_outweigh_it(main_cost, expected, tmp_path):
    nodes = [LAKE, node("main", "link", cost=main_cost), node("city", "output", max_flow=5, cost=-50), TOWN]
    path = imported(write(tmp_path, nodes, "lake>main main>city lake>town"))
    written = yaml.safe_load(path.read_text())["nodes"]
    assert [written[name]["priority"] for name in ("city", "town")] == expected


def test_every_part_that_cannot_be_carried_over_is_named(tmp_path, capsys):
    both = {
        "type": "aggregated",
        "agg_func": "sum",
        "parameters": [{"type": "first"}, curve(0.5, [1, 2], "well"), {"type": "second"}],
    }
    nodes = [
        LAKE | {"max_volume": MONTHS | {"values": [90, 80] * 6}, "initial_volume_pc": 0.7},
        LAKE | {"name": "pond", "leak": 3},
        WELL | {"max_flow": {"type": "MyOwn"}, "cost": "circle"},
        TOWN | {"max_flow": both, "cost": {"type": "dataframe", "url": "absent.csv"}},
        node("licence", "rollingwell"),
    ]
    parameters = {"circle": {"type": "negative", "parameter": "circle"}}
    assert status(write(tmp_path, nodes, "well>town lake>town pond>twon", parameters=parameters)) == 2
    said = capsys.readouterr().err
    for cause in (
        "max_volume falls",
        "of leak",
        "myown",
        "on itself",
        "type first",
        "type second",
        "no volume",
        "--partial",
        "absent.csv",
        "rolling",
        "'twon'",
    ):
        assert cause in said
    assert [path.name for path in tmp_path.iterdir()] == ["model.json"]


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"timestepper": 3}', '{"timestepper": {}, "nodes": 3}', '{"models": []}']
)
def test_what_is_no_model_is_bad_input(text, tmp_path):
    (tmp_path / "model.json").write_text(text)
    assert status(tmp_path / "model.json") == 2


def test_recorders_are_noted_and_an_edited_file_is_replaced_only_when_named(tmp_path, capsys):
    path = write(tmp_path, [WELL, TOWN], "well>town", recorders={"shortfall": {"type": "TotalDeficitNode"}})
    system = imported(path)
    assert "shortfall" in capsys.readouterr().out
    system.write_text("edited")
    assert (status(path), system.read_text()) == (2, "edited")
    assert status(path, "--out", system) == 0
    assert "town" in system.read_text()


@pytest.mark.parametrize(("frequency", "expected"), [("Day", [7, 14]), ("Week", [13, 20])])
def test_rows_in_hdf5_cover_the_days_that_their_stored_frequency_says(frequency, expected, tmp_path):
    dates = pd.date_range("2015-01-01", periods=3, freq="7D").to_numpy("datetime64[ns]").astype("i8")
    with netCDF4.Dataset(tmp_path / "flow.h5", "w") as file:
        frame = file.createGroup("flow")
        frame.nblocks = 1
        frame.createDimension("row", 3)
        frame.createDimension("column", 1)
        index = frame.createVariable("axis1", "i8", "row")
        index[:], index.kind, index.freq = dates, "datetime64", f"offsets\n{frequency}\np0"
        frame.createVariable("block0_items", "i8", "column")[:] = 0
        frame.createVariable("block0_values", "f8", ("row", "column"))[:] = [7, 14, 21]
    flows = inflow(tmp_path, {"type": "dataframe", "url": "flow.h5"}, ("2015-01-01", "2015-01-08", 7))
    assert flows == pytest.approx(expected)


@pytest.mark.parametrize(
    ("volume", "expected"), [(15, [10, 5]), ({"type": "constant", "value": 15}, [10, 2])]
)
def test_a_licence_is_renewed_in_the_first_step_unless_its_volume_is_a_parameter(volume, expected, tmp_path):
    licence = node("licence", "annualvirtualstorage", nodes=["well"], max_volume=volume, initial_volume=12)
    path = write(tmp_path, [WELL, TOWN, licence], "well>town", ("2015-01-01", "2015-01-02", 1))
    np.testing.assert_allclose(series(imported(path))["town"], expected)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (node("cap", "aggregatednode", nodes=["well", "town"], max_flow=8), "counts once in pywr"),
        (node("cap", "virtualstorage", nodes=["well"], initial_volume=8), "above its max_volume"),
    ],
)
def test_a_limit_that_pywr_holds_in_another_way_is_refused(part, cause, tmp_path, capsys):
    assert status(write(tmp_path, [WELL, TOWN, part], "well>town")) == 2
    assert cause in capsys.readouterr().err


def test_an_include_may_include_others_and_move_the_end(tmp_path):
    (tmp_path / "a.json").write_text(
        json.dumps({"includes": ["b.json"], "timestepper": {"end": "2015-01-31"}})
    )
    (tmp_path / "b.json").write_text(json.dumps({"parameters": {"need": {"value": 4}}}))
    nodes = [WELL, TOWN | {"max_flow": "need"}]
    path = write(tmp_path, nodes, "well>town", includes=["a.json"], parameters={"need": {"value": 10}})
    assert series(imported(path))["town"].tolist() == [4, 4]


def test_a_fortnightly_row_starts_six_days_before_its_date(tmp_path):
    pd.Series([1, 2, 3], pd.date_range("2015-01-01", periods=3, freq="14D"), name="q").to_csv(
        tmp_path / "q.csv"
    )
    parameter = {"type": "dataframe", "url": "q.csv", "index_col": 0, "parse_dates": True, "column": "q"}
    assert inflow(tmp_path, parameter, ("2015-01-08", "2015-01-09", 1)).tolist() == [1, 2]


def test_a_title_of_two_lines_becomes_a_name_of_one(tmp_path):
    path = imported(write(tmp_path, [WELL, TOWN], "well>town", metadata={"title": "Upper\n\tvalley"}))
    assert reservoirs.load(path).name == "Upper valley"
