"""What follows a local optimum: dynamic programming to leave it, and a bound that is tighter than the relaxation's.

Both are limited by work, so that the same call gives the same answer.
"""

from collections.abc import Iterator
from math import isfinite

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.optimization.programs.bounds.lagrangian import bounds
from reservoirs.optimization.programs.candidates import Candidate
from reservoirs.optimization.programs.dynamic.sweeps import Depth, improvements, obstacles
from reservoirs.optimization.programs.effort import Effort
from reservoirs.optimization.programs.formulation import Goal

_LONG = 4_000  # lakes × steps: above this, only a lone lake gets a bound unasked,
_LONG_PASSES = 4.0  # in so many passes
_ASKED = (30, 120, 480)  # passes of further tries, where the user asks for a gap or gives time


def is_free(goal: Goal) -> bool:
    """Whether it has an aim, and holds on to nothing that earlier stages reached."""
    return bool(goal.gains) and not (goal.floors or goal.most_shortfalls or goal.pinned)


def is_worthwhile(basin: Basin, goal: Goal, effort: Effort) -> bool:
    is_quick = len(basin.reservoirs) == 1 or not is_long(basin)
    return is_free(goal) and bool(basin.reservoirs) and effort.work > 0 and (is_quick or is_asked(effort))


def is_long(basin: Basin) -> bool:
    return len(basin.reservoirs) * len(basin.timeline) > _LONG


def is_asked(effort: Effort) -> bool:
    return effort.gap is not None or effort.seconds is not None


def polished(basin: Basin, goal: Goal, start: Candidate, depth: Depth) -> Iterator[Candidate]:
    """Nothing, if dynamic programming cannot represent the system."""
    if not any(obstacles(basin, goal)):
        yield from improvements(basin, goal, start, depth)


def tighter_bounds(
    basin: Basin,
    goal: Goal,
    near: Candidate,
    effort: Effort,
    passes: float,
    water_values: Floats | None = None,
) -> Iterator[float]:
    """`passes` is what the answer took, in passes of the bound."""
    tries = [passes, *_ASKED] if is_asked(effort) else [_LONG_PASSES if is_long(basin) else passes]
    for bound in bounds(basin, goal, near, tries, water_values):
        # A run can beat one by breaking a limit within its tolerance. The program says if no operation exists.
        if isfinite(bound) and (near.violation or bound >= near.gain):
            yield bound
