"""What keeps a large program within its time and its memory. The clock is set, and never raced."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from support.lakes import chain, days, demand, lake

import reservoirs
from reservoirs.core.lp import clock, interior, reduction, simplex
from reservoirs.core.lp.matrix import Matrix
from reservoirs.optimization.methods import bounding, cases, program_tasks, searches
from reservoirs.optimization.programs import stages
from reservoirs.optimization.programs.effort import USUAL, Effort
from reservoirs.optimization.programs.formulation import Goal
from reservoirs.simulation import simulator
from reservoirs.simulation.deciders.control import Scope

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


def test_members_that_are_proven_at_once_are_not_made_into_systems(monkeypatch):
    monkeypatch.delattr(cases, "with_members")
    ensemble = supply({"members": [[0] * 6, [1] * 6]})
    best = reservoirs.optimize(ensemble, objective="deficit", scheduler=1)
    assert best.dataset.member_objective.values == pytest.approx([20, 14])


def test_a_worker_is_sent_its_own_member_and_finds_the_same_bits():
    inflows = np.random.default_rng(0).uniform(-1, 7, (500, 6))
    goal = Goal({"squared_deficit": -1.0}, Scope.RELEASES)
    task = program_tasks.tasks_for(supply({"members": inflows}), goal, USUAL)[7]
    sent = pickle.dumps(task)
    assert len(sent) < inflows.nbytes / 2
    here, there = (program_tasks.solve_task(one).best for one in (task, pickle.loads(sent)))
    assert here.gain == there.gain
    assert here.run.trace["release"].tobytes() == there.run.trace["release"].tobytes()


@pytest.mark.parametrize(("run_takes", "left"), [(0.5, 9.0), (5.0, 4.0)])
def test_on_a_large_system_the_solvers_leave_time_for_the_last_replay(run_takes, left, monkeypatch):
    now = [0.0]
    seen = []
    yardstick = stages.yardstick
    solve = program_tasks.solve

    def slow_run(*given, **keys):
        now[0] += run_takes
        return yardstick(*given, **keys)

    monkeypatch.setattr(clock, "monotonic", lambda: now[0])
    monkeypatch.setattr(stages, "monotonic", lambda: now[0])
    monkeypatch.setattr(stages, "yardstick", slow_run)
    monkeypatch.setattr(stages, "_LARGE", 0)
    monkeypatch.setattr(
        program_tasks, "solve", lambda *given: seen.append(clock.seconds_to_finish()) or solve(*given)
    )
    goal = Goal({"deficit": -1.0}, Scope.RELEASES)
    program_tasks.solve_task(program_tasks.tasks_for(supply(), goal, Effort(seconds=10.0))[0])
    assert seen[0] == pytest.approx(left)
