"""A lake that moves under its ratings through one step, in plain Python. It shares no code with the product."""

from math import exp, inf, log

import numpy as np


def gate(storages, flows):
    """A rating that is level beyond its rows."""
    return storages, flows, flows[0]


def weir(storages, flows):
    """A rating that passes nothing below its first row."""
    return storages, flows, 0.0


def _flow(rating, storage, is_rising):
    """Where a rating jumps, the flow on the side to which the lake is going."""
    storages, flows, below = rating
    if storage < storages[0] or (storage == storages[0] and not is_rising):
        return below
    return float(np.interp(storage, storages, flows))


def _stretch(distance, rise, last_rise, most_time):
    """The time spent between two rows, and the mean share of the distance that the lake is at meanwhile."""
    decay = (rise - last_rise) / distance
    if abs(last_rise / rise - 1) < 1e-7:
        time = min(distance / rise, most_time)
        return time, rise * time / distance / 2
    time = min(log(rise / last_rise) / decay if rise * last_rise > 0 else inf, most_time)
    turns = decay * time
    mean_approach = turns / 2 - turns**2 / 6 if abs(turns) < 1e-4 else 1 - (1 - exp(-turns)) / turns
    return time, rise / (rise - last_rise) * mean_approach


def passed(ratings, storage, net, top):
    """What each rating passes while dS/dt = net − their flows, for a time of 1, with S from 0 to `top`."""
    top = max(top, storage)
    # The last row is one that the lake cannot reach within the step.
    rows = {0.0, min(top, 2 * (storage + abs(net)))}
    rows |= {row for rating in ratings for row in rating[0] if row < top}
    totals = np.zeros(len(ratings))
    left = 1.0
    while left > 0:
        above = np.array([_flow(rating, storage, True) for rating in ratings])
        below = np.array([_flow(rating, storage, False) for rating in ratings])
        if net > above.sum() and storage < top:
            flows = above
            edge = min(row for row in rows if row > storage)
        elif net < below.sum() and storage > 0:
            flows = below
            edge = max(row for row in rows if row < storage)
        else:
            return totals + left * _at_rest(net, below, above)
        last_flows = np.array([_flow(rating, edge, edge < storage) for rating in ratings])
        time, share = _stretch(edge - storage, net - flows.sum(), net - last_flows.sum(), left)
        totals += time * (flows + share * (last_flows - flows))
        left -= time
        storage = edge
    return totals


def _at_rest(net, below, above):
    """The flows of a lake that stays where it is: full, empty, or held at a crest."""
    if net >= above.sum():
        return above
    if net <= below.sum():
        return below * max(net, 0) / (below.sum() or 1)
    return below + (above - below) * (net - below.sum()) / (above - below).sum()
