"""What Ctrl-C keeps of a fit and of a forecast run. All inflows here are synthetic."""

import itertools
import signal

import pytest
from support.lakes import command, lacking
from support.uncertain import fitted, supply

import reservoirs
from reservoirs.optimization.methods import bounding
from reservoirs.simulation.water_values.planning import Planner
from reservoirs.simulation.water_values.stage import Stage


def ctrl_c_at(monkeypatch, owner, name, call):
    """During that call of a function, counted from 0. Gives the counter."""
    calls = itertools.count()
    function = getattr(owner, name)

    def pressing(*arguments):
        if next(calls) == call:
            signal.raise_signal(signal.SIGINT)
        return function(*arguments)

    monkeypatch.setattr(owner, name, pressing)
    return calls


def three_years(lakes):
    return supply(lakes).between(None, "2003-12")


@pytest.mark.parametrize("lakes", [1, 2])
def test_a_fit_resumes_to_the_same_values_without_repeating_a_step(lakes, tmp_path, monkeypatch):
    system = three_years(lakes)
    call = {"policy": "water-value", "seed": 1, "scheduler": 1, "checkpoint": tmp_path / "fit.ckpt"}
    with monkeypatch.context() as patch:
        steps = ctrl_c_at(patch, Stage, "before", -1)
        unbroken = fitted(system)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        ctrl_c_at(patch, Stage, "before", 5)  # within the first sweep, so there is no answer yet
        reservoirs.optimize(system, **call)
    with monkeypatch.context() as patch:
        ctrl_c_at(patch, Stage, "before", 10)
        cut_short = reservoirs.optimize(system, **call)
    assert cut_short.dataset.attrs["interrupted"] and cut_short.policy != unbroken.policy

    later_steps = ctrl_c_at(monkeypatch, Stage, "before", -1)
    for _ in range(2):  # the second finds it finished
        resumed = reservoirs.optimize(system, **call)
        assert (resumed.policy, resumed.bound) == (unbroken.policy, unbroken.bound)
    assert next(later_steps) == next(steps) - 15


def test_the_answer_comes_before_its_bound(monkeypatch):
    unbroken = fitted(three_years(1))
    ctrl_c_at(monkeypatch, bounding, "foresight_bound", 0)
    result = fitted(three_years(1))
    assert result.policy == unbroken.policy and unbroken.bound is not None and result.bound is None


def test_a_forecast_run_keeps_the_steps_that_were_planned(tmp_path, monkeypatch):
    system = three_years(1)
    policy = fitted(supply(1)).policy
    whole = reservoirs.simulate(system, policy=policy, forecast="perfect", lead=3).dataset
    system.save(tmp_path / "system.yaml")
    policy.save(tmp_path / "values.yaml")
    ctrl_c_at(monkeypatch, Planner, "future_value", 19)
    options = "--policy", tmp_path / "values.yaml", "--forecast", "perfect", "--lead", 3
    ran = command("simulate", tmp_path / "system.yaml", *options, "--out", tmp_path / "run.nc")
    said = " ".join(ran.out.split())
    assert ran.status == 130 and not lacking(said, "20 of 36 steps were planned", "from 2002-09-01 on")
    kept = reservoirs.load_result(tmp_path / "run.nc").dataset
    assert (
        kept.attrs["interrupted"]
        and (kept["release"].values[:, :20] == whole["release"].values[:, :20]).all()
    )


def test_a_forecast_run_that_has_planned_nothing_says_so(tmp_path, monkeypatch):
    three_years(1).save(tmp_path / "system.yaml")
    fitted(supply(1)).policy.save(tmp_path / "values.yaml")
    ctrl_c_at(monkeypatch, Planner, "__init__", 0)
    options = "--policy", tmp_path / "values.yaml", "--forecast", "perfect", "--out", tmp_path / "run.nc"
    ran = command("simulate", tmp_path / "system.yaml", *options)
    assert ran.status == 130 and "no result was written" in ran.err and not (tmp_path / "run.nc").exists()
