"""pywr's time steps, which are pandas periods, as ours."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reservoirs.core.quantities.calendars import DAY, Integers, iso, to_dates, to_seconds
from reservoirs.core.quantities.steps import step_name
from reservoirs.core.quantities.timeline import Timeline, dated_timeline
from reservoirs.errors import InputError
from reservoirs.io.pywr.document import Entry

_FREQUENCY = re.compile(r"(\d*)(min|T|h|H|D|d|W|M|Y|A)(-[A-Z]{3})?")
_UNITS = {"min": "min", "T": "min", "H": "h", "D": "d", "W": "week"}


@dataclass(frozen=True, eq=False)
class Clock:
    timeline: Timeline
    dates: Integers  # by which pywr knows each step: its start, but the last day of a week, month or year

    @property
    def keys(self) -> dict[str, Any]:
        start, end = self.timeline.span
        return {"start": start, "end": end, "step": self.timeline.step}

    @property
    def years(self) -> Integers:
        return to_dates(self.dates, "standard")[0]

    @property
    def months(self) -> Integers:
        """January is 0."""
        return to_dates(self.dates, "standard")[1] - 1

    def days_of(self, calendar: str) -> Integers:
        """Each date's place, from 0, in its own year (`standard`) or in one of 366 days (`all_leap`)."""
        year, month, day = to_dates(self.dates, "standard")
        return (to_seconds(year, month, day, calendar) - to_seconds(year, 1, 1, calendar)) // DAY


def read_clock(keys: object) -> Clock:
    entry = Entry(keys)
    start, end = (pd.Timestamp(entry.take(key)) for key in ("start", "end"))
    given = entry.take("timestep")
    entry.finish()
    match = _FREQUENCY.fullmatch(given if isinstance(given, str) else f"{given:g}D")
    if not match or (match[2] in "MYA" and match[1] not in ("", "1")):
        raise InputError(f"a timestep of {given} is not minutes, hours, days, weeks, one month or one year.")
    count = match[1] or "1"
    unit = match[2].replace("A", "Y")
    anchor = match[3] or ""
    step = {"M": "month", "Y": "year"}.get(unit) or step_name(f"{count} {_UNITS.get(unit, unit)}")
    is_calendar = unit in ("W", "M", "Y")
    if is_calendar or unit in "Dd":
        start, end = (pd.Period(at, unit.upper() + anchor).start_time for at in (start, end))
    first, last = (iso(instant, "standard", clock=True) for instant in seconds_of([start, end]))
    timeline = dated_timeline(first, last, step, "standard")
    if unit == "W":
        return Clock(timeline, timeline.edges[:-1] + 6 * DAY)
    return Clock(timeline, timeline.edges[1:] - DAY if is_calendar else timeline.edges[:-1])


def seconds_of(dates: Any) -> Integers:
    return np.asarray(pd.DatetimeIndex(dates).to_numpy().astype("datetime64[s]").astype(np.int64))
