"""The audit and the properties can fail: each is shown a result that has been tampered with."""

import os
import time
from dataclasses import replace

import pytest
from support.mixed.audit import Audit
from support.mixed.generator import Mixed
from support.mixed.properties import broken
from support.mixed.trial import Trial
from support.mixed.workers import answers

import reservoirs


@pytest.fixture
def trial():
    mixed = Mixed(1, ["evaporation", "spillway", "routing", "plant", "source", "minimum_flow"], steps=5)
    mixed.objective = "squared_deficit"
    return Trial(mixed, rotating=[])


def tampered(run):
    run.result = replace(run.result, dataset=run.result.dataset.copy(deep=True))
    return run.result.dataset


def found(trial, name):
    return [(case.property, case.method) for case in broken(trial, [name])]


def test_an_untouched_trial_passes(trial):
    assert broken(trial) == []


@pytest.mark.parametrize("variable", ["storage", "release", "spill", "evaporation", "energy", "flow", "cost"])
def test_a_wrong_number_breaks_the_balance(trial, variable):
    values = tampered(trial.priority)[variable].values
    values[..., 2] += 1e-3 * (values.max() or trial.priority.result.dataset.storage.max().item())
    assert found(trial, "balance") == [("balance", "priority")]


def test_a_junctions_energy_is_held_to_its_flow_whatever_round_off_that_has():
    """The lake rises through a crest at which the spillway's flow jumps, which is solved to 1e-9 of its size."""
    spillway = {"storage": [190, 250], "flow": [6, 60]}
    lake = {"type": "reservoir", "storage": {"initial": 181, "max": 230}, "inflow": 10, "spillway": spillway}
    weir = {"type": "junction", "plant": {"efficiency": 0.9, "head": 500}}
    keys = {
        "format": 2,
        "time": {"start": "2030-01-01", "periods": 1, "step": "week"},
        "units": {"volume": "hm3", "level": "m", "area": "km2"},
        "nodes": {"lake": lake, "weir": weir},
        "links": [{"from": "lake", "to": "weir"}],
    }
    dataset = reservoirs.simulate(reservoirs.System(**keys)).dataset.copy(deep=True)
    assert Audit(keys, dataset).faults == []
    dataset["junction_energy"].values[...] *= 1 + 1e-6
    assert [fault.split()[0] for fault in Audit(keys, dataset).faults] == ["junction_energy"]


def test_a_false_word_on_feasibility_is_found(trial):
    tampered(trial.priority).attrs["feasible"] = 0
    assert found(trial, "limits") == [("limits", "priority")]


def test_a_broken_limit_is_found(trial):
    assert trial.priority.is_feasible
    trial.priority.keys = trial.mixed.keys()
    trial.priority.keys["nodes"]["lake 1"]["release"] = {"min": "100000 m3/s"}
    assert found(trial, "limits") == [("limits", "priority")]


def test_a_wrong_objective_is_found(trial):
    tampered(trial.by_hand[1]).attrs["objective"] *= 1.001
    assert found(trial, "objective") == [("objective", "random decisions")]


def test_a_false_bound_is_found(trial):
    tampered(trial.schedule).attrs["bound"] = trial.by_hand[1].result.objective
    assert found(trial, "bounds") == [("bounds", "optimize")]


def test_a_schedule_that_is_worse_than_priority_is_found(trial):
    trial.schedule.result = trial.by_hand[1].result
    tampered(trial.schedule).attrs["feasible"] = 1
    assert found(trial, "no_worse_than_priority") == [("no_worse_than_priority", "optimize")]


def test_an_error_that_is_no_refusal_is_found(trial):
    trial.call("standard", lambda system: system.nothing)
    assert found(trial, "errors") == [("errors", "standard")]


def test_the_soak_outlives_a_crash():
    [(seed, answer)] = answers(os._exit, [7], processes=1, patience=600)
    assert seed == 7
    assert "ended with status 7" in str(answer)


def test_the_soak_outlives_a_hang():
    ended = dict(answers(time.sleep, [3600, 7200], processes=1, patience=0.1))
    assert [type(ended[seed]) for seed in (3600, 7200)] == [TimeoutError, TimeoutError]
