"""Today's releases, their reasons and the outlook."""

import json

import numpy as np
import pandas as pd
import pytest
from support.lakes import chain, command, days, demand, junction, lacking, lake, refusal

import reservoirs
from reservoirs import InputWarning, advise, optimize

YEARS = 16
CURVE = {"storage": [0, 60], "level": [100, 130]}
FLOWS = np.random.default_rng(0).lognormal(0, 0.5, YEARS * 12) * np.tile(np.linspace(15, 2, 12), YEARS)


def valley(inflow=FLOWS, asked=9, **keys):
    time = {"start": "2001-01", "periods": len(inflow), "step": "month"}
    return chain(time, lake=lake(30, {"max": 60}, inflow=inflow, curve=CURVE, **keys), town=demand(asked))


@pytest.fixture(scope="module", params=["hedging", "linear"])
def fit(request):
    return optimize(valley(), policy=request.param, evaluations=1500, seed=1, scheduler=1)


def test_the_advice_is_what_the_policy_did_in_the_record(fit):
    data = fit.dataset.isel(reservoir=0)
    for step in (0, 17, 58, 130, YEARS * 12 - 1):
        storage = float(data.storage[step - 1]) if step else 30
        advice = advise(valley(), fit, date=str(data.time.values[step])[:10], storage={"lake": storage})
        assert advice.release == pytest.approx({"lake": float(data.release[step])})


def test_no_later_inflow_of_the_record_is_seen(fit):
    drier = np.where((np.arange(len(FLOWS)) > 60) & (np.arange(len(FLOWS)) < 72), 0.0, FLOWS)
    one, other = (
        advise(valley(flows), fit, date="2006-01", storage={"lake": 20}) for flows in (FLOWS, drier)
    )
    assert one.release == other.release
    assert one.chances.equals(other.chances)


def test_the_chances_are_those_of_the_other_years():
    advice = advise(
        valley(),
        date="2031-06",
        storage={"lake": "106 m"},
        inflow={"lake": 5},
        lead=5,
        level={"lake": [102, "50 hm3"]},
    )
    storage, low, short = np.full(YEARS, 12.0), [], []
    for inflow in [5, *FLOWS.reshape(YEARS, 12).T[6:11]]:
        short.append(storage + inflow < 9)
        low.append((storage := np.clip(storage + inflow - 9, 0, 60)) <= 4)
    for name, happens in {"shortage at town": short, "lake falls to 102 m": low}.items():
        assert advice.chances[name].values == pytest.approx(np.maximum.accumulate(happens).mean(axis=1))
    assert advice.chances["lake falls to 102 m"].between(0.05, 0.95).any()
    assert not advice.chances["lake rises above 50 hm³"].any()


def test_beyond_the_record_a_series_is_taken_at_its_mean_for_the_season():
    asked = np.tile(np.arange(12.0), YEARS) + np.arange(YEARS).repeat(12) % 2
    with pytest.warns(InputWarning, match="today's inflow at lake is not given"):
        advice = advise(valley(asked=asked), date="2040-04", storage={"lake": 30})
    assert advice.release == pytest.approx({"lake": 3.5})
    assert advice.outlook.dataset.inflow[:, 0, 0].values == pytest.approx(
        [FLOWS[3::12].mean()] * 15, rel=0.01
    )


def test_the_reasons_name_the_limit_that_binds_and_who_goes_short():
    advice = advise(
        valley(release={"max": 6}), date="2031-06", storage={"lake": 30}, inflow={"lake": "1 m3/s"}
    )
    assert not lacking(
        " ".join(advice.reasons), "maximum release is reached", "town is 66.7%", "stays in lake"
    )
    assert advice.outlook.dataset.inflow[0, 0, 0] == pytest.approx(2.592)


def works():
    nodes = {
        "lake": lake(30, inflow=np.zeros(730), release={"ramp_up": 1}),
        "well": {"type": "source", "max_flow": 5},
        "weir": junction(),
        "town": demand(20),
    }
    links = [
        {"from": "lake", "to": "weir", "lag": 1},
        {"from": "weir", "to": "town"},
        {"from": "well", "to": "town"},
    ]
    return reservoirs.System(
        format=2,
        time=days(730),
        nodes=nodes,
        links=links,
        limits={"licence": {"of": ["well"], "yearly": 100}},
    )


def test_what_earlier_steps_left_behind_is_kept_to():
    state = {"lake.release.initial": 3, "licence.used": 98, "lake to weir.initial": 7}
    advice = advise(
        works(), date="2040-07-01", storage={"lake": 500}, inflow={"lake": 0}, state=state, lead=3
    )
    today = advice.outlook.dataset.isel(member=0, time=0)
    assert (advice.release["lake"], today.production.item(), today.supply.item()) == pytest.approx((4, 2, 9))


def test_what_is_not_given_of_that_is_warned_of():
    with pytest.warns(InputWarning) as caught:
        advise(works(), date="2040-07-01", storage={"lake": 500}, inflow={"lake": 0}, lead=3)
    said = " ".join(str(one.message) for one in caught)
    assert not lacking(said, "lake.release.initial", "50% used", "in transit")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"storage": {}}, ["storage", "lake"]),
        ({"storage": {"lake": 30, "lak": 3}}, ["'lak'", "lake"]),
        ({"storage": {"lake": 70}}, ["70", "above"]),
        ({"storage": {"lake": "lots"}}, ["lots"]),
        ({"date": "2031-06-17"}, ["date", "day 1"]),
        ({"inflow": {"town": 3}}, ["'town'"]),
        ({"inflow": {"lake": "3 m"}}, ["inflow of lake"]),
        ({"level": {"lake": 30}}, ["level of lake", "curve"]),
        ({"state": {"lake.used": 3}}, ["lake.used", "lake.last_inflow"]),
        ({"lead": -1}, ["lead"]),
    ],
)
def test_a_wrong_question_is_refused_by_name(keys, words):
    asked = {"date": "2031-06", "storage": {"lake": 30}, "inflow": {"lake": 3}} | keys
    assert not lacking(refusal(advise, valley(), **asked), *words)


def test_the_command_writes_json_netcdf_a_page_and_a_plot(tmp_path):
    valley().save(tmp_path / "system.yaml")
    files = [tmp_path / name for name in ("advice.nc", "advice.html", "advice.png")]
    ran = command(
        "advise", tmp_path / "system.yaml", "--date", "2031-06-01", "--storage", "lake=4", "--inflow", "lake=2",
        "--out", files[0], "--out", files[1], "--plot", files[2], "--json",
    )  # fmt: skip
    facts = json.loads(ran.out)
    assert facts["release"] == pytest.approx({"lake": 6})
    assert facts["outlook"]["chance"]["shortage at town"] == [1] * 12
    stored = reservoirs.load_result(files[0])
    assert stored.dataset.advised_release.values == pytest.approx([6])
    assert np.median(stored.dataset.storage[:, 0], axis=0) == pytest.approx(
        facts["outlook"]["storage"]["lake"]["50%"]
    )
    assert "as there is no more water" in files[1].read_text("utf-8")
    assert files[2].stat().st_size > 10_000


def write_forecast(path, first, members):
    dates = pd.date_range(first, periods=len(members[0]), freq="MS")
    columns = {f"member {number}": flows for number, flows in enumerate(members, 1)}
    pd.DataFrame(columns, dates.rename("date")).to_csv(path)
    return path


@pytest.fixture(scope="module")
def valued():
    return optimize(valley(), policy="water-value", scheduler=1)


def test_water_values_advise_what_they_did_and_say_what_water_is_worth(valued):
    data = valued.dataset.isel(reservoir=0)
    step = int(data.water_value.argmax("time"))
    asked = {"date": str(data.time.values[step])[:10], "storage": {"lake": float(data.storage[step - 1])}}
    advice = advise(valley(), valued, **asked)
    assert advice.release["lake"] == pytest.approx(float(data.release[step]))
    assert f"{float(data.water_value[step]):.3g}" in advice.reasons[0]


def test_a_deep_cut_beside_stored_water_says_how_to_spare_the_demand():
    system = valley(asked=np.tile([1] + [12] * 11, YEARS))
    fit = optimize(system, policy="water-value", scheduler=1)
    advice = advise(system, fit, date="2031-01", storage={"lake": 5}, inflow={"lake": 5})
    assert "town is 0% of its demand" in advice.reasons[-1] and "to spare town" in advice.reasons[-1]


def test_a_dry_forecast_holds_water_back_as_a_simulation_on_it_does(valued, tmp_path):
    asked, released = {"date": "2006-06", "storage": {"lake": 20}, "inflow": {"lake": FLOWS[65]}}, {}
    for name, flow in {"dry": 1.0, "wet": 12.0}.items():
        path = write_forecast(
            tmp_path / f"{name}.csv", "2006-06", [[FLOWS[65], *[flow * k] * 6] for k in (0.8, 1.2)]
        )
        advice = advise(valley(), valued, forecast=path, **asked)
        assert np.ptp(advice.outlook.dataset.release.values[:, 0, 0]) == 0
        released[name] = advice.release["lake"]
        keys = valley().between("2006-06", "2006-12").to_dict()
        keys["nodes"]["lake"]["storage"]["initial"] = 20
        planned = reservoirs.simulate(reservoirs.System(**keys), policy=valued, forecast=path)
        assert released[name] == pytest.approx(planned.dataset.release[0, 0].item())
    assert released["dry"] < 6 < 8.9 < released["wet"]


def test_any_policy_has_the_forecast_as_its_outlook(tmp_path):
    path = write_forecast(tmp_path / "forecast.csv", "2031-06", [[2, 0, 0], [4, 9, 9], [6, 9, 0], [4, 0, 0]])
    advice = advise(valley(), date="2031-06", storage={"lake": 15}, forecast=path)
    assert advice.chances["shortage at town"].tolist() == [0, 0, 0.5]
    assert advice.outlook.dataset.inflow[:, 0, 0].values.tolist() == [4] * 4


@pytest.mark.parametrize(
    ("first", "months", "lead", "words"),
    [
        ("2031-05", 6, None, ["stale", "2031-05-01"]),
        ("2030-01", 6, None, ["stale", "2031-06-01"]),
        ("2031-06", 3, 6, ["too short", "2 steps", "6"]),
        ("2031-09", 3, None, ["2031-09-01", "too late"]),
    ],
)
def test_a_stale_or_short_forecast_is_refused(first, months, lead, words, tmp_path):
    path = write_forecast(tmp_path / "old.csv", first, [[3] * months, [5] * months])
    said = refusal(advise, valley(), date="2031-06", storage={"lake": 15}, forecast=path, lead=lead)
    assert not lacking(said, "old.csv", *words)
