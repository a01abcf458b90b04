"""How low and how high a lake can be at each step. Tight ranges settle most either-or rules in advance."""

import numpy as np

from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.timeline import Floats


def storage_range(
    initial: float,
    limits: tuple[Floats, Floats],
    inflow: Expression,
    losses: tuple[Floats, Floats],
    release_min: Floats,
    keeps_limits: bool,
) -> tuple[Floats, Floats]:
    """From the physics alone or, with `keeps_limits`, of a feasible operation."""
    natural = np.maximum(losses[1], 0) + np.maximum(-inflow.low, 0)
    steps = (inflow.low, inflow.high, *losses, natural, *limits, (release_min > 0) & keeps_limits)
    low = initial
    high = initial
    shortfall = np.inf
    lows = []
    highs = []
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
