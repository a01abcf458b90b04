"""Water values as an operator reads them: by month, wetness and how full the lakes are."""

from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.simulation.water_values.learned import WaterValues
from reservoirs.simulation.water_values.seasons import typical_year
from reservoirs.simulation.water_values.stage import Stage, blind

WETNESS = {"dry": 1 / 9, "normal": 0.5, "wet": 8 / 9}  # the share of years that are drier
SHARES = np.linspace(0, 1, 41)


@dataclass(frozen=True)
class Chart:
    """At the middle of each month, with all lakes at the same share of their live storage."""

    months: Integers
    storages: Floats  # (month, share, lake), at the step's start
    values: Floats  # (month, wetness, share, lake): of one more unit, if the step leaves that share
    releases: Floats  # (month, wetness, share, lake): all that leaves by the gates, the intakes and the crest


def chart_of(basin: Basin, values: WaterValues) -> Chart:
    year = blind(typical_year(basin), values.sites, values.record)
    timeline = year.timeline
    lakes = len(basin.reservoirs)
    planes = values.planes_for(basin)
    seasons = values.seasons_of(timeline)
    model, own = values.model(timeline)
    stage = Stage(year, values.lasting_tariff, values.sites, planes.shape[1], planes.shape[3])
    shares = np.where(np.arange(len(stage.stocks)) < lakes, SHARES[:, None], 0.5)
    months = np.unique(timeline.months)
    found = []
    steps = [int(np.median(np.flatnonzero(timeline.months == month))) for month in months]
    for step, classes in zip(steps, values.classes_at(list(WETNESS.values()), timeline, steps), strict=True):
        worth = planes[seasons[step]]
        starts = stage.at(step, shares)
        inflows = np.array([model.inflows[own[step], model.classes == one].mean(axis=0) for one in classes])
        spans = stage.high[step] - stage.low[step]
        moves = np.diag(spans)[:lakes] / (len(SHARES) - 1)
        ends = (stage.low[step] + shares * spans)[:, None]
        more, less = (np.clip(ends + way * moves, stage.low[step], stage.high[step]) for way in (1, -1))
        gains = [_worth_at(worth[one], more) - _worth_at(worth[one], less) for one in classes]
        releases = stage.let_out(step, worth, classes, starts, inflows)
        found.append((starts[:, :lakes], gains / (more - less).sum(axis=2), releases))
    return Chart(months, *map(np.array, zip(*found, strict=True)))


def _worth_at(worth: Floats, stocks: Floats) -> Floats:
    return np.asarray((worth[0] + stocks @ worth[1:]).min(axis=-1))
