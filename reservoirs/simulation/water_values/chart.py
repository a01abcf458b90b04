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
    cuts = values.cuts_for(basin)
    seasons = values.seasons_of(timeline)
    model, own = values.model(timeline)
    stage = Stage(year, values.lasting_tariff, values.sites, cuts.shape[1], cuts.shape[3])
    shares = np.where(np.arange(len(stage.stocks)) < lakes, SHARES[:, None], 0.5)
    months = np.unique(timeline.months)
    steps = [int(np.median(np.flatnonzero(timeline.months == month))) for month in months]
    classes_by_step = values.classes_at(list(WETNESS.values()), timeline, steps)
    storages = []
    water_values = []
    releases = []
    for step, classes in zip(steps, classes_by_step, strict=True):
        future_value = cuts[seasons[step]]
        starts = stage.at(step, shares)
        inflows = np.array([model.inflows[own[step], model.classes == row].mean(axis=0) for row in classes])
        storages.append(starts[:, :lakes])
        water_values.append(_slopes(stage, step, future_value[classes], shares, lakes))
        releases.append(stage.let_out(step, future_value, classes, starts, inflows))
    return Chart(months, np.array(storages), np.array(water_values), np.array(releases))


def _slopes(stage: Stage, step: int, future_values: Floats, shares: Floats, lakes: int) -> Floats:
    """As (wetness, share, lake): between the shares on either side, with one lake moved at a time."""
    low = stage.low[step]
    high = stage.high[step]
    moves = np.diag(high - low)[:lakes] / (len(SHARES) - 1)
    ends = (low + shares * (high - low))[:, None]
    more = np.clip(ends + moves, low, high)
    less = np.clip(ends - moves, low, high)
    gains = np.array([_value_at(cuts, more) - _value_at(cuts, less) for cuts in future_values])
    return np.asarray(gains / (more - less).sum(axis=2))


def _value_at(future_value: Floats, stocks: Floats) -> Floats:
    return np.asarray((future_value[0] + stocks @ future_value[1:]).min(axis=-1))
