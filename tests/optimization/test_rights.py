"""Schedules under objectives that do not rank the claims, and the run of `priority` that they are held against."""

import numpy as np
import pytest

from reservoirs import InputWarning, System, optimize, simulate
from reservoirs.network.system import basin_of
from reservoirs.optimization.methods import program_tasks
from reservoirs.optimization.programs import candidates, exact
from reservoirs.optimization.programs.yardstick import leading_rank
from reservoirs.results.wording import optimality_line
from reservoirs.simulation.deciders.sequential import priority_decider

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")


def system(steps, nodes, links, **more):
    time = {"start": "2031-01-01", "periods": steps, "step": "week"}
    return System(format=2, time=time, nodes=nodes, links=links, **more)


def lake(initial, top, **keys):
    return {"type": "reservoir", "storage": {"initial": initial, "max": top}, **keys}


def demand(amount, priority=1, **keys):
    return {"type": "demand", "demand": amount, "priority": priority, **keys}


def link(source, target, **keys):
    return {"from": source, "to": target, **keys}


def test_equals_share_by_priority_where_that_earns_more_than_serving_the_intake_first():
    """The works get half of what `priority` has in each step. The town's half may wait for the better price."""
    nodes = {"dam": lake(0, 20, inflow=[8, 2], benefit=[1, 10]), "works": demand(10), "town": demand(10)}
    basin = system(2, nodes, [link("dam", "works", intake=True), link("dam", "town")], objective="benefit")
    assert simulate(basin).objective == pytest.approx(4 * 1 + 1 * 10)
    best = optimize(basin)
    assert best.objective >= 3 * 10 - 1e-3
    assert best.objective <= best.bound


def test_no_demand_is_passed_by_to_fill_a_lake_below():
    nodes = {"dam": lake(0, 20, inflow=8), "works": demand(10), "town": demand(10)}
    nodes["pond"] = lake(0, 20, benefit=1)
    links = [link("dam", "works", intake=True), link("dam", "town"), link("town", "pond")]
    best = optimize(system(2, nodes, links, objective="benefit"))
    assert best.objective == pytest.approx(0, abs=1e-6)


def test_a_senior_does_not_go_short_for_what_a_gate_cannot_pass():
    """Synthetic. An allocation reads the gate's curve at a guess, and a search can make that guess a poor one."""
    gate = {"storage": [0, 371, 809], "flow": [243, 983, 1638]}
    nodes = {
        "top": lake(681, 1050, inflow=[1884, 1043, 785, 386, 429, 380, 450]),
        "farms": demand(955, 3),
        "gated": lake(342, 723, inflow=[365, 905, 2397, 674, 1028, 793, 568]),
        "town": demand([299, 239, 567, 487, 1030, 325, 741], 2),
        "mill": demand(282, 3),
        "weir": {"type": "junction", "inflow": [341, 381, 290, 193, 102, 250, 498]},
        "tank": lake(353, 863, drains=False),
        "city": demand(790, 1, drains=False),
    }
    nodes["gated"]["release"] = {"max": gate, "curves": "continuous"}
    river = ["top", "farms", "gated", "town", "mill", "weir"]
    links = list(map(link, river[:-1], river[1:]))
    links += [link("weir", "tank", controlled=True), link("tank", "city", intake=True)]
    best = optimize(system(7, nodes, links, objective="squared_deficit")).dataset
    is_short = best.deficit.sel(demand="city") > 1e-3
    assert not (is_short & (best.supply.sel(demand=["town", "mill"]) > 1e-3)).any()


def test_a_proof_that_luck_gives_in_some_units_does_not_change_the_answer(monkeypatch):
    """Here the solver gets beyond the relaxation only in hm3, as it may with too many rules for integers."""

    def lucky(phase):
        def in_hm3(solving):
            basin = solving.model.basin
            if basin.units.volume == "hm3" and not basin.working_units:
                phase(solving)

        return in_hm3

    for name in ("successive_lp", "close_gap", "branch_and_bound"):
        monkeypatch.setattr(exact, name, lucky(getattr(exact, name)))
    monkeypatch.setattr(program_tasks, "FEW_RULES", 0)

    def answer(volume, size):
        nodes = {"dam": lake(10 * size, 20 * size, inflow=size), "town": demand([4 * size, size, 3 * size])}
        nodes["pond"] = lake(0, size, benefit=np.array([3, 1, 2]) / size)
        links = [link("dam", "town"), link("town", "pond")]
        best = optimize(system(3, nodes, links, units={"volume": volume}, objective="benefit"))
        return best.objective, best.dataset.attrs["optimal"]

    assert answer("hm3", 1.0) == pytest.approx(answer("ML", 1000.0))


def test_one_run_of_priority_serves_the_flood_space_and_the_check_on_the_answer(monkeypatch):
    nodes = {"dam": lake(4, 30, inflow=[20, 0, 0]), "town": demand(7)}
    nodes["dam"]["storage"]["guide"] = 4
    basin = system(3, nodes, [link("dam", "town")], objective="deficit")
    deciders = []
    replay = candidates.replay

    def counted(basin, control, *others):
        deciders.append(control.decider)
        return replay(basin, control, *others)

    monkeypatch.setattr(candidates, "replay", counted)
    optimize(basin)
    optimize(basin, "ega", evaluations=5, seed=1)
    assert deciders.count(priority_decider(basin_of(basin))) == 1


@pytest.mark.parametrize(
    ("gains", "rank"),
    [((101, 0), 0), ((100, 6), 1), ((100 - 1e-12, 6), 1), ((100 - 1e-5, 6), None), ((100, 5), None)],
)
def test_a_later_rank_counts_only_if_the_first_gave_up_no_more_than_round_off(gains, rank):
    basin = basin_of(system(1, {"dam": lake(1, 2, benefit=1), "town": demand(1)}, [link("dam", "town")]))
    assert leading_rank(basin, [{"benefit": 1}, {"end_storage": 1}], gains, (100, 5)) == rank


def test_the_warning_on_a_poor_policy_names_its_objective():
    nodes = {"dam": lake(50, 100, inflow=1), "town": demand([1, 9, 1, 9])}
    with pytest.warns(InputWarning, match=r"priority: its shortage is [\d.e-]+ against 0\."):
        optimize(system(4, nodes, [link("dam", "town")]), policy="linear", evaluations=5, seed=1)


def test_a_wide_gap_is_not_called_within_the_bound():
    best = optimize(system(1, {"dam": lake(7, 9, benefit=1)}, []))
    best.dataset.attrs |= {"optimal": 0, "bound": 100.0}
    assert optimality_line(best) == "not proven: no operation can beat the bound 100 (gap 93%)"


def test_the_bound_covers_an_answer_that_keeps_a_zone():
    storage = {"initial": 12, "max": 28, "zones": [{"top": 14, "priority": 2}], "guide": 16}
    staged = {"by": "dam", "below": [21, 8], "values": [24, 14, 35]}
    nodes = {
        "dam": {
            "type": "reservoir",
            "storage": storage,
            "inflow": [20, 12.5, 36, 49, 63, 62, 82, 52, 33, 17.5],
        },
        "town": {"type": "demand", "demand": staged, "priority": 3},
    }
    links = [{"from": "dam", "to": "town"}]
    objective = {"end_storage": 4, "flow below 48 at town": 3}
    result = optimize(System(format=2, time={"periods": 10}, nodes=nodes, links=links, objective=objective))
    assert result.dataset.attrs["bound"] >= result.objective
