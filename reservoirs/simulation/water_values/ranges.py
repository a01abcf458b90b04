"""The range over which each stock's value is learned."""

from typing import NamedTuple

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.state import Carried, StateVariable

# Where a system sets no limit, these stand in: seldom reached, yet narrow enough for the trials to fill.
_YEARS_OF_INFLOW = 2  # of a storage or a year's release
_TIMES_MEAN_INFLOW = 4  # of a release
_TIMES_DEMANDS = 1.5  # of a release, if that is more


class StockRange(NamedTuple):
    """At each step's end."""

    low: Floats
    high: Floats
    carried: Floats  # 0 where the stock starts again from nothing, or else 1


def range_of(basin: Basin, stock: StateVariable) -> StockRange:
    timeline = basin.timeline
    zeros = np.zeros(len(timeline))
    ones = np.ones(len(timeline))
    if stock.kind == Carried.LICENCE_USED:
        licence = next(limit.licence for limit in basin.limits if limit.name == stock.part and limit.licence)
        return StockRange(zeros, licence.volumes, np.where(licence.ends, 0.0, 1.0))
    lake = basin.lakes[stock.part]
    if stock.kind == Carried.STORAGE:
        top = np.where(np.isfinite(lake.storage_max), lake.storage_max, lake.storage_min + _plenty(basin))
        return StockRange(lake.storage_min, top, ones)
    if stock.kind == Carried.LAST_RELEASE:
        demands = sum(float(demand.demand.max()) for demand in basin.demands)
        large = max(_TIMES_MEAN_INFLOW * _mean_inflow(basin), _TIMES_DEMANDS * demands)
        return StockRange(zeros, np.minimum(lake.release_max, large), ones)
    assert stock.kind == Carried.YEAR_RELEASE and lake.yearly
    low, high = lake.yearly.corridor(timeline, lake.release_min, lake.release_max)
    ends_year = np.diff(timeline.years, append=np.inf) > 0
    return StockRange(
        np.where(ends_year, 0.0, low.clip(0)), np.minimum(high, _plenty(basin)), np.where(ends_year, 0.0, 1.0)
    )


def _mean_inflow(basin: Basin) -> float:
    return sum(float(np.abs(inflow).mean()) for inflow in basin.inflows.values())


def _plenty(basin: Basin) -> float:
    steps = min(basin.timeline.periods_a_year, len(basin.timeline))
    return _YEARS_OF_INFLOW * _mean_inflow(basin) * steps + sum(lake.initial for lake in basin.reservoirs)
