"""What the report, the notebook and the commands say of networks and dams."""

import html
import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support.everything import everything

import reservoirs
from reservoirs.cli import summary
from reservoirs.cli.understood import part_lines
from reservoirs.network.system import basin_of
from reservoirs.presentation.report import sections, tables
from reservoirs.presentation.report.answer import answer
from reservoirs.presentation.report.pages import report_html
from reservoirs.presentation.report.totals import Totals

GOALS = ["shortage", "level below 215 m at high dam", "cost"]
ROUND_OFF = r"\de-\d|\b(nan|inf|None)\b|0\.000000"


@cache
def run():
    return reservoirs.simulate(everything(300, objective={"ranked": GOALS}))


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", markup, flags=re.S)).split())


def test_the_metrics_of_each_new_part():
    data, found = run().dataset, run().metrics()
    storage = data.storage.sel(reservoir="high dam").values
    guide = basin_of(run().system).reservoirs[0].guide
    assert found.flood_space_used.values == pytest.approx(
        [((storage - guide) / (110 - guide)).max(), np.nan], nan_ok=True
    )
    assert found.licence_used.sel(limit="well licence") == pytest.approx(float(data.production[0].sum()) / 14)
    assert found.time_restricted.values == pytest.approx([0, 0, (storage[:-1] < 49.5).sum() / 300])
    met = data.flow.sel(junction="bridge") > 0.1728 - 1e-8
    assert found.min_flow_reliability.sel(junction="bridge") == pytest.approx(float(met.mean()))


def test_the_report_has_each_new_part_in_the_operators_units(monkeypatch):
    monkeypatch.setattr(sections, "_plot", lambda *_: ())
    data, text = run().dataset, text_of(report_html(run()))
    for said in (
        "spillway crest at 227 m",
        "restrictions when high dam is below 49.5 hm³, 38.5 hm³",
        "channel capacity 90 m³/s",
        "weir to pond pumped up to 4 m³/s; lift 25 m",
        "mill blend well to mill + pond to mill blend of 25% : 75%",
        f"cost {float(data.cost.sum()):,.0f} in all",
        f"high dam {float(data.level[0].max()):.2f} ",
        f"2 Level below 215 m at high dam (m) less {float(data.goal[1]):.6g}",
        "mill (no priority)",
    ):
        assert said in text
    assert not re.search(ROUND_OFF, text)
    assert "well licence" in text_of(run()._repr_html_())


def test_a_demand_with_no_claim_is_not_counted_as_short():
    claimed = run().dataset.drop_sel(demand="mill")
    share = claimed.supply.sum() / (claimed.supply + claimed.deficit).sum()
    assert Totals(run()).share_supplied == pytest.approx(float(share))


def test_a_held_back_score_is_compared_only_with_policies_that_can_run():
    names = {
        "sample": ["fitted", "held back"],
        "operator": ["policy", "standard", "perfect foresight", "priority"],
    }
    scores = np.array([[1, np.nan, 0, 2], [3, np.nan, 1.7e-19, 4]])
    data = (
        run()
        .dataset.assign_coords(names)
        .assign(score=([*names], scores), score_feasible=([*names], scores >= 0))
    )
    result = replace(run(), dataset=data)
    said = " ".join(answer(Totals(result)).sentences)
    assert "better than the 4 (hm³)² of the priority policy" in said
    printed = "\n".join(summary._lines(result))
    assert re.search(r"held back +3 +4 +0", printed)
    assert not re.search(f"standard|breaks a limit|{ROUND_OFF}", said + printed)


def test_the_summary_its_json_and_check_have_each_new_part(capsys):
    summary.show(run(), [], False)
    labels = {line[:10].strip() for line in capsys.readouterr().out.splitlines()}
    assert labels >= {
        "Goal 3",
        "Pumping",
        "Cost",
        "Min flow",
        "Source",
        "Transfer",
        "Licence",
        "Flood pool",
        "Channel",
    }
    summary.show(run(), [], True)
    facts = json.loads(capsys.readouterr().out)
    assert [*facts["goals"]] == GOALS
    assert facts["goals"]["cost"] == pytest.approx(facts["cost"]) == float(run().dataset.cost.sum())
    understood = "\n".join(part_lines(basin_of(run().system)))
    assert re.search(r"well +source.* → town, mill\n", understood)
    assert "→ farms, pond (pumped)" in understood and "licence of 14" in understood


def test_a_table_has_no_idle_columns_and_replays(tmp_path):
    run().to_csv(tmp_path / "run.csv")
    table = pd.read_csv(tmp_path / "run.csv")
    assert [name for name in table if name.startswith(("pumping", "licence", "blend"))] == [
        "pumping_energy weir to pond (MWh)", "licence_left well licence (hm3)", "blend_error mill blend (hm3)",
    ]  # fmt: skip
    replayed = reservoirs.simulate(run().system, tmp_path / "run.csv")
    assert replayed.dataset.goal.values == pytest.approx(run().dataset.goal.values)


def test_water_values_that_are_a_solvers_round_off_are_shown_as_none():
    noise = np.full(run().dataset.storage.shape, 1.5e-9)
    result = replace(run(), dataset=run().dataset.assign(water_value=(["reservoir", "time"], noise)))
    assert tables.water_values(Totals(result).view).rows[0][1:4] == ["0", "0", "0"]
