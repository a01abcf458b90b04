"""Limits on each year's total release."""

import numpy as np

from reservoirs.model.nodes import Reservoir
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats, Timeline


def year_starts(timeline: Timeline) -> Integers:
    """The first step of each accounting year. A year that is run in part is held to that part's total."""
    return np.flatnonzero(np.diff(timeline.years, prepend=timeline.years[0] - 1))


def year_ends(timeline: Timeline) -> Integers:
    """The last step of each."""
    return np.append(year_starts(timeline)[1:] - 1, len(timeline) - 1)


def yearly_totals(values: Floats, timeline: Timeline) -> Floats:
    return np.asarray(np.add.reduceat(values, year_starts(timeline), axis=-1))


def yearly_corridor(lake: Reservoir, timeline: Timeline) -> tuple[Floats, Floats, Floats]:
    """The least and most released by the end of each step that lets the year come out right, and 1 at its end."""
    assert lake.yearly is not None
    low, high, ends = np.zeros((3, len(timeline)))
    for year in np.split(np.arange(len(timeline)), year_starts(timeline)[1:]):
        low[year] = lake.yearly[0][year].sum() - _still_to_come(lake.release_max[year])
        high[year] = lake.yearly[1][year].sum() - _still_to_come(lake.release_min[year])
        ends[year[-1]] = 1
    return low, high, ends


def _still_to_come(values: Floats) -> Floats:
    return np.append(np.cumsum(values[:0:-1])[::-1], 0.0)
