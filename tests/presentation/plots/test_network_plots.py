"""Networks and dams as they are drawn, in the operator's units."""

from functools import cache

import numpy as np
import pytest
from support.everything import everything
from support.overlaps import drawn_text, faults

import reservoirs
from reservoirs import Policy, System
from reservoirs.network.system import basin_of
from reservoirs.presentation.plots.network_layout import lay_out
from reservoirs.presentation.plots.probing import response
from reservoirs.presentation.plots.view import View
from reservoirs.results.flow_units import flow_units

PER_SECOND = 1e6 / 86_400  # m³/s in a hm³ a day
MONTHS = {"start": "2001-01", "end": "2002-12", "step": "month"}


@cache
def run():
    return reservoirs.simulate(everything(300))


def drawn(axes, label):
    return [line.get_ydata() for line in axes.lines if line.get_label() == label]


def titled(figure, title):
    return next(axes for axes in figure.axes if axes.get_title("left").startswith(title))


@pytest.mark.parametrize(
    ("volume", "time", "label", "flow"),
    [
        ("hm3", MONTHS, "m³/s", "1 m3/s"),
        ("TAF", MONTHS, "cfs", "1 cfs"),
        ("TMC", {"periods": 2, "step": "4 hours"}, "cfs", "1 cusec"),
        ("Ml", MONTHS, "Ml/day", "1 Ml/d"),
        ("MG", MONTHS, "MGD", "1 mgd"),
        ("hm3", {"periods": 2}, "hm³ per period", 1),
        (1, MONTHS, "per month", 1),
    ],
)
def test_flows_are_read_in_the_unit_that_goes_with_the_volumes(volume, time, label, flow):
    basin = basin_of(
        System(time=time, units={"volume": volume}, nodes={"a": {"type": "junction", "inflow": flow}})
    )
    assert flow_units(basin).label == label
    assert flow_units(basin).rates(basin.inflows["a"]) == pytest.approx(1)


def test_a_dam_is_drawn_with_its_pools_levels_and_channel():
    figure = run().plot("operation")
    assert faults(figure) == []
    dam, bridge = titled(figure, "high dam"), titled(figure, "bridge")
    assert (drawn(dam, "guide curve")[0].min(), drawn(dam, "guide curve")[0].max()) == (55, 80)
    assert drawn(dam, "spillway crest")[0] == pytest.approx([90, 90])
    assert [line[0] for line in drawn(dam, "triggers")] == pytest.approx([0.45 * 110, 0.35 * 110])
    bands = {one.get_label(): one.get_paths()[0].vertices[:, 1] for one in dam.collections}
    assert {name: (band.min(), band.max()) for name, band in bands.items()} == {
        "zone of priority 1": (8, 18), "zone of priority 2": (18, 30), "flood space": (55, 110),
    }  # fmt: skip
    (side,) = dam.child_axes
    levels = {float(text.get_text()): text.get_position()[1] for text in side.get_yticklabels()}
    assert len(levels) > 2
    assert [*levels.values()] == pytest.approx(np.interp([*levels], [200, 215, 227, 231], [0, 30, 90, 120]))
    assert bridge.get_ylabel() == "River flow\n(m³/s)"
    assert drawn(bridge, "channel capacity")[0] == pytest.approx(90)
    assert drawn(bridge, "minimum flow")[0] == pytest.approx(2)


def test_transfers_licences_restrictions_and_costs_are_drawn_as_they_were_run():
    data, transfers = run().dataset, run().plot("transfers")
    pumped = titled(transfers, "weir to pond").lines[0].get_ydata()[:-1]
    assert pumped == pytest.approx(data.link_flow.sel(link="weir to pond").values * PER_SECOND)
    is_low = data.storage.sel(reservoir="pond").values[:-1] < 4.5
    assert 0 < is_low.mean() < 1
    assert drawn(titled(transfers, "pond to town"), "limits")[0][1:-1] == pytest.approx(3 - is_low)
    left = titled(run().plot("limits"), "well licence").lines[0].get_ydata()
    assert left == pytest.approx([14, *data.licence_left.values[0]])
    allowed = drawn(titled(run().plot("supply"), "farms"), "restricted demand")[0]
    assert set(allowed.round(6)) == {9, 7.2, 4.5}
    tops = run().plot("cost").axes[0].collections[-1].get_paths()[0].vertices[:, 1]
    assert tops.max() == pytest.approx(data.cost.values.max()), "the parts' costs add up to the kernel's"


def test_a_loop_runs_back_and_a_broken_link_or_limit_is_marked():
    nodes = {name: {"type": "junction"} for name in "bc"}
    nodes |= {
        "a": {"type": "reservoir", "storage": {"initial": 1}},
        "well": {"type": "source", "max_flow": 1},
    }
    links = [{"from": "a", "to": "b"}, {"from": "b", "to": "c"}, {"from": "well", "to": "b", "min_flow": 2}]
    links.append({"from": "c", "to": "a", "controlled": True})
    system = System(
        time={"periods": 3}, nodes=nodes, links=links, limits={"all": {"of": ["well"], "min_flow": 3}}
    )
    layout = lay_out(basin_of(system))
    back = [*layout.routes.values()][-1]
    assert (back[0], back[-1]) == (layout.nodes["c"], layout.nodes["a"])
    assert back[1] != layout.nodes["b"] and len(back) == 3
    figure = reservoirs.simulate(system).plot()
    for title in ("well to b", "all"):
        assert len(drawn(titled(figure, title), "limit broken")[0]) == 3
    assert {"source", "controlled"} <= {text for text, _ in drawn_text(figure)}


def hedged(nodes, links, builds_on, time=MONTHS):
    lakes = {name: {"trigger": (30,), "ration": (0.5,)} for name in nodes if "storage" in nodes[name]}
    system = System(time=time, nodes=nodes, links=[{"from": a, "to": b, **more} for a, b, more in links])
    return reservoirs.simulate(system, policy=Policy("hedging", lakes, builds_on=builds_on))


LAKE = {"type": "reservoir", "storage": {"initial": 50, "max": 100}, "inflow": 12}


@pytest.mark.parametrize("builds_on", ["standard", "priority"])
@pytest.mark.parametrize("lag", [0, 2])
def test_a_tributary_below_a_demand_does_not_hide_the_rule(builds_on, lag):
    nodes = {"lake": LAKE, "farms": {"type": "demand", "demand": 10, "priority": 2}}
    nodes |= {"confluence": {"type": "junction", "inflow": 40}, "town": {"type": "demand", "demand": 1}}
    links = [("lake", "farms", {"lag": lag}), ("farms", "confluence", {}), ("confluence", "town", {})]
    storages, curve = hedged(nodes, links, builds_on).plot("policy").axes[-1].lines[1].get_data()
    assert curve == pytest.approx(10 * np.minimum(0.5 + 0.5 * (storages + 12) / 30, 1))


def test_a_rule_that_builds_on_priority_is_drawn_with_what_the_whole_network_asks():
    """The upper lake serves the town through an empty pond and a controlled main, beside a well."""
    pond = {"type": "reservoir", "storage": {"initial": 0, "max": 0}}
    nodes = {"lake": LAKE | {"inflow": 4}, "pond": pond, "town": {"type": "demand", "demand": 10}}
    nodes["well"] = {"type": "source", "max_flow": 2, "min_flow": 2}
    links = [("lake", "pond", {}), ("pond", "town", {}), ("well", "town", {})]
    result = hedged(nodes, links, "priority", {"start": "2001-01-01", "periods": 20, "step": "day"})
    view = View(result)
    starts, made = view.run.starts("lake"), result.dataset.release.values[0]
    assert made[0] == pytest.approx(8) and made[-1] < 6
    curves = response(view, view.lakes[0], starts)
    assert curves[0] == pytest.approx(made)
    assert np.isnan(curves[1:]).all()


@pytest.mark.parametrize(
    ("time", "volume", "count"),
    [
        ({"start": "2020-12-30", "periods": 24 * 9, "step": "hour"}, "m3", 4),
        ({"start": "2020-12-31T22:00", "periods": 30, "step": "5 minutes"}, "km3", 2),
        ({"start": "1901", "periods": 1200, "step": "month"}, "af", 14),
    ],
)
def test_no_text_overlaps_with_long_names_large_numbers_and_many_nodes(time, volume, count):
    names = [f"WILLOW MEADOW MUNICIPAL WATER WORKS, WESTERN DIVISION {k}" for k in range(count)]
    lake = {"type": "reservoir", "storage": {"initial": "900 hm3", "max": "2000 hm3"}, "inflow": "30 m3/s"}
    lake |= {"release": {"max": "9000 m3/s"}} | (
        {"curve": {"storage": [0, 20, 2000], "level": [1000, 1100, 1101.5], "units": {"storage": "hm3"}}}
        if count == 2
        else {}
    )
    links = [{"from": name, "to": names[k // 2], "loss": 0.125, "lag": 1} for k, name in enumerate(names[1:])]
    system = System(
        name=names[0] * 2, time=time, units={"volume": volume}, nodes=dict.fromkeys(names, lake), links=links
    )
    assert faults(reservoirs.simulate(system).plot()) == []
