"""Where the rule by which a demand takes water is not the whole of its right, so that a schedule must choose."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import networkx as nx
import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.terms.term import NEGLIGIBLE

_TOLERANCE = 10 * NEGLIGIBLE  # of the basin's scale: well above what a solver's round-off leaves


def _rank(basin: Basin, name: str) -> float:
    node = basin.nodes[name]
    return 0 if isinstance(node, Junction) and node.is_limit else min(node.claims, default=np.inf)


def _taps(basin: Basin, demand: Demand) -> list[str]:
    """The nodes at which it takes water that could go elsewhere."""
    taps = [link.source for link in basin.pipes_to(demand.name)]
    if basin.rivers_to(demand.name):
        taps.append(demand.name)
    return taps


@once_per_basin
def contested(basin: Basin) -> frozenset[str]:
    """Demands with a choice of sources, an equal below, or a senior that their rule cannot see."""
    return frozenset(demand.name for demand in basin.demands if _is_contested(basin, demand))


def _is_contested(basin: Basin, demand: Demand) -> bool:
    graph = basin.graph
    taps = _taps(basin, demand)
    rank = demand.priority
    below = {name for tap in taps for name in nx.descendants(graph, tap)} - {demand.name}
    if basin.allocated:
        # No rule sees controlled links, so only a user on the river with no rival below has one.
        has_limits = basin.limits or any(basin.nodes[name].limits_flow for name in below)
        return (
            taps != [demand.name]
            or rank == np.inf
            or bool(has_limits or basin.pipes_from(demand.name))
            or any(_rank(basin, name) <= rank or basin.pipes_from(name) for name in below)
        )
    unseen = {
        name
        for lake in below - set(taps)
        if lake in basin.lakes_below
        for name in nx.descendants(graph, lake)
    }
    seniors = [name for name in below if _rank(basin, name) < rank]
    in_line = {*below, *nx.ancestors(graph, demand.name), demand.name}
    beside = {name for senior in seniors for name in nx.ancestors(graph, senior)} - in_line
    return (
        len(taps) > 1
        or any(_rank(basin, name) == rank for name in below)
        or not unseen.isdisjoint(seniors)
        or any(isinstance(basin.nodes[name], Demand) for name in beside)
    )


@dataclass(frozen=True)
class PriorityInversion:
    """A junior was served in a step with water that could have reached a senior that went short."""

    senior: str
    junior: str
    step: int


def priority_inversions(
    basin: Basin, trace: Mapping[str, Floats], through_empty_lakes: bool
) -> Iterator[PriorityInversion]:
    """With `through_empty_lakes`, only those in which the senior's lakes had nothing left to give."""
    basin = basin.as_run(trace)
    tolerance = _TOLERANCE * basin.scale
    runs = {
        name: {key: row[0] for key, row in basin.own(node, trace).items()}
        for name, node in basin.nodes.items()
    }
    prompt = nx.DiGraph(
        [(link.source, link.target) for link in basin.links if not (link.lag or link.routing)]
    )
    prompt.add_nodes_from(basin.nodes)
    for senior, priority, short in _short_claims(basin, runs, tolerance):
        above = nx.ancestors(prompt, senior.name) | {senior.name}
        for junior in (demand for demand in basin.demands if demand.priority > priority):
            is_inverted = short & (runs[junior.name]["supply"] > tolerance)
            taps = [tap for tap in _taps(basin, junior) if tap in above]
            if not taps:  # the junior is not above the senior, but may have had what the senior let pass
                shared = [tap for tap in _places_of(basin, senior) if nx.has_path(prompt, tap, junior.name)]
                passing = [basin.nodes[tap].outflow(runs[tap]) > tolerance for tap in shared]
                is_inverted &= np.any(passing, axis=0) & (not through_empty_lakes)
            for name in above & {name for tap in taps for name in nx.descendants(prompt, tap)}:
                if through_empty_lakes and name in basin.lakes:
                    is_inverted &= _has_run_dry(basin.lakes[name], runs[name], tolerance)
            if is_inverted.any():
                yield PriorityInversion(senior.name, junior.name, int(is_inverted.argmax()))


def _has_run_dry(lake: Reservoir, run: Mapping[str, Floats], tolerance: float) -> np.ndarray:
    """The steps in which it is at its bottom, though its outlet could pass more."""
    _, most_release = lake.release_limits(run)
    is_open = run["release"] < np.ravel(most_release) - tolerance
    return np.asarray(is_open & (run["storage"] <= lake.storage_min + tolerance))


def _places_of(basin: Basin, senior: Node) -> list[str]:
    """Where it could have kept water from those below. A minimum flow passes all of its own on."""
    if isinstance(senior, Demand):
        return _taps(basin, senior)
    return [senior.name] if isinstance(senior, Reservoir) else []


def _short_claims(
    basin: Basin, runs: Mapping[str, Mapping[str, Floats]], tolerance: float
) -> Iterator[tuple[Node, float, np.ndarray]]:
    """Each claim that goes short of what it may ask: its node, its priority, and in which steps."""
    for node in (node for node in basin.nodes.values() if node.claims):
        run = runs[node.name]
        shortfalls = (
            [node.asked(getattr) - run["supply"]] if isinstance(node, Demand) else node.shortfalls(run)
        )
        for priority, shortfall in zip(node.claims, shortfalls, strict=True):
            if (short := np.ravel(shortfall) > tolerance).any():
                yield node, priority, short
