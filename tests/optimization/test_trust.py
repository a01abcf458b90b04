"""Where features meet: one meaning of feasible and of each term, and bounds that no run beats."""

from dataclasses import replace

import numpy as np
import pytest

import reservoirs
from reservoirs import System, optimize, simulate
from reservoirs.errors import BoundWarning
from reservoirs.network.normal_form import normal_form
from reservoirs.optimization.methods import program_tasks
from reservoirs.optimization.programs import exact

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
SEARCH = {"evaluations": 900, "seed": 1, "scheduler": 1}


def system(steps, nodes, links, **more):
    time = {"start": "2031-01-01", "periods": steps, "step": "hour"}
    return System(format=2, time=time, nodes=nodes, links=links, **more)


def lake(initial, top, **keys):
    storage = {"initial": initial, "max": top} | keys.pop("storage", {})
    return {"type": "reservoir", "storage": storage, **keys}


def demand(amount, **keys):
    return {"type": "demand", "demand": amount, **keys}


def link(source, target, **keys):
    return {"from": source, "to": target, **keys}


def test_a_sloping_capacity_above_the_demand_is_not_bent():
    capacity = {"by": "dam", "below": [80, 20], "interpolate": True, "values": [9, 3]}
    nodes = {"dam": lake(50, 100), "town": demand(4)}
    best = optimize(
        system(2, nodes, [link("dam", "town", intake=True, max_flow=capacity)]), objective="deficit"
    )
    assert (best.objective, best.dataset.attrs["optimal"]) == (0, 1)


def flood_pool():
    nodes = {"dam": lake(4, 30, storage={"guide": 4}, inflow=[20, 0, 0]), "town": demand(7)}
    return system(3, nodes, [link("dam", "town")], objective="deficit")


def test_the_bound_covers_a_run_that_keeps_water_in_flood_space():
    best = optimize(flood_pool())
    greedy = simulate(flood_pool(), {"dam": [7, 7, 7]})
    assert (greedy.feasible, greedy.objective) == (True, 0)
    assert (best.objective, best.bound, best.dataset.attrs["optimal"]) == (pytest.approx(10), 0, 0)
    assert "keep water in flood space; of those that do not, this is proven the best" in best.notes[1]


@pytest.mark.parametrize("suffix", [".yaml", ".csv"])
def test_a_fitted_rule_keeps_flood_space_free_too(suffix, tmp_path):
    fit = optimize(flood_pool(), policy="linear", **SEARCH)
    fit.policy.save(tmp_path / f"rule{suffix}")
    assert reservoirs.load_policy(tmp_path / f"rule{suffix}").keeps == ("flood space",)
    again = simulate(flood_pool(), policy=tmp_path / f"rule{suffix}")
    assert fit.objective == again.objective == pytest.approx(10)


@pytest.mark.parametrize("how", [{}, {"method": "ehbmo", **SEARCH}, {"policy": "linear", **SEARCH}])
def test_no_method_gives_away_a_minimum_flow_that_the_objective_does_not_count(how):
    nodes = {"dam": lake(20, 40), "gauge": {"type": "junction", "min_flow": 2, "priority": 1}}
    best = optimize(system(4, nodes, [link("dam", "gauge")], objective="end_storage"), **how)
    assert best.objective == pytest.approx(12, abs=1e-6)
    assert best.bound == pytest.approx(20)


def test_a_fitted_rule_does_not_ration_an_intake_to_beat_the_schedule():
    nodes = {"dam": lake(20, 40), "town": demand(2)}
    basin = system(4, nodes, [link("dam", "town", intake=True)], objective="end_storage")
    assert optimize(basin).bound == pytest.approx(12)
    assert optimize(basin, policy="hedging", **SEARCH).objective == pytest.approx(12)


def pumped_storage(price=50, **pump):
    upper = lake(1, 2, storage={"final": 1}, release={"max": 0.5}, spill=False)
    upper["plant"] = {"efficiency": 0.9, "head": 100, "price": price}
    nodes = {"upper": upper, "lower": lake(5, 10), "town": demand(0.01)}
    pump = {"efficiency": 0.8, "head": 100, "price": price, **pump}
    links = [
        link("upper", "lower"),
        link("lower", "upper", controlled=True, max_flow=0.5, pump=pump),
        link("lower", "town", intake=True),
    ]
    return system(3, nodes, links)


@pytest.mark.parametrize("term", ["revenue", "energy", "revenue at upper", "energy at upper"])
@pytest.mark.parametrize("form", ["alone", "weighted", "first", "second", "traded off"])
def test_an_earning_is_net_wherever_it_stands(term, form):
    objective = {
        "alone": term,
        "weighted": {term: 2, "deficit": 1},
        "first": {"ranked": [term, "shortage"]},
        "second": {"ranked": ["shortage", term]},
        "traded off": [term, "deficit"],
    }[form]
    best = optimize(pumped_storage(), objective=objective, scheduler=1)
    assert best.dataset.pumping_energy.max() < 1e-6
    if "term" in best.dataset.dims:
        assert term in best.dataset.term.values


def test_a_ranked_earning_is_reported_net():
    circle = {"upper": [0.5] * 3, "lower": [0] * 3, "lower to upper": [0.5] * 3, "lower to town": [0] * 3}
    circle["town"] = [0] * 3
    alone = simulate(pumped_storage(), circle, objective="revenue")
    ranked = simulate(pumped_storage(), circle, objective={"ranked": ["revenue", "deficit"]})
    assert ranked.objective == ranked.dataset.goal[0] == pytest.approx(alone.objective)
    assert alone.objective == pytest.approx(1.5 * 272.5 * 50 * (0.9 - 1 / 0.8))


def test_a_reversible_machine_does_one_thing_in_a_step():
    with pytest.warns(reservoirs.InputWarning, match="pumps while upper generates, in 3 steps.*reversible"):
        both = optimize(pumped_storage(-40), objective="revenue")
    one = optimize(pumped_storage(-40, reversible=True), objective="revenue")
    for_each_unit = 272.5 * 40 * (1 / 0.8 - 0.9)
    assert both.objective == pytest.approx(1.5 * for_each_unit)
    assert (one.objective, one.dataset.attrs["optimal"]) == (pytest.approx(0.5 * for_each_unit), 1)
    replayed = simulate(pumped_storage(-40, reversible=True), both)
    assert [breach.limit for breach in replayed.violations] == ["pump.reversible"]


def test_a_reversible_pump_needs_a_plant():
    pump = {"efficiency": 0.8, "head": 10, "reversible": True}
    with pytest.raises(reservoirs.InputError, match=r"pump.reversible: .* b is no lake with a plant"):
        system(1, {"a": lake(1, 2), "b": lake(1, 2)}, [link("a", "b", controlled=True, pump=pump)])


def lossy_ring(count, **first):
    """The first lake has a flood, and the others are full."""
    names = [f"lake {number}" for number in range(count)]
    nodes = {name: lake(10, 10, drains=False) for name in names}
    nodes[names[0]] = lake(10, first.pop("top"), inflow=[4, 24, 4], **first)
    ends = zip(names, [*names[1:], names[0]], strict=True)
    mains = [link(*pair, controlled=True, loss=0.5, max_flow=40) for pair in ends]
    return nodes, [link(names[0], "gauge"), *mains]


@pytest.mark.parametrize("count", [2, 3, 4])
def test_priority_runs_no_loop_to_lose_a_flood(count):
    nodes, links = lossy_ring(count, top=50, storage={"guide": 10})
    run = simulate(system(3, nodes | {"gauge": {"type": "junction", "max_flow": 6}}, links))
    assert run.feasible
    assert run.dataset.link_flow[1:].min("link").max() == 0


def test_priority_pumps_no_flood_back_up_to_lose_it():
    nodes = {
        "upper": lake(10, 50, storage={"guide": 10}, inflow=[20, 0, 0]),
        "lower": lake(10, 10, drains=False),
    }
    run = simulate(
        system(3, nodes, [link("upper", "lower"), link("lower", "upper", controlled=True, loss=0.5)])
    )
    assert run.dataset.storage.sum("reservoir")[0] == pytest.approx(40)


def test_a_schedule_runs_no_loop_to_lose_a_flood():
    nodes, links = lossy_ring(2, top=10)
    basin = system(
        3, nodes | {"gauge": {"type": "junction", "flood_point": True}}, links, objective="peak_flow"
    )
    best = optimize(basin)
    # First the second lake sends x, so the peak is 4 + x / 2. It then takes 2 x of the flood: 24 − 2 x. So x is 8.
    assert (best.objective, best.dataset.attrs["optimal"]) == (pytest.approx(8), 1)
    wasteful = {
        "lake 0": [0, 0, 0],
        "lake 1": [0, 0, 0],
        "lake 0 to lake 1": [8] * 3,
        "lake 1 to lake 0": [4] * 3,
    }
    assert [breach.limit for breach in simulate(basin, wasteful).violations] == ["loop"]


@pytest.mark.parametrize("false_bound", [-np.inf, -1000.0])
def test_a_bound_that_a_run_beats_is_withdrawn(false_bound, monkeypatch):
    def mistaken(solving):
        solving.solution.bound = false_bound

    monkeypatch.setattr(exact, "solve_relaxation", mistaken)
    nodes = {"dam": lake(5, 10), "town": demand(2), "well": {"type": "source", "max_flow": 0.5}}
    basin = system(4, nodes, [link("dam", "town"), link("well", "town")], objective="deficit")
    with pytest.warns(BoundWarning, match="withdrawn"):
        best = optimize(basin)
    assert (best.feasible, best.objective, best.bound) == (True, pytest.approx(1), None)
    assert not best.dataset.attrs["optimal"]


def test_a_policy_that_is_worse_than_priority_says_so():
    nodes = {"dam": lake(50, 100, inflow=1), "town": demand([1, 9, 1, 9])}
    with pytest.warns(reservoirs.InputWarning, match="linear policy does worse than the policy priority"):
        optimize(system(4, nodes, [link("dam", "town")]), policy="linear", evaluations=5, seed=1)


def test_a_comparison_of_searches_keeps_their_own_values():
    nodes = {"dam": lake(500, 1000), "town": demand([1, 9] * 10)}
    best = optimize(
        system(20, nodes, [link("dam", "town")], objective="end_storage"), "ega", evaluations=5, seed=1
    )
    assert best.objective == pytest.approx(400)
    assert best.runs[0] < 400


def pumped_cascade(volume, names="abcd"):
    """Synthetic. It has curves, so its optimum is a local one."""
    size = {"hm3": 1.0, "m3": 1e6, "TAF": 1 / 1.23348183754752}[volume]
    upper, lower, farm, town = names
    inflows = np.random.default_rng(3).uniform(0.05, 0.6, (2, 8)) * size

    def dam(inflow, bed):
        curve = {"storage": [0, size, 3 * size], "level": [bed, bed + 20, bed + 30]}
        weir = {"storage": [2.4 * size, 3 * size], "flow": [0, size]}
        return lake(size, 3 * size, inflow=inflow.tolist(), curve=curve, spillway=weir)

    nodes = {upper: dam(inflows[0], 300), lower: dam(inflows[1], 200)}
    nodes |= {farm: demand(0.6 * size, priority=2), town: demand(0.2 * size)}
    pump = {"efficiency": 0.85, "price": 40}
    links = [link(upper, farm), link(farm, lower), link(lower, town, intake=True)]
    links.append(link(lower, upper, controlled=True, max_flow=0.3 * size, pump=pump))
    if names != "abcd":
        nodes = dict(reversed(nodes.items()))
        links.reverse()
    return system(8, nodes, links, units={"volume": volume}, objective="cost")


def test_units_names_and_order_change_no_local_optimum():
    systems = pumped_cascade("hm3"), pumped_cascade("m3", "zyxw"), pumped_cascade("TAF", "bdca")
    forms = [normal_form(one).basin for one in systems]
    for form in forms[1:]:
        assert form.order == forms[0].order
        for name, inflow in form.inflows.items():
            assert inflow.tobytes() == forms[0].inflows[name].tobytes()
    first, *others = (optimize(one) for one in systems)
    assert 0 < first.bound <= first.objective
    for other in others:
        assert (other.objective, other.bound) == pytest.approx((first.objective, first.bound), rel=1e-8)


def test_a_gap_of_round_off_is_none():
    nodes = {"dam": lake(1e9 / 3, 1e9, inflow=1e8 / 7), "town": demand(1e8 / 3, return_share=0.1)}
    basin = system(6, nodes, [link("dam", "town", loss=0.07)], objective="deficit")
    for best in optimize(basin), optimize(basin, policy="hedging", **SEARCH):
        assert best.gap == 0


def test_a_flow_too_small_for_the_turbines_does_not_stop_a_reversible_pump():
    keys = pumped_storage([10, 10, 90], reversible=True).to_dict()
    keys["nodes"]["upper"]["release"]["min"] = 0.01
    keys["nodes"]["upper"]["plant"]["min_flow"] = 0.1
    best = optimize(System(**keys), objective="revenue")
    assert best.objective == pytest.approx(272.5 * (0.5 * 0.9 * 90 - 0.52 / 0.8 * 10))
    assert not any("pumps while" in note for note in best.notes)


@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
def test_an_endless_loop_under_a_changing_head_has_its_own_names_and_no_bound():
    curve = {"storage": [0, 2], "level": [100, 120]}
    upper = lake(1, 2, benefit=0.5, curve=curve, plant={"efficiency": 0.9, "tailwater": 50})
    links = [link("upper", "lower"), link("lower", "upper", controlled=True, cost=1)]
    basin = system(2, {"upper": upper, "lower": lake(1, 2)}, links)
    objective = {"benefit": 10, "energy": 1e-3, "cost": 1}
    with pytest.raises(reservoirs.InputError, match="lower to upper without limit"):
        optimize(basin, objective=objective)
    assert optimize(basin, objective=objective, method="de", evaluations=500, seed=1).bound is None


def test_a_loop_that_earns_without_limit_is_refused():
    nodes = {"upper": lake(1, 2, benefit=5), "lower": lake(1, 2)}
    basin = system(2, nodes, [link("upper", "lower"), link("lower", "upper", controlled=True, cost=1)])
    with pytest.warns(reservoirs.InputWarning, match="lower to upper without limit"):
        simulate(basin)
    with pytest.raises(reservoirs.InputError, match="lower to upper without limit"):
        optimize(basin)


def test_breaking_a_tie_takes_nothing_from_a_minimum_flow():
    nodes = {"dam": lake(6, 10), "town": demand([0, 4]), "farm": demand([2, 0], priority=3)}
    nodes["gauge"] = {"type": "junction", "min_flow": [1, 0], "priority": 2}
    links = [link("dam", "town", intake=True), link("dam", "farm"), link("farm", "gauge")]
    best = optimize(system(2, nodes, links, objective="deficit"))
    assert best.objective == pytest.approx(1)
    assert best.dataset.flow.values[0, 0] == pytest.approx(1)
    assert best.dataset.supply.sel(demand="town").sum() == pytest.approx(4)


def test_ctrl_c_in_the_normal_form_keeps_the_answer_that_came_before(monkeypatch):
    basin = system(
        6, {"dam": lake(6, 10), "town": demand(2)}, [link("dam", "town")], objective="squared_deficit"
    )
    solve = program_tasks.solve

    def unproven_then_interrupted(model, *others):
        if model.basin.working_units:
            raise KeyboardInterrupt
        return replace(solve(model, *others), bound=0.0)

    monkeypatch.setattr(program_tasks, "solve", unproven_then_interrupted)
    best = optimize(basin)
    assert (best.objective, best.dataset.attrs["interrupted"]) == (pytest.approx(1), 1)


def test_hundreds_of_priorities_still_give_a_shortage():
    nodes = {"dam": lake(10, 10)} | {f"user {rank}": demand(1, priority=rank) for rank in range(1, 121)}
    run = simulate(system(1, nodes, [link("dam", name, intake=True) for name in nodes if name != "dam"]))
    assert 0 < run.objective < np.inf
    assert run.dataset.supply.values[:, 0].tolist() == [1] * 10 + [0] * 110


def test_a_bound_on_runs_that_serve_seniors_first_is_not_withdrawn_for_one_that_does_not():
    # The policy `priority` leaves the town below the reach a little shorter than a schedule must.
    river = System(
        format=2,
        name="Synthetic",
        time={"start": "2032-12-27", "periods": 4, "step": "6 hours"},
        units={"volume": "TAF"},
        nodes={
            "lake": {
                "type": "reservoir",
                "storage": {"initial": 0.017, "max": 0.041},
                "inflow": [0.062, 0.112, 0.104, 0.093],
                "release": {"max": "6.56 m3/s"},
            },
            "farms": {"type": "demand", "demand": 0.012, "priority": 3},
            "mill": {"type": "demand", "demand": "1.51 m3/s", "priority": 3},
            "town": {"type": "demand", "demand": [0.019, 0.013, 0.013, 0.044], "priority": 2},
        },
        links=[
            {"from": "lake", "to": "farms"},
            {"from": "farms", "to": "mill"},
            {"from": "mill", "to": "town", "routing": {"k": 2.86, "x": 0.3}, "initial": 0.018},
        ],
        limits={"works": {"of": ["lake", "town"], "max_flow": "2.03 m3/s"}},
    )
    result = optimize(river, objective={"shortage": 1, "squared_deficit": 1})
    assert not any("withdrawn" in note for note in result.notes)
    assert result.bound <= result.objective


def test_a_result_shows_a_bound_near_zero_and_not_a_share_of_it():
    result = optimize(reservoirs.load("four-reservoir"))
    result.dataset.attrs |= {"direction": "minimize", "bound": 1e-12}
    assert repr(result).endswith("feasible, bound 1e-12>")
