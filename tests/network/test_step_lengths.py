"""Steps of any whole number of minutes, hours or days."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import reservoirs as rv


def lake(time, **keys):
    node = {"type": "reservoir", "storage": {"initial": 0, "max": 1e6}, "inflow": "10 m3/s", **keys}
    return rv.System(time=time, nodes={"lake": node})


@pytest.mark.parametrize(
    ("step", "seconds"),
    [("15 minutes", 900), ("90 min", 5400), ("4 hours", 14400), ("36h", 129600), ("5 days", 432000)],
)
def test_a_run_keeps_its_steps_through_files(step, seconds, tmp_path):
    system = lake({"start": "2001-12-30", "periods": 7, "step": step})
    system.save(tmp_path / "system.yaml")
    rv.simulate(rv.load(tmp_path / "system.yaml")).to_netcdf(tmp_path / "run.nc")
    with xr.open_dataset(tmp_path / "run.nc") as stored:
        assert list(stored.time.values) == list(pd.date_range("2001-12-30", periods=7, freq=f"{seconds}s"))
    expected = np.arange(1, 8) * seconds * 1e-5
    for result in rv.load_result(tmp_path / "run.nc"), rv.simulate(lake({"periods": 7, "step": step})):
        np.testing.assert_allclose(result.dataset["storage"].values.ravel(), expected)


def test_an_end_date_is_run_whole_and_between_keeps_the_clock():
    system = lake({"start": "2001-01-01", "end": "2001-01-02", "step": "4 hours"})
    assert rv.simulate(system).dataset.sizes["time"] == 12
    times = rv.simulate(system.between("2001-01-01T08:00", "2001-01-01T17:00")).dataset.time
    assert list(times.dt.hour) == [8, 12, 16]


def test_hourly_rows_add_up_to_longer_steps():
    rows = pd.Series(np.arange(8.0), pd.date_range("2001-01-01", periods=8, freq="h"))
    system = lake({"start": "2001-01-01", "periods": 2, "step": "4 hours"}, inflow=rows)
    assert rv.simulate(system).dataset["storage"].values.ravel().tolist() == [6, 28]


@pytest.mark.parametrize("step", ["0 hours", "1.5 hours", "30 seconds", "2 months", 4, "-1 day"])
def test_other_steps_are_refused(step):
    with pytest.raises(rv.InputError, match="whole number of minutes, hours or days"):
        lake({"periods": 2, "step": step})


def test_a_seasonal_pool_falls_within_the_day_and_meets_the_daily_one_at_midnight():
    def run(step):
        pool = {"initial": 100, "max": {"seasonal": {"10-01": 100, "10-11": 76, "03-01": 76, "06-01": 100}}}
        time = {"start": "2001-10-01", "end": "2001-10-12", "step": step}
        return rv.simulate(lake(time, storage=pool, inflow=0)).dataset["storage"].values.ravel()

    assert -np.diff(run("hour")).min() == pytest.approx(0.1)
    np.testing.assert_allclose(run("hour")[23::24], run("day"))


def test_a_seasonal_flow_rises_within_the_day_and_gives_the_daily_total():
    def run(step):
        inflow = {"seasonal": {"12-01": 0, "02-01": 62}, "units": "hm3/day"}
        time = {"start": "2001-12-30", "end": "2002-01-02", "step": step}
        return np.diff(rv.simulate(lake(time, inflow=inflow)).dataset["storage"].values.ravel(), prepend=0)

    assert (np.diff(run("8 hours")) > 0).all()
    np.testing.assert_allclose(run("8 hours").reshape(-1, 3).sum(axis=1), run("day"))
