"""Branch and bound, with a binary for each either-or rule. It can prove the optimum of a linear problem."""

from contextlib import suppress

import numpy as np

from reservoirs.core.lp.clock import seconds_left
from reservoirs.core.lp.matrix import SolverError
from reservoirs.core.lp.simplex import Allowance
from reservoirs.core.lp.solver import Solver
from reservoirs.core.quantities.timeline import Floats
from reservoirs.optimization.programs.candidates import gains_of
from reservoirs.optimization.programs.formulation import Formulation
from reservoirs.optimization.programs.phases.solving import CLOSE, Solving
from reservoirs.optimization.programs.solution import OPTIMAL_GAP


def branch_and_bound(solving: Solving) -> None:
    program = solving.model.program
    effort = solving.effort
    solution = solving.solution
    if solution.best is None or solution.should_stop():
        return
    if effort.work <= 0 or (program.squares and solution.is_within(CLOSE)):
        return
    allowance = Allowance(np.inf if effort.seconds else effort.work, solution.gap)
    if not allowance.affords(program.entry_count):
        solution.out_of_work = True
        return
    with suppress(SolverError):  # the best run so far stands, and is reported with its gap
        _search(solving, allowance)


def _search(solving: Solving, allowance: Allowance) -> None:
    """Squares are stood in for by tangents, so the search is repeated while new ones are needed."""
    solution = solving.solution
    model = _about_the_best(solving)
    solver = Solver(model.program, gains_of(model))
    if not solver.solve():
        return
    while not solution.should_stop() and not solution.out_of_work:
        before = solution.best
        assert before is not None
        is_found, bound = solver.solve_with_integers(allowance, start=not before.violation)
        solution.used_integers = True
        solution.out_of_work = allowance.work <= 0
        solution.timed_out = not seconds_left()
        if before.violation or bound >= before.gain - OPTIMAL_GAP * abs(before.gain):
            solution.bound = min(solution.bound, bound)
        if not is_found:
            return
        solving.try_decisions(model.decisions(solver.solution))
        if solution.best is not before:
            solution.water_values = _water_values(solving)
        if not solver.tighten() or solution.is_within(CLOSE):
            return


def _water_values(solving: Solving) -> Floats | None:
    """Integers have no duals. These are of the LP with each either-or settled as the best run has it."""
    model = _about_the_best(solving)
    solver = Solver(model.program, gains_of(model))
    if not solver.dive():
        return None
    solving.try_decisions(model.decisions(solver.solution))
    return model.water_values(solver)


def _about_the_best(solving: Solving) -> Formulation:
    best = solving.solution.best
    assert best is not None
    return Formulation(solving.model.basin, solving.model.goal, reference=best.run.trace)
