"""netCDF under paths that its C library mistakes. Each system has some."""

import os
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.lakes import chain, command, demand, lacking, lake, refusal

import reservoirs
from reservoirs.io import netcdf_paths, result_file

MISTAKEN = ["Müller", "Łódź 水库"] if os.name == "nt" else ["back\\slash"]
if sys.platform == "linux":
    MISTAKEN.append(os.fsdecode("Müller".encode("latin-1")))
MONTHS = pd.date_range("2001-01-01", periods=120, freq="MS")
FLOWS = np.random.default_rng(0).gamma(4, 1, len(MONTHS))


@pytest.fixture(params=dict.fromkeys(["Łódź 水库", *MISTAKEN]), ids=ascii)
def folder(request, tmp_path, monkeypatch):
    """The current one. No test may leave a temporary file, there or in the temporary folder."""
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    folder = tmp_path / request.param
    folder.mkdir()
    monkeypatch.chdir(folder)
    yield folder
    assert [*temporary.iterdir(), *folder.rglob(".*")] == []


only_mistaken = pytest.mark.parametrize("folder", MISTAKEN[:1], indirect=True, ids=ascii)


def pond():
    time = {"start": "2001-01-01", "periods": len(MONTHS), "step": "month"}
    return chain(time, pond=lake(10, {"max": 20}, inflow=FLOWS), town=demand(4))


def deliver(dataset, path, **options):
    """As another program would have written it."""
    with tempfile.TemporaryDirectory() as plain:
        dataset.to_netcdf(Path(plain, "file.nc"), engine="netcdf4", **options)
        path.write_bytes(Path(plain, "file.nc").read_bytes())


def test_a_result_is_written_replaced_read_and_replayed(folder):
    path = folder / "水.nc"
    reservoirs.simulate(pond()).to_netcdf(path)
    best = reservoirs.optimize(pond())
    best.to_netcdf("水.nc")
    xr.testing.assert_equal(reservoirs.load_result(path).dataset, best.dataset)
    assert reservoirs.simulate(reservoirs.load(path), path).objective == pytest.approx(best.objective)
    assert list(folder.iterdir()) == [path]


def test_a_mistaken_name_in_a_plain_folder(tmp_path):
    path = tmp_path / f"{MISTAKEN[0]}.nc"
    result = reservoirs.simulate(pond())
    result.to_netcdf(path)
    assert list(tmp_path.iterdir()) == [path]
    assert reservoirs.load_result(path).objective == result.objective


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_a_series(folder, kind):
    note = "a header that is longer than the data " * 200
    flows = xr.Dataset({"flow": ("time", FLOWS[:3], {"units": "hm3", "comment": note})}, {"time": MONTHS[:3]})
    deliver(flows, folder / "flows.nc", format=kind)
    time = {"start": "2001-01-01", "periods": 3, "step": "month"}
    result = reservoirs.simulate(chain(time, pond=lake(inflow={"file": "flows.nc"})))
    assert result.dataset["inflow"].values[0] == pytest.approx(FLOWS[:3])


def test_a_forecast_and_its_advice(folder):
    members = np.array([[2.0, 1.0, 3.0], [2.0, 3.0, 1.0]])
    forecast = xr.Dataset({"pond": (("member", "time"), members, {"units": "hm3"})}, {"time": MONTHS[:3]})
    deliver(forecast, folder / "forecast.nc")
    reservoirs.optimize(pond(), policy="water-value", seed=1).to_netcdf("values.nc")
    advice = reservoirs.advise(
        pond(), "values.nc", date="2001-01", storage={"pond": 8}, forecast="forecast.nc"
    )
    advice.to_netcdf("today.nc")
    assert reservoirs.load_result("today.nc").dataset["inflow"].values[:, 0, :3] == pytest.approx(members)


def test_a_streamed_ensemble_is_read_in_parts(folder, monkeypatch):
    pond().save("pond.yaml")
    assert (
        command("simulate", "pond.yaml", "--members", 5, "--member-seed", 1, "--out", "members.nc").status
        == 0
    )
    expected = reservoirs.simulate(reservoirs.generate(pond(), members=5, seed=1)).dataset["release"]
    monkeypatch.setattr(result_file, "_READ_WHOLE", 0)
    monkeypatch.setattr(netcdf_paths, "_MOST_READ_AT_ONCE", 0)
    release = reservoirs.load_result("members.nc").dataset["release"]
    monkeypatch.chdir(folder.parent)
    xr.testing.assert_allclose(release[3], expected[3])
    xr.testing.assert_allclose(pickle.loads(pickle.dumps(release))[4], expected[4])


def test_a_study(folder):
    pond().save("pond.yaml")
    Path("study.yaml").write_text("system: pond.yaml\nruns:\n  best: {type: optimize}\n")
    study = reservoirs.run_study("study.yaml", "out")
    assert study.result("best").objective == pytest.approx(reservoirs.optimize(pond()).objective)


@pytest.mark.parametrize("kept", [0, 5, 3000, -100])
def test_a_damaged_file_is_called_so_and_can_be_replaced(folder, kept):
    path = folder / "result.nc"
    result = reservoirs.simulate(pond())
    result.to_netcdf(path)
    path.write_bytes(path.read_bytes()[:kept])
    assert "damaged" in refusal(reservoirs.load_result, path)
    result.to_netcdf(path)
    assert reservoirs.load_result(path).objective == result.objective


@only_mistaken
def test_a_failed_write_names_both_places_and_keeps_the_earlier_file(folder):
    path = folder / "result.nc"
    path.write_text("earlier")

    def write():
        with netcdf_paths.replacing_netcdf(path) as scratch:
            scratch.write_text("half")
            raise RuntimeError("NetCDF: HDF error")

    assert lacking(refusal(write), str(path), tempfile.gettempdir(), "could not be written") == []
    assert path.read_text() == "earlier"


@only_mistaken
def test_the_temporary_folder_may_be_mistaken_too(folder, monkeypatch):
    shared = tempfile.gettempdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("PROGRAMDATA", str(folder.parent / "absent"))
    monkeypatch.delenv("PUBLIC", raising=False)
    result = reservoirs.simulate(pond())
    assert "TMPDIR" in refusal(result.to_netcdf, "result.nc")
    monkeypatch.setenv("PUBLIC", shared)
    result.to_netcdf("result.nc")
    assert list(folder.iterdir()) == [folder / "result.nc"]
