"""An xlsx workbook as grids. Formulas are not run: the values that were saved with them are read."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import openpyxl

from reservoirs import limits
from reservoirs.errors import InputError, nearest
from reservoirs.formats.tables.cells import UNSAVED, Kind, kinds_of, with_ascii_digits
from reservoirs.formats.tables.delimited import text_grid
from reservoirs.formats.tables.grid import Grid, pack
from reservoirs.formats.tables.names import match_name
from reservoirs.formats.tables.options import ReadOptions

_UNSAVED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def sheet_grids(data: bytes, options: ReadOptions) -> dict[str, Grid]:
    """The sheet asked for, or every visible sheet that holds numbers."""
    try:
        unsaved = _check_archive(data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other things not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            grids = {sheet.title: _grid(sheet, options) for sheet in _sheets(book, options.sheet)}
            if unsaved:
                _mark_formulas(data, book, grids)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"the workbook is damaged ({error}). Save it again as xlsx or CSV.") from None
    with_numbers = {name: grid for name, grid in grids.items() if _count_numbers(grid)}
    return with_numbers or dict([next(iter(grids.items()))])


def _count_numbers(grid: Grid) -> int:
    return int((kinds_of(grid.cells[:2000]) == Kind.NUMBER).sum())


def _check_archive(data: bytes) -> bool:
    """Refuse what is no workbook or too large, and tell whether it may hold formulas with no value."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(
                "this is a zip archive or a spreadsheet in another format. Unpack it, or save it as "
                "xlsx or CSV."
            )
        size = sum(part.file_size for part in parts)
        if size > limits.MAX_UNZIPPED_BYTES:
            raise InputError(
                f"the workbook unpacks to {size / 2**20:,.0f} MiB, over the limit of "
                f"{limits.MAX_UNZIPPED_BYTES / 2**20:,.0f} MiB. Save the sheet as CSV."
            )
        return any(_UNSAVED.search(archive.read(part)) for part in parts if "worksheets/" in part.filename)


def _mark_formulas(data: bytes, book: Any, grids: dict[str, Grid]) -> None:
    """Programs that write workbooks often leave formulas uncalculated, and they would pass for gaps."""
    formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    for name, grid in grids.items():
        formulas[name].reset_dimensions()
        rows = [list(row) for row in grid.cells]
        for row, written, saved in zip(rows, formulas[name].rows, book[name].rows, strict=False):
            for at, (formula, cell) in enumerate(zip(written, saved, strict=True)):
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                    row += [""] * (at + 1 - len(row))
                    row[at] = UNSAVED
        grids[name] = replace(grid, cells=pack(rows)[0])


def _sheets(book: Any, wanted: str | None) -> list[Any]:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is None:
        return [sheet for sheet in sheets.values() if sheet.sheet_state == "visible"] or book.worksheets
    if name := match_name(wanted, sheets):
        return [sheets[name]]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return [book.worksheets[int(wanted) - 1]]
    raise InputError(f"there is no `sheet` '{wanted}'. {nearest(wanted, sheets)}")


def _grid(sheet: Any, options: ReadOptions) -> Grid:
    sheet.reset_dimensions()  # some programs state a wrong size
    cells, widths = pack(_rows(sheet))
    if (
        cells.shape[1] == 1
        and sum(cell.count(",") + cell.count(";") > 0 for cell in cells[:, 0]) > len(cells) / 2
    ):
        # A CSV file that was opened with the wrong separator, and saved with each line in one cell.
        return replace(text_grid("\n".join(cells[:, 0]).encode(), options), row_word="row")
    return Grid(cells, np.arange(len(cells)) + 1, widths, row_word="row")


def _rows(sheet: Any) -> Iterator[list[str]]:
    for values in sheet.iter_rows(values_only=True):
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        yield row


def _text(value: object) -> str:
    if isinstance(value, float):
        # A stored number has no thousands mark. The exponent tells that to the reader of numbers.
        text = repr(value).removesuffix(".0")
        return text + "e0" if "." in text and "e" not in text else text
    if isinstance(value, datetime.datetime):
        rounded = (value + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
        return rounded.removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}"
    return "" if value is None else with_ascii_digits(str(value)).replace("\n", " ").replace("\0", "")
