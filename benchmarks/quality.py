"""What EHBMO reaches at its defaults, over ten seeds."""

from collections.abc import Iterator

import numpy as np

import optimizers
import reservoirs
from benchmarks.harness import SEEDS, print_table, random_tree
from optimizers.problems import CONSTRAINED, GOLDSTEIN_PRICE, SHUBERT

FUNCTIONS = ((GOLDSTEIN_PRICE, 21_211), (SHUBERT, 21_211), (CONSTRAINED, 180_181))


def _row(label: str, evaluations: int, best_first: list[float], optimum: float, digits: int) -> list[str]:
    values = (best_first[0], np.mean(best_first), best_first[-1], optimum)
    return [label, f"{evaluations:,}", *(f"{value:.{digits}f}" for value in values)]


def _functions() -> Iterator[list[str]]:
    for problem, budget in FUNCTIONS:
        results = [
            optimizers.minimize(
                problem.f,
                problem.bounds,
                evaluations=budget,
                seed=seed,
                vectorized=True,
                constraints=problem.constraints,
            )
            for seed in SEEDS
        ]
        values = sorted(result.fun if result.success else np.inf for result in results)
        yield _row(f"{problem.name} (minimised)", budget, values, problem.optimum, 7)


def _benefit(result: reservoirs.Result) -> float:
    assert result.feasible and result.objective is not None
    return result.objective


def _systems() -> Iterator[list[str]]:
    system = reservoirs.load("four-reservoir")
    optimum = _benefit(reservoirs.optimize(system, "lp"))
    for label, budget, penalty in (
        ("repair", None, None),
        ("repair", 84_021, None),
        ("penalty 1,000", None, 1000),
    ):
        results = [
            reservoirs.optimize(system, "ehbmo", evaluations=budget, penalty=penalty, seed=seed)
            for seed in SEEDS
        ]
        spent = results[0].evaluations
        if penalty:
            searched = sorted(float(result.dataset["history_objective"][-1]) for result in results)
            yield _row(f"four-reservoir, {label}, with its penalty", spent, searched[::-1], optimum, 4)
            label += ", then repaired once"
        yield _row(f"four-reservoir, {label}", spent, sorted(map(_benefit, results))[::-1], optimum, 4)
    shares = []
    for seed in SEEDS:
        tree = random_tree(seed)
        found = reservoirs.optimize(tree, "ehbmo", seed=seed)
        shares.append(100 * _benefit(found) / _benefit(reservoirs.optimize(tree, "lp")))
    yield _row("ten random trees, % of LP", found.evaluations, sorted(shares)[::-1], 100, 3)


def main() -> None:
    print_table(["Problem", "Evaluations", "Best", "Mean", "Worst", "Optimum"], [*_functions(), *_systems()])
