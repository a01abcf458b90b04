"""Searches on four-reservoir: a whole run beside SciPy's, and a race to two benefits near the optimum."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

import optimizers
import reservoirs
from benchmarks.harness import SEEDS, cpu_timed, print_table, rounded
from benchmarks.searchers import BUDGET, Race, cma_es, ours, pygmo, pymoo_ga, scipy_de
from reservoirs.optimization.optimize import problem_for
from reservoirs.optimization.scoring.problem import Problem

TARGETS = (308.24, 308.29)
PATIENCE = 4.0  # seconds for one run of the race

# Each peer's set-up is the fastest of those tried on seeds from 1001 up. Ours are the defaults.
RACERS = {
    "EHBMO": ("optimizers", ours(optimizers.EHBMO())),
    "HBMO": ("optimizers", ours(optimizers.HBMO())),
    "EGA": ("optimizers", ours(optimizers.EGA())),
    "pygmo PSO, batched": ("pygmo", pygmo("pso_gen", 50, variant=5, neighb_type=3, max_vel=1)),
    "pygmo ant colony, batched": ("pygmo", pygmo("gaco", 200)),
    "pygmo self-adaptive DE": ("pygmo", pygmo("sade", 30)),
    "CMA-ES, diagonal": ("cma", cma_es(120, diagonal=True, clipped=True)),
    "CMA-ES, default population": ("cma", cma_es(15)),
    "pymoo GA": ("pymoo", pymoo_ga(100, eta=15)),
    "SciPy DE, tuned": ("scipy", scipy_de(popsize=2, strategy="randtobest1bin", recombination=0.9)),
}


def _whole_runs(problem: Problem) -> Iterator[list[str]]:
    def optimize(seed: int) -> float | None:
        return reservoirs.optimize(problem.system, "ehbmo", evaluations=BUDGET, seed=seed).objective

    runs = {
        "`optimize` with EHBMO": optimize,
        "SciPy DE, defaults": lambda seed: Race(problem, [np.inf]).run(scipy_de(), seed).best,
        "SciPy DE, tuned": lambda seed: Race(problem, [np.inf]).run(RACERS["SciPy DE, tuned"][1], seed).best,
    }
    optimize(0)
    found = [cpu_timed(partial(run, SEEDS[0])) for run in runs.values()]
    for label, (seconds, benefit) in zip(runs, found, strict=True):
        yield [label, rounded(seconds), rounded(seconds / found[0][0]), f"{benefit:.4f}"]


def _typical(races: list[Race], target: int) -> tuple[float, float]:
    """Median seconds and evaluations, where a run that fell short counts as endless."""
    marks = [race.reached[target] if target < len(race.reached) else (np.inf, np.inf) for race in races]
    return median(mark[0] for mark in marks), median(mark[1] for mark in marks)


def _race(problem: Problem) -> Iterator[list[str]]:
    racers = {label: searcher for label, (package, searcher) in RACERS.items() if find_spec(package)}
    for searcher in racers.values():
        Race(problem, [300]).run(searcher, 0)
    races: dict[str, list[Race]] = {label: [] for label in racers}
    for seed in SEEDS:
        for label, searcher in racers.items():
            races[label].append(Race(problem, TARGETS, PATIENCE).run(searcher, seed))
    for label, own in races.items():
        row = [label]
        for target in range(len(TARGETS)):
            seconds, spent = _typical(own, target)
            base, _ = _typical(races["EHBMO"], target)
            figures = [rounded(1e3 * seconds), rounded(seconds / base), rounded(spent)]
            row += [str(sum(target < len(race.reached) for race in own))]
            row += figures if np.isfinite(seconds) else ["–"] * 3
        yield row


def main() -> None:
    problem, _ = problem_for(reservoirs.load("four-reservoir"), None, None, "mean", None, None)
    header = [part for target in TARGETS for part in (f"Runs at {target}", "ms", "× EHBMO", "Evaluations")]
    with threadpool_limits(1):
        print_table([f"{BUDGET:,} evaluations", "Seconds", "× EHBMO", "Benefit"], _whole_runs(problem))
        print_table(["Search", *header], _race(problem))
    for package in sorted({package for package, _ in RACERS.values() if not find_spec(package)}):
        print(f"Skipped: {package} is not installed. Run pip install -e '.[benchmarks]'.")
