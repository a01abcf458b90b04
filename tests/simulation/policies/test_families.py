import copy

import numpy as np
import pytest
from support.networks import random_basin

import reservoirs
from reservoirs.network.system import basin_of
from reservoirs.optimization.scoring.problem import Evaluator, Problem
from reservoirs.optimization.scoring.score import score_for
from reservoirs.simulation.policies.builtin import FAMILIES

FITTED = [name for name in FAMILIES if FAMILIES[name].rule]


def problem_of(system, family):
    return Problem(system, [score_for(system, "squared_deficit", "mean")], FAMILIES[family])


def random_policy(system, family, seed):
    problem = problem_of(system, family)
    return problem.operation(np.random.default_rng(seed).uniform(*problem.box[:2]))


def one_lake(inflow, initial=50, steps=None, **keys):
    nodes = {
        "lake": {
            "type": "reservoir",
            "storage": {"initial": initial, "min": 10, "max": 100, **keys},
            "inflow": inflow,
        },
        "town": {"type": "demand", "demand": 20},
    }
    time = {"start": "2001", "periods": steps or len(inflow), "step": "month"}
    return reservoirs.System(time=time, nodes=nodes, links=[{"from": "lake", "to": "town"}])


def first_release(system, family, **parameters):
    policy = reservoirs.Policy(family, {"lake": {name: (value,) for name, value in parameters.items()}})
    return reservoirs.simulate(system, policy=policy).dataset.release.values[0, 0]


def test_hedging_rations_in_a_line_below_the_trigger():
    assert first_release(one_lake([5, 5]), "hedging", trigger=55, ration=0.2) == 20
    assert first_release(one_lake([5, 5]), "hedging", trigger=100, ration=0.2) == pytest.approx(20 * 0.6)


@pytest.mark.parametrize(("target", "buffer", "release"), [(90, 60, 8), (90, 40, 20), (25, 20, 25)])
def test_a_rule_curve_has_three_zones(target, buffer, release):
    found = first_release(
        one_lake([5, 5]), "rule-curve", target=target, buffer=buffer, ration=0.4, drawdown=0.5
    )
    assert found == pytest.approx(release)


def test_the_linear_rule():
    found = first_release(one_lake([5, 5]), "linear", base=7, storage_slope=0.2, inflow_slope=0.5, pivot=25)
    assert found == pytest.approx(7 + 0.2 * (45 - 25))


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "water-value"])
@pytest.mark.parametrize("seed", range(8))
def test_a_policy_never_sees_the_future(family, seed):
    keys = random_basin(seed)
    later = copy.deepcopy(keys)
    for node in later["nodes"].values():
        if node["type"] != "demand":
            node["inflow"] = [*node.get("inflow", [0] * 14)[:7], *[40] * 7]
    policy = random_policy(reservoirs.System(**keys), family, seed)
    one, other = (
        reservoirs.simulate(reservoirs.System(**each), policy=policy).dataset for each in (keys, later)
    )
    for name in ("release", "supply", "storage"):
        # The allocator's tolerance follows the largest inflow, so the last bits may differ.
        np.testing.assert_allclose(one[name][:, :7], other[name][:, :7], rtol=0, atol=1e-13)
    assert (one.storage[:, 7:] != other.storage[:, 7:]).any()


@pytest.mark.parametrize("family", FITTED)
@pytest.mark.parametrize("seed", range(8))
def test_a_search_scores_what_a_replay_gives(family, seed):
    system = reservoirs.System(**random_basin(seed))
    problem = problem_of(system, family)
    genes = np.random.default_rng(seed).uniform(*problem.box[:2], (300, len(problem.box[0])))
    costs, _ = Evaluator(problem)(genes)
    replayed = reservoirs.simulate(system, policy=problem.operation(genes[290]), objective="squared_deficit")
    assert replayed.objective == pytest.approx(costs[290], rel=1e-12)
    assert abs(replayed.dataset.balance_error).max() < 1e-10 * basin_of(system).scale


@pytest.mark.parametrize("family", ["hedging", "rule-curve", "rbf"])
def test_the_first_guess_is_the_standard_policy(family):
    system = reservoirs.System(**random_basin(3, strict=False))
    problem = problem_of(system, family)
    guessed = reservoirs.simulate(system, policy=problem.operation(problem.box[2]))
    np.testing.assert_allclose(
        guessed.dataset.release, reservoirs.simulate(system).dataset.release, atol=1e-12
    )


@pytest.fixture(scope="module")
def dry():
    return one_lake(np.random.default_rng(1).gamma(1.2, 16, 480).tolist())


@pytest.mark.parametrize("family", FITTED)
def test_a_fit_lies_between_the_standard_policy_and_perfect_foresight(dry, family):
    result = reservoirs.optimize(dry, policy=family, hold_out=0.25, evaluations=10_000, seed=1, scheduler=1)
    score = result.dataset.score
    assert result.dataset.sizes["time"] == 360
    assert score.sel(sample="fitted", operator="policy") == result.objective
    for sample in score:
        assert (
            sample.sel(operator="perfect foresight")
            < sample.sel(operator="policy")
            < sample.sel(operator="standard")
        )
    held_back = reservoirs.simulate(dry.between("2031"), policy=result)
    assert score.sel(sample="held back", operator="policy") == held_back.objective


def test_on_cascade_a_fitted_policy_beats_the_standard_one_on_other_members():
    cascade = reservoirs.load("cascade")
    fitting, unseen = (reservoirs.generate(cascade, members=6, seed=seed) for seed in (1, 2))
    fitted = reservoirs.optimize(fitting, policy="rule-curve", evaluations=6000, seed=1)
    scores = [
        reservoirs.simulate(unseen, policy=policy).dataset.member_objective for policy in (fitted, "standard")
    ]
    assert (scores[0] > scores[1]).all()


@pytest.mark.parametrize(
    ("statistic", "expected"), [("mean", np.mean), ("worst", np.max), (0.75, lambda x: np.quantile(x, 0.75))]
)
def test_an_ensemble_is_fitted_on_its_statistic(statistic, expected):
    system = one_lake({"members": np.random.default_rng(2).gamma(1.2, 16, (5, 60)).tolist()}, steps=60)
    result = reservoirs.optimize(
        system, policy="hedging", statistic=statistic, evaluations=2000, seed=1, scheduler=1
    )
    assert result.objective == pytest.approx(expected(result.dataset.member_objective.values))
    assert result.objective == pytest.approx(result.dataset.history_objective.values[-1])


def test_a_fitted_policy_meets_an_end_target_in_the_last_step():
    system = one_lake([25] * 12, final=60)
    assert not reservoirs.simulate(system).feasible
    assert reservoirs.optimize(system, policy="hedging", evaluations=500, seed=1).dataset.storage[
        0, -1
    ] == pytest.approx(60)


def share_of_storage(parameters, state):
    return min(state.need, parameters[0] * state.storage)


def own(rule):
    return reservoirs.Family("mine", lambda sizes: [reservoirs.Parameter("share", 0, 1)], rule)


def test_a_family_of_ones_own(dry, tmp_path):
    result = reservoirs.optimize(dry, policy=own(share_of_storage), evaluations=1000, seed=1)
    (share,), data = result.policy.parameters["lake"]["share"], result.dataset
    assert data.release.values[0, 0] == pytest.approx(min(20, 50 * share))
    result.to_netcdf(tmp_path / "own.nc")
    with pytest.raises(reservoirs.InputError, match="family of your own"):
        reservoirs.simulate(dry, policy=tmp_path / "own.nc")
    policy = reservoirs.load_policy(tmp_path / "own.nc", family=own(share_of_storage))
    assert reservoirs.simulate(dry, policy=policy).objective == result.objective


def test_faults_in_a_rule_are_named(dry):
    with pytest.raises(IndexError):
        reservoirs.optimize(dry, policy=own(lambda parameters, state: parameters[state.month]))
    with pytest.raises(reservoirs.InputError, match="numba cannot compile"):
        reservoirs.optimize(dry, policy=own(lambda parameters, state: len(repr(vars(np)))))
    with pytest.raises(reservoirs.InputError, match="returned NaN"):
        reservoirs.optimize(dry, policy=own(lambda parameters, state: np.nan * state.need), evaluations=300)


def test_a_fitted_policy_keeps_a_minimum_flow_across_a_lag():
    nodes = {
        "lake": {"type": "reservoir", "storage": {"initial": 500, "max": 600}, "inflow": 9},
        "farm": {"type": "demand", "demand": 4},
        "gauge": {"type": "junction", "inflow": np.random.default_rng(0).uniform(0, 3, 60), "min_flow": 3},
    }
    links = [{"from": "lake", "to": "farm"}, {"from": "farm", "to": "gauge", "lag": 2, "initial": 3}]
    system = reservoirs.System(time={"periods": 60}, nodes=nodes, links=links)
    assert [breach.limit for breach in reservoirs.simulate(system).violations] == ["min_flow"]
    assert reservoirs.optimize(system, policy="hedging", evaluations=500, seed=1).objective == pytest.approx(
        0
    )
