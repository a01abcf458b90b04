"""The program without its either-or rules, and with hulls for its curves. It gives a bound and a first answer."""

from contextlib import suppress

import numpy as np

from reservoirs.core.lp.matrix import SolverError
from reservoirs.core.lp.solver import Solver
from reservoirs.optimization.programs.candidates import gains_of
from reservoirs.optimization.programs.formulation import Formulation
from reservoirs.optimization.programs.phases.solving import Solving

# Rounds of new tangents to the squares.
_ROUNDS = 60  # each about halves the error, so this is only a guard against cycling
_ROUNDS_BESIDE_CURVES = 2  # whose hulls err by far more than the tangents


def relaxation_bound(model: Formulation) -> float:
    solver = Solver(model.program, gains_of(model))
    return solver.bound if solver.solve(_rounds(model)) else -np.inf


def solve_relaxation(solving: Solving) -> None:
    model = solving.model
    solution = solving.solution
    solver = Solver(model.program, gains_of(model))
    if not solver.solve(_rounds(model)):
        solution.bound = -np.inf
        return
    solution.bound = solver.bound
    solution.water_values = model.water_values(solver)
    answers = [solver.solution]
    if _may_have_ties(solving):
        # Of equally good answers, take the one that holds most water, and then the one that spills least.
        solver.keep_optimal()
        solver.aim_at(model.preference)
        with suppress(SolverError):
            if solver.solve(rounds=1):
                answers.insert(0, solver.solution)
    for answer in answers:
        for release_early_spill in (True, False):
            if not solution.is_optimal:
                solving.try_decisions(model.decisions(answer, release_early_spill))


def _rounds(model: Formulation) -> int:
    return _ROUNDS_BESIDE_CURVES if model.program.nonlinear else _ROUNDS


def _may_have_ties(solving: Solving) -> bool:
    basin = solving.model.basin
    program = solving.model.program
    if program.nonlinear and solving.counts_energy:  # the head breaks them
        return False
    ends_are_fixed = all(lake.final_min == lake.final_max for lake in basin.reservoirs)
    return bool(program.pairs or basin.transfers or not ends_are_fixed)
