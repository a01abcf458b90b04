"""The one order of candidates: less violation first, then lower objective; NaN last."""

import math

from optimizers.kernels.compiling import kernel, routine
from optimizers.protocol import Floats


@routine
def better(objective: float, violation: float, rival_objective: float, rival_violation: float) -> bool:
    """Whether a candidate ranks strictly before its rival."""
    if math.isnan(objective) or math.isnan(violation):
        return False
    if math.isnan(rival_objective) or math.isnan(rival_violation):
        return True
    if violation == rival_violation or (violation <= 0 and rival_violation <= 0):
        return objective < rival_objective
    return violation < rival_violation


@kernel
def best_index(
    objective: Floats, violation: Floats, count: int, rival_objective: float, rival_violation: float
) -> int:
    """The first of the best among `count` candidates, or -1 if none ranks before the rival."""
    best = -1
    for index in range(count):
        if better(objective[index], violation[index], rival_objective, rival_violation):
            best = index
            rival_objective = objective[index]
            rival_violation = violation[index]
    return best
