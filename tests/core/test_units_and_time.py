import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.lakes import MONTHS, chain, days, inflow_of, lacking, lake, refusal

import reservoirs
from reservoirs import simulate

ACRE_FOOT = 1233.48183755


@pytest.mark.parametrize(("month", "volume"), [("2020-02", 2.5056), ("2021-02", 2.4192), ("2100-02", 2.4192)])
def test_a_month_has_its_true_length(month, volume):
    assert inflow_of("1 m3/s", {"start": month, "end": month, "step": "month"}) == approx([volume])


@pytest.mark.parametrize(
    ("spellings", "cubic_metres"),
    [
        ("Mm3|MCM|mcm|hm3|GL|Mm³|Mm^3|Mm**3|hm³|10^6 m3|10⁶ m³|million m3|1e6 m3|hm3/step", 1e6),
        ("Ml/d|ML/day|MLD|ML per day|1000 m3|dam3", 1e3),
        ("cumec|cumecs|cms|m³/s|m3 s-1|m^3/s|m3/sec|m3.s-1|m³ s⁻¹|cubic metres per second", 86_400),
        ("cfs|CFS|ft3/s|cusecs|cubic feet per second", 86_400 * 0.3048**3),
        ("af|AF|acre-ft|acre-feet|ac-ft|acre_foot|af/day", ACRE_FOOT),
        ("TAF|kaf|KAF|1000 af", 1e3 * ACRE_FOOT),
        ("MAF|maf|million acre-feet", 1e6 * ACRE_FOOT),
        ("MGD|mgd|Mgal/d", 3785.411784),
        ("l/s|L/s", 86.4),
        ("km3|BCM", 1e9),
    ],
)
def test_units_as_hydrologists_write_them(spellings, cubic_metres):
    found = {unit: inflow_of(f"1 {unit}", days(1), {"volume": "m3"})[0] for unit in spellings.split("|")}
    assert found == approx(dict.fromkeys(found, cubic_metres), rel=1e-10)


@pytest.mark.parametrize("text", ["2 100 hm3", "1,500 af", "2,5 m3/s", "1.234.567", "1'200 af", "1 000"])
def test_an_ambiguous_number_is_refused(text):
    assert "ambiguous" in refusal(inflow_of, text)


def test_a_wrong_unit_is_refused():
    assert not lacking(refusal(inflow_of, "3 m3/sek"), "lake.inflow", "m3/sek", "'m3/s'")
    assert not lacking(refusal(inflow_of, "3 MW"), "power", "volume")
    assert "'Mm3'" in refusal(inflow_of, "3 mm3")
    assert "undated" in refusal(inflow_of, "3 m3/s", 4)
    assert "per time" in refusal(chain, 1, lake=lake("3 m3/s"))


def test_a_rate_per_month_is_of_that_calendar_month():
    assert inflow_of("10 hm3/month") == approx([10, 10, 10])
    assert inflow_of("1 hm3/month", days(2, "2020-01-31")) == approx([1 / 31, 1 / 29])
    keys = lake(50, curve={"storage": [0, 99], "area": [10, 10]}, evaporation="100 mm/month")
    assert simulate(chain(MONTHS, lake=keys)).dataset.evaporation.values[0] == approx([1, 1, 1])


def test_a_rate_per_year_gives_each_water_year_the_same():
    assert inflow_of("7 hm3/year", {"start": "2018-10", "periods": 3, "step": "year"}) == approx([7] * 3)
    months = {"start": "2019-10", "end": "2020-09", "step": "month"}
    assert sum(inflow_of("7 hm3/year", months | {"year_start": 10})) == approx(7)
    by_water_year = pd.Series([7, 8], pd.to_datetime(["2019-10-01", "2020-10-01"]))
    assert sum(inflow_of({"values": by_water_year, "units": "hm3/year"}, months)) == approx(7)


@pytest.mark.parametrize("units", ["hm3", "hm3/month", None])
def test_monthly_totals_are_shared_out_over_the_days(tmp_path, units):
    (tmp_path / "q.csv").write_text("date,q\n2020-01-01,31\n2020-02-01,29\n2020-03-01,31\n")
    assert inflow_of({"file": tmp_path / "q.csv", "units": units}, days(91)) == approx([1] * 91)


@pytest.mark.parametrize(("length", "place"), [(365, 59), (366, 60), (360, 60)])
def test_a_daily_profile_keeps_its_dates_in_a_leap_year(length, place):
    flows = inflow_of({"daily": np.eye(length)[place]}, days(731, "2019-01-01"))
    dates = pd.date_range("2019-01-01", periods=731)[np.nonzero(flows)]
    assert list(dates.strftime("%F")) == ["2019-03-01", "2020-03-01"]


@pytest.mark.parametrize("stamps", [(1, 1, 1), (15, 15, 15), (16, 15, 16), (31, 29, 31)])
def test_a_months_row_may_be_stamped_anywhere(tmp_path, stamps):
    rows = "".join(f"2020-0{month}-{day:02d},{month}\n" for month, day in enumerate(stamps, 1))
    (tmp_path / "q.csv").write_text("date,q\n" + rows)
    assert inflow_of({"file": tmp_path / "q.csv", "units": "m3/s"}) == approx([2.6784, 5.0112, 8.0352])


@pytest.mark.parametrize(
    ("start", "end", "step", "calendar", "lengths"),
    [
        ("2020-01-01T22:00", "2020-01-01", "hour", "standard", [1 / 24] * 2),
        ("2020-01-01", "2020-01-08", "week", "standard", [7, 7]),
        ("2020-02-11", "2020-03-31", "ten-day", "standard", [10, 9, 10, 10, 11]),
        ("2020-01-01", "2020-02-02", "month", "standard", [31, 29]),
        (2019, 2020, "year", "standard", [365, 366]),
        ("2020-02", "2020-03", "monthly", "noleap", [28, 31]),
        ("2021-02", "2021-03", "month", "all_leap", [29, 31]),
        ("2020-02-29", "2020-03-01", "day", "360_day", [1, 1, 1]),
        ("2399", "2400", "year", "standard", [365, 366]),
        ("1500-02", "1500-02", "month", "standard", [28]),
        ("0001-01-01", "0001-02-01", "month", "standard", [31, 28]),
        ("9999", "10000-12-31", "year", "standard", [365, 366]),
    ],
)
def test_steps_have_their_true_lengths(start, end, step, calendar, lengths):
    assert inflow_of("1 hm3/day", {"start": start, "end": end, "step": step, "calendar": calendar}) == approx(
        lengths
    )


FREQUENCIES = {"hour": "h", "day": "D", "week": "7D", "month": "MS", "year": "YS"}


@pytest.mark.parametrize("rows", FREQUENCIES)
@pytest.mark.parametrize("step", ["hour", "day", "ten-day", "month", "year"])
def test_resampling_conserves_volume(rows, step):
    edges = pd.date_range("2019-01-01", "2022-01-01", freq=FREQUENCIES[rows])
    rates = pd.Series(np.random.default_rng(1).random(len(edges) - 1), edges[:-1])
    totals = rates * (np.diff(edges) / np.timedelta64(1, "D"))
    expected = (
        rates.resample("h").ffill().reindex(pd.date_range("2019", "2020-12-31 23:00", freq="h")).sum() / 24
    )
    time = {"start": 2019, "end": 2020, "step": step}
    by_rate = inflow_of({"values": rates, "units": "hm3/day"}, time)
    assert sum(by_rate) == approx(expected)
    assert inflow_of({"values": totals, "units": "hm3"}, time) == approx(by_rate)


@pytest.mark.parametrize(
    "time",
    [
        {"start": "2019-10", "end": "2021-09", "step": "month", "year_start": 10},
        {"start": "2019-10", "periods": 2, "step": "year"},
        {"start": "2019-12-30", "periods": 105, "step": "week"},
        {"periods": 24},
        {"periods": 730, "step": "day"},
    ],
)
@pytest.mark.parametrize("limit", [120, "120 hm3"])
def test_one_number_for_a_yearly_release_is_a_volume_a_year(time, limit):
    system = chain(time, lake=lake(1e4, release={"yearly": {"max": limit}}, benefit=1))
    assert reservoirs.optimize(reservoirs.System(**system.to_dict()), "lp").objective == approx(240)
