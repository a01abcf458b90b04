"""What a system's record says of the steps from today, which may lie beyond it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError


@dataclass(frozen=True)
class Past:
    record: Timeline
    ahead: Timeline  # from today

    @cached_property
    def places(self) -> Integers:
        """Where each step ahead is in the record; −1 if it is not."""
        starts = self.record.edges[:-1]
        wanted = self.ahead.edges[:-1]
        places = np.minimum(np.searchsorted(starts, wanted), len(starts) - 1)
        return np.where(starts[places] == wanted, places, -1)

    @cached_property
    def steps_before(self) -> int:
        """Of the record, if it reaches up to today; otherwise 0."""
        count = min(int(np.searchsorted(self.record.edges, self.ahead.edges[0])), len(self.record))
        return count if self.record.edges[count] == self.ahead.edges[0] else 0

    def in_season(self, step: int) -> Integers:
        """The record's steps at the same time of year: one in each year."""
        apart = (self.record.phases - self.ahead.phases[step] + 0.5) % 1 - 0.5
        near = np.flatnonzero(np.abs(apart) <= 0.75 / self.record.periods_a_year)
        runs = np.split(near, np.flatnonzero(np.diff(near) > self.record.periods_a_year / 2) + 1)
        return np.array([run[np.abs(apart[run]).argmin()] for run in runs if run.size], np.int64)

    def usual(self, values: Floats, key: str) -> Floats:
        """A series' own values where it has them, and elsewhere its mean at that time of year."""
        values = np.atleast_2d(values).mean(axis=0)
        found: Floats = values[self.places]
        for step in np.flatnonzero(self.places < 0).tolist():
            if not (alike := self.in_season(step)).size:
                raise InputError(
                    f"{key} has no value for {self.ahead.label(step)}, nor for that time in another year. "
                    "Extend the system's time and its series, or look less far ahead."
                )
            found[step] = values[alike].mean()
        return found

    @cached_property
    def other_years(self) -> Integers:
        """The steps from which the record has as many again, at today's time of year but not today."""
        starts = self.in_season(0)
        return np.asarray(starts[(starts + len(self.ahead) <= len(self.record)) & (starts != self.places[0])])

    def in_other_years(self, values: Floats) -> Floats:
        """A series in those years, as (member and year, step)."""
        steps = self.other_years[:, None] + np.arange(len(self.ahead))
        return np.asarray(np.atleast_2d(values)[:, steps]).reshape(-1, len(self.ahead))

    def traces(self, volumes: Floats) -> Floats:
        """The same of a flow, which keeps its rate where the steps differ in length."""
        if not self.record.dated:
            return self.in_other_years(volumes)
        lengths = self.in_other_years(np.broadcast_to(self.record.seconds, np.shape(volumes)))
        return np.asarray(self.in_other_years(volumes) * (self.ahead.seconds / lengths))
