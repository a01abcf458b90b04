"""The paper's problems, and the averages of its Table 2."""

import numpy as np
import pytest

from optimizers import minimize
from optimizers.problems import CONSTRAINED, GOLDSTEIN_PRICE, PROBLEMS, SHUBERT


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_eqs_9_to_13_give_the_known_optimum_and_nothing_on_a_grid_beats_it(problem):
    grid = np.stack(np.meshgrid(*(np.linspace(*side, 300) for side in problem.bounds)), axis=-1)
    solution = np.array(problem.solution)
    if problem.constraints:
        assert (problem.constraints(solution) > -1e-6).all()
        grid = grid[(problem.constraints(grid) >= 0).all(axis=-1)]
    assert problem.f(solution) == pytest.approx(problem.optimum, abs=1e-5)
    assert problem.f(grid).min() > problem.optimum


@pytest.mark.parametrize(
    ("problem", "evaluations", "published"),
    [(GOLDSTEIN_PRICE, 21_211, 3.00000028), (SHUBERT, 21_211, -186.73088), (CONSTRAINED, 180_181, 10.16875)],
)
def test_ehbmo_at_its_defaults_matches_the_published_average(problem, evaluations, published):
    settings = {"evaluations": evaluations, "vectorized": True, "constraints": problem.constraints}
    results = [minimize(problem.f, problem.bounds, seed=seed, **settings) for seed in range(1, 11)]
    assert all(result.success for result in results)
    assert problem.optimum - 1e-7 <= np.mean([result.fun for result in results]) <= published


@pytest.mark.parametrize("method", ["ehbmo", "hbmo", "ega"])
def test_a_shifted_and_rotated_bowl(method):
    rng = np.random.default_rng(0)
    centre, rotation = rng.uniform(-3, 3, 10), np.linalg.qr(rng.normal(size=(10, 10)))[0]

    def bowl(x):
        return ((x - centre) @ rotation) ** 2 @ np.arange(1, 11)

    assert minimize(bowl, [(-5, 5)] * 10, method, evaluations=60_000, seed=1, vectorized=True).fun < 1e-4
