"""A workbook as grids. Formulas are not run: the values that were saved with them are read."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import openpyxl
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from reservoirs import limits
from reservoirs.errors import InputError, nearest
from reservoirs.io.tables.cells import UNSAVED, Kind, kinds_of, with_ascii_digits
from reservoirs.io.tables.delimited import text_grid
from reservoirs.io.tables.grid import Grid, check_size, pack
from reservoirs.io.tables.names import match_name
from reservoirs.io.tables.options import ReadOptions

_UNSAVED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def sheet_grids(data: bytes, options: ReadOptions) -> dict[str, Grid]:
    """The sheet asked for, or every visible sheet that holds numbers."""
    try:
        parts = _parts(data) if data.startswith(b"PK") else []
        grids = (_by_openpyxl if any(one.endswith("workbook.xml") for one in parts) else _by_calamine)(
            data, options
        )
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # whatever the zip and XML readers raise, or a panic in calamine's Rust
        raise InputError(
            f"the workbook is damaged, or has a password ({error}). Save it again as xlsx or CSV."
        ) from None
    with_numbers = {name: grid for name, grid in grids.items() if _count_numbers(grid)}
    return with_numbers or dict([next(iter(grids.items()))])


def _count_numbers(grid: Grid) -> int:
    return int((kinds_of(grid.cells[:2000]) == Kind.NUMBER).sum())


def _parts(data: bytes) -> list[str]:
    """The names in a zipped workbook. What is no workbook, or too large, is refused."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        size = sum(part.file_size for part in archive.infolist())
    if not any(name.endswith(("workbook.xml", "workbook.bin", "content.xml")) for name in names):
        raise InputError("this is a zip archive, not a workbook. Unpack it, and name the file inside.")
    if size > limits.MAX_UNZIPPED_BYTES:
        raise InputError(
            f"the workbook unpacks to {size / 2**20:,.0f} MiB, over the limit of "
            f"{limits.MAX_UNZIPPED_BYTES / 2**20:,.0f} MiB. Save the sheet as CSV."
        )
    return names


def _by_openpyxl(data: bytes, options: ReadOptions) -> dict[str, Grid]:
    """xlsx, row by row. Unlike calamine, it can tell a formula with no value from an empty cell."""
    with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other things not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        grids = {}
        for name in _chosen(
            {one.title: one.sheet_state == "visible" for one in book.worksheets}, options.sheet
        ):
            book[name].reset_dimensions()  # some programs state a wrong size
            grids[name] = _grid(book[name].iter_rows(values_only=True), options)
        if any(_UNSAVED.search(archive.read(part)) for part in archive.namelist() if "worksheets/" in part):
            _mark_formulas(data, book, grids)
    return grids


def _by_calamine(data: bytes, options: ReadOptions) -> dict[str, Grid]:
    """xls, xlsb and ods."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    grids = {}
    for name in _chosen({one.name: one.visible == SheetVisibleEnum.Visible for one in sheets}, options.sheet):
        sheet = book.get_sheet_by_name(name)
        check_size(sheet.total_height + 1, sheet.total_width + 1)
        grids[name] = _grid(sheet.to_python(skip_empty_area=False), options)
    return grids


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


def _chosen(visible: dict[str, bool], wanted: str | None) -> list[str]:
    names = list(visible)
    if wanted is None:
        return [name for name in names if visible[name]] or names
    if name := match_name(wanted, names):
        return [name]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return [names[int(wanted) - 1]]
    raise InputError(f"there is no `sheet` '{wanted}'. {nearest(wanted, names)}")


def _grid(rows: Iterable[Iterable[object]], options: ReadOptions) -> Grid:
    cells, widths = pack(_texts(rows))
    if (
        cells.shape[1] == 1
        and sum(cell.count(",") + cell.count(";") > 0 for cell in cells[:, 0]) > len(cells) / 2
    ):
        # A CSV file that was opened with the wrong separator, and saved with each line in one cell.
        return replace(text_grid("\n".join(cells[:, 0]).encode(), options), row_word="row")
    return Grid(cells, np.arange(len(cells)) + 1, widths, row_word="row")


def _texts(rows: Iterable[Iterable[object]]) -> Iterator[list[str]]:
    for values in rows:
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
