"""How many steps ahead each node is written into a step's allocation, where links delay water."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import networkx as nx

from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.link import Link

_TRAVEL_TIMES = 2  # after which a routed reach has passed on nearly all of a change


class _Way(NamedTuple):
    start: str
    end: str
    lag: int


@once_per_basin
def horizons(basin: Basin) -> dict[str, int]:
    """As far as a decision of now reaches, and as far as is needed for what joins it there."""
    if basin.look_ahead == "none":
        return dict.fromkeys(basin.nodes, 0)
    looping = _on_loops(basin)
    downstream = sorted(set(basin.links) - looping, key=lambda link: basin.places[link.source])
    reached = {name: 0 for name, node in basin.nodes.items() if name in basin.lakes or node.claims}
    reached |= {link.source: 0 for link in basin.controlled}
    _follow(downstream, reached)
    # A loop is gone round once.
    for target, arrival in [(link.target, reached[link.source] + _delay(link)) for link in looping]:
        reached[target] = max(reached.get(target, 0), arrival)
    _raise_along([_Way(link.source, link.target, 0) for link in looping], reached)
    _follow(downstream, reached)
    steps = {name: min(reached.get(name, 0), len(basin.timeline) - 1) for name in basin.nodes}
    upstream = [*reversed(downstream), *looping]
    _raise_along([_Way(link.target, link.source, link.lag) for link in upstream], steps)
    return steps


def _delay(link: Link) -> int:
    return link.lag + (ceil(_TRAVEL_TIMES * link.routing.travel) if link.routing else 0)


def _on_loops(basin: Basin) -> set[Link]:
    """Which link closes a loop can be a matter of names, so all the controlled ones on loops are taken alike."""
    loops = nx.strongly_connected_components(basin.graph)
    loop_of = {name: number for number, names in enumerate(loops) for name in names}
    return {link for link in basin.controlled if loop_of[link.source] == loop_of[link.target]}


def _follow(links: Sequence[Link], reached: dict[str, int]) -> None:
    """Adds when the last of what is decided now gets to the end of each link."""
    for link in links:
        if link.source in reached:
            reached[link.target] = max(reached.get(link.target, 0), reached[link.source] + _delay(link))


def _raise_along(ways: Sequence[_Way], steps: dict[str, int]) -> None:
    """Until the end of each way has as many steps as its start, less the way's lag."""
    is_settled = False
    while not is_settled:
        is_settled = True
        for way in ways:
            if steps[way.start] - way.lag > steps[way.end]:
                steps[way.end] = steps[way.start] - way.lag
                is_settled = False
