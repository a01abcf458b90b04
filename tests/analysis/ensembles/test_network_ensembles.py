"""Ensembles and what-ifs of networks."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support.everything import everything

import reservoirs
from reservoirs import InputError, System
from reservoirs.analysis.ensembles import ensemble as ensembles
from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.analysis.ensembles.streaming import simulate_in_chunks
from reservoirs.analysis.ensembles.what_ifs import Variants, WhatIf, changes_of
from reservoirs.presentation.report import totals


def varied(system, **what_ifs):
    changes = {name: changes_of(system, WhatIf(**keys)) for name, keys in what_ifs.items()}
    return replace(Ensemble(system), variants=Variants.of(changes)).system()


def supply_system():
    nodes = {
        "well": {"type": "source", "max_flow": 1, "cost": 10},
        "lake": {"type": "reservoir", "storage": {"initial": 10, "max": 10}},
        "town": {"type": "demand", "demand": {"by": "lake", "below": ["95%"], "values": [4, 2]}},
    }
    links = [{"from": "well", "to": "town"}, {"from": "lake", "to": "town", "intake": True, "max_flow": 2}]
    return System(
        time={"periods": 2}, nodes=nodes, links=links, limits={"licence": {"of": ["well"], "total": 9}}
    )


def test_what_ifs_change_sources_links_costs_and_every_stage_of_a_value(monkeypatch):
    system = varied(
        supply_system(),
        now={},
        growth={"demand": "+25%"},
        works={"max_flow": {"well": "+100%", "lake to town": "-50%"}, "cost": "+50%"},
    )
    result = reservoirs.simulate(system)
    assert result.dataset.supply.values[:, 0] == pytest.approx(np.array([[3, 2], [3, 2.5], [3, 2]]))
    assert result.dataset.cost.values == pytest.approx(np.array([[10, 0], [10, 5], [30, 15]]))
    monkeypatch.setattr(totals, "_VALUES_AT_ONCE", 12)
    assert totals.Totals(result).by_member.licence_used.values[:, 0] == pytest.approx([1 / 9, 1.5 / 9, 3 / 9])


def test_a_what_if_may_change_nothing_but_not_what_is_not_there():
    assert varied(supply_system(), now={}).members == ("now",)
    with pytest.raises(InputError, match="no source or link with a cost named 'town'"):
        varied(supply_system(), dear={"cost": {"town": "+5%"}})


def test_a_streamed_network_has_the_goals_of_all_members_and_replays_every_decision(monkeypatch, tmp_path):
    monkeypatch.setattr(ensembles, "_CHUNK", 2 * 9 * 40)
    system = everything(40, members=3, objective={"ranked": ["shortage", "end_storage"]})
    whole = reservoirs.simulate(system)
    streamed = simulate_in_chunks(Ensemble(system), {}, tmp_path / "streamed.nc")
    xr.testing.assert_allclose(reservoirs.load_result(tmp_path / "streamed.nc").dataset, whole.dataset)
    assert streamed.goals["end_storage"] == pytest.approx(float(whole.dataset.storage[..., -1].sum()) / 3)
    given = replace(whole, dataset=whole.dataset.assign(link_flow=whole.dataset.link_flow * 0.5))
    replayed = simulate_in_chunks(Ensemble(system), {"releases": given}, None)
    assert replayed.figures["pumping_energy"] == pytest.approx(streamed.figures["pumping_energy"] / 2)


def test_what_ifs_of_capacity_can_be_optimized():
    lake = {"type": "reservoir", "storage": {"initial": 1, "max": 4}, "inflow": [9, 0], "benefit": [1, 2]}
    system = varied(System(time={"periods": 2}, nodes={"lake": lake}), now={}, raised={"capacity": "+50%"})
    assert reservoirs.optimize(system, scheduler=1).dataset.member_objective.values == pytest.approx([14, 16])
