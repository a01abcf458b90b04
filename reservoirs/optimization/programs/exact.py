"""The best operation that mathematical programming can find, and a bound on any other."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from reservoirs.core.lp.clock import TimeIsUpError, check_time, seconds_left
from reservoirs.core.lp.matrix import SolverError
from reservoirs.core.lp.simplex import Allowance
from reservoirs.core.lp.solver import Solver
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.terms.table import kind_of, leeway_of, resolution_of
from reservoirs.optimization.programs import refining
from reservoirs.optimization.programs.candidates import Candidate, gains_of, replayed
from reservoirs.optimization.programs.dynamic import sweeps
from reservoirs.optimization.programs.effort import USUAL, Effort
from reservoirs.optimization.programs.formulation import Formulation, Goal, volume_of_a_range
from reservoirs.optimization.programs.solution import OPTIMAL_GAP, Solution
from reservoirs.optimization.programs.starts import standard_run, starts
from reservoirs.optimization.programs.successive import Descent

_FAR = 0.1  # a gap at which other valleys are looked for
_LEAPS = 0.5  # of the usual work for integers
_PASSES, _RELAXATION = 0.3, 4  # of the tighter bound, in the time of a step and of the first solve
_SQUARES = 4  # times as many passes go into a step, where it has squares and a pass has no plants
_TIGHT = 1e-3  # a gap that is not worth a tighter bound
_CLOSE = 1e-4  # a gap that is not worth an integer search over ever finer tangents


Report = Callable[[Solution], None]


def _rounds(model: Formulation) -> int:
    """Exact squares are not worth waiting for beside the hulls of curves."""
    return 2 if model.program.nonlinear else 60


def relaxation_bound(model: Formulation) -> float:
    solver = Solver(model.program, gains_of(model))
    return solver.bound if solver.solve(_rounds(model)) else -np.inf


def solve(
    model: Formulation,
    effort: Effort,
    report: Report = lambda _: None,
    start: Floats | None = None,
) -> Solution:
    """The relaxation first. Where its replay falls short, successive LP, then integers.

    Where there are curves, decisions to `start` from take the relaxation's place, and there is no bound.
    """
    solution = Solution(gap=effort.gap or 0.0)
    solution.resolution = resolution_of(model.goal.gains, model.basin)
    solution.leeway = leeway_of(model.goal.gains, model.basin)
    try:
        if start is not None:
            solution.consider(replayed(model.basin, model.goal, start))
        if (
            effort.is_dynamic
            and refining.is_free(model.goal)
            and not any(sweeps.obstacles(model.basin, model.goal))
        ):
            _by_corridors(model, solution, report, effort)
        else:
            _by_programs(model, solution, report, effort, start is not None)
        if solution.bound == -np.inf:
            return solution
        if solution.best and solution.water_values is None and model.basin.reservoirs:
            check_time()
            descent = Descent(model, solution.best, _price(model, solution), Allowance(0.0))
            solution.water_values = descent.values_here()
    except TimeIsUpError:
        solution.timed_out = True
    except KeyboardInterrupt:
        solution.interrupted = True
    return solution


def _by_programs(
    model: Formulation,
    solution: Solution,
    report: Report,
    effort: Effort,
    has_start: bool,
) -> None:
    program = model.program
    if not has_start or not (program.nonlinear or (program.is_long and program.pairs)):
        _relax(model, solution)
    if solution.bound == -np.inf:
        return
    if solution.best and not solution.should_stop():
        if model.program.is_long:
            report(solution)
        _descend(model, solution, report, effort)
    # A linear problem may yet be proven. With a time limit the integers take all that is left, so they go last.
    branches = not model.program.nonlinear and bool(model.program.pairs)
    if not has_start and branches and effort.seconds:
        _refine(model, solution, report, replace(effort, seconds=None, gap=None))
    if solution.best and not solution.should_stop() and branches:
        with suppress(SolverError):
            _branch(model, solution, effort)
    if not has_start:
        _refine(model, solution, report, effort)


def _by_corridors(model: Formulation, solution: Solution, report: Report, effort: Effort) -> None:
    for candidate in sweeps.improvements(model.basin, model.goal, standard_run(model), sweeps.THOROUGH):
        solution.consider(candidate)
        report(solution)
        if solution.should_stop():
            break
    with suppress(SolverError):
        solution.bound = relaxation_bound(model)
    _tighten(model, solution, effort, solution.replays / 2)


def _is_open(model: Formulation, solution: Solution, effort: Effort, gap: float) -> bool:
    """Whether more work on the answer or its bound is called for."""
    is_near = solution.is_within(gap) and not refining.is_asked(effort)
    return bool(
        solution.best
        and np.isfinite(solution.bound)
        and refining.is_worthwhile(model.basin, model.goal, effort)
        and not (is_near or solution.should_stop())
    )


def _refine(model: Formulation, solution: Solution, report: Report, effort: Effort) -> None:
    """A polish, and a tighter bound. If that leaves much open, the answer may lie in another valley."""
    if solution.best is None:
        return
    if refining.is_long(model.basin) and _is_open(model, solution, effort, _CLOSE):
        # Steps on a long record stop early, and narrow corridors do the rest for far less.
        _polish(model, solution, report, solution.best, sweeps.FINISH, OPTIMAL_GAP)
    local = solution.best
    usual = replace(effort, gap=None, seconds=None)
    searches = refining.is_asked(effort) or not refining.is_long(model.basin)
    if searches and _is_open(model, solution, effort, _CLOSE):
        _polish(model, solution, report, local, sweeps.POLISH)
    _tighten(model, solution, usual, steps := solution.replays)
    bounded = solution.best or local
    is_alone = len(model.basin.reservoirs) == 1
    for start in [None] if is_alone else [bounded, None]:  # one lake's whole range is the same from any start
        if searches and _is_open(model, solution, effort, _TIGHT if is_alone else 10 * _TIGHT):
            _polish(model, solution, report, start or standard_run(model), sweeps.DEEP)
    if solution.best and solution.best is not local:
        solution.water_values = None
        if _is_open(model, solution, effort, _TIGHT):
            _climb(model, solution, report, solution.best, Allowance(0.0))
    if model.program.squares and not _counts_energy(model.goal) and not solution.is_within(10 * _TIGHT):
        _tighten(model, solution, effort, _SQUARES * steps)
    elif usual != effort or (solution.best or local).gain > bounded.gain + _TIGHT * abs(bounded.gain):
        _tighten(model, solution, effort, solution.replays - steps)


def _counts_energy(goal: Goal) -> bool:
    return any("energy" in kind_of(term).reads for term in goal.gains)


def _polish(
    model: Formulation,
    solution: Solution,
    report: Report,
    start: Candidate,
    depth: sweeps.Depth,
    margin: float = _CLOSE,
) -> None:
    """Only a run that is better by that share takes the place of the program's, which is tidier."""
    best = found = solution.best or start
    for candidate in refining.polished(model.basin, model.goal, start, depth):
        if candidate.rank > max(found.rank, (-best.violation, best.gain + margin * abs(best.gain))):
            solution.consider(found := candidate)
        report(solution)
        if solution.should_stop():
            return


def _tighten(model: Formulation, solution: Solution, effort: Effort, steps: float) -> None:
    """With no more work than the answer took, in those steps and in its relaxation."""
    best = solution.best
    passes = _RELAXATION + _PASSES * steps
    if best and not best.violation and _is_open(model, solution, effort, _TIGHT):
        for bound in refining.tighter_bounds(
            model.basin, model.goal, best, effort, passes, solution.water_values
        ):
            solution.bound = min(solution.bound, bound)
            if not _is_open(model, solution, effort, _TIGHT / 5):
                return


def _relax(model: Formulation, solution: Solution) -> None:
    basin = model.basin
    goal = model.goal
    program = model.program
    solver = Solver(program, gains_of(model))
    if not solver.solve(_rounds(model)):
        solution.bound = -np.inf
        return
    solution.bound = solver.bound
    solution.water_values = model.water_values(solver)
    answers = [solver.solution]
    ends_are_fixed = all(lake.final_min == lake.final_max for lake in basin.reservoirs)
    head_breaks_ties = program.nonlinear and _counts_energy(goal)
    if not head_breaks_ties and (program.pairs or basin.transfers or not ends_are_fixed):
        # Of equally good answers, take the one that holds most water, and then the one that spills least.
        solver.keep_optimal()
        solver.aim_at(model.preference)
        with suppress(SolverError):
            answers = [solver.solution, *answers] if solver.solve(rounds=1) else answers
    for answer, release_early_spill in product(answers, (True, False)):
        if not solution.is_optimal:
            solution.consider(replayed(basin, goal, model.decisions(answer, release_early_spill)))


def _range_of(model: Formulation) -> float:
    return sum(float((gain.high - gain.low).sum()) for gain in gains_of(model))


def _price(model: Formulation, solution: Solution) -> float:
    """A first guess at what a broken limit should cost for each unit."""
    assert solution.best is not None
    typical = max(abs(solution.best.gain), 1e-3 * _range_of(model)) / volume_of_a_range(model.basin)
    dearest = 0.0 if solution.water_values is None else float(np.abs(solution.water_values).max(initial=0))
    return 10 * max(dearest, typical) or 1.0


def _climb(
    model: Formulation,
    solution: Solution,
    report: Report,
    start: Candidate,
    leaps: Allowance,
    price: float | None = None,
    leap_first: bool = False,
    steps: int = USUAL.steps,
) -> None:
    """Successive LP from one start."""
    descent = Descent(model, start, price or _price(model, solution), leaps, steps)
    before = solution.best
    with suppress(SolverError):  # the best run so far stands, and is reported with its gap
        for trial in descent.steps(leap_first):
            solution.consider(trial)
            report(solution)
            if solution.should_stop():
                break
    # Its last run may be behind by a hair, for holding more water.
    best = solution.best
    last = descent.current
    assert best is not None
    if last.violation <= best.violation and last.gain >= best.gain - 0.1 * OPTIMAL_GAP * abs(best.gain):
        solution.best = last
        solution.water_values = descent.water_values
    elif best is not before:
        solution.water_values = None


def _descend(model: Formulation, solution: Solution, report: Report, effort: Effort) -> None:
    assert solution.best is not None
    if not (model.basin.reservoirs or model.basin.allocated):
        return
    price = _price(model, solution)
    solution.water_values = None
    # A linear problem gets its integers afterwards, on the exact program.
    leaps = Allowance(_LEAPS * effort.work * bool(model.program.nonlinear), gap=0.01)
    unimproved = [solution.best]

    def note(start: Candidate) -> None:
        unimproved.append(start)
        solution.consider(start)

    for start in starts(model, solution.best, note, effort.work > 0, lambda: not solution.is_within(_FAR)):
        _climb(model, solution, report, start, leaps, price, steps=effort.steps)
        if solution.should_stop():
            return
    best = solution.best
    is_far = not solution.is_within(_FAR)
    has_stood_still = any(
        best.gain <= start.gain + OPTIMAL_GAP * abs(start.gain) and start.violation <= best.violation
        for start in unimproved
    )
    # Steps keep each lake on its side of a threshold, so only integers can see what crossing one would gain.
    has_thresholds = any(part.follows for part in model.basin.parts)
    if has_stood_still or (is_far and has_thresholds and leaps.affords(model.program.entry_count)):
        _climb(model, solution, report, best, leaps, price, is_far, effort.steps)


def _branch(model: Formulation, solution: Solution, effort: Effort) -> None:
    basin = model.basin
    goal = model.goal
    allowance = Allowance(np.inf if effort.seconds else effort.work, solution.gap)
    assert solution.best is not None
    if effort.work <= 0 or (model.program.squares and solution.is_within(_CLOSE)):
        return
    if not allowance.affords(model.program.entry_count):
        solution.out_of_work = True
        return
    model = Formulation(basin, goal, reference=solution.best.run.trace)
    solver = Solver(model.program, gains_of(model))
    if not solver.solve():
        return
    while not solution.should_stop() and not solution.out_of_work:
        before = solution.best
        found, bound = solver.solve_with_integers(allowance, start=not before.violation)
        solution.used_integers = True
        solution.out_of_work = allowance.work <= 0
        solution.timed_out = not seconds_left()
        if before.violation or bound >= before.gain - OPTIMAL_GAP * abs(before.gain):
            solution.bound = min(solution.bound, bound)
        if not found:
            return
        solution.consider(replayed(basin, goal, model.decisions(solver.solution)))
        if solution.best is not before:
            solution.water_values = _water_values_at(basin, goal, solution)
        if not solver.tighten() or solution.is_within(_CLOSE):
            return


def _water_values_at(basin: Basin, goal: Goal, solution: Solution) -> Floats | None:
    """Integers have no duals. These are of the LP with each either-or settled as the best run has it."""
    assert solution.best is not None
    model = Formulation(basin, goal, reference=solution.best.run.trace)
    solver = Solver(model.program, gains_of(model))
    if not solver.dive():
        return None
    solution.consider(replayed(basin, goal, model.decisions(solver.solution)))
    return model.water_values(solver)
