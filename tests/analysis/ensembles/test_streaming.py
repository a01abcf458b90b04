import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import reservoirs
from reservoirs.analysis.ensembles import ensemble as ensembles
from reservoirs.analysis.ensembles import opening, sampling
from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.analysis.ensembles.streaming import simulate_in_chunks
from reservoirs.analysis.ensembles.what_ifs import Variants, WhatIf, changes_of
from reservoirs.cli import main
from reservoirs.io import result_file


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch, tmp_path):
    """Three of cascade's members make a chunk, and four a large ensemble."""
    monkeypatch.setattr(ensembles, "_CHUNK", 3 * 6 * 360)
    monkeypatch.setattr(ensembles, "_LARGE", 3 * 6 * 360)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def cascade():
    return reservoirs.load("cascade")


def command(capsys, text, status=0):
    with pytest.raises(SystemExit) as ended:
        main(text.split())
    printed = capsys.readouterr()
    assert ended.value.code == status, printed.err
    return printed.out if status == 0 else printed.err


def assert_same_file(streamed, whole):
    whole.to_netcdf("whole.nc")
    one, other = (xr.load_dataset(path, decode_times=False) for path in (streamed, "whole.nc"))
    one.attrs["seconds"] = other.attrs["seconds"]
    xr.testing.assert_identical(one, other)


@pytest.mark.parametrize("family", ["standard", "rbf"])
def test_a_streamed_file_is_the_unstreamed_one(cascade, tmp_path, family):
    policy = family
    if family != "standard":
        policy = reservoirs.optimize(cascade.between(None, "1991"), policy=family, evaluations=211, seed=1)
    ensemble, arguments = Ensemble.of(cascade, 7, 2), {"policy": policy, "statistic": 0.9}
    assert len(list(ensemble.chunks())) == 3
    simulate_in_chunks(ensemble, arguments, tmp_path / "streamed.nc")
    whole = reservoirs.simulate(reservoirs.generate(cascade, members=7, seed=2), **arguments)
    assert_same_file("streamed.nc", whole)


def test_chunks_may_straddle_what_ifs(cascade, tmp_path):
    what_ifs = {"now": WhatIf(), "later": WhatIf(inflow="-20%", demand="+5%", capacity="+10%")}
    variants = Variants.of({name: changes_of(cascade, one) for name, one in what_ifs.items()})
    ensemble = replace(Ensemble.of(cascade, 4, 1), variants=variants)
    simulate_in_chunks(ensemble, {}, tmp_path / "streamed.nc")
    assert_same_file("streamed.nc", reservoirs.simulate(ensemble.system()))


def test_each_member_gets_its_own_releases(cascade, tmp_path):
    ensemble = Ensemble.of(cascade, 5, 1)
    reservoirs.simulate(ensemble.system()).to_netcdf("given.nc")
    simulate_in_chunks(ensemble, {"releases": "given.nc"}, tmp_path / "streamed.nc")
    assert_same_file("streamed.nc", reservoirs.simulate(ensemble.system(), "given.nc"))
    with pytest.raises(reservoirs.InputError, match="members are not the system's"):
        simulate_in_chunks(Ensemble.of(cascade, 4, 1), {"releases": "given.nc"}, None)


def test_undated_steps_and_a_broken_limit_in_a_late_chunk(monkeypatch, tmp_path):
    monkeypatch.setattr(ensembles, "_CHUNK", 1)
    lake = {"type": "reservoir", "storage": {"initial": 0}, "release": {"min": 1}}
    lake["inflow"] = {"members": {"wet": [5, 5], "sécheresse": [0, 0]}}
    system = reservoirs.System(time={"periods": 2}, nodes={"lake": lake})
    done = simulate_in_chunks(Ensemble(system), {}, tmp_path / "streamed.nc")
    assert [breach.member for breach in done.violations] == ["sécheresse"]
    assert_same_file("streamed.nc", reservoirs.simulate(system))


def test_a_streamed_file_follows_the_conventions(capsys):
    runner = pytest.importorskip("compliance_checker.runner")
    command(capsys, "simulate cascade --members 4 --out streamed.nc")
    runner.CheckSuite.load_all_available_checkers()
    passed, errors = runner.ComplianceChecker.run_checker("streamed.nc", ["cf:1.11"], 0, "normal")
    assert passed and not errors, capsys.readouterr().out


def test_an_interrupted_stream_leaves_the_earlier_file(cascade, tmp_path):
    def stop(_):
        raise KeyboardInterrupt

    (tmp_path / "kept.nc").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        simulate_in_chunks(Ensemble.of(cascade, 7, 1), {}, tmp_path / "kept.nc", progress=stop)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_disk_without_room_is_found_at_the_start(capsys, monkeypatch, tmp_path):
    usage = shutil.disk_usage(".")._replace(free=2_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "has 2 MB free" in command(capsys, "simulate cascade --members 5000 --out big.nc", 2)
    assert not list(tmp_path.iterdir())


def test_a_large_file_is_read_in_parts_and_reruns(cascade, capsys, monkeypatch):
    whole = reservoirs.simulate(reservoirs.generate(cascade, members=7, seed=3))
    printed = json.loads(command(capsys, "simulate cascade --members 7 --member-seed 3 --out big.nc --json"))
    small = json.loads(command(capsys, "simulate cascade --members 2 --json"))
    assert printed["objective"] == whole.objective
    assert printed.keys() == small.keys()

    monkeypatch.setattr(result_file, "_READ_WHOLE", 0)
    monkeypatch.setattr(sampling, "_DRAWN", 2 * 6 * 360)
    loaded = reservoirs.load_result("big.nc")
    assert not loaded.dataset["storage"].variable._in_memory
    xr.testing.assert_equal(loaded.dataset, whole.dataset)
    assert loaded.system == whole.system
    sample = sampling.drawable(reservoirs.load_result("big.nc"))
    assert sample.system.members == ("1", "4")
    assert sample.objective == whole.dataset["member_objective"][[0, 3]].mean()
    assert "a sample of its 7 members" in sample.system.name

    assert "7 members" in command(capsys, "run big.nc --out again")
    xr.testing.assert_equal(reservoirs.load_result("again/big.nc").dataset, whole.dataset)


def test_members_from_netcdf_and_from_separate_files(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(ensembles, "_LARGE", 1)
    monkeypatch.setattr(opening, "_RESOLVED_WHOLE", 1)
    monkeypatch.setattr(ensembles, "_CHUNK", 1)
    days, flows = pd.date_range("2001-01-01", periods=4), np.arange(12.0).reshape(3, 4)
    xr.Dataset({"q": (("member", "time"), flows)}, {"time": days, "member": list("abc")}).to_netcdf("q.nc")
    for name, flow in zip("abc", flows, strict=True):
        pd.DataFrame({"date": days, "q": flow}).to_csv(f"{name}.csv", index=False)
    for inflow in ("{file: q.nc}", "{members: {a: {file: a.csv}, b: {file: b.csv}, c: {file: c.csv}}}"):
        (tmp_path / "lake.yaml").write_text(
            "time: {start: 2001-01-01, periods: 4, step: day}\n"
            f"nodes: {{lake: {{type: reservoir, storage: {{initial: 0}}, inflow: {inflow}}}}}"
        )
        command(capsys, "simulate lake.yaml --out lake.nc")
        storage = reservoirs.load_result("lake.nc").dataset["storage"].sel(member=list("abc"))
        np.testing.assert_array_equal(storage[:, 0], flows.cumsum(axis=1))
        command(capsys, "simulate lake.yaml --start 2001-01-02 --out lake.nc")
        assert_same_file("lake.nc", reservoirs.simulate(reservoirs.load("lake.yaml", start="2001-01-02")))


def test_a_large_ensemble_is_not_written_as_a_table(capsys):
    assert "too large for a table" in command(capsys, "simulate cascade --members 7 --out all.csv", 2)
