"""A reservoir's rows and columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reservoirs.engine.lp.expression import Expression, fixed
from reservoirs.engine.lp.program import Program
from reservoirs.engine.lp.ranges import loss_range, storage_range
from reservoirs.engine.yearly import year_ends, yearly_totals
from reservoirs.model.nodes import Reservoir
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats, Timeline


@dataclass(frozen=True)
class Lake:
    storage: Expression
    mean_storage: Expression
    release: Expression
    spill: Expression
    outflow: Expression
    above_min: Expression
    least_release: Expression
    balance_rows: Integers


def add_lake(
    program: Program,
    lake: Reservoir,
    timeline: Timeline,
    inflow: Expression,
    withdrawn: Expression,
    reference: Callable[[str], Floats | float],
    memo: dict[Any, Any],
) -> Lake:
    name, strict = lake.name, not program.elastic
    key = "range", name, strict, hash(inflow.low.tobytes()), hash(inflow.high.tobytes())
    if key not in memo:  # it is the same at every step of successive LP
        memo[key] = storage_range(lake, inflow, strict)
    storage = program.column(memo[key][0], memo[key][1], reference("storage"))
    start = storage.delayed(np.array([lake.initial]))
    mean = (start + storage) * 0.5
    water = program.positive(start + inflow)
    loss = _loss(program, lake, mean)
    most_out = np.maximum(water.high - loss_range(lake)[0] - lake.storage_min, 0)

    # Eq. 16. A minimum that is out of reach must show as a broken row, so the column leaves it room.
    most = np.minimum(lake.release_max, most_out)
    release = program.column(np.minimum(lake.release_min, most) * strict, most, reference("release"))
    least = fixed(lake.release_min)
    if limit := lake.release_min_curve:
        least = program.curve(start, limit.curve, f"the least release of {name}, a curve") * limit.durations
    program.limit(name, "release.min", release - least)
    if limit := lake.release_max_curve:
        program.require(
            program.curve(start, limit.curve, f"the most release of {name}, a curve") * limit.durations
            - release,
            low=0.0,
        )

    spill = fixed(np.zeros(len(timeline)))
    crest = np.minimum(lake.storage_max, storage.high + program.volume)
    if lake.spills:
        spill = program.column(
            0.0, water.high - loss_range(lake)[0] - release.low - crest, reference("spill")
        )
        if spill.high.any():
            program.either(spill, crest - storage)
    else:
        program.limit(name, "storage.max", crest - storage)  # Eq. 17
    left = water - withdrawn - release - spill - loss
    # Losses stop when the lake is empty.
    unmet = np.minimum(loss.high - water.low, np.where(storage.low > 0, 0, np.inf))
    if (unmet > 0).any():
        shortage = program.column(0.0, unmet, np.maximum((storage - left).value, 0))
        program.either(shortage, storage + release + withdrawn)
        left = left + shortage
    balance_rows = program.require(storage - left, 0.0, 0.0)  # Eq. 15

    above_min = program.positive(storage - lake.storage_min)
    if (storage.low < lake.storage_min).any():
        below = (above_min - storage + lake.storage_min).known_within(0.0, lake.storage_min - storage.low)
        program.either(below, release + withdrawn)
        if (rises := np.diff(lake.storage_min, prepend=np.inf) > 0).any():
            excused = below.delayed(np.zeros(1)) + program.positive(loss) + program.positive(-inflow)
            program.limit(name, "storage.min", excused - below, rises)
    last = np.arange(len(timeline)) == len(timeline) - 1
    if np.isfinite(lake.final_min):
        program.limit(name, "storage.final.min", storage - lake.final_min, last)  # Eq. 19
    if np.isfinite(lake.final_max):
        program.limit(name, "storage.final.max", lake.final_max - storage, last)
    _limit_ramps(program, lake, release)
    _limit_years(program, lake, timeline, release)
    return Lake(
        storage,
        mean,
        release,
        spill,
        (release + spill).known_within(0.0, most_out),
        above_min,
        least,
        balance_rows,
    )


def _loss(program: Program, lake: Reservoir, mean: Expression) -> Expression:
    volume, depth = lake.net_exchange
    loss = fixed(volume)
    if lake.area and depth.any():
        loss = (
            loss
            + program.curve(mean, lake.area, f"evaporation from {lake.name}, whose area is a curve", 0)
            * depth
        )
    if seepage := lake.seepage_curve:
        loss = (
            loss
            + program.curve(mean, seepage.curve, f"seepage from {lake.name}, a curve") * seepage.durations
        )
    return loss


def _limit_ramps(program: Program, lake: Reservoir, release: Expression) -> None:
    if ramp := lake.ramp:
        rise = release - release.delayed(np.array([ramp.initial or 0.0])) * ramp.carry
        applies = (np.arange(len(release)) > 0) | (ramp.initial is not None)
        limits: Mapping[str, tuple[Floats, Expression]] = {"up": (ramp.up, rise), "down": (ramp.down, -rise)}
        for way, (most, change) in limits.items():
            program.limit(lake.name, f"release.ramp_{way}", np.minimum(most, change.high) - change, applies)


def _limit_years(program: Program, lake: Reservoir, timeline: Timeline, release: Expression) -> None:
    if lake.yearly:
        year = timeline.years - timeline.years[0]
        ends = year_ends(timeline)
        at_end = np.isin(np.arange(len(timeline)), ends).astype(float)
        for key, flows, sign in (("min", lake.yearly[0], 1.0), ("max", lake.yearly[1], -1.0)):
            slack = program.slack(lake.name, f"release.yearly.{key}", ends)[year] * at_end
            program.require(release * sign + slack, low=sign * yearly_totals(flows, timeline), rows=year)
