"""A schedule from start to finish: the answer, the checks on it and on its bound, and the choice among ties."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic

import numpy as np

from reservoirs.core.lp.clock import keep_back, seconds_left
from reservoirs.network.basin import Basin
from reservoirs.optimization.programs.candidates import Candidate, gain_of, judged
from reservoirs.optimization.programs.formulation import Goal
from reservoirs.optimization.programs.holds import (
    clear_shortfalls,
    duties_under,
    flood_ceilings,
    reserve_shortfalls,
)
from reservoirs.optimization.programs.rights import by_rights, for_the_bound
from reservoirs.optimization.programs.solution import Solution, Solve, beats
from reservoirs.optimization.programs.ties import break_ties
from reservoirs.optimization.programs.turns import in_turn, shortage_of, weighs_priorities
from reservoirs.optimization.programs.yardstick import leading_rank, refuse_endless_loop, yardstick
from reservoirs.simulation.deciders.control import Duty, Scope

_LARGE = 20_000  # nodes × steps, from which a replay takes a time that the user notices
_MOST_KEPT_BACK = 0.2  # of the time limit, as a first run may have been spent on compiling


def solve_in_stages(
    basin: Basin, goal: Goal, solve: Solve, solve_tie: Solve, report: Callable[[Solution], None]
) -> Solution:
    """The answer is no worse than the run of the policy `priority`, and no run in hand beats its bound."""
    started = monotonic()
    rule = _feasible_priority_run(basin, goal)
    if basin.size > _LARGE and seconds_left() < np.inf:
        # The last replay will take about as long as this run did.
        keep_back(min(monotonic() - started, _MOST_KEPT_BACK * seconds_left()))
    held = _held(basin, goal, rule)
    try:
        report(Solution(best=rule))
        solution = _answer(basin, held, solve, rule)
    except KeyboardInterrupt:
        solution = Solution(interrupted=True)
    if goal.gains and solution.best:
        refuse_endless_loop(basin, solution.best.run)
    solution.keeps_flood_space = bool(held.ceilings)
    if not goal.floors:
        if rule and _is_behind(basin, goal, solution, rule):
            _take(solution, rule)
        solution.check_bound(solution.best)
    try:
        if solution.is_feasible and goal.gains:
            _widen_bound(basin, goal, held, solution, solve, rule)
        if solution.is_feasible and goal.gains and not goal.floors:
            solution.check_bound(solution.best)
            if seconds_left() and not solution.interrupted:
                break_ties(basin, held, solution, solve_tie)
    except KeyboardInterrupt:
        solution.interrupted = True
    is_priority_run = bool(rule and solution.best and solution.best.run is rule.run)
    return replace(solution, held=None, is_priority_run=is_priority_run and not solution.is_optimal)


def is_behind_priority(basin: Basin, goal: Goal, solution: Solution) -> bool:
    return not goal.floors and _is_behind(basin, goal, solution, _feasible_priority_run(basin, goal))


def _feasible_priority_run(basin: Basin, goal: Goal) -> Candidate | None:
    terms = goal.terms | ({*map(shortage_of, basin.priorities)} if "shortage" in goal.terms else set())
    run = yardstick(basin, terms, seeks_optimum=bool(goal.gains))
    if run is None:
        return None
    rule = judged(basin, Goal(goal.gains, Scope.ALL), run)
    return None if rule.violation else rule


def _held(basin: Basin, goal: Goal, rule: Candidate | None) -> Goal:
    """With what the objective may not give away. Where there are no ranks, `by_rights` sees to the reserves."""
    if rule is None:
        return goal
    held = replace(goal, ceilings=flood_ceilings(basin, goal.terms))
    if goal.ranked and Duty.RESERVES in duties_under(basin, goal.terms):
        return replace(held, most_shortfalls=reserve_shortfalls(basin, goal.terms, rule))
    return held


def _answer(basin: Basin, goal: Goal, solve: Solve, rule: Candidate | None) -> Solution:
    if goal.ranked or "shortage" in goal.terms:
        return in_turn(basin, goal, solve, rule)
    return by_rights(basin, goal, solve, rule)


def _is_behind(basin: Basin, goal: Goal, solution: Solution, rule: Candidate | None) -> bool:
    if rule is None:
        return False
    return solution.best is None or not solution.is_feasible or is_ahead(basin, goal, rule, solution.best)


def _take(solution: Solution, candidate: Candidate) -> None:
    solution.best = candidate
    solution.scope = Scope.ALL
    solution.held = None
    if beats(candidate.gain, solution.held_bound, solution.leeway):  # so it is not among those that were held
        solution.held_bound = np.inf
    solution.water_values = None


def is_ahead(basin: Basin, goal: Goal, one: Candidate, other: Candidate) -> bool:
    """Rank by rank."""
    ranks = goal.ranked or (goal.gains,)
    gains = [gain_of(one.run, rank) for rank in ranks]
    rivals = [gain_of(other.run, rank) for rank in ranks]
    return leading_rank(basin, ranks, gains, rivals) is not None


def _widen_bound(
    basin: Basin, goal: Goal, held: Goal, solution: Solution, solve: Solve, rule: Candidate | None
) -> None:
    """The bound must cover every feasible operation, also those that give away what the answer was held to."""
    assert solution.best
    is_weighed = weighs_priorities(basin, goal)
    if not (held.ceilings or held.most_shortfalls or is_weighed):
        return
    if solution.held_bound == np.inf and not (solution.seniors_first or is_weighed or solution.is_open):
        solution.held_bound = solution.bound
    solution.seniors_first |= bool(held.most_shortfalls) or is_weighed
    solution.bound = np.inf
    if goal.floors or solution.interrupted:
        return
    if list(goal.gains) == ["shortage"]:
        wider = in_turn(basin, replace(goal, ranked=()), solve, rule)
    elif goal.ranked and goal.ranked[0] != goal.gains:  # the cost of serving the demands as well
        wider = solve(
            Goal(goal.gains, Scope.ALL, most_shortfalls=clear_shortfalls(basin, solution.best)), None
        )
    elif goal.ranked or is_weighed:
        wider = solve(Goal(goal.gains, Scope.ALL), None)
    else:
        wider = for_the_bound(basin, goal, solve, solution.best)
    solution.bound = wider.bound
    is_free = is_weighed and not held.ceilings and wider.is_feasible
    if is_free and wider.best and beats(wider.best.gain, solution.best.gain, solution.leeway):
        _take(solution, wider.best)  # the user's weights say that a senior's lack is worth it
        solution.seniors_first = False
    solution.interrupted = wider.interrupted
    solution.timed_out |= wider.timed_out
    solution.was_withdrawn |= wider.was_withdrawn
