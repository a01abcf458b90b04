"""Put stamped values on regular rows: sorted, one a step, NaN where a row is absent."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from reservoirs import limits
from reservoirs.core.quantities.calendars import DAY, Integers, iso, to_dates, to_seconds
from reservoirs.core.quantities.gaps import name_rows
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.step_inference import Stamps, distinct, place
from reservoirs.errors import InputError

# Given two rows that fall in one step, the end of the error message.
Advice = Callable[[int, int], str]


def _drop_or_combine(first: int, second: int) -> str:
    return f"See rows {first + 1} and {second + 1}. Drop or combine the repeats."


def regular_record(
    stamps: Stamps,
    values: NDArray[np.float64],
    duplicates: str | None = None,
    advice: Advice = _drop_or_combine,
) -> Record:
    """`values` is (row,) or (member, row), with one stamp a row."""
    placed = place(stamps)
    first = int(placed.index.min())
    last = int(placed.index.max())
    count = last - first + 1
    members = np.atleast_2d(values)
    if count > limits.MAX_ROWS or count * len(members) > limits.MAX_CELLS:
        start, end = (iso(at, stamps.calendar) for at in (stamps.seconds.min(), stamps.seconds.max()))
        raise InputError(
            f"{start} to {end} makes {count:,} rows of one {placed.step.name}, over the limit of "
            f"{limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} values. Check those two dates."
        )
    rows = placed.index - first
    edges = placed.step.start(np.arange(first, last + 2))
    notes = [*stamps.notes, *placed.notes]
    record = Record(np.empty(0), edges, stamps.calendar, placed.step.name)
    repeated = np.bincount(rows) > 1
    regular = np.full((len(members), count), np.nan)
    if repeated.any():
        dates = name_rows(record, repeated)
        if duplicates is None:
            pair = np.flatnonzero(rows == repeated.argmax())
            raise InputError(f"duplicate dates: {dates}. {advice(int(pair[0]), int(pair[1]))}")
        regular[:] = [combined(rows, member, duplicates) for member in members]
        notes.append(f"Took the {duplicates} of the rows that share a step: {dates}.")
    else:
        regular[:, rows] = members
        moves = np.diff(rows)
        if (moves < 0).any() and (moves > 0).any():
            notes.append("The rows were not in order of time, and were sorted.")
    return replace(record, values=regular if values.ndim == 2 else regular[0], notes=tuple(notes))


def combined(rows: Integers, values: NDArray[np.float64], how: str) -> NDArray[np.float64]:
    """The first, last, mean or sum of the values that each row number has."""
    result = np.full(rows.max() + 1, np.nan)
    known = ~np.isnan(values)
    if how in ("first", "last"):
        order = slice(None, None, 1 if how == "first" else -1)
        steps, positions = np.unique(rows[known][order], return_index=True)
        result[steps] = values[known][order][positions]
        return result
    counts = np.bincount(rows[known], minlength=len(result))
    totals = np.bincount(rows[known], values[known], len(result))
    some = counts > 0
    result[some] = totals[some] / (counts[some] if how == "mean" else 1)
    if how == "sum":  # a total that lacks a part is not the total
        result[rows[~known]] = np.nan
    return result


def without_leap_days(stamps: Stamps) -> Stamps:
    """Move daily rows to `noleap` if they skip 29 February in two or more years, and nothing else."""
    if stamps.calendar != "standard" or len(stamps.seconds) < 4 * 365:
        return stamps
    days = distinct(stamps.seconds // DAY)
    skips = np.flatnonzero(np.diff(days) > 1)
    if len(skips) < 2 or (np.diff(days) > 2).any():
        return stamps
    _, month, day = to_dates((days[skips] + 1) * DAY, "standard")
    if not ((month == 2) & (day == 29)).all():
        return stamps
    year, month, day = to_dates(stamps.seconds, "standard")
    if ((month == 2) & (day == 29)).any():
        return stamps
    note = "No year has a 29 February, so the calendar was taken as noleap; `calendar` overrides this."
    seconds = to_seconds(year, month, day, "noleap") + stamps.seconds % DAY
    return replace(stamps, seconds=seconds, calendar="noleap", notes=(*stamps.notes, note))


def local_seconds(clock: Integers, offsets: Integers) -> Integers:
    """Clock readings with their UTC offsets, as one even time line.

    Days and months follow the clock. Shorter steps follow standard time, so that the hour which
    daylight saving repeats is not a duplicate and the hour it skips is not a gap.
    """
    if len(clock) < 2 or np.ptp(offsets) == 0:
        return clock
    spacing = np.diff(distinct(clock))
    if len(spacing) and np.median(spacing) >= DAY:
        return clock
    standard = clock - offsets + offsets.min()
    by_clock, by_standard = (len(np.unique(np.diff(np.sort(line)))) for line in (clock, standard))
    return clock if by_clock < by_standard else standard  # six-hourly readings often keep to the clock
