"""Finding a step's best answer in which every either-or pair holds.

Pairs are settled depth first. Both sides of a broken one are tried, and the better is followed. The other is taken
up later if that leads to no answer, or, a few times in a step, in search of a better one.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from reservoirs.core.allocation.checking import Summand, Written, checked
from reservoirs.core.allocation.scoring import beats, score
from reservoirs.core.allocation.sharing import Group, Member, share
from reservoirs.core.allocation.simplex import solve
from reservoirs.core.allocation.tableau import NONE, Tableau, Unknown
from reservoirs.core.kernel.plan import apart, merged
from reservoirs.core.quantities.timeline import Floats

_BROKEN = 2  # tolerances by which both of a pair must be off their bounds
_SECOND_THOUGHTS = 8  # choices that are taken back in search of a better answer: enough to try all of 3 pairs
_MOST_RETREATS = 1000  # and in search of any answer


class Bounds:
    """Of a variable, as places among the step's amounts."""

    low_at: int
    high_at: int
    is_breach: bool  # whether it is what a limit is broken by, in the first aims


class Side:
    """Half of a pair: a variable at one of its bounds. The two halves stand together, the first at an even place."""

    variable: int
    bound_at: int
    at_top: bool


class Choice:
    side: int
    is_open: bool  # whether the pair's other side is worth a try


class Problem(NamedTuple):
    amounts: Floats
    bounds: Sequence[Bounds]
    groups: Sequence[Group]
    members: Sequence[Member]
    sides: Sequence[Side]
    choices: Sequence[Choice]
    best: Floats  # the scores of the best answer so far
    trial: Floats  # of that with the first side of a pair
    present: Floats  # and of the one that is compared with those
    written: Sequence[Written]
    summands: Sequence[Summand]


@apart
def _settle(tableau: Tableau, problem: Problem) -> bool:
    """Solve with the choices made so far, and share. False if the bounds cannot be kept."""
    amounts = problem.amounts
    unknowns = tableau.unknowns
    state = tableau.state
    for variable in range(state.first_row, len(unknowns)):
        unknown = unknowns[variable]
        bounds = problem.bounds[variable]
        unknown.is_barred = bounds.is_breach and state.bars_breaches
        most = 0.0 if unknown.is_barred else min(amounts[bounds.high_at], state.huge)
        unknown.low = max(amounts[bounds.low_at], -state.huge)
        unknown.high = max(most, unknown.low)
    for place in range(state.chosen):
        side = problem.sides[problem.choices[place].side]
        unknown = unknowns[side.variable]
        if side.at_top:
            unknown.low = max(unknown.low, amounts[side.bound_at])
        else:
            unknown.high = min(unknown.high, amounts[side.bound_at])
        if unknown.low > unknown.high + state.tolerance:
            return False
    state.is_stale = True
    no_aims = np.uint32(0)  # for a plain 0, numba would compile the simplex again
    if solve(tableau, no_aims) != NONE:  # type: ignore[arg-type]
        return False
    for place in range(len(problem.groups)):
        if problem.groups[place].aim <= state.latest_lead:
            share(tableau, problem.members, problem.groups[place])
    return True


@merged
def _worst_pair(unknowns: Sequence[Unknown], sides: Sequence[Side], amounts: Floats, tolerance: float) -> int:
    """The first side of the pair that is broken most, whatever the order of the pairs; or −1."""
    worst_side = -1
    worst = _BROKEN * tolerance
    for first in range(0, len(sides), 2):
        broken = inf
        for place in range(first, first + 2):
            above = unknowns[sides[place].variable].value - amounts[sides[place].bound_at]
            broken = min(broken, -above if sides[place].at_top else above)
        if broken > worst:
            worst_side = first
            worst = broken
    return worst_side


def _beats(tableau: Tableau, problem: Problem, rivals: Floats) -> bool:
    """Whether the present answer is better than the one with those scores."""
    score(tableau, problem.members, problem.present)
    return beats(problem.present, rivals, problem.amounts, problem.members, problem.groups, tableau.state)


@merged
def search(tableau: Tableau, problem: Problem, answers: Floats) -> float:
    """Gives the most by which the answer misses a row or a bound; infinity if there is none."""
    unknowns = tableau.unknowns
    state = tableau.state
    choices = problem.choices
    miss = inf
    retreats = 0
    state.chosen = 0
    while True:
        is_hopeful = _settle(tableau, problem)
        if is_hopeful and miss < inf:
            is_hopeful = _beats(tableau, problem, problem.best)
        first = _worst_pair(unknowns, problem.sides, problem.amounts, state.tolerance) if is_hopeful else -1
        if first >= 0 and state.chosen < len(choices):
            choice = choices[state.chosen]
            state.chosen += 1
            choice.side = first
            first_holds = _settle(tableau, problem)
            score(tableau, problem.members, problem.trial)
            choice.side = first + 1
            second_holds = _settle(tableau, problem)
            if first_holds and not (second_holds and _beats(tableau, problem, problem.trial)):
                choice.side = first
            choice.is_open = first_holds and second_holds
            continue
        is_answer = is_hopeful and first < 0
        if is_answer or miss == inf:  # with no answer, the physics cuts the last try to what can be done
            own_miss = checked(unknowns, problem.amounts, problem.written, problem.summands, answers)
            miss = own_miss if is_answer else inf
            if state.chosen > 0 or not state.bars_breaches:  # else there is no rival, and no breach to find
                score(tableau, problem.members, problem.best)
        while state.chosen > 0 and not choices[state.chosen - 1].is_open:
            state.chosen -= 1
        retreats += 1
        if state.chosen == 0 or retreats > (_SECOND_THOUGHTS if miss < inf else _MOST_RETREATS):
            return miss
        choices[state.chosen - 1].side ^= 1  # the pair's other side
        choices[state.chosen - 1].is_open = False
