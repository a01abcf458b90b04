"""Result files on their way through xarray, CDO and NCO."""

import shutil
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support.lakes import chain, command, demand, lake, refusal

import reservoirs
from reservoirs.analysis.ensembles import ensemble
from reservoirs.io import result_file

FLOWS = np.random.default_rng(2).gamma(2, 2, (3, 24))
EARLY = Path(__file__).with_name("stored")

pytestmark = pytest.mark.filterwarnings("ignore:Variable time has datetime type")


def valley(inflow=FLOWS[0]):
    time = {"start": 2001, "end": 2002, "step": "month"}
    lakes = {"upper": lake(9, {"max": 20}, inflow=inflow), "lower": lake(1, {"max": 5}, inflow=1)}
    return chain(time, **lakes, town=demand(6))


def members():
    return valley({"members": dict(zip(("wet", "dry", "mean"), FLOWS, strict=True))})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edited(result, edit):
    result.to_netcdf("whole.nc")
    edit(xr.load_dataset("whole.nc")).drop_encoding().to_netcdf("edited.nc")
    return "edited.nc"


def tool(text):
    if not shutil.which(text.split()[0]):
        pytest.skip(f"{text.split()[0]} is not installed")
    return subprocess.run(text.split(), capture_output=True, text=True, check=True)


def test_lakes_keep_their_data_when_sorted_by_name():
    result = reservoirs.simulate(valley())
    path = edited(result, lambda stored: stored.sortby("reservoir").sortby("time", ascending=False))
    assert xr.load_dataset(path)["reservoir"].values.tolist() == ["lower", "upper"]
    xr.testing.assert_identical(reservoirs.load_result(path).dataset, result.dataset)
    xr.testing.assert_equal(reservoirs.simulate(valley(), path).dataset.storage, result.dataset.storage)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda stored: stored.sel(reservoir="upper"), "dimensions of 'release'"),
        (lambda stored: stored.sel(member="dry"), "member"),
        (lambda stored: stored.sel(reservoir=["upper", "upper"]), "labels of 'reservoir'"),
        (lambda stored: stored.assign_coords(reservoir=["upper", "other"]), "labels of 'reservoir'"),
        (lambda stored: stored.drop_vars("reservoir"), "labels of 'reservoir'"),
        (lambda stored: stored.drop_vars("spill"), "'spill'"),
        (lambda stored: stored.drop_vars("time"), "'time'"),
        (lambda stored: stored.sel(time="2002"), "'time' has a length of 12, not 24"),
        (lambda stored: stored.assign_coords(time=stored.time + np.timedelta64(1, "D")), "labels of 'time'"),
        (lambda stored: stored.assign_coords(time=range(24)), "no longer given as dates"),
        (lambda stored: stored.isel(system_step=slice(12)), "inflow"),
    ],
)
def test_what_cannot_be_put_right_is_refused(edit, named):
    assert named in refusal(reservoirs.load_result, edited(reservoirs.simulate(members()), edit))


def test_releases_need_no_other_variable():
    result = reservoirs.simulate(valley())
    path = edited(result, lambda stored: stored[["release", "system"]])
    assert reservoirs.simulate(reservoirs.load(path), path).objective == result.objective
    assert command("report", path).status == 2


def test_runs_have_no_labels_so_they_may_not_be_sorted():
    result = reservoirs.optimize(valley(), "ehbmo", evaluations=300, seed=1, runs=2, scheduler=1)
    path = edited(result, lambda stored: stored.isel(run=[1, 0]))
    assert "'run_objective' was sorted" in refusal(reservoirs.load_result, path)


@pytest.mark.parametrize("path", sorted(EARLY.glob("*/*.nc")), ids=lambda path: path.name)
def test_a_file_of_an_earlier_release_is_put_in_order_too(path):
    stored = xr.load_dataset(path, decode_times=False).drop_encoding()
    stored.isel(dict.fromkeys(stored.indexes, slice(None, None, -1))).to_netcdf("turned.nc")
    xr.testing.assert_identical(*(reservoirs.load_result(one).dataset for one in (path, "turned.nc")))
    stored.drop_vars("storage").to_netcdf("less.nc")
    assert "'storage'" in refusal(reservoirs.load_result, "less.nc")


def test_a_large_file_is_put_in_order_without_being_read(monkeypatch):
    result = reservoirs.simulate(members())
    path = edited(result, lambda stored: stored.sortby(["member", "reservoir"]).transpose())
    monkeypatch.setattr(result_file, "_READ_WHOLE", 0)
    loaded = reservoirs.load_result(path)
    assert not loaded.dataset["storage"].variable._in_memory
    part = {"member": [2, 0], "reservoir": 1, "time": slice(3, 9)}
    xr.testing.assert_equal(loaded.dataset.isel(part), result.dataset.isel(part))
    assert loaded.system.part([1]) == valley({"members": {"dry": FLOWS[1]}})


def test_storage_is_marked_as_a_value_at_the_end_of_the_step():
    reservoirs.simulate(valley()).to_netcdf("r.nc")
    with netCDF4.Dataset("r.nc") as file:
        assert file["storage"].cell_methods.startswith("time: point (at the end of the step")
        assert file["release"].cell_methods == "time: sum"


@pytest.fixture(params=["single", "ensemble", "streamed"])
def time_first(request, monkeypatch):
    """The result that the command has written to r.nc."""
    system = valley() if request.param == "single" else members()
    if request.param == "streamed":
        monkeypatch.setattr(ensemble, "_LARGE", 1)
        monkeypatch.setattr(ensemble, "_CHUNK", 2 * 3 * 24)
    system.save("valley.yaml")
    assert command("simulate", "valley.yaml", "--time-first", "--out", "r.nc").status == 0
    return reservoirs.simulate(system).dataset


def test_the_time_first_form_loads_back(time_first):
    assert xr.load_dataset("r.nc")["storage"].dims == ("time", *time_first["storage"].dims[:-1])
    xr.testing.assert_equal(reservoirs.load_result("r.nc").dataset, time_first)


@pytest.mark.parametrize("mean", ["cdo timmean", "ncra"])
def test_cdo_and_nco_average_every_series(time_first, mean):
    tool(f"{mean} r.nc mean.nc")
    means = xr.load_dataset("mean.nc", decode_times=False)
    for name in (name for name, values in time_first.items() if "time" in values.dims):
        expected = time_first[name].mean("time").values.ravel()
        assert means[name].values.ravel() == pytest.approx(expected), name
    assert command("report", "mean.nc").status == 2


def test_what_nco_rearranges_loads_and_what_it_cuts_is_refused(time_first):
    tool("ncpdq -a -reservoir,-time r.nc turned.nc")
    xr.testing.assert_equal(reservoirs.load_result("turned.nc").dataset, time_first)
    tool("ncks -d reservoir,1 r.nc cut.nc")
    assert "'reservoir' has a length of 1, not 2" in refusal(reservoirs.load_result, "cut.nc")


def test_a_study_and_a_rerun_write_time_first_too(monkeypatch):
    monkeypatch.setattr("reservoirs.analysis.studies.writing.save_figure", lambda *_: None)
    valley().save("valley.yaml")
    Path("study.yaml").write_text("system: valley.yaml\nruns: {plain: {type: simulate}}")
    assert command("run", "study.yaml", "--time-first", "--out", "first").status == 0
    assert command("run", "first/plain.nc", "--time-first", "--out", "again").status == 0
    for folder in ("first", "again"):
        assert xr.load_dataset(f"{folder}/plain.nc")["release"].dims == ("time", "reservoir")
