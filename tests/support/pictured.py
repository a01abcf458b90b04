"""Small results of every kind and of awkward shapes, for the plots and the report. All inflows are synthetic."""

from functools import cache

import numpy as np
import xarray as xr

import reservoirs
from reservoirs import Family, Parameter, System

MONTHLY = {"start": "2001-01-01", "end": "2008-12-31", "step": "month"}
CENTURY = {"start": "2201-01-01", "end": "2300-12-30", "step": "day", "calendar": "360_day"}
ODD_NAMES = [
    "$\\frac{a$ <b>&",
    "_Öst/2 Волга",
    "三峡水库",
    "The very long name of a reservoir " * 3 + "no. 2",
]


def flows(steps, members=0, per_year=12):
    rng = np.random.default_rng(1)
    season = 1 + 0.7 * np.sin(2 * np.pi * np.arange(steps) / per_year)
    years = np.repeat(rng.lognormal(0, 0.35, (members or 1, steps // per_year + 1)), per_year, axis=1)[
        :, :steps
    ]
    values = 10 * season * years * rng.lognormal(0, 0.2, years.shape)
    if not members:
        return values[0].tolist()
    return xr.DataArray(values, {"member": [f"m{k}" for k in range(members)]}, ["member", "time"])


def valley(time=MONTHLY, steps=96, members=0, per_year=12, min_flow=0.1, storage=None):
    lake = {
        "type": "reservoir",
        "storage": storage or {"initial": 40, "min": 5, "max": 60},
        "release": {"max": 25},
        "inflow": flows(steps, members, per_year),
        "plant": {"efficiency": 0.9, "head": 50, "max_flow": 20},
    }
    nodes = {
        "lake": lake,
        "bridge": {"type": "junction", "inflow": 0.2, "min_flow": min_flow},
        "farms": {"type": "demand", "demand": 9, "priority": 2},
        "town": {"type": "demand", "demand": 2, "priority": 1},
    }
    links = [
        {"from": "lake", "to": "bridge", "loss": 0.02},
        {"from": "bridge", "to": "farms"},
        {"from": "lake", "to": "town", "intake": True},
    ]
    return System(
        name="Valley",
        time=time,
        units={"volume": "hm3"},
        nodes=nodes,
        links=links,
        objective="squared_deficit",
    )


def tree(names, parent=lambda k: (k - 1) // 2, name="Tree"):
    lake = {"type": "reservoir", "storage": {"initial": 5, "max": 20}, "release": {"max": 40 * len(names)}}
    nodes = {
        one: {**lake, "inflow": np.roll(flows(12), k).tolist(), "benefit": np.roll(flows(12), 3 * k).tolist()}
        for k, one in enumerate(names)
    }
    links = [{"from": one, "to": names[parent(k)]} for k, one in enumerate(names) if k]
    return System(name=name, description=name, time={"periods": 12}, nodes=nodes, links=links)


def river():
    nodes = {"weir": {"type": "junction", "inflow": flows(96)}, "town": {"type": "demand", "demand": 6}}
    return System(time=MONTHLY, nodes=nodes, links=[{"from": "weir", "to": "town"}])


def _share_of_storage(parameters, state):
    return parameters[0] * state.storage


OWN_FAMILY = Family("share of $", lambda sizes: [Parameter("share", 0.0, 1.0)], _share_of_storage)


def fitted(family, system=None, **options):
    return reservoirs.optimize(
        system or valley(), "ehbmo", policy=family, evaluations=900, seed=1, scheduler=1, **options
    )


def front(*objectives):
    return reservoirs.optimize(
        valley(), "nsga2", policy="linear", objective=objectives, evaluations=1000, seed=1
    )


def run(time, steps, **options):
    return reservoirs.simulate(valley(time, steps, **options))


_MAKERS = {
    "search": lambda: reservoirs.optimize(reservoirs.load("four-reservoir"), "ehbmo", evaluations=3000, seed=1),
    "exact": lambda: reservoirs.optimize(valley(), "lp", objective="energy"),
    "policy": lambda: fitted("hedging", hold_out=0.25),
    "ensemble": lambda: run(MONTHLY, 96, members=20),
    "front": lambda: front("peak_flow", "squared_deficit"),
    "front of three": lambda: front("energy", "squared_deficit", "peak_flow"),
    "infeasible": lambda: run(MONTHLY, 96, min_flow=12, storage={"initial": 40, "max": 60, "final": {"min": 55}}),
    "infeasible ensemble": lambda: run(MONTHLY, 96, members=5, min_flow=12),
    "odd names": lambda: reservoirs.optimize(tree(ODD_NAMES, name="<script>alert('$1 or $2')</script>"), "lp"),
    "hundred": lambda: reservoirs.optimize(tree([f"lake {k}" for k in range(100)]), "lp"),
    "no reservoir": lambda: reservoirs.simulate(river()),
    "one step": lambda: run({**MONTHLY, "end": "2001-01-31"}, 1),
    "century": lambda: run(CENTURY, 36000, per_year=360),
    "hourly": lambda: run({"start": "2020-02-28", "end": "2020-03-01", "step": "hour"}, 72, storage={"initial": 40}),
    **{family: lambda family=family: fitted(family) for family in ("rule-curve", "linear", "rbf")},
    "own family": lambda: fitted(OWN_FAMILY),
}  # fmt: skip
CASES = list(_MAKERS)


@cache
def case(name):
    return _MAKERS[name]()
