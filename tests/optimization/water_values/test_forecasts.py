"""All inflows and forecasts here are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.lakes import chain, command, demand, lacking, lake, refusal
from support.uncertain import fitted, river, supply

import reservoirs
from reservoirs.io.forecast_file import read_forecasts
from reservoirs.network.system import basin_of
from reservoirs.simulation.water_values.forecasts import History

STEPS, LEADS = 30, np.arange(4)
MONTHS = pd.date_range("2001-01-01", periods=STEPS + 4, freq="MS")
FLOWS = np.array(river(2))


@pytest.fixture(scope="module")
def policy():
    return fitted(supply(1)).policy


def short(lakes=1, flows=FLOWS):
    keys = supply(lakes).between(None, "2003-06").to_dict()
    keys["nodes"]["lake0"]["inflow"] = flows[:STEPS].tolist()
    keys["nodes"]["town"]["demand"] = 13
    return reservoirs.System(**keys)


def releases(system, policy, **forecast):
    return reservoirs.simulate(system, policy=policy, **forecast).dataset["release"].values


@pytest.mark.parametrize("lakes", [1, 2])
def test_seeing_to_the_end_of_a_run_gives_the_best_schedule(lakes):
    season = supply(lakes, town=demand(17)).between("2001-02", "2001-11")
    other = supply(lakes, seed=5, town=demand(17)).between("2001-02", "2001-11")
    policy, best = fitted(season), reservoirs.optimize(other).objective
    assert reservoirs.simulate(other, policy=policy, forecast="perfect").objective == pytest.approx(
        best, rel=0.01
    )
    assert reservoirs.simulate(other, policy=policy).objective > 1.03 * best


@pytest.mark.parametrize(("forecast", "unchanged"), [("perfect", 17), ("history", 20)])
def test_a_step_sees_no_further_than_its_lead(policy, forecast, unchanged):
    dry = FLOWS * 0.6
    one, other = (
        releases(short(1, flows), policy, forecast=forecast, lead=3)
        for flows in (dry, np.append(dry[:20], [60] * 20))
    )
    assert (one != other)[0].argmax() == unchanged


def test_other_years_follow_the_present_wetness_and_skill_brings_them_to_the_truth(policy):
    history, truth = History(policy._values, basin_of(supply(1)).timeline), FLOWS[:, None]
    assert history.traces(9, truth * 2, 1).mean() > 1.5 * history.traces(9, truth / 2, 1).mean()
    errors = [
        np.mean(
            [
                np.log(history.traces(step, truth, 3, skill)[..., 0] / FLOWS[step + 1 : step + 4]).mean(
                    axis=0
                )
                ** 2
                for step in range(230)
            ]
        )
        for skill in (0, 0.6, 1)
    ]
    assert errors[1] / errors[0] == pytest.approx(0.4, abs=0.1) and errors[2] < 1e-12
    own = np.array(river(1))[:, None]
    assert not np.isclose(history.traces(30, own, 3), own[31:34], rtol=1e-4).all(axis=(1, 2)).any()


def hindcasts():
    """Two members that both know the truth, in m3/s."""
    rates = FLOWS[: len(MONTHS)] * 1e6 / (MONTHS.days_in_month.to_numpy() * 86_400)
    cube = np.repeat(rates[np.arange(STEPS)[:, None, None] + LEADS], 2, axis=1)
    coords = {"issue_date": MONTHS[:STEPS], "member": [1, 2], "lead": ("lead", LEADS, {"units": "months"})}
    return xr.DataArray(cube, coords, ["issue_date", "member", "lead"], "lake0", {"units": "m3/s"})


def long_table():
    return hindcasts().to_dataframe().reset_index().rename(columns={"lake0": "lake0 (m3/s)"})


def with_valid_dates():
    table = long_table().rename(columns={"lake0 (m3/s)": "flow (m3/s)"}).assign(station="lake0")
    valid = MONTHS[MONTHS.get_indexer(table["issue_date"]) + table.pop("lead")]
    both = pd.concat([table.assign(valid=valid), table.assign(valid=valid, station="elsewhere")])
    both.loc[both["station"] != "lake0", "flow (m3/s)"] = 0.0
    return both


def as_folder(path):
    path.mkdir()
    for number, members in enumerate(hindcasts().values):
        frame = pd.DataFrame(members.T, MONTHS[number : number + 4].rename("date"), ["lake0 (m3/s)"] * 2)
        frame.to_csv(path / f"{number}.csv")


LAYOUTS = {
    "leads.nc": lambda path: hindcasts().to_netcdf(path),
    "seasonal.nc": lambda path: (
        hindcasts()
        .assign_coords(lead=LEADS + 1)
        .rename(issue_date="time", lead="forecastMonth", member="number")
        .expand_dims(station=["lake0"])
        .rename("discharge")
        .transpose("number", ...)
        .to_netcdf(path)
    ),
    "long.csv": lambda path: long_table().to_csv(path, index=False),
    "valid.csv": lambda path: with_valid_dates().to_csv(path, index=False),
    "wide.csv": lambda path: (
        hindcasts().to_series().unstack("member").rename(columns="m{} (m3/s)".format).to_csv(path)
    ),
    "folder": as_folder,
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_hindcasts_that_are_right_act_as_a_perfect_forecast(policy, name, tmp_path):
    LAYOUTS[name](tmp_path / name)
    system = short(1, FLOWS)
    assert releases(system, policy, forecast=tmp_path / name) == pytest.approx(
        releases(system, policy, forecast="perfect", lead=3), abs=1e-6
    )


def test_a_forecast_is_not_used_before_it_is_issued(policy, tmp_path):
    late = long_table()
    late["valid"] = MONTHS[MONTHS.get_indexer(late["issue_date"]) + late.pop("lead")]
    late["issue_date"] += pd.Timedelta(days=4)
    late.to_csv(tmp_path / "late.csv", index=False)
    result = reservoirs.simulate(short(), policy=policy, forecast=tmp_path / "late.csv", lead=3)
    assert not lacking("\n".join(result.notes), "1 of 30 steps had no forecast", "a shorter forecast")
    assert result.dataset["release"][0, 0] == pytest.approx(releases(short(), policy)[0, 0], abs=1e-6)


def test_one_daily_forecast_is_put_on_the_steps_that_it_covers_whole(tmp_path):
    days = pd.date_range("2001-02-10", "2001-05-20", name="date")
    pd.DataFrame({"a": 1.0, "b": 2.0}, days).to_csv(tmp_path / "today.csv")
    (forecast,) = read_forecasts(tmp_path / "today.csv", basin_of(short()))
    assert forecast.first == 2 and forecast.inflows[..., 0].tolist() == [[31, 30], [62, 60]]


def test_a_site_that_is_not_forecast_gets_its_usual_share(tmp_path):
    time = {"start": "2001-01-01", "periods": STEPS, "step": "month"}
    flows = FLOWS[:STEPS]
    system = chain(
        time,
        lake0=lake(9, {"max": 30}, inflow=flows.tolist()),
        side={"type": "junction", "inflow": (flows / 4).tolist()},
        town=demand(15),
    )
    hindcasts().to_netcdf(tmp_path / "main.nc")
    policy = fitted(system)
    result = reservoirs.simulate(system, policy=policy, forecast=tmp_path / "main.nc")
    assert "lacks side" in "".join(result.notes)
    assert result.dataset["release"].values == pytest.approx(
        releases(system, policy, forecast="perfect", lead=3), abs=0.1
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"forecast": "histroy"}, "history"),
        ({"forecast": 60}, "from 0 to 1"),
        ({"forecast": "absent.nc"}, "absent.nc"),
        ({"forecast": "perfect", "lead": -1}, "lead"),
        ({"lead": 3}, "needs a forecast"),
        ({"forecast": "perfect", "policy": "priority"}, "water-value"),
    ],
)
def test_what_is_wrong_is_named(policy, arguments, words):
    assert words in refusal(reservoirs.simulate, short(), **{"policy": policy} | arguments)


def test_files_that_cannot_be_used_are_refused(policy, tmp_path):
    long_table().drop(columns="member").to_csv(tmp_path / "twice.csv", index=False)
    assert "repeats the issue" in refusal(releases, short(), policy, forecast=tmp_path / "twice.csv")
    hindcasts().to_netcdf(tmp_path / "old.nc")
    assert "no forecast is issued" in refusal(
        releases, supply(1).between("2015"), policy, forecast=tmp_path / "old.nc"
    )


def test_the_command_a_rerun_and_a_study_agree(policy, tmp_path):
    short(1, FLOWS * 0.6).save(system := tmp_path / "system.yaml")
    policy.save(tmp_path / "values.yaml")
    flags = "--forecast", "60%", "--lead", 2, "--out", tmp_path / "run.nc"
    assert "skill of 60%" in command("simulate", system, "--policy", tmp_path / "values.yaml", *flags).out
    objective = reservoirs.load_result(tmp_path / "run.nc").objective
    assert reservoirs.rerun(tmp_path / "run.nc").objective == objective
    assert reservoirs.simulate(reservoirs.load(system), policy=policy).objective != objective
    (tmp_path / "study.yaml").write_text(
        "system: system.yaml\nruns:\n  seen: {type: simulate, policy: values.yaml, forecast: 60%, lead: 2}\n"
    )
    assert command("run", tmp_path / "study.yaml", "--out", tmp_path / "out").status == 0
    assert reservoirs.load_result(tmp_path / "out" / "seen.nc").objective == objective
