import functools

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.every_key import every_key
from support.lakes import MONTHS, chain, days, demand, junction, lake, refusal

import reservoirs
from reservoirs import System, optimize, simulate

FLOWS = np.random.default_rng(1).gamma(2, 2, (2, 48))


def supply(inflow=FLOWS[0], **keys):
    time = {"start": 2001, "end": 2004, "step": "month"}
    return chain(time, upper=lake(9, {"max": 20}, inflow=inflow, **keys), town=demand(4))


CASES = {
    "undated": lambda: optimize(chain(3, {"volume": 1}, upper=lake(5, benefit=[1, 3, 2])), "lp"),
    "undated part": lambda: simulate(chain(5, upper=lake(5, inflow=range(5))).between(2, 4), 1),
    "dated": lambda: simulate(System(**every_key())),
    "hourly": lambda: simulate(
        chain({"start": "2400-02-28T22:00", "periods": 4, "step": "hour"}, upper=lake())
    ),
    "360_day": lambda: simulate(chain(days(4, "0850-02-28", calendar="360_day"), upper=lake())),
    "early": lambda: simulate(chain(days(2, "0850-01-01"), upper=lake())),
    "US units": lambda: simulate(
        chain(
            MONTHS, {"volume": "TAF", "level": "ft"}, upper=lake(curve={"storage": [0, 1], "level": [0, 1]})
        )
    ),
    "odd units and names": lambda: simulate(
        chain(MONTHS, {"volume": "MG"}, upper=lake(), **{"Öst/2": lake(), "=$": junction()})
    ),
    "ensemble": lambda: simulate(supply({"members": FLOWS})),
    "search": lambda: optimize(supply(), "ehbmo", evaluations=500, seed=1, runs=2, scheduler=1),
    "policy": lambda: optimize(supply(), policy="hedging", evaluations=500, seed=1),
    "hold-out": lambda: optimize(supply(), policy="hedging", evaluations=500, seed=1, hold_out=0.25),
    "front": lambda: optimize(supply(benefit=FLOWS[1]), objective=["benefit", "peak_flow"]),
}


@pytest.fixture(scope="module", params=CASES)
def saved(request, tmp_path_factory):
    result, path = CASES[request.param](), tmp_path_factory.mktemp("result") / "r.nc"
    result.to_netcdf(path)
    return result, path


@functools.cache
def checker():
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    suite.load_all_available_checkers()
    return suite


@pytest.mark.filterwarnings("ignore")
def test_it_follows_cf(saved):
    with checker().load_dataset(str(saved[1])) as dataset:
        findings, errors = checker().run_all(dataset, ["cf:1.11"])["cf:1.11"]

    def messages(found):
        return [
            text
            for one in found
            for text in (*(one.msgs if one.value[0] < one.value[1] else ()), *messages(one.children))
        ]

    assert len(findings) > 10
    assert (messages(findings), errors) == ([], {})


def test_it_loads_back_the_same(saved):
    result, path = saved
    again = reservoirs.load_result(path)
    xr.testing.assert_identical(again.dataset, result.dataset)
    assert (again.system, again.policy, again.notes, repr(again)) == (
        result.system,
        result.policy,
        result.notes,
        repr(result),
    )


def assert_loads_as(path, result):
    again = reservoirs.load_result(path)
    xr.testing.assert_identical(again.dataset, result.dataset)
    assert again.system == result.system


def test_it_loads_back_the_same_when_reversed_and_transposed(saved):
    result, path = saved
    stored = xr.load_dataset(path, decode_times=False).drop_encoding()
    backwards = stored.isel(dict.fromkeys(stored.indexes, slice(None, None, -1)))
    backwards.transpose().to_netcdf(path.with_name("turned.nc"))
    assert_loads_as(path.with_name("turned.nc"), result)


@pytest.mark.parametrize("saved", ["ensemble", "front"], indirect=True)
def test_it_is_refused_when_any_dimension_is_cut(saved):
    stored, cut = xr.load_dataset(saved[1], decode_times=False), saved[1].with_name("cut.nc")
    for dim in (
        dim for dim, size in stored.sizes.items() if size > 1 and dim not in ("bounds", "system_step")
    ):
        stored.isel({dim: slice(1, None)}).drop_encoding().to_netcdf(cut)
        assert "cut" in refusal(reservoirs.load_result, cut), dim


def test_time_may_come_first(saved):
    result, path = saved
    result.to_netcdf(first := path.with_name("first.nc"), time_first=True)
    assert_loads_as(first, result)
    with netCDF4.Dataset(first) as turned, netCDF4.Dataset(path) as usual:
        assert turned.dimensions["time"].isunlimited() and not usual.dimensions["time"].isunlimited()
        for name in (name for name, values in result.dataset.items() if "time" in values.dims):
            assert usual[name].dimensions == result.dataset[name].dims
            assert np.array_equal(turned[name][:], np.moveaxis(usual[name][:], -1, 0), equal_nan=True)


@pytest.mark.filterwarnings("ignore:Unable to decode time axis")
def test_plain_xarray_reads_it(saved):
    result, path = saved
    with xr.open_dataset(path) as dataset:
        release = dataset.release.sel(reservoir="upper")
        assert release.values.tolist() == result.dataset.release.sel(reservoir="upper").values.tolist()
        assert dataset.time_bounds.values[0, 0] == dataset.time.values[0]
        if "period" not in dataset.coords:
            assert str(dataset.time.values[0])[:10] == str(result.dataset.time.values[0])[:10]


def test_the_table_holds_the_same_numbers(saved):
    result, path = saved
    result.to_csv(path.with_suffix(".csv"))
    table = pd.read_csv(path.with_suffix(".csv"), float_precision="round_trip")
    column = table.filter(like="storage upper").squeeze("columns")
    assert column.tolist() == result.dataset.storage.sel(reservoir="upper").values.ravel().tolist()


def test_a_result_file_holds_its_system(tmp_path):
    system = System(**every_key())
    simulate(system).to_netcdf(tmp_path / "r.nc")
    assert reservoirs.load(tmp_path / "r.nc") == system
    assert reservoirs.load(tmp_path / "r.nc", start="2020-02") == system.between("2020-02")


def test_a_file_that_is_no_result_is_refused(tmp_path):
    simulate(supply()).to_netcdf(tmp_path / "whole.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:3000])
    xr.Dataset({"q": ("x", [1])}).to_netcdf(tmp_path / "other.nc")
    assert "damaged" in refusal(reservoirs.load_result, tmp_path / "cut.nc")
    assert "not a result" in refusal(reservoirs.load_result, tmp_path / "other.nc")
