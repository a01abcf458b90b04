"""Dynamic programming by successive approximations: one lake or pair at a time, in ever narrower corridors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from reservoirs.network.basin import Basin
from reservoirs.network.parts.features import SENIORITY, Feature
from reservoirs.network.parts.terms.table import THRESHOLD_TERMS, kind_of
from reservoirs.optimization.programs.candidates import Candidate, replayed
from reservoirs.optimization.programs.dynamic.corridor import Corridors, Move
from reservoirs.optimization.programs.formulation import Goal
from reservoirs.simulation.deciders.control import Scope

_SUMS_OVER_STEPS = {"benefit", "energy", "revenue", "squared_deficit", "deficit", "failures", "end_storage"}
_SUMS_OVER_STEPS |= set(THRESHOLD_TERMS)
_UNDERSTOOD = SENIORITY.without(Feature.RAMP, Feature.YEARLY_RELEASE, Feature.LAG, Feature.ROUTING)
_NEAR = 9  # states in a corridor
_NEIGHBOURS = 3  # a lake is paired with so many of those that follow it


@dataclass(frozen=True)
class Depth:
    states: int  # over the whole range
    transitions: float  # the most that a lone lake's whole range may take, over all steps
    widths: tuple[float, ...]
    sweeps: int  # the most at each width
    settled: float  # a sweep that gains less than this share is the last at its width


_WIDTHS = (1.0, *(0.25 * 0.35 ** np.arange(13)).tolist())
THOROUGH = Depth(65, 6e6, _WIDTHS, 6, 2e-5)
DEEP = Depth(65, 6e6, _WIDTHS[:7], 6, 2e-4)
POLISH = Depth(21, 2e6, (1.0, 0.1, 0.02, 0.004), 3, 5e-4)
FINISH = Depth(_NEAR, 0.0, tuple((0.03 * 0.6 ** np.arange(12)).tolist()), 1, 0.0)


def obstacles(basin: Basin, goal: Goal) -> Iterator[str]:
    """All that a step's gain and limits may depend on is the storages at its start."""
    yield from _UNDERSTOOD.obstacles(basin.parts)
    for term in _as_sums(basin, goal).gains:
        if term == "shortage":
            yield "the shortage of several priorities, in place of which squared_deficit can have weights"
        elif kind_of(term).measure not in _SUMS_OVER_STEPS:
            yield f"the objective {term}"
    if goal.ranked:
        yield "ranked objectives"


def _as_sums(basin: Basin, goal: Goal) -> Goal:
    """With demands taking by their rule. The shortage of a single priority is a squared deficit."""
    gains = dict(goal.gains)
    if "shortage" in gains and len(basin.priorities) == 1:
        gains["squared_deficit"] = gains.get("squared_deficit", 0.0) + gains.pop("shortage")
    scope = goal.scope
    if scope == Scope.ALL:
        scope = Scope.INTAKES if any(kind_of(term).counts_deficit for term in gains) else Scope.RELEASES
    return replace(goal, gains=gains, scope=scope)


def improvements(basin: Basin, goal: Goal, start: Candidate, depth: Depth) -> Iterator[Candidate]:
    """The best so far after each corridor, from `start`, which need not be feasible."""
    own = _as_sums(basin, goal)

    def restated(candidate: Candidate, aim: Goal) -> Candidate:
        return replayed(basin, aim, candidate.run.decisions(aim.scope)[:, 0])

    best = restated(start, own)
    yield (shown := restated(best, goal))
    if not basin.reservoirs:
        return
    corridors = Corridors(basin, own)
    lakes = [
        basin.slots[lake.name] for lake in sorted(basin.reservoirs, key=lambda lake: basin.places[lake.name])
    ]
    pairs = (Move(lakes[i], lakes[j]) for i, j in combinations(range(len(lakes)), 2) if j - i <= _NEIGHBOURS)
    moves = [*map(Move, lakes), *pairs]
    lanes = depth.transitions / len(basin.timeline) / len(moves) ** 2
    for width in depth.widths:
        for _ in range(depth.sweeps if width < 1 or len(lakes) > 1 or best.violation else 1):
            before = best
            for move in moves:
                draws = 6 if corridors.rations(move).any() else 1
                count = int(np.clip(np.sqrt(lanes / draws), _NEAR, depth.states)) if width == 1 else _NEAR
                if (found := corridors.best(best, move, width, count)).rank > best.rank:
                    best = found
                    shown = found if own == goal else restated(found, goal)
                yield shown
            if best.violation >= before.violation and best.gain - before.gain <= depth.settled * abs(
                best.gain
            ):
                break
