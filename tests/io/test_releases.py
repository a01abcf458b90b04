import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from support.every_key import every_key
from support.lakes import MONTHS, chain, days, demand, lacking, lake, refusal, values

import reservoirs
from reservoirs import System, simulate

RELEASES = {"upper": [1.0, 2.0, 3.0], "lower": [4.0, 5.0, 6.0]}
DATES = pd.date_range("2020-01-01", periods=3, freq="MS", name="time")
FRAME = pd.DataFrame(RELEASES, DATES)
ARRAY = xr.DataArray(FRAME, dims=("time", "reservoir"))


def pair(time=MONTHS, units=None):
    return chain(time, units, upper=lake("50 hm3"), lower=lake("50 hm3"))


def released(system, given):
    return simulate(system, given).dataset.release.values


def in_megalitres():
    frame = FRAME * 1000
    frame.attrs["units"] = "ML"
    return frame


@pytest.mark.parametrize(
    "given",
    [
        RELEASES, list(RELEASES.values()), FRAME.to_numpy().T, FRAME[["lower", "upper"]], FRAME.reset_index(drop=True),
        ARRAY, ARRAY.drop_vars("reservoir"), ARRAY.to_dataset(name="release"), in_megalitres(),
        (ARRAY * 1e6).assign_attrs(units="m3"), {"lower": FRAME.lower, "upper": {"monthly": range(1, 13)}},
    ],
)  # fmt: skip
def test_releases_in_any_form(given):
    assert released(pair(), given) == approx(FRAME.to_numpy().T)


@pytest.mark.parametrize(
    "given", [2, [2, 2, 2], [[2, 2, 2]], np.full(3, 2), pd.Series(2, DATES), {"lake": "2000 ML"}]
)
def test_one_reservoir_needs_no_name(given):
    assert released(chain(MONTHS, lake=lake(9)), given) == approx(np.full((1, 3), 2))


@pytest.mark.parametrize(
    "text",
    [
        "date,upper,lower\n2020-01-01,1,4\n2020-02-01,2,5\n2020-03-01,3,6\n",
        "upper,lower\n1,4\n2,5\n3,6\n",
        "Month;Lower (ML);remark;Upper (hm3)\n2020-03;6000;late;3,0\n2020-02;5000;;2,0\n2020-01;4000;ok;1,0\n",
        "date,upper release,lower release,gauge\n2020-01-31,1,4,7\n2020-02-29,2,5,broken\n2020-03-31,3,6,7\n",
    ],
)
def test_plain_tables(tmp_path, text):
    (tmp_path / "r.csv").write_text(text)
    assert released(pair(), tmp_path / "r.csv") == approx(FRAME.to_numpy().T)


def test_other_peoples_netcdf_and_workbooks(tmp_path):
    ARRAY.to_dataset(name="release").to_netcdf(tmp_path / "stacked.nc")
    FRAME.to_xarray().to_netcdf(tmp_path / "apart.nc")
    FRAME.to_excel(tmp_path / "book.xlsx")
    for path in tmp_path.iterdir():
        assert released(pair(), path) == approx(FRAME.to_numpy().T), path


def test_a_column_may_be_named_in_a_mapping(tmp_path):
    FRAME.to_csv(tmp_path / "r.csv")
    given = {"lake": {"file": tmp_path / "r.csv", "column": "lower"}}
    assert released(chain(MONTHS, lake=lake(50)), given).tolist() == [[4, 5, 6]]


def stored(result, folder):
    result.to_netcdf(folder / "r.nc")
    result.to_csv(folder / "r.csv")
    return [result, result.dataset, folder / "r.nc", str(folder / "r.csv")]


@pytest.mark.parametrize(
    "time",
    [
        None,
        days(1),
        days(3, "2021-02-28", calendar="360_day"),
        days(3, "2020-02-28", calendar="noleap"),
        days(3, "0850-01-01"),
        {"start": "2400-02-28T22:00", "periods": 4, "step": "hour"},
        {"start": "2020-01-05", "periods": 6, "step": "week"},
        {"start": "2020-01-21", "periods": 2, "step": "ten-day"},
        {"start": "2020-10-01", "periods": 3, "step": "year"},
    ],
    ids=lambda time: str(time and list(time.values())),
)
def test_a_result_replays_from_its_own_files(time, tmp_path):
    system = System(**every_key(time))
    result = simulate(system)
    for given in stored(result, tmp_path):
        again = simulate(system, given)
        assert again.objective == approx(result.objective, rel=1e-12)
        assert again.dataset.storage.values == approx(result.dataset.storage.values, rel=1e-12)


@pytest.mark.parametrize("volume", ["TAF", "10^6 m3", "million m3", "ML", "MG"])
def test_a_result_replays_in_other_units_dates_and_steps(volume, tmp_path):
    result = simulate(pair(units={"volume": volume}), in_megalitres())
    for given in stored(result, tmp_path):
        assert released(pair().between("2020-02"), given) == approx(np.array([[2, 3], [5, 6]]))
        assert released(pair(days(91)), given).sum(axis=1) == approx([6, 15])


def test_undated_releases_follow_the_periods_that_are_run(tmp_path):
    whole, part = pair(3), pair(3).between(2, 3)
    for result in (simulate(whole, RELEASES), simulate(part, RELEASES)):
        for given in stored(result, tmp_path):
            assert released(part, given).tolist() == [[2, 3], [5, 6]]


def test_any_names_come_back_from_a_table(tmp_path):
    names = [
        "1",
        "no",
        "Öst/2",
        "=x",
        "a$b",
        "time",
        "year",
        "a",
        "A",
        "a (old)",
        'x, "y"; z',
        "release",
        "flow (cfs)",
    ]
    system = chain(MONTHS, **{name: lake(99) for name in names})
    result = simulate(system, {name: place for place, name in enumerate(names)})
    for given in stored(result, tmp_path):
        assert released(system, given)[:, 0].tolist() == list(range(len(names)))
    assert not any(name.startswith("=") for name in pd.read_csv(tmp_path / "r.csv"))


def test_an_ensemble_replays_member_by_member(tmp_path):
    system = chain(MONTHS, lake=lake(inflow={"members": {"=wet": [9, 9, 9], "2": [1, 2, 3]}}), town=demand(5))
    for given in stored(simulate(system), tmp_path):
        assert released(system, given)[:, 0].tolist() == [[5, 5, 5], [1, 2, 3]]
    assert "members" in refusal(simulate, chain(MONTHS, lake=lake()), tmp_path / "r.nc")


def test_rationed_intakes_replay(tmp_path):
    nodes = {"lake": lake(6), "town": demand(4)}
    system = System(time=MONTHS, nodes=nodes, links=[{"from": "lake", "to": "town", "intake": True}])
    for given in stored(reservoirs.optimize(system), tmp_path):
        assert values(simulate(system, given), "supply") == approx([2, 2, 2], abs=1e-3)


def test_each_cut_is_reported():
    result = simulate(chain(MONTHS, lake=lake(10, {"min": 2}, release={"max": 5})), [1, 7, 4])
    assert (values(result, "release"), values(result, "cut")) == ([1, 5, 2], [0, 2, 2])
    assert not lacking(result.notes[0], "lake", "2 steps", "2020-02-01", "4 hm3")


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"upper": 1}, "'lower'"),
        ({"upper": 1, "lowr": 1}, "'lowr'|'lower'"),
        ({"upper": 1, "lower": [1, -1, 1]}, "lower|2020-02-01|negative"),
        ({"upper": 1, "lower": [1, np.nan, 1]}, "lower|2020-02-01"),
        (FRAME[:2], "2020-02-29|2020-03-31"),
        (FRAME.to_numpy(), "each of the 2 reservoirs"),
        (ARRAY.to_dataset(name="q"), "'release'"),
        *((odd, "each of the 2 reservoirs") for odd in ([], 5, {1, 2}, object(), b"ab")),
    ],
)
def test_wrong_releases_are_refused(given, named):
    assert not lacking(refusal(simulate, pair(), given), *named.split("|"))


def test_wrong_files_are_refused(tmp_path):
    FRAME.rename(columns={"lower": "lowr"}).to_csv(tmp_path / "r.csv")
    (tmp_path / "r.nc").write_text("not netCDF")
    assert not lacking(refusal(simulate, pair(), tmp_path / "r.csv"), "r.csv", "'lower'", "'lowr'")
    assert not lacking(refusal(simulate, chain(MONTHS, lake=lake()), tmp_path / "r.csv"), "r.csv", "'lake'")
    assert not lacking(refusal(simulate, pair(), tmp_path / "r.nc"), "r.nc", "netCDF")
    assert "not both" in refusal(simulate, pair(), RELEASES, policy="standard")
    assert "0 values" in refusal(simulate, chain(3, lake=lake()), [])
