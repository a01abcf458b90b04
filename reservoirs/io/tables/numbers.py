"""A column of cells as numbers: decimal and thousands marks, signs, flags and missing values."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from reservoirs.errors import InputError
from reservoirs.io.tables.cells import NUMBER, UNSAVED, Cells, Kind, is_any, shapes_of, split_unit
from reservoirs.io.tables.missing import blank_codes
from reservoirs.io.tables.options import ReadOptions
from reservoirs.io.tables.stated_units import known_unit
from reservoirs.io.tables.table import Column, Table

_PLAIN = re.compile(r"[-+]?(?:9+\.?9*|\.9+)(?:[eE][-+]?9+)?")
_VALID = {
    mark: re.compile(rf"(?:9*|9{{1,3}}([^9{mark}])999(?:\1(?:999))*|99?(?:,99)+,999)(?:[{mark}]9*)?")
    for mark in ".,"
}
_WORD = {".": "point", ",": "comma"}


@dataclass(frozen=True, eq=False)
class Numbers:
    values: NDArray[np.float64]
    notes: tuple[str, ...] = ()
    units: str | None = None  # if every cell has one, as in "12 m3/s"


def numbers_of(table: Table, column: Column, options: ReadOptions) -> Numbers:
    present = ~is_any(column.kinds, Kind.EMPTY, Kind.MISSING)
    for mark in options.missing:
        present &= column.cells != mark
    rows = np.flatnonzero(present)
    values = np.full(len(present), np.nan)
    if not len(rows):
        return Numbers(values)
    cells = column.cells[rows]
    units = None
    wrong = rows[column.kinds[rows] != Kind.NUMBER]
    if len(wrong) == len(rows):
        cells, units = without_units(cells)
    if UNSAVED in column.cells[wrong]:
        row = wrong[column.cells[wrong] == UNSAVED][0]
        raise InputError(
            f"{table.place(row)}, column '{column.label}' is a {UNSAVED}. "
            "Open the workbook in a spreadsheet program and save it."
        )
    if len(wrong) and not units:
        raise InputError(
            f"{table.place(wrong[0])}, column '{column.label}': '{column.cells[wrong[0]][:40]}' is not a "
            f"number{f' (nor are {len(wrong) - 1} more)' if len(wrong) > 1 else ''}. Correct it, or list it "
            "under `missing` if it marks a gap."
        )
    shapes = shapes_of(cells)
    notes: list[str] = []
    mark = options.decimal or _decimal_mark(table, column, cells, rows, notes)
    for shape, where in zip(shapes.distinct, shapes.rows(), strict=True):
        marks = _possible_marks(shape)
        if not marks or (options.decimal and mark not in marks and not _is_stored(table, shape)):
            raise InputError(
                f"{table.place(rows[where[0]])}, column '{column.label}': '{cells[where[0]]}' is not "
                "a number "
                f"with a decimal {_WORD[mark]}. Correct it, or set `decimal`."
            )
        values[rows[where]] = _convert(cells[where], shape, mark if mark in marks else marks)
    if flagged := [at for at, shape in enumerate(shapes.distinct) if _parts(shape)["flag"]]:
        first = int(np.flatnonzero(np.isin(shapes.codes, flagged))[0])
        notes.append(
            f"Flags were dropped from values such as '{cells[first]}' on {table.place(rows[first])}."
        )
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax())
        raise InputError(f"{table.place(row)}: '{column.cells[row]}' is too large for a number. Correct it.")
    notes += blank_codes(values, options, table.remarks.values())
    if words := sorted({cell for cell in column.cells[~present] if cell.casefold() in ("dry", "zfl")}):
        notes.append(f"'{words[0]}' was read as a gap; `fill: zero` makes gaps no flow.")
    return Numbers(values, tuple(notes), units)


def without_units(cells: Cells) -> tuple[Cells, str | None]:
    """The numbers of cells such as "12 m3/s", if all have the same known unit."""
    shapes = shapes_of(cells)
    splits = [split_unit(shape) for shape in shapes.distinct]
    if not all(possible for _, possible in splits):
        return cells, None
    ends = [splits[code][0] for code in shapes.codes]
    units = {cell[end:].strip() for cell, end in zip(cells, ends, strict=True)}
    if len(units) > 1 or not (unit := known_unit(units.pop())):
        return cells, None
    return np.array([cell[:end] for cell, end in zip(cells, ends, strict=True)], object), unit


@lru_cache(maxsize=4096)
def _parts(shape: str) -> re.Match[str]:
    match = NUMBER.fullmatch(shape)
    assert match is not None
    return match


@lru_cache(maxsize=4096)
def _possible_marks(shape: str) -> str:
    """The decimal marks under which the shape is a number: both for 1,234 and for 12."""
    parts = _parts(shape)
    digits = parts["digits"]
    if parts["exponent"] and len(digits.replace("9", "")) == 1:
        return digits.replace("9", "") if digits.replace("9", "") in ".," else ""
    return "".join(mark for mark, valid in _VALID.items() if valid.fullmatch(digits))


def _is_ambiguous(shape: str) -> bool:
    return len(_possible_marks(shape)) == 2 and bool(re.search("[.,]", _parts(shape)["digits"]))


def _evidence(table: Table, cells: Cells) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    shapes = [shape for shape in shapes_of(cells).distinct if not _is_stored(table, shape)]
    marks = {_possible_marks(shape) for shape in shapes} & {".", ","}
    if any(map(_is_ambiguous, shapes)):
        marks |= set(
            re.findall(r"(?m)^[-+(]?0([.,])\d{3}(?!\d)", "\n".join(cells))
        )  # no thousands start with 0
    return marks


@lru_cache(maxsize=1)
def _evidence_of_file(table: Table) -> set[str]:
    numeric = [column for column in table.columns if column.kind == Kind.NUMBER and not column.role]
    return {mark for one in numeric for mark in _evidence(table, one.cells[one.kinds == Kind.NUMBER])}


def _is_stored(table: Table, shape: str) -> bool:
    """A workbook's own numbers come with an exponent. They say nothing of how its text cells are written."""
    return table.separator is None and "e" in shape


def _decimal_mark(
    table: Table, column: Column, cells: Cells, rows: NDArray[np.intp], notes: list[str]
) -> str:
    """For cells such as 1,234: ask the column, then the other columns, then the kind of file."""
    shapes = shapes_of(cells)
    doubtful = np.isin(shapes.codes, [at for at, shape in enumerate(shapes.distinct) if _is_ambiguous(shape)])
    if not doubtful.any():
        return "."
    first = int(doubtful.argmax())
    written = "," if "," in cells[first] else "."
    marks = _evidence(table, cells) or _evidence_of_file(table)
    if len(marks) == 1:
        return next(iter(marks))
    # Whole numbers in the hundreds beside 1,234 suggest thousands; 987,000 would be written as such.
    hundreds = any(cell.isdecimal() and len(cell) == 3 and cell != "999" for cell in cells[~doubtful])
    mark = None
    if written == "." and not (hundreds and (table.separator == ";" or doubtful.sum() >= 10)):
        mark = "." if "," not in marks else None
        if mark and table.separator != ";":
            return mark
    elif not marks and written == ",":
        if table.separator == ";":
            mark = None if hundreds else ","
        elif hundreds:
            mark = "."
    example = f"'{cells[first]}' on {table.place(rows[first])}"
    if mark is None:
        raise InputError(
            f"column '{column.label}': in {example}, the {_WORD[written]} may mark decimals or thousands, "
            "and the file does not settle which. Set `decimal` to point or comma."
        )
    meaning = "decimals" if mark == written else "thousands"
    notes.append(f"The {_WORD[written]} in {example} was taken to mark {meaning}; `decimal` overrides this.")
    return mark


def _convert(cells: Cells, shape: str, mark: str) -> NDArray[np.float64]:
    """Python's own conversion is exact, which the fast ones of CSV libraries are not."""
    if _PLAIN.fullmatch(shape) and (mark == "." or "." not in shape):
        return cells.astype(np.float64)
    parts = _parts(shape)
    start = parts.start("digits")
    end = max(parts.end("digits"), parts.end("exponent"))
    grouping = set(parts["digits"]) - {"9", mark}
    text = "\n".join(cell[start:end] for cell in cells)
    text = text.translate(str.maketrans(mark + "dD", ".ee", "".join(grouping)))
    negative = parts["open"] or parts["minus"] or parts["sign"] in ("-", "–")
    return np.array(text.split("\n"), object).astype(np.float64) * (-1.0 if negative else 1.0)
