"""Successive linear programming (SLP) from several starts, each of which ends at a local optimum."""

from contextlib import suppress

import numpy as np

from reservoirs.core.lp.clock import check_time
from reservoirs.core.lp.matrix import SolverError
from reservoirs.core.lp.simplex import Allowance
from reservoirs.optimization.programs.candidates import Candidate, gains_of
from reservoirs.optimization.programs.formulation import volume_of_a_range
from reservoirs.optimization.programs.phases.solving import FAR, Solving
from reservoirs.optimization.programs.solution import OPTIMAL_GAP
from reservoirs.optimization.programs.starts import starts
from reservoirs.optimization.programs.successive import SuccessiveLP

# An integer step only picks the side of each either-or rule, and the steps after it do the rest.
_INTEGER_WORK = 0.5  # of the usual work for integers, for all such steps together
_INTEGER_GAP = 0.01
_PENALTY_MARGIN = 10  # times the dearest water, as an exact penalty must exceed every dual price
_LEAST_GAIN = 1e-3  # of the objective's range: it stands in for a gain of nothing, to price a breach by
_HAIR = 0.1 * OPTIMAL_GAP  # so much of the gain can be given up, and a proof still stand


def successive_lp(solving: Solving) -> None:
    """From each start in turn, until the answer is as good as was asked for."""
    model = solving.model
    effort = solving.effort
    solution = solving.solution
    if solution.best is None or solution.should_stop():
        return
    if model.program.is_long:
        solving.report_progress()
    if not (model.basin.reservoirs or model.basin.allocated):
        return
    penalty = first_penalty(solving)
    solution.water_values = None
    # A linear problem gets its integers afterwards, on the exact program.
    integers = Allowance(_INTEGER_WORK * effort.work if model.program.nonlinear else 0.0, _INTEGER_GAP)
    tried = [solution.best]

    def note(start: Candidate) -> None:
        tried.append(start)
        solution.consider(start)

    def is_far() -> bool:
        return not solution.is_within(FAR)

    for start in starts(model, solution.best, note, effort.work > 0, is_far):
        slp_iterate(solving, SuccessiveLP(model, start, penalty, integers, effort.steps))
        if solution.should_stop():
            return
    # Steps keep each lake on its side of a threshold, so only integers can see what crossing one would gain.
    has_thresholds = bool(model.basin.steering_leaves)
    may_cross = is_far() and has_thresholds and integers.affords(model.program.entry_count)
    if may_cross or any(_is_no_better(solution.best, start) for start in tried):
        once_more = SuccessiveLP(model, solution.best, penalty, integers, effort.steps)
        slp_iterate(solving, once_more, integers_first=is_far())


def _is_no_better(run: Candidate, start: Candidate) -> bool:
    return run.gain <= start.gain + OPTIMAL_GAP * abs(start.gain) and start.violation <= run.violation


def slp_iterate(solving: Solving, slp: SuccessiveLP, integers_first: bool = False) -> None:
    """Take the steps from one start."""
    solution = solving.solution
    before = solution.best
    with suppress(SolverError):  # the best run so far stands, and is reported with its gap
        for trial in slp.steps(integers_first):
            solution.consider(trial)
            solving.report_progress()
            if solution.should_stop():
                break
    best = solution.best
    last = slp.current
    assert best is not None
    # Its last run may be behind by a hair, for holding more water.
    if last.violation <= best.violation and last.gain >= best.gain - _HAIR * abs(best.gain):
        solution.best = last
        solution.water_values = slp.water_values
    elif best is not before:
        solution.water_values = None


def from_the_best(solving: Solving) -> SuccessiveLP:
    """With no work for integers."""
    assert solving.solution.best is not None
    return SuccessiveLP(solving.model, solving.solution.best, first_penalty(solving), Allowance(0.0))


def find_water_values(solving: Solving) -> None:
    """For an answer that no program gave, they are the duals of one that is linear about it."""
    solution = solving.solution
    if solution.best and solution.water_values is None and solving.model.basin.reservoirs:
        check_time()
        solution.water_values = from_the_best(solving).values_here()


def first_penalty(solving: Solving) -> float:
    """A first guess at what a broken limit should cost for each unit."""
    model = solving.model
    solution = solving.solution
    assert solution.best is not None
    whole_range = sum(float((gain.high - gain.low).sum()) for gain in gains_of(model))
    typical = max(abs(solution.best.gain), _LEAST_GAIN * whole_range) / volume_of_a_range(model.basin)
    dearest = 0.0 if solution.water_values is None else float(np.abs(solution.water_values).max(initial=0))
    return _PENALTY_MARGIN * max(dearest, typical) or 1.0
