"""A system run by its water values."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.simulation.deciders.by_value import Valuing
from reservoirs.simulation.replay import Replay, joined, replay
from reservoirs.simulation.simulator import Simulator
from reservoirs.simulation.water_values.forecasts import Forecaster, FromToday
from reservoirs.simulation.water_values.guard import Guarded
from reservoirs.simulation.water_values.learned import WaterValues
from reservoirs.simulation.water_values.planning import Planner
from reservoirs.simulation.water_values.stage import PIECES, Stage, blind
from reservoirs.simulation.water_values.sweeps import Sweeps, side_by_side
from reservoirs.simulation.water_values.wetness import inflows_at, memory_of

_CLOSING_YEARS = 2  # that are learned again for a target at the run's end, which hardly bears on earlier ones
_CLOSING_SWEEPS = 4  # with several stocks. A grid needs only one


def operate(
    basin: Basin, values: WaterValues, terms: set[str], forecaster: Forecaster | FromToday | None = None
) -> Replay:
    members = range(len(basin.members))
    if members and not basin.only_inflows_vary:
        return joined([operate(basin.member(number), values, terms, forecaster) for number in members])
    cuts, seasons = cuts_by_step(basin, values)
    inflows = inflows_at(basin, values.sites)
    first = basin.member(0) if members else basin
    if callable(forecaster):
        cases = map(basin.member, members) if members else [basin]
        planner = Planner(first, values, cuts, seasons)
        return joined(
            [
                _on_forecasts(case, values, terms, forecaster, planner, own)
                for case, own in zip(cases, inflows, strict=True)
            ]
        )
    earlier = forecaster.earlier if forecaster else inflows[0, :0]
    seen = np.concatenate([np.tile(earlier, (len(inflows), 1, 1)), inflows], axis=1)
    classes = values.classes(seen, values.seasons_of(basin.timeline), memory_of(basin.timeline))
    if forecaster and forecaster.plans:
        stocks = _first_stocks(basin, values)
        future_value = Planner(first, values, cuts, seasons).future_value(0, stocks, inflows, classes)
        seasons[0] = len(cuts)
        cuts = side_by_side([*cuts, np.tile(future_value, (cuts.shape[1], 1, 1))])
    control = _control(values, cuts.reshape(-1, *cuts.shape[2:]))
    return replay(replace(basin), control, (seasons * cuts.shape[1] + classes).T, terms)


def _first_stocks(basin: Basin, values: WaterValues) -> Floats:
    stocks = np.zeros(len(values.stocks))
    stocks[: len(basin.reservoirs)] = [lake.initial for lake in basin.reservoirs]
    return stocks


def _control(values: WaterValues, cuts: Floats) -> Valuing:
    return Valuing(Guarded, tariff=values.tariff, cuts=cuts, pieces=PIECES)


def _on_forecasts(
    basin: Basin,
    values: WaterValues,
    terms: set[str],
    forecaster: Forecaster,
    planner: Planner,
    inflows: Floats,
) -> Replay:
    """The kernel pauses before each step, while the future value of what that step leaves is worked out."""
    steps = len(basin.timeline)
    lakes = len(basin.reservoirs)
    memory = memory_of(basin.timeline)
    seasons = values.seasons_of(basin.timeline)
    cuts = np.zeros((1, len(values.stocks) + 1, planner.most_cuts))
    stocks = _first_stocks(basin, values)

    def plan(step: int, trace: Mapping[str, Floats]) -> None:
        if step:
            stocks[:lakes] = trace["storage"][:, step - 1, 0]
        now = len(inflows) - steps + step
        later = forecaster(step, inflows[-steps:])
        later = np.zeros((1, 0, inflows.shape[1])) if later is None else later[:, : steps - step - 1]
        recent = inflows[max(now + 1 - memory, 0) : now + 1]
        seen = np.concatenate([np.tile(recent, (len(later), 1, 1)), later], axis=1)
        count = 1 + later.shape[1]
        classes = values.classes(seen, seasons[step : step + count], memory)
        future_value = planner.future_value(step, stocks, seen[:, -count:], classes)
        cuts[0] = future_value[:, np.arange(cuts.shape[2]) % future_value.shape[1]]
        if len(stocks) > lakes:  # the others only say where to try, so the plan's are near enough
            left = planner.stage.left(step, cuts, np.zeros(1), stocks[None, None], inflows[None, now])
            stocks[:] = left[0, 0]

    simulator = Simulator(replace(basin), _control(values, cuts), {}, terms, 2)
    return Replay(*simulator.trace(np.zeros((steps, 1)), -1, plan))


def cuts_by_step(basin: Basin, values: WaterValues) -> tuple[Floats, Integers]:
    """Future values as (season, class, …), and each step's season. An end target changes the last years."""
    timeline = basin.timeline
    cuts = values.cuts_for(basin)
    seasons = values.seasons_of(timeline)
    prices_end = values.lasting_tariff != values.tariff
    has_target = any(np.isfinite([lake.final_min, lake.final_max]).any() for lake in basin.reservoirs)
    if not (values.is_cycle and (prices_end or has_target)):
        return cuts, seasons
    model, model_seasons = values.model(timeline)
    is_grid = len(values.stocks) == 1
    last = range(max(len(timeline) - _CLOSING_YEARS * timeline.periods_a_year, 0), len(timeline))
    learned_cuts = cuts.shape[3]
    # A grid is as fine as it was. Several stocks get half as many cuts, over all the sweeps.
    points = learned_cuts + 1 if is_grid else ceil(learned_cuts / (2 * _CLOSING_SWEEPS))
    most = max(learned_cuts, points * _CLOSING_SWEEPS)
    unseen = blind(basin, values.sites, values.record)
    stage = Stage(unseen, values.tariff, values.sites, cuts.shape[1], most)
    at_end = cuts[seasons[-1]]
    if prices_end:  # the objective itself says what the last water is worth
        at_end = np.zeros_like(at_end)
    sweeps = Sweeps(stage, model, {step: model_seasons[step] for step in last}, at_end, points, 0)
    for _ in range(1 if is_grid else _CLOSING_SWEEPS):
        sweeps.sweep()
    seasons[last.start :] = len(cuts) + np.arange(len(last))
    return side_by_side([*cuts, *sweeps.state.worth]), seasons
