"""Synthetic files whose dates, labels or codes are easy to take for something else."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from reservoirs.core.quantities.calendars import iso
from reservoirs.core.quantities.stamps import record_from
from reservoirs.errors import InputError
from reservoirs.io.tables import ReadOptions, read_series

DAYS = pd.date_range("2003-01-20", periods=50)
MONTHS = pd.date_range("2001-01-01", periods=24, freq="MS")
WATER_MONTHS = pd.date_range("2000-10-01", periods=24, freq="MS")
YEARS = pd.date_range("1990-01-01", periods=6, freq="YS")
ONE_DAY = pd.Timedelta(days=1)


def table(head, dates, row):
    return "\n".join([head, *(row(at, n + 0.5) for n, at in enumerate(dates))]) + "\n"


def assert_holds(record, dates):
    assert [iso(edge, "standard")[:10] for edge in record.edges[:-1]] == list(dates.strftime("%Y-%m-%d"))
    np.testing.assert_array_equal(record.values, np.arange(len(dates)) + 0.5)


LAYOUTS = {
    "yymmdd": ("Date,Q", DAYS, lambda at, v: f"{at:%y%m%d},{v}"),
    "yymmdd without its zero": ("Date,Q", DAYS, lambda at, v: f"3{at:%m%d},{v}"),
    "yymmdd like a month": (
        "Date,Q",
        pd.date_range("2020-01-01", periods=50),
        lambda at, v: f"{at:%y%m%d},{v}",
    ),
    "ddmmyy": ("Date,Q", DAYS, lambda at, v: f"{at:%d%m%y},{v}"),
    "ddmmyyyy": ("Date,Q", DAYS, lambda at, v: f"{at:%d%m%Y},{v}"),
    "year and its day": ("Date,Q", DAYS, lambda at, v: f"{at:%Y%j},{v}"),
    "datenum": ("datenum,Q", DAYS, lambda at, v: f"{at.toordinal() + 366},{v}"),
    "slash before the time": ("When,Q", DAYS, lambda at, v: f"{at:%Y%m%d}/1200,{v}"),
    "spans": ("When;Q", DAYS, lambda at, v: f"{at:%Y.%m.%d} 00:00-{at + ONE_DAY:%Y.%m.%d} 00:00;{v}"),
    "double dash": ("MM--YYYY,Q", MONTHS, lambda at, v: f"{at:%m--%Y},{v}"),
    "forecast": ("issue_date,valid_date,Q", DAYS, lambda at, v: f"{at - ONE_DAY:%Y-%m-%d},{at:%Y-%m-%d},{v}"),
    "updated later": (
        "Year,Month,Q,Updated",
        MONTHS,
        lambda at, v: f"{at:%Y,%m},{v},{at + 35 * ONE_DAY:%Y-%m-%d}",
    ),
    "date of the flood": ("Jahr;Q;Datum", YEARS, lambda at, v: f"{at.year};{v};15.0{int(v) + 1}.{at.year}"),
    "wettest month": ("Year,Q,Wettest", YEARS, lambda at, v: f"{at.year},{v},{MONTHS[int(v)]:%b}"),
    "years under any name": ("Tahun,Q", YEARS, lambda at, v: f"{at.year},{v}"),
    "lines in quotes": ('"Date,Q"', DAYS, lambda at, v: f'"{at:%Y-%m-%d},{v}"'),
    "lines in the first cell": ("Date,Q;;", DAYS, lambda at, v: f"{at:%Y-%m-%d},{v};;"),
    "yearly totals": (
        "Year,Month,Q",
        MONTHS,
        lambda at, v: f"{at:%Y,%b},{v}" + f"\n{at.year},Total,999.5" * (at.month == 12),
    ),
    "day of the water year": (
        "WY,DOWY,Q",
        pd.date_range("2002-10-01", periods=120),
        lambda at, v: f"2003,{int(v) + 1},{v}",
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_dates_are_found(read, name):
    head, dates, row = LAYOUTS[name]
    assert_holds(read(table(head, dates, row), column="Q"), dates)


@pytest.mark.parametrize(
    ("head", "gap", "first"),
    [
        ("Rok;XI;XII;I;II;III;IV;V;VI;VII;VIII;IX;X", ";", "2000-11-01"),
        ("     " + "   ".join(MONTHS[:12].strftime("%b")), " ", "2001-01-01"),
    ],
)
def test_months_across(read, head, gap, first):
    rows = [gap.join([str(2001 + y), *(f"{12 * y + m + 0.5:.2f}" for m in range(12))]) for y in range(2)]
    assert_holds(read("\n".join([head, *rows])), pd.date_range(first, periods=24, freq="MS"))


def test_days_of_the_year_under_years(read):
    rows = [f"{day + 1},{day + 0.5},{day + 365.5}" for day in range(365)]
    assert_holds(read("\n".join(["Day,2001,2002", *rows])), pd.date_range("2001-01-01", periods=730))


def test_a_title_that_names_both_years_of_a_water_year(read):
    dates = pd.date_range("2002-10-01", periods=365)
    long = pd.DataFrame({"Day": dates.day, "month": dates.strftime("%b"), "q": np.arange(365) + 0.5})
    wide = long.pivot_table(index="Day", columns="month", values="q")[long.month.unique()]
    assert_holds(read("Water year October 2002 to September 2003\n" + wide.to_csv()), dates)


@pytest.mark.parametrize(
    ("head", "dates", "row", "message"),
    [
        ("Date,Q", MONTHS, lambda at, v: f"{at:%Y-%d-%m},{v}", "swapped"),
        ("WY,Month,Q", MONTHS, lambda at, v: f"{at:%Y,%m},{v}", "1 may be January"),
        ("WY,DOY,Q", pd.date_range("2002-10-01", periods=120), lambda at, v: f"2003,{at:%j},{v}", "January"),
    ],
)
def test_doubtful_dates_are_refused(read, head, dates, row, message):
    with pytest.raises(InputError, match=message):
        read(table(head, dates, row))


def with_code(code):
    return table("Date,Q", DAYS, lambda at, v: f"{at:%Y-%m-%d},{code if v == 5.5 else v}")


@pytest.mark.parametrize("code", ["99999.999", "998877.00", "9999"])
def test_a_high_code_far_above_the_flows_is_a_gap(read, code):
    assert np.flatnonzero(np.isnan(read(with_code(code)).values)).tolist() == [5]
    assert read(with_code(code), not_missing=[float(code)]).values[5] == float(code)


@pytest.mark.parametrize("code", ["-1", "999.9", "20030101"])
def test_a_value_that_may_be_a_code_is_kept_with_a_note(read, code):
    record = read(with_code(code))
    assert record.values[5] == float(code)
    assert f"value is {code}." in record.notes[0]


def test_the_last_bracket_is_the_unit(read):
    assert read(table("Date,Q (ML) (m3/s)", DAYS, lambda at, v: f"{at:%Y-%m-%d},{v}")).units == "m3/s"


def test_values_that_count_up_beside_month_names(read):
    rows = [f"{at:%b},{n}" for n, at in enumerate(WATER_MONTHS[:12])]
    assert read("\n".join(["month,d", *rows])).values.tolist() == list(range(12))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("labels", "name", "dates"),
    [
        (range(1990, 1996), None, YEARS),
        (np.arange(1990.0, 1996), "year", YEARS),
        (list(YEARS.strftime("%Y")), "time", YEARS),
        (range(1991, 1997), "water_year", pd.date_range("1990-10-01", periods=6, freq="YS-OCT")),
        (list(DAYS.strftime("%Y%m%d").astype(int)), "time", DAYS),
        (list(DAYS.strftime("%Y-%m-%d")), "date", DAYS),
    ],
)
def test_an_index_of_years_or_digits_is_dated(tmp_path, labels, name, dates, order):
    series = pd.Series(np.arange(len(dates)) + 0.5, pd.Index(labels, name=name)).iloc[::order]
    array = xr.DataArray(series.to_numpy(), {name or "time": series.index.tolist()}, name="q")
    array.to_netcdf(tmp_path / "q.nc")
    assert_holds(record_from(series, "q"), dates)
    assert_holds(record_from(array, "q"), dates)
    assert_holds(read_series(tmp_path / "q.nc", ReadOptions()), dates)


@pytest.mark.parametrize(
    "index",
    [pd.RangeIndex(1, 2101, name="time"), pd.RangeIndex(12), pd.RangeIndex(1990, 1999, name="period")],
)
def test_an_index_of_period_numbers_is_not(index):
    assert record_from(pd.Series(1.0, index), "q").edges is None


def test_a_long_slice_of_row_numbers_is_not_taken_for_years():
    with pytest.raises(InputError, match="years or row numbers"):
        record_from(pd.Series(1.0, range(1826, 2191)), "q")
