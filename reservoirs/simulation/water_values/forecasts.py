"""Forecasts of the inflows: as they were issued, perfect, or made from the record's other years."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError
from reservoirs.simulation.water_values.learned import WaterValues
from reservoirs.simulation.water_values.seasons import seasons_in
from reservoirs.simulation.water_values.wetness import by_season, memory_of

# From a step and the run's inflows (step, site): members as (member, later step, site), or None if there are none.
Forecaster = Callable[[int, Floats], Floats | None]

MOST_TRACES = 30


@dataclass(frozen=True, eq=False)
class FromToday:
    """For a run whose members share their first step, and are the ways that it may go on."""

    earlier: Floats  # inflows before it, as (step, site). Steps shorter than a month tell wetness by them
    plans: bool  # whether the members are a forecast, over which that one step is planned


@dataclass(frozen=True, eq=False)
class Forecast:
    """One issue, on a system's steps and in its units."""

    issued: int  # as a timeline's edges are counted
    first: int  # the first step that it covers whole
    sites: tuple[str, ...]
    inflows: Floats  # (member, step, site)

    def over(self, steps: range, values: WaterValues, timeline: Timeline) -> Floats | None:
        """As many of those steps as it covers from their first on, at the policy's sites.

        A site that it lacks gets its usual share, for the season, of those that it has.
        """
        own = self.inflows[:, steps.start - self.first : max(steps.stop - self.first, 0)]
        if steps.start < self.first or not own.shape[1]:
            return None
        known = [number for number, site in enumerate(values.sites) if site in self.sites]
        own = own[..., [self.sites.index(values.sites[number]) for number in known]]
        if len(known) == len(values.sites):
            return own
        usual = values.usual_inflows(timeline)[steps.start :][: own.shape[1]]
        filled = usual * times_usual(own, usual[:, known].sum(axis=1))[..., None]
        filled[..., known] = own
        return np.asarray(filled)


def times_usual(inflows: Floats, usual: Floats) -> Floats:
    """The total of (member, step, site), over each step's usual total; 1 where that is nothing."""
    return np.where(usual > 0, inflows.sum(axis=2) / np.where(usual > 0, usual, 1), 1)


def issued(forecasts: Sequence[Forecast], values: WaterValues, timeline: Timeline, lead: int) -> Forecaster:
    """Each step has the latest one that was issued by its start."""
    ordered = sorted(forecasts, key=lambda forecast: forecast.issued)
    dates = [forecast.issued for forecast in ordered]

    def latest(step: int, _: Floats) -> Floats | None:
        count = bisect_right(dates, timeline.edges[step])
        return ordered[count - 1].over(range(step + 1, step + 1 + lead), values, timeline) if count else None

    return latest


def perfect(lead: int) -> Forecaster:
    return lambda step, inflows: inflows[None, step + 1 : step + 1 + lead]


class History:
    """The years that the policy was learned from, each shifted to start from the present wetness.

    The shift is that of the inflow model's AR(1), in the standard scores of each site's log inflow.
    """

    def __init__(self, values: WaterValues, timeline: Timeline) -> None:
        record = values.record
        own = values.record_timeline(timeline)
        model, self._seasons = values.model(timeline)
        self._own_seasons = seasons_in(own)[1]
        self._edges = timeline.edges
        self._own_edges = own.edges
        self._memory = memory_of(timeline)
        self._decay = (
            model.persistence if self._memory == 1 else model.persistence.clip(0) ** (1 / self._memory)
        )
        self._least = np.minimum(record.min(axis=(0, 1)), 0)
        self._offset = 0.02 * np.abs(record).mean(axis=(0, 1)) - self._least + 1e-300
        logs = np.log(record + self._offset)
        self._mean = by_season(logs, self._own_seasons)
        self._spread = (
            np.sqrt(by_season((logs - self._mean[self._own_seasons]) ** 2, self._own_seasons)) + 1e-9
        )
        self._scores = self._scored(record, self._own_seasons)

    def _scored(self, inflows: Floats, seasons: Integers) -> Floats:
        logs = np.log(np.maximum(inflows, self._least) + self._offset)
        return np.asarray(((logs - self._mean[seasons]) / self._spread[seasons]).clip(-6, 6))

    def traces(self, step: int, inflows: Floats, lead: int, skill: float = 0.0) -> Floats:
        """(member, later step, site), from the inflows up to `step`.

        With a `skill`, they also explain that share of the variance that persistence leaves in the later inflows.
        """
        lead = min(lead, len(self._seasons) - step - 1)
        seasons = self._seasons[step + 1 : step + 1 + lead]
        recent = slice(max(step + 1 - self._memory, 0), step + 1)
        starts = np.flatnonzero(
            (self._own_seasons == self._seasons[step])[: max(len(self._own_seasons) - lead, 0)]
        )
        if not starts.size:
            raise InputError(f"the years that the policy was learned from are too few for a lead of {lead}.")
        is_other = (self._own_edges[starts] >= self._edges[step + lead + 1]) | (
            self._own_edges[starts + lead + 1] <= self._edges[step + 1]
        )
        starts = starts[is_other] if is_other.any() else starts
        memory = np.cumprod(self._decay[seasons])[:, None]
        before = self._scores[:, np.maximum(starts[:, None] - np.arange(self._memory), 0)].mean(
            axis=2, keepdims=True
        )
        surprises = self._scores[:, starts[:, None] + 1 + np.arange(lead)] - memory * before
        surprises = surprises.reshape(len(self._scores) * len(starts), *surprises.shape[2:])
        scores = expected = memory * self._scored(inflows[recent], self._seasons[recent]).mean(axis=0)
        if skill:  # its error is one year's surprises, and is drawn again once a year
            error = surprises[np.random.default_rng(step // len(self._decay)).integers(len(surprises))]
            truth = self._scored(inflows[step + 1 : step + 1 + lead], seasons) - expected
            scores = expected + skill * truth + np.sqrt(skill * (1 - skill)) * error
        scores = scores + np.sqrt(1 - skill) * _spread_over(surprises)
        return np.asarray(
            np.maximum(
                np.exp(self._mean[seasons] + self._spread[seasons] * scores) - self._offset, self._least
            )
        )

    def forecaster(self, lead: int, skill: float = 0.0) -> Forecaster:
        return lambda step, inflows: (
            self.traces(step, inflows, lead, skill) if step + 1 < len(inflows) else None
        )


def _spread_over(traces: Floats) -> Floats:
    """A few, evenly from the driest to the wettest."""
    order = np.argsort(traces.sum(axis=(1, 2)), kind="stable")
    count = min(len(traces), MOST_TRACES)
    return np.asarray(traces[order[((np.arange(count) + 0.5) * len(traces) / count).astype(int)]])
