"""Reasons, cases and values that follow rules, in plots and the report."""

import pytest
from support.lakes import days, demand, lacking, lake

import reservoirs
from reservoirs.network.system import basin_of
from reservoirs.presentation.plots.view import View
from reservoirs.presentation.report import reason_tables, tables


@pytest.fixture(scope="module")
def result():
    system = reservoirs.System(
        format=2,
        time=days(4),
        rules={"stage": {"cases": {"low": "= dam.storage < 5 hm3", "normal": "otherwise"}}},
        nodes={"dam": lake(10, {"max": 900}), "town": demand("= 4 if dam.storage < 50 hm3 else 777")},
        links=[{"from": "dam", "to": "town"}],
    )
    return reservoirs.simulate(system)


def test_the_tables_give_the_time_in_each_reason_and_case(result):
    view = View(result)
    assert sorted(reason_tables.time_in_reasons(view).rows) == [
        ["dam", "demand: town", "50.0%", "80.0%"],
        ["dam", "empty lake", "50.0%", "20.0%"],
    ]
    assert reason_tables.time_in_cases(view).rows[0] == ["stage", "low", "50.0%", "1"]
    assert "low: = dam.storage < 5 hm3" in reason_tables.rules(view).rows[0][1]


def test_the_strips_name_what_happened(result):
    axes = result.plot("reasons").findobj(lambda one: hasattr(one, "get_legend_handles_labels"))
    labels = [label for one in axes for label in one.get_legend_handles_labels()[1]]
    assert not lacking(labels, "demand: town", "empty lake", "stage: low")
    assert "spill" not in labels


def test_the_far_end_of_a_rule_is_not_shown_as_its_value(result):
    basin = basin_of(result.system)
    assert basin.nodes["town"].facts()[0] == "demand by a rule"
    assert tables.nodes(basin).rows[1][2] == "priority 1; demand by a rule"
