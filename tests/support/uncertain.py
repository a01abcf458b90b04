"""Small supply systems on a synthetic river, whose dry spells last."""

import numpy as np
from scipy.signal import lfilter
from support.lakes import chain, demand, lake

import reservoirs

YEARS = 20


def river(seed):
    wetness = lfilter([0.7], [1, -0.7], np.random.default_rng(seed).normal(size=12 * YEARS))
    return (10 * np.exp(0.5 * wetness + 0.6 * np.cos(np.arange(12 * YEARS) * np.pi / 6))).round(2).tolist()


def supply(lakes, seed=1, **below):
    """Lakes in a row that hold 60 in all, and a town unless other nodes are given."""
    nodes = {f"lake{number}": lake(40 / lakes, {"max": 60 / lakes}) for number in range(lakes)}
    nodes["lake0"]["inflow"] = river(seed)
    time = {"start": "2001-01-01", "periods": 12 * YEARS, "step": "month"}
    return chain(time, None, "squared_deficit", **nodes, **(below or {"town": demand(13)}))


def fitted(system):
    return reservoirs.optimize(system, policy="water-value", seed=1, scheduler=1)
