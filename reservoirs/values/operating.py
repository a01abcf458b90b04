"""A system run by its water values."""

from dataclasses import replace

import numpy as np

from reservoirs.deciders.by_value import ByValue, Valuing
from reservoirs.model.basin import Basin
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats
from reservoirs.simulation.replay import Replay, joined, replay
from reservoirs.values.stage import PIECES, Stage, blind
from reservoirs.values.sweeps import Sweeps, side_by_side
from reservoirs.values.water_values import WaterValues
from reservoirs.values.wetness import CLASSES, inflows_at

_CLOSING_YEARS, _CLOSING_SWEEPS = 2, 4


def operate(basin: Basin, values: WaterValues, terms: set[str]) -> Replay:
    if basin.members and not basin.only_inflows_vary:
        return joined([operate(basin.member(number), values, terms) for number in range(len(basin.members))])
    planes, seasons = worth_by_step(basin, values)
    rows = seasons * planes.shape[1] + values.classes(inflows_at(basin, values.sites), basin.timeline)
    planes = planes.reshape(-1, *planes.shape[2:])
    return replay(replace(basin), control_for(values, planes), rows.T, terms)


def control_for(values: WaterValues, planes: Floats) -> Valuing:
    return Valuing(ByValue, tariff=values.tariff, planes=planes, pieces=PIECES)


def worth_by_step(basin: Basin, values: WaterValues) -> tuple[Floats, Integers]:
    """Worths as (season, class, …), and each step's season. A target for the run's end changes its last years."""
    timeline, planes, seasons = basin.timeline, values.planes_for(basin), values.seasons_of(basin.timeline)
    prices_end = values.lasting_tariff != values.tariff
    has_target = any(np.isfinite([lake.final_min, lake.final_max]).any() for lake in basin.reservoirs)
    if not (values.is_cycle and (prices_end or has_target)):
        return planes, seasons
    (model, own), is_grid = values.model(timeline), len(values.stocks) == 1
    last = range(max(len(timeline) - _CLOSING_YEARS * timeline.periods_a_year, 0), len(timeline))
    points = planes.shape[3] + 1 if is_grid else -(-planes.shape[3] // (2 * _CLOSING_SWEEPS))
    most = max(planes.shape[3], points * _CLOSING_SWEEPS)
    stage = Stage(blind(basin, values.sites, values.record), values.tariff, values.sites, CLASSES, most)
    sweeps = Sweeps(
        stage, model, {step: own[step] for step in last}, planes[seasons[-1]] * (not prices_end), points, 0
    )
    for _ in range(1 if is_grid else _CLOSING_SWEEPS):
        sweeps.sweep()
    seasons[last.start :] = len(planes) + np.arange(len(last))
    return side_by_side([*planes, *sweeps.worth]), seasons
