"""A table: named columns of cells, and the text around them."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reservoirs.errors import InputError
from reservoirs.io.tables.body import BodyFinder
from reservoirs.io.tables.cells import Cells, Kind, Rows, kinds_of
from reservoirs.io.tables.grid import Grid
from reservoirs.io.tables.header import find_header
from reservoirs.io.tables.names import matches, time_role
from reservoirs.io.tables.options import ReadOptions, suggested
from reservoirs.io.tables.stated_units import without_unit


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # "" if it has none
    position: int  # in the file, from 1
    cells: Cells
    kinds: NDArray[np.uint8]
    headings: tuple[str, ...] = ()  # what the other header rows say of it

    @property
    def label(self) -> str:
        return self.name or f"column {self.position}"

    @cached_property
    def role(self) -> str | None:
        return time_role(self.name)

    @cached_property
    def kind(self) -> Kind:
        """That of most cells, leaving aside those with no value."""
        counts = np.bincount(self.kinds, minlength=len(Kind))
        counts[[Kind.EMPTY, Kind.MISSING]] = 0
        return Kind(int(counts.argmax()))

    def carried_down(self) -> "Column":
        """Each blank cell repeats the one above, as under a merged cell."""
        rows = np.maximum.accumulate(np.where(self.kinds != Kind.EMPTY, np.arange(len(self.kinds)), 0))
        return replace(self, cells=self.cells[rows], kinds=self.kinds[rows])


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    lines: Rows
    row_word: str = "line"
    separator: str | None = None
    remarks: dict[int, str] = field(default_factory=dict)  # titles, preamble and footnotes, by line
    notes: tuple[str, ...] = ()
    wide: bool = False  # made from a table such as year × month; the last column holds its values
    first_month: int | None = None  # of its years, if its months do not run from January

    def place(self, row: int | np.integer) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def take(self, rows: Rows) -> "Table":
        columns = [replace(one, cells=one.cells[rows], kinds=one.kinds[rows]) for one in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def all_named(self, wanted: str) -> list[Column]:
        """By name, by another heading, by name without a unit, or by position if the column has no name."""
        found = [self.columns[at] for at in matches(wanted, (column.label for column in self.columns))]
        found = found or [column for column in self.columns if matches(wanted, column.headings)]
        found = found or [
            self.columns[at] for at in matches(wanted, (without_unit(c.name) for c in self.columns))
        ]
        return found or [one for one in self.columns if not one.name and str(one.position) == wanted]

    def at_position(self, wanted: str) -> list[Column]:
        """Not under names such as 1, 2 and 4, where a 3 that is absent must not find another column."""
        last = self.columns[-1].position
        if any(one.name.isdecimal() and int(one.name) <= last for one in self.columns):
            return [one for one in self.columns if f"column {one.position}" == wanted]
        return [one for one in self.columns if str(one.position) == wanted.removeprefix("column ")]

    def named(self, wanted: str, option: str = "column") -> Column | None:
        found = self.all_named(wanted) or self.at_position(wanted)
        if len(found) > 1:
            listed = ", ".join(f"'{column.label}' (column {column.position})" for column in found[:6])
            example = f", as in {suggested(option, f'column {found[0].position}')}" * (option != "select")
            raise InputError(f"'{wanted}' fits more than one column: {listed}. Name just one{example}.")
        return found[0] if found else None


def table_of(grid: Grid, options: ReadOptions) -> Table:
    if options.header_row and options.header_row >= grid.lines.max(initial=0):
        raise InputError(f"`header_row` is {options.header_row}, but there is nothing below that line.")
    kinds = kinds_of(grid.cells, options.date_format)
    dates = kinds == Kind.DATE
    if options.header_row is None and dates.any():
        across = dates.sum(axis=1)
        if across.max() > max(2, 2 * dates.sum(axis=0).max()):  # time runs from left to right
            first = int(across.argmax())
            grid = grid.transposed(first)
            kinds = kinds[first:].T
    body = BodyFinder(grid, kinds, options.header_row).find()
    header = find_header(grid, kinds, body, options.header_row)
    columns = []
    # A member of an ensemble that has no values must not just vanish.
    repeated = {
        cell for cells in header.other_rows for cell, count in Counter(cells).items() if cell and count > 1
    }
    for at, name in enumerate(header.names):
        own = kinds[body.rows, at]
        if name or own.any() or any(cells[at] in repeated for cells in header.other_rows):
            headings = tuple(cells[at] for cells in header.other_rows if cells[at])
            original = grid.cells[header.row, at] if header.row is not None else ""
            headings += (original,) if original and original != name and original in name else ()
            columns.append(Column(name, at + 1, grid.cells[body.rows, at], own, headings))
    aside = kinds.max(axis=1) > Kind.EMPTY
    aside[body.rows] = False
    remarks = {int(grid.lines[row]): grid.text(row) for row in np.flatnonzero(aside) if row != header.row}
    unread = list(body.passed_over)
    if header.row is not None:
        unread[:0] = [row for row in range(header.row + 1, body.rows[0]) if Kind.NUMBER in kinds[row]]
    notes = grid.notes + header.notes
    if unread:
        listed = ", ".join(f"{grid.place(row)} ('{grid.text(row)[:30]}')" for row in unread[:3])
        notes += (f"Not read as data: {listed}{f' and {len(unread) - 3} more' if len(unread) > 3 else ''}.",)
    return Table(columns, grid.lines[body.rows], grid.row_word, grid.separator, remarks, notes)
