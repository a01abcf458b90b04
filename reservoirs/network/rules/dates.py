"""What a formula reads of the calendar. All of it is as at the step's start."""

import numpy as np

from reservoirs.core.quantities.calendars import DAY, HOUR, Integers, days_in_month, to_dates, to_seconds
from reservoirs.core.quantities.series import month_day
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError

DATE_NAMES = ("year", "month", "day", "weekday", "hour")
_THURSDAY = 4  # 1 January 1970, from which days are counted


def _check_dated(timeline: Timeline, what: str) -> None:
    if not timeline.dated:
        raise InputError(f"{what} needs dates. Write time: {{start, end, step}}.")


def of_the_date(timeline: Timeline, name: str) -> Floats:
    if name == "month" and not timeline.dated:
        return (timeline.months + 1).astype(float)
    _check_dated(timeline, name)
    starts = timeline.edges[:-1]
    if name == "hour":
        return np.asarray(starts % DAY / HOUR)
    if name == "weekday":
        if timeline.calendar != "standard":
            raise InputError(f"the {timeline.calendar} calendar has no weekdays.")
        return np.asarray((starts // DAY + _THURSDAY - 1) % 7 + 1.0)
    return to_dates(starts, timeline.calendar)[DATE_NAMES.index(name)].astype(float)


def _in_years(timeline: Timeline, date: str) -> Integers:
    """Midnight on that date, from the year before the run to the year after. A short month has it on its last day."""
    _check_dated(timeline, f"the date {date}")
    month, day = map(int, month_day(date).split("-"))
    first, last = to_dates(timeline.edges[[0, -1]], timeline.calendar)[0]
    years = np.arange(first - 1, last + 2)
    days = np.minimum(day, days_in_month(years, month, timeline.calendar))
    return to_seconds(years, month, days, timeline.calendar)


def holds_date(timeline: Timeline, date: str) -> np.ndarray:
    """Whether that day begins in each step."""
    return np.asarray(np.diff(np.searchsorted(_in_years(timeline, date), timeline.edges)) > 0)


def is_between(timeline: Timeline, first: str, last: str) -> np.ndarray:
    """Both days count, and the span may pass the year's end."""
    _check_dated(timeline, "between")
    _, month, day = to_dates(timeline.edges[:-1], timeline.calendar)
    today = 100 * month + day
    start, end = (int(month_day(date).replace("-", "")) for date in (first, last))
    if start <= end:
        return np.asarray((today >= start) & (today <= end))
    return np.asarray((today >= start) | (today <= end))


def seconds_until(timeline: Timeline, date: str) -> Floats:
    """To the end of that day, so that it is never 0."""
    ends = _in_years(timeline, date) + DAY
    starts = timeline.edges[:-1]
    return np.asarray(ends[np.searchsorted(ends, starts, "right")] - starts, float)


def seconds_in_months(timeline: Timeline, months: int) -> Floats:
    """From each step's start to the same day that many months later; or earlier, if they are negative."""
    starts = timeline.edges[:-1]
    year, month, day = to_dates(starts, timeline.calendar)
    day = np.minimum(day, days_in_month(year, month + months, timeline.calendar))
    then = to_seconds(year, month + months, day, timeline.calendar) + starts % DAY
    return np.asarray(np.abs(then - starts), float)
