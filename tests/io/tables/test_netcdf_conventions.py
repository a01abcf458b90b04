"""Fill values, time axes and station labels, in synthetic files written as models write them."""

import netCDF4
import numpy as np
import pytest

from reservoirs.core.quantities.calendars import iso
from reservoirs.errors import InputError
from reservoirs.io.tables import ReadOptions, read_columns, read_series


@pytest.fixture
def raw(tmp_path):
    """Each variable is (dimensions, stored values, attributes)."""

    def save(**variables):
        with netCDF4.Dataset(tmp_path / "raw.nc", "w") as file:
            for name, (dimensions, values, attrs) in variables.items():
                values = np.asarray(values)
                if values.dtype.kind == "U":
                    values, dimensions = values.astype("S16")[:, None].view("S1"), f"{dimensions} letter"
                for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                variable = file.createVariable(
                    name, values.dtype, dimensions.split(), fill_value=attrs.get("_FillValue")
                )
                variable.setncatts({key: value for key, value in attrs.items() if key != "_FillValue"})
                variable.set_auto_maskandscale(False)
                variable[:] = values
        return tmp_path / "raw.nc"

    return save


DAYS = ("time", [0, 1, 2], {"units": "days since 2001-01-01"})


@pytest.mark.parametrize("kind", ["i2", "u2", "i4", "u4", "i8", "f4", "f8"])
@pytest.mark.parametrize(
    "attrs",
    [
        {},
        {"scale_factor": 0.01},
        {"scale_factor": np.float32(0.1), "add_offset": np.float32(3300)},
        {"missing_value": 7},
    ],
)
def test_a_cell_never_written_is_a_gap(raw, kind, attrs):
    stored = np.array([10, netCDF4.default_fillvals[kind], 30], kind)
    values = read_series(raw(time=DAYS, q=("time", stored, attrs))).values
    expected = np.array([10, np.nan, 30]) * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    np.testing.assert_allclose(values, expected, rtol=1e-6)


def test_a_fill_value_that_rounding_moved_is_a_gap(raw):
    stored = np.array([1_000_000, -999_900_032, 3_000_000], "i4")
    record = read_series(
        raw(time=DAYS, q=("time", stored, {"_FillValue": -999_900_000, "scale_factor": 1e-5}))
    )
    np.testing.assert_allclose(record.values, [10, np.nan, 30])
    assert "fill value" in record.notes[0]


@pytest.mark.parametrize(("kind", "lowest"), [("i2", -32766), ("i4", -2147483646)])
def test_the_lowest_packed_value_is_no_gap(raw, kind, lowest):
    q = ("time", np.array([lowest, 0, 1], kind), {"scale_factor": 50 / -lowest, "add_offset": 50.0})
    assert read_series(raw(time=DAYS, q=q)).values[0] == pytest.approx(0, abs=1e-9)


def starts(record):
    return [iso(edge, record.calendar) for edge in record.edges[:-1]]


@pytest.mark.parametrize(
    ("times", "units"),
    [
        ([31, 59, 90], "days since 2001-01-01"),
        ([1, 2, 3], "months since 2001-01-01"),
        ([0, 1, 2], "months since 2001-01-31"),
        ([20010201.0, 20010301, 20010401], "day as %Y%m%d.%f"),
        ([20010201, 20010301, 20010401], None),
        ([2001020100, 2001030100, 2001040100], None),
        ([200101.5, 200102.5, 200103.5], "month as %Y%m.%f"),
        (["2001-02-01", "2001-03-01", "2001-04-01"], None),
    ],
)
def test_stamps_hold_for_every_kind_of_axis(raw, times, units):
    path = raw(time=("time", times, {"units": units} if units else {}), q=("time", [1.0, 2, 3], {}))
    assert starts(read_series(path, ReadOptions(stamps="end"))) == ["2001-01-01", "2001-02-01", "2001-03-01"]


@pytest.mark.parametrize("attrs", [{"units": "day as %Y%m%d.%f"}, {}])
def test_absolute_time_keeps_its_hours(raw, attrs):
    times = [20010102.25, 20010102.5, 20010102.75, 20010103]
    path = raw(time=("time", times, attrs), q=("time", [1.0, 2, 3, 4], {}))
    record = read_series(path)
    assert (record.step, starts(record)[0], record.values.tolist()) == (
        "6 hours",
        "2001-01-02T06:00",
        [1, 2, 3, 4],
    )
    daily = read_series(path, ReadOptions(step="day", stamps="end", duplicates="mean"))
    assert (starts(daily), daily.values.tolist()) == (["2001-01-02"], [2.5])


def test_absolute_time_keeps_its_calendar(raw):
    time = ("time", [20010229.0, 20010230, 20010301], {"units": "day as %Y%m%d.%f", "calendar": "360_day"})
    assert starts(read_series(raw(time=time, q=("time", [1.0, 2, 3], {}))))[1] == "2001-02-30"


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ({"zone": ["Europe/Oslo"] * 2, "basin": ["alder", "birch"]}, ["alder", "birch"]),
        ({"zone": ["CET", "EET"], "basin": [6001, 6002]}, ["6001", "6002"]),
        ({"basin": [0, 1], "river": ["Ash", "Elm"], "gauge_id": ["A1", "B2"]}, ["A1", "B2"]),
        ({"basin": [1, 2], "river": ["Ash", "Elm"], "basin_name": ["Upper", "Lower"]}, ["Upper", "Lower"]),
        ({"basin": [1, 2], "gauge_id": [2, 1]}, ["2", "1"]),
        ({"site_no": [401733105392404.0, 401733105392405.0]}, ["401733105392404", "401733105392405"]),
        ({"basin_name": ["Mill", "Mill"]}, ["0", "1"]),
    ],
)
def test_stations_are_labelled_by_their_identifiers(raw, suggestions, labels, names):
    along = {name: ("basin", values, {}) for name, values in labels.items()}
    path = raw(time=DAYS, **along, q=("basin time", [[1.0, 2, 3], [4, 5, 6]], {}))
    assert {name: one.values.sum() for name, one in read_columns(path).items()} == dict(
        zip(names, [6, 15], strict=True)
    )
    assert read_series(path, ReadOptions(column=names[1])).values.sum() == 15
    with pytest.raises(InputError) as error:
        read_series(path)
    assert read_series(path, ReadOptions(**suggestions(error.value)[0])).values.sum() == 6
