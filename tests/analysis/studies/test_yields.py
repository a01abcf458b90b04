import json
import runpy

import numpy as np
import pytest
from support.lakes import REPOSITORY, lacking

import reservoirs
from reservoirs.analysis.ensembles import ensemble
from reservoirs.analysis.studies import writing

WEIR = f"""
time: {{start: 2001-01, periods: 24, step: month}}
nodes:
  weir: {{type: junction, inflow: {[4, 6, 8, *[10] * 9, 7, *[10] * 11]}}}
  town: {{type: demand, demand: 2}}
links: [{{from: weir, to: town}}]
"""


@pytest.fixture
def found(study, undrawn, monkeypatch):
    monkeypatch.setattr(writing, "yield_figure", lambda *_: None)

    def run(keys, system="valley.yaml"):
        text = f"system: {system}\nruns:\n  y: {{type: yield, {keys}}}"
        return reservoirs.run_study(study(text), "out", scheduler=1)

    return run


def just_under(found, exact):
    return exact / 1.001 <= found <= exact * (1 + 1e-6)


def test_the_firm_yield_is_that_of_the_critical_period(found, study):
    flows = np.random.default_rng(2).lognormal(2, 0.7, 120).round(2).tolist()
    lake = {"type": "reservoir", "storage": {"initial": 30, "max": 30}, "inflow": flows}
    nodes = {"lake": lake, "town": {"type": "demand", "demand": 500}}
    reservoirs.System(time={"periods": 120}, nodes=nodes, links=[{"from": "lake", "to": "town"}]).save(
        "a.yaml"
    )
    done = found("reliability: 100%", "a.yaml")
    assert just_under(done.yields["yield"][0], reservoirs.firm_yield(flows, 30))
    assert done.result("y").dataset.supply.values == pytest.approx(done.yields["yield"][0])


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ("reliability: 100%", 4),
        ("reliability: 50%", 7),
        ("reliability: 95%, over: steps", 6),
        ("reliability: 100%, supply: 80%", 5),
        ("reliability: 99%, over: volume", 4 / 0.76),
        ("reliability: 50%, also: [{reliability: 100%, supply: 80%}]", 5),
    ],
)
def test_each_measure_of_reliability(keys, exact, found, study):
    assert just_under(found(keys, study(WEIR, "weir.yaml")).yields["yield"][0], exact)


def test_another_demand_or_a_limit_may_set_the_yield(found, study):
    def system(below):
        return study(
            WEIR.replace("links: [", f"  farm: {below}\nlinks: [{{from: town, to: farm}}, "), "a.yaml"
        )

    farm = system("{type: demand, demand: 1, priority: 2}")
    row = found("demand: town, reliability: 1, also: [{at: farm, reliability: 1}]", farm).yields.iloc[0]
    assert (just_under(row["yield"], 3), row.limited_by) == (True, "full supply at farm in 100% of years")
    gauge = system("{type: junction, min_flow: 4.5}")
    assert "keep_limits: false" in found("reliability: 50%", gauge).failures["y"]
    assert just_under(found("reliability: 50%, keep_limits: false", gauge).yields["yield"][0], 2.5)


def test_each_what_if_has_its_own_yield_in_the_demands_unit(found, study):
    system = study(WEIR.replace("demand: 2", "demand: 2 hm3/month"), "weir.yaml")
    done = found("reliability: 1, what_ifs: {a: {}, b: {inflow: -75%, demand: +100%}}", system)
    assert (done.yields.units[0], done.yields.demand.tolist()) == ("hm3/month", pytest.approx([2, 4]))
    assert list(map(just_under, done.yields["yield"], [4, 1])) == [True, True]
    assert done.result("y").dataset.supply.values[:, 0, 0] == pytest.approx(done.yields["yield"].values)


def test_members_are_pooled_or_taken_at_their_worst_in_any_chunks(found, monkeypatch):
    keys = "members: 6, reliability: 60%, policy: priority"
    pooled, worst = found(keys + ", statistic: mean").yields, found(keys + ", statistic: worst")
    assert worst.yields["yield"][0] < pooled["yield"][0]
    assert worst.result("y").metrics().annual_reliability.min() == pytest.approx(0.6)
    monkeypatch.setattr(ensemble, "_LARGE", 1)
    monkeypatch.setattr(ensemble, "_CHUNK", 1000)
    assert found(keys).yields.equals(pooled)


def test_a_table_of_releases_has_a_yield_of_its_own(found, study):
    study("storage (%),release (hm3/month)\n0,3\n100,3\n", "table.csv")
    done = found("reliability: 1, policy: table.csv, what_ifs: {a: {}, b: {capacity: +50%}}")
    assert all(just_under(one, 3) for one in done.yields["yield"])


def test_a_source_without_a_limit_has_no_yield(found, study):
    text = "time: {periods: 2}\nnodes: {sea: {type: source}, town: {type: demand, demand: 1}}"
    text += "\nlinks: [{from: sea, to: town}]"
    assert "without a limit" in found("reliability: 1", study(text, "a.yaml")).failures["y"]


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ("demand: town", ["reliability", "required"]),
        ("reliability: 95", ["0.95 or 95%"]),
        ("reliability: 0", ["greater than 0"]),
        ("reliability: 1, demand: twon", ["line 3", "Did you mean 'town'"]),
        ("reliability: 1, also: [{reliability: 1, at: lake}]", ["no demand 'lake'"]),
        ("reliability: 1, over: volume, supply: 80%", ["not over volume"]),
        ("reliability: 1, stress_test: {inflow: [0], demand: [0]}", ["what_ifs"]),
    ],
)
def test_bad_keys_exit_2(keys, named, study, command):
    path = study(f"system: valley.yaml\nruns:\n  y: {{type: yield, {keys}}}")
    assert lacking(command(f"run {path}", 2), *named) == []


def test_the_command_prints_the_yield(study, command, found):
    path = study(f"system: {study(WEIR, 'weir.yaml')}\nruns:\n  y: {{type: yield, reliability: 50%}}")
    assert lacking(command(f"run {path}"), "full supply in 50% of years", "hm3 per month", "+249.") == []
    assert just_under(json.loads(command(f"run {path} --json"))["yields"][0]["factor"], 3.5)


def test_the_supply_datasets_flows_are_those_of_its_script():
    script = runpy.run_path(str(REPOSITORY / "benchmarks" / "supply_flows.py"))
    assert script["flows_text"]() == script["FILE"].read_text("utf-8")
