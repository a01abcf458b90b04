"""A kind of state that water values or `advise` do not know is refused, never ignored."""

import pytest
from support.lakes import chain, demand, lake
from support.uncertain import fitted

import reservoirs
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.state import StateVariable


def town_below_a_lake():
    return chain(4, lake=lake(30, {"max": 60}), town=demand(6))


def give_demands_a_memory(monkeypatch):
    monkeypatch.setattr(Demand, "state_variables", lambda town: [StateVariable(town.name, "thirst", (0.0,))])


def test_water_values_are_neither_learned_nor_run(monkeypatch):
    policy = fitted(town_below_a_lake()).policy
    give_demands_a_memory(monkeypatch)
    with pytest.raises(reservoirs.InputError, match="the state 'thirst' of town"):
        fitted(town_below_a_lake())
    with pytest.raises(reservoirs.InputError, match="the state 'thirst' of town"):
        reservoirs.simulate(town_below_a_lake(), policy=policy)


def test_advise_refuses(monkeypatch):
    give_demands_a_memory(monkeypatch)
    with pytest.raises(reservoirs.InputError, match="the state 'thirst' of town"):
        reservoirs.advise(town_below_a_lake(), date=2, storage={"lake": 20})
