"""Each through the command line: the exit status, and what the message must name."""

import pytest
from support.lakes import command, lacking

SYSTEM = """\
time: {start: 2020-01-01, end: 2020-01-03, step: day}
nodes:
  upper:
    type: reservoir
    storage: {initial: 10, max: 100}
    inflow: 0
  town: {type: demand, demand: 1}
links:
  - {from: upper, to: town}
"""
TABLES = {
    "short.csv": "date,q\n2020-01-01,1\n2020-01-02,1\n",
    "late.csv": "date,q\n2020-01-02,1\n2020-01-03,1\n",
    "gap.csv": "date,q\n2020-01-01,1\n2020-01-02,\n2020-01-03,1\n",
    "curve.csv": "storage,level,area\n0,1,0\n50,oops,1\n100,3,2\n",
}


@pytest.fixture
def run(tmp_path):
    def run(old, new, action="optimize"):
        assert SYSTEM.count(old) == 1
        for name, text in (TABLES | {"basin.yaml": SYSTEM.replace(old, new), "r.nc": "earlier"}).items():
            (tmp_path / name).write_text(text)
        before = set(tmp_path.iterdir())
        output = [] if action == "check" else ["--out", tmp_path / "r.nc", "--out", tmp_path / "r.csv"]
        ran = command(action, tmp_path / "basin.yaml", "--json", *output)
        assert (ran.out, set(tmp_path.iterdir()), (tmp_path / "r.nc").read_text()) == ("", before, "earlier")
        return ran

    return run


@pytest.mark.parametrize("action", ["optimize", "check"])
@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("inflow: 0", "release: {min: 6}", ["upper", "2020-01-02", "release.min", "lacks 2 hm3"]),
        ("max: 100", "final: 12", ["upper", "2020-01-03", "storage.final", "lacks 2 hm3"]),
        ("inflow: 0", "inflow: 60\n    spill: false\n    release: {max: 1}", ["upper", "2020-01-02"]),
    ],
)
def test_an_impossible_system_exits_3(run, action, old, new, named):
    ran = run(old, new, action)
    assert (ran.status, lacking(ran.err, "No feasible operation exists", *named)) == (3, [])


LINK = "  - {from: upper, to: town}"


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("inflow: 0", "inflow: {file: short.csv}", "line 6|short.csv|2020-01-01 to 2020-01-02|to 2020-01-03"),
        (
            "inflow: 0",
            "inflow: {file: late.csv}",
            "late.csv|2020-01-02 to 2020-01-03|2020-01-01 to 2020-01-03",
        ),
        ("inflow: 0", "inflow: [1, 2]", "line 6|upper.inflow|2 values|3 steps"),
        ("inflow: 0", "inflow: {file: gap.csv}", "upper.inflow|gap.csv|2020-01-02|fill"),
        ("inflow: 0", "inflow: [1, null, 1]", "upper.inflow|2020-01-02|fill"),
        ("inflow: 0", "inflow: [1, x, 1]", "upper.inflow|value 2|'x'"),
        ("inflow: 0", "inflow: {file: none.csv}", "line 6|none.csv"),
        ("inflow: 0", "inflow: {file: gap.csv, column: qq}", "'qq'|'q'"),
        ("inflow: 0", "inflow: {file: gap.csv, colum: q}", "'colum'|'column'"),
        ("inflow: 0", "inflow: {montly: [1]}", "'montly'|'monthly'"),
        ("inflow: 0", "inflow: {monthly: [1, 2]}", "12 values|not 2"),
        ("inflow: 0", "inflow: 9.97e36", "upper.inflow|9.97e+36"),
        ("inflow: 0", "inflows: 0", "line 6|'inflows'|'inflow'"),
        ("inflow: 0", "efficiency: 0.9", "line 6|'efficiency'|under plant"),
        ("inflow: 0", "min_flow: 1", "line 6|'min_flow'|junction"),
        ("inflow: 0", "release: {ramp_up: 5 m3/s/day}", "release.ramp_up|one step, in m3/s"),
        ("inflow: 0", "evaporation: 3 mm/day", "upper.evaporation|curve"),
        ("inflow: 0", "curve: {storage: [0, 50, 100], area: [0, 100, 80]}", "line 6|upper.curve|area|row 3"),
        ("inflow: 0", "curve: {storage: [0, 50, 50], level: [1, 2, 3]}", "upper.curve|storage|row 3"),
        ("inflow: 0", "curve: {storage: [0, 90], area: [0, 5]}", "upper.curve|100|90|row 2"),
        ("inflow: 0", "curve: {storage: [0, 50, 100], area: [0, 5]}", "storage has 3|area has 2"),
        ("inflow: 0", "curve: {file: curve.csv}", "curve.csv|line 3|oops"),
        ("inflow: 0", "plant: {efficiency: 90, head: 5}", "plant.efficiency|0.9"),
        ("inflow: 0", "plant: {efficiency: true, head: 5}", "plant.efficiency|true"),
        ("inflow: 0", "plant: {efficiency: 0.9}", "upper.plant|head|tailwater"),
        ("inflow: 0", "release: {min: [1, 5, 1], max: 2}", "upper.release|5 hm3|2020-01-02"),
        ("inflow: 0", "inflow: 0\n    inflow: 1", "line 7|'inflow'|twice|line 6"),
        ("demand: 1}", "demand: [1, -1, 1]}", "line 7|town.demand|negative|2020-01-02"),
        ("type: demand", "type: demands", "line 7|'demands'|'demand'"),
        ("type: demand", "typ: demand", "line 7|'typ'|'type'"),
        ("initial: 10", "initial: 110", "line 5|storage.initial|110|100"),
        ("initial: 10", "inital: 10", "line 5|'inital'|'initial'"),
        ("initial: 10, ", "", "line 5|storage.initial|required"),
        ("max: 100", "final: {mn: 5}", "line 5|'mn'|'min'"),
        ("max: 100", "max: 340 m", "storage.max|curve"),
        ("{initial: 10, max: 100}", "100", "line 5|upper.storage|initial"),
        ("  town:", "  upper:", "line 7|'upper'|twice"),
        (LINK, f"{LINK}\n  - {{from: town, to: upper}}", "loop|upper → town → upper"),
        (LINK, f"{LINK}\n{LINK}", "line 10|twice"),
        ("to: town", "to: upper", "upper → upper"),
        ("to: town", "to: twon", "line 9|'twon'|'town'"),
        ("to: town", "to: town, share: 0.5", "line 9|upper|0.5"),
        ("to: town", "to: town, lag: 1.5", "line 9|lag|1.5"),
        ("step: day", "step: dayly", "line 1|'dayly'|'day'"),
        (", step: day", "", "line 1|step is missing"),
        ("2020-01-03", "2020-02-30", "line 1|2020-02-30"),
        ("2020-01-03", "2019-01-03", "line 1|before"),
        ("2020-01-03", "03/01/2020", "line 1|2001-01-31"),
        ("links:", "objective: enrgy\nlinks:", "line 8|'enrgy'|'energy'"),
        ("links:", "objective: energy\nlinks:", "line 8|plant"),
        ("links:", "format: 3\nnovelty: 1\nlinks:", "format 3|Upgrade"),
    ],
)
def test_bad_input_exits_2(run, old, new, named):
    ran = run(old, new)
    assert (ran.status, lacking(ran.err, "basin.yaml", *named.split("|"))) == (2, []), ran.err


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("optimize four-reservoir --sed 1", "--sed|--seed"),
        ("optimize four-reservoir --method ehbmoo", "ehbmoo|'ehbmo'"),
        ("optimize four-resevoir", "four-resevoir|'four-reservoir'"),
        ("optimise four-reservoir", "optimise|optimize"),
        ("simulate four-reservoir --policy standart", "standart|'standard'"),
        ("simulate four-reservoir --objective benfit", "benfit|'benefit'"),
        ("simulate four-reservoir --objective benefit=1,benefit=2", "twice"),
        ("simulate four-reservoir --statistic wrost", "wrost|'worst'"),
        ("simulate four-reservoir --start 2001-01-01", "period numbers"),
        ("simulate four-reservoir --out nowhere/r.nc", "nowhere|does not exist"),
        ("simulate four-reservoir --releases none.csv", "none.csv"),
        ("simulate four-reservoir --releases none.nc", "none.nc"),
        ("simulate four-reservoir --policy none.csv", "none.csv"),
        ("simulate four-reservoir --policy none.yaml", "none.yaml"),
        ("simulate cascade --end 2021-12-31", "flows.csv|2020-12-31|2021-12-31"),
        (f"check {'x' * 300}", "no such system"),
    ],
)
def test_a_wrong_argument_exits_2(arguments, named):
    ran = command(*arguments.split())
    assert (ran.status, ran.out, lacking(ran.err, *named.split("|"))) == (2, "", []), ran.err
