"""What lies between a node and the next reservoirs, laid out to work out how much it must let through.

Once every counted demand and minimum flow is met, the flow at each stop is linear in what the asking
node sends: a base flow + gain × outflow. The need is the least outflow that meets them all.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf

from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node

MIN_FLOWS_ONLY = 1  # as a priority: no demand is more senior than 1
ALL_DEMANDS = inf


@dataclass(frozen=True)
class Stop:
    node: Node
    ahead: int  # steps until water sent now gets here
    gain: float  # 0 on a side branch
    counts: bool  # whether its demand or minimum flow is to be met
    known: tuple[Link, ...]  # links whose flow is already decided
    earlier: tuple[
        tuple[float, int], ...
    ]  # the share that arrives of each earlier stop's flow, and which stop
    ranks_above: frozenset[float]  # of the stops that count on the way to it

    @property
    def rank(self) -> float:
        return getattr(self.node, "priority", None) or 0


@once_per_basin
def reach_below(basin: Basin, asker: str, priority: float, unshared: bool = False) -> tuple[Stop, ...]:
    """The stops that matter for minimum flows and for demands more senior than `priority`, upstream first.

    `unshared` leaves out those that a reservoir later in the order could still serve.
    """
    place = basin.places

    def pending_river(name: str) -> bool:
        return place[name] > place[asker] and name not in basin.lakes and basin.nodes[name].kind != "source"

    def arriving_share(link: Link) -> float:
        return link.delivered * basin.nodes[link.source].passed_share

    def counts(name: str) -> bool:
        node = basin.nodes[name]
        return (
            node.priority < priority
            if isinstance(node, Demand)
            else getattr(node, "min_flow", None) is not None
        )

    below = _flooded([asker], lambda name: (link.target for link in basin.outgoing[name]), pending_river)
    targets = [name for name in below if counts(name)]
    feeding = _flooded(targets, lambda name: (link.source for link in basin.incoming[name]), pending_river)
    names = sorted({*targets, *feeding}, key=place.__getitem__)
    index = {name: number for number, name in enumerate(names)}
    gain = {asker: 1.0}
    ahead = {asker: 0}
    shared = set()
    for name in names:
        links = basin.incoming[name]
        fed = [link for link in links if link.source in ahead and not link.intake]
        gain[name] = sum(gain[link.source] * arriving_share(link) for link in fed)
        if fed:
            ahead[name] = min(ahead[link.source] + link.lag for link in fed)
        if any(
            link.source in shared or (link.source not in index and place[link.source] > place[asker])
            for link in links
        ):
            shared.add(name)
    for name in reversed(names):
        onward = (ahead[link.target] - link.lag for link in basin.outgoing[name] if link.target in index)
        ahead[name] = ahead[name] if name in ahead else max(min(onward), 0)

    stops: list[Stop] = []
    for name in names:
        node = basin.nodes[name]
        links = basin.incoming[name]
        known = tuple(link for link in links if place[link.source] < place[asker] + link.intake)
        earlier = tuple((arriving_share(link), index[link.source]) for link in links if link.source in index)
        wanted = counts(name) and not (unshared and name in shared)
        above = [stops[source] for _, source in earlier]
        ranks = frozenset(rank for stop in above for rank in (*stop.ranks_above, *[stop.rank] * stop.counts))
        stops.append(Stop(node, ahead[name], gain[name], wanted, known, earlier, ranks))
    return tuple(stops) if any(stop.counts and stop.gain for stop in stops) else ()


def _flooded(
    starts: list[str], beside: Callable[[str], Iterable[str]], passable: Callable[[str], bool]
) -> set[str]:
    """What can be reached from `starts`. A filtered networkx view would cost the whole graph for each reach."""
    found: set[str] = set()
    while starts:
        starts = [
            name for name in {name for start in starts for name in beside(start)} - found if passable(name)
        ]
        found.update(starts)
    return found
