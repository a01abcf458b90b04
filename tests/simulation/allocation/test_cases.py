"""Small networks whose right answers are known."""

import warnings

import numpy as np
import pytest
from scipy.optimize import linprog
from support.lakes import chain, command, days, demand, junction, lacking, lake, refusal

import reservoirs
from reservoirs import InputWarning, optimize, simulate


def network(time, links, format=2, limits=None, objective=None, **nodes):
    """Each link is `a>b`, or that and its other keys."""
    links = [(link, {}) if isinstance(link, str) else link for link in links]
    return reservoirs.System(
        format=format,
        time={"periods": time} if isinstance(time, int) else time,
        nodes=nodes,
        links=[dict(zip(("from", "to"), ends.split(">"), strict=True)) | keys for ends, keys in links],
        limits=limits,
        objective=objective,
    )


def source(**keys):
    return {"type": "source", **keys}


def of(result, variable, name):
    return pytest.approx(result.dataset[variable].loc[name].values.tolist(), abs=1e-4)


ZONED = "  c: {type: reservoir, storage: {initial: 1, max: 9, zones: [%s]}}"
INTAKE, PIPE = {"intake": True}, {"controlled": True}


@pytest.mark.parametrize("first", ["ash", "yew"])
def test_a_lakes_name_does_not_change_the_optimum(first):
    links = [(f"{first}>city", INTAKE), ("oak>city", INTAKE), (f"{first}>farm", INTAKE)]
    nodes = {first: lake(9), "oak": lake(30), "city": demand(5), "farm": demand(3, priority=2)}
    result = optimize(network(3, links, 1, **nodes))
    assert (result.objective, result.dataset.attrs["optimal"]) == (pytest.approx(0, abs=1e-9), 1)


@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
@pytest.mark.parametrize("objective", ["squared_deficit", "shortage", "benefit"])
def test_a_junior_leaves_a_seniors_water_across_a_pond(objective):
    nodes = {
        "river": junction(inflow=9),
        "farm": demand(9, priority=2, benefit=1),
        "pond": lake(0, {"max": 1}),
    }
    system = chain(3, **nodes, town=demand(4))
    for result in (optimize(system, objective=objective), simulate(system, policy="priority")):
        assert of(result, "supply", "town") == [4] * 3
        assert result.dataset.supply.loc["farm"].sum() == pytest.approx(15, abs=1e-4)


def test_a_minimum_flow_below_a_pond_can_be_kept(tmp_path):
    system = chain(
        3, river=junction(inflow=9), farm=demand(9), pond=lake(0, {"max": 1}), gauge=junction(min_flow=4)
    )
    assert of(optimize(system), "supply", "farm") == [5] * 3
    system.save(tmp_path / "system.yaml")
    assert command("check", tmp_path / "system.yaml").status == 0


@pytest.mark.parametrize("below", [junction(min_flow=3), demand(3, return_share=1)])
def test_a_lake_counts_on_what_a_side_branch_must_let_pass(below):
    nodes = {
        "lake": lake(20),
        "brook": junction(inflow=5),
        "farm": demand(5, priority=3),
        "town": demand(8, priority=2),
    }
    system = network(4, ["brook>farm", "farm>below", "below>town", "lake>town"], 1, below=below, **nodes)
    for result in (simulate(system), simulate(system, policy="priority")):
        assert (of(result, "release", "lake"), of(result, "supply", "town")) == ([5] * 4, [8] * 4)


@pytest.mark.parametrize("head", [{"plant": {"efficiency": 0.9, "head": 40}}, {
    "plant": {"efficiency": 0.9, "tailwater": 0}, "curve": {"storage": [0, 30, 90], "level": [20, 35, 40]}
}])  # fmt: skip
def test_of_equally_good_schedules_the_one_that_serves_is_taken(head):
    hydro = lake(40, {"max": 90}, inflow=8, **head)
    alone = optimize(chain(days(6), hydro=hydro), objective="energy")
    result = optimize(
        chain(days(6), hydro=hydro, store=lake(400, {"max": 900}), city=demand(4)), objective="energy"
    )
    assert of(result, "supply", "city") == [4] * 6
    assert result.objective == pytest.approx(alone.objective, rel=1e-5)


@pytest.mark.parametrize("lag", [0, 2])
def test_priority_draws_on_the_upper_lake_and_standard_warns(lag):
    nodes = {"upper": lake(70, {"max": 90}), "lower": lake(9, {"max": 10}), "town": demand(4)}
    system = network(8, [("upper>lower", {"lag": lag}), "lower>town"], 1, **nodes)
    result = simulate(system, policy="priority")
    assert of(result, "supply", "town") == [4] * 8
    assert result.dataset.storage.loc["upper"][-1] == pytest.approx(70 + 9 - 32)
    with pytest.warns(InputWarning, match="town goes short while upper holds water.*format: 2"):
        assert of(simulate(system), "supply", "town") == [4, 4, 1, 0, 0, 0, 0, 0]


def test_equals_share_alike_and_a_weight_tilts_a_schedule():
    def river(**south):
        return network(
            1,
            ["river>north", "north>south"],
            river=junction(inflow=6),
            north=demand(4),
            south=demand(8, **south),
        )

    assert simulate(river()).dataset.supply.values.ravel() == pytest.approx([2, 4])
    assert optimize(river()).dataset.supply.values.ravel() == pytest.approx([1, 5], abs=1e-4)
    assert optimize(river(weight=2)).dataset.deficit.values.ravel() == pytest.approx([4, 2], abs=1e-4)


def test_shortage_serves_the_senior_in_full_and_squared_deficit_warns():
    system = chain(4, lake=lake(30), town=demand(2), farms=demand([0, 20, 25, 0], priority=2))
    result = optimize(system, objective="shortage")
    assert (of(result, "supply", "town"), of(result, "supply", "farms")) == ([2] * 4, [0, 8.5, 13.5, 0])
    assert (result.objective, result.dataset.attrs["optimal"]) == (pytest.approx(2 * 11.5**2 / 4), 1)
    with pytest.warns(InputWarning, match="shorts town .* could have been served"):
        optimize(system)


def test_a_hands_off_flow_may_fall_short_once_it_has_a_priority():
    def river(**gauge):
        return chain(
            3,
            river=junction(inflow=[8, 1, 8]),
            farm=demand(7, priority=2),
            gauge=junction(min_flow=2, **gauge),
        )

    with pytest.raises(reservoirs.InfeasibleError, match="needs a priority"):
        optimize(river())
    for result in (simulate(river(priority=1)), optimize(river(priority=1))):
        assert (of(result, "supply", "farm"), of(result, "flow", "gauge")) == ([6, 0, 6], [2, 1, 2])


def test_a_licence_is_whole_in_a_part_year_and_a_yearly_release_says_that_it_is_not():
    nodes = {"lake": lake(400), "town": demand(3)}
    licensed = network(days(10), ["lake>town"], limits={"licence": {"of": ["lake"], "yearly": 73}}, **nodes)
    assert of(simulate(licensed), "supply", "town") == [3] * 10
    notes = chain(days(10), lake=lake(400, release={"yearly": {"max": 73}})).notes
    assert not lacking(" ".join(notes), "run in part", "limits")


def test_sources_go_by_cost_until_the_licence_is_renewed():
    nodes = {"well": source(max_flow=4, cost=1), "plant": source(max_flow=2, cost=9), "town": demand(5)}
    limits = {"licence": {"of": ["well"], "yearly": 12, "used": 2}}
    system = network(days(6, "2020-12-28"), ["well>town", "plant>town"], limits=limits, **nodes)
    result = simulate(system)
    assert of(result, "production", "well") == [4, 4, 2, 0, 4, 4]
    assert of(result, "supply", "town") == [5, 5, 4, 2, 5, 5]
    assert of(result, "licence_left", "licence") == [6, 2, 0, 0, 8, 4]
    assert result.dataset.cost.values.tolist() == [13, 13, 20, 18, 13, 13]
    assert of(optimize(system), "supply", "town") == [4.5] * 4 + [5, 5]
    cheapest = optimize(system, objective="cost")
    assert cheapest.objective == pytest.approx(10 + 8 * 9 + 26)
    overdrawn = simulate(system, {"well to town": 4, "plant to town": 1})
    assert [(breach.node, breach.limit, breach.amount) for breach in overdrawn.violations] == [
        ("licence", "licence", 6)
    ]


def test_a_blend_and_a_shared_capacity_are_kept():
    nodes = {"salty": source(cost=1), "sweet": source(max_flow=9, cost=2), "town": demand(20)}
    limits = {
        "blend": {"of": ["salty", "sweet"], "ratios": [1, 3]},
        "main": {"of": ["town"], "max_flow": [8, 30]},
    }
    system = network(2, ["salty>town", "sweet>town"], limits=limits, **nodes)
    for result in (simulate(system), optimize(system), optimize(system, "ehbmo")):
        assert (of(result, "production", "salty"), of(result, "production", "sweet")) == ([2, 3], [6, 9])


@pytest.mark.parametrize("below", [["60%", "30%"], [24, 12], ["106 m", "103 m"]])
def test_restrictions_follow_the_lake_and_the_deficit_counts_from_the_full_demand(below):
    store = lake(30, {"max": 40}, curve={"storage": [0, 40], "level": [100, 110]})
    farms = demand(10, serve={"by": "lake", "below": below, "values": [1, "80%", 0.5]})
    system = network(5, ["lake>farms"], lake=store, farms=farms)
    result = simulate(system)
    assert (of(result, "supply", "farms"), of(result, "deficit", "farms")) == (
        [10, 8, 8, 4, 0],
        [0, 2, 2, 6, 10],
    )
    best = optimize(system)
    assert best.dataset.attrs["optimal"]
    assert of(best, "supply", "farms") == [6.5] * 2 + [7] + [5] * 2 or best.objective <= 16.7 + 1e-6


def test_a_zone_is_kept_from_juniors_only():
    store = lake(16, {"max": 20, "zones": [{"top": "50%", "priority": 1}]})
    system = network(4, ["lake>town", "town>farms"], lake=store, town=demand(2), farms=demand(3, priority=2))
    result = simulate(system)
    assert (of(result, "supply", "town"), of(result, "supply", "farms")) == ([2] * 4, [3, 0, 0, 0])


def test_worth_decides_between_a_lake_and_a_well_and_whether_a_user_with_no_claim_is_served():
    nodes = {
        "well": source(max_flow=2, cost=4),
        "town": demand(3),
        "golf": demand(1, priority=None, benefit=6),
    }
    links = ["well>town", ("lake>town", INTAKE), ("lake>golf", INTAKE)]
    found = [
        simulate(network(1, links, lake=lake(9, {"worth": worth}), **nodes)).dataset for worth in (2, 5, 7)
    ]
    assert [(data.production.item(), data.supply.loc["golf"].item()) for data in found] == [
        (0, 1),
        (2, 1),
        (2, 0),
    ]


def test_lakes_side_by_side_are_drawn_to_the_same_share():
    system = network(
        3, ["a>town", "b>town"], a=lake(90, {"max": 110, "min": 10}), b=lake(25, {"max": 50}), town=demand(20)
    )
    assert simulate(system).dataset.storage.values == pytest.approx(
        np.array([[70, 53 + 1 / 3, 40], [25, 21 + 2 / 3, 15]])
    )


def test_a_main_runs_both_ways_but_never_for_nothing():
    nodes = {
        "east": junction(inflow=[9, 0, 4]),
        "west": junction(inflow=[0, 9, 4]),
        "a": demand(4),
        "b": demand(4),
    }
    links = ["east>a", "west>b", ("east>west", PIPE | {"max_flow": 3}), ("west>east", PIPE)]
    for result in (simulate(system := network(3, links, **nodes)), optimize(system)):
        assert (of(result, "link_flow", "east to west"), of(result, "link_flow", "west to east")) == (
            [3, 0, 0],
            [0, 4, 0],
        )


def test_an_intake_is_dry_below_its_level():
    store = lake(10, {"max": 10}, curve={"storage": [0, 10], "level": [0, 10]})
    system = network(4, [("lake>town", INTAKE | {"min_level": "5 m"})], lake=store, town=demand(3))
    assert of(simulate(system), "supply", "town") == [3, 3, 0, 0]


def test_pumped_storage_matches_an_independent_program():
    prices = np.random.default_rng(3).uniform(10, 90, 24).round()
    prices[5:9] = 0
    upper = lake(
        1,
        {"max": 2, "final": {"min": 1}},
        release={"max": 0.5},
        plant={"efficiency": 0.9, "head": 100, "price": prices},
    )
    pump = PIPE | {"max_flow": 0.4, "pump": {"efficiency": 0.8, "head": 100, "price": prices}}
    time = {"start": "2030-01-01", "periods": 24, "step": "hour"}
    result = optimize(
        network(time, ["upper>lower", ("lower>upper", pump)], upper=upper, lower=lake(3, {"max": 5}))
    )
    falls, held = 9.81e3 * 100 * 1e6 / 3.6e9, np.tril(np.ones((24, 24)))
    change = np.hstack([-held, held])
    peer = linprog(
        np.concatenate([-0.9 * prices, prices / 0.8]) * falls, np.vstack([change, -change]), [1] * 47 + [0],
        bounds=[(0, 0.5)] * 24 + [(0, 0.4)] * 24,
    )  # fmt: skip
    data = result.dataset
    assert (result.objective, data.attrs["objective_name"]) == (pytest.approx(-peer.fun), "revenue − cost")
    pumped = data.link_flow.loc["lower to upper"]
    assert np.minimum(pumped, data.release.loc["upper"]).max() < 1e-7
    assert data.pumping_energy.sum() == pytest.approx(pumped.sum() * falls / 0.8)


def test_a_pump_with_no_head_lifts_between_the_two_levels():
    def at(level):
        return lake(5, {"max": 10}, curve={"storage": [0, 10], "level": [level, level + 10]})

    system = network(1, [("low>high", PIPE | {"pump": {"efficiency": 0.5}})], low=at(0), high=at(50))
    result = simulate(system, {"low": 0, "high": 0, "low to high": 2})
    assert result.dataset.pumping_energy.item() == pytest.approx(2e6 * 9810 * 52 / 3.6e9 / 0.5)


def test_a_fitted_rule_acts_through_the_allocation_and_its_file_says_so(tmp_path):
    inflow = np.random.default_rng(1).gamma(1.1, 7, 120)
    nodes = {"upper": lake(60, {"max": 80}, inflow=inflow), "lower": lake(2, {"max": 4}), "town": demand(8)}
    system = network(
        {"start": "2001", "periods": 120, "step": "month"}, ["upper>lower", "lower>town"], **nodes
    )
    fit = optimize(system, policy="hedging", evaluations=2000, seed=1, scheduler=1, hold_out=0.3)
    score = fit.dataset.score.sel(sample="fitted")
    assert score.sel(operator="perfect foresight") < fit.objective < 0.95 * score.sel(operator="priority")
    assert score.sel(operator="priority") < score.sel(operator="standard")
    for name in ("rule.yaml", "rule.csv"):
        fit.policy.save(tmp_path / name)
        assert reservoirs.load_policy(tmp_path / name).builds_on == "priority"
        assert simulate(fit.system, policy=tmp_path / name).objective == pytest.approx(fit.objective)


def test_format_2_changes_its_defaults_only():
    nodes = {"lake": lake(5), "town": demand(3)}
    with warnings.catch_warnings(action="error"):
        found = [simulate(network(2, ["lake>town"], number, **nodes)) for number in (1, 2)]
    assert [(one.policy.family, one.dataset.attrs["objective_name"], one.objective) for one in found] == [
        ("standard", "squared_deficit", 0.5),
        ("priority", "shortage", 0.5),
    ]


def test_a_method_refuses_by_name_what_it_cannot_take():
    system = network(2, ["well>town", ("lake>town", INTAKE)], 1, well=source(), lake=lake(1), town=demand(3))
    assert simulate(system).policy.family == "priority"
    assert "source at well" in refusal(simulate, system, policy="standard")
    assert "source at well" in refusal(optimize, system, "ehbmo", penalty=5)
    assert "link 'lake to town'" in refusal(simulate, system, {"lake": 0, "well to town": 1})


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("links: [{from: a, to: b}, {from: b, to: a}]", "loop|a → b → a|controlled: true"),
        ("links: [{from: a, to: b}]\nlimits: {cap: {of: [a to c], max_flow: 1}}", "limits.cap.of|'a to c'|'a to b'"),
        ("limits: {cap: {of: [a]}}", "limits.cap|limits nothing"),
        ("limits: {cap: {of: [a, b], ratios: [1]}}", "ratios|2 numbers"),
        ("limits: {cap: {of: [a], yearly: 3, used: 1 m3/s}}", "used|m3/s"),
        ("links: [{from: a, to: b, max_flow: 3}]", "max_flow|controlled: true"),
        ("links: [{from: a, to: b, controlled: true, pump: {efficiency: 0.8}}]", "pump|head"),
        ("  w: {type: source}\nlinks: [{from: a, to: w}]", "source w"),
        ("  c: {type: junction, priority: 1}", "c.priority|min_flow"),
        ("  c: {type: demand, demand: 1, serve: 80}", "c.serve|share"),
        ("  c: {type: demand, demand: 1, serve: {by: z, below: [1], values: [1, 0]}}", "serve.by|'z'"),
        ("  c: {type: demand, demand: 1, serve: {by: a, below: [1], values: [1]}}", "serve.values|2 values"),
        ("  c: {type: demand, demand: 1, serve: {by: a, below: [1, 5], values: [1, 1, 0]}}", "below|top down"),
        ("  c: {type: demand, demand: 1, serve: {by: a, below: [1], value: [1, 0]}}", "'value'|'values'"),
        (ZONED % "{top: 5, priority: 1}, {top: 2, priority: 2}", "zones|order"),
        (ZONED % "{top: 2, priority: 2}, {top: 5, priority: 1}", "zones|order"),
        ("  c: {type: reservoir, storage: {initial: 1, guide: 50%}}", "guide|storage.max"),
        ("objective: deficit at a", "needs a demand|'a'"),
        ("objective: level above 3 at bb", "unknown node|'b'"),
        ("objective: flow at a", "threshold"),
    ],
)  # fmt: skip
def test_bad_input_exits_2_and_names_the_cause(text, named, tmp_path):
    lakes = "".join(f"  {name}: {{type: reservoir, storage: {{initial: 5, max: 9}}}}\n" for name in "ab")
    (tmp_path / "system.yaml").write_text(
        f"time: {{periods: 2, step: day}}\nnodes:\n{lakes}{text}\n", "utf-8"
    )
    ran = command("check", tmp_path / "system.yaml")
    assert (ran.status, lacking(ran.err, *named.split("|"))) == (2, []), ran.err


@pytest.mark.parametrize("operate", [simulate, optimize])
def test_what_a_slow_main_brings_beyond_the_demand_drains_away(operate):
    nodes = {"lake": lake(40), "town": demand(5), "farm": demand(3, priority=2)}
    links = [
        {"from": "lake", "to": "town", "controlled": True, "lag": 1, "initial": 9},
        {"from": "lake", "to": "farm"},
    ]
    data = operate(reservoirs.System(format=2, time={"periods": 3}, nodes=nodes, links=links)).dataset
    assert data.deficit.max() == pytest.approx(0, abs=1e-9)
    assert data.outflow.values == pytest.approx([4, 0, 0], abs=1e-9)
    assert data.storage[0, -1] == pytest.approx(40 - 10 - 9)


def test_the_summary_gives_each_prioritys_shortage_once_a_senior_is_short(tmp_path):
    system = chain(
        2, objective="shortage", lake=lake(6), town=demand(4, weight=3), farm=demand(2, priority=2)
    )
    system.save(tmp_path / "system.yaml")
    said = command("optimize", tmp_path / "system.yaml").out
    assert "shortage, in (hm³)²: 3 for priority 1, 4 for priority 2" in said


@pytest.mark.parametrize("operate", [simulate, optimize])
def test_a_town_reuses_its_own_return_flow(operate):
    nodes = {"lake": lake(12), "town": demand(10, return_share=0.6), "works": junction()}
    links = [
        {"from": "lake", "to": "town"},
        {"from": "town", "to": "works"},
        {"from": "works", "to": "town", "controlled": True},
    ]
    system = reservoirs.System(format=2, time={"periods": 3}, nodes=nodes, links=links)
    for result in (first := operate(system), simulate(system, first)):
        assert result.dataset.supply.values[0] == pytest.approx([10] * 3, abs=1e-5)
        assert abs(result.dataset.balance_error).max() < 1e-9


@pytest.mark.parametrize("drained", [0, 50])
def test_a_minimum_release_is_kept_exactly_beside_a_spillway(drained):
    """Also where the lake is emptied, so that many releases would give the same outflow."""
    weir = {"storage": [6, 10], "flow": [0, 40]}
    pond = lake(9, {"max": 10}, inflow=0.7, spillway=weir, release={"min": 0.5})
    result = simulate(network(1, ["pond>city"], pond=pond, city=demand(drained)), policy="priority")
    assert result.dataset.release.item() >= 0.5


def test_a_minimum_release_beside_a_spillway_still_gives_way_to_another_limit():
    weir = {"storage": [9, 10], "flow": [0, 40]}
    pond = lake(8, {"max": 10}, spillway=weir, release={"min": 5})
    result = simulate(network(1, ["pond>bridge"], pond=pond, bridge=junction(max_flow=3)), policy="priority")
    assert of(result, "release", "pond") == [3]
