"""Formulas under what-ifs, yields and members. All systems are synthetic."""

import pickle

import pytest
from support.lakes import days, demand, junction, lacking, lake, refusal

import reservoirs
from reservoirs.analysis.ensembles.what_ifs import Variants, WhatIf, changes_of
from reservoirs.analysis.studies.yields import scaled
from reservoirs.network.members import with_members
from reservoirs.optimization.methods.cases import members_of
from reservoirs.optimization.scoring.replayed_result import run
from reservoirs.simulation.policies.policy import Policy

GAUGED = {"values": [9, 14, 3, 1, 0, 2], "units": "hm3/day"}


def valley(farm="= 0.5 * town.demand", **rules):
    nodes = {
        "dam": lake(27, {"max": 60}, inflow="= 1.5 * gauged"),
        "town": demand("= 4 if dam.storage > 20 else 2"),
        "farm": demand(farm),
    }
    links = [{"from": "dam", "to": "town"}, {"from": "town", "to": "farm"}]
    return reservoirs.System(
        format=2, time=days(6), rules={"gauged": GAUGED, **rules}, nodes=nodes, links=links
    )


def under(system, **what_if):
    changes = changes_of(system, WhatIf.model_validate(what_if))
    varied = Variants.of({"changed": changes}).applied(system, [0], [0], ["changed"])
    return reservoirs.simulate(varied).dataset.sel(member="changed")


def test_a_demand_follows_the_one_that_it_reads():
    for dataset in (
        under(valley(), demand={"town": "+50%"}),
        reservoirs.simulate(scaled(valley(), ["town"], 1.5)).dataset,
    ):
        assert dataset["supply"].sel(demand=["town", "farm"]).values[:, 0] == pytest.approx([6, 3])


@pytest.mark.parametrize("farm", ["= 0.5 * town.demand", "= half"])
def test_no_demand_is_scaled_twice(farm):
    system = valley(farm, half="= 0.5 * town.demand")
    assert not lacking(refusal(under, system, demand="+50%"), "farm", "town.demand", "twice")
    assert not lacking(refusal(scaled, system, ["town", "farm"], 1.5), "farm", "town.demand", "twice")


def test_a_what_if_names_the_record_that_it_leaves_behind():
    with pytest.warns(reservoirs.InputWarning, match="rules.gauged"):
        under(valley("= 0.2 * gauged"), inflow="-50%")
    following = under(valley("= 0.2 * dam.inflow"), inflow="-50%")
    assert following["supply"].sel(demand="farm").values[0] == pytest.approx(0.2 * 0.5 * 1.5 * 9)


def test_a_worker_runs_a_member_whose_inflow_is_a_difference_as_it_is_alone():
    """The river loses water in a step where neither the least nor the most of the two gauges shows it."""
    rules = {
        "above": {"members": {"a": [1, 1, 1], "b": [6, 6, 6], "c": [9, 9, 9]}},
        "below": {"members": {"a": [2, 2, 2], "b": [2, 7, 2], "c": [10, 10, 10]}},
    }
    nodes = {"dam": lake(5, {"max": 9}), "weir": junction(inflow="= below - above"), "town": demand(3)}
    links = [{"from": "dam", "to": "weir"}, {"from": "weir", "to": "town"}]
    system = reservoirs.System(format=2, time=days(3), rules=rules, nodes=nodes, links=links)
    in_a_worker = pickle.loads(pickle.dumps(members_of(system)[1]))
    ran = run(in_a_worker.basin, Policy("priority", {}), ())
    alone = reservoirs.simulate(with_members(system, 1), policy="priority")
    assert ran.trace["flow"].ravel() == pytest.approx(alone.dataset["flow"].values[0])
