"""What lies between a node and the next reservoirs, laid out to work out how much it must let through.

Once every counted demand and minimum flow is met, the flow at each stop is linear in what the asking
node sends: a base flow + gain × outflow. The need is the least outflow that meets them all.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node

MIN_FLOWS_ONLY = 1  # as a priority: no demand is more senior than 1
ALL_DEMANDS = inf


class Feeder(NamedTuple):
    """An earlier stop whose flow goes on to this one."""

    share: float  # that arrives
    number: int  # its place in the reach


@dataclass(frozen=True)
class Stop:
    node: Node
    ahead: int  # steps until water sent now gets here
    gain: float  # 0 on a side branch
    counts: bool  # whether its demand or minimum flow is to be met
    known: tuple[Link, ...]  # links whose flow is already decided
    feeders: tuple[Feeder, ...]
    ranks_above: frozenset[float]  # of the stops that count on the way to it

    @property
    def rank(self) -> float:
        return getattr(self.node, "priority", None) or 0


@once_per_basin
def reach_below(basin: Basin, asker: str, priority: float, unshared: bool = False) -> tuple[Stop, ...]:
    """The stops that matter for minimum flows and for demands more senior than `priority`, upstream first.

    `unshared` leaves out those that a reservoir later in the order could still serve.
    """
    names = _names_in_reach(basin, asker, priority)
    numbers = {name: number for number, name in enumerate(names)}
    gains, delays = _gains_and_delays(basin, asker, names)
    left_out = _served_by_later_lakes(basin, asker, names) if unshared else set()
    stops: list[Stop] = []
    for name in names:
        node = basin.nodes[name]
        links = basin.incoming[name]
        counts = _is_to_be_met(node, priority) and name not in left_out
        known = tuple(link for link in links if _is_decided(basin, link, asker))
        feeders = tuple(
            Feeder(_arriving_share(basin, link), numbers[link.source])
            for link in links
            if link.source in numbers
        )
        ranks_above = _ranks_at_and_above([stops[feeder.number] for feeder in feeders])
        stops.append(Stop(node, delays[name], gains[name], counts, known, feeders, ranks_above))
    return tuple(stops) if any(stop.counts and stop.gain for stop in stops) else ()


def _is_to_be_met(node: Node, priority: float) -> bool:
    if isinstance(node, Demand):
        return node.priority < priority
    return getattr(node, "min_flow", None) is not None


def _is_decided(basin: Basin, link: Link, asker: str) -> bool:
    """When the asker's turn comes. Its own intakes go before its outflow."""
    if link.source == asker:
        return link.intake
    return basin.places[link.source] < basin.places[asker]


def _arriving_share(basin: Basin, link: Link) -> float:
    return link.delivered * basin.nodes[link.source].passed_share


def _ranks_at_and_above(stops: list[Stop]) -> frozenset[float]:
    ranks = {stop.rank for stop in stops if stop.counts}
    return frozenset(ranks.union(*(stop.ranks_above for stop in stops)))


def _names_in_reach(basin: Basin, asker: str, priority: float) -> list[str]:
    """The nodes below the asker that are to be met, and the undecided river that feeds them; upstream first."""
    places = basin.places

    def is_pending_river(name: str) -> bool:
        return places[name] > places[asker] and name not in basin.lakes and basin.nodes[name].kind != "source"

    below = _flooded([asker], lambda name: (link.target for link in basin.outgoing[name]), is_pending_river)
    targets = [name for name in below if _is_to_be_met(basin.nodes[name], priority)]
    feeding = _flooded(targets, lambda name: (link.source for link in basin.incoming[name]), is_pending_river)
    return sorted({*targets, *feeding}, key=places.__getitem__)


def _gains_and_delays(basin: Basin, asker: str, names: list[str]) -> tuple[dict[str, float], dict[str, int]]:
    """What share of the asker's outflow reaches each node, and after how many steps."""
    gains = {asker: 1.0}
    delays = {asker: 0}
    for name in names:
        fed = [link for link in basin.incoming[name] if link.source in delays and not link.intake]
        gains[name] = sum(gains[link.source] * _arriving_share(basin, link) for link in fed)
        if fed:
            delays[name] = min(delays[link.source] + link.lag for link in fed)
    in_reach = set(names)
    for name in reversed(names):
        if name not in delays:  # a side branch, whose water is to meet the asker's where they join
            onward = (
                delays[link.target] - link.lag for link in basin.outgoing[name] if link.target in in_reach
            )
            delays[name] = max(min(onward), 0)
    return gains, delays


def _served_by_later_lakes(basin: Basin, asker: str, names: list[str]) -> set[str]:
    in_reach = set(names)
    served: set[str] = set()
    for name in names:
        for link in basin.incoming[name]:
            decides_later = link.source not in in_reach and basin.places[link.source] > basin.places[asker]
            if decides_later or link.source in served:
                served.add(name)
    return served


def _flooded(
    starts: list[str], beside: Callable[[str], Iterable[str]], passable: Callable[[str], bool]
) -> set[str]:
    """What can be reached from `starts`. A filtered networkx view would cost the whole graph for each reach."""
    found: set[str] = set()
    while starts:
        neighbours = {name for start in starts for name in beside(start)}
        starts = [name for name in neighbours - found if passable(name)]
        found.update(starts)
    return found
