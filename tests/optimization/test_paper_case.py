import numpy as np
import pytest
from support.networks import random_tree
from support.textbook import textbook_optimum

import reservoirs
from reservoirs.optimization.scoring.problem import Evaluator, Problem
from reservoirs.optimization.scoring.score import score_for


@pytest.fixture(scope="module")
def four():
    return reservoirs.load("four-reservoir")


@pytest.fixture(scope="module")
def found(four):
    return reservoirs.optimize(four, method="ehbmo", seed=1)


def table(system, *path):
    rows = []
    for value in dict(system.graph.nodes(data=True)).values():
        for key in path:
            value = value.get(key, np.zeros(12))
        rows.append(np.asarray(value))
    return np.array(rows)


@pytest.mark.parametrize(
    ("name", "optimum"), [("four-reservoir", 308.2915), ("four-reservoir-larson", 401.3)]
)
def test_lp_gives_the_published_optimum(name, optimum):
    result = reservoirs.optimize(reservoirs.load(name))
    assert (result.method, result.gap) == ("lp", 0)
    assert result.objective == pytest.approx(optimum, abs=1e-9)


def test_ehbmo_at_its_defaults_beats_the_paper(found):
    assert found.evaluations == 840_211
    assert found.objective >= 308.29
    assert found.bound == pytest.approx(308.2915)


def test_eq_14_the_objective_is_benefit_times_release(four, found):
    assert found.objective == pytest.approx((table(four, "benefit") * found.dataset.release.values).sum())


def test_eqs_15_18_and_21_storage_follows_from_inflow_and_m_times_release(four, found):
    moved = four.connectivity.values @ found.dataset.release.values
    expected = np.array([[6], [6], [6], [8]]) + np.cumsum(table(four, "inflow") + moved, axis=1)
    np.testing.assert_allclose(found.dataset.storage, expected, atol=1e-12)


def test_eq_16_releases_keep_their_limits(found):
    assert found.dataset.release.min() >= 0.005 - 1e-9
    assert (found.dataset.release.max("time") <= [4, 4.5, 4.5, 8]).all()


def test_eq_17_storages_keep_their_limits(four, found):
    assert found.dataset.storage.min() >= 1 - 1e-9
    assert (found.dataset.storage.values <= table(four, "storage", "max") + 1e-9).all()


def test_eq_19_the_end_targets_are_met(found):
    np.testing.assert_allclose(found.dataset.storage.isel(time=-1), [6, 6, 6, 8], atol=1e-9)


def test_eq_20_m_is_derived_from_the_graph(four):
    assert four.connectivity.values.tolist() == [[-1, 0, 0, 0], [0, -1, 0, 0], [0, 1, -1, 0], [1, 0, 1, -1]]


def test_a_penalty_is_the_weighted_sum_of_squared_violations(four):
    genes = np.random.default_rng(0).uniform(0.005, 4, (4, 12))
    storage = np.array([[6], [6], [6], [8]]) + np.cumsum(
        table(four, "inflow") + four.connectivity.values @ genes, 1
    )
    outside = np.maximum(1 - storage, 0) + np.maximum(storage - table(four, "storage", "max"), 0)
    squared = (outside**2).sum() + ((storage[:, -1] - [6, 6, 6, 8]) ** 2).sum()
    cost, violation = Evaluator(Problem(four, [score_for(four, None, "mean")], penalty=40))(
        genes.reshape(1, -1)
    )
    assert cost[0] == pytest.approx(40 * squared - (table(four, "benefit") * genes).sum())
    assert violation[0] == 0


def test_a_search_with_a_penalty_still_reports_a_feasible_answer(four):
    result = reservoirs.optimize(four, "ehbmo", penalty=40, seed=2, evaluations=100_000)
    assert reservoirs.simulate(four, result).feasible
    assert 300 < result.objective <= 308.2915 + 1e-9


def test_the_search_does_not_depend_on_the_bound(four, monkeypatch):
    with_bound = reservoirs.optimize(four, "ehbmo", seed=3, evaluations=3000)
    monkeypatch.setattr("reservoirs.optimization.methods.bounding.foresight_bound", lambda *_: None)
    without = reservoirs.optimize(four, "ehbmo", seed=3, evaluations=3000)
    assert without.bound is None
    assert without.objective == with_bound.objective < 308.29


@pytest.mark.parametrize("seed", range(6))
def test_random_trees(seed):
    keys = random_tree(seed)
    system, optimum = reservoirs.System(**keys), textbook_optimum(keys)
    assert reservoirs.optimize(system, "lp").objective == pytest.approx(optimum, rel=1e-8)
    searched = reservoirs.optimize(system, "ehbmo", seed=seed)
    assert 0.995 * optimum <= searched.objective <= optimum * (1 + 1e-8)
    assert searched.gap == pytest.approx(1 - searched.objective / optimum, abs=1e-7)
