import re
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from support.lakes import command, lacking

import reservoirs

TWO_LAKES = """\
format: 1
name: Two lakes
time: {start: 2001-01-01, end: 2010-12-31, step: month}  # end is inclusive; or undated: {periods: 12}
units: {volume: hm3, level: m, area: km2}                # of bare numbers and results; bare flows are volume per step
nodes:
  upper:
    type: reservoir
    storage: {initial: 60, min: 10, max: 100, final: 60}  # final is optional; {min: 60} means "at least"
    release: {min: 2 m3/s, max: 40 m3/s}
    inflow: {file: flows.csv, column: upper, units: m3/s} # relative to this file
    curve: {storage: [0, 100], level: [300, 340], area: [0, 5]}
    evaporation: 3 mm/day                                 # a depth (times area) or a volume
    plant: {efficiency: 0.9, tailwater: 290, max_flow: 30 m3/s, capacity: 25 MW}
  bridge: {type: junction, inflow: 0.4, min_flow: 1 m3/s}
  lower:
    type: reservoir
    storage: {initial: 20, max: 50}
    benefit: {monthly: [1, 1, 1, 2, 2, 3, 3, 3, 2, 1, 1, 1]}  # per unit released; January first
    spill: false                                          # max storage is then a constraint; default true
  farms: {type: demand, demand: 12, return_share: 0.2, priority: 2}
  town: {type: demand, demand: 1.5 m3/s, priority: 1}
links:
  - {from: upper, to: bridge, lag: 1}                     # also: loss, share (of a split), initial (flow in transit)
  - {from: bridge, to: lower}
  - {from: lower, to: farms}
  - {from: lower, to: town, intake: true}                 # straight from the lake, past the turbines
objective: energy
"""


@pytest.fixture
def starter(tmp_path):
    assert command("new", tmp_path / "my basin").status == 0
    return tmp_path / "my basin" / "system.yaml"


def test_two_lakes_with_a_lag_before_a_minimum_flow(tmp_path):
    rows = "".join(f"{2001 + row // 12}-{row % 12 + 1:02d}-01,{5 + row % 7}\n" for row in range(120))
    (tmp_path / "flows.csv").write_text("date,upper\n" + rows)
    (tmp_path / "system.yaml").write_text(TWO_LAKES)
    assert command("simulate", tmp_path, "--json").json["objective_name"] == "energy"
    # Nothing is in transit, so in the first month the bridge has only its own 0.4 hm³ of the 2.6784 that it needs.
    ran = command("optimize", tmp_path)
    assert (ran.status, lacking(ran.err, "bridge", "2001-01-01", "2.2784")) == (3, [])
    (tmp_path / "system.yaml").write_text(TWO_LAKES.replace("lag: 1}", "lag: 1, initial: 2 m3/s}"))
    best = command("optimize", tmp_path, "--out", tmp_path / "r.nc", "--json").json
    assert best["feasible"]
    assert reservoirs.load_result(tmp_path / "r.nc").dataset.storage.sel(reservoir="upper")[-1] == approx(60)


def test_the_starter_runs_and_its_optimum_is_sensible(starter):
    out = [starter.with_name(name) for name in ("r.nc", "r.csv")]
    best = command("optimize", starter, "--out", out[0], "--out", out[1], "--json").json
    assert {
        "objective",
        "feasible",
        "method",
        "seed",
        "evaluations",
        "bound",
        "runs",
        "seconds",
    } <= best.keys()
    for path in out:
        again = command("simulate", starter, "--releases", path, "--json").json
        assert (again["objective"], again["feasible"]) == (approx(best["objective"]), True)

    usual, optimal = reservoirs.simulate(reservoirs.load(starter)), reservoirs.load_result(out[0])
    assert usual.feasible
    assert 0 < usual.objective < optimal.objective
    assert optimal.metrics().total_energy > usual.metrics().total_energy
    assert optimal.metrics().total_deficit.sum() < usual.metrics().total_deficit.sum()
    assert optimal.metrics().volume_reliability.sel(demand="town") == approx(1)


def test_new_harms_nothing(starter):
    starter.write_text("mine")
    starter.with_name("flows.csv").unlink()
    for folder in (starter.parent, starter, starter / "below"):
        assert command("new", folder).status == 2
    assert (list(starter.parent.iterdir()), starter.read_text()) == ([starter], "mine")


def test_check_says_what_was_understood(starter):
    text = command("check", starter).out
    assert not lacking(
        text, "2 reservoirs", "60 steps", "2005-12-31", "storage 10 to 100", "demand 3.944", "Feasible   yes"
    )
    facts = command("check", starter, "--start", "2002-01", "--end", "2002", "--json").json
    assert (facts["steps"], facts["feasible"], facts["connectivity"]) == (12, True, [[-1, 0], [1, -1]])


def test_every_dataset_is_listed_and_loads():
    listed = command("datasets", "--json").json
    assert {"four-reservoir", "four-reservoir-larson", "cascade"} <= listed.keys()
    assert not lacking(command("datasets").out, *listed)
    assert [reservoirs.load(name).description for name in listed] == list(listed.values())


def test_other_dates_need_only_be_covered_themselves(starter):
    starter.write_text(starter.read_text().replace("end: 2005", "end: 2050"))
    assert command("simulate", starter).status == 2
    assert (
        "2003-01-01 to 2003-06-30" in command("simulate", starter, "--start", 2003, "--end", "2003-06-02").out
    )


def test_a_simulation_that_breaks_a_limit_warns_and_exits_0():
    ran = command("simulate", "four-reservoir", "--json")
    assert (ran.json["feasible"], "not feasible" in ran.err) == (False, True)
    assert {"node", "limit", "date", "amount"} <= ran.json["violations"][0].keys()


def test_warnings_stay_out_of_the_json(starter):
    flows = starter.with_name("flows.csv")
    flows.write_text(flows.read_text().replace("upper", "upper (cfs)"))
    ran = command("simulate", starter, "--json")
    assert ("cfs" in ran.err, "cfs" in str(ran.json["notes"])) == (True, True)


def test_no_input_is_written_over(starter):
    result, flows = starter.with_name("r.nc"), starter.with_name("flows.csv")
    assert command("simulate", starter, "--out", result).status == 0
    before = result.read_bytes(), flows.read_bytes()
    for arguments in (
        (starter, "--out", flows),
        (result, "--out", result),
        (starter, "--releases", result, "--out", result),
    ):
        assert command("simulate", *arguments).status == 2
    assert (result.read_bytes(), flows.read_bytes()) == before


def test_a_system_without_reservoir_or_objective(tmp_path):
    (tmp_path / "system.yaml").write_text(
        "time: {periods: 2}\nnodes: {river: {type: junction, inflow: 1}}\nlinks:\n"
    )
    assert command("check", tmp_path).status == 0
    assert command("simulate", tmp_path, "--out", tmp_path / "r.nc", "--out", tmp_path / "r.csv").status == 0
    assert command("simulate", tmp_path, "--json").json["objective"] is None
    assert command("optimize", tmp_path).status == 2


@pytest.mark.parametrize(
    "content", [b"", b"\0\1\2", b"- 1", b"nodes: [", b"time: !!python/object:os.system x", b"{}", b"\x89HDF"]
)
def test_a_file_that_is_no_system(tmp_path, content):
    (tmp_path / "s.yaml").write_bytes(content)
    ran = command("check", tmp_path / "s.yaml")
    assert (ran.status, "s.yaml" in ran.err) == (2, True)


def test_help_loads_nothing_heavy():
    script = """
import contextlib, sys
from reservoirs.cli import main
for command in ([], ["optimize"], ["simulate"], ["check"]):
    with contextlib.suppress(SystemExit):
        main([*command, "--help"])
sys.exit(" ".join({"numba", "matplotlib", "xarray"} & sys.modules.keys()) or 0)
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (ran.returncode, ran.stderr, "--releases" in ran.stdout) == (0, "", True)


def test_slips_of_the_keyboard_never_cause_a_traceback(starter):
    text, random = re.sub(r"\s*#.*", "", starter.read_text()), np.random.default_rng(1)
    for _ in range(60):
        at, slip = random.integers(len(text)), random.choice([*" \n:,-{}[]*&'e0", ""])
        starter.write_text(text[:at] + slip + text[at + random.integers(2) :])
        ran = command("simulate", starter, "--json")
        assert ran.json if ran.status == 0 else (ran.status, "system.yaml" in ran.err) == (2, True)
