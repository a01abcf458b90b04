"""The moves that EHBMO's workers make on a schedule."""

import json

import numpy as np
import pytest
from support.lakes import chain, demand, lake

import optimizers
import reservoirs
from reservoirs.optimization.optimize import problem_for
from reservoirs.optimization.scoring.problem import Evaluator

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")


def two_lakes(steps=60, **keys):
    rng = np.random.default_rng(0)
    lakes = {
        name: lake(10, {"max": 20}, inflow=rng.gamma(2, 1, steps), release={"max": 9}, **keys)
        for name in ("upper", "lower")
    }
    return chain(steps, **lakes, town=demand(5))


def test_a_move_leaves_the_lakes_as_they_were_outside_its_span():
    rng, inflow = np.random.default_rng(0), np.full(30, 5.0)
    lakes = {name: lake(500, {"max": 1000}, inflow=inflow, benefit=1) for name in ("upper", "lower")}
    problem = problem_for(chain(30, **lakes), None, None, "mean", None, None)[0]
    moves = problem.mover()(np.repeat([5.0, 10.0], 30), 100, rng)
    changes = np.zeros((100, 60))
    np.add.at(changes, (moves.move, moves.variable), moves.change)
    stored = problem.basin.connectivity @ changes.reshape(100, 2, 30).cumsum(axis=2)
    inside = (np.arange(30) >= moves.spans[:, :1]) & (np.arange(30) < moves.spans[:, 1:])
    assert np.abs(stored).max(axis=(1, 2)).min() > 1e-3
    assert np.abs(stored * ~inside[:, np.newaxis]).max() < 1e-9
    assert {tuple(np.abs(one).max(axis=1) > 1e-9) for one in stored} == {(1, 0), (0, 1), (1, 1)}


def test_the_origin_scores_as_the_candidate_does():
    problem = problem_for(two_lakes(), None, None, "mean", None, None)[0]
    genes = (rng := np.random.default_rng(0)).uniform(*problem.box[:2])
    origin = problem.mover()(genes, 5, rng).origin
    costs = Evaluator(problem)(np.array([genes, origin]))[0]
    assert costs[0] == pytest.approx(costs[1]) and not np.allclose(genes, origin)


def rationed():
    nodes = {
        "lake": lake(10, {"max": 30}, inflow=np.random.default_rng(0).gamma(2, 2, 90)),
        "town": demand(5),
    }
    return reservoirs.System(
        time={"periods": 90}, nodes=nodes, links=[{"from": "lake", "to": "town", "intake": True}]
    )


def piped():
    wet, dry = (
        lake(10, {"max": 30}, inflow=flows) for flows in np.random.default_rng(0).gamma(2, 1, (2, 48))
    )
    links = [{"from": "wet", "to": "dry", "controlled": True, "max_flow": 3}, {"from": "dry", "to": "town"}]
    return reservoirs.System(
        time={"periods": 48}, nodes={"wet": wet, "dry": dry, "town": demand(5)}, links=links
    )


@pytest.mark.parametrize(
    ("system", "evaluations", "within"),
    [
        (two_lakes, 30_000, 0.01),
        (rationed, 30_000, 0.02),
        (piped, 10_000, 0.02),
    ],
    ids=["releases", "an intake", "storages"],
)
def test_they_bring_a_short_search_near_the_optimum(system, evaluations, within):
    informed, plain = (
        reservoirs.optimize(system(), method, evaluations=evaluations, seed=1)
        for method in ("ehbmo", optimizers.EHBMO(informed=False))
    )
    assert informed.evaluations == evaluations
    assert informed.objective < (1 + within) * reservoirs.optimize(system()).objective < plain.objective


@pytest.mark.parametrize("steps", [1, 2])
def test_the_shortest_records(steps):
    system = two_lakes(steps, benefit=1)
    found = reservoirs.optimize(system, "ehbmo", evaluations=5000, seed=1)
    assert found.objective == pytest.approx(reservoirs.optimize(system).objective)


def test_a_result_from_before_them_is_rerun_without_them():
    old = reservoirs.optimize(two_lakes(), optimizers.EHBMO(informed=False), evaluations=5000, seed=1)
    options = json.loads(old.dataset.attrs["options"])
    del options["optimizer"]["informed"]
    old.dataset.attrs["options"] = json.dumps(options)
    assert reservoirs.rerun(old).objective == old.objective
