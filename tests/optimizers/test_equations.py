"""Each equation of Solgi et al. (2017), and the loop that they make up, on the compiled code."""

import itertools
import math

import numba
import numpy as np
import pytest

from optimizers import EGA, EHBMO, HBMO, Run, Space
from optimizers.kernels import ehbmo, hbmo
from optimizers.population import MATED

# Scalar routines are the same Python that numba compiles, so they are called as they are.
select = numba.njit(ehbmo.select)
PAPER = {"mutation": "non-uniform", "line_share": 0}


def started(optimizer, genes=6, seed=1):
    return optimizer.start(Space(np.zeros(genes), np.ones(genes), 100_000, seed))


def generation(search, objective):
    batch = search.ask().copy()
    search.tell(objective(batch), np.zeros(len(batch)))
    return batch


def total(x):
    return x.sum(axis=1)


def test_eq_1_mating_probability():
    assert hbmo.mating_probability(3.0, 2.0) == pytest.approx(math.exp(-1.5))
    assert hbmo.mating_probability(0.0, 0.0) == 1


def test_eq_1_decides_which_drones_mate():
    search = started(HBMO(population=2001, spermatheca=2000, speed=2, slowing=0.9999))
    founders = np.r_[0.0, np.ones(2000)]  # their mean distance is 1, so the first speed is 2
    generation(search, lambda x: founders)
    generation(search, lambda x: np.full(len(x), 3.0))
    search.ask()
    expected = np.exp(-3 / (2 * 0.9999 ** np.arange(2000))).sum()
    assert search.state()["counters"][MATED] == pytest.approx(expected, abs=55)  # three standard deviations


def test_eq_2_the_wheel_is_proportionate_and_turned_again_without_the_winner():
    fitness, stream, drones = np.array([0.0, 5.0, 10.0]), np.array([7], np.uint64), np.zeros(3, np.uint64)
    seen = np.zeros((3, 3))
    for _ in range(30_000):
        select(fitness, 0.0, 10.0, 2, drones, stream)
        seen[drones[0], drones[1]] += 1 / 30_000
    scaled = np.exp([0, -0.5, -1])
    for first, second in itertools.permutations(range(3), 2):
        expected = scaled[first] / scaled.sum() * scaled[second] / (scaled.sum() - scaled[first])
        assert seen[first, second] == pytest.approx(expected, abs=0.01)
    assert np.trace(seen) == 0


@pytest.mark.parametrize(
    ("fitness", "worst", "expected"),
    [(2, 6, 1), (3, 6, math.exp(-0.25)), (6, 6, 1 / math.e), (2, 2, 1), (math.nan, 6, 1 / math.e)],
)
def test_eq_3_scaled_fitness(fitness, worst, expected):
    assert ehbmo.scaled_fitness(fitness, 2, worst) == pytest.approx(expected)


def test_eq_3_sees_infeasible_drones_as_worse_than_every_feasible_one():
    fitness = np.empty(4)
    objective, violation = np.array([5, -9, np.nan, np.inf]), np.array([0, 2.0, 0, 0])
    assert ehbmo.rate(objective, violation, np.array([1.0, 0]), fitness) == (1, 7)
    np.testing.assert_equal(fitness, [5, 7, np.nan, np.inf])


def test_eq_4_as_printed_equals_the_cases_of_eq_8():
    def g(a, b):
        return (1 + b) / 2 * (a + 0.3 * (10 - a)) + (1 - b) / 2 * (a + 0.3 * (-2 - a))

    for x, y, previous in itertools.product([1.0, 4.0, 7.0], repeat=3):
        sigma, delta = np.sign(y - x), np.sign(y - previous)
        printed = delta**2 * g(y, delta) + (1 - delta**2) * (sigma**2 * g(x, sigma) + (1 - sigma**2) * x)
        assert ehbmo.cared_gene(x, y, previous, -2, 10, 0.3) == pytest.approx(printed)


def test_eq_5_draws_between_a_value_and_one_bound():
    assert [ehbmo.towards_bound(4, +1, 0, 10, draw) for draw in (0, 0.5, 1)] == [4, 7, 10]
    assert [ehbmo.towards_bound(4, -1, 0, 10, draw) for draw in (0, 0.5, 1)] == [4, 2, 0]


def test_eq_6_sigma_points_from_the_brood_to_the_queen():
    assert ehbmo.cared_gene(3, 5, 5, 0, 10, 0.1) > 3
    assert ehbmo.cared_gene(7, 5, 5, 0, 10, 0.1) < 7


def test_eq_7_delta_is_the_queens_change_over_one_iteration():
    search = started(EHBMO())
    founders = generation(search, total)
    broods = generation(search, lambda x: -1.0 - (np.arange(len(x)) == 17))
    generation(search, lambda x: np.zeros(len(x)))
    state = search.state()
    np.testing.assert_equal(state["previous"], founders[total(founders).argmin()])
    np.testing.assert_equal(state["parents"][:, 0], broods[17])
    search.ask()  # no brood was better, so delta is 0
    np.testing.assert_equal(search.state()["previous"], broods[17])


@pytest.mark.parametrize(
    ("brood", "previous", "ends"),
    [(1, 4, [5, 10]), (9, 6, [5, 0]), (3, 5, [3, 10]), (7, 5, [7, 0]), (5, 5, [5, 5])],
)
def test_eq_8_five_cases(brood, previous, ends):
    assert [ehbmo.cared_gene(brood, 5, previous, 0, 10, draw) for draw in (0, 1)] == ends


def test_the_spermatheca_holds_30_different_drones_from_the_population():
    search = started(EHBMO())
    founders = generation(search, total)
    search.ask()
    chosen = {tuple(parent) for parent in search.state()["parents"].T}
    assert len(chosen) == 1 + 30
    assert chosen <= {tuple(founder) for founder in founders}


def test_haploid_broods_are_the_queens_mutants_and_diploid_ones_share_a_drones_genes():
    search = started(EHBMO(haploid_share=0.2, mutated_genes=1, brood_caring=False, **PAPER), genes=100)
    generation(search, total)
    broods = search.ask()
    queen, *drones = search.state()["parents"].T
    assert ((broods[:42] != queen).sum(axis=1) == 1).all()
    for brood in broods[42:]:
        father = max(drones, key=lambda drone: (drone == brood).sum())
        assert 25 < (brood == father).sum() < 75
        assert ((brood != father) & (brood != queen)).sum() == 1


def test_caring_changes_some_genes_and_can_be_switched_off():
    cared, uncared = (started(EHBMO(brood_caring=on), genes=50) for on in (True, False))
    for search in (cared, uncared):
        generation(search, total)
    assert 0 < (cared.ask() != uncared.ask()).sum() <= 21


@pytest.mark.parametrize(
    ("optimizer", "iterations", "evaluations"),
    [
        (EHBMO(), 100, 21_211),
        (EHBMO(brood_caring=False), 200, 42_211),
        (EHBMO(population=181), 1000, 180_181),
        (EGA(), 1199, 118_801),  # the paper counts the founders as the first of its 1,200
    ],
)
def test_table_2_evaluation_counts(optimizer, iterations, evaluations):
    run = Run(lambda x: (x[:, 0], 0 * x[:, 0]), [0], [1], optimizer, evaluations=10**6, seed=1)
    for _ in range(1 + iterations):
        run.step()
    assert run.nfev == evaluations


@pytest.mark.parametrize(("speed", "drones"), [(1e12, 50), (1e-12, 228)])
def test_hbmo_pays_for_every_drone_until_the_spermatheca_is_full_or_the_queen_is_slow(speed, drones):
    search = started(HBMO(speed=speed))
    generation(search, lambda x: np.arange(len(x), dtype=float))
    sizes = [len(generation(search, lambda x: np.ones(len(x)))) for _ in range(8)]
    assert sum(sizes[: sizes.index(200)]) == drones  # 0.98 ** 228 is the first power under 0.01
