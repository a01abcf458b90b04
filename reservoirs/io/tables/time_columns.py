"""Which columns of a table give the time, and the stamps that they give."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reservoirs.core.quantities.calendars import DAY, HOUR
from reservoirs.core.quantities.step_inference import Stamps
from reservoirs.errors import InputError, nearest
from reservoirs.io.tables import date_codes, date_columns
from reservoirs.io.tables.cells import Kind
from reservoirs.io.tables.date_order import refuse_swapped_months
from reservoirs.io.tables.date_parts import DateParts, Describe, stamps_of
from reservoirs.io.tables.date_text import parse_dates
from reservoirs.io.tables.names import is_bookkeeping, marks_end
from reservoirs.io.tables.options import ReadOptions
from reservoirs.io.tables.spellings import ZONE_HOURS
from reservoirs.io.tables.table import Column, Table

_PARTS = ("year", "month", "day", "hour", "minute")


@dataclass(frozen=True, eq=False)
class Timing:
    stamps: Stamps | None
    columns: tuple[Column, ...] = ()  # those that hold no values
    index: Column | None = None  # numbers the periods of an undated table
    keys: tuple[Column, ...] = ()  # those that the stamps were read from


def find_time(table: Table, options: ReadOptions) -> Timing:
    roles = {} if options.date_column is False else _roles(table, options)
    if not roles:
        return _undated(table, options)
    used = list(roles.values())

    def describe(row: int) -> str:
        text = " ".join(column.cells[row] for column in roles.values()).strip()
        return f"{table.place(row)}: '{text[:40]}'" if text else f"{table.place(row)} has values but its date"

    if "date" in roles:
        parts = _from_date_column(roles["date"], options, describe)
    else:
        parts = date_columns.from_columns(table, roles, options, describe)
    if not options.date_column and np.ptp(parts.month) and (years := date_columns.yearly_rows(table)):
        roles = years  # the month or date is that of an event in each year, such as its flood
        parts = date_columns.from_columns(table, roles, options, describe)
    if parts.clock is None or not parts.clock.any():
        parts = _with_clock(table, parts, roles, options, describe, used)
    parts = _with_zone(table, parts)
    if "date" in roles and not options.step:
        refuse_swapped_months(parts, describe)
    stamps = stamps_of(parts, options, describe)
    if stamps.marks is None and (named := next((one for one in used if marks_end(one.name)), None)):
        note = f"'{named.name}' was taken to mark the end of each step; `stamps` overrides this."
        marks = "end" if parts.clock is not None else "last-day"
        stamps = replace(stamps, marks=marks, notes=(*stamps.notes, note))
    spare = [one for one in table.columns if _is_key(one) or _is_row_number(one)]
    return Timing(stamps, (*used, *spare), keys=tuple(used))


def _roles(table: Table, options: ReadOptions) -> dict[str, Column]:
    if options.date_column:
        names = [options.date_column] if isinstance(options.date_column, str) else options.date_column
        chosen = [_required(table, name) for name in names]
        if chosen[0].kind == Kind.DATE or (len(chosen) == 1 and chosen[0].role not in ("year", "water_year")):
            return dict(zip(("date", "hour", "minute"), chosen, strict=False))
        return date_columns.by_role(chosen) or dict(zip(_PARTS, chosen, strict=False))
    dates = [column for column in table.columns if column.kind == Kind.DATE]
    split = date_columns.by_role(table.columns)
    if dates:
        best = max(dates, key=_merit) if len(dates) > 1 else dates[0]
        if date_columns.is_year_span(best) and (month := date_columns.month_column(table.columns)):
            day = [one for one in table.columns if one.role == "day"]
            return {"water_year": best, "month": month} | ({"day": day[0]} if day else {})
        day = [one for one in table.columns if one.role == "day" and one.kind == Kind.NUMBER]
        if (
            day
            and best.role == "month"
            and (table.wide or (len(day[0].name) > 2 and len(best.cells[0]) <= 8))
        ):
            return {"date": best, "day": day[0]}
        if not split or (len(pd.unique(best.cells)) > 1 and not is_bookkeeping(best.name)):
            return {"date": best}
    coded = date_codes.coded_dates(table, options)
    if coded and (coded.role == "date" or len(split) < 2):
        return {"date": coded}
    return split or date_columns.by_content(table)


def _required(table: Table, name: str) -> Column:
    column = table.named(name, "date_column")
    if column is None:
        raise InputError(
            f"there is no `date_column` '{name}'. {nearest(name, (c.label for c in table.columns))}"
        )
    return column


def _merit(column: Column) -> tuple[float, ...]:
    """Of several date columns, prefer a full one that tells the rows apart and names the day itself."""
    full = bool((column.kinds == Kind.DATE).mean() > 0.95)
    variety = round(len(pd.unique(column.cells)) / len(column.cells), 1)
    local = not column.cells[0].endswith("Z")
    timed = ":" in column.cells[0]
    return not is_bookkeeping(column.name), full, variety, not marks_end(column.name), local, not timed


def _from_date_column(column: Column, options: ReadOptions, describe: Describe) -> DateParts:
    cells = column.cells
    if column.kind == Kind.NUMBER:
        if not options.date_format and (spelt := date_codes.with_separators(column)) is not None:
            cells = spelt
        elif parts := date_codes.from_numbers(column, options, describe):
            return parts
    return parse_dates(cells, options, describe, " ".join((column.name, *column.headings)))


def _with_clock(
    table: Table,
    parts: DateParts,
    roles: dict[str, Column],
    options: ReadOptions,
    describe: Describe,
    used: list[Column],
) -> DateParts:
    """Add the day or the time of day from columns of their own."""
    if "date" in roles and "day" in roles:
        parts = replace(parts, day=date_columns.whole_numbers(roles["day"], describe), coarse=None)
    if parts.coarse or parts.step:
        return parts
    others = [column for column in table.columns if column not in used]
    clocks = [column for column in others if column.kind == Kind.CLOCK]
    hours = [one for one in others if one.role in ("hour", "time") and one.kind == Kind.NUMBER]
    repeats = len(parts.day) > 1 and (np.diff(parts.day) == 0).mean() >= 0.5
    column = roles.get("hour") or next(iter(clocks + (hours if repeats else [])), None)
    if column is None:
        return parts
    used.append(column)
    if column.kind == Kind.CLOCK:
        cells = np.where(column.kinds <= Kind.MISSING, "2000-01-01 00:00", "2000-01-01 " + column.cells)
        times = parse_dates(cells, ReadOptions(), lambda row: f"{table.place(row)}: '{column.cells[row]}'")
        return replace(parts, clock=times.clock, offset=times.offset)
    hour = date_columns.whole_numbers(column, describe)
    clock = hour // 100 * HOUR + hour % 100 * 60 if hour.max() >= 100 else hour * HOUR
    minutes = [one for one in others if one.role == "minute" or one.name.casefold() in ("min", "mn")]
    if minute := roles.get("minute") or next(iter(minutes), None):
        used.append(minute)
        clock = clock + date_columns.whole_numbers(minute, describe) * 60
    return replace(parts, clock=np.where(clock > DAY, -1, clock))


def _with_zone(table: Table, parts: DateParts) -> DateParts:
    """A column of abbreviations such as EST and EDT."""
    if parts.clock is None or parts.offset is not None:
        return parts
    for column in table.columns:
        if column.cells[0] in ZONE_HOURS and set(column.cells) <= ZONE_HOURS.keys():
            return replace(parts, offset=np.array([ZONE_HOURS[cell] * HOUR for cell in column.cells]))
    return parts


def _counts_up(column: Column) -> bool:
    if column.kind != Kind.NUMBER or not all(cell.isdecimal() for cell in column.cells[:50]):
        return False
    return bool((np.diff(column.cells[:50].astype(float)) == 1).all())


def _is_key(column: Column) -> bool:
    """Named for a part of the time, and not a node that happens to be called `d` or `data`."""
    whole = column.position == 1 or all(cell.isdecimal() for cell in column.cells[:50])
    return bool(column.role) and len(column.name) > 2 and column.name.casefold() != "data" and whole


def _is_row_number(column: Column) -> bool:
    return not column.name and column.position == 1 and column.cells[0] in ("0", "1") and _counts_up(column)


def _undated(table: Table, options: ReadOptions) -> Timing:
    numeric = [column for column in table.columns if column.kind == Kind.NUMBER]
    for column in table.columns if options.date_column is None else ():
        if (
            column.role in ("date", "time")
            and column.kind == Kind.TEXT
            and any(map(str.isdigit, column.cells[0]))
        ):
            raise InputError(
                f"{table.place(0)}: '{column.cells[0][:40]}' in column '{column.name}' is not a date that is "
                "understood. Set `date_format`, or `date_column: false` to read the rows as periods."
            )
    if len(table.columns) < 2:
        return Timing(None)
    # A short name such as `t` or `d` may be a node's: it is an index only in first place and counting.
    keys = [one for one in numeric if _is_key(one)]
    first = [] if any(one.kind == Kind.MONTH for one in table.columns) and len(numeric) == 1 else numeric[:1]
    keys += [one for one in first if (one.role or not one.name) and _counts_up(one) and one not in keys]
    if len(keys) == len(numeric) and not any(key.name for key in keys):
        keys = []
    periods = [key for key in keys if key.role == "period" or len(keys) == 1]
    index = periods[0] if periods and options.date_column is None else None
    return Timing(None, tuple(keys), index)
