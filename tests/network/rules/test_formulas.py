"""What formulas come to, on cases that can be worked out on paper. All systems are synthetic."""

import numpy as np
import pytest
from support.lakes import MONTHS, days, demand, lacking, lake, refusal

import reservoirs

INFLOW = [9, 14, 3, 1, 0, 0, 1, 0]
CURVE = {"storage": [0, 40], "level": [100, 120]}


def valley(rules=None, time=None, town=None, **dam):
    """The town takes 6 a day, so the lake starts the steps at 27, 30, 38, 35, 30, 24, 18 and 13."""
    dam = {"inflow": INFLOW if time is None else 10, "curve": CURVE} | dam
    nodes = {"dam": lake(27, dam.pop("storage", None), **dam), "town": demand(6) | (town or {})}
    links = [{"from": "dam", "to": "town"}]
    return reservoirs.System(
        format=2, time=time or days(8, "2030-12-28"), rules=rules, nodes=nodes, links=links
    )


def shown(formula, time=None, **rules):
    return reservoirs.simulate(valley({"x": formula, **rules}, time)).dataset["x"].values.tolist()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("= dam.storage", [27, 30, 38, 35, 30, 24, 18, 13]),
        ("= dam.level - 100 m", [13.5, 15, 19, 17.5, 15, 12, 9, 6.5]),
        ("= -2 ** 2 + 2 * 3 - 8 / 4 / 2", [1] * 8),
        ("= dam.inflow * 2 days", [2 * flow for flow in INFLOW]),
        ("= 1 m3/s", [0.0864] * 8),
        ("= dam.storage >= 30", [0, 1, 1, 1, 1, 0, 0, 0]),
        ("= 18 hm3 < dam.storage <= 30 hm3", [1, 1, 0, 0, 1, 1, 0, 0]),
        ("= dam.level < 115 m and not day == 28", [0, 0, 0, 0, 0, 1, 1, 1]),
        ("= weekday", [6, 7, 1, 2, 3, 4, 5, 6]),
        ('= between("12-30", "01-02")', [0, 0, 1, 1, 1, 1, 0, 0]),
        ('= until("12-31")', [4, 3, 2, 1, 365, 364, 363, 362]),
        ("= clip(dam.storage, 20, 35 hm3)", [27, 30, 35, 35, 30, 24, 20, 20]),
        ("= sqrt(dam.storage * dam.storage) * exp(log(2))", [54, 60, 76, 70, 60, 48, 36, 26]),
        ("= last(dam.storage)", [0, 27, 30, 38, 35, 30, 24, 18]),
        ("= last(town.supply, before=2)", [2] + [6] * 7),
        ("= total(dam.inflow, 3 days)", [0, 9, 23, 26, 18, 4, 1, 1]),
        ("= total(dam.inflow, 36 hours)", [0, 9, 18.5, 10, 2.5, 0.5, 0, 1]),
        ("= mean(dam.storage, 2 days)", [0, 27, 28.5, 34, 36.5, 32.5, 27, 21]),
        ("= lowest(dam.storage, 3 days, before=99)", [99, 27, 27, 27, 30, 30, 24, 18]),
        ("= highest(-dam.storage, 5 steps)", [0, -27, -27, -27, -27, -27, -24, -18]),
        ('= total(town.supply, since="01-01")', [0, 6, 12, 18, 0, 6, 12, 18]),
        ('= highest(dam.inflow, since="12-30")', [0, 9, 0, 3, 3, 3, 3, 3]),
        ("= ahead(dam.inflow, 2 days)", [23, 17, 4, 1, 0, 1, 1, 0]),
        ("= last(x) + 1", [1, 2, 3, 4, 5, 6, 7, 8]),
        ("= 1 / dam.inflow * town.supply if dam.inflow > 0 else 0", [6 / q if q else 0 for q in INFLOW]),
        (
            {"value": "= last(x) + last(dam.inflow - town.supply) * step", "initial": "27 hm3"},
            [27, 30, 38, 35, 30, 24, 18, 13],
        ),
        (
            {"value": "= dam.storage", "read_on": ["12-30", "01-02"], "initial": 1},
            [1, 1, 38, 38, 38, 24, 24, 24],
        ),
        (
            {"by": "= dam.inflow", "below": [0.5], "values": ["= town.supply / dam.inflow", 0]},
            [6 / q if q else 0 for q in INFLOW],
        ),
        ({"by": "dam", "below": [30, "50%"], "values": [3, "= day", 1]}, [28, 3, 3, 3, 3, 2, 1, 1]),
    ],
)
def test_a_formula_comes_to(formula, expected):
    assert shown(formula) == pytest.approx(expected)


def test_a_flow_is_a_rate_on_steps_of_unequal_length():
    lengths = np.array([31, 29, 31])
    assert shown("= last(dam.inflow)", MONTHS) == pytest.approx([0, 10 * 29 / 31, 10 * 31 / 29])
    assert shown("= total(dam.inflow, 2 months)", MONTHS) == pytest.approx([0, 10, 20])
    assert shown("= 1 hm3/day + 1", MONTHS) == pytest.approx(lengths + 1)
    assert shown("= mean(dam.inflow, 1 year) * 1 day", MONTHS) == pytest.approx([0, 10 / 31, 20 / 60])
    assert shown('= mean(dam.inflow, since="02-01", before=4)', MONTHS)[:2] == pytest.approx([4, 4])


STAGE = {
    "cases": {
        "drought": "= dam.storage < 22",
        "watch": '= dam.storage < 28 or (last(stage) != "normal" and dam.storage < 36)',
        "normal": "otherwise",
    },
    "initial": "normal",
}


def test_cases_steer_a_value_and_are_kept_as_flags(tmp_path):
    serve = {"by": "stage", "values": {"normal": 1, "watch": "50%", "drought": 0}}
    result = reservoirs.simulate(valley({"stage": STAGE}, town={"serve": serve}))
    result.to_netcdf(tmp_path / "run.nc")
    stored = reservoirs.load_result(tmp_path / "run.nc")
    assert stored.system == result.system
    stage = stored.dataset["stage"]
    words = [stage.attrs["flag_meanings"].split()[number] for number in stage.values]
    assert words == ["watch", "watch", "normal", "normal", "normal", "watch", "watch", "drought"]
    assert stored.dataset["supply"].values[0].tolist() == pytest.approx([3, 3, 6, 6, 6, 3, 3, 0])


def test_the_last_of_a_last_case_starts_from_the_initial_case():
    assert shown('= last(last(stage)) == "normal"', stage=STAGE)[:3] == [1, 1, 0]


def test_a_formula_of_series_is_a_series_that_any_method_takes():
    system = valley({"gauged": {"values": INFLOW, "units": "hm3/day"}}, inflow="= 0.5 * gauged")
    plain = valley(inflow=[flow / 2 for flow in INFLOW])
    assert reservoirs.optimize(system, "dp").objective == pytest.approx(
        reservoirs.optimize(plain, "dp").objective
    )


def test_a_long_chain_of_rules_runs_in_any_order():
    rules = {f"r{number}": f"= r{number + 1} + 1 hm3" for number in range(600)} | {"r600": "= dam.storage"}
    assert shown("= r0", **rules)[0] == 627


@pytest.mark.parametrize(
    ("rules", "named"),
    [
        ({"x": "= dam.storage + pol", "pool": 1}, ["rules.x", "'pol'", "pool"]),
        ({"x": "= dam.volume"}, ["rules.x", "dam", "volume"]),
        ({"x": "= dam.storage + 3 m3/s"}, ["rules.x", "a volume", "a flow"]),
        ({"x": "= dam.storage < 60%"}, ["rules.x", "percentage"]),
        ({"x": "= y", "y": "= z + last(x)", "z": "= x"}, ["circle", "x → y", "last("]),
        ({"x": "= last(x) * dam.storage + 1"}, ["rules.x", "dimension"]),
        ({"x": "= 2 ^ 3"}, ["rules.x", "**", "character 3"]),
        ({"x": "= __import__('os').getcwd()"}, ["rules.x"]),
        ({"x": "= " + "1 + " * 600 + "1"}, ["rules.x", "2,000"]),
        ({"x": "= " + "(" * 200 + "1" + ")" * 200}, ["rules.x", "50"]),
        ({"x": "= 1 / (day - 30)"}, ["rules.x", "divides by zero", "2030-12-30"]),
        ({"stage": STAGE, "x": '= stage == "wach"'}, ["rules.x", "watch"]),
        ({"stage": STAGE, "x": "= stage + 1"}, ["rules.x", "a case"]),
        ({"x": {"cases": {"a": "= day > 1", "b": "= day > 2"}}}, ["rules.x", "otherwise"]),
        ({"x": {"cases": {"a": "= day", "b": "otherwise"}}}, ["rules.x.cases.a", "condition"]),
        ({"x": {"value": "= dam.storage", "initial": "3 m3/s"}}, ["rules.x", "a flow"]),
        ({"x": "= not last(day > 2, before=5)"}, ["rules.x", "1 for true"]),
        ({"x": {"value": "= day > 2", "initial": 5}}, ["rules.x", "1 for true"]),
        ({"stage": STAGE, "x": "= last(stage, before=1)"}, ["rules.x", "a case in quotes"]),
        ({"dam.inflow": 3}, ["dam.inflow", "Rename"]),
        ({"month": 3}, ["rules.month", "Rename"]),
    ],
)
def test_a_wrong_rule_is_refused_by_name(rules, named):
    assert not lacking(refusal(valley, rules), *named)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"town": {"demand": "= dam.storage"}}, ["nodes.town.demand", "a flow", "step"]),
        ({"town": {"demand": "= dam.release"}}, ["nodes.town.demand", "release of dam", "last("]),
        ({"town": {"demand": "= 2 * town.demand"}}, ["nodes.town.demand", "circle"]),
        ({"storage": {"max": 40, "guide": "= 30 if dam.storage > 9 else 50%"}}, ["guide", "bare number"]),
        ({"inflow": "= dam.storage / step"}, ["nodes.dam.inflow", "happens in the run"]),
        ({"town": {"demand": "= 6 - day"}}, ["nodes.town.demand", "negative", "2030-12-28"]),
    ],
)
def test_a_formula_that_does_not_fit_its_key_is_refused(keys, named):
    assert not lacking(refusal(valley, **keys), *named)


@pytest.mark.parametrize("operate", [reservoirs.simulate, reservoirs.optimize])
def test_a_division_by_zero_in_a_run_names_the_rule_and_the_date(operate):
    system = valley({"x": "= 1 hm3 / (dam.storage - 38 hm3)"})
    assert not lacking(refusal(operate, system), "rules.x", "divides by zero", "2030-12-30")


def test_members_run_side_by_side_as_they_do_alone():
    members = {"wet": INFLOW, "dry": INFLOW[::-1]}
    town = {"demand": "= 3 + 0.5 * mean(dam.inflow, 3 days) + 0.1 * last(dam.storage) / step"}
    both = reservoirs.simulate(valley(inflow={"members": members}, town=town)).dataset
    for name, inflow in members.items():
        alone = reservoirs.simulate(valley(inflow=inflow, town=town)).dataset
        np.testing.assert_allclose(both["supply"].sel(member=name), alone["supply"], rtol=1e-12)


@pytest.mark.parametrize(
    ("keys", "line"),
    [("demand: = 1 / (day - 29)", 7), ("demand: 1\n    benefit: = 2 * (1 hm3 / dam.storage)", 8)],
)
def test_an_error_that_only_the_numbers_show_has_its_line(keys, line, tmp_path):
    path = tmp_path / "valley.yaml"
    path.write_text(
        "format: 2\ntime: {start: 2030-12-29, periods: 3, step: day}\nnodes:\n"
        f"  dam: {{type: reservoir, storage: {{initial: 5}}}}\n  town:\n    type: demand\n    {keys}\n"
    )
    assert not lacking(refusal(reservoirs.load, path), f"line {line}", "nodes.town")


def persistent(highest):
    return reservoirs.System(
        format=2,
        time={"start": "2030-01-01", "periods": 6, "step": "day"},
        rules={"stage": {"cases": {"drought": f"= {highest} < 40 hm3", "normal": "otherwise"}}},
        nodes={
            "lake": {"type": "reservoir", "storage": {"initial": 50, "max": 100}},
            "city": {"type": "demand", "demand": 6, "serve": '= 50% if stage == "drought" else 1'},
        },
        links=[{"from": "lake", "to": "city"}],
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("highest", "supplies"),
    [
        ("highest(lake.storage, 2 days, before=lake.storage)", [6, 6, 6, 6, 3, 3]),
        ("last(lake.storage, before=lake.storage)", [6, 6, 6, 3, 3, 3]),
    ],
)
def test_memory_may_start_from_the_first_steps_own_storage(highest, supplies):
    system = persistent(highest)
    assert reservoirs.simulate(system).dataset["supply"].values.ravel() == pytest.approx(supplies)
    optimized = reservoirs.optimize(system)
    assert optimized.objective <= reservoirs.simulate(system).objective + 1e-9
    assert reservoirs.simulate(system, optimized).objective == pytest.approx(optimized.objective)


def test_a_storage_that_is_remembered_as_zero_is_warned_of():
    with pytest.warns(reservoirs.InputWarning, match="at 2030-01-01, and is then 0.*before=lake.storage"):
        persistent("highest(lake.storage, 2 days)")


@pytest.mark.parametrize(
    ("formula", "hint"),
    [("lake.elevation", "level"), ("1,025 hm3", "not 1,025"), ("(last(stage) == normal)", '== "normal"')],
)
def test_common_slips_are_told_their_fix(formula, hint):
    with pytest.raises(reservoirs.InputError, match=hint):
        persistent(formula)
