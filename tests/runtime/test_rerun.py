from datetime import date

import numpy as np
import pytest
from support.long_runs import assert_same, lake, own_family, own_optimizer

import optimizers
import reservoirs
from reservoirs import InputError, optimize, rerun, simulate

TWO = ["benefit", "squared_deficit"]


def fitted():
    return optimize(lake(), policy="hedging", evaluations=300)


MADE = {
    "auto": lambda: optimize(lake()),
    "slp": lambda: optimize(lake(), "slp", objective={"energy": 1, "squared_deficit": 20}),
    "undated": lambda: optimize(reservoirs.load("four-reservoir"), "hbmo", evaluations=500),
    "part of the record": lambda: optimize(lake().between("2002-01-01", "2003-06-30")),
    "options": lambda: optimize(lake(), optimizers.EHBMO(population=31), evaluations=500, runs=2, penalty=9),
    "de": lambda: optimize(lake(), optimizers.DifferentialEvolution(population=9), evaluations=90),
    "cmaes": lambda: optimize(lake(), "cmaes", evaluations=90),
    "guess by name": lambda: optimize(lake(), "ega", evaluations=300, guess="lp"),
    "guess of releases": lambda: optimize(lake(2), "ega", evaluations=300, guess=simulate(lake(2))),
    "guess of a policy": lambda: optimize(lake(), policy="hedging", evaluations=300, guess=fitted()),
    "years held out": lambda: optimize(lake(), policy="linear", evaluations=300, hold_out=date(2004, 1, 1)),
    "members held out": lambda: optimize(
        lake(4), policy="hedging", evaluations=300, hold_out=0.5, statistic=0.2
    ),
    "ensemble": lambda: optimize(lake(3), statistic="worst"),
    "front": lambda: optimize(lake(), objective=TWO),
    "nsga2": lambda: optimize(lake(), "nsga2", objective=TWO, policy="hedging", evaluations=300),
    "standard": lambda: simulate(lake(2), objective="energy"),
    "simulated policy": lambda: simulate(lake(), policy=fitted()),
    "releases that are cut": lambda: simulate(lake(), np.full(48, 16.0)),
}


@pytest.mark.parametrize("kind", MADE)
def test_a_file_alone_is_enough(tmp_path, kind):
    result = MADE[kind]()
    result.to_netcdf(tmp_path / "result.nc")
    assert_same(rerun(tmp_path / "result.nc"), result)


@pytest.mark.parametrize(
    ("argument", "piece"),
    [
        ("method", own_optimizer()),
        ("policy", own_family()),
        ("policy", own_family("linear")),
        ("objective", lambda batch: batch["release"].max(["reservoir", "time"])),
    ],
)
def test_what_a_file_cannot_hold_is_asked_for(tmp_path, argument, piece):
    result = optimize(lake(), evaluations=300, **{argument: piece})
    result.to_netcdf(tmp_path / "result.nc")
    with pytest.raises(InputError, match=rf"of your own.*rerun\(result, {argument}="):
        rerun(tmp_path / "result.nc")
    assert_same(rerun(tmp_path / "result.nc", **{argument: piece}), result)


def test_a_different_outcome_is_pointed_out():
    result = optimize(lake())
    result.dataset.attrs["objective"] += 1
    with pytest.warns(reservoirs.InputWarning, match="the rerun gives"):
        rerun(result)
