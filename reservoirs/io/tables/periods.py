"""Undated tables: one row a period."""

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.regular import Advice, combined
from reservoirs.errors import InputError
from reservoirs.io.tables.cells import Kind
from reservoirs.io.tables.spellings import month_number
from reservoirs.io.tables.table import Column, Table


def period_record(
    table: Table, index: Column | None, values: NDArray[np.float64], duplicates: str | None, advice: Advice
) -> Record:
    """A column that numbers the periods puts the rows in order, and shows which are absent or repeated."""
    if index is None or not all(cell.isdecimal() and len(cell) < 10 for cell in index.cells):
        return Record(values, notes=_month_notes(table))
    periods = index.cells.astype(np.int64)
    rows = periods - periods.min()
    moves = np.abs(np.diff(np.unique(periods)))
    if index.role != "period" and not (np.diff(periods) > 0).all() and len(moves) + 1 == len(periods):
        note = f"The rows were read in the file's order, not that of '{index.label}'."
        return Record(values, notes=(note,))  # such as months 10, 11, 12, 1
    if index.role != "period" and len(moves) + 1 < len(periods) and index.role != "time":
        return Record(values)  # months 1 to 12, over and over
    if (len(moves) > 1 and moves.min() > 1) or rows.max() > 10 * len(rows):
        if np.ptp(moves) and index.role != "period":
            raise InputError(
                f"column '{index.label}' is not evenly spaced, but each row must be one period. Give a row "
                "for every period and remove any totals, or set `date_column: false` to take the rows as they come."
            )
        rows = np.searchsorted(np.unique(periods), periods)
    counts = np.bincount(rows)
    if counts.max() == 1:
        regular = np.full(len(counts), np.nan)
        regular[rows] = values
        return Record(regular)
    listed = ", ".join(map(str, np.unique(periods[counts[rows] > 1])[:8]))
    if duplicates is None:
        pair = np.flatnonzero(rows == (counts > 1).argmax())
        raise InputError(f"duplicate periods: {listed}. {advice(int(pair[0]), int(pair[1]))}")
    note = f"Took the {duplicates} of the rows that share a period: {listed}."
    return Record(combined(rows, values, duplicates), notes=(note,))


def _month_notes(table: Table) -> tuple[str, ...]:
    for column in table.columns:
        if column.kind == Kind.MONTH and month_number(column.cells[0]) != 1:
            return (
                f"The months have no year, so the rows are periods, of which {column.cells[0]} is the first.",
            )
    return ()
