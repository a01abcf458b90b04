"""Rules that are given and not fitted: guide curves, tables of releases, and plain functions."""

import numpy as np
import pandas as pd
import pytest
from support.lakes import MONTHS, chain, command, days, demand, junction, lacking, lake, refusal, values
from support.networks import random_basin

import reservoirs

CURVE = {"storage": [0, 20, 100], "level": [200, 220, 240]}
DAY = 0.0864  # hm³ of 1 m³/s


def dam(time=4, initial=60, **keys):
    return chain(
        days(time, "2020-03-30") if isinstance(time, int) else time, dam=lake(initial, curve=CURVE, **keys)
    )


def table(**keys):
    return {"family": "release-table", "reservoirs": {"dam": keys}}


def releases(system, policy):
    return values(reservoirs.simulate(system, policy=policy), "release")


@pytest.mark.parametrize("from_file", [False, True])
def test_a_guide_curve_in_levels_needs_nothing_else(from_file, tmp_path):
    (tmp_path / "guide.csv").write_text("date,level (m)\n30 Mar,230\n04-02,227\nOct,230\n")
    line = {"seasonal": {"03-30": 230, "04-02": 227, "10-01": 230}, "units": "m"}
    guide = {"seasonal": {"file": tmp_path / "guide.csv"}} if from_file else line
    result = reservoirs.simulate(dam(inflow=1, storage={"guide": guide}))
    assert values(result, "level") == pytest.approx([230, 229, 228, 227])


def test_a_rule_curve_needs_only_its_target():
    policy = {"family": "rule-curve", "reservoirs": {"dam": {"target": [50, 30, 40] + [0] * 9}}}
    assert values(reservoirs.simulate(dam(MONTHS, inflow=5), policy=policy), "storage") == [50, 30, 35]
    policy["reservoirs"]["dam"]["buffer"] = 10
    assert "ration needs" in refusal(releases, dam(), policy)
    policy["reservoirs"]["dam"] = {"target": {"seasonal": {"01-01": 50}}}
    assert "storage.guide" in refusal(releases, dam(), policy)


def test_a_table_is_read_at_the_starting_level_in_the_steps_season():
    rule = table(level=[210, 240], release={"Oct-Mar": [0, 6], "Apr-Sep": [3, 3]})
    assert releases(dam(), rule) == pytest.approx([4, 3.8, 3, 3])


def test_bands_hold_from_their_row_up_and_may_move_with_the_season():
    rule = table(storage={"01-01": ["0%", "60%"], "04-01": ["58%", "80%"]}, release=[1, 5], interpolate=False)
    assert releases(dam(), rule) == [5, 1, 1, 1]


def test_a_step_across_seasons_has_each_for_its_days():
    rule = table(
        level=[750], release={"1 Jan": [100], "Feb 10": [0]}, units={"level": "ft", "release": "cfs"}
    )
    assert releases(dam(MONTHS), rule) == pytest.approx(np.array([31, 9, 0]) * DAY * 100 * 0.3048**3)


def test_limits_and_minimum_flows_come_before_the_table_and_demands_after_it():
    nodes = {
        "dam": lake(60, release={"max": [9, 9, 2]}),
        "farm": demand(7),
        "gauge": junction(min_flow=[0, 4, 0]),
    }
    result = reservoirs.simulate(chain(days(3), **nodes), policy=table(storage=[0], release=[3]))
    assert (values(result, "release"), values(result, "supply")) == ([3, 4, 2], [3, 0, 2])


def test_a_table_holds_beside_a_spillway_and_below_another_table():
    weir = {"level": [225, 240], "flow": [0, 30]}
    system = chain(days(4), upper=lake(50, inflow=9), dam=lake(60, curve=CURVE, spillway=weir))
    policy = table(storage=[0], release=[3])
    policy["reservoirs"]["upper"] = {"storage": [0], "release": [20]}
    data = reservoirs.simulate(system, policy=policy).dataset
    assert data.release.values == pytest.approx(np.repeat([[20], [3]], 4, axis=1))
    assert data.spill.values[1].min() > 5


def test_a_lake_without_a_table_makes_up_for_one_that_has():
    system = reservoirs.System(
        time=days(2),
        nodes={"other": lake(50), "dam": lake(50), "town": demand(10)},
        links=[{"from": "dam", "to": "town"}, {"from": "other", "to": "town"}],
    )
    result = reservoirs.simulate(system, policy=table(storage=[0], release=[2]))
    assert result.dataset.release.values == pytest.approx(np.array([[8, 8], [2, 2]]))


@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
@pytest.mark.parametrize("seed", range(12))
def test_each_lake_of_a_network_follows_its_table_while_it_can(seed):
    keys = random_basin(seed, strict=False, linear=True)
    lakes = {name: node for name, node in keys["nodes"].items() if node["type"] == "reservoir"}
    rule = {"level": [105, 115, 125], "release": [0.5, 2, 5]}
    policy = {"family": "release-table", "reservoirs": dict.fromkeys(lakes, rule)}
    data = reservoirs.simulate(reservoirs.System(**keys), policy=policy).dataset
    for name, node in lakes.items():
        own, limits = data.sel(reservoir=name), node["storage"]
        end = own.storage.values
        level = np.interp([limits["initial"], *end[:-1]], node["curve"]["storage"], node["curve"]["level"])
        is_free = (end > limits.get("min", 0) + 1e-6) & (end < np.array(limits["max"]) - 1e-6)
        assert own.release.values[is_free] == pytest.approx(np.interp(level, *rule.values())[is_free])


@pytest.mark.parametrize(
    "text",
    [
        "Level (m),Oct-Mar (m3/s),Apr-Sep\n240,60,30\n210,0,30\n",
        "# Table 4\nelevation;1 Oct;1 Apr\nm;m³/s;m³/s\n210,0;0;30\n240;60;30\n",
        "reservoir,from,level_m,release_m3s\ndam,10-01,210,0\ndam,10-01,240,60\ndam,04-01,200,30\n",
    ],
)
def test_a_table_runs_from_csv_and_is_kept_with_its_result(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dam(3).save("dam.yaml")
    (tmp_path / "rule.csv").write_text(text, "utf-8")
    assert command("simulate", "dam.yaml", "--policy", "rule.csv", "--out", "run.nc").status == 0
    result = reservoirs.load_result("run.nc")
    made = values(result, "release")
    assert made == pytest.approx(np.array([40, 40 - 20 * DAY, 30]) * DAY)
    assert values(reservoirs.rerun("run.nc"), "release") == made
    assert values(reservoirs.simulate(dam(3), result), "release") == made
    for name in ("again.yaml", "again.csv"):
        result.policy.save(name)
        assert releases(dam(3), name) == made


def test_a_table_may_be_a_data_frame_and_is_drawn():
    frame = pd.DataFrame({"Jan": [0, 6], "Apr": [3, 3]}, [210, 240])
    result = reservoirs.simulate(dam(), policy=table(level=frame.index.tolist(), release=frame))
    drawn = [line.get_ydata() for axes in result.plot("policy").axes for line in axes.lines]
    assert [line[-1] for line in drawn if len(line) > 50] == pytest.approx([6 / DAY, 3 / DAY])


def test_a_table_too_steep_for_the_step_is_warned_of():
    with pytest.warns(reservoirs.InputWarning, match="overshoots.*shorter step"):
        releases(dam(12, inflow=10), table(storage=[55, 60], release=[0, 20]))


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"release": [1]}, ["reservoirs.dam", "level or storage"]),
        ({"level": [210, 220], "release": [1]}, ["2 levels but 1 release"]),
        ({"level": [210, 230, 220], "release": [1, 2, 3]}, ["230 is beside 220"]),
        ({"level": [210], "release": [-1]}, ["negative"]),
        ({"level": [700, 780], "release": [1, 2]}, ["700 to 780", "200 to 240", "unit"]),
        ({"level": [210], "release": {"winter": [1]}}, ["'winter' is not a season"]),
        ({"level": [210], "release": {"Oct-Mar": [1], "May-Sep": [1]}}, ["Oct-Mar", "05-01"]),
        ({"level": [210], "release": [1], "units": {"release": "ft"}}, ["ft"]),
        ({"level": [210], "releases": [1]}, ["Did you mean 'release'"]),
    ],
)
def test_a_bad_table_is_refused_by_name(keys, named):
    assert lacking(refusal(releases, dam(), table(**keys)), *named) == []


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("level,Jan (cfs),wet\n210,1,2\n", "'wet' is not a season"),
        ("level,Jan (cfs),Jul\n210,1,\n", "line 2"),
        ("level,Jan (cfs),Jul (m3/s)\n210,1,2\n", "both cfs and m3/s"),
        ("reservoir,level,release\nweir,210 m,1 m3/s\ndam,1 hm3,2 m3/s\n", "hm3"),
        ("date,level\n01-01,220\n", "storage.guide"),
    ],
)
def test_a_bad_csv_table_is_refused_by_name(text, named, tmp_path):
    (tmp_path / "rule.csv").write_text(text)
    assert named in refusal(releases, dam(), tmp_path / "rule.csv")


def test_a_function_sees_the_inflow_the_level_and_the_date():
    def rule(state):
        if (state.year, state.month, state.day, state.day_of_year) == (2020, 3, 1, 92):
            return 10 * state.seconds / 1e6
        return state.inflow + (state.level - 229) * (state.reservoir == 0)

    result = reservoirs.simulate(dam(3, inflow=[2, 7, 0]), policy=rule)
    assert values(result, "release") == pytest.approx([3, 7.75, 10 * DAY])
    assert values(reservoirs.rerun(result, policy=rule), "release") == values(result, "release")
    assert "needs a curve" in refusal(releases, chain(days(3), dam=lake(9)), rule)


def test_a_family_runs_unfitted_at_its_starting_values():
    def family(**start):
        own = [reservoirs.Parameter("share", 0.0, 1.0, **start)]
        return reservoirs.Family(
            "mine", lambda sizes: own, lambda parameters, state: parameters[0] * state.storage
        )

    assert releases(dam(2), family(start=0.1)) == pytest.approx([6, 5.4])
    assert "Give it a start" in refusal(releases, dam(2), family())
    assert "goes in a Family" in refusal(releases, dam(2), family().rule)
    assert "returned nothing" in refusal(releases, dam(2), lambda state: None)


def test_a_point_among_decimal_commas_is_not_read_as_a_decimal(tmp_path):
    (tmp_path / "table.csv").write_text("level (m);release (m3/s)\n205;2,5\n234;1.600\n")
    with pytest.raises(reservoirs.InputError, match=r"line 3.*thousands"):
        reservoirs.load_policy(tmp_path / "table.csv")
