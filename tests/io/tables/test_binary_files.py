"""Workbooks and netCDF, and reading several columns."""

import datetime
import zipfile

import cftime
import numpy as np
import openpyxl
import pytest
import xarray as xr

from reservoirs import limits
from reservoirs.core.quantities.calendars import iso
from reservoirs.errors import InputError
from reservoirs.io.tables import ReadOptions, match_name, read_columns, read_series, read_table, reader

DAYS = [datetime.datetime(2001, 1, day) for day in (1, 2, 3)]
TABLE = [["date", "flow"], *zip(DAYS, [1.234, 987, 0.1 + 0.2], strict=True)]


@pytest.fixture
def workbook(tmp_path):
    def save(sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_stored_numbers_are_never_taken_for_thousands(workbook):
    path = workbook({"notes": [["Made up"], ["version", 2]], "data": TABLE})
    for options in (ReadOptions(), ReadOptions(decimal="comma"), ReadOptions(sheet=2)):
        record = read_series(path, options)
        np.testing.assert_allclose(record.values, [1.234, 987, 0.3], rtol=1e-15)
        assert iso(record.edges[0], "standard") == "2001-01-01"


def test_the_column_or_the_option_picks_the_sheet(workbook):
    path = workbook(
        {"Upper": TABLE, "Lower": [["date", "gain"], *zip(DAYS, [4, "5,5", "#N/A"], strict=True)]}
    )
    with pytest.raises(InputError, match=r"Upper, Lower\. Name one in `sheet`"):
        read_series(path)
    for options in (ReadOptions(sheet="lower"), ReadOptions(column="gain")):
        np.testing.assert_array_equal(read_series(path, options).values, [4, 5.5, np.nan])


def test_dates_and_times_in_two_cells(workbook):
    rows = [[DAYS[0], datetime.time(hour), hour] for hour in range(3)]
    record = read_series(workbook({"a": [["day", "time", "q"], *rows]}))
    assert (record.step, record.values.tolist()) == ("hour", [0, 1, 2])


def test_lines_of_csv_in_one_column(workbook):
    path = workbook({"a": [["date,q"], ["2001-01-01,1.5"], ["2001-01-02,2.5"]]})
    assert read_series(path).values.tolist() == [1.5, 2.5]


def test_formulas_without_saved_values_are_explained(workbook):
    path = workbook({"a": [["date", "q"], [DAYS[0], 1], [DAYS[1], "=B2*2"], [DAYS[2], 3]]})
    with pytest.raises(InputError, match="row 3, column 'q' is a formula"):
        read_series(path)


def test_a_workbook_that_unpacks_too_large_is_refused(workbook, monkeypatch):
    path = workbook({"a": TABLE})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    monkeypatch.setattr(limits, "MAX_UNZIPPED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to 2 MiB"):
        read_series(path)


def test_names_of_nodes_survive(write):
    names = ["1", "no", "Öst/2", "=SUM(A1)", "day", "id", "Jan"]
    for first, keys in (("time", ["2001-01-01", "2001-01-02"]), ("period", ["1", "2"])):
        rows = [[first, *names], *([key, *(str(n + 0.5) for n in range(len(names)))] for key in keys)]
        records = read_columns(write("\n".join(map(",".join, rows))))
        assert {name: one.values[1] for name, one in records.items()} == {
            name: n + 0.5 for n, name in enumerate(names)
        }


def test_curves_are_never_dates(write):
    path = write("Level (ft),Storage [af],area_km2\n2001,20010101,1\n2002,20010102,2\n2003,20010103,3\n")
    curve = read_table(path, ["level", "storage", "area"])
    assert curve["level"].values.tolist() == [2001, 2002, 2003]
    assert curve["storage"].values.tolist() == [20010101, 20010102, 20010103]
    assert [(one.units, one.edges) for one in curve.values()] == [("ft", None), ("af", None), ("km2", None)]
    with pytest.raises(InputError, match="no column 'volume'"):
        read_table(path, ["volume"])


def test_members_from_columns_and_one_parse_for_all(write, monkeypatch):
    path = write("date,a,b\n2001-01-01,1,3\n2001-01-02,2,4\n")
    parses, text_grid = [], reader.text_grid
    monkeypatch.setattr(reader, "text_grid", lambda *given: parses.append(1) or text_grid(*given))
    record = read_series(path, ReadOptions(column=["a", "b"]))
    assert (record.values.tolist(), record.members) == ([[1, 2], [3, 4]], ("a", "b"))
    assert read_series(path, ReadOptions(column="b", fill="zero")).source == "series.csv, column 'b'"
    assert len(parses) == 1
    write("date,a,b\n2001-01-01,1,5\n2001-01-02,2,6\n")
    assert read_series(path, ReadOptions(column="b")).values.tolist() == [5, 6]


def test_match_name():
    assert match_name("upper", [" Upper ", "lower"]) == " Upper "
    assert match_name("a", ["A", "a"]) == "a"
    assert match_name("flow", ["flow (cfs)", "flow (m3/s)"]) is None


@pytest.fixture
def netcdf(tmp_path):
    def save(variables, times, units="days since 2000-01-01", calendar="standard", coords=None, attrs=None):
        time = ("time", times, {"units": units, "calendar": calendar, **(attrs or {})})
        xr.Dataset(variables, {"time": time, **(coords or {})}).to_netcdf(tmp_path / "flows.nc")
        return tmp_path / "flows.nc"

    return save


@pytest.mark.parametrize(
    "calendar", ["360_day", "365_day", "366_day", "julian", "gregorian", "proleptic_gregorian"]
)
@pytest.mark.parametrize("step", ["day", "month"])
@pytest.mark.parametrize("year", [1001, 2299])
def test_cf_calendars_stamped_mid_step(netcdf, calendar, step, year):
    units = "days since 0001-01-01"
    starts = xr.date_range(
        f"{year}-01-01",
        periods=71,
        freq={"day": "D", "month": "MS"}[step],
        calendar=calendar,
        use_cftime=True,
    )
    numbers = cftime.date2num(list(starts), units, calendar)
    flows = {"q": ("time", np.arange(70.0), {"units": "m3 s-1"})}
    record = read_series(netcdf(flows, (numbers[:-1] + numbers[1:]) / 2, units, calendar))
    assert [iso(edge, record.calendar) for edge in record.edges] == [at.strftime("%Y-%m-%d") for at in starts]
    assert (record.step, record.units, record.values.tolist()) == (step, "m3 s-1", list(range(70)))


def test_the_julian_leap_day_of_1900_is_dropped_with_a_note(netcdf):
    record = read_series(netcdf({"q": ("time", [1.0, 2, 3])}, [0, 1, 2], "days since 1900-02-28", "julian"))
    assert record.values.tolist() == [1, 3]
    assert "29 February of 1900" in record.notes[0]


def test_bounds_outrank_stamps_at_the_end(netcdf):
    variables = {"q": ("time", [1.0, 2]), "bounds": (("time", "side"), [[0, 31], [31, 60]])}
    record = read_series(netcdf(variables, [31, 60], attrs={"bounds": "bounds"}))
    assert [iso(edge, "standard") for edge in record.edges] == ["2000-01-01", "2000-02-01", "2000-03-01"]


def test_months_since(netcdf):
    record = read_series(netcdf({"q": ("time", [1.0, 2])}, [0.5, 1.5], "months since 1960-01-01"))
    assert (record.step, iso(record.edges[0], "standard")) == ("month", "1960-01-01")


def test_stations_members_and_fill_values(netcdf):
    flows = np.arange(12, dtype=np.float32).reshape(2, 2, 3)
    flows[1, 0, 1] = -999.9
    coords = {"realization": [1, 2], "station_name": ("station", np.array(["Upper", "Lower"], "S"))}
    path = netcdf({"q": (("station", "realization", "time"), flows)}, [0, 1, 2], coords=coords)
    with pytest.raises(InputError, match=r"select: \{station: Upper\}"):
        read_series(path)
    for options in (ReadOptions(column="lower"), ReadOptions(column="q", select={"station": "Lower"})):
        record = read_series(path, options)
        np.testing.assert_array_equal(record.values, [[6, np.nan, 8], [9, 10, 11]])
        assert record.members == ("1", "2")
    assert list(read_columns(path)) == ["Upper", "Lower"]
    with pytest.raises(InputError, match="Did you mean 'Lower'"):
        read_series(path, ReadOptions(column="Lowr"))


def test_values_never_written_or_out_of_range_are_gaps(netcdf):
    flows = ("time", [1, 9.969209968386869e36, -5, 4], {"valid_min": 0.0})
    np.testing.assert_array_equal(
        read_series(netcdf({"q": flows}, [0, 1, 2, 3])).values, [1, np.nan, np.nan, 4]
    )


def test_a_classic_file_cut_short_is_not_read_as_zeros(tmp_path):
    path = tmp_path / "classic.nc"
    xr.Dataset({"q": ("period", np.ones(1000))}).to_netcdf(path, format="NETCDF3_CLASSIC")
    assert read_series(path).values.sum() == 1000
    path.write_bytes(path.read_bytes()[:6000])
    with pytest.raises(InputError, match="cut short"):
        read_series(path)
