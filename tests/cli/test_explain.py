"""A date in sentences."""

import pytest
from support.lakes import command, days, demand, junction, lacking, lake, refusal

import reservoirs

STAGE = {"cases": {"drought": "= dam.storage < 45 hm3", "normal": "otherwise"}}
RESTRICTED = demand("50 m3/s", serve={"by": "stage", "values": {"normal": 1, "drought": "60%"}})


def run(links=(("dam", "town"),), **keys):
    links = [{"from": one[0], "to": one[1], **(one[2] if one[2:] else {})} for one in links]
    return reservoirs.simulate(reservoirs.System(format=2, time=days(4), links=links, **keys))


@pytest.fixture(scope="module")
def staged():
    rules = {"stage": STAGE, "pool": "= dam.storage", "half": "= town.demand / 2"}
    return run(rules=rules, nodes={"dam": lake(50), "town": RESTRICTED})


def test_it_names_the_stage_that_restricts_a_demand(staged):
    assert not lacking(
        staged.explain("2020-01-03"),
        "dam releases 30 m³/s, because town has a demand of 50 m³/s, restricted to 30 m³/s.",
        "It is restricted to 60.0% (as stage is drought).",
        "pool is 41.36 hm³",
        "half is 25 m³/s",
    )


def test_the_command_works_out_the_reasons_that_a_file_lacks(staged, tmp_path):
    older = reservoirs.Result(staged.system, staged.dataset.drop_vars("reason"))
    older.to_netcdf(path := tmp_path / "older.nc")
    facts = command("explain", path, "--date", "2020-01-03T12:00", "--node", "dam", "--json").json
    assert facts["reservoirs"]["dam"]["reason"] == "demand_town"
    assert facts["rules"]["stage"] == {"case": "drought"}
    assert facts["date"] == "2020-01-03" and not facts["demands"]


ZONED = lake(50, {"max": 99, "zones": [{"top": 49, "priority": 1}]})
PIPE = [("dam", "town", {"controlled": True, "max_flow": "= 1 m3/s if dam.storage > 1 hm3 else 0"})]


@pytest.mark.parametrize(
    ("said", "keys"),
    [
        ("dam is empty", {"nodes": {"dam": lake(1), "town": demand(4)}}),
        (
            "keeps the water of its zone up to 49 hm³",
            {"nodes": {"dam": ZONED, "town": demand(4, priority=2)}},
        ),
        (
            "it has a release target of 2 m³/s",
            {"nodes": {"dam": lake(50, release={"target": "2 m3/s"}), "town": demand(4)}},
        ),
        (
            "dam to town is at its capacity of 1 m³/s (by a rule)",
            {"links": PIPE, "nodes": {"dam": lake(50), "town": demand(4)}},
        ),
        (
            "licence right is used up",
            {
                "limits": {"right": {"of": ["town"], "total": 1}},
                "nodes": {"dam": lake(50), "town": demand(4)},
            },
        ),
        (
            "Water goes first to the minimum flow at gauge (10 m³/s)",
            {
                "links": [("dam", "town"), ("town", "gauge")],
                "nodes": {"dam": lake(2), "town": demand(4), "gauge": junction(min_flow="10 m3/s")},
            },
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::reservoirs.errors.InputWarning")
def test_it_says_why_a_demand_went_short(said, keys):
    assert said in run(**keys).explain("2020-01-01", "town")


def test_it_refuses_what_the_result_does_not_have(staged):
    assert "runs from 2020-01-01 to 2020-01-04" in refusal(staged.explain, "2020-01-05")
    assert "town" in refusal(staged.explain, "2020-01-01", "twon")
    assert "no ensemble" in refusal(staged.explain, "2020-01-01", member="wet")


def test_each_member_has_its_own_reasons():
    inflow = {"members": {"wet": [9] * 4, "dry": [1] * 4}}
    result = run(nodes={"dam": lake(0, inflow=inflow), "town": demand(4)})
    assert "town has a demand" in result.explain("2020-01-02", member="wet")
    assert "dam is empty" in result.explain("2020-01-02", member="dry")
    assert "Give the member" in refusal(result.explain, "2020-01-02")
