"""By how much an audited run breaks each limit, from the keys alone."""

from math import inf

import networkx as nx
import numpy as np
from support.oracle import link_name


def breaches(audit):
    """{limit: the total by which it is broken}, of those that are."""
    each = [*_of_rivers(audit), *_of_shared_limits(audit), *_of_loops(audit), *_of_reversible_pumps(audit)]
    for name in audit.named("reservoir"):
        each += [*_of_storage(audit, name), *_of_release(audit, name)]
    totals = {limit: float(np.maximum(excess, 0).sum()) for limit, excess in each}
    return {limit: total for limit, total in totals.items() if total > 0}


def marks(audit, lake, value, default=0.0):
    """A storage in each step."""
    return np.array([audit.values.storage(lake, value, t, default) for t in range(audit.steps)])


def _ends(value):
    """One value stands for both."""
    is_range = isinstance(value, dict) and value.keys() <= {"min", "max"}
    return value if is_range else {"min": value, "max": value}


def _totals(amounts, periods):
    return np.array([amounts[np.equal(periods, period)].sum() for period in dict.fromkeys(periods)])


def _of_storage(audit, name):
    keys = audit.nodes[name]["storage"]
    storage = audit.shown["storage"][name]
    capacities = np.array([audit.values.capacity(name, t) for t in range(audit.steps)])
    yield f"{name} storage.max", storage - capacities
    # Below the minimum is a breach only so far as the minimum rose away from the lake.
    bottom = marks(audit, name, keys.get("min"))
    below = np.maximum(bottom - storage, 0)
    inflow = audit.series(audit.nodes[name].get("inflow")) + audit.of("upstream_inflow", name)
    natural = np.maximum(audit.of("lost", name), 0) + np.maximum(-inflow, 0)
    yield f"{name} storage.min", np.where(np.diff(bottom) > 0, np.diff(below) - natural[1:], 0)
    final = _ends(keys.get("final"))
    yield f"{name} storage.final.min", audit.values.storage(name, final.get("min"), 0) - storage[-1]
    yield f"{name} storage.final.max", storage[-1] - audit.values.storage(name, final.get("max"), 0, inf)


def _of_release(audit, name):
    keys = audit.nodes[name].get("release", {})
    release = audit.shown["release"][name]
    if not audit.is_rated(name, "min"):
        yield f"{name} release.min", audit.of("least_release", name) - release
    # Limits that are given as rates compare rates.
    is_a_rate = any(isinstance(keys.get(key), str) for key in ("ramp_up", "ramp_down"))
    lengths = audit.hours if is_a_rate else np.ones(audit.steps)
    before = release[:-1] * lengths[1:] / lengths[:-1]
    rise = release - np.append(audit.at(keys.get("initial"), 0, release[0]), before)
    yield f"{name} release.ramp_up", rise - audit.series(keys.get("ramp_up"), inf)
    yield f"{name} release.ramp_down", -rise - audit.series(keys.get("ramp_down"), inf)
    if "yearly" in keys:
        yearly = _ends(keys["yearly"])
        years = [audit.values.clock.year(t) for t in range(audit.steps)]
        yield f"{name} release.yearly.min", _totals(audit.series(yearly.get("min")) - release, years)
        yield f"{name} release.yearly.max", _totals(release - audit.series(yearly.get("max"), inf), years)


def _of_rivers(audit):
    for name, keys in [*audit.nodes.items(), *((link_name(link), link) for link in audit.pipes)]:
        flow = audit.of("measured", name)
        if "min_flow" in keys and "priority" not in keys:
            yield f"{name} min_flow", audit.series(keys["min_flow"]) - flow
        if "max_flow" in keys:
            yield f"{name} max_flow", flow - audit.series(keys["max_flow"])
        if not keys.get("drains", True):
            yield f"{name} drains", audit.of("river", name)


def _of_shared_limits(audit):
    for name, keys in audit.limits.items():
        flow = audit.of("limit_flow", name)
        yield f"{name} min_flow", audit.series(keys.get("min_flow"), -inf) - flow
        yield f"{name} max_flow", flow - audit.series(keys.get("max_flow"), inf)
        if "ratios" in keys:
            flows = np.array([audit.of("measured", part) for part in keys["of"]])
            shares = np.divide(keys["ratios"], sum(keys["ratios"]))
            yield f"{name} ratios", abs(flows - np.outer(shares, flows.sum(axis=0)))
        for period in keys.keys() & {"yearly", "monthly", "total"}:
            used = _totals(flow, audit.values.licence_periods(keys))
            allowed = np.full(len(used), audit.at(keys[period], 0))
            allowed[0] = max(allowed[0] - audit.at(keys.get("used"), 0), 0)
            yield f"{name} licence", used - allowed


def _of_loops(audit):
    """Water is never moved only to be lost."""
    idle = nx.DiGraph()
    idle.add_edges_from(
        (link["from"], link["to"], {"keys": link}) for link in audit.links if _is_idle(audit, link)
    )
    for names in nx.simple_cycles(idle):
        links = [idle.edges[ends]["keys"] for ends in nx.utils.pairwise(names, cyclic=True)]
        if any(link.get("loss") for link in links):
            flows = [audit.of("measured", link_name(link)) for link in links]
            yield f"loop of {', '.join(names)}", np.min(flows, axis=0)


def _is_idle(audit, link):
    """Whether water that only comes back again has no use on that link, or at the node that it leaves."""
    node = audit.nodes[link["from"]]
    if node["type"] != "reservoir":
        return audit.is_controlled(link) and {"plant", "min_flow", "return_share"}.isdisjoint([*node, *link])
    if audit.is_controlled(link):
        return "min_flow" not in link
    uses = {"plant", "benefit", "spillway", "min", "yearly", "ramp_up", "ramp_down", "lag", "routing"}
    return audit.share(link) == 1 and uses.isdisjoint([*node, *node.get("release", {}), *link])


def _of_reversible_pumps(audit):
    for link in audit.pipes:
        if link.get("pump", {}).get("reversible"):
            lake = link["to"]
            plant = audit.nodes[lake]["plant"]
            offered = audit.shown["release"][lake] - audit.series(plant.get("bypass"))
            turbined = np.where(offered >= audit.series(plant.get("min_flow")) * (1 - 1e-9), offered, 0)
            yield f"{link_name(link)} pump.reversible", np.minimum(audit.drawn[link_name(link)], turbined)
