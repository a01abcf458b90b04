"""Small pywr models, and their import."""

import json

import pytest

import reservoirs
from reservoirs.cli import main

SERIES = {"reservoir": "storage", "demand": "supply", "supplier": "production", "junction": "flow"}
SERIES["limit"] = "licence_left"


def node(name, kind, **keys):
    return {"name": name, "type": kind, **keys}


WELL, TOWN, SEA = node("well", "input"), node("town", "output", max_flow=10, cost=-10), node("sea", "output")
LAKE = node("lake", "storage", max_volume=100, initial_volume=70, cost=-1)


def write(folder, nodes, edges, time=("2015-01-30", "2015-02-02", 1), **sections):
    edges = [edge.split(">") for edge in edges.split()]
    timestepper = dict(zip(("start", "end", "timestep"), time, strict=True))
    path = folder / "model.json"
    path.write_text(json.dumps({"timestepper": timestepper, "nodes": nodes, "edges": edges, **sections}))
    return path


def status(*words):
    with pytest.raises(SystemExit) as ended:
        main(["import", *map(str, words)])
    return ended.value.code


def imported(path):
    assert status(path) == 0
    return path.with_suffix(".yaml")


def series(path):
    dataset = reservoirs.simulate(reservoirs.load(path)).dataset
    return {
        name: dataset[variable].sel({dim: name}).values
        for dim, variable in SERIES.items()
        if variable in dataset
        for name in dataset[dim].values
    }


def curve(share, values, lake="lake"):
    return {"type": "controlcurve", "storage_node": lake, "control_curves": [share], "values": values}
