"""A program's answer counts only as what the kernel makes of it."""

from dataclasses import dataclass

from reservoirs.deciders.control import Control, Decider
from reservoirs.deciders.policy import Standard
from reservoirs.deciders.schedule import Given, Repaired
from reservoirs.engine.lp.expression import Expression
from reservoirs.model.basin import Basin
from reservoirs.parts.terms import DIRECTIONS
from reservoirs.programs.formulation import Formulation, Goal, volume_of_a_range
from reservoirs.quantities.timeline import Floats
from reservoirs.simulation.replay import Replay, replay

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


def replayed(basin: Basin, goal: Goal, decisions: Floats, decider: type[Decider] | None = None) -> Candidate:
    """The decisions as given and, if that breaks a limit, repaired; whichever is better."""
    if decider is None:
        given = replayed(basin, goal, decisions, Given)
        if not given.violation:
            return given
        return max(given, replayed(basin, goal, decisions, Repaired), key=lambda candidate: candidate.rank)
    run = replay(
        basin, Control(decider, goal.rations_intakes and decider is not Standard), decisions, goal.terms
    )
    violation = float(run.violation[0])
    for term, (floor, span) in goal.floors.items():
        missed = (floor - DIRECTIONS[term] * float(run.total(term)[0])) / span
        violation += max(missed - 1e-5, 0) * volume_of_a_range(basin)
    gain = sum(weight * float(run.total(term)[0]) for term, weight in goal.gains.items())
    return Candidate(run, gain, violation if violation > _TOLERANCE * basin.scale else 0.0)


def gains_of(model: Formulation) -> list[Expression]:
    return [model.terms[term] * weight for term, weight in model.goal.gains.items()]
