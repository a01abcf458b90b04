"""Seeded pywr 1 models of a whole river basin, with eleven nodes for each valley. All numbers are invented.

A valley has a lake, a town with a well and a waterworks, a farm, and a minimum flow. It joins the river of another
valley, either above that one's lake or below it. Costs are drawn at random, so that no two allocations tie.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from optimizers.protocol import Floats

START = "2011-01-01"
END = "2020-12-31"
_SUMMER = [0.1, 0.1, 0.3, 0.8, 1.4, 2.1, 2.5, 2.2, 1.4, 0.7, 0.3, 0.1]
_WINTER = [1.4, 1.4, 1.3, 1.1, 0.9, 0.7, 0.6, 0.6, 0.7, 0.9, 1.1, 1.3]
_SHARE_WITH_A_CANAL = 0.2


def _spells(rng: np.random.Generator, days: int, length: float) -> Floats:
    """Standard normal numbers that stay alike for about that many days."""
    memory = 1 - 1 / length
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=days)))


def _by_month(mean: float, pattern: list[float]) -> dict[str, Any]:
    return {"type": "monthlyprofile", "values": [round(mean * share, 4) for share in pattern]}


def _valley(rng: np.random.Generator, name: str, inflow: Floats) -> tuple[list[Any], list[list[str]]]:
    """Its nodes and edges. Its river leaves by the node `NAME mouth`."""
    usual = float(inflow.mean())

    def drawn(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 5)

    def by_fullness(kind: str, share: float, values: list[float]) -> dict[str, Any]:
        return {"type": kind, "storage_node": f"{name} lake", "control_curves": [share], "values": values}

    capacity = round(usual * drawn(30, 250), 1)
    worth = by_fullness("controlcurveinterpolated", 0.5, [-drawn(2, 10), -drawn(30, 60), -drawn(120, 200)])
    need = round(usual * drawn(0.2, 0.7), 3)
    restricted = by_fullness("controlcurve", drawn(0.15, 0.35), [need, round(0.75 * need, 3)])
    least = _by_month(usual * drawn(0.1, 0.3), _WINTER)
    nodes = {
        "catchment": {
            "type": "catchment",
            "flow": {"type": "arrayindexed", "values": inflow.round(3).tolist()},
        },
        "lake": {"type": "storage", "max_volume": capacity, "initial_volume": 0.7 * capacity, "cost": worth},
        "outlet": {"type": "link", "cost": drawn(0.05, 0.5)},
        "weir": {"type": "link"},
        "works": {"type": "link", "max_flow": round(0.9 * need, 3), "cost": drawn(2, 6)},
        "well": {"type": "input", "max_flow": round(0.3 * need, 3), "cost": drawn(70, 110)},
        "town": {"type": "output", "max_flow": restricted, "cost": -drawn(600, 1000)},
        "ditch": {"type": "link", "cost": drawn(0.5, 2)},
        "farm": {
            "type": "output",
            "max_flow": _by_month(usual * drawn(0.2, 0.6), _SUMMER),
            "cost": -drawn(70, 250),
        },
        "gauge": {"type": "rivergauge", "mrf": least, "mrf_cost": -drawn(260, 500), "cost": 0.0},
        "mouth": {"type": "link"},
    }
    paths = [
        ["catchment", "lake", "outlet", "weir", "gauge", "mouth"],
        ["lake", "works", "town"],
        ["well", "town"],
        ["weir", "ditch", "farm"],
    ]
    edges = [[f"{name} {above}", f"{name} {below}"] for path in paths for above, below in pairwise(path)]
    return [{"name": f"{name} {part}", **keys} for part, keys in nodes.items()], edges


def river_basin(seed: int, valleys: int, share_lagged: float = 0.0) -> dict[str, Any]:
    """Ten years of days. That share of the reaches between valleys takes one to three days."""
    rng = np.random.default_rng(seed)
    days = pd.date_range(START, END)
    season = 0.7 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 40) / 365)
    regional = season + 0.45 * _spells(rng, len(days), 300) + 0.4 * _spells(rng, len(days), 6)
    nodes: list[Any] = [{"name": "sea", "type": "output"}]
    edges = [["v0 mouth", "sea"]]
    lags = np.random.default_rng([seed, 1])  # its own numbers, so that lags change nothing else
    lagged = lags.permutation(range(1, valleys))[: round(share_lagged * valleys)]
    for number in range(valleys):
        name = f"v{number}"
        inflow = rng.lognormal(4, 0.5) * np.exp(regional + 0.3 * _spells(rng, len(days), 4))
        own_nodes, own_edges = _valley(rng, name, inflow)
        nodes += own_nodes
        edges += own_edges
        if number == 0:
            continue
        below = f"v{rng.integers(number)}"
        reach = [f"{name} mouth", f"{below} {rng.choice(['lake', 'weir'])}"]
        if number in lagged:
            nodes.append({"name": f"{name} reach", "type": "delaynode", "days": int(lags.integers(1, 4))})
            reach.insert(1, f"{name} reach")
        edges += map(list, pairwise(reach))
        if rng.random() < _SHARE_WITH_A_CANAL:
            canal = {"max_flow": round(rng.uniform(5, 30), 3), "cost": round(rng.uniform(8, 25), 5)}
            nodes.append({"name": f"{name} canal", "type": "link", **canal})
            edges += [[f"{name} lake", f"{name} canal"], [f"{name} canal", f"{below} works"]]
    return {
        "metadata": {"title": f"River basin {seed}", "minimum_version": "1.0"},
        "timestepper": {"start": START, "end": END, "timestep": 1},
        "nodes": nodes,
        "edges": edges,
    }
