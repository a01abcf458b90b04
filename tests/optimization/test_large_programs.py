"""What keeps a large program within its time and its memory. The clock is set, and never raced."""

import numpy as np
import pytest
from scipy import sparse
from support.lakes import chain, days, demand, lake

import reservoirs
from reservoirs.core.lp import clock, interior, reduction, simplex
from reservoirs.core.lp.matrix import Matrix
from reservoirs.optimization.methods import bounding, program_tasks, searches
from reservoirs.simulation import simulator

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")


def supply(inflow=(4, 0, 9, 1, 0, 2), **keys):
    return chain(days(6), dam=lake(10, {"max": 20}, inflow=inflow, **keys), town=demand(5))


def dense_matrix():
    rng = np.random.default_rng(0)
    ones = np.ones(30)
    return Matrix(
        -rng.random(30), 0 * ones, 0 * ones, ones, sparse.csr_array(rng.random((30, 30))), 0 * ones, ones
    )


@pytest.mark.parametrize("solve", [interior.through_interior, lambda matrix: simplex.Simplex().solve(matrix)])
def test_no_solver_starts_once_the_time_is_up(solve):
    assert solve(dense_matrix()) is not None
    with clock.solving_for(0.0, 0.0), pytest.raises(clock.TimeIsUpError):
        solve(dense_matrix())


def test_highs_is_told_the_time_that_is_left(monkeypatch):
    monkeypatch.setattr(simplex, "seconds_to_finish", lambda: 0.0)
    with pytest.raises(clock.TimeIsUpError):
        simplex.Simplex().solve(dense_matrix())


def test_with_no_time_for_a_solve_the_answer_is_the_priority_run():
    with clock.solving_for(0.0, 0.0):
        best = reservoirs.optimize(supply(), time_limit=0.01)
    assert best.objective == reservoirs.simulate(supply(), policy="priority").objective
    assert best.bound is None
    assert "this is that run" in best.notes[0] and "time limit" in best.notes[1]


def test_with_no_time_and_no_feasible_priority_run_nothing_is_called_proven():
    system = chain(days(3), dam=lake(10, {"max": 20, "final": 10}, inflow=0), town=demand(5))
    with clock.solving_for(0.0, 0.0), pytest.raises(reservoirs.InfeasibleError, match="more time") as caught:
        reservoirs.optimize(system, time_limit=0.01)
    assert not caught.value.proven


def test_the_first_progress_comes_before_any_program_is_solved(monkeypatch):
    seen = []
    solve = program_tasks.solve
    monkeypatch.setattr(program_tasks, "solve", lambda *given: seen.append("solve") or solve(*given))
    reservoirs.optimize(supply(), progress=lambda progress: seen.append(progress.best))
    assert seen[:2] == [reservoirs.simulate(supply(), policy="priority").objective, "solve"]


def test_a_fit_comes_before_its_bound(monkeypatch):
    seen = []
    for module, name in ((searches, "run_searches"), (bounding, "foresight_bound")):
        work = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *given, name=name, work=work: seen.append(name) or work(*given)
        )
    fit = reservoirs.optimize(supply(), policy="hedging", evaluations=300, seed=1, scheduler=1)
    assert seen == ["run_searches", "foresight_bound"]
    assert fit.bound <= fit.objective


def test_parallel_rows_become_one_and_keep_their_prices():
    # x + y is at least 1 by one row and at most 1 by another, and at most 3 by a third.
    rows = sparse.csr_array([[1.0, 1, 0], [-2, -2, 0], [3, 3, 0], [0, 1, 1]])
    ends = np.array([1, -2, -np.inf, 0.5]), np.array([np.inf, np.inf, 9, np.inf])
    matrix = Matrix(np.array([-3.0, -1, 5]), np.zeros(3), np.zeros(3), np.full(3, 9.0), rows, *ends)
    smaller, restore = reduction._without_parallel_rows(matrix)
    assert (smaller.row_low.tolist(), smaller.row_high.tolist()) == ([1, 0.5], [1, np.inf])
    answer = restore(simplex.Simplex().solve(smaller))
    assert matrix.cost_of(answer.x) == matrix.least_cost(answer.prices) == pytest.approx(-2)


def test_a_row_over_the_whole_record_is_never_multiplied_by_itself(monkeypatch):
    monkeypatch.setitem(interior._SETTINGS, "max_iter", 8)
    monkeypatch.setitem(interior._SETTINGS, "eps_duality_gap_abs", 1e-300)
    tries = []
    solve = interior._piqp
    monkeypatch.setattr(interior, "_piqp", lambda *given, **more: tries.append(more) or solve(*given, **more))
    for width, retries in ((30, 1), (3000, 0)):
        ones = np.ones(width)
        costs = np.random.default_rng(0).random(width) * 1e-4
        total = sparse.csr_array(ones[None])
        tries.clear()
        interior._piqp(
            Matrix(costs, 0 * ones, 0 * ones, 1e4 * ones, total, np.array([1.5e4]), np.array([np.inf]))
        )
        assert len(tries) == 1 + retries


def test_members_share_their_kernels_and_get_their_own_answers(monkeypatch):
    inflows = np.random.default_rng(0).uniform(-1, 7, (20, 6))
    alone = [reservoirs.optimize(supply(inflow), objective="deficit").objective for inflow in inflows]
    built = []
    assembled = simulator.assembled
    monkeypatch.setattr(simulator, "assembled", lambda *given: built.append(1) or assembled(*given))
    together = reservoirs.optimize(supply({"members": inflows}), objective="deficit", scheduler=1)
    assert together.dataset.member_objective.values == pytest.approx(alone)
    assert len(built) < len(inflows)
