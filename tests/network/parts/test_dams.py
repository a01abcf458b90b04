"""Ratings, flood pools, routing and goals at named nodes."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.lakes import chain, command, days, demand, junction, lacking, lake, refusal, values

import reservoirs
from reservoirs import InputWarning, optimize, simulate

YEAR = {"start": "2001-01", "end": "2001-12", "step": "month"}


def rated(storage, flow):
    return {"storage": storage, "flow": flow, "units": {"flow": "m3/s"}}


def in_m3s(result, variable):
    return result.dataset[variable].values[0] / result.dataset.time.dt.days_in_month.values / 0.0864


def test_a_gated_pond_is_steady_with_continuous_curves_and_warns_without():
    def pond(**release):
        gates = {"max": rated([0, 1, 40], [0, 150, 250]), **release}
        return chain(
            YEAR, pond=lake(8, {"max": 40}, inflow="30 m3/s", release=gates), canal=demand("45 m3/s")
        )

    for result in (
        simulate(pond(curves="continuous")),
        simulate(pond(curves="continuous"), policy="priority"),
    ):
        assert in_m3s(result, "release")[1:] == pytest.approx([30] * 11)
        assert values(result, "storage") == pytest.approx([0.2] * 12)
    with pytest.warns(InputWarning, match="release.curves: continuous"):
        assert np.ptp(values(simulate(pond()), "storage")) == 40


@pytest.mark.parametrize("operate", [simulate, optimize])
@pytest.mark.parametrize("key", ["spillway", "release"])
def test_an_ungated_pond_settles_where_its_rating_passes_the_inflow(key, operate):
    crest = rated([0, 10, 40], [0, 0, 300])
    outlet = {"spillway": crest} if key == "spillway" else {"release": {"min": crest, "curves": "continuous"}}
    result = operate(
        chain(YEAR, pond=lake(15, {"max": 40}, inflow="30 m3/s", **outlet), canal=demand("20 m3/s"))
    )
    assert result.feasible
    assert values(result, "storage") == pytest.approx([13] * 12, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_spillway_follows_a_fine_integration_at_any_turnover(seed):
    rng = np.random.default_rng(seed)
    storages, size = [0, *np.sort(rng.uniform(1, 9, 3)), 10], 10 ** rng.uniform(-1, 2.7)
    flows, inflow = np.cumsum([0, 0, *rng.uniform(0, size, 3)]), rng.uniform(0, size, 5) * [1, 0, 2, 0.1, 1]
    pond = lake(6, {"max": 10}, inflow=inflow, spillway={"storage": storages, "flow": flows.tolist()})
    result, storage = simulate(chain(5, pond=pond), {"pond": 0}), 6
    for step, found in enumerate(values(result, "storage")):

        def rise(_, now, flow=inflow[step]):
            return flow - np.interp(now, storages, flows)

        storage = min(solve_ivp(rise, (0, 1), [storage], "LSODA", rtol=1e-9, atol=1e-11).y[0, -1], 10)
        assert found == pytest.approx(storage, abs=1e-5)
    assert abs(result.dataset.balance_error).max() < 1e-9


@pytest.mark.parametrize("policy", ["standard", "priority"])
def test_the_gates_make_up_what_a_spillway_does_not_pass(policy):
    pond = lake(9, {"max": 12}, inflow=[30, 7, 0], spillway={"storage": [0, 5, 12], "flow": [0, 0, 70]})
    data = simulate(chain(3, pond=pond, town=demand([8, 10.5, 2])), policy=policy).dataset
    assert data.supply.values[0] == pytest.approx([8, 10.5, 2])
    assert (data.release[0, 0], data.outflow[1]) == pytest.approx((0, 0), abs=1e-9)


def test_a_rated_pond_below_a_lake_is_allocated_for_what_reaches_it():
    pond = lake(1, {"max": 5}, release={"max": {"storage": [0, 5], "flow": [0, 100]}, "curves": "continuous"})
    result = simulate(chain(6, upper=lake(100), pond=pond, town=demand(8)), policy="priority")
    assert values(result, "supply") == pytest.approx([8] * 6)
    assert values(result, "storage")[-1] == pytest.approx(100 + 1 - 48 - 0.4, abs=0.01)


def test_what_must_leave_passes_the_turbines_under_priority():
    full = lake(80, {"max": 80}, inflow=12, plant={"efficiency": 0.9, "head": 40, "max_flow": 10})
    for others in ({}, {"below": lake(0, {"max": 1})}):
        result = simulate(chain(YEAR, lake=full, **others), policy="priority")
        assert (values(result, "release"), values(result, "spill")) == ([10] * 12, [2] * 12)
    with pytest.warns(InputWarning, match="idle turbines"):
        assert simulate(chain(YEAR, lake=full)).objective == 0


def flood(steps=6, link=None, dam=None, **channel):
    dam = lake(30, {"max": 100, "guide": 30}, inflow=[4, 50, 4, 4, 4, 4, *[4] * (steps - 6)], **dam or {})
    links = [{"from": "dam", "to": "town", **(link or {})}]
    return reservoirs.System(time=days(steps), nodes={"dam": dam, "town": junction(**channel)}, links=links)


def test_flood_space_fills_and_is_emptied_as_fast_as_outlets_channel_and_ramping_allow():
    assert values(simulate(flood(dam={"release": {"max": 18}})), "storage") == [30, 62, 48, 34, 30, 30]
    assert values(simulate(flood(max_flow=20, inflow=[2, 2, 10, 2, 2, 2])), "release") == [
        4,
        18,
        10,
        18,
        16,
        4,
    ]
    assert values(simulate(flood(dam={"release": {"ramp_up": 9}})), "release") == [4, 13, 22, 23, 4, 4]


def test_a_flood_is_held_back_for_what_is_already_on_its_way_to_the_channel():
    nodes = {
        "dam": lake(70, {"max": 100, "guide": 30}),
        "creek": junction(inflow=[0, 15, 0, 0, 0, 0]),
        "town": junction(max_flow=15),
    }
    links = [{"from": "dam", "to": "town", "lag": 1}, {"from": "creek", "to": "town", "lag": 2}]
    result = simulate(reservoirs.System(time=days(6), nodes=nodes, links=links))
    assert result.feasible
    assert values(result, "release") == [15, 15, 0, 10, 0, 0]


def test_releases_into_a_routed_channel_are_steady_and_keep_its_capacity():
    result = simulate(flood(14, {"routing": {"k": "40 h", "x": 0.2}, "initial": 4}, max_flow=12))
    assert result.feasible
    assert values(result, "flow")[2:7] == pytest.approx([12] * 5, rel=0.07)
    assert values(result, "storage")[-1] == pytest.approx(30)


def test_muskingum_follows_the_textbook_recurrence_and_conserves_water():
    inflow, (k, x) = [10, 10, 30, 68, 50, 40, 31, 23, 10, 10], (2.3, 0.15)
    c0, c1, c2 = np.array([1 - 2 * k * x, 1 + 2 * k * x, 2 * k * (1 - x) - 1]) / (2 * k * (1 - x) + 1)
    expected = [10.0]
    for before, now in zip(inflow, inflow[1:], strict=False):  # noqa: RUF007
        expected.append(c0 * now + c1 * before + c2 * expected[-1])
    link = {"from": "top", "to": "end", "routing": {"k": "13.8 h", "x": x}, "initial": 10}
    time = {"start": "2020-01-01", "periods": 10, "step": "6 hours"}
    data = simulate(
        reservoirs.System(time=time, nodes={"top": junction(inflow=inflow), "end": junction()}, links=[link])
    ).dataset
    assert data.flow.loc["end"].values == pytest.approx(expected)
    assert abs(data.balance_error).max() < 1e-10
    assert data.in_transit[-1] == pytest.approx(10 * k + sum(inflow) - sum(expected))


def test_a_long_reach_is_subdivided_and_a_short_one_refused():
    flow = simulate(flood(40, {"routing": {"k": "6 days", "x": 0.3}})).dataset.flow.values[0]
    assert flow.min() >= 0
    assert 5 <= flow.argmax() <= 8
    assert not lacking(
        refusal(flood, link={"routing": {"k": "2 h", "x": 0.2}}), "routing", "k 2 h", "negative", "lag"
    )


@pytest.mark.parametrize("link", [{}, {"routing": {"k": 1.5, "x": 0.2}}])
def test_the_least_peak_leaves_the_pool_empty_again(link):
    result = optimize(flood(16, link, flood_point=True, inflow=[0, 0, 9] + [0] * 13), objective="peak_flow")
    assert result.dataset.attrs["optimal"]
    assert result.objective == pytest.approx(max(values(result, "flow")))
    assert values(result, "storage")[-1] == pytest.approx(30, abs=1e-5)


def test_with_no_guide_ties_go_to_the_emptier_pool():
    dam = lake(5, {"max": 50}, inflow=[2, 60, 15, 2, 2, 2, 2, 2, 2, 2, 2, 2], release={"max": 30})
    result = optimize(chain(days(12), dam=dam), objective="peak_flow")
    assert (result.objective, values(result, "storage")[-1]) == pytest.approx((12.5, 0), abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "ehbmo"])
def test_a_schedule_does_not_keep_water_in_the_flood_space(method):
    system = chain(4, dam=lake(30, {"max": 100, "guide": 30}, inflow=[40, 0, 0, 0]), town=demand(20))
    settings = {"evaluations": 2000, "seed": 1, "scheduler": 1} if method == "ehbmo" else {}
    assert max(values(optimize(system, method, **settings), "storage")) <= 30 + 1e-6


def valley(objective=None):
    plant = {"efficiency": 0.9, "head": 30}
    dam = lake(
        20, {"max": 40}, inflow=[30, 0, 0, 9], curve={"storage": [0, 40], "level": [100, 120]}, plant=plant
    )
    return chain(
        days(4), objective=objective, dam=dam, town=demand(10), farm=demand(6, priority=2), mouth=junction()
    )


@pytest.mark.parametrize(
    ("name", "value", "best"),
    [
        ("deficit at farm", 0 + 6 + 6 + 2, 5), ("deficit at town and farm", 14 + 2 + 10, 5), ("failures at town", 2, 0),
        ("failures", 5, 1), ("flow above 5 at mouth", 4, 0), ("flow below 0.5 hm3/day at mouth", 1.5, 0.5),
        ("level above 109 m at dam", 3.5 / 4, 0), ("level below 110 at dam", (1.5 + 1.5 + 4) / 4, 0),
        ("steps with level above 109 at dam", 1, 0), ("steps with storage below 15 at dam", 1, 0),
        ("release_change at dam", 17 + 8 + 14, 0), ("end_storage at dam", 12, 40), ("peak_flow at mouth", 9, 0),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
def test_a_goal_at_a_node_is_counted_and_its_optimum_proven(name, value, best):
    assert simulate(valley(name), {"dam": [25, 8, 0, 14]}).objective == pytest.approx(value)
    result = optimize(valley(name))
    assert (result.objective, result.dataset.attrs["optimal"]) == (pytest.approx(best, abs=1e-6), 1)


@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
def test_ranked_goals_give_up_nothing_that_came_before(tmp_path):
    ranked = {"ranked": ["deficit at town", "end_storage at dam", "release_change at dam"]}
    result = optimize(valley(ranked))
    assert result.dataset.goal.values == pytest.approx([0, 19, 0], abs=1e-5)
    result.to_netcdf(tmp_path / "ranked.nc")
    assert reservoirs.rerun(tmp_path / "ranked.nc").dataset.goal.values == pytest.approx([0, 19, 0], abs=1e-5)
    searched = optimize(valley(ranked), "ehbmo", evaluations=20_000, seed=1, scheduler=1)
    assert searched.dataset.goal.values[:2] == pytest.approx([0, 19], abs=0.05)


def test_goals_are_traded_off_from_the_command_line(tmp_path):
    valley().save(tmp_path / "system.yaml")
    goals = "--objective", "end_storage at dam", "--objective", "deficit at town and farm"
    assert (
        command(
            "optimize", tmp_path / "system.yaml", *goals, "--scheduler", 1, "--out", tmp_path / "front.nc"
        ).status
        == 0
    )
    front = reservoirs.load_result(tmp_path / "front.nc").dataset.front.values
    assert len(front) > 10
    assert front[:, 1] - front[:, 0] == pytest.approx(np.full(len(front), 64 - 59), abs=1e-3)


def rated_dam(seed):
    rng = np.random.default_rng(seed)
    rows, size = [0, *np.sort(rng.uniform(5, 45, 2)), 50], 10 ** rng.uniform(0.3, 1.7)
    gates = {"storage": rows, "flow": np.cumsum([0, *rng.uniform(0, size / 2, 3)]).tolist()}
    weir = {
        "storage": [30, rng.uniform(32, 45), 50],
        "flow": np.cumsum([0, *rng.uniform(0, size, 2)]).tolist(),
    }
    losses = {"curve": {"storage": [0, 50], "area": [0, 900]}, "evaporation": "2 mm/day"} if seed % 2 else {}
    dam = lake(
        rng.uniform(0, 50), {"max": 50}, inflow=rng.uniform(-0.1, 1.2, 5) * size, spillway=weir,
        release={"max": gates, "curves": "continuous"}, benefit=rng.uniform(0, 1, 5), **losses,
    )  # fmt: skip
    return chain(days(5), dam=dam)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["peak_flow", "benefit", "end_storage"])
@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
def test_no_search_beats_the_bound_of_a_rated_dam(name, seed):
    system, sign = rated_dam(seed), -1 if name == "peak_flow" else 1
    solved = optimize(system, objective=name)
    searched = optimize(system, "ehbmo", objective=name, evaluations=3000, seed=seed, scheduler=1)
    assert sign * (solved.bound - searched.objective) > -1e-6
    assert sign * (solved.objective - searched.objective) > -0.02 * abs(searched.objective) - 1e-6


def test_the_least_peak_over_a_spillway_has_a_close_bound():
    dam = {"spillway": {"storage": [50, 100], "flow": [0, 100]}, "release": {"max": 6}}
    result = optimize(flood(dam=dam), objective="peak_flow")
    assert result.objective > 6
    assert result.gap < 0.01


def test_goals_that_do_not_conflict_give_a_front_of_one_point():
    system = chain(3, dam=lake(20, {"max": 40}, inflow=0.7), town=demand(0.1), farm=demand(0.3))
    result = optimize(system, objective=["deficit at town", "deficit at farm"], scheduler=1)
    assert result.dataset.sizes["point"] == 1
    assert "one point" in result.notes[-1]


@pytest.mark.parametrize("routing", [{"k": 1, "x": 0.2}, {"k": 1.2, "x": 0.4}, {"k": 4, "x": 0.3}])
def test_a_need_below_a_routed_reach_is_met_by_a_steady_release(routing):
    nodes = {
        "dam": lake(900),
        "farm": demand(1, priority=2),
        "gauge": junction(min_flow=5, priority=1, inflow=1),
    }
    links = [{"from": "dam", "to": "farm"}, {"from": "farm", "to": "gauge", "routing": routing}]
    result = simulate(reservoirs.System(time=days(30), nodes=nodes, links=links))
    assert values(result, "release")[:25] == pytest.approx([5] * 25)
    assert values(result, "supply") == pytest.approx([1] * 30)
    assert values(result, "flow")[20] == pytest.approx(5, abs=1e-3)


def test_a_limit_below_a_routed_reach_is_kept_without_a_pause_in_the_release():
    gauge = junction(min_flow=5, inflow=np.linspace(2, 1, 30))
    links = [{"from": "dam", "to": "gauge", "routing": {"k": 1, "x": 0.2}, "initial": 3}]
    result = simulate(
        reservoirs.System(format=2, time=days(30), nodes={"dam": lake(900), "gauge": gauge}, links=links)
    )
    assert result.feasible
    assert values(result, "release")[:28] == pytest.approx(np.linspace(3, 4, 30)[:28], abs=0.15)
