"""Dates kept as one number: 20010131, a spreadsheet's day number, Unix time or a decimal year."""

import re

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.calendars import DAY, to_dates
from reservoirs.errors import InputError
from reservoirs.io.tables.cells import Cells, Kind
from reservoirs.io.tables.date_columns import YEARS, floats_of, steps_by_one, whole_within
from reservoirs.io.tables.date_order import coverage
from reservoirs.io.tables.date_parts import (
    DateParts,
    Describe,
    calendar_of,
    first_invalid,
)
from reservoirs.io.tables.date_text import parse_dates
from reservoirs.io.tables.options import ReadOptions
from reservoirs.io.tables.table import Column, Table

_SERIAL_OF_1970 = 25569
_DATENUM_OF_1970 = 719529  # as MATLAB counts days


def coded_dates(table: Table, options: ReadOptions) -> Column | None:
    """A column of numbers that are dates, going by its name, or else by how well they run as dates."""
    numeric = [column for column in table.columns if column.kind == Kind.NUMBER]
    if len(table.columns) < 2 or not numeric:
        return None
    named = [
        one for one in numeric if one.role in ("date", "time", "month", "day") and one.name.lower() != "data"
    ]
    if options.date_format:
        return (named or numeric)[0]
    for column in named:
        if len(column.name) > 2 and np.nanmin(floats_of(column), initial=np.inf) >= YEARS[0]:
            return column
        if column.role in ("date", "month") and re.fullmatch(r"\d\d?\.[12]\d{3}", column.cells[0]):
            return column
    first = numeric[0]
    if len(numeric) > 1 and not first.name and whole_within(first, 10_000, 80_000) and steps_by_one(first):
        return first
    for column in numeric[:-1][:3]:
        if len(column.cells[0]) in (6, 8, 10, 12, 14) and len(set(column.cells[:400])) > 1:
            try:
                parts = parse_dates(column.cells, options, str)
            except InputError:
                continue
            valid = first_invalid(parts, calendar_of(parts, options)) is None
            if (
                valid
                and 1500 < parts.year.min() <= parts.year.max() < 2500
                and coverage(parts, options) > 0.5
            ):
                return column
    return None


def with_separators(column: Column) -> Cells | None:
    """2001031 as 2001-031; 810131 and 31011981 in three parts, whose order the whole column then decides."""
    values = floats_of(column)
    if (values % 1 != 0).any() or values.min() < 101 or values.max() >= 32e6:
        return None
    whole = values.astype(np.int64)

    def within(part: NDArray[np.int64], low: int, high: int) -> bool:
        return bool(low <= part.min() and part.max() <= high)

    if within(whole // 1000, *YEARS) and within(whole % 1000, 1, 366):
        return np.array([f"{one // 1000}-{one % 1000:03}" for one in whole.tolist()], object)
    if whole.min() > 1e6 and within(whole % 10_000, 1500, 2499):  # no month and day make such a year
        return np.array(
            [f"{n // 10**6:02}-{n // 10_000 % 100:02}-{n % 10_000}" for n in whole.tolist()], object
        )
    monthly = within(whole // 100, 1500, 2499) and (whole % 100 <= 12).mean() > 0.9  # 200101 is January 2001
    if monthly or whole.max() >= 1e6 or column.name.casefold() == "datenum":
        return None
    if len(column.cells[0]) < 6 and whole.max() < 1e5:
        # Without its leading zero, only the leap at a month's end tells 30131 from a spreadsheet's day.
        dated = within(whole // 100 % 100, 1, 12) and within(whole % 100, 1, 31)
        if not (dated and whole.max() > YEARS[1] and np.ptp(whole // 100)):
            return None
    elif not within(whole // 100 % 100, 1, 31):
        return None
    return np.array([f"{n // 10_000:02}-{n // 100 % 100:02}-{n % 100:02}" for n in whole.tolist()], object)


def from_numbers(column: Column, options: ReadOptions, describe: Describe) -> DateParts | None:
    """Day numbers, Unix times and decimal years. None if the digits spell the date, as in 20010131."""
    values = floats_of(column)
    serial = options.date_format == "serial"
    if (options.date_format and not serial) or np.isnan(values).any():
        return None
    low = values.min()
    high = values.max()
    if not serial and YEARS[0] <= low <= high <= YEARS[1] and (values % 1).any():
        return _decimal_years(column, values)
    if not serial and column.name.casefold() == "datenum" and 5e5 < low <= high < 1e6:
        seconds = np.round((values - _DATENUM_OF_1970) * DAY).astype(np.int64)
        return DateParts(*to_dates(seconds, "standard"), seconds % DAY if (values % 1).any() else None)
    if not serial and low >= 1e8 and not _spells_times(column):
        seconds = np.round(values.clip(max=1e15) / (1000 if low > 1e11 else 1)).astype(np.int64)
        note = f"Column '{column.label}' was read as Unix time."
        return DateParts(*to_dates(seconds, "standard"), seconds % DAY, np.zeros_like(seconds), notes=(note,))
    if not serial and not (low >= YEARS[0] and YEARS[1] < high < 100_000):
        return None
    if not serial and column.role != "date" and not 10_000 <= low <= high <= 80_000:
        raise InputError(
            f"{describe(0)} may be a spreadsheet's day number or a count. Set `date_format: serial`, or "
            "`date_column: false` to read the rows as periods."
        )
    # Spreadsheets count a 29 February 1900, as day 60.
    seconds = np.round((values.clip(max=4e6) + (values < 60) - _SERIAL_OF_1970) * DAY).astype(np.int64)
    notes = () if serial else (f"Column '{column.label}' was read as spreadsheet day numbers, from 1900.",)
    clock = seconds % DAY
    return DateParts(*to_dates(seconds, "standard"), clock if clock.any() else None, notes=notes)


def _spells_times(column: Column) -> bool:
    pattern = re.compile(r"[12]\d{3}(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d(?:[0-5]\d){0,2}")
    return bool(np.mean([bool(pattern.fullmatch(cell)) for cell in column.cells[:400]]) > 0.9)


def _decimal_years(column: Column, values: NDArray[np.float64]) -> DateParts:
    year = np.floor(values).astype(np.int64)
    fraction = values % 1
    ones = np.ones_like(year)
    spacing = float(np.median(np.abs(np.diff(values)))) if len(values) > 1 else 0.0
    if fraction.min() > 0.005 and fraction.max() < 0.125 and abs(spacing - 0.01) < 1e-6:  # 2001.01 is January
        return DateParts(year, np.round(fraction * 100).astype(np.int64), ones, coarse="month")
    if abs(spacing - 1 / 12) < 0.01:
        return DateParts(year, np.floor(fraction * 12 + 0.2).astype(np.int64) + 1, ones, coarse="month")
    if spacing == 1:
        return DateParts(year, ones, ones, coarse="year")
    raise InputError(
        f"column '{column.label}' holds decimal years that are not a month or a year apart. Write "
        "them as dates."
    )
