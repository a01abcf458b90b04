"""The year that water values are learned for, and which of its steps any other step is like."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from reservoirs.model.basin import Basin
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.curves import Curve
from reservoirs.quantities.timeline import Floats, Timeline


def nearest_season(seasons: Floats, phases: Floats) -> Integers:
    """For each phase of the year, the place of the nearest among `seasons`."""
    order = np.argsort(seasons)
    around = np.concatenate([seasons[order[-1:]] - 1, seasons[order], seasons[order[:1]] + 1])
    return np.asarray(order[(np.searchsorted((around[:-1] + around[1:]) / 2, phases) - 1) % len(seasons)])


def repeats(timeline: Timeline) -> bool:
    """Whether a run is longer than a year, so that its values are those of a cycle with no end."""
    return len(timeline) > timeline.periods_a_year * 1.02


def _one_year(timeline: Timeline) -> slice:
    """The first whole accounting year, if there is one; or a shorter run, whole."""
    if not repeats(timeline):
        return slice(0, len(timeline))
    _, firsts, counts = np.unique(timeline.years, return_index=True, return_counts=True)
    whole = np.flatnonzero(counts >= timeline.periods_a_year)
    return (
        slice(firsts[whole[0]], firsts[whole[0]] + counts[whole[0]])
        if whole.size
        else slice(0, timeline.periods_a_year)
    )


def seasons_in(timeline: Timeline) -> tuple[Floats, Integers]:
    """The phase of each step of the typical year, and which of them each step of the run is."""
    phases = timeline.phases[_one_year(timeline)]
    return phases, nearest_season(phases, timeline.phases) if repeats(timeline) else np.arange(len(phases))


def typical_year(basin: Basin) -> Basin:
    """With each series at its mean over the years and members."""
    timeline, steps, seasons = basin.timeline, _one_year(basin.timeline), seasons_in(basin.timeline)[1]
    year, seen = replace(timeline, edges=timeline.edges[steps.start : steps.stop + 1]), np.bincount(seasons)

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
