"""The year that water values are learned for, and which of its steps any other step is like."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from reservoirs.core.quantities.calendars import DAY, Integers
from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.basin import Basin

_LONGEST_YEAR = 1.02  # in years: 53 weeks, or a leap year, still count as one
_NEAR_STEP = 0.75  # of a step: how far the middle of another year's step may be from one that was learned
_LEAP_DAY = 1 / 365  # of a year: how far a date's phase may move from one year to another


def nearest_season(seasons: Floats, phases: Floats) -> Integers:
    """For each phase of the year, the place of the nearest among `seasons`."""
    order = np.argsort(seasons)
    around = np.concatenate([seasons[order[-1:]] - 1, seasons[order], seasons[order[:1]] + 1])
    return np.asarray(order[(np.searchsorted((around[:-1] + around[1:]) / 2, phases) - 1) % len(seasons)])


def _steps_a_year(timeline: Timeline) -> int:
    if timeline.dated and timeline.step_seconds and timeline.calendar == "360_day":
        return max(round(360 * DAY / timeline.step_seconds), 1)
    return timeline.periods_a_year


def repeats(timeline: Timeline) -> bool:
    """Whether a run is longer than a year, so that its values are those of a cycle with no end."""
    return len(timeline) > _steps_a_year(timeline) * _LONGEST_YEAR


def _one_year(timeline: Timeline) -> slice:
    """The first whole accounting year, if there is one; or a shorter run, whole."""
    if not repeats(timeline):
        return slice(0, len(timeline))
    _, firsts, counts = np.unique(timeline.years, return_index=True, return_counts=True)
    whole = np.flatnonzero(counts >= _steps_a_year(timeline))
    if not whole.size:
        return slice(0, _steps_a_year(timeline))
    return slice(firsts[whole[0]], firsts[whole[0]] + counts[whole[0]])


def seasons_in(timeline: Timeline) -> tuple[Floats, Integers]:
    """The phase of each step of the typical year, and which of them each step of the run is."""
    year = _one_year(timeline)
    phases = timeline.phases[year]
    seasons = nearest_season(phases, timeline.phases)
    seasons[year] = np.arange(len(phases))  # its first and last steps may have the same phase
    return phases, seasons


def steps_like(run: Timeline, timeline: Timeline) -> Integers | None:
    """Which step of a single run each step of the timeline is, or has the season of. None if one has neither."""
    if (run.dated, run.calendar) == (timeline.dated, timeline.calendar) and np.isin(
        timeline.edges, run.edges
    ).all():
        return np.searchsorted(run.edges, timeline.edges[:-1])
    steps = nearest_season(run.phases, timeline.phases)
    apart = np.abs((run.phases[steps] - timeline.phases + 0.5) % 1 - 0.5)
    if repeats(timeline) or apart.max() > _NEAR_STEP / _steps_a_year(timeline) + _LEAP_DAY:
        return None
    return steps


def nearest_kept(kept: Floats, run: Timeline, steps: Integers) -> Integers:
    """For those steps of a single run, the nearest of the ones that were kept, which are known by their phases."""
    return np.asarray(
        np.interp(_in_turn(run.phases)[steps], _in_turn(kept), np.arange(len(kept))).round(), int
    )


def _in_turn(phases: Floats) -> Floats:
    """Rising past the year's end, so that the last days of a run are not taken for its first."""
    return np.asarray(phases + np.cumsum(np.diff(phases, prepend=-1.0) <= 0))


def typical_year(basin: Basin) -> Basin:
    """With each series at its mean over the years and members."""
    timeline = basin.timeline
    steps = _one_year(basin.timeline)
    seasons = seasons_in(basin.timeline)[1]
    year = replace(timeline, edges=timeline.edges[steps.start : steps.stop + 1])
    seen = np.bincount(seasons)

    def typical(part: Any) -> Any:
        if isinstance(part, np.ndarray) and part.shape[-1:] == seasons.shape:
            if part.dtype != float or (part.ndim == 1 and (part == part[0]).all()):
                return part[..., steps]
            return np.bincount(seasons, part.reshape(-1, len(seasons)).mean(axis=0)) / seen
        if isinstance(part, tuple):
            return tuple(map(typical, part))
        if is_dataclass(part) and not isinstance(part, Curve | type):
            return replace(
                part, **{one.name: typical(getattr(part, one.name)) for one in fields(part) if one.init}
            )
        return part

    def endless(part: Any) -> Any:
        if part.kind != "reservoir" or not repeats(timeline):
            return part
        return replace(
            part, final_min=-np.inf, final_max=np.inf, ramp=part.ramp and replace(part.ramp, initial=0.0)
        )

    return basin.with_parts(lambda part: endless(typical(part)), timeline=year, members=())
