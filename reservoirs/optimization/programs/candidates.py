"""A program's answer counts only as what the kernel makes of it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.terms.term import NEGLIGIBLE
from reservoirs.optimization.programs.formulation import Claim, Formulation, Gains, Goal, volume_of_a_range
from reservoirs.simulation.deciders.control import Control, Decider, Duty, Scope
from reservoirs.simulation.deciders.partly_given import AllocationToStorages, AllocationToSupplies
from reservoirs.simulation.deciders.schedule import Given, Repaired
from reservoirs.simulation.deciders.sequential import priority_decider
from reservoirs.simulation.replay import Replay, replay

_TOLERANCE = 1e-9  # of the basin's scale; stricter than a result's, so that a candidate passes with room
_FLOOR_TOLERANCE = 1e-5  # of a floor's span, by which a solver's answer may miss it


@dataclass(frozen=True)
class Candidate:
    run: Replay
    gain: float
    violation: float  # 0 within the tolerance

    @property
    def rank(self) -> tuple[float, float]:
        """Larger is better: feasible first, then the gain."""
        return -self.violation, self.gain

    def decisions(self, scope: Scope) -> Floats:
        return self.run.decisions(scope)[:, 0]


def replayed(
    basin: Basin,
    goal: Goal,
    decisions: Floats,
    decider: type[Decider] | None = None,
    by: Callable[[Candidate], Any] = attrgetter("rank"),
) -> Candidate:
    """The decisions as given and, if that breaks a limit, repaired; whichever is better."""
    if decider is None:
        runs = [replayed(basin, goal, decisions, Given)]
        if runs[-1].violation and Repaired.suits(basin):
            runs.append(replayed(basin, goal, decisions, Repaired))
        if runs[-1].violation and runs[-1].run.violation[0] and basin.allocated:
            runs.append(mended(basin, goal, runs[0]))
        return max(runs, key=by)
    run = replay(
        basin,
        Control(decider, goal.scope if issubclass(decider, Given) else Scope.RELEASES),
        decisions,
        _totalled(basin, goal.terms),
    )
    return judged(basin, goal, run)


def _totalled(basin: Basin, terms: Collection[str]) -> set[str]:
    """All the terms that were ever asked of that basin, so that its stages can share one kernel."""
    asked = _terms_asked_of(basin)
    asked.update(terms)
    return asked


@once_per_basin
def _terms_asked_of(basin: Basin) -> set[str]:
    return set()


def judged(basin: Basin, goal: Goal, run: Replay) -> Candidate:
    violation = float(run.violation[0])
    for floor in goal.floors:
        missed = (floor.least - gain_of(run, floor.gains)) / floor.span
        violation += max(missed - _FLOOR_TOLERANCE, 0) * volume_of_a_range(basin)
    slack = NEGLIGIBLE * basin.scale / 2
    shortfalls = shortfalls_in(basin, run) if goal.most_shortfalls else {}
    overs = [shortfalls[claim] - most for claim, most in goal.most_shortfalls.items()]
    overs += [run.trace["storage"][basin.slots[name], :, 0] - top for name, top in goal.ceilings.items()]
    violation += sum(float((over - slack).clip(0).sum()) for over in overs)
    return Candidate(
        run, gain_of(run, goal.gains), violation if violation > _TOLERANCE * basin.scale else 0.0
    )


def rejudged(basin: Basin, goal: Goal, candidate: Candidate) -> Candidate:
    """The same operation, under another goal."""
    if goal.scope == Scope.ALL and goal.terms <= candidate.run.totals.keys():
        return judged(basin, goal, candidate.run)
    return replayed(basin, goal, candidate.decisions(goal.scope), Given)


def mended(basin: Basin, goal: Goal, candidate: Candidate) -> Candidate:
    """With that run's storages and supplies as far as the limits allow, by the cheapest ways in each step."""
    trace = candidate.run.trace
    wishes = np.concatenate([[], *(trace[name].ravel() for name in ("storage", "supply") if name in trace)])
    return replayed(basin, goal, wishes, AllocationToSupplies)


def reallocated(
    basin: Basin, goal: Goal, candidate: Candidate, duties: frozenset[Duty] = frozenset()
) -> Candidate:
    """With that run's storages as far as the limits allow, and each step's water allocated by priority."""
    storages = candidate.run.trace.get("storage", np.zeros(0)).ravel()
    run = replay(basin, Control(AllocationToStorages, duties=duties), storages, set())
    return replayed(basin, goal, run.decisions(goal.scope)[:, 0], Given)


def priority_run(basin: Basin, goal: Goal) -> Candidate:
    return judged(basin, goal, priority_replay(basin, goal.terms))


def priority_replay(basin: Basin, terms: Collection[str]) -> Replay:
    """One run serves all who ask for terms that it has totalled. An ensemble's is too large to keep."""
    kept = _kept_priority_run(basin)
    if kept.run is not None and kept.run.totals.keys() >= set(terms):
        return kept.run
    run = replay(basin, Control(priority_decider(basin)), np.zeros(0), _totalled(basin, terms))
    if not basin.members:
        kept.run = run
    return run


@dataclass
class _Kept:
    run: Replay | None = None


@once_per_basin
def _kept_priority_run(basin: Basin) -> _Kept:
    return _Kept()


def gain_of(run: Replay, gains: Gains) -> float:
    return sum(weight * float(run.total(term)[0]) for term, weight in gains.items())


def shortfalls_in(basin: Basin, run: Replay) -> dict[Claim, Floats]:
    """What each claim went short by, by its node and its number there."""
    basin = basin.as_run(run.trace)
    return {
        (name, number): shortfall[0]
        for name, node in basin.nodes.items()
        for number, shortfall in enumerate(node.shortfalls(basin.own(node, run.trace)) if node.claims else ())
        if node.claims[number] in basin.priorities
    }


def gains_of(model: Formulation) -> list[Expression]:
    return [model.terms[term] * weight for term, weight in model.goal.gains.items()]
