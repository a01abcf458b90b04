"""Advice under rules: today's stage or balance, and the chance of each case. All systems are synthetic."""

import runpy

import numpy as np
import pytest
from support.lakes import REPOSITORY, command, demand, lacking, lake, refusal

import reservoirs

pytestmark = pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")

GAUGED = [8] * 12 + [0] * 12 + [8] * 12 + [1] * 12  # a wet year, a dry one, a wet one and today's
RULES = {
    "gauged": {"values": GAUGED, "units": "hm3/month"},
    "stage": {
        "cases": {
            "dry": '= dam.storage < 20 or (last(stage) == "dry" and dam.storage < 40)',
            "wet": "otherwise",
        }
    },
}


def valley(rules=None, **town):
    town = demand(4, serve={"by": "stage", "values": {"wet": 1, "dry": 0.5}}) | town
    return reservoirs.System(
        format=2,
        time={"start": "2020-01-01", "periods": 48, "step": "month"},
        rules=RULES | (rules or {}),
        nodes={"dam": lake(50, {"max": 100}, inflow="= gauged"), "town": town},
        links=[{"from": "dam", "to": "town"}],
    )


def advised(system, **more):
    return reservoirs.advise(system, date="2023-01-01", storage={"dam": 30}, lead=6, **more)


def test_todays_stage_decides_inside_the_dead_band():
    releases = [advised(valley(), state={"stage": stage}).release["dam"] for stage in ("wet", "dry")]
    assert releases == pytest.approx([4, 2])
    assert "stage is not given" in " ".join(advised(valley()).outlook.notes)


def test_each_case_has_its_chance_on_each_date():
    chances = advised(valley(), state={"stage": "wet"}).chances
    # In the one dry year of three the lake starts the months at 30, 27, 23 and 19.
    assert chances["stage is dry"].tolist() == pytest.approx([0, 0, 0, 1 / 3, 1 / 3, 1 / 3, 1 / 3])
    np.testing.assert_allclose(chances["stage is dry"] + chances["stage is wet"], 1)


def test_a_rule_reads_the_year_that_the_inflows_come_from():
    data = advised(valley(), state={"stage": "wet", "gauged": "1000 ML/month"}).outlook.dataset
    np.testing.assert_allclose(data["gauged"], data["inflow"].sel(reservoir="dam"), rtol=0.04)
    assert data["gauged"].std("member").max() > 1


def test_a_balance_starts_from_what_is_given():
    bank = {"value": "= last(bank) - last(town.supply) * step", "initial": "99 hm3"}
    system = valley({"bank": bank}, demand="= min(4, bank / step)")
    assert advised(system, state={"stage": "wet", "bank": "3 hm3"}).release["dam"] == pytest.approx(3)


def test_a_declaration_that_series_decide_is_taken_from_the_record():
    kind = {"cases": {"wet": "= gauged > 5", "dry": "otherwise"}, "read_on": ["07-01"], "initial": "dry"}
    assert advised(valley({"kind": kind})).chances["kind is wet"].iloc[0] == 1


def test_a_memory_that_cannot_be_given_is_named():
    notes = advised(
        valley(demand="= 2 + mean(town.supply, 3 months) / 2"), state={"stage": "wet"}
    ).outlook.notes
    assert not lacking(" ".join(notes), "nodes.town.demand", "starts from nothing")


@pytest.mark.parametrize(
    ("system", "state", "named"),
    [
        (valley(), {"stage": "damp"}, ["stage", "damp", "dry"]),
        (valley(), {"stages": "dry"}, ["stages", "stage"]),
        (valley(demand="= ahead(dam.inflow, 3 months) / 3 months"), {"stage": "wet"}, ["ahead"]),
    ],
)
def test_what_cannot_be_advised_on_is_refused(system, state, named):
    assert not lacking(refusal(advised, system, state=state), *named)


def test_the_command_prints_the_chances_of_the_cases(tmp_path):
    valley().save(tmp_path / "valley.yaml")
    given = (
        "--date",
        "2023-01-01",
        "--storage",
        "dam=30",
        "--state",
        "stage=wet",
        "--out",
        tmp_path / "today.html",
    )
    assert "stage is dry" in command("advise", tmp_path / "valley.yaml", *given).out
    assert "Chance of each case" in (tmp_path / "today.html").read_text("utf-8")


def test_the_flows_of_three_lakes_are_those_of_their_script():
    script = runpy.run_path(str(REPOSITORY / "benchmarks" / "three_lakes_flows.py"))
    assert script["FILE"].read_text("utf-8") == script["flows_text"]()


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        ("total(town.supply", [50, 54, 58, 0, 4]),
        ("highest(dam.storage", [50, 50, 50, 0, 19]),
        ("lowest(dam.storage", [50, 30, 27, 0, 19]),
    ],
)
def test_a_count_goes_on_from_what_is_given_until_it_starts_again(function, expected):
    system = valley(
        {
            "counted": f'= {function}, since="04-01")',
            "stage": {"cases": {"dry": "= 1 > 2", "wet": "otherwise"}},
        }
    )
    outlook = advised(system, state={"counted": "50 hm3"}).outlook
    assert outlook.dataset["counted"].isel(member=1).values[:5] == pytest.approx(expected)
    assert "starts from nothing" not in " ".join(outlook.notes)


def test_a_count_of_a_record_needs_no_state():
    system = valley({"counted": '= total(gauged, since="10-01")'})
    assert advised(system).outlook.dataset["counted"].isel(time=0).values == pytest.approx(24)


def test_an_initial_that_nothing_reads_is_warned_of():
    with pytest.warns(reservoirs.InputWarning, match="rules.lately: nothing reads its initial"):
        valley({"lately": {"value": "= mean(town.supply, 3 months)", "initial": "4 hm3/month"}})
