"""A sheet or text file as a rectangle of trimmed text cells."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from reservoirs import limits
from reservoirs.errors import InputError
from reservoirs.io.tables.cells import Cells, Rows

_LONGEST_CELL = 500  # no name or value is longer, and the patterns that judge cells are slow on huge ones


@dataclass(frozen=True, eq=False)
class Grid:
    cells: Cells  # (row, column)
    lines: Rows  # where each row is in the file, from 1
    widths: Rows  # fields in each row before padding
    separator: str | None = None  # None in a workbook
    row_word: str = "line"
    notes: tuple[str, ...] = ()

    def place(self, row: int | np.integer) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def text(self, row: int | np.integer) -> str:
        return " ".join(cell for cell in self.cells[row] if cell)

    def transposed(self, first_row: int) -> "Grid":
        cells = self.cells[first_row:].T
        count, width = cells.shape
        return Grid(cells, np.arange(count) + 1, np.full(count, width), None, "column", self.notes)


def pack(rows: Iterable[list[str]]) -> tuple[Cells, Rows]:
    """Padded cells, and each row's own width. Stops as soon as a limit is passed."""
    flat: list[str] = []
    counts: list[int] = []
    widest = 1
    for row in rows:
        flat += row
        counts.append(len(row))
        if len(row) > widest or not len(counts) % 4096:
            widest = max(widest, len(row))
            check_size(len(counts), widest)
    widths = np.array(counts, np.intp)
    cells = np.full((len(counts), widest), "", object)
    flat = list(map(str.strip, flat))
    if max(map(len, flat), default=0) > _LONGEST_CELL:
        flat = [cell[:_LONGEST_CELL] for cell in flat]
    cells[np.arange(widest) < widths[:, None]] = np.array(flat, object)
    return cells, widths


def check_size(rows: int, columns: int) -> None:
    if rows > limits.MAX_ROWS or rows * columns > limits.MAX_CELLS:
        raise InputError(
            f"{rows:,} rows × {columns:,} columns is over the limit of {limits.MAX_ROWS:,} rows or "
            f"{limits.MAX_CELLS:,} cells. Split the file."
        )
