"""The steps of a run: their edges, true lengths, seasons and labels."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.calendars import DAY, HOUR, Integers, days_in_month, iso, to_dates, to_seconds
from reservoirs.core.quantities.steps import clock_unit, step_seconds
from reservoirs.errors import InputError
from reservoirs.limits import MAX_NODE_STEPS

Floats = NDArray[np.float64]

_SHORTEST = {"ten-day": 10 * DAY, "month": 30 * DAY, "year": 360 * DAY}
_IN_A_YEAR = {"ten-day": 36, "month": 12, "year": 1}
_LAST_YEAR = 99_999
_DATE = re.compile(
    r"(\d{4}|\d{5}(?=-))(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ](\d\d?)(?::(\d\d))?(?::00(?:\.0*)?)?)?)?)?"
)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Step t runs from `edges[t]` to `edges[t + 1]`: seconds in `calendar`, or periods if undated."""

    edges: Integers
    step: str | None
    calendar: str = "standard"
    dated: bool = True
    year_start: int = 1

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def has_lengths(self) -> bool:
        return self.dated or self.step_seconds is not None

    @property
    def step_seconds(self) -> int | None:
        """None unless all steps are equally long by definition."""
        return step_seconds(self.step)

    @property
    def has_clock(self) -> bool:
        """Whether steps start at times of day."""
        return clock_unit(self.step)[1] < DAY

    @property
    def seconds(self) -> Floats:
        if self.dated:
            return np.diff(self.edges).astype(float)
        if self.step_seconds is None:
            raise InputError(
                "this needs the length of a step, and the time is undated. "
                "Write time: {start, end, step}, or add a step of minutes, hours, days or weeks."
            )
        return np.full(len(self), float(self.step_seconds))

    @cached_property
    def months(self) -> Integers:
        """The month at each step's middle, January being 0."""
        if not self.dated:
            return (self.phases * 12).astype(np.int64)
        return to_dates(self.middles, self.calendar)[1] - 1

    @property
    def periods_a_year(self) -> int:
        """Of undated steps, whose first period starts a year. With no `step` they count as months."""
        if self.step_seconds:
            return max(round(365 * DAY / self.step_seconds), 1)
        return _IN_A_YEAR[self.step or "month"]

    @property
    def first_month(self) -> int:
        """The month, from 1, in which accounting years start."""
        whole_years = self.dated and self.step == "year"
        return int(to_dates(self.edges[0], self.calendar)[1]) if whole_years else self.year_start

    @cached_property
    def phases(self) -> Floats:
        """How far through the calendar year each step's middle is, from 0 to 1."""
        if not self.dated:
            return (self.edges[:-1] % self.periods_a_year + 0.5) / self.periods_a_year
        year = to_dates(self.middles, self.calendar)[0]
        first, following = (to_seconds(year + ahead, 1, 1, self.calendar) for ahead in (0, 1))
        return np.asarray((self.middles - first) / (following - first))

    @cached_property
    def years(self) -> Integers:
        """The accounting year of each step, named for the calendar year in which it starts."""
        if not self.dated:
            return self.edges[:-1] // self.periods_a_year
        return self.years_from(self.first_month)

    def years_from(self, first_month: int, first_day: int = 1) -> Integers:
        """Of dated steps, with years that start on that date. A step belongs to the year that holds its middle."""
        year, month, day = to_dates(self.middles, self.calendar)
        return year - (100 * month + day < 100 * first_month + first_day)

    @property
    def middles(self) -> Integers:
        return (self.edges[:-1] + self.edges[1:]) // 2

    def label(self, index: int) -> str:
        """How messages name a step."""
        if not self.dated:
            return f"period {self.edges[index] + 1}"
        return iso(self.edges[index], self.calendar, clock=self.has_clock)

    def labels(self) -> list[str]:
        """Each dated step's start in ISO form."""
        year, month, day = (part.tolist() for part in to_dates(self.edges[:-1], self.calendar))
        minutes = (self.edges[:-1] % DAY // 60).tolist()
        has_clock = self.has_clock
        clocks = (f"T{m // 60:02d}:{m % 60:02d}" if has_clock else "" for m in minutes)
        return [
            f"{y:04d}-{m:02d}-{d:02d}{clock}" for y, m, d, clock in zip(year, month, day, clocks, strict=True)
        ]

    @property
    def span(self) -> tuple[str, str] | tuple[int, int]:
        """The inclusive start and end, as `between` and a system file take them."""
        if not self.dated:
            return int(self.edges[0]) + 1, int(self.edges[-1])
        last = self.label(len(self) - 1) if self.has_clock else iso(self.edges[-1] - DAY, self.calendar)
        return self.label(0), last

    @cached_property
    def stamps(self) -> NDArray[Any]:
        """The edges as datetime64 or cftime dates, or as period numbers from 1."""
        if not self.dated:
            return (self.edges + 1).astype(np.int32)
        if self.calendar == "standard":
            return self.edges.astype("datetime64[s]")
        import cftime

        return np.asarray(cftime.num2date(self.edges, "seconds since 1970-01-01", self.calendar))

    def start_of(self, date: object) -> int:
        """Where a date, or a period's number, starts among the `edges`."""
        if self.dated:
            return _interval(date, self.calendar)[0]
        if not str(date).isdecimal():
            raise InputError(f"the time is undated, so give a period's number, not '{date}'.")
        return int(str(date)) - 1

    def between(self, start: object = None, end: object = None) -> "Timeline":
        """The same steps from `start` to `end`, inclusive; None keeps that end."""
        first, last = self.span
        start = first if start is None else start
        end = last if end is None else end
        if self.dated:
            return dated_timeline(start, end, str(self.step), self.calendar, self.year_start)
        if not (str(start).isdecimal() and str(end).isdecimal() and 1 <= int(str(start)) <= int(str(end))):
            raise InputError(
                f"the time is undated, so start and end are period numbers, from {first} to {last}."
            )
        return undated_timeline(int(str(end)) - int(str(start)) + 1, self.step, int(str(start)))


def undated_timeline(periods: int, step: str | None, first: int = 1, nodes: int = 1) -> Timeline:
    check_size(periods, nodes)
    check_size(first - 1 + periods)
    return Timeline(np.arange(first - 1, first + periods), step, dated=False)


def dated_timeline(
    start: object,
    end: object,
    step: str,
    calendar: str,
    year_start: int = 1,
    periods: int | None = None,
    nodes: int = 1,
) -> Timeline:
    """Whole steps from `start`: as many as `periods`, or through the one that holds `end`."""
    first = _interval(start, calendar)[0]
    if periods is not None:
        check_size(periods, nodes)
        edges = _edges(first, periods, step, calendar)
        if to_dates(edges[-1] - 1, calendar)[0] > _LAST_YEAR:
            raise InputError(f"{periods:,} steps run past the year {_LAST_YEAR:,}. Use fewer.")
        return Timeline(edges, step, calendar, True, year_start)
    stop = _interval(end, calendar)[1]
    if stop <= first:
        raise InputError(f"the end, {end}, is before the start, {start}.")
    most = (stop - first) // (step_seconds(step) or _SHORTEST[step]) + 2
    check_size(most - 2 if step_seconds(step) else 0, nodes)
    edges = _edges(first, most, step, calendar)
    return Timeline(edges[: np.searchsorted(edges, stop) + 1], step, calendar, True, year_start)


def check_size(steps: int, nodes: int = 1) -> None:
    if steps * nodes > MAX_NODE_STEPS:
        raise InputError(
            f"{f'{nodes:,} nodes × ' * (nodes > 1)}{steps:,} steps are more than the limit of "
            f"{MAX_NODE_STEPS:,}. Use a longer step, or a shorter time."
        )


def _edges(first: int, steps: int, step: str, calendar: str) -> Integers:
    counts = np.arange(steps + 1)
    year, month, day = (int(part) for part in to_dates(first, calendar))
    allowed = {"ten-day": (1, 11, 21), "month": (1,), "year": (1,)}.get(step, (day,))
    unit = clock_unit(step)[1]
    if day not in allowed or first % unit:
        days = " or ".join(map(str, allowed))
        when = "on the hour" if unit == HOUR else f"at midnight on day {days} of a month"
        named = f"a step of {step}" if step[0].isdigit() else f"a{'n' * (step == 'hour')} {step} step"
        raise InputError(f"{named} cannot start at {iso(first, calendar)}: start {when}.")
    if seconds := step_seconds(step):
        return first + counts * seconds
    if step == "ten-day":
        thirds = counts + day // 10
        return to_seconds(year, month + thirds // 3, 1 + thirds % 3 * 10, calendar)
    return to_seconds(year, month + counts * (12 if step == "year" else 1), 1, calendar)


def _interval(date: object, calendar: str) -> tuple[int, int]:
    """The time that a date covers: 2001 is a year, 2001-03 a month, 2001-03-04 a day."""
    match = _DATE.fullmatch(str(date).strip())
    if not match:
        raise InputError(f"'{date}' is not a date. Write it as 2001-01-31, or 2001-01-31T06:00.")
    year, month, day, hour, minute = (int(part) if part else None for part in match.groups())
    day = 30 if (day, calendar) == (31, "360_day") else day  # the month's last, as in end: 2100-12-31
    in_year = month is None or 1 <= month <= 12
    in_month = day is None or (in_year and 1 <= day <= days_in_month(year or 0, month or 1, calendar))
    if not (year and in_year and in_month and (hour or 0) < 24 and (minute or 0) < 60):
        raise InputError(f"there is no {date} in the {calendar} calendar.")
    first = int(to_seconds(year, month or 1, day or 1, calendar)) + (hour or 0) * HOUR + (minute or 0) * 60
    if day is not None:
        return first, first + (DAY if hour is None else 1)
    return first, int(to_seconds(year, (month or 12) + 1, 1, calendar))
