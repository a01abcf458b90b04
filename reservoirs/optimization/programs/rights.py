"""An objective that does not rank the claims, optimized so that their priorities still hold within each step."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from reservoirs.network.basin import Basin
from reservoirs.network.parts.terms.table import counts_deficit
from reservoirs.network.parts.terms.term import NEGLIGIBLE
from reservoirs.optimization.programs.candidates import Candidate, reallocated, shortfalls_in
from reservoirs.optimization.programs.formulation import Goal
from reservoirs.optimization.programs.holds import duties_under, reserve_shortfalls
from reservoirs.optimization.programs.solution import Solution, Solve, beats
from reservoirs.optimization.programs.starts import searched_storages
from reservoirs.optimization.programs.turns import Turns, in_turn
from reservoirs.simulation.deciders.contests import contested, priority_inversions
from reservoirs.simulation.deciders.control import Duty, Scope
from reservoirs.simulation.deciders.duties import claims_owed


class _Freest(NamedTuple):
    solution: Solution
    goal: Goal  # that it was solved for
    ruled: Solution | None  # with every demand taking by its rule


def by_rights(basin: Basin, goal: Goal, solve: Solve, rule: Candidate | None) -> Solution:
    """`rule` is the run of the policy `priority`, if it is feasible."""
    chosen, free, ruled = _freest(basin, goal, solve, rule)
    if chosen.scope != Scope.ALL or chosen.interrupted or not (chosen.is_feasible and goal.gains):
        return chosen
    assert chosen.best
    if _is_fair(basin, goal, chosen.best, ruled) and _keeps_reserves(basin, goal, chosen.best, rule):
        return chosen
    fair = _fair_answer(basin, free, solve, chosen.best, ruled, rule)
    if not fair.is_feasible:
        return chosen
    if free.binds_takes and chosen.is_beaten_by(fair.best):  # so its demands do not all take by their rule
        chosen = solve(replace(free, binds_takes=False), None)
    return replace(fair, bound=chosen.bound, is_open=False)


def for_the_bound(basin: Basin, goal: Goal, solve: Solve, answer: Candidate) -> Solution:
    """Demands are freed from their rule if the `answer` shows that to be needed."""
    return _freest(basin, goal, solve, answer).solution


def _freest(basin: Basin, goal: Goal, solve: Solve, rule: Candidate | None) -> _Freest:
    """Demands take by their rule where that is their whole right. Elsewhere the schedule chooses for them."""
    weighs_deficits = counts_deficit(goal.terms)
    free = replace(goal, scope=Scope.ALL, binds_takes=not weighs_deficits)
    ruled = None
    if not basin.allocated and not (contested(basin) and weighs_deficits and len(basin.priorities) == 1):
        ruled = replace(solve(goal, None), scope=goal.scope)
        if ruled.interrupted or goal.floors or not basin.demands:
            return _Freest(ruled, goal, None)
        if not ruled.is_feasible or ruled.is_beaten_by(rule):  # limits come before any demand
            free = replace(free, binds_takes=False)
        elif not (contested(basin) and goal.gains):
            return _Freest(ruled, goal, None)
    chosen = replace(solve(free, None), scope=Scope.ALL)
    if free.binds_takes and chosen.is_beaten_by(rule):
        free = replace(free, binds_takes=False)
        chosen = replace(solve(free, None), scope=Scope.ALL)
    has_failed = not chosen.is_feasible or chosen.interrupted or not goal.gains
    if has_failed and ruled and (ruled.is_feasible or (ruled.best and chosen.bound > -np.inf)):
        bound = chosen.bound if chosen.bound > -np.inf else np.inf
        return _Freest(replace(ruled, bound=bound, interrupted=chosen.interrupted), goal, None)
    return _Freest(chosen, free, ruled)


def _is_fair(basin: Basin, goal: Goal, run: Candidate, ruled: Solution | None) -> bool:
    if counts_deficit(goal.terms):
        return not any(priority_inversions(basin, run.run.trace, through_empty_lakes=False))
    if ruled is None:  # the demands are then the schedule's to choose between, but the reserves are not
        reserved = {name for name, _ in basin.reserves}
        return not any(wrong.senior in reserved for wrong in priority_inversions(basin, run.run.trace, False))
    if ruled.best is None or ruled.best.violation:
        return False
    shortfalls = shortfalls_in(basin, run.run)
    tolerance = NEGLIGIBLE * basin.scale
    serves_as_well = all(
        shortfalls[claim].sum() <= shortfall.sum() + tolerance
        for claim, shortfall in shortfalls_in(basin, ruled.best.run).items()
    )
    return serves_as_well and not any(priority_inversions(basin, run.run.trace, through_empty_lakes=True))


def _keeps_reserves(basin: Basin, goal: Goal, run: Candidate, rule: Candidate | None) -> bool:
    if not (claims := claims_owed(basin, duties_under(basin, goal.terms))):
        return True
    shortfalls = shortfalls_in(basin, run.run)
    allowed = shortfalls_in(basin, rule.run) if rule else dict.fromkeys(shortfalls, 0.0)
    return all((shortfalls[claim] - allowed[claim]).max() <= NEGLIGIBLE * basin.scale for claim in claims)


def _fair_answer(
    basin: Basin, goal: Goal, solve: Solve, unfair: Candidate, ruled: Solution | None, rule: Candidate | None
) -> Solution:
    """The best of several ways to the priorities, as none is the best on every system."""
    best = None
    if (
        ruled
        and ruled.best
        and ruled.is_feasible
        and not any(priority_inversions(basin, ruled.best.run.trace, True))
    ):
        best = replace(ruled, seniors_first=True)
    if rule and Duty.RESERVES in duties_under(basin, goal.terms):
        held = replace(goal, most_shortfalls=reserve_shortfalls(basin, goal.terms, rule))
        answer = Turns(basin, held, solve, rule).reach(goal.gains)
        if held.binds_takes and (answer.is_beaten_by(rule) or not answer.is_feasible):
            held = replace(held, binds_takes=False)  # a reserve comes before a demand's rule
            answer = Turns(basin, held, solve, rule).reach(goal.gains)
        answer = replace(answer, scope=Scope.ALL, held=held, seniors_first=True)
        if answer.best and answer.is_feasible:
            if answer.interrupted or _is_fair(basin, goal, answer.best, None):
                return replace(answer, held_bound=answer.bound)
            unfair = answer.best
    if best is None:
        first = _served_first(basin, goal, is_fair=_is_fair(basin, goal, unfair, ruled))
        best = in_turn(basin, replace(goal, binds_takes=False), solve, rule, first)
        best = replace(best, seniors_first=True)
    if best.interrupted:
        return best
    for shared in _shared_by_priority(basin, goal, unfair):
        is_better = (
            best.best is None or not best.is_feasible or beats(shared.gain, best.best.gain, best.leeway)
        )
        if is_better and not shared.violation and _keeps_reserves(basin, goal, shared, rule):
            best = replace(
                best, best=shared, scope=Scope.ALL, held=None, water_values=None, seniors_first=True
            )
    return best


def _shared_by_priority(basin: Basin, goal: Goal, unfair: Candidate) -> Iterator[Candidate]:
    """With each step's water allocated by priority: at that run's storages, and at those of a short search."""
    duties = duties_under(basin, goal.terms) - {Duty.FLOOD_SPACE}
    may_ration = counts_deficit(goal.terms) or basin.allocated
    if not may_ration:
        duties |= {Duty.INTAKES}
    runs = [reallocated(basin, goal, unfair, duties)]
    if not goal.floors and (searched := searched_storages(basin, goal, unfair, duties)):
        runs.append(searched)
    for run in runs:
        if (may_ration or not _stores_a_demands_water(basin, run)) and not _misjudges_a_rating(basin, run):
            yield run


def _stores_a_demands_water(basin: Basin, candidate: Candidate) -> bool:
    """Whether a demand goes short of water that passes it for a lake below, as a storage target can make it."""
    basin = basin.as_run(candidate.run.trace)
    tolerance = NEGLIGIBLE * basin.scale
    for demand in basin.demands:
        if any(lake.name in nx.descendants(basin.graph, demand.name) for lake in basin.reservoirs):
            run = basin.own(demand, candidate.run.trace)
            is_short = demand.asked(getattr) - run["supply"] > tolerance
            passing = demand.outflow(run) - demand.return_share * run["supply"]
            if (is_short & (passing > tolerance)).any():
                return True
    return False


def _misjudges_a_rating(basin: Basin, candidate: Candidate) -> bool:
    """Whether a senior went short because the allocation counted on more than a gate or a spillway passes.

    A search finds and uses that error. Only a junior above such a lake may rightly have what the senior lacks.
    """
    rated = [lake.name for lake in basin.reservoirs if any(lake.ratings)]
    if not rated:
        return False
    for wrong in priority_inversions(basin, candidate.run.trace, through_empty_lakes=False):
        feeding = [lake for lake in rated if nx.has_path(basin.graph, lake, wrong.senior)]
        if feeding and not any(nx.has_path(basin.graph, wrong.junior, lake) for lake in feeding):
            return True
    return False


def _served_first(basin: Basin, goal: Goal, is_fair: bool) -> list[float]:
    """The priorities down to the last reserve, or all that could be wronged."""
    wronged: tuple[float, ...] = ()
    if not is_fair and counts_deficit(goal.terms):
        wronged = basin.priorities[:-1]
    elif not is_fair and not basin.allocated:
        wronged = basin.priorities
    return [rank for rank in basin.priorities if rank <= basin.last_reserve or rank in wronged]
