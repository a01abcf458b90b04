"""What every method promises."""

import json
import pickle
import subprocess
import sys
import threading
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import Bounds

import optimizers
from optimizers import EHBMO, describe, minimize, optimizer_named

every_method = pytest.mark.parametrize("method", ["ehbmo", "hbmo", "ega", "de", "cmaes"])
pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-1, 2), (-3, 1)]


def bowl(x):
    return ((x - 0.5) ** 2).sum(axis=-1)


def solve(method="ehbmo", f=bowl, bounds=BOX, **options):
    return minimize(f, bounds, method, **{"evaluations": 1500, "seed": 1, "vectorized": True} | options)


@every_method
@pytest.mark.parametrize("budget", [1, 7, 212, 1000])
def test_the_budget_is_spent_exactly_and_the_best_is_kept(method, budget):
    seen = []
    result = solve(method, lambda x: seen.extend(bowl(x)) or bowl(x), evaluations=budget)
    assert result.nfev == len(seen) == result.history.evaluations[-1] == budget
    assert result.fun == min(seen) == bowl(result.x) == result.history.objective[-1]
    assert (np.diff(result.history.objective[:-1]) < 0).all()


@every_method
def test_nan_is_never_the_best(method):
    result = solve(method, lambda x: np.where(x[:, 0] > 0, np.nan, bowl(x)))
    assert result.fun == pytest.approx(0.25, abs=0.03)
    assert result.x[0] <= 0


@every_method
def test_a_nan_constraint_is_not_feasible(method):
    assert solve(method, constraints=lambda x: np.where(x[:, 0] > 0, np.nan, 1)).x[0] <= 0


@every_method
def test_all_nan_is_a_clear_error(method):
    with pytest.raises(ValueError, match="NaN at all 1500 points"):
        solve(method, lambda x: np.full(len(x), np.nan))


@every_method
def test_an_infinite_objective_is_no_success(method):
    assert not solve(method, lambda x: np.full(len(x), np.inf)).success


@every_method
@pytest.mark.parametrize("margin", [1.0, -1.0])
def test_ties_feasible_or_not(method, margin):
    first, second = (
        solve(method, lambda x: np.ones(len(x)), constraints=lambda x: np.full(len(x), margin)) for _ in "12"
    )
    np.testing.assert_equal(first.x, second.x)
    assert (first.fun, first.success, first.violation) == (1, margin > 0, max(-margin, 0))
    assert ("no feasible point" in first.message) == (margin < 0)


@every_method
@pytest.mark.parametrize(
    ("bounds", "expected"),
    [([(-1, 2)], [0.5]), ([(2, 2), (-1, 2)], [2, 0.5]), ([(2, 2)], [2]), (Bounds([1, -1], [2, 2]), [1, 0.5])],
)
def test_one_variable_and_equal_bounds(method, bounds, expected):
    np.testing.assert_allclose(solve(method, bounds=bounds).x, expected, atol=0.03)


@every_method
def test_feasible_ranks_before_infeasible(method):
    result = solve(method, constraints=[lambda x: x[:, 0] - 1, lambda x: -x[:, 1:]])
    assert result.success
    assert 0.5 <= result.fun < 0.6


@every_method
def test_a_guess_is_evaluated_exactly(method):
    needle = np.array([0.123456789, -0.987654321])
    result = solve(method, lambda x: 1.0 * (x != needle).any(axis=1), x0=[[0, 0], needle], evaluations=300)
    np.testing.assert_equal(result.x, needle)


@every_method
def test_only_the_seed_decides_and_the_global_generator_is_left_alone(method):
    before = np.random.get_state()[1:3]  # noqa: NPY002
    first = solve(method, seed=None, evaluations=500)
    np.testing.assert_equal(solve(method, seed=first.seed, evaluations=500, vectorized=False).x, first.x)
    assert solve(method, seed=1, evaluations=99).fun != solve(method, seed=2, evaluations=99).fun
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


def test_a_function_may_overwrite_its_argument():
    def in_place(x):
        x -= 0.5
        return (x**2).sum(axis=1)

    assert solve(f=in_place).fun == solve().fun


def test_a_callback_can_stop_the_search():
    assert solve(callback=lambda run: run.nfev > 300).nfev == 421
    assert solve(callback=lambda run: next(iter(()))).nfev == 211


def test_ctrl_c_keeps_the_best_so_far():
    calls = []

    def interrupted(x):
        if len(calls) == 2:
            raise KeyboardInterrupt
        calls.append(bowl(x))
        return calls[-1]

    result = solve(f=interrupted)
    assert (result.nfev, result.success, result.fun) == (421, False, np.concatenate(calls).min())


def test_a_finished_differential_evolution_leaves_no_thread():
    before = set(threading.enumerate())
    started = set()
    solve("de", callback=lambda run: started.update(set(threading.enumerate()) - before))
    (thread,) = started
    thread.join(30)
    assert not thread.is_alive()


@dataclass(frozen=True)
class Fixed:
    batch: object

    def start(self, space):
        return self

    def ask(self):
        return self.batch

    def tell(self, objective, violation):
        pass


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ehbm"}, "Did you mean 'ehbmo'"),
        ({"method": EHBMO}, r"such as EHBMO\(\)"),
        ({"method": Fixed([0.0, 0.0])}, "rows of 2 values"),
        ({"method": Fixed([[0.0, 5.0]])}, "5.0 for variable 1"),
        ({"bounds": [0, 1]}, "pair for each variable"),
        ({"bounds": [(0, 1), (3, 2)]}, "variable 1 has bounds"),
        ({"bounds": [(0, None)]}, "finite bounds"),
        ({"evaluations": 0}, "evaluations must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"x0": [0, 0, 0]}, "give 2 values"),
        ({"x0": [0, np.nan]}, "nan for variable 1"),
        ({"x0": np.zeros((300, 2))}, "raise population"),
        ({"f": lambda x: x}, "one value for each candidate"),
        ({"f": lambda x: x.sum()}, "candidates on the first axis"),
        ({"f": lambda x: None, "vectorized": False}, "real numbers"),
        ({"constraints": lambda x: x[:, 0] > 0}, "real numbers"),
        ({"constraints": {"type": "ineq"}}, "must be a function"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        solve(**options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ehbmo", {"populaton": 50}, "Did you mean 'population'"),
        ("ehbmo", {"population": 20, "spermatheca": 20}, "spermatheca must be a whole number from 1 to 19"),
        ("ehbmo", {"brood_caring": "no"}, "true or false"),
        ("hbmo", {"mutation": "nonuniform"}, "Did you mean 'non-uniform'"),
        ("ega", {"crossover_probability": 50}, "from 0 to 1"),
        ("de", {"strategy": "best1"}, "Did you mean 'best1"),
        ("cmaes", {"sigma": float("nan")}, "sigma must be"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        optimizer_named(name, options)


@every_method
def test_an_optimizer_survives_json_and_pickle(method):
    optimizer = optimizer_named(method, {"population": np.int64(40)})
    assert optimizer_named(*json.loads(json.dumps(describe(optimizer)))) == optimizer
    assert pickle.loads(pickle.dumps(optimizer)) == optimizer


def test_ones_own_optimizer_is_described_without_addresses():
    assert describe(Fixed([np.zeros(1), bowl])) == ("Fixed", {"batch": [[0.0], "bowl"]})


def test_a_missing_cma_names_the_fix(monkeypatch):
    monkeypatch.setitem(sys.modules, "cma", None)
    with pytest.raises(ValueError, match="pip install cma"):
        solve("cmaes")


def test_importing_the_package_is_light():
    code = "import sys, optimizers; print(*{'numba', 'scipy', 'cma', 'reservoirs'} & set(sys.modules))"
    folder = optimizers.__path__[0] + "/.."
    assert subprocess.check_output([sys.executable, "-c", code], cwd=folder).split() == []
