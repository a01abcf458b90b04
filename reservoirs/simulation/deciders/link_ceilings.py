"""A finite ceiling for links that have no limit, and the endless loops that only it stops."""

from collections.abc import Mapping

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.following_values import ranges_in
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.source import Source

_MARGIN = 2  # so that a flow at the ceiling is surely of no use


@once_per_basin
def most_of_any_link(basin: Basin) -> float:
    """Programs need a finite range. No step has a use for more than all the water, room and demand that there is."""
    inflow = sum((inflow.clip(0) for inflow in basin.inflows.values()), np.zeros(len(basin.timeline)))
    in_transit = sum(link.stored for link in basin.links)
    held = sum(lake.initial for lake in basin.reservoirs) + in_transit + inflow.sum()
    most_held = held + basin.scale * len(inflow)
    room = sum(min(lake.storage_max.max(), most_held) + lake.initial for lake in basin.reservoirs)
    asked = sum(demand.demand.max() for demand in basin.demands) + in_transit
    min_flows = (getattr(part, "min_flow", None) for part in basin.parts)
    asked += sum(max(least.max(), 0) for least in min_flows if least is not None)
    if ruled := [one for part in basin.parts for one in part.follows if one.is_least and not one.stages]:
        ranges = ranges_in(basin)
        asked += sum(ranges.of(following.formula).high.max() for following in ruled)
    passed = [1 - link.loss for link in basin.links]
    passed += [node.passed_share or 1.0 for node in basin.nodes.values()]
    return float((inflow.max() + room + asked) / np.prod(passed) * _MARGIN)


def may_loop_without_limit(basin: Basin) -> list[Link]:
    return [link for link in basin.transfers if np.isinf(link.max_flow).any()] if basin.returning else []


def endless_loop(basin: Basin, trace: Mapping[str, Floats]) -> str | None:
    """In words, if a run sends more round a loop than there is any use for. Only our own ceiling then stops it."""
    unlimited = may_loop_without_limit(basin)
    if basin.members or not unlimited or "link_flow" not in trace:
        return None
    ceiling = most_of_any_link(basin) * (1 - 1e-6)
    for link in unlimited:
        if trace["link_flow"][basin.slots[link]].max() >= ceiling:
            return (
                f"water goes round through {link.name} without limit, as each round earns more than it costs. "
                "Give that link a max_flow, or a higher cost."
            )
    return None


def most_sent(basin: Basin, link: Link) -> Floats:
    most = np.minimum(link.max_flow, most_of_any_link(basin))
    source = basin.nodes[link.source]
    target = basin.nodes[link.target]
    if isinstance(source, Source):
        most = np.minimum(most, source.max_flow)
    if isinstance(target, Demand) and not (target.is_on_a_main or link.lag or link.routing):
        most = np.minimum(most, target.demand / link.delivered)
    return np.asarray(most)
