"""Our searches and their peers, each driving the same compiled objective until it raises StopError."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

import optimizers
from optimizers.protocol import Floats
from reservoirs.optimization.scoring.problem import Evaluator, Problem

BUDGET = 840_211
_PENALTY = 1000.0  # on what the repair could not mend, for peers that take one number


class StopError(Exception):
    """The last target is reached, or the time or the evaluations are spent."""


class Race:
    """One run's objective. It notes the seconds and evaluations at which each benefit in `targets` is reached."""

    def __init__(self, problem: Problem, targets: Sequence[float], seconds: float = np.inf) -> None:
        self.lower, self.upper, _ = problem.box
        self._evaluate = Evaluator(problem)
        self._targets = targets
        self._seconds = seconds
        self.reached: list[tuple[float, int]] = []
        self.spent = 0
        self.best = -np.inf
        self.elapsed = 0.0

    def run(self, searcher: "Searcher", seed: int) -> "Race":
        self._started = perf_counter()
        with suppress(StopError):
            searcher(self, seed)
        return self

    def both(self, batch: Floats) -> tuple[Floats, Floats]:
        cost, violation = self._evaluate(batch)
        self.spent = self.spent + len(batch)
        self.elapsed = perf_counter() - self._started
        if -cost[cost.argmin()] > self.best:
            self.best = max(self.best, -cost.min(where=violation == 0, initial=np.inf))
            fresh = [target for target in self._targets[len(self.reached) :] if self.best >= target]
            self.reached += [(self.elapsed, self.spent)] * len(fresh)
        if len(self.reached) == len(self._targets) or self.spent >= BUDGET or self.elapsed > self._seconds:
            raise StopError
        return cost, violation

    def costs(self, batch: Floats) -> Floats:
        cost, violation = self.both(batch)
        return cost + _PENALTY * violation


Searcher = Callable[[Race, int], object]


def ours(optimizer: optimizers.Optimizer) -> Searcher:
    return lambda race, seed: sum(
        1 for _ in optimizers.Run(race.both, race.lower, race.upper, optimizer, evaluations=BUDGET, seed=seed)
    )


def scipy_de(**options: Any) -> Searcher:
    def search(race: Race, seed: int) -> None:
        from scipy.optimize import Bounds, differential_evolution

        rng = np.random.default_rng(seed)
        box = Bounds(race.lower, race.upper)
        fixed = {"maxiter": BUDGET, "tol": 0, "polish": False, "updating": "deferred", "vectorized": True}
        while True:
            differential_evolution(lambda columns: race.costs(columns.T), box, rng=rng, **fixed, **options)

    return search


def cma_es(population: int, diagonal: bool = False, clipped: bool = False) -> Searcher:
    """Restarted with twice the population. If `clipped`, a sample outside the box counts as on its edge."""

    def search(race: Race, seed: int) -> None:
        import cma

        rng = np.random.default_rng(seed)
        size = population
        width = race.upper - race.lower
        options = {"verbose": -9, "CMA_diagonal": diagonal} | ({} if clipped else {"bounds": [0, 1]})
        while True:
            own = {"popsize": size, "seed": int(rng.integers(1, 2**31))}
            strategy = cma.CMAEvolutionStrategy(rng.random(len(width)), 0.3, options | own)
            while not strategy.stop():
                asked = strategy.ask()
                strategy.tell(asked, race.costs(race.lower + np.clip(asked, 0, 1) * width).tolist())
            size *= 2

    return search


def pymoo_ga(population: int, eta: float) -> Searcher:
    """`eta` is the distribution index of crossover and mutation: the lower, the longer their steps."""

    def search(race: Race, seed: int) -> None:
        from pymoo.algorithms.soo.nonconvex.ga import GA
        from pymoo.core.problem import Problem as PymooProblem
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.operators.mutation.pm import PM
        from pymoo.optimize import minimize

        class Batched(PymooProblem):  # type: ignore[misc]
            def _evaluate(self, batch: Floats, out: dict[str, Floats], *_: object, **__: object) -> None:
                out["F"] = race.costs(batch)

        algorithm = GA(population, crossover=SBX(eta=eta), mutation=PM(eta=eta), eliminate_duplicates=False)
        problem = Batched(n_var=len(race.lower), xl=race.lower, xu=race.upper)
        minimize(problem, algorithm, ("n_eval", BUDGET), seed=seed)

    return search


class _PygmoProblem:
    def __init__(self, race: Race) -> None:
        self._race = race

    def __deepcopy__(self, _: object) -> "_PygmoProblem":
        return self  # pygmo copies its problems, and all copies must count in one race

    def get_bounds(self) -> tuple[Floats, Floats]:
        return self._race.lower, self._race.upper

    def fitness(self, genes: Floats) -> Floats:
        return self._race.costs(genes[np.newaxis])

    def batch_fitness(self, genes: Floats) -> Floats:
        return self._race.costs(genes.reshape(-1, len(self._race.lower)))


def pygmo(name: str, population: int, **options: Any) -> Searcher:
    """In batches where the algorithm can, and restarted if it converges."""

    def search(race: Race, seed: int) -> None:
        import pygmo as pg  # type: ignore[import-untyped]

        rng = np.random.default_rng(seed)
        batches = pg.bfe(pg.member_bfe())
        while True:
            first, second = rng.integers(2**31, size=2).tolist()
            algorithm = getattr(pg, name)(gen=BUDGET // population, seed=first, **options)
            if hasattr(algorithm, "set_bfe"):
                algorithm.set_bfe(batches)
            pg.algorithm(algorithm).evolve(pg.population(_PygmoProblem(race), population, batches, second))

    return search
