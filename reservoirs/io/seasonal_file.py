"""A seasonal line, such as a guide curve, from a file of days of the year and their values."""

from contextlib import suppress
from pathlib import Path

from reservoirs.core.quantities.seasons import first_day
from reservoirs.errors import InputError, located, nearest
from reservoirs.io.small_tables import grid_of, name_and_unit, value_in
from reservoirs.io.tables import ReadOptions, match_name


def _is_day(text: str) -> bool:
    with suppress(InputError):
        return bool(first_day(text))
    return False


def seasonal_points(path: Path, options: ReadOptions) -> dict[str, float | str]:
    """As they would be typed under `seasonal`. The days are in the first column."""
    grid = grid_of(path, options)
    rows = [[str(cell) for cell in row] for row in grid.cells]
    first = next((number for number, row in enumerate(rows) if _is_day(row[0])), None)
    if first is None or len(rows[0]) < 2:
        raise InputError(
            f"{path} must have days of the year (10-15 or 15 Oct) in its first column, then values."
        )
    names = rows[first - 1][1:] if first else [""] * (len(rows[0]) - 1)
    name = match_name(str(options.column), names) if options.column else names[0] if len(names) == 1 else None
    if name is None:
        raise InputError(
            f"name one of the columns of {path}, under column. {nearest(options.column or '', names)}"
        )
    points: dict[str, float | str] = {}
    for number in (number for number in range(first, len(rows)) if any(rows[number])):
        with located(f"{path}, {grid.place(number)}"):
            value, units = value_in(rows[number][1 + names.index(name)], grid)
            if (day := first_day(rows[number][0])) in points:
                raise InputError(f"{day} is given twice. Remove one.")
            points[day] = f"{value} {units}" if (units := units or name_and_unit(name)[1]) else value
    return points
