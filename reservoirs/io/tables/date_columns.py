"""Dates in separate columns: year, month, day and the like."""

import re

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.calendars import Integers, to_dates, to_seconds
from reservoirs.errors import InputError
from reservoirs.io.tables.cells import Kind, shapes_of
from reservoirs.io.tables.date_parts import (
    DateParts,
    Describe,
    calendar_of,
    calendar_years,
    full_years,
)
from reservoirs.io.tables.date_text import from_day_of_year, iso_week_day
from reservoirs.io.tables.options import ReadOptions
from reservoirs.io.tables.spellings import month_number
from reservoirs.io.tables.table import Column, Table

YEARS = (1000, 2999)
_FINER = ("month", "day", "day_of_year", "week", "quarter", "dekad")


def floats_of(column: Column) -> NDArray[np.float64]:
    """NaN where a cell is no plain number."""
    values = np.full(len(column.cells), np.nan)
    shapes = shapes_of(column.cells)
    for shape, rows in zip(shapes.distinct, shapes.rows(), strict=True):
        if shape.isdecimal():
            values[rows] = column.cells[rows].astype(np.float64)
        elif match := re.fullmatch(r"(9+(?:[.,]9*)?(?:[eE][-+]?99?)?) ?\**", shape):
            values[rows] = [float(cell[: match.end(1)].replace(",", ".")) for cell in column.cells[rows]]
        elif month := month_number(shape):
            values[rows] = month
    return values


def whole_numbers(column: Column, describe: Describe, carry_down: bool = False) -> Integers:
    """With `carry_down`, a blank cell repeats the one above, as under a merged cell."""
    values = floats_of(column.carried_down() if carry_down else column)
    wrong = ~(values == np.floor(values)) | (values > 1e6)
    if wrong.any():
        raise InputError(
            f"{describe(int(wrong.argmax()))} is not a date: column '{column.label}' needs a whole number. "
            "Correct or remove the row, or set `date_column`."
        )
    return values.astype(np.int64)


def whole_within(column: Column, low: int, high: int) -> bool:
    values = floats_of(column)
    return bool(((values >= low) & (values <= high) & (values == np.floor(values))).all())


def holds_years(column: Column) -> bool:
    return column.kind == Kind.NUMBER and whole_within(column, *YEARS)


def is_year_span(column: Column) -> bool:
    spans = [
        re.fullmatch(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})|WY ?\d{4}", cell) for cell in column.cells[:400] if cell
    ]
    return bool(spans) and all(
        one and (not one[1] or (int(one[1]) + 1 - int(one[2])) % 100 == 0) for one in spans
    )


def month_column(columns: list[Column]) -> Column | None:
    named = (
        one for one in columns if one.kind == Kind.MONTH or (one.role == "month" and one.kind == Kind.NUMBER)
    )
    return next(named, None)


def by_role(columns: list[Column]) -> dict[str, Column]:
    """Columns named as the parts of a date, if they include the year."""
    roles: dict[str, Column] = {}
    for column in columns:
        role = "month" if column.kind == Kind.MONTH else column.role
        if role not in ("year", "water_year", *_FINER) or column.kind not in (Kind.NUMBER, Kind.MONTH):
            continue
        low, high = {"month": (1, 12), "day": (1, 366)}.get(role, (0, 9999))
        if len(column.name) > 2 or column.kind == Kind.MONTH or whole_within(column, low, high):
            roles.setdefault(role, column)
    if "year" in roles:
        roles.pop("water_year", None)
    year = roles.get("year", roles.get("water_year"))
    if year is None or (len(roles) == 1 and (floats_of(year) >= YEARS[0]).mean() < 0.5):
        return {}  # years 1, 2, 3 alone only count periods
    if len(roles) == 1 and len(year.name) == 1 and not steps_by_one(year):
        return {}
    return roles


def yearly_rows(table: Table) -> dict[str, Column]:
    """The column of years, if each row is the year next to the one above."""
    for column in table.columns:
        if column.role in ("year", "water_year") and not table.wide and _runs_as_years(column):
            return {str(column.role): column}
    return {}


def _runs_as_years(column: Column) -> bool:
    if len(column.cells) < 4 or not whole_within(column, 1500, 2500):
        return False
    return set(np.diff(floats_of(column)).tolist()) in ({1}, {-1})


def steps_by_one(column: Column) -> bool:
    values = floats_of(column)
    restarts = (np.minimum(values[1:], values[:-1]) <= 1) & (np.maximum(values[1:], values[:-1]) >= 12)
    return len(values) > 1 and bool(((np.abs(np.diff(values)) == 1) | restarts).mean() >= 0.8)


def by_content(table: Table) -> dict[str, Column]:
    """Columns of years, then months, then days and hours, whatever their names."""
    columns = [column for column in table.columns if column.kind in (Kind.NUMBER, Kind.MONTH)]
    for at, year in enumerate(columns[:-1][:4]):
        if (
            year.role == "period"
            or not holds_years(year)
            or (np.abs(np.diff(floats_of(year))) > 1).sum() > len(year.cells) / 5
        ):
            continue
        before = columns[max(at - 2, 0) : at][::-1]
        for following in (columns[at + 1 : -1], before, before[::-1]):
            roles = {"year": year}
            ranges = (("month", 1, 12), ("day", 1, 31), ("hour", 0, 24))
            for (role, low, high), column in zip(ranges, following, strict=False):
                if not _repeats(list(roles.values())) or not whole_within(column, low, high):
                    break
                roles[role] = column
            found = list(roles.values())
            if len(found) > 1 and not _repeats(found) and steps_by_one(found[-1]):
                return roles
        if at + 2 < len(columns) and whole_within(columns[at + 1], 1, 366) and steps_by_one(columns[at + 1]):
            return {"year": year, "day_of_year": columns[at + 1]}
        if at == 0 and (not year.name or year.role or _runs_as_years(year)) and steps_by_one(year):
            return {"year": year}
    return {}


def _repeats(columns: list[Column]) -> bool:
    """Whether many rows equal the one above in all these columns, so that a finer part must follow."""
    same = np.logical_and.reduce([column.cells[1:] == column.cells[:-1] for column in columns])
    return len(same) > 0 and bool(same.mean() >= 0.3)


def from_columns(
    table: Table, roles: dict[str, Column], options: ReadOptions, describe: Describe
) -> DateParts:
    label = options.water_year_label
    years = roles.get("year") or roles["water_year"]
    if years.kind == Kind.DATE:
        label = label if years.cells[0].startswith("WY") else "start"
        cells = np.array([cell.removeprefix("WY").strip()[:4] for cell in years.cells], object)
        years = Column(years.name, years.position, cells, years.kinds)
    year = whole_numbers(years, describe, carry_down=len(roles) > 1)
    notes: tuple[str, ...] = ()
    if year.max() < 100 and (year[0] > 1 or options.century is not None):  # from 0 or 1, they are a model's
        year, notes = full_years(year, options.century)
    finer = {role: whole_numbers(roles[role], describe, role == "month") for role in _FINER if role in roles}
    ones = np.ones_like(year)
    water = "water_year" in roles or options.water_year_start is not None
    start = options.water_year_start or (_first_month(year, finer.get("month")) if water else 1)
    if "water_year" in roles and not table.wide:
        _refuse_unclear_count(roles, year, finer, options)
    step = None
    month = finer.get("month", ones * start)
    day = finer.get("day", ones)
    if "month" not in finer and (days := finer.get("day_of_year", finer.get("day"))) is not None:
        year, more = calendar_years(year, month, start, label)
        calendar = calendar_of(DateParts(year[:0], year[:0], year[:0]), options)
        year, month, day = to_dates(to_seconds(year, start, days, calendar), calendar)
        return DateParts(year, month, np.where((days < 1) | (days > 366), 0, day), notes=notes + more)
    if "month" not in finer and "week" in finer:
        week = finer["week"]
        days = iso_week_day(year, week) if week.max() == 53 else week * 7 - 6
        system = "ISO weeks" if week.max() == 53 else "52 a year, from 1 January"
        return DateParts(
            *from_day_of_year(year, days, options), notes=(*notes, f"Weeks were read as {system}.")
        )
    if "month" not in finer and "quarter" in finer:
        month = (finer["quarter"] * 3 - 4 + start) % 12 + 1
        step = "quarter"
    elif "dekad" in finer and "day" not in finer:
        month = finer.get("month", (finer["dekad"] + 2) // 3)
        day = (finer["dekad"] - 1) % 3 * 10 + 1
        step = "ten-day"
    if not water and "month" in finer and (start := _first_month(year, month, unless=1)) != 1:
        water = True  # the year changes in another month than January
    if water:
        year, more = calendar_years(year, month, start, label)
        notes += more
    coarse = None if "day" in finer or step else "month" if finer else "year"
    return DateParts(
        year, month, day, step=step, coarse=coarse, first_month=start if water else None, notes=notes
    )


def _refuse_unclear_count(
    roles: dict[str, Column], year: Integers, finer: dict[str, Integers], options: ReadOptions
) -> None:
    """Beside a water year, months and days may be counted from its start or from January."""
    same_year = np.diff(year) == 0
    if "month" in finer:
        moves = np.diff(finer["month"])
        from_one = ((moves == -11) & ~same_year).any() and not (moves[same_year] < 0).any()
        if from_one and roles["month"].kind == Kind.NUMBER and options.water_year_start is None:
            raise InputError(
                f"'{roles['month'].label}' runs from 1 to 12 in each water year, so 1 may be January or the "
                "year's first month. If it is January, set `water_year_start`; if not, write month names."
            )
    elif "day_of_year" in finer and options.water_year_start != 1:
        wraps = same_year & (np.abs(np.diff(finer["day_of_year"])) >= 364)
        if wraps.any() and finer["day_of_year"][0] != 1:
            raise InputError(
                f"'{roles['day_of_year'].label}' starts again within water year {year[wraps.argmax()]}, so "
                "it counts from January. Give the calendar year beside it, or the dates."
            )


def _first_month(year: Integers, month: Integers | None, unless: int = 10) -> int:
    """The month in which the year's label moves on, if rows in order of time show it."""
    if month is None:
        return unless
    order = slice(None, None, -1 if year[0] > year[-1] else 1)
    year = year[order]
    month = month[order]
    turns = np.flatnonzero(np.diff(year) == 1)
    starts = set(month[turns + 1][(month[turns + 1] - month[turns]) % 12 == 1].tolist())
    wraps_within = ((np.diff(month) == -11) & (np.diff(year) == 0)).any()
    if len(starts) == 1 and wraps_within:
        return int(starts.pop())
    return int(month[0]) if wraps_within and not len(turns) else unless
