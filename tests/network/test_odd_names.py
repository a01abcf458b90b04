"""Any name that a node may have works in an objective, and in a result's own table. All systems are synthetic."""

import numpy as np
import pytest
from support.mixed.features import ODD_NAMES

import reservoirs
from reservoirs.cli.options import objective_from

NAMES = [
    *ODD_NAMES,
    "Mill (cfs)",
    "Dam [ML/day]",
    "a;b;c;d",
    "date",
    "member",
    "#1",
    "two  spaces",
    "total",
    " x ",
]


def supplied(lake="pond", town="city", farm="fields", volume="hm3", members=None):
    inflow = {"members": {name: [1, number, 2] for number, name in enumerate(members)}} if members else 1
    return reservoirs.System(
        format=2,
        time={"start": "2040-01", "periods": 3, "step": "month"},
        units={"volume": volume},
        nodes={
            lake: {"type": "reservoir", "storage": {"initial": 5, "max": 9}, "inflow": inflow},
            town: {"type": "demand", "demand": 4},
            farm: {"type": "demand", "demand": 3, "priority": 2},
            "bore": {"type": "source", "max_flow": 0.5},
        },
        links=[
            {"from": lake, "to": town, "intake": True},
            {"from": lake, "to": farm},
            {"from": "bore", "to": town},
        ],
    )


def assert_replays(system, path):
    result = reservoirs.simulate(system)
    result.to_csv(path)
    again = reservoirs.simulate(system, path)
    for variable in ("release", "supply", "link_flow"):
        np.testing.assert_allclose(again.dataset[variable], result.dataset[variable], atol=1e-12)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("volume", ["hm3", "1"])
def test_a_result_replays_from_its_table(name, volume, tmp_path):
    assert_replays(supplied(lake=name, volume=volume), tmp_path / "lake.csv")
    assert_replays(supplied(town=name, volume=volume), tmp_path / "town.csv")


@pytest.mark.parametrize("names", [("city", "city (hm3)"), ("City", "city"), ("city (old)", "city (new)")])
def test_names_that_are_nearly_the_same_are_told_apart(names, tmp_path):
    assert_replays(supplied("pond", *names), tmp_path / "run.csv")


@pytest.mark.parametrize("members", [("Wet", "wet"), ("01", "1"), ("=a", "b (dry)")])
def test_odd_members_replay(members, tmp_path):
    assert_replays(supplied(members=members), tmp_path / "run.csv")


@pytest.mark.parametrize("name", NAMES)
def test_an_objective_finds_its_nodes(name):
    system = supplied(town=name, farm="Ross and Cromarty")
    whole = reservoirs.simulate(system, objective="deficit").objective
    for nodes in (f"{name} and Ross and Cromarty", f"Ross and Cromarty and {name}"):
        assert reservoirs.simulate(system, objective=f"deficit at {nodes}").objective == whole > 0


def test_the_unknown_node_is_the_one_that_is_named():
    with pytest.raises(reservoirs.InputError, match="unknown node, 'citty'"):
        reservoirs.simulate(
            supplied(farm="Ross and Cromarty"), objective="deficit at Ross and Cromarty and citty"
        )


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("deficit at Perth, WA", "deficit at Perth, WA"),
        ("deficit at Perth, WA=2, energy=1e-3", {"deficit at Perth, WA": 2, "energy": 0.001}),
        ("energy=.5,deficit at a=b=3", {"energy": 0.5, "deficit at a=b": 3}),
    ],
)
def test_the_command_line_takes_commas_and_equals_signs_in_names(text, objective):
    assert objective_from(text) == objective
