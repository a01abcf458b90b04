"""Where several allocations are as good, neither names nor round-off choose. All systems are synthetic."""

import pytest

import reservoirs


def test_lakes_side_by_side_are_drawn_alike_while_a_lag_is_planned_for():
    lake = {"type": "reservoir", "storage": {"initial": 30, "max": 40}}
    nodes = {"east": lake, "west": lake, "bore": {"type": "source", "max_flow": 1}}
    nodes["city"] = {"type": "demand", "demand": 5}
    links = [{"from": name, "to": "city"} for name in ("east", "west")]
    links.append({"from": "bore", "to": "city", "lag": 2, "initial": 1})
    data = reservoirs.simulate(
        reservoirs.System(format=2, time={"periods": 6}, nodes=nodes, links=links)
    ).dataset
    assert data.release.values.ravel() == pytest.approx([2] * 12)


def test_a_lake_that_is_emptied_spills_the_same_at_any_size():
    def spilled(size):
        weir = {"storage": [6 * size, 10 * size], "flow": [0, 40 * size]}
        lake = {"type": "reservoir", "storage": {"initial": 9 * size, "max": 10 * size}, "spillway": weir}
        nodes = {"lake": lake | {"inflow": 0.7 * size}, "city": {"type": "demand", "demand": 50 * size}}
        system = reservoirs.System(
            format=2, time={"periods": 1}, nodes=nodes, links=[{"from": "lake", "to": "city"}]
        )
        return reservoirs.simulate(system).dataset.spill.item() / size

    assert [spilled(1 + number / 7) for number in range(1, 20)] == pytest.approx([spilled(1)] * 19)
    assert spilled(1) > 0
