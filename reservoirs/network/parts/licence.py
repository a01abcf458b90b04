"""A licence's periods, and the volume that each allows."""

import re
from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.calendars import Integers, to_dates, to_seconds
from reservoirs.core.quantities.resampling import calendar_units_in
from reservoirs.core.quantities.sampling import Sampler
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.core.quantities.units import Unit
from reservoirs.errors import InputError

_MONTHS_IN = {"monthly": 1, "yearly": 12, "month": 1, "year": 12}


@dataclass(frozen=True, eq=False)
class Licence:
    volumes: Floats  # what the period of each step allows, less what was used before the run
    ends: np.ndarray  # whether a step is the last of its period


@dataclass(frozen=True, eq=False)
class Periods:
    """A step belongs to the period that holds its middle."""

    timeline: Timeline
    kind: str  # yearly, monthly or total
    first_month: int  # of a year
    first_day: int = 1

    @property
    def numbers(self) -> Integers:
        """One for each step, which is the same within a period."""
        timeline = self.timeline
        if self.kind == "yearly":
            return timeline.years_from(self.first_month, self.first_day) if timeline.dated else timeline.years
        if self.kind == "monthly":
            return timeline.years * 12 + timeline.months
        return np.zeros(len(timeline), np.int64)

    def lengths(self, unit: Unit | None, sampler: Sampler) -> Floats:
        """How many of a rate's time spans each step's period lasts, whether or not all of it is run."""
        steps = np.ones(len(self.timeline))
        if unit is None or unit.per is None:
            return steps
        if self.kind == "total":
            return np.asarray(steps * sampler.durations(unit).sum())
        months = _MONTHS_IN[self.kind]
        if isinstance(unit.per, str) and (months >= _MONTHS_IN[unit.per] or not self.timeline.dated):
            return steps * months / _MONTHS_IN[unit.per]
        if not self.timeline.dated:
            return sampler.durations(unit) * self.timeline.periods_a_year * months / 12
        starts, ends = self._edges()
        if isinstance(unit.per, float):
            return np.asarray((ends - starts) / unit.per)
        edges = np.union1d(starts, ends)
        return np.asarray(calendar_units_in(edges, unit.per, self.timeline)[np.searchsorted(edges, starts)])

    def _edges(self) -> tuple[Integers, Integers]:
        """When each step's month or year starts and ends."""
        calendar = self.timeline.calendar
        if self.kind == "monthly":
            year, month, _ = to_dates(self.timeline.middles, calendar)
            return to_seconds(year, month, 1, calendar), to_seconds(year, month + 1, 1, calendar)
        start = to_seconds(self.numbers, self.first_month, self.first_day, calendar)
        end = to_seconds(self.numbers + 1, self.first_month, self.first_day, calendar)
        return start, end


def periods_of(timeline: Timeline, kind: str, renewed: str | None) -> Periods:
    if renewed is None:
        return Periods(timeline, kind, timeline.first_month)
    match = re.fullmatch(r"(\d\d?)-(\d\d?)", renewed)
    if not (match and 1 <= int(match[1]) <= 12 and 1 <= int(match[2]) <= 31 and timeline.dated):
        raise InputError(f"write a date as MM-DD, such as 04-01, in a system with dates; not '{renewed}'.")
    return Periods(timeline, kind, int(match[1]), int(match[2]))
