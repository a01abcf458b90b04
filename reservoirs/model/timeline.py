"""The steps of a run: their edges, true lengths, seasons and labels."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservoirs.errors import InputError
from reservoirs.limits import MAX_NODE_STEPS
from reservoirs.model.calendars import DAY, HOUR, Integers, days_in_month, iso, to_dates, to_seconds

Floats = NDArray[np.float64]

FIXED_STEPS = {"hour": HOUR, "day": DAY, "week": 7 * DAY}
_SHORTEST = {**FIXED_STEPS, "ten-day": 10 * DAY, "month": 30 * DAY, "year": 360 * DAY}
_DATE = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ](\d\d?)(?::(\d\d))?(?::00(?:\.0*)?)?)?)?)?")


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
        return self.dated or self.step in FIXED_STEPS

    @property
    def seconds(self) -> Floats:
        if self.dated:
            return np.diff(self.edges).astype(float)
        if self.step not in FIXED_STEPS:
            raise InputError(
                "this needs the length of a step, and the time is undated. "
                "Write time: {start, end, step}, or add step: hour, day or week."
            )
        return np.full(len(self), float(FIXED_STEPS[self.step]))

    @cached_property
    def months(self) -> Integers:
        """The month at each step's middle, January being 0. Undated periods count as months."""
        return to_dates(self._middles, self.calendar)[1] - 1 if self.dated else self.edges[:-1] % 12

    @cached_property
    def phases(self) -> Floats:
        """How far through the calendar year each step's middle is, from 0 to 1."""
        if not self.dated:
            return (self.months + 0.5) / 12
        year = to_dates(self._middles, self.calendar)[0]
        first, following = (to_seconds(year + ahead, 1, 1, self.calendar) for ahead in (0, 1))
        return np.asarray((self._middles - first) / (following - first))

    @cached_property
    def years(self) -> Integers:
        """The accounting year of each step, named for the calendar year in which it starts."""
        if not self.dated:
            return self.edges[:-1] // 12
        year, month, _ = to_dates(self._middles, self.calendar)
        return year - (month < self.year_start)

    @property
    def _middles(self) -> Integers:
        return (self.edges[:-1] + self.edges[1:]) // 2

    def label(self, index: int) -> str:
        """How messages name a step."""
        if not self.dated:
            return f"period {self.edges[index] + 1}"
        return iso(self.edges[index], self.calendar, clock=self.step == "hour")

    def labels(self) -> list[str]:
        """Each dated step's start in ISO form."""
        year, month, day = (part.tolist() for part in to_dates(self.edges[:-1], self.calendar))
        minutes = (self.edges[:-1] % DAY // 60).tolist()
        clocks = (f"T{m // 60:02d}:{m % 60:02d}" if self.step == "hour" else "" for m in minutes)
        return [
            f"{y:04d}-{m:02d}-{d:02d}{clock}" for y, m, d, clock in zip(year, month, day, clocks, strict=True)
        ]

    @property
    def span(self) -> tuple[str, str] | tuple[int, int]:
        """The inclusive start and end, as `between` and a system file take them."""
        if not self.dated:
            return int(self.edges[0]) + 1, int(self.edges[-1])
        hourly = self.step == "hour"
        return self.label(0), iso(self.edges[-1] - (HOUR if hourly else DAY), self.calendar, hourly)

    @cached_property
    def stamps(self) -> NDArray[Any]:
        """The edges as datetime64 or cftime dates, or as period numbers from 1."""
        if not self.dated:
            return (self.edges + 1).astype(np.int32)
        if self.calendar == "standard":
            return self.edges.astype("datetime64[s]")
        import cftime

        return np.asarray(cftime.num2date(self.edges, "seconds since 1970-01-01", self.calendar))

    def between(self, start: object = None, end: object = None) -> "Timeline":
        """The same steps from `start` to `end`, inclusive; None keeps that end."""
        first, last = self.span
        start, end = first if start is None else start, last if end is None else end
        if self.dated:
            return dated_timeline(start, end, str(self.step), self.calendar, self.year_start)
        if not (str(start).isdecimal() and str(end).isdecimal() and 1 <= int(str(start)) <= int(str(end))):
            raise InputError(
                f"the time is undated, so start and end are period numbers, from {first} to {last}."
            )
        periods = undated_timeline(int(str(end)), self.step)
        return replace(periods, edges=periods.edges[int(str(start)) - 1 :])


def undated_timeline(periods: int, step: str | None) -> Timeline:
    _check_length(periods)
    return Timeline(np.arange(periods + 1), step, dated=False)


def dated_timeline(
    start: object, end: object, step: str, calendar: str, year_start: int = 1, periods: int | None = None
) -> Timeline:
    """Whole steps from `start`: as many as `periods`, or through the one that holds `end`."""
    first = _interval(start, calendar)[0]
    if periods is not None:
        _check_length(periods)
        return Timeline(_edges(first, periods, step, calendar), step, calendar, True, year_start)
    stop = _interval(end, calendar)[1]
    if stop <= first:
        raise InputError(f"the end, {end}, is before the start, {start}.")
    most = (stop - first) // _SHORTEST[step] + 2
    _check_length(most - 2)
    edges = _edges(first, most, step, calendar)
    return Timeline(edges[: np.searchsorted(edges, stop) + 1], step, calendar, True, year_start)


def _check_length(steps: int) -> None:
    if steps > MAX_NODE_STEPS:
        raise InputError(f"{steps:,} steps are more than the limit of {MAX_NODE_STEPS:,}. Use a longer step.")


def _edges(first: int, steps: int, step: str, calendar: str) -> Integers:
    counts = np.arange(steps + 1)
    year, month, day = (int(part) for part in to_dates(first, calendar))
    allowed = {"ten-day": (1, 11, 21), "month": (1,), "year": (1,)}.get(step, (day,))
    if day not in allowed or (step != "hour" and first % DAY):
        days = " or ".join(map(str, allowed))
        raise InputError(
            f"a {step} step cannot start at {iso(first, calendar)}: start at midnight on day {days}."
        )
    if step in FIXED_STEPS:
        return first + counts * FIXED_STEPS[step]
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
    in_year = month is None or 1 <= month <= 12
    in_month = day is None or (in_year and 1 <= day <= days_in_month(year or 0, month or 1, calendar))
    if not (year and in_year and in_month and (hour or 0) < 24 and (minute or 0) < 60):
        raise InputError(f"there is no {date} in the {calendar} calendar.")
    first = int(to_seconds(year, month or 1, day or 1, calendar)) + (hour or 0) * HOUR + (minute or 0) * 60
    if day is not None:
        return first, first + (DAY if hour is None else 1)
    return first, int(to_seconds(year, (month or 12) + 1, 1, calendar))
