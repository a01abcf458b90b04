"""How low and how high a lake can be at each step. Tight ranges settle most either-or rules in advance."""

import numpy as np

from reservoirs.engine.lp.expression import Expression
from reservoirs.model.nodes import Reservoir
from reservoirs.quantities.timeline import Floats


def loss_range(lake: Reservoir) -> tuple[Floats, Floats]:
    """The least and the most net loss of each step, at any storage."""
    volume, depth = lake.net_exchange
    areas = (lake.area.y.min(), lake.area.y.max()) if lake.area else (0.0, 0.0)
    low, high = (
        volume + np.minimum(depth * areas[0], depth * areas[1]),
        volume + np.maximum(depth * areas[0], depth * areas[1]),
    )
    if seepage := lake.seepage_curve:
        return (
            low + seepage.durations * seepage.curve.y.min(),
            high + seepage.durations * seepage.curve.y.max(),
        )
    return low, high


def storage_range(lake: Reservoir, inflow: Expression, keeps_limits: bool) -> tuple[Floats, Floats]:
    """From the physics alone or, with `keeps_limits`, of a feasible operation."""
    least_loss, most_loss = loss_range(lake)
    top = lake.storage_max if lake.spills or keeps_limits else np.full(len(inflow), np.inf)
    must_release = (lake.release_min > 0) & keeps_limits
    natural = np.maximum(most_loss, 0) + np.maximum(-inflow.low, 0)
    steps = (inflow.low, inflow.high, least_loss, most_loss, natural, lake.storage_min, top, must_release)
    low, high, shortfall = lake.initial, lake.initial, np.inf
    lows, highs = [], []
    for least_in, most_in, least_out, most_out, excused, bottom, crest, releases in zip(
        *(s.tolist() for s in steps), strict=True
    ):
        high = min(max(max(high + most_in, 0) - least_out, 0), crest)
        # A lake ends below its minimum only when nothing was let out.
        low = bottom if releases else min(max(low + least_in - most_out, 0), bottom)
        if keeps_limits:
            low = max(low, bottom - shortfall - excused)
        shortfall = bottom - low
        lows.append(low)
        highs.append(max(high, low))
    return np.array(lows), np.array(highs)
