"""Long records, restarts, scaling, the user's limits, and Ctrl-C inside a solver."""

import signal
import sys

import numpy as np
import pytest
from scipy import sparse
from support import children
from support.lakes import chain, days, demand, lake

import reservoirs
from reservoirs.core.lp import interior, program, reduction, simplex
from reservoirs.core.lp.matrix import Matrix

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")


def supply(steps=60, **keys):
    inflow = np.random.default_rng(0).gamma(2, 2, steps)
    return chain(days(steps), a=lake(10, {"min": 2, "max": 20}, inflow=inflow, **keys), town=demand(5))


def hydro(steps=72):
    rng = np.random.default_rng(0)
    tailwater = {"flow": [0, 2, 9], "level": [90, 93, 96]}
    plant = {"efficiency": 0.9, "tailwater": tailwater, "max_flow": 6, "price": rng.uniform(30, 60, steps)}
    curve = {"storage": [0, 15, 40], "level": [100, 125, 140]}
    dam = lake(20, {"max": 40, "final": {"min": 20}}, inflow=rng.gamma(3, 1, steps), curve=curve, plant=plant)
    return chain(days(steps), objective="revenue", a=dam)


def random_matrix(seed):
    """With fixed columns, and rows of one and two, for the presolve to take out."""
    rng = np.random.default_rng(seed)
    rows = sparse.random_array((30, 40), density=0.06, rng=rng, format="csr")
    rows.data = rng.choice([-1, 1], rows.nnz) * rng.uniform(0.5, 2, rows.nnz)
    x, room, free = rng.uniform(0, 1, 40), rng.choice([0, 0.3], 30), rng.random(40) < 0.9
    return Matrix(
        rng.normal(size=40), np.zeros(40), x - free, x + free, rows, rows @ x - room, rows @ x + room
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_interior_reaches_the_simplex_optimum_and_its_prices_prove_that(seed):
    matrix = random_matrix(seed)
    best, found = matrix.cost_of(simplex.Simplex().solve(matrix).x), interior.through_interior(matrix)
    assert reduction.reduced(matrix)[0].rows.shape[0] < 20
    assert (matrix.cost_of(found.x), matrix.least_cost(found.prices)) == pytest.approx((best, best), abs=1e-5)


@pytest.mark.parametrize("system", [supply, hydro])
def test_the_way_of_long_records_ends_where_that_of_short_ones_does(system, monkeypatch):
    short, seen = reservoirs.optimize(system()), []
    monkeypatch.setattr(program, "_MOST_FOR_SIMPLEX", 0)
    monkeypatch.setattr(program, "_MOST_FOR_LOOSE_HULLS", 0)
    solve = interior._piqp
    monkeypatch.setattr(interior, "_piqp", lambda *given: seen.append("solve") or solve(*given))
    long = reservoirs.optimize(system(), progress=lambda _: seen.append("progress"))
    assert long.objective == pytest.approx(short.objective, rel=3e-4 if system is hydro else 1e-6)
    assert seen[:2] == ["progress", "solve"] and "water_value" in long.dataset


def test_a_squared_deficit_is_exact():
    result = reservoirs.optimize(chain(7, a=lake(10, {"max": 20}), town=demand(5)))
    assert result.dataset.attrs["optimal"]
    assert result.dataset.release.values[0] == pytest.approx(np.full(7, 10 / 7), abs=1e-6)


@pytest.mark.parametrize("ratio", [1e4, 1e8, 1e10])
def test_a_cheap_lake_beside_a_dear_one_is_optimized_too(ratio):
    prices = np.array([1, 5, 2, 9, 3, 7.0])
    nodes = {
        name: lake(6, {"max": 10}, inflow=2, release={"max": 6}, benefit=prices * factor)
        for name, factor in (("dear", ratio), ("cheap", 1))
    }
    result = reservoirs.optimize(reservoirs.System(time={"periods": 6}, nodes=nodes))
    assert result.dataset.release.values @ prices == pytest.approx([126, 126])


def test_slp_leaves_a_start_whose_outlets_are_dry():
    def pond(top, sill=None, **keys):
        if sill:
            keys["release"] = {"max": {"storage": [0, sill, 1.3 * sill, top], "flow": [0, 0, 700, 1500]}}
        curve = {"storage": [0, top / 5, top], "area": [top / 200, top / 25, top / 10]}
        return lake(top / 2, {"max": top}, curve=curve, evaporation="4 mm/day", **keys)

    inflow = [15, 10, 10, 15, 25, 70, 220, 350, 200, 90, 35, 20] * 4
    nodes = {"a": pond(1500, inflow=inflow), "b": pond(250, 3), "town": demand(5), "c": pond(25, 1)}
    system = chain({"start": "2001-01-01", "periods": 48, "step": "month"}, **nodes, farm=demand(55))
    assert reservoirs.optimize(system).objective < 1e-4


def test_a_note_says_when_a_lake_is_drained_at_the_end():
    def notes(**storage):
        dam = lake(80, {"max": 100, **storage}, inflow=5, release={"max": 30}, benefit=np.arange(1, 25))
        return " ".join(reservoirs.optimize(chain(24, a=dam)).notes)

    assert "a is drained to 0" in notes() and "storage.final" in notes()
    assert "drained" not in notes(final={"min": 0})


@pytest.mark.parametrize("method", ["slp", "ehbmo"])
def test_a_gap_stops_the_work(method):
    result = reservoirs.optimize(hydro(), method, gap="20%", seed=1)
    assert result.gap <= 0.2 and "gap of 20%" in " ".join(result.notes)
    assert result.evaluations < {"slp": 5, "ehbmo": 100_000}[method]


def test_a_time_limit_gives_the_best_so_far():
    result = reservoirs.optimize(hydro(), time_limit=1e-6)
    assert result.feasible and "time limit" in " ".join(result.notes) and "water_value" in result.dataset


def test_a_short_fit_to_a_long_record_does_not_wait_for_its_bound(monkeypatch):
    monkeypatch.setattr("reservoirs.optimization.methods.foresight.bound_task", pytest.fail)
    result = reservoirs.optimize(supply(1600), policy="hedging", evaluations=300, seed=1)
    assert result.bound is None and "no bound" in " ".join(result.notes)


def test_ctrl_c_in_highs_interior_point_starts_no_other_solve(monkeypatch):
    monkeypatch.setattr(simplex, "_MANY_COLUMNS", 0)
    monkeypatch.setattr(simplex, "_FEW_COLUMNS", 0)
    rng, solver, runs = np.random.default_rng(0), simplex.Simplex(), []
    rows, ones = sparse.csr_array(rng.random((40, 40))), np.ones(40)
    solver._highs.cbIpmInterrupt.subscribe(lambda _: runs.append("ipm") or signal.raise_signal(signal.SIGINT))
    solver._highs.cbSimplexInterrupt.subscribe(lambda _: runs.append("simplex"))
    with pytest.raises(KeyboardInterrupt):
        solver.solve(Matrix(-ones, 0 * ones, 0 * ones, ones, rows, 0 * ones, ones))
    assert set(runs) == {"ipm"} and len(runs) < 4


def test_a_large_program_gets_the_same_answer_in_a_process_of_its_own(monkeypatch):
    here = interior.through_interior(random_matrix(0))
    monkeypatch.setattr(interior, "_MOST_IN_PROCESS", 0)
    with monkeypatch.context() as patch:
        patch.setattr(interior, "_piqp", pytest.fail)
        np.testing.assert_equal(interior.through_interior(random_matrix(0)), here)
    monkeypatch.setattr(interior, "_serve", children.fail)
    np.testing.assert_equal(interior.through_interior(random_matrix(0)), here)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_ends_that_process_and_keeps_the_policys_run(monkeypatch):
    monkeypatch.setattr(program, "_MOST_FOR_SIMPLEX", 0)
    monkeypatch.setattr(interior, "_MOST_IN_PROCESS", 0)
    monkeypatch.setattr(interior, "_serve", children.press_ctrl_c)
    result = reservoirs.optimize(supply())
    assert result.dataset.attrs["interrupted"]
    assert result.objective == reservoirs.simulate(supply()).objective
