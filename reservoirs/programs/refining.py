"""What follows a local optimum: dynamic programming to leave it, and a bound that is tighter than the relaxation's.

Both are limited by work, so that the same call gives the same answer.
"""

from collections.abc import Iterator

from reservoirs.model.basin import Basin
from reservoirs.programs.bounds.lagrangian import bounds
from reservoirs.programs.candidates import Candidate
from reservoirs.programs.dynamic.sweeps import POLISH, improvements, obstacles
from reservoirs.programs.effort import Effort
from reservoirs.programs.formulation import Goal

_LONG = 4_000  # lakes × steps: above this, either would take as long as the answer did
_AT_ONCE = 3_000  # lakes × steps × passes of the bound that take about a quarter of a second
_ASKED = 100  # passes, where the user asks for a gap or gives time


def is_free(goal: Goal) -> bool:
    """Whether it has an aim, and holds on to nothing that earlier stages reached."""
    return bool(goal.gains) and not (goal.floors or goal.most_lacks or goal.pinned)


def is_worthwhile(basin: Basin, goal: Goal, effort: Effort) -> bool:
    return is_free(goal) and effort.work > 0 and (0 < _size(basin) <= _LONG or _is_asked(effort))


def polished(basin: Basin, goal: Goal, start: Candidate) -> Iterator[Candidate]:
    """Nothing, if dynamic programming does not know the system."""
    if not any(obstacles(basin, goal)):
        yield from improvements(basin, goal, start, POLISH)


def tighter_bounds(
    basin: Basin, goal: Goal, near: Candidate, effort: Effort, passes: float
) -> Iterator[float]:
    """`passes` is what the answer took, in passes of the bound."""
    allowed = _ASKED if _is_asked(effort) else min(max(passes, _AT_ONCE / max(_size(basin), 1)), _ASKED / 3)
    # One that the run beats could only come of round-off, or of a limit broken within its tolerance.
    return (bound for bound in bounds(basin, goal, near, allowed) if near.violation or bound >= near.gain)


def _size(basin: Basin) -> int:
    return len(basin.reservoirs) * len(basin.timeline)


def _is_asked(effort: Effort) -> bool:
    return effort.gap is not None or effort.seconds is not None
