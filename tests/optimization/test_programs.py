from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize
from support.networks import objectives_of, random_basin, random_tree

import optimizers
import reservoirs
from reservoirs.optimization.scoring.problem import Evaluator, Problem
from reservoirs.optimization.scoring.score import score_for


def river(steps, *, objective=None, links=(), **nodes):
    """The nodes in a row, unless links are given."""
    names = list(nodes)
    links = links or [{"from": above, "to": below} for above, below in pairwise(names)]
    time = {"start": "2020-01-01", "periods": steps, "step": "day"}
    return reservoirs.System(time=time, nodes=nodes, links=links, objective=objective)


def lake(initial, top, **keys):
    return {
        "type": "reservoir",
        **keys,
        "storage": {"initial": initial, "max": top, **keys.get("storage", {})},
    }


def demand(amount, **keys):
    return {"type": "demand", "demand": amount, **keys}


def test_a_lake_with_room_does_not_spill():
    result = reservoirs.optimize(river(4, a=lake(50, 100, inflow=5, benefit=1, release={"max": 2})), "lp")
    assert not result.dataset.spill.any()
    assert result.objective == pytest.approx(8)


def test_spilling_early_is_not_allowed_to_pay():
    # The lower lake would gladly take more than the upper one's outlet passes.
    system = river(3, a=lake(50, 100, release={"max": 1}), b=lake(0, 100, benefit=1))
    result = reservoirs.optimize(system, "lp")
    assert (result.objective, result.bound) == pytest.approx((3, 3))
    assert not result.dataset.spill.any()


def test_integers_find_that_holding_back_to_spill_pays():
    # Releasing costs, but a full lake's overflow is free and earns below. The relaxation spills all 10 at once.
    above = lake(6, 10, inflow=[3, 3, 3], benefit=-5, release={"max": 4})
    result = reservoirs.optimize(river(3, a=above, b=lake(0, 100, benefit=1)), "lp")
    assert result.objective == pytest.approx(5)
    assert result.dataset.attrs["optimal"]
    assert result.dataset.spill.sel(reservoir="a").values == pytest.approx([0, 2, 3])


def test_an_lp_cannot_starve_a_demand_to_feed_a_plant():
    system = river(2, a=lake(10, 10), farm=demand(3), b=lake(0, 100, benefit=1), objective="benefit")
    result = reservoirs.optimize(system)
    assert (result.objective, result.bound) == pytest.approx(
        (7, 7)
    )  # all in one step, so the farm takes once


def test_squared_deficit_spreads_a_shortage_evenly():
    result = reservoirs.optimize(river(4, a=lake(12, 20), town=demand(5)))
    assert result.method == "lp"
    assert result.objective == pytest.approx(4, rel=1e-8)
    assert result.dataset.release.values[0] == pytest.approx([3] * 4, abs=1e-3)


def test_no_water_is_let_out_idly():
    result = reservoirs.optimize(river(4, a=lake(100, 200, inflow=1), town=demand(5)))
    assert result.dataset.release.values[0] == pytest.approx([5] * 4, abs=1e-3)


def test_a_lake_that_cannot_fill_keeps_what_is_not_needed():
    system = river(4, a=lake(100, 1e6, inflow=1), gauge={"type": "junction", "min_flow": 3}, town=demand(2))
    assert reservoirs.optimize(system).dataset.release.values[0] == pytest.approx([3] * 4)


def test_a_system_without_a_lake_has_nothing_to_choose():
    system = river(2, spring={"type": "junction", "inflow": 3}, town=demand(5))
    assert [reservoirs.optimize(system, method).objective for method in ("auto", "ehbmo")] == [4, 4]


def test_an_intake_is_rationed_only_if_nothing_junior_is_served():
    intake = {"from": "a", "to": "town", "intake": True}
    alone = reservoirs.optimize(river(4, a=lake(12, 20), town=demand(5), links=[intake]))
    assert alone.dataset.supply.values[0] == pytest.approx([3] * 4, abs=1e-3)
    assert reservoirs.simulate(alone.system, alone).objective == alone.objective
    links = [intake, {"from": "a", "to": "farm"}]
    shared = reservoirs.optimize(
        river(4, a=lake(20, 20), town=demand(2), farm=demand(9, priority=2), links=links)
    )
    deficit = shared.dataset.deficit
    assert not ((deficit.sel(demand="town") > 1e-6) & (deficit.sel(demand="farm") < 9 - 1e-6)).any()


@pytest.mark.parametrize("seed", range(3))
def test_water_value_is_what_more_inflow_earns(seed):
    keys = random_tree(seed)
    result = reservoirs.optimize(reservoirs.System(**keys))
    changes = []
    for more in (1e-4, -2e-4):
        keys["nodes"]["lake 1"]["inflow"][5] += more
        changes.append(reservoirs.optimize(reservoirs.System(**keys)).objective - result.objective)
    value = result.dataset.water_value.sel(reservoir="lake 1").values[5]
    assert changes[0] / 1e-4 - 1e-5 <= value <= -changes[1] / 1e-4 + 1e-5
    assert value > 0


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_size_of_the_numbers_does_not_matter(factor):
    def solved(scale):
        above = lake(12 * scale, 20 * scale, inflow=[9 * scale, 0, 0, 30 * scale, 0], storage={"min": scale})
        return reservoirs.optimize(river(5, a=above, town=demand(11 * scale))).objective / scale**2

    assert solved(factor) == pytest.approx(solved(1), rel=1e-6)


HYDRO = {
    "inflow": [9, 14, 2, 1, 6, 3],
    "curve": {"storage": [0, 15, 40], "level": [100, 125, 140], "area": [0, 2, 3]},
    "evaporation": "50 mm",
    "plant": {"efficiency": 0.9, "tailwater": 95, "max_flow": 12},
}


def test_slp_lets_no_water_out_idly_either():
    system = river(6, a=lake(35, 40, **HYDRO), town=demand(2), objective="squared_deficit")
    assert (
        reservoirs.optimize(system).dataset.storage.min()
        >= reservoirs.simulate(system).dataset.storage.min() - 0.5
    )


def test_lp_refuses_what_it_cannot_represent():
    with pytest.raises(reservoirs.InputError, match=r"evaporation from a.*head of a.*slp"):
        reservoirs.optimize(river(6, a=lake(20, 40, **HYDRO)), "lp")
    with pytest.raises(reservoirs.InputError, match="Python objective"):
        reservoirs.optimize(river(2, a=lake(1, 2)), "lp", objective=lambda batch: batch.release.sum("time"))


def test_slp_matches_a_nonlinear_solver_and_calls_its_bound_a_bound():
    system = river(6, a=lake(20, 40, storage={"final": {"min": 15}}, **HYDRO))
    result = reservoirs.optimize(system)

    def ran(releases):
        return reservoirs.simulate(system, releases.clip(0))

    end = {"type": "ineq", "fun": lambda releases: ran(releases).dataset.storage.values[0, -1] - 15}
    peer = minimize(lambda x: -ran(x).objective / 1e3, np.full(6, 5.0), bounds=[(0, 12)] * 6, constraints=end)
    assert result.method == "slp"
    assert result.objective >= -peer.fun * 1e3 * (1 - 1e-5)
    assert result.bound > result.objective
    assert not result.dataset.attrs["optimal"]


def test_slp_meets_an_exact_end_storage_and_yearly_total_together():
    nodes = {
        "a": lake(20, 40, storage={"final": 20}, **HYDRO),
        "b": lake(20, 40, storage={"final": {"min": 5}}, release={"yearly": [11] * 6}, **HYDRO),
    }
    result = reservoirs.optimize(river(6, **nodes), "slp")
    assert result.dataset.storage.values[0, -1] == pytest.approx(20, abs=1e-6)
    assert result.dataset.release.values[1].sum() == pytest.approx(66, abs=1e-6)


def test_a_program_can_seed_a_search():
    system = reservoirs.System(**random_tree(0))
    optimum = reservoirs.optimize(system).objective
    assert reservoirs.optimize(system, "ehbmo", guess="lp", evaluations=500).objective == pytest.approx(
        optimum
    )


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize("seed", range(24))
def test_no_search_beats_a_bound_or_disproves_infeasibility(seed, linear):
    keys = random_basin(seed, linear=linear, steps=8)
    names = objectives_of(keys)
    system = reservoirs.System(**keys, objective=names[seed % len(names)])
    score = score_for(system, None, "mean")
    problem = Problem(system, [score])
    search = optimizers.Run(
        Evaluator(problem), *problem.box[:2], optimizers.EHBMO(), evaluations=15_000, seed=seed
    )
    for _ in search:
        pass
    try:
        result = reservoirs.optimize(system)
    except reservoirs.InfeasibleError as error:
        assert search.violation > 0
        assert ", first on " in str(error)
        return
    assert reservoirs.simulate(system, result).objective == pytest.approx(result.objective)
    best = max(score.direction * result.objective, -np.inf if search.violation else -search.fun)
    assert best <= score.direction * result.bound + 1e-6 * (1 + abs(best))
    if linear:
        assert result.method == "lp"
        assert score.direction * result.objective >= best - 1e-4 * (1 + abs(best))
