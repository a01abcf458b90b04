"""Steps, calendars, time zones, gaps and fills."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from reservoirs.core.quantities.calendars import iso
from reservoirs.core.quantities.stamps import record_from
from reservoirs.errors import InputError

NAN = float("nan")


def csv(stamps, values=None, head="date,q"):
    values = range(1, len(stamps) + 1) if values is None else values
    return head + "\n" + "".join(f"{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True))


def edges(record):
    return [iso(edge, record.calendar) for edge in record.edges]


MONTH_EDGES = "2020-01-01 2020-02-01 2020-03-01 2020-04-01"


@pytest.mark.parametrize(
    ("stamps", "options", "step", "expected"),
    [
        ("2020-01-01 2020-02-01 2020-03-01", {}, "month", MONTH_EDGES),
        ("2020-01-16T12:00 2020-02-15T12:00 2020-03-16T12:00", {}, "month", MONTH_EDGES),
        ("2020-01-31 2020-02-29 2020-03-31", {}, "month", MONTH_EDGES),
        ("2020-01-31T24:00 2020-02-29T24:00 2020-03-31T24:00", {}, "month", MONTH_EDGES),
        ("2020-02-01 2020-03-01 2020-04-01", {"stamps": "end"}, "month", MONTH_EDGES),
        ("2020-01 2020-02 2020-03", {}, "month", MONTH_EDGES),
        ("2020M01 2020M02 2020M03", {}, "month", MONTH_EDGES),
        ("2020-01", {}, "month", "2020-01-01 2020-02-01"),
        ("2020-Q1 2020-Q2", {}, "3 months", "2020-01-01 2020-04-01 2020-07-01"),
        ("2020-03-31 2020-06-30", {}, "3 months", "2020-01-01 2020-04-01 2020-07-01"),
        ("2019 2020", {}, "year", "2019-01-01 2020-01-01 2021-01-01"),
        ("2019-12-31 2020-12-31", {}, "year", "2019-01-01 2020-01-01 2021-01-01"),
        ("2019-07-02 2020-07-02", {}, "year", "2019-01-01 2020-01-01 2021-01-01"),
        ("2019-09-30 2020-09-30", {}, "year", "2018-10-01 2019-10-01 2020-10-01"),
        ("2018-10-01 2019-10-01", {}, "year", "2018-10-01 2019-10-01 2020-10-01"),
        ("2018/19 2019/20", {}, "year", "2018-10-01 2019-10-01 2020-10-01"),
        ("WY2019 WY2020", {}, "year", "2018-10-01 2019-10-01 2020-10-01"),
        ("2019 2020", {"water_year_start": 10}, "year", "2018-10-01 2019-10-01 2020-10-01"),
        ("2018/19 2019/20", {"water_year_start": 4}, "year", "2018-04-01 2019-04-01 2020-04-01"),
        ("2020-02-11 2020-02-21 2020-03-01", {}, "ten-day", "2020-02-11 2020-02-21 2020-03-01 2020-03-11"),
        ("2020-02-20 2020-02-29 2020-03-10", {}, "ten-day", "2020-02-11 2020-02-21 2020-03-01 2020-03-11"),
        ("2020-02-01 2020-02-16 2020-03-01", {}, "half-month", "2020-02-01 2020-02-16 2020-03-01 2020-03-16"),
        ("2020-01-06 2020-01-13", {}, "week", "2020-01-06 2020-01-13 2020-01-20"),
        ("2020-01-12 2020-01-19", {"stamps": "last-day"}, "week", "2020-01-06 2020-01-13 2020-01-20"),
        ("2020-W02 2020-W03", {}, "week", "2020-01-06 2020-01-13 2020-01-20"),
        ("2019-12-17 2019-12-24 2020-01-01", {}, "week", "2019-12-17 2019-12-24 2020-01-01 2020-01-08"),
        ("2020-01-01T09:00 2020-01-02T08:45", {}, "day", "2020-01-01 2020-01-02 2020-01-03"),
        ("2020-01-02 2020-01-03", {"stamps": "end"}, "day", "2020-01-01 2020-01-02 2020-01-03"),
        ("2020-01-01T23:00 2020-01-01T24:00", {}, "hour", "2020-01-01T22:00 2020-01-01T23:00 2020-01-02"),
        ("2020-01-01T00:30 2020-01-01T01:30", {}, "hour", "2020-01-01 2020-01-01T01:00 2020-01-01T02:00"),
        (
            "2020-01-01T00:00:00 2020-01-01T00:14:59",
            {},
            "15 minutes",
            "2020-01-01 2020-01-01T00:15 2020-01-01T00:30",
        ),
        ("2020-03-28T23:00Z 2020-03-29T22:00Z", {}, "day", "2020-03-29 2020-03-30 2020-03-31"),
        ("2020-03-29T00:00+01:00 2020-03-30T00:00+02:00", {}, "day", "2020-03-29 2020-03-30 2020-03-31"),
        ("0850-12-31 0851-01-01", {}, "day", "0850-12-31 0851-01-01 0851-01-02"),
        ("31.12.2999 01.01.3000", {}, "day", "2999-12-31 3000-01-01 3000-01-02"),
        ("31/12/99 01/01/00", {}, "day", "1999-12-31 2000-01-01 2000-01-02"),
        ("31/12/99 01/01/00", {"century": 1800}, "day", "1899-12-31 1900-01-01 1900-01-02"),
        ("01.01.2020 02.01.2020", {}, "day", "2020-01-01 2020-01-02 2020-01-03"),
        ("2001-02-29 2001-02-30 2001-03-01", {}, "day", "2001-02-29 2001-02-30 2001-03-01 2001-03-02"),
        ("2020-02-28 2020-03-01", {"calendar": "365_day"}, "day", "2020-02-28 2020-03-01 2020-03-02"),
    ],
)
def test_steps_and_edges(read, stamps, options, step, expected):
    record = read(csv(stamps.split()), **options)
    assert (record.step, edges(record)) == (step, expected.split())
    assert record.values.tolist() == list(range(1, len(record.values) + 1))


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap"])
def test_model_calendars_are_recognised_in_text(read, calendar):
    dates = [
        date.strftime("%Y-%m-%d")
        for date in cftime.num2date(np.arange(3300), "days since 2000-01-01", calendar)
    ]
    record = read(csv(dates))
    assert record.calendar == calendar
    assert edges(record)[:-1] == dates
    assert calendar in record.notes[0]


@pytest.mark.parametrize("start", ["2021-03-13", "2021-11-06"])
@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("%Y-%m-%dT%H:%M%z", {}),
        ("%Y-%m-%d %H:%M,%Z", {}),
        ("%Y-%m-%d %H:%M", {"time_zone": "America/Denver"}),
    ],
)
def test_daylight_saving_makes_no_gap_or_duplicate(read, start, pattern, options):
    times = pd.date_range(start, periods=60, freq="h", tz="America/Denver")
    record = read(
        csv(times.strftime(pattern), head="date,tz_cd,q" if "," in pattern else "date,q"), **options
    )
    assert (record.step, record.values.tolist()) == ("hour", list(range(1, 61)))


@pytest.mark.parametrize(
    "mark",
    [
        "",
        "---",
        "NA",
        "n/a",
        "NaN",
        "-999",
        "-9999.0",
        "−999",
        "Ice",
        "#N/A",
        "#DIV/0!",
        "M",
        "-99.9",
        "1e20",
    ],
)
def test_missing_marks_never_become_flows(read, mark):
    record = read(csv(["2001-01-01", "2001-01-02", "2001-01-03"], [1, mark, 3]))
    np.testing.assert_array_equal(record.values, [1, NAN, 3])


def test_codes_can_be_declared_or_be_real(read):
    dates = ["2001-01-01", "2001-01-02", "2001-01-03"]
    assert read(csv(dates, [-5, -99, 3])).values.tolist() == [-5, -99, 3]
    assert read(csv(dates, [-5, -999, 3]), not_missing=-999).values.tolist() == [-5, -999, 3]
    assert np.isnan(read(csv(dates, [1, -1, 3]), missing=-1).values[1])
    assert np.isnan(read("# missing values: -7.5\n" + csv(dates, [1, -7.5, 3])).values[1])


GAPPY = csv(["2001-01-01", "2001-01-02", "2001-01-03", "2001-01-06"], [1, "", 5, 12])


@pytest.mark.parametrize(
    ("fill", "values"),
    [
        ("linear", [1, 3, 5, 22 / 3, 29 / 3, 12]),
        ("previous", [1, 1, 5, 5, 5, 12]),
        ("seasonal", [1, 6, 5, 6, 6, 12]),
        ("zero", [1, 0, 5, 0, 0, 12]),
        (2.5, [1, 2.5, 5, 2.5, 2.5, 12]),
    ],
)
def test_fills_are_noted_with_their_dates(read, fill, values):
    record = read(GAPPY, fill=fill)
    np.testing.assert_allclose(record.values, values)
    assert "2001-01-02, 2001-01-04 to 2001-01-05" in record.notes[-1]


def test_gaps_stay_unless_filled(read):
    np.testing.assert_array_equal(read(csv(["2001-01-01", "2001-01-03"])).values, [1, NAN, 2])
    np.testing.assert_array_equal(read(GAPPY).values, [1, NAN, 5, NAN, NAN, 12])
    np.testing.assert_array_equal(read(GAPPY, fill="linear", max_gap=1).values, [1, 3, 5, NAN, NAN, 12])


@pytest.mark.parametrize(("how", "value"), [("first", 2), ("last", 4), ("mean", 3), ("sum", 6)])
def test_duplicates(read, how, value):
    record = read(csv(["2001-01-01", "2001-01-02", "2001-01-02"], [1, 2, 4]), duplicates=how)
    assert record.values.tolist() == [1, value]
    assert "2001-01-02" in record.notes[0]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01", periods=3, freq="MS"),
        pd.date_range("2020-01", periods=3, freq="ME"),
        pd.date_range("2020-01", periods=3, freq="MS", tz="Europe/Oslo"),
        pd.period_range("2020-01", periods=3, freq="M"),
        pd.Index(pd.date_range("2020-01", periods=3, freq="MS").date),
        pd.Index(["2020-01-01", "2020-02-01", "2020-03-01"]),
        xr.date_range("2020-01-01", periods=3, freq="MS", calendar="360_day"),
    ],
)
def test_pandas_indexes(index):
    record = record_from(pd.Series([1, 2, 3], index).iloc[::-1], "inflow")
    assert (record.values.tolist(), edges(record), record.source) == (
        [1, 2, 3],
        MONTH_EDGES.split(),
        "inflow",
    )


def test_members_and_units_from_python():
    times = pd.date_range("2020-01-01", periods=2)
    array = xr.DataArray([[1, 3], [2, 4]], {"time": times, "member": ["wet", "dry"]}, attrs={"units": "cfs"})
    for data in (array, array.to_pandas(), array.expand_dims(station=["A"])):
        record = record_from(data, "x")
        assert (record.values.tolist(), record.members) == ([[1, 2], [3, 4]], ("wet", "dry"))
    assert record_from(array, "x").units == "cfs"


def test_undated_and_missing_from_python():
    record = record_from(pd.Series([1, pd.NA, 3], dtype="Int64"), "x")
    np.testing.assert_array_equal(record.values, [1, NAN, 3])
    assert record.edges is None


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (pd.Series([1, 2], pd.to_datetime(["2020-01-01"] * 2)), "2020-01-01"),
        (pd.Series([1, 2], pd.to_datetime(["2020-01-01", None])), "no date"),
        (pd.Series([1, 2], ["01/02/2020", "02/02/2020"]), "to_datetime"),
        (pd.Series(["a", "b"]), "numbers"),
        (pd.Series([], dtype=float), "no values"),
        (pd.Series([1, np.inf]), "infinite"),
        (pd.DataFrame({"date": pd.date_range("2020", periods=2), "q": [1, 2]}), "index"),
        (xr.DataArray(np.ones((2, 3)), dims=("station", "time")), "sel"),
    ],
)
def test_bad_python_data(data, words):
    with pytest.raises(InputError, match=f"inflow: .*{words}"):
        record_from(data, "inflow")
