"""The best operation that mathematical programming can find, and a bound on any other, as a list of phases."""

from collections.abc import Callable, Sequence

import numpy as np

from reservoirs.core.lp.clock import TimeIsUpError
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.terms.table import leeway_of, resolution_of
from reservoirs.optimization.programs import refining
from reservoirs.optimization.programs.dynamic import sweeps
from reservoirs.optimization.programs.effort import Effort
from reservoirs.optimization.programs.formulation import Formulation
from reservoirs.optimization.programs.phases.closing import (
    close_gap,
    close_gap_with_usual_work,
    dynamic_programming,
)
from reservoirs.optimization.programs.phases.integers import branch_and_bound
from reservoirs.optimization.programs.phases.local_optima import find_water_values, successive_lp
from reservoirs.optimization.programs.phases.relaxation import solve_relaxation
from reservoirs.optimization.programs.phases.solving import Report, Solving
from reservoirs.optimization.programs.solution import Solution

Phase = Callable[[Solving], None]  # each does nothing, once the answer is as good as was asked for


def phases_for(model: Formulation, effort: Effort, has_start: bool) -> list[Phase]:
    program = model.program
    if (
        effort.is_dynamic
        and refining.is_free(model.goal)
        and not any(sweeps.obstacles(model.basin, model.goal))
    ):
        return [dynamic_programming, find_water_values]

    if program.nonlinear:
        if has_start:
            return [successive_lp, find_water_values]
        return [solve_relaxation, successive_lp, close_gap, find_water_values]

    if not program.pairs:  # no either-or rules, so the relaxation is the problem itself
        if has_start:
            return [solve_relaxation, successive_lp, find_water_values]
        return [solve_relaxation, successive_lp, close_gap, find_water_values]

    if has_start and program.is_long:
        return [successive_lp, branch_and_bound, find_water_values]
    if has_start:
        return [solve_relaxation, successive_lp, branch_and_bound, find_water_values]
    if effort.seconds:  # the integers will take all the time that is left, so cheaper work goes first
        return [
            solve_relaxation,
            successive_lp,
            close_gap_with_usual_work,
            branch_and_bound,
            close_gap,
            find_water_values,
        ]
    return [solve_relaxation, successive_lp, branch_and_bound, close_gap, find_water_values]


def solve(
    model: Formulation,
    effort: Effort,
    report: Report = lambda _: None,
    start: Floats | None = None,
    phases: Sequence[Phase] | None = None,
) -> Solution:
    """Where there are curves, decisions to `start` from take the relaxation's place, and there is no bound."""
    solution = Solution(gap=effort.gap or 0.0)
    solution.resolution = resolution_of(model.goal.gains, model.basin)
    solution.leeway = leeway_of(model.goal.gains, model.basin)
    solving = Solving(model, effort, solution, report)
    try:
        if start is not None:
            solving.try_decisions(start)
        for phase in phases or phases_for(model, effort, has_start=start is not None):
            phase(solving)
            if solution.bound == -np.inf:  # no operation exists
                break
    except TimeIsUpError:
        solution.timed_out = True
    except KeyboardInterrupt:
        solution.interrupted = True
    return solution
