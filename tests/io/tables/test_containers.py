"""Older workbooks, OpenDocument and compressed files give what the plain table does."""

import bz2
import datetime
import gzip
import lzma

import pandas as pd
import pytest
import xarray as xr
import xlwt

from reservoirs import limits
from reservoirs.core.quantities.calendars import iso
from reservoirs.errors import InputError
from reservoirs.io.month_labels import months_of_rows
from reservoirs.io.tables import ReadOptions, read_series

VALUES = [1.234, 987, 3.5]
TEXT = "date,flow (cfs)\n2001-01-01,1.234\n2001-01-02,987\n2001-01-03,3.5\n"


def save(path, sheets):
    if path.suffix == ".ods":
        with pd.ExcelWriter(path, engine="odf") as writer:
            for name, rows in sheets.items():
                pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False, startrow=2)
        return path
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="D-MMM-YY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows, 2):
            for at, value in enumerate(row):
                sheet.write(number, at, value, *[dated] * isinstance(value, datetime.date))
    book.save(path)
    return path


@pytest.mark.parametrize("name", ["book.xls", "book.ods"])
@pytest.mark.parametrize(("step", "hours"), [("day", 24), ("hour", 1)])
def test_workbooks(tmp_path, name, step, hours):
    times = [datetime.datetime(2001, 1, 1) + datetime.timedelta(hours=hours * n) for n in range(3)]
    table = [["date", "flow (cfs)"], *zip(times, VALUES, strict=True)]
    path = save(tmp_path / name, {"notes": [["Synthetic", "data"]], "flows": table})
    for options in (ReadOptions(), ReadOptions(sheet="Flows", header_row=3)):
        record = read_series(path, options)
        assert (record.values.tolist(), record.units, record.step) == (VALUES, "cfs", step)
        assert iso(record.edges[0], "standard") == "2001-01-01"
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="damaged"):
        read_series(path)


def test_the_months_of_a_profile_are_found_in_any_container(tmp_path, write):
    months = [10, 11, 12, *range(1, 10)]
    rows = [["month", "q"], *([month, 0.5] for month in months)]
    packed = write(gzip.compress("\n".join(f"{month},{q}" for month, q in rows).encode()))
    for path in (save(tmp_path / "book.xls", {"a": rows}), packed):
        assert months_of_rows(path, ReadOptions()) == months


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_compressed_files(read, tmp_path, packer):
    for kind in ("NETCDF4", "NETCDF3_CLASSIC"):
        xr.Dataset({"q": ("period", VALUES)}).to_netcdf(tmp_path / "q.nc", format=kind)
        assert read(packer.compress((tmp_path / "q.nc").read_bytes())).values.tolist() == VALUES
    packed = packer.compress(TEXT.encode("utf-16"))
    assert read(packed).values.tolist() == VALUES
    with pytest.raises(InputError, match="cut short"):
        read(packed[:-12])


def test_a_compressed_classic_file_that_was_cut_short_is_not_read_as_zeros(read, tmp_path):
    xr.Dataset({"q": ("period", [1.0] * 1000)}).to_netcdf(tmp_path / "q.nc", format="NETCDF3_CLASSIC")
    with pytest.raises(InputError, match="cut short"):
        read(gzip.compress((tmp_path / "q.nc").read_bytes()[:6000]))


def test_a_file_that_unpacks_too_large_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read(gzip.compress(b"1\n" * 2**20))
