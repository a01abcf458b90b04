"""How the cost of an evaluation and of an LP grows with the system."""

import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import reservoirs
from benchmarks.harness import SEEDS, interleaved, print_table, random_tree, rounded, timed
from reservoirs.core.lp.solver import Solver
from reservoirs.optimization.optimize import problem_for
from reservoirs.optimization.programs.candidates import gains_of
from reservoirs.optimization.programs.formulation import Formulation, Goal
from reservoirs.optimization.scoring.problem import Evaluator, Problem

SIZES = ((4, 12), (10, 60), (30, 120), (100, 600))  # reservoirs, steps
BATCH = 210  # EHBMO's


def _problem(lakes: int, steps: int) -> Problem:
    return problem_for(random_tree(SEEDS[0], lakes, steps), None, None, "mean", None, None)[0]


def _evaluation_seconds(lakes: int, steps: int) -> float:
    problem = _problem(lakes, steps)
    lower, upper, _ = problem.box
    genes = np.asfortranarray(np.random.default_rng(SEEDS[0]).uniform(lower, upper, (BATCH, len(lower))))
    repeats = max(5, 30_000 // (lakes * steps))
    return interleaved({"batch": partial(Evaluator(problem), genes)}, repeats)["batch"] / BATCH


def _program_costs(lakes: int, steps: int) -> tuple[float, float, float, float]:
    """Seconds to build, to solve, and for all of `optimize`; and the peak MB of the process, which must be new."""
    reservoirs.optimize(random_tree(SEEDS[0], 2, 12), "lp")
    problem = _problem(lakes, steps)
    whole, _ = timed(lambda: reservoirs.optimize(problem.system, "lp"))
    peak = _peak_megabytes()

    def build() -> Solver:
        model = Formulation(problem.basin, Goal(problem.scores[0].gains, False))
        return Solver(model.program, gains_of(model))

    building, solver = timed(build)
    return building, timed(solver.solve)[0], whole, peak


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def _sizes() -> Iterator[list[str]]:
    for lakes, steps in SIZES:
        each = _evaluation_seconds(lakes, steps)
        # A process that is started straight from this one would inherit its peak memory.
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            *seconds, peak = pool.submit(_program_costs, lakes, steps).result()
        figures = [1e6 * each, 1e9 * each / (lakes * steps), *(1e3 * part for part in seconds), peak]
        yield [f"{lakes} × {steps}", *map(rounded, figures)]


def main() -> None:
    header = [
        "Reservoirs × steps",
        "An evaluation (µs)",
        "A reservoir-step (ns)",
        "LP: build (ms)",
        "Solve (ms)",
    ]
    print_table([*header, "All of `optimize` (ms)", "Peak memory (MB)"], _sizes())
