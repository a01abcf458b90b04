"""Every way to write a value means the same, for every key that takes it."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from support.lakes import (
    MONTHS,
    chain,
    days,
    demand,
    inflow_of,
    junction,
    lacking,
    lake,
    refusal,
    shared,
    values,
)

import reservoirs
from reservoirs import InputWarning, simulate

DATES = pd.date_range("2020-01-01", periods=3)

# A value that changes the run, and its unit.
KEYS = {
    "lake.inflow": (3, "hm3/day"), "lake.evaporation": (4, "mm/day"), "lake.rain": (4, "mm/day"),
    "lake.seepage": (0.5, "hm3/day"), "lake.benefit": (2, "$/hm3"), "lake.storage.min": (45, "hm3"),
    "lake.storage.max": (50, "hm3"), "lake.release.min": (9, "hm3/day"), "lake.release.max": (1, "hm3/day"),
    "lake.release.ramp_up": (0.5, "hm3/day"), "lake.release.ramp_down": (0.5, "hm3/day"),
    "lake.release.yearly.max": (1, "hm3/day"), "lake.release.yearly.min": (9, "hm3/day"),
    "lake.plant.tailwater": (5, "m"), "lake.plant.head": (7, "m"), "lake.plant.max_flow": (1, "hm3/day"),
    "lake.plant.capacity": (2, "MW"), "lake.plant.price": (30, "$/MWh"), "weir.inflow": (1, "hm3/day"),
    "weir.min_flow": (8, "hm3/day"), "town.demand": (2, "hm3/day"), "town.benefit": (3, "$/hm3"),
}  # fmt: skip


def run_with(key=None, value=None):
    plant = {"efficiency": 0.9, "tailwater": 0, "price": 1}
    curve = {"storage": [0, 100], "level": [0, 100], "area": [0, 10]}
    nodes = {
        "lake": lake(50, curve=curve, plant=plant, benefit=1, inflow=[9, 0, 0], release={"initial": 4}),
        "weir": junction(),
        "town": demand([5, 7, 3]),
    }
    if key:
        *parents, last = key.split(".")
        section = nodes
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = value
    result = simulate(chain(days(3), objective={"benefit": 1, "revenue": 1}, **nodes))
    return [result.objective, result.feasible, *values(result, "storage"), *values(result, "supply")]


@pytest.mark.parametrize("key", KEYS)
def test_every_form_for_every_key(key, tmp_path):
    number, unit = KEYS[key]
    pd.Series(number, DATES, name=f"x ({unit})").rename_axis("date").to_csv(tmp_path / "x.csv")
    array = xr.DataArray([number] * 3, {"time": DATES}, attrs={"units": unit})
    array.to_dataset(name="x").to_netcdf(tmp_path / "x.nc")
    forms = {
        "list": [f"{number} {unit}"] * 3,
        "values": {"values": [number] * 3, "units": unit},
        "monthly": {"monthly": [number] + [99] * 11, "units": unit},
        "daily": {"daily": [number] * 3 + [99] * 362, "units": unit},
        "seasonal": {"seasonal": {"12-01": number, "02-01": number, "06-01": 99}, "units": unit},
        "csv": {"file": tmp_path / "x.csv", "column": "x", "units": unit},
        "netCDF": {"file": str(tmp_path / "x.nc")},
        "pandas": {"values": pd.Series(number, DATES), "units": unit},
        "DataArray": array,
    }
    expected = run_with(key, f"{number} {unit}")
    assert expected != run_with()
    for form, value in forms.items():
        assert run_with(key, value) == approx(expected), form
    as_members = run_with(key, {"members": [[number] * 3] * 2, "units": unit})
    assert as_members[:2] == approx(expected[:2])


@pytest.mark.parametrize(
    "given",
    [
        2, "2", "2e0", np.float32(2), np.int64(2), np.array(2.0), Decimal(2), xr.DataArray(2), "2000 ML", (2, 2, 2),
        np.full(3, 2), [np.int8(2), 2.0, "2"], pd.Series([2, 2, 2]), pd.Series([2, 2, 2], dtype="Int64"),
        pd.Series(2, pd.period_range("2019-06", periods=24, freq="M")), pd.DataFrame({"q": [2, 2, 2]}),
    ],
)  # fmt: skip
def test_numbers_of_any_python_type(given):
    assert inflow_of(given) == approx([2, 2, 2])


def test_pint_quantities():
    import pint

    assert inflow_of(pint.Quantity(10, "m**3/s"), days(1)) == approx([0.864])
    assert inflow_of(pint.Quantity(np.array([10, 20]), "m**3/s"), days(2)) == approx([0.864, 1.728])


@pytest.mark.parametrize(
    "date",
    [datetime.date, datetime.datetime, pd.Timestamp, lambda *ymd: np.datetime64(datetime.date(*ymd), "ns")],
)
def test_dates_of_any_python_type(date):
    time = {"start": date(2020, 1, 30), "end": date(2020, 2, 1), "step": "day", "year_start": np.int64(10)}
    system = chain(time, lake=lake())
    assert system.to_dict()["time"] == {
        "start": "2020-01-30",
        "end": "2020-02-01",
        "step": "day",
        "year_start": 10,
    }
    assert system.between(end=date(2020, 1, 31)).to_dict()["time"]["end"] == "2020-01-31"


def test_a_monthly_profile_in_water_year_order(tmp_path):
    order = [10, 11, 12, *range(1, 10)]
    dated = pd.Series(order, pd.date_range("1990-10-01", periods=12, freq="MS"))
    dated.rename("q").rename_axis("date").to_csv(tmp_path / "dated.csv")
    named = pd.DataFrame({"month": dated.index.strftime("%b"), "q": order})
    named.to_csv(tmp_path / "named.csv", index=False)
    named.to_excel(tmp_path / "named.xlsx", index=False)
    named.assign(month=order).to_csv(tmp_path / "numbered.csv", index=False)
    for profile in (
        *(
            {"monthly": {"file": tmp_path / name, "column": "q"}}
            for name in ("named.csv", "named.xlsx", "numbered.csv")
        ),
        {"monthly": named.set_index("month").q},
        {"monthly": order, "start": "10-01"},
        {"monthly": pd.Series(order, order)},
        {"monthly": dict(zip(order, order, strict=True))},
        {"monthly": dated},
        {"monthly": {"file": tmp_path / "dated.csv"}},
    ):
        assert inflow_of(profile) == [1, 2, 3]


def test_a_profile_without_units_is_per_step_and_says_so():
    with pytest.warns(InputWarning, match="volume per day.*hm3/month"):
        assert inflow_of({"monthly": [31] * 12}, days(2)) == approx([31, 31])
    assert inflow_of({"monthly": [31] * 12, "units": "hm3"}, days(2)) == approx([1, 1])


def test_money_is_converted_by_what_it_pays_for(tmp_path):
    def revenue(price):
        weir = junction(inflow="10 m3/s", plant={"efficiency": 0.9, "head": 100, "price": price})
        return simulate(chain(days(2), weir=weir)).objective

    (tmp_path / "p.csv").write_text("date,price (EUR/kWh)\n2020-01-01,0.05\n2020-01-02,0.05\n")
    for price in (50, "50 EUR", "50 $ per MWh", "0.05 €/kWh", {"file": tmp_path / "p.csv"}):
        assert revenue(price) == approx(2 * 211.896 * 50)
    assert "$/kWh" in refusal(revenue, "0.05 kWh")
    with pytest.warns(InputWarning, match="states EUR/kWh"):
        revenue({"file": tmp_path / "p.csv", "units": "EUR/MWh"})
    assert simulate(chain(1, lake=lake(1, benefit="2 $/m3")), 1).objective == approx(2e6)


def test_a_ramp_in_rates_allows_a_steady_flow_through_unequal_months():
    release = {"ramp_up": "0.1 m3/s", "ramp_down": 0.1, "initial": "10 m3/s"}
    system = chain(MONTHS, lake=lake(999, release=release))
    assert simulate(system, {"lake": "10 m3/s"}).feasible
    assert not simulate(system, {"lake": "10.2 m3/s"}).feasible


def test_a_seasonal_profile_runs_on_over_new_year():
    profile = {"seasonal": {"12-30": 0, "01-03": 4}}
    assert inflow_of(profile, days(5, "2019-12-30")) == approx([0, 1, 2, 3, 4])
    assert "04-31" in refusal(inflow_of, {"seasonal": {"04-31": 1}})
    assert "twice" in refusal(inflow_of, {"seasonal": {"04-01": 1, "4-1": 2}})


def test_folsoms_daily_demand_gives_its_monthly_totals():
    profile = {"daily": {"file": shared("records/folsom/demand.txt")}, "start": "10-01", "units": "TAF"}
    totals = inflow_of(profile, {"start": 2020, "end": 2020, "step": "month"}, {"volume": "TAF"})
    assert totals == approx(
        [86.5, 70.8, 77.1, 74.2, 112.3, 157.9, 202.7, 152.3, 119.5, 122.3, 101, 101.8], rel=0.04
    )


def test_every_form_of_an_ensemble(tmp_path):
    frame = pd.DataFrame({"file": [1.0, 2, 3], "curve": [4.0, 5, 6]}, DATES).rename_axis("date")
    frame.to_csv(tmp_path / "both.csv")
    for name in frame:
        frame[name].to_csv(tmp_path / f"[run]_{name}.csv")
    for given in (
        frame,
        {"members": frame},
        {"members": frame.to_dict("list")},
        {"members": {name: {"file": tmp_path / f"[run]_{name}.csv"} for name in frame}},
        {"file": tmp_path / "both.csv", "column": ["file", "curve"]},
        {"file": tmp_path / "[run]_*.csv"},
        xr.DataArray(frame, dims=("time", "member")),
    ):
        inflow = simulate(chain(days(3), lake=lake(inflow=given))).dataset.inflow.sel(reservoir="lake")
        assert inflow.sel(member=["file", "curve"]).values.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert chain(3, lake=lake(inflow={"members": frame.to_numpy().T})).members == ("1", "2")


def test_members_that_do_not_fit_are_refused():
    one, other = ({"members": dict.fromkeys(names, (1, 2))} for names in ("ab", "ac"))
    assert not lacking(
        refusal(chain, 2, up=lake(inflow=one), down=lake(inflow=other)), "up.inflow", "down.inflow"
    )
    assert "same name" in refusal(inflow_of, pd.DataFrame([[1, 2]] * 3, columns=["a", "a"]))
    assert not lacking(
        refusal(inflow_of, {"members": {"a": [1, 1, 1], "b": [1, None, 1]}}), "2020-02-01", "member b"
    )


def test_limits_as_levels():
    curve = {"storage": [0, 20, 100], "level": [-420, -400, -380]}
    storage = {"min": "-410 m", "max": {"monthly": [-390] * 12, "units": "m"}, "final": {"min": "−400 m"}}
    system = chain(MONTHS, lake=lake("-385 m", storage, curve=curve, benefit=[1, 3, 2], release={"max": 15}))
    assert values(simulate(system), "storage") == approx([60, 60, 60])
    assert values(reservoirs.optimize(system, "lp"), "storage") == approx([60, 45, 30])
    assert "outside the curve" in refusal(chain, 1, lake=lake("0 m", curve=curve))


@pytest.mark.parametrize("limit", [float("inf"), "inf", "inf m3/s", 1e30, [1e99, 1e99, float("inf")]])
def test_a_huge_limit_is_none(limit):
    assert values(simulate(chain(MONTHS, lake=lake(90, release={"max": limit})), 30), "release") == [30] * 3


def test_every_form_of_a_curve(tmp_path):
    (tmp_path / "named.csv").write_text("Level (ft),Storage (af),Area (acres)\n100,0,0\n200,2000,50\n")
    (tmp_path / "other.csv").write_text("z,v\n200,2\n100,0\n")
    (tmp_path / "part.csv").write_text("elevation,storage\n100,0\n200,2\n")
    for curve in (
        {"storage": [0, 2], "level": [100, 200]},
        {"storage": [2, 0], "level": [200, 100]},
        {"storage": [0, 2000], "level": [30.48, 60.96], "units": {"storage": "af", "level": "m"}},
        {"storage": {"values": np.array([0, 2000]), "units": "af"}, "level": ["100 ft", "200 ft"]},
        {"file": tmp_path / "named.csv"},
        {"file": tmp_path / "other.csv", "storage": "v", "level": "z"},
        {"file": tmp_path / "part.csv", "level": "elevation"},
    ):
        system = chain(1, {"volume": "TAF", "level": "ft"}, lake=lake(0.5, curve=curve))
        assert values(simulate(system), "level") == approx([125]), curve


@pytest.mark.parametrize(("name", "pool"), [("powell", 3490), ("mead", 955)])
def test_the_colorado_curves(name, pool):
    path = shared(f"records/colorado/{name}_curve_crss.csv")
    row = pd.read_csv(path).set_index("level_ft").loc[pool]
    keys = lake(f"{pool} ft", curve={"file": path, "storage": "live_storage_af"}, evaporation="0.001 mm")
    result = simulate(chain(days(1), lake=keys))
    assert result.dataset.initial_storage.item() == approx(row.live_storage_af * 1233.48183755e-6)
    assert values(result, "evaporation") == approx([row.area_acres * 4046.8564224e-12])


def test_units_that_contradict_the_file_give_a_warning(tmp_path):
    (tmp_path / "q.csv").write_text("q (cfs)\n1\n2\n")
    (tmp_path / "c.csv").write_text("storage (af),level\n0,1\n9,2\n")
    with pytest.warns(InputWarning, match="q.csv.* states cfs, but was read as m3/s"):
        assert inflow_of({"file": tmp_path / "q.csv", "units": "m3/s"}, days(2)) == approx([0.0864, 0.1728])
    with pytest.warns(InputWarning, match="c.csv.* states af, but was read as TAF"):
        chain(1, lake=lake(curve={"file": tmp_path / "c.csv", "units": {"storage": "TAF"}}))


def test_what_was_filled_resampled_and_converted_is_in_the_result(tmp_path):
    (tmp_path / "q.csv").write_text("date,q\n2020-01-01,1\n2020-02-01,\n2020-03-01,1\n")
    inflow = {"file": tmp_path / "q.csv", "fill": "linear", "units": "cfs"}
    notes = "\n".join(simulate(chain(days(70), lake=lake(inflow=inflow))).notes)
    assert not lacking(notes, "lake.inflow", "Filled 1", "2020-02-01", "from month to day", "from cfs")


def test_daily_rows_of_another_calendar_are_refused_and_months_are_matched():
    noleap = xr.DataArray(np.ones(91), {"time": xr.date_range("2020", periods=91, calendar="noleap")})
    assert "calendar: noleap" in refusal(inflow_of, noleap, days(70))
    assert inflow_of(noleap, MONTHS | {"calendar": "noleap"}) == approx([31, 28, 31])
    assert inflow_of(noleap.resample(time="MS").sum(), MONTHS | {"calendar": "360_day"}) == approx(
        [31, 28, 31]
    )
