"""Whatever the public names hand out is of the public classes, with their conveniences."""

import pickle
import subprocess
import sys

import pytest

import reservoirs
from reservoirs.io import result_file


@pytest.fixture(scope="module")
def system():
    return reservoirs.load("cascade", end="1995-12-31")


@pytest.fixture(scope="module")
def fit(system):
    return reservoirs.optimize(system, policy="hedging", evaluations=211, seed=1, hold_out=0.4, scheduler=1)


def test_every_system_is_a_public_one(system, fit):
    made = [
        system,
        system.between("1992-01-01"),
        reservoirs.System.from_graph(system.graph),
        reservoirs.generate(reservoirs.load("cascade"), members=2),
        pickle.loads(pickle.dumps(system)),
        fit.system,
    ]
    assert {type(one) for one in made} == {reservoirs.System}
    assert made[4] == system and hash(made[4]) == hash(system)
    assert reservoirs.simulate(system).system is system


def test_every_result_and_policy_is_a_public_one(system, fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    fit.policy.save(tmp_path / "policy.yaml")
    policy = reservoirs.load_policy(tmp_path / "policy.yaml")
    assert type(policy) is reservoirs.Policy
    for result in (
        reservoirs.load_result(tmp_path / "fit.nc"),
        reservoirs.rerun(tmp_path / "fit.nc", scheduler=1),
        reservoirs.simulate(system, policy=fit),
        pickle.loads(pickle.dumps(fit)),
    ):
        assert (type(result), type(result.system)) == (reservoirs.Result, reservoirs.System)
        assert result.policy == fit.policy


def test_a_system_left_in_its_file_is_a_public_one(tmp_path, monkeypatch):
    ensemble = reservoirs.generate(reservoirs.load("cascade"), members=2)
    reservoirs.simulate(ensemble).to_netcdf(tmp_path / "large.nc")
    monkeypatch.setattr(result_file, "_READ_WHOLE", 0)
    unread = reservoirs.load_result(tmp_path / "large.nc").system
    assert isinstance(unread, reservoirs.System)
    assert pickle.loads(pickle.dumps(unread)) == ensemble
    unread.between("2020-01-01").save(tmp_path / "system.json")
    assert reservoirs.load(tmp_path / "system.json").members == ensemble.members


def test_the_functions_can_be_sent_to_another_process():
    for function in (reservoirs.load, reservoirs.simulate, reservoirs.optimize, reservoirs.generate):
        assert pickle.loads(pickle.dumps(function)) is function


def test_loading_a_system_needs_neither_the_kernel_nor_plots():
    script = (
        "import sys, reservoirs; reservoirs.load('cascade'); print({'numba', 'matplotlib'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
