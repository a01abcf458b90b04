"""A basin that uses every part of a network and of a dam. It is invented, and its inflows are synthetic."""

import numpy as np
import xarray as xr

from reservoirs import System


def _river(days, mean, seed):
    rng = np.random.default_rng(seed)
    season = 1 + 0.85 * np.cos(2 * np.pi * (np.arange(days) - 110) / 365)
    storms = np.convolve(rng.random(days) < 0.02, [2, 6, 4, 2, 1], "same")
    return np.round(mean * season**2 * (1 + storms) * np.linspace(1.3, 0.15, days), 3)


def everything(days=730, members=0, **keys):
    rivers = [_river(days, 9, seed) for seed in range(members or 1)]
    names = {"member": [f"m{k}" for k in range(members)]}
    inflow = xr.DataArray(rivers, names, ["member", "time"]) if members else rivers[0].tolist()
    guide = {"10-01": 80, "12-01": 55, "03-01": 55, "06-01": 80}
    nodes = {
        "high dam": {
            "type": "reservoir",
            "inflow": {"values": inflow, "units": "m3/s"},
            "curve": {"storage": [0, 30, 90, 120], "level": [200, 215, 227, 231]},
            "storage": {
                "initial": 60, "min": 8, "max": 110, "guide": {"seasonal": guide},
                "zones": [{"top": 18, "priority": 1}, {"top": 30, "priority": 2}],
            },
            "release": {"max": "120 m3/s"},
            "spillway": {"level": [227, 231], "flow": [0, 400], "units": {"flow": "m3/s"}},
            "plant": {"efficiency": 0.9, "head": 40, "max_flow": "40 m3/s"},
        },
        "weir": {"type": "junction", "inflow": "0.5 m3/s"},
        "pond": {"type": "reservoir", "storage": {"initial": 10, "max": 15, "worth": 15000}},
        "well": {"type": "source", "max_flow": "1.5 m3/s", "cost": 20000},
        "desalination": {"type": "source", "max_flow": "0.4 m3/s", "cost": 90000},
        "town": {"type": "demand", "demand": "3 m3/s", "priority": 1},
        "mill": {"type": "demand", "demand": "0.6 m3/s", "priority": None, "benefit": 30000},
        "farms": {
            "type": "demand", "demand": "9 m3/s", "priority": 3,
            "serve": {"by": "high dam", "below": ["45%", "35%"], "values": [1, 0.8, 0.5]},
        },
        "bridge": {"type": "junction", "max_flow": "90 m3/s", "min_flow": "2 m3/s", "priority": 2},
    }  # fmt: skip
    links = [
        {"from": "high dam", "to": "weir"},
        {"from": "weir", "to": "farms", "loss": 0.02},
        {"from": "farms", "to": "bridge", "routing": {"k": "24 h", "x": 0.2}, "initial": "3 m3/s"},
        {"from": "weir", "to": "pond", "controlled": True, "max_flow": "4 m3/s",
         "pump": {"efficiency": 0.8, "head": 25, "price": 60}},
        {"from": "pond", "to": "weir"},
        {"from": "pond", "to": "town", "intake": True,
         "max_flow": {"by": "pond", "below": ["30%"], "values": ["3 m3/s", "2 m3/s"]}},
        {"from": "well", "to": "town"},
        {"from": "desalination", "to": "town"},
        {"from": "well", "to": "mill", "cost": 500},
        {"from": "pond", "to": "mill", "intake": True},
    ]  # fmt: skip
    limits = {
        "well licence": {"of": ["well"], "yearly": 14},
        "works": {"of": ["well to town", "pond to town"], "max_flow": "2.9 m3/s"},
        "mill blend": {"of": ["well to mill", "pond to mill"], "ratios": [1, 3]},
    }
    time = {"start": "2030-10-01", "periods": days, "step": "day", "year_start": 10}
    return System(
        **{"format": 2, "name": "Everything", "time": time, "nodes": nodes, "links": links, "limits": limits}
        | keys
    )
