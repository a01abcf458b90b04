"""Closing the gap from both sides: better runs by dynamic programming, and the Lagrangian bound."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from reservoirs.core.lp.matrix import SolverError
from reservoirs.optimization.programs import refining
from reservoirs.optimization.programs.candidates import Candidate
from reservoirs.optimization.programs.dynamic import sweeps
from reservoirs.optimization.programs.phases.local_optima import from_the_best, slp_iterate
from reservoirs.optimization.programs.phases.relaxation import relaxation_bound
from reservoirs.optimization.programs.phases.solving import CLOSE, TIGHT, WIDE, Solving
from reservoirs.optimization.programs.solution import OPTIMAL_GAP
from reservoirs.optimization.programs.starts import standard_run

# The bound gets as much work as the answer took. So many of its passes take as long as:
_PASSES_A_RELAXATION = 4
_PASSES_A_STEP = 0.3  # of successive LP
_SQUARES = 4  # times as many passes go into a step, where it has squares and a pass has no plants
_STEPS_A_SWEEP = 0.5  # a sweep of dynamic programming takes as long as so many steps
_TIGHT_ENOUGH = TIGHT / 5  # once it is set up, the bound is cheap to take some way beyond what called for it


def dynamic_programming(solving: Solving) -> None:
    """The method `dp`: sweeps from the default policy's run, in place of the programs."""
    model = solving.model
    solution = solving.solution
    for candidate in sweeps.improvements(model.basin, model.goal, standard_run(model), sweeps.THOROUGH):
        solution.consider(candidate)
        solving.report_progress()
        if solution.should_stop():
            break
    with suppress(SolverError):
        solution.bound = relaxation_bound(model)
    _tighten_bound(solving, _STEPS_A_SWEEP * solution.replays)


def close_gap(solving: Solving) -> None:
    """A polish, and a tighter bound. If that leaves much open, another local optimum may be better."""
    model = solving.model
    solution = solving.solution
    if solution.best is None:
        return
    is_long = refining.is_long(model.basin)
    may_search = refining.is_asked(solving.effort) or not is_long
    if is_long and _is_open(solving, CLOSE):
        # Steps on a long record stop early, and narrow corridors do the rest for far less.
        _polish(solving, solution.best, sweeps.FINISH, margin=OPTIMAL_GAP)
    local_optimum = solution.best
    if may_search and _is_open(solving, CLOSE):
        _polish(solving, local_optimum, sweeps.POLISH)

    steps = solution.replays
    _tighten_bound(_with_usual_work(solving), steps)
    bounded = solution.best

    if may_search:
        _search_widely(solving)
    if solution.best is not local_optimum:
        solution.water_values = None
        if _is_open(solving, TIGHT):
            slp_iterate(solving, from_the_best(solving))

    # The bound is tightest around the run that it was given, so a better run is worth another.
    has_moved = solution.best.gain > bounded.gain + TIGHT * abs(bounded.gain)
    if model.program.squares and not solving.counts_energy and not solution.is_within(WIDE):
        _tighten_bound(solving, _SQUARES * steps)
    elif has_moved or refining.is_asked(solving.effort):
        _tighten_bound(solving, solution.replays - steps)


def close_gap_with_usual_work(solving: Solving) -> None:
    close_gap(_with_usual_work(solving))


def _with_usual_work(solving: Solving) -> Solving:
    """As if the user had neither asked for a gap nor given time."""
    return replace(solving, effort=replace(solving.effort, gap=None, seconds=None))


def _is_open(solving: Solving, gap: float) -> bool:
    """Whether more work on the answer or its bound is called for."""
    solution = solving.solution
    if solution.best is None or not np.isfinite(solution.bound):
        return False
    if not refining.is_worthwhile(solving.model.basin, solving.model.goal, solving.effort):
        return False
    is_near = solution.is_within(gap) and not refining.is_asked(solving.effort)
    return not (is_near or solution.should_stop())


def _search_widely(solving: Solving) -> None:
    """Over each lake's whole range. For a lone lake, that is the same from any start."""
    best = solving.solution.best
    assert best is not None
    is_alone = len(solving.model.basin.reservoirs) == 1
    if not is_alone and _is_open(solving, WIDE):
        _polish(solving, best, sweeps.DEEP)
    if _is_open(solving, TIGHT if is_alone else WIDE):
        _polish(solving, standard_run(solving.model), sweeps.DEEP)


def _polish(solving: Solving, start: Candidate, depth: sweeps.Depth, margin: float = CLOSE) -> None:
    """Only a run that is better by that share takes the place of the program's, which is tidier."""
    solution = solving.solution
    best = solution.best or start
    to_beat = (-best.violation, best.gain + margin * abs(best.gain))
    for candidate in refining.polished(solving.model.basin, solving.model.goal, start, depth):
        if candidate.rank > to_beat:
            solution.consider(candidate)
            to_beat = candidate.rank
        solving.report_progress()
        if solution.should_stop():
            return


def _tighten_bound(solving: Solving, steps: float) -> None:
    """With no more work than the answer took, in those steps and in its relaxation."""
    model = solving.model
    solution = solving.solution
    best = solution.best
    if best is None or best.violation or not _is_open(solving, TIGHT):
        return
    passes = _PASSES_A_RELAXATION + _PASSES_A_STEP * steps
    for bound in refining.tighter_bounds(
        model.basin, model.goal, best, solving.effort, passes, solution.water_values
    ):
        solution.bound = min(solution.bound, bound)
        if not _is_open(solving, _TIGHT_ENOUGH):
            return
