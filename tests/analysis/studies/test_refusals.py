from pathlib import Path

import pytest

import reservoirs

FIRST = "system: valley.yaml\nruns:\n  first: {type: optimize}\n"


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("membres: 3", "line 4: membres: unknown key 'membres'. Did you mean 'members'"),
        ("format: 2\nnovelty: 1", "format 2.*Upgrade"),
        ("what_ifs:\n  dry:\n    inflow: {lak: -5%}", "line 6.*Did you mean 'lake'"),
        ("what_ifs:\n  dry: {inflow: 0.8}", "line 5.*a sign and a unit"),
        ("what_ifs:\n  small: {capacity: -50 hm3}", "line 5: what_ifs.small.*negative"),
        ("what_ifs: {a: {}}\nstress_test: {inflow: [0], demand: [0]}", "line 5.*not both"),
        ("stress_test: {inflow: [], demand: [0]}", "line 4.*cannot be empty"),
        ("members: 3\nend: 2002-12-31", "line 4.*too short"),
        ("objective: enrgy", "line 4.*Did you mean 'energy'"),
        ("statistic: wrost", "line 4.*Did you mean 'worst'"),
        ("  b: {policy: hedging}", "line 4: runs.b: a run needs the key type"),
        ("  b: {type: optimise}", "line 4.*Did you mean 'optimize'"),
        ("  b: {type: optimize, evaluation: 3}", "line 4.*Did you mean 'evaluations'"),
        ("  b: {type: optimize, method: ehbm}", "runs.b.method.*Did you mean 'ehbmo'"),
        ("  b: {type: optimize, method: ega, options: {populaton: 9}}", "runs.b.options.*population"),
        ("  b: {type: optimize, options: {population: 9}}", "runs.b.options.*name the search"),
        ("  b: {type: optimize, policy: hedgin}", "runs.b.policy.*Did you mean 'hedging'"),
        ("  b: {type: optimize, method: lp, policy: hedging}", "runs.b.method: lp cannot be used"),
        ("  b: {type: optimize, hold_out: 0.3}", "runs.b: hold_out is for policies"),
        (
            "  b: {type: optimize, objective: [energy, squared_deficit], runs: 2}",
            "runs.b: a trade-off takes no",
        ),
        ("  b: {type: simulate, system: valey.yaml}", "runs.b.system.*Did you mean '.*valley.yaml'"),
        ("  b: {type: simulate, system: null}", "no system to run"),
        ("  b: {type: simulate, end: 2030-01-01}", "runs.b"),
        ("  b: {type: simulate, policy: first}", "the run 'first' has no policy"),
        ("  b: {type: simulate, policy: hedging}", "Fit them in an earlier run"),
        ("  b: {type: simulate, releases: frist}", "Did you mean 'first'"),
        ("  b: {type: simulate, releases: first, point: 1}", "needs a trade-off"),
        (
            "  b: {type: simulate, releases: first, system: four-reservoir}",
            "runs.b.releases.*other reservoirs",
        ),
        (
            "  b: {type: simulate, end: 2002}\n  c: {type: simulate, releases: b}",
            "cover only 2001-01-01 to 2002",
        ),
        ("  b: {type: simulate, members: 2}\n  c: {type: simulate, releases: b}", "for other members"),
        ("  b: {type: simulate, policy: c}\n  c: {type: simulate}", "must come before"),
        ("  First: {type: simulate}", "Rename the run"),
        ("  summary: {type: simulate}", "Rename the run"),
        ("  b: {type: compare, function: shubert, penalty: 3, searches: {a: {method: ega}}}", "for a system"),
        ("  b: {type: compare, members: 2, searches: {a: {method: ega}}}", "needs a policy"),
    ],
)
def test_a_fault_is_named_before_any_work(study, rest, message):
    with pytest.raises(reservoirs.InputError, match=f"study.yaml.*{message}"):
        reservoirs.run_study(study(FIRST + rest), "out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("papre", "Did you mean 'paper'"),
        ("valley.yaml", "a system file, not a study"),
        ("study.yaml --out valley.yaml", "a file has that name"),
        ("study.yaml --runs 2", "this study has none"),
        ("study.yaml --scheduler many", "scheduler must be"),
        ("old.nc", "no such file"),
    ],
)
def test_bad_arguments(study, command, arguments, message):
    study(FIRST)
    assert message in command(f"run {arguments}", 2)
    assert not Path("study-results").exists()


def test_an_input_is_never_replaced(study):
    reservoirs.simulate(reservoirs.load("valley.yaml")).to_netcdf("first.nc")
    with pytest.raises(reservoirs.InputError, match="would replace it"):
        reservoirs.run_study(study(FIRST + "  b: {type: simulate, releases: first.nc}"), ".")
