"""Which month each row of an undated table of twelve is, so that a water year is not read from January."""

from pathlib import Path

from reservoirs.io.tables import ReadOptions
from reservoirs.io.tables.names import time_role
from reservoirs.io.tables.reader import grids_of
from reservoirs.io.tables.spellings import month_number


def months_of_rows(path: Path, options: ReadOptions) -> list[int] | None:
    """From a column of month names, or of numbers under a heading such as `month`. None if there is none."""
    grids = grids_of(path, options).values()
    for column in (column.tolist() for grid in grids for column in grid.cells.T):
        is_numbered = any(time_role(cell) == "month" for cell in column)
        numbers = (int(cell) if is_numbered and cell.isdecimal() else month_number(cell) for cell in column)
        months = [month for month in numbers if month]
        if sorted(months) == list(range(1, 13)):
            return months
    return None
