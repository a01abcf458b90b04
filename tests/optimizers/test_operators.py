"""Crossover and mutation, seen in the broods of a hive whose queen is all 0.25 and drones all 0.75."""

import numpy as np
import pytest

from optimizers import EGA, EHBMO, HBMO, Space
from optimizers.kernels.draws import bits
from optimizers.population import SPENT

QUEEN, DRONE = 0.25, 0.75


def broods(genes, spent=0, **options):
    hive = np.full((401, genes), DRONE)
    hive[0] = QUEEN
    optimizer = EHBMO(population=401, brood_caring=False, **{"mutated_genes": 1, "line_share": 0} | options)
    search = optimizer.start(Space(np.zeros(genes), np.ones(genes), 1_000_000, 1, hive))
    search.tell(search.ask()[:, 0], np.zeros(401))
    state = search.state()
    state["counters"][SPENT] = spent
    search.restore(state)
    return search.ask()


def switches(brood):
    return np.count_nonzero(np.diff(brood[np.isin(brood, (QUEEN, DRONE))]))


def test_the_generator_gives_the_published_splitmix64_sequence():
    stream = np.array([1234567], np.uint64)
    with np.errstate(over="ignore"):
        assert [bits(stream), bits(stream)] == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize("genes", [20, 64, 200])
@pytest.mark.parametrize(("crossover", "cuts"), [("one-point", 1), ("two-point", 2)])
def test_point_crossovers_cut_anywhere(genes, crossover, cuts):
    children = broods(genes, crossover=crossover, mutation="uniform", haploid_share=0)
    counts = np.array([switches(child) for child in children])
    assert counts.max() == cuts
    assert (counts == cuts).mean() > 0.95  # a mutation may hide a stretch of one gene
    share = (children == DRONE).mean(axis=0)
    assert share[0] == 0
    assert share[genes // 2] == pytest.approx(0.5, abs=0.1)


def test_uniform_crossover_tosses_a_coin_for_each_gene():
    fathers = broods(200, mutation="uniform", haploid_share=0) == DRONE
    np.testing.assert_allclose(fathers.mean(axis=0), 0.5, atol=0.1)
    for lag in (1, 64):
        assert (fathers[:, lag:] == fathers[:, :-lag]).mean() == pytest.approx(0.5, abs=0.02)


def test_line_crossover_moves_all_genes_along_the_parents_difference():
    children = broods(30, haploid_share=0, line_share=1, spermatheca=1)
    assert (np.ptp(children, axis=1) == 0).all()
    assert QUEEN <= children.min() < 0.7 < children.max() <= DRONE


@pytest.mark.parametrize("spent", [0, 900_000])
def test_uniform_mutation_draws_from_the_whole_range_at_any_time(spent):
    children = broods(500, spent, mutation="uniform", haploid_share=1, mutated_genes=3)
    changed = children[children != QUEEN]
    assert len(changed) / 400 == pytest.approx(3, abs=0.05)
    np.testing.assert_allclose(np.quantile(changed, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.05)


@pytest.mark.parametrize("progress", [0.2, 0.5, 0.9])
def test_non_uniform_mutation_shrinks_as_michalewicz_gives_it(progress):
    children = broods(500, progress * 1e6, mutation="non-uniform", haploid_share=1, mutated_genes=10)
    steps = children[children != QUEEN] - QUEEN
    reach = (1 - progress) ** 3
    assert steps[steps > 0].mean() == pytest.approx((1 - QUEEN) * reach / (1 + reach), rel=0.1)
    assert -steps[steps < 0].mean() == pytest.approx(QUEEN * reach / (1 + reach), rel=0.1)


def test_multi_scale_mutation_reaches_bounds_and_fine_steps_late_in_a_run():
    children = broods(500, 900_000, haploid_share=1)
    steps = children - QUEEN
    assert {0.0, 1.0} <= set(children.flat)
    assert np.abs(steps[steps != 0]).min() < 1e-5
    moved = (steps != 0).sum(axis=1)
    assert set(moved) == {1, 2, 3, 4, 5}
    assert ((moved == 2) & (np.abs(steps.sum(axis=1)) < 1e-15)).mean() > 0.1  # transfers


@pytest.mark.parametrize("kind", [EHBMO, HBMO, EGA])
@pytest.mark.parametrize("crossover", ["uniform", "one-point", "two-point"])
@pytest.mark.parametrize("mutation", ["uniform", "non-uniform", "multi-scale"])
@pytest.mark.parametrize("genes", [1, 2, 70])
def test_batches_stay_in_the_box_with_the_population_contiguous(kind, crossover, mutation, genes):
    lower = np.linspace(-3, 0.1, genes)
    upper = lower + 0.7
    search = kind(crossover=crossover, mutation=mutation).start(Space(lower, upper, 2000, 3))
    for _ in range(25):  # past the budget too
        batch = search.ask()
        assert batch.T.flags.c_contiguous
        assert ((batch >= lower) & (batch <= upper)).all()
        search.tell(batch.sum(axis=1), np.zeros(len(batch)))


def test_ega_keeps_its_elite_through_worse_generations():
    search = EGA().start(Space(np.zeros(4), np.ones(4), 10_000, 1))
    elite = search.ask()[40].copy()
    search.tell(np.abs(np.arange(100.0) - 40), np.zeros(100))
    for _ in range(5):
        search.tell(np.ones(len(search.ask())), np.zeros(99))
    np.testing.assert_equal(search.state()["parents"][:, 0], elite)
