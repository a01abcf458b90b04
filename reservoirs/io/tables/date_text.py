"""A column of written dates as years, months, days and times. The whole column decides their order."""

import re
from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.calendars import DAY, HOUR, Integers, to_dates, to_seconds
from reservoirs.errors import InputError
from reservoirs.io.tables.cells import Cells, Rows, shapes_of
from reservoirs.io.tables.date_order import most_regular, possible_orders, refuse_disorder
from reservoirs.io.tables.date_parts import (
    DateParts,
    Describe,
    calendar_of,
    calendar_years,
    first_invalid,
    full_years,
)
from reservoirs.io.tables.options import ReadOptions
from reservoirs.io.tables.spellings import ZONE_HOURS, month_number, spelling

_WORDS = ("name", "zone", "sign", "half", "water")


@dataclass(frozen=True, eq=False)
class _Group:
    """The cells of one shape."""

    rows: Rows
    shape: str
    numbers: dict[str, Integers]
    words: dict[str, str]


def parse_dates(cells: Cells, options: ReadOptions, describe: Describe, heading: str = "") -> DateParts:
    groups = _groups(cells, options, describe)
    if years := _spans_of_years(groups, len(cells), options):
        return years
    _refuse_mixed(groups, describe)
    if not options.date_format:
        _refuse_days_as_years(groups, describe)
    unordered = [group for group in groups if "a" in group.numbers]
    if not unordered:
        return _assemble(groups, len(cells), "ymd", options, describe)
    short = all(len(group.words["c"]) == 2 for group in unordered)
    orders = possible_orders(short, all("name" in group.words for group in unordered), options, heading)
    readings = {order: _assemble(groups, len(cells), order, options, describe) for order in orders}
    faults = {order: first_invalid(parts, calendar_of(parts, options)) for order, parts in readings.items()}
    valid = {order: parts for order, parts in readings.items() if faults[order] is None}
    if not valid:  # the reading that gets furthest points at the likeliest typo
        return readings[max(readings, key=lambda order: faults[order] or 0)]
    parts = most_regular(valid, options, describe, unordered[0].shape, heading)
    if any("y" in group.numbers and "name" not in group.words for group in groups):
        refuse_disorder(parts, describe)
    return parts


def _groups(cells: Cells, options: ReadOptions, describe: Describe) -> list[_Group]:
    shapes = shapes_of(cells)
    groups = []
    for shape, rows in zip(shapes.distinct, shapes.rows(), strict=True):
        match = spelling(shape, options.date_format)
        if match is None:
            fault = (
                f"does not fit `date_format` {options.date_format}"
                if options.date_format
                else "is not a date"
            )
            raise InputError(
                f"{describe(rows[0])} {fault}. Correct or remove the row, or set `date_format` or "
                "`date_column`."
            )
        found = {name: text for name, text in match.groupdict().items() if text}
        digits = np.frombuffer("".join(cells[rows]).encode("ascii", "replace"), np.uint8).reshape(
            len(rows), -1
        )
        numbers = {
            name: (digits[:, slice(*match.span(name))] - 48)
            @ 10 ** np.arange(len(text), dtype=np.int64)[::-1]
            for name, text in found.items()
            if name not in _WORDS
        }
        groups.append(_Group(rows, shape, numbers, found))
    return groups


def _spans_of_years(groups: list[_Group], count: int, options: ReadOptions) -> DateParts | None:
    """Labels such as 1990/91 or WY1991. The first looks like a month until the whole column is seen."""
    years = np.zeros(count, np.int64)
    for group in groups:
        numbers = group.numbers
        second = numbers.get("y2", numbers.get("m") if re.fullmatch("9999[-/]99", group.shape) else None)
        if "water" not in group.words and (second is None or ((numbers["y"] + 1 - second) % 100).any()):
            return None
        if count == 1 and "m" in numbers and 1 <= numbers["m"][0] <= 12:
            return None
        years[group.rows] = numbers["y"]
    start = options.water_year_start or 10
    month = np.full(count, start)
    label = options.water_year_label if "water" in groups[0].words else "start"
    years, notes = calendar_years(years, month, start, label)
    if not notes and not options.water_year_start:
        notes = ("The years were taken to begin in October; `water_year_start` overrides this.",)
    return DateParts(years, month, np.ones_like(month), step="year", first_month=start, notes=notes)


def _precision(group: _Group) -> str:
    given = group.words.keys()
    if given & {"a", "d", "j"}:
        return "day"
    return (
        "month"
        if given & {"m", "name"}
        else "quarter"
        if "q" in given
        else "week"
        if "w" in given
        else "year"
    )


def _refuse_mixed(groups: list[_Group], describe: Describe) -> None:
    usual = max(groups, key=lambda group: len(group.rows))
    for group in groups:
        if _precision(group) != _precision(usual) or "y2" in group.numbers:
            raise InputError(
                f"{describe(group.rows[0])} is not a {_precision(usual)} like the other dates. "
                "Correct or remove the row."
            )


def _refuse_days_as_years(groups: list[_Group], describe: Describe) -> None:
    """Jan-01, Jan-02 are more likely two days than two Januaries."""
    for group in groups:
        if _precision(group) == "month" and len(group.words["y"]) == 2:
            running = (np.diff(group.rows) == 1) & (np.abs(np.diff(group.numbers["y"])) == 1)
            if running.any():
                raise InputError(
                    f"{describe(group.rows[running.argmax()])} may be a month and year, or a month and day. "
                    "Set `date_format` to %b-%y; or to %b-%d, with `year`."
                )


def _assemble(
    groups: list[_Group], count: int, order: str, options: ReadOptions, describe: Describe
) -> DateParts:
    year, clock, offset = (np.zeros(count, np.int64) for _ in range(3))
    month = np.ones(count, np.int64)
    day = np.ones(count, np.int64)
    short = np.zeros(count, bool)
    for group in groups:
        rows = group.rows
        words = group.words
        numbers = dict(group.numbers)
        own = "dmy" if "name" in words and order == "mdy" else order
        numbers |= {part: numbers[place] for place, part in zip("abc", own, strict=True) if place in numbers}
        if "y" not in numbers and options.year is None:
            raise InputError(
                f"{describe(rows[0])} has no year. Set `year`, or `date_column: false` for no dates."
            )
        year[rows] = numbers.get("y", options.year or 0)
        short[rows] = len(words.get("y", words.get("c", "9999"))) == 2
        month[rows] = month_number(words.get("name", "")) or numbers.get("m", 1)
        day[rows] = numbers.get("d", 1)
        if "q" in numbers:
            month[rows] = numbers["q"] * 3 - 2
        if "w" in numbers or "j" in numbers:
            days = numbers["j"] if "j" in numbers else iso_week_day(year[rows], numbers["w"])
            year[rows], month[rows], day[rows] = from_day_of_year(year[rows], days, options)
        clock[rows], offset[rows] = _clock(group)
    notes: tuple[str, ...] = ()
    if short.any():
        year[short], notes = full_years(year[short], options.century)
    precision = _precision(groups[0])
    return DateParts(
        year,
        month,
        day,
        clock if any("H" in group.numbers for group in groups) else None,
        offset if all(group.words.keys() & {"zone", "sign"} for group in groups) else None,
        step=precision if precision in ("quarter", "week") else None,
        coarse=precision if precision in ("month", "year") else None,
        notes=notes,
    )


def _clock(group: _Group) -> tuple[Integers, Integers]:
    words = group.words
    zero = np.zeros(len(group.rows), np.int64)
    hour, minute, second, tenth, zone_hour, zone_minute = (
        group.numbers.get(name, zero) for name in ("H", "M", "S", "f", "zH", "zM")
    )
    if "half" in words:
        hour = hour % 12 + 12 * (words["half"].lower() == "p")
    clock = np.where(minute < 60, hour * HOUR + minute * 60 + second + (tenth >= 5), -1)
    offset = (zone_hour * HOUR + zone_minute * 60) * (-1 if words.get("sign") == "-" else 1)
    return clock, offset + ZONE_HOURS[words.get("zone", "Z").upper()] * HOUR


def iso_week_day(year: Integers, week: Integers) -> Integers:
    """The day of the year of each ISO week's Monday; week 1 holds 4 January."""
    weekday = (to_seconds(year, 1, 4, "standard") // DAY + 3) % 7
    return 4 - weekday + (week - 1) * 7


def from_day_of_year(
    year: Integers, day: Integers, options: ReadOptions
) -> tuple[Integers, Integers, Integers]:
    calendar = calendar_of(DateParts(year[:0], year[:0], year[:0]), options)
    return to_dates(to_seconds(year, 1, day, calendar), calendar)
