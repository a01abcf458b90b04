"""A program's answer counts only as what the kernel makes of it."""

from dataclasses import dataclass

from reservoirs.engine import layout
from reservoirs.engine.lp.expression import Expression
from reservoirs.engine.lp.formulation import Formulation, Goal, volume_of_a_range
from reservoirs.engine.replay import Replay, replay
from reservoirs.engine.simulator import Control
from reservoirs.model.basin import Basin
from reservoirs.model.objective import DIRECTIONS
from reservoirs.quantities.timeline import Floats

_TOLERANCE = 1e-9  # of the basin's scale; stricter than a result's, so that a candidate passes with room


@dataclass(frozen=True)
class Candidate:
    run: Replay
    gain: float
    violation: float  # 0 within the tolerance

    @property
    def rank(self) -> tuple[float, float]:
        """Larger is better: feasible first, then the gain."""
        return -self.violation, self.gain


def replayed(basin: Basin, goal: Goal, decisions: Floats, mode: int | None = None) -> Candidate:
    """The decisions as given and, if that breaks a limit, repaired; whichever is better."""
    if mode is None:
        given = replayed(basin, goal, decisions, layout.GIVEN)
        if not given.violation:
            return given
        return max(
            given, replayed(basin, goal, decisions, layout.REPAIR), key=lambda candidate: candidate.rank
        )
    run = replay(basin, Control(mode, goal.rations_intakes and mode != layout.POLICY), decisions, goal.terms)
    violation = float(run.violation[0])
    for term, (floor, span) in goal.floors.items():
        missed = (floor - DIRECTIONS[term] * float(run.total(term)[0])) / span
        violation += max(missed - 1e-5, 0) * volume_of_a_range(basin)
    gain = sum(weight * float(run.total(term)[0]) for term, weight in goal.gains.items())
    return Candidate(run, gain, violation if violation > _TOLERANCE * basin.scale else 0.0)


def gains_of(model: Formulation) -> list[Expression]:
    return [model.terms[term] * weight for term, weight in model.goal.gains.items()]
