"""Years, months, days and clock times as time stamps: calendars, water years and time zones."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reservoirs.core.quantities.calendars import (
    DAY,
    HOUR,
    Integers,
    calendar_named,
    days_in_month,
    to_seconds,
)
from reservoirs.core.quantities.regular import local_seconds, without_leap_days
from reservoirs.core.quantities.step_inference import Stamps
from reservoirs.errors import InputError
from reservoirs.io.tables.options import ReadOptions

Describe = Callable[[int], str]  # a row's place and text, for messages

_LATEST_TWO_DIGIT_YEAR = 2039  # fixed, so that a file reads the same in any year


@dataclass(frozen=True, eq=False)
class DateParts:
    year: Integers
    month: Integers
    day: Integers
    clock: Integers | None = None  # seconds since midnight
    offset: Integers | None = None  # seconds east of UTC
    step: str | None = None  # if the spelling settles it, as 2001-Q1 does
    coarse: str | None = None  # the step of a lone row, as in 2001-01
    first_month: int | None = None
    notes: tuple[str, ...] = ()


def full_years(years: Integers, century: int | None) -> tuple[Integers, tuple[str, ...]]:
    """Two-digit years run on across a turn of the century, in whichever direction the rows go."""
    short = years < 100
    if not short.any():
        return years, ()
    running = np.unwrap(years[short].astype(float), period=100).round().astype(np.int64)
    if century is None:
        running += (_LATEST_TWO_DIGIT_YEAR - running.max()) // 100 * 100
    else:
        running += century - running.min() // 100 * 100
    years = years.copy()
    years[short] = running
    note = f"Two-digit years were read as {running.min()} to {running.max()}; `century` overrides this."
    return years, (note,) if century is None else ()


def calendar_years(
    labels: Integers, month: Integers, start: int, named_for: str | None
) -> tuple[Integers, tuple[str, ...]]:
    """The calendar year of each month of water years that begin in month `start`."""
    if start == 1:
        return labels, ()
    if named_for is None and start < 9:
        raise InputError(
            f"the years begin in month {start}, and '{labels[0]}' may be the calendar year in which one "
            "starts or ends. Set `water_year_label` to start or end."
        )
    first = labels - (named_for != "start")
    note = (
        f"Water year {labels[0]} was taken to begin on {first[0]}-{start:02d}-01; "
        "`water_year_start` and `water_year_label` override this."
    )
    return first + (month < start), (note,) if named_for is None else ()


def calendar_of(parts: DateParts, options: ReadOptions) -> str:
    if options.calendar:
        return calendar_named(options.calendar)
    february = parts.day[parts.month == 2]
    if (february == 30).any() and parts.day.max() == 30 and (february == 29).any() and len(parts.day) > 2:
        return "360_day"
    if (february == 30).sum() > 0 and (parts.day == 30).all():
        return "360_day"
    with_29th = np.unique(parts.year[(parts.month == 2) & (parts.day == 29)])
    if len(with_29th) > 2 and np.array_equal(with_29th, np.unique(parts.year[parts.month == 2])):
        return "all_leap" if (with_29th % 4).any() else "standard"
    return "standard"


def first_invalid(parts: DateParts, calendar: str) -> int | None:
    wrong = (parts.month < 1) | (parts.month > 12) | (parts.day < 1) | (parts.year < 0) | (parts.year > 9999)
    wrong |= parts.day > days_in_month(parts.year.clip(0, 9999), parts.month.clip(1, 12), calendar)
    if parts.clock is not None:
        wrong |= (parts.clock < 0) | (parts.clock > DAY)
    return int(wrong.argmax()) if wrong.any() else None


def stamps_of(parts: DateParts, options: ReadOptions, describe: Describe) -> Stamps:
    calendar = calendar_of(parts, options)
    if (row := first_invalid(parts, calendar)) is not None:
        raise InputError(
            f"{describe(row)} is not a date in the {calendar} calendar. Correct it, or set `day_first`, "
            "`date_format` or `calendar`."
        )
    if options.time_zone:
        _check_zone(options.time_zone)
    notes = list(parts.notes)
    if calendar != "standard" and not options.calendar:
        notes.append(f"The dates fit the {calendar} calendar; `calendar` overrides this.")
    seconds = to_seconds(parts.year, parts.month, parts.day, calendar)
    marks = options.stamps
    if parts.clock is not None:
        seconds = zoned(seconds + parts.clock, parts.offset, options.time_zone, notes)
        if marks is None and (parts.clock == DAY).any():
            marks = "end"
            notes.append(
                "Times run to 24:00, so each was taken as the end of its step; `stamps` overrides this."
            )
    step = options.step or parts.step or (parts.coarse if np.ptp(seconds) == 0 else None)
    if parts.coarse or parts.step:  # "2001-01" names a whole step, not an instant in it
        marks = "start"
    stamps = Stamps(
        seconds, calendar, step, marks, parts.first_month or options.water_year_start, tuple(notes)
    )
    return stamps if options.calendar else without_leap_days(stamps)


def zoned(clock: Integers, offset: Integers | None, zone: str | None, notes: list[str]) -> Integers:
    if zone is not None:
        return _in_zone(clock, offset, zone)
    if offset is None:
        return clock
    hours = set(np.unique(clock % DAY / HOUR).tolist())
    if not offset.any() and min(hours) > 12 and max(hours) <= 23 and max(hours) - min(hours) <= 1:
        if len(hours) == 2:  # only local midnight moves with daylight saving
            notes.append(
                "The UTC times are local midnights, and were read as those; `time_zone` overrides this."
            )
            return (clock // DAY + 1) * DAY
        if min(hours) >= 21:
            raise InputError(
                f"every time is {min(hours):g}:00 UTC, which may be midnight of the next day where it was "
                "measured. Set `time_zone`, such as Europe/Oslo or UTC."
            )
        notes.append("Each row was given its UTC date; `time_zone` gives it the local one.")
    if np.ptp(offset) and len(hours) > 2:
        notes.append("The UTC offset changes, so times are in standard time, without daylight saving.")
    return local_seconds(clock, offset)


def _check_zone(zone: str) -> None:
    try:
        pd.Timestamp(0, tz=zone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown `time_zone` '{zone}'. Give a name such as Europe/Oslo or UTC.") from None


def _in_zone(clock: Integers, offset: Integers | None, zone: str) -> Integers:
    """Times with offsets are converted to the zone; times without are taken to be its clock times."""
    _check_zone(zone)
    if offset is None:
        repeated = pd.Index(clock).duplicated(keep="first" if clock[0] <= clock[-1] else "last")
        local = pd.DatetimeIndex(clock.astype("datetime64[s]"))
        instants = local.tz_localize(zone, ambiguous=~repeated, nonexistent="shift_forward").tz_convert(None)
        return local_seconds(clock, clock - instants.as_unit("s").asi8)
    instants = pd.DatetimeIndex((clock - offset).astype("datetime64[s]"), tz="UTC")
    local = instants.tz_convert(zone).tz_localize(None).as_unit("s").asi8
    return local_seconds(local, local - (clock - offset))


def noted(parts: DateParts, *notes: str) -> DateParts:
    return replace(parts, notes=(*parts.notes, *notes))
