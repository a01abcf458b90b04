"""One step of a basin's physics: every node as the water goes, and then the links and limits."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import networkx as nx
import numpy as np

from reservoirs.core.kernel.plan import Amount
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step, excess
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.part import Part
from reservoirs.simulation.deciders.control import Decider

_LOOP_SLACK = 1e-9  # of the basin's scale: what a solver's answer may lack, and still go round a loop

Account = Callable[[Part, Flows[Amount]], None]  # is told each part's flows


class _Downstream(NamedTuple):
    sent: dict[Link, Amount]  # what enters each link
    flows: dict[str, Flows[Amount]]  # by node


def unless_short(hoped: float, shortfall: float, tolerance: float, otherwise: float) -> float:
    return otherwise if shortfall > tolerance else hoped


def flowing(
    step: Step, decider: Decider, basin: Basin, returned: Mapping[Link, Amount], account: Account
) -> dict[Link, Amount]:
    """Writes the step of every part. Gives what enters each link."""
    sent, flows = _down_the_river(step, decider, basin, returned, account)
    mean_storages = {name: flows[name]["mean_storage"] for name in basin.lakes}
    measured = {name: own["measured"] for name, own in flows.items()}
    for link in basin.links:
        carried = link.step(step, sent[link], mean_storages)
        measured[link.name] = carried["measured"]
        account(link, carried)
    for limit in basin.limits:
        account(limit, limit.step(step, measured))
    releases = {name: flows[name]["release"] for name in basin.lakes}
    for exclusion in basin.exclusions:
        exclusion.step(step, sent, releases)
    return sent


def returning_flows(step: Step, decider: Decider, basin: Basin) -> dict[Link, Amount]:
    """What the links that return against the order are counted on to carry."""
    wishes = {link: decider.sent(basin.nodes[link.source])[link] for link in basin.returning}
    if not decider.can_overdraw:
        return wishes
    loops = [link for link in basin.returning if not link.lag]
    with step.plan.rehearsing():
        returned = _rehearsed(step, decider, basin, wishes, loops)
    step.most_drawn = {link: returned[link] for link in loops}
    return returned


def _rehearsed(
    step: Step, decider: Decider, basin: Basin, wishes: dict[Link, Amount], loops: list[Link]
) -> dict[Link, Amount]:
    """A link that returns against the order is needed before its flow is known.

    The wishes stand if the water that they bring back is enough for them, as in an allocation or a program. If not,
    rehearsals find what the links can carry, starting from nothing, so that no water is made up. They would only
    approach the flow of a demand that reuses its own return flow, so those wishes are tried on their own as well.
    """
    returned = wishes | dict.fromkeys(loops, 0.0)
    for _ in loops:
        sent = _down_the_river(step, decider, basin, returned).sent
        returned |= {link: sent[link] for link in loops}
    reused = _reusing(basin, loops)
    attempts = [reused, loops] if len(reused) < len(loops) else [loops]
    tolerance = _LOOP_SLACK * basin.scale
    for tried in filter(None, attempts):
        hoped = returned | {link: wishes[link] for link in tried}
        sent = _down_the_river(step, decider, basin, hoped).sent
        shortfall = sum((step.plan.apply(excess, sent[link], hoped[link], np.inf) for link in loops), 0.0)
        for link in tried:
            returned[link] = step.plan.apply(unless_short, hoped[link], shortfall, tolerance, returned[link])
    return returned


def _reusing(basin: Basin, loops: list[Link]) -> list[Link]:
    """Those of the links whose loop passes a demand that returns water."""
    users = {demand.name for demand in basin.demands if demand.return_share}
    circles = (names for names in nx.strongly_connected_components(basin.graph) if names & users)
    return [link for names in circles for link in loops if link.source in names]


def _down_the_river(
    step: Step,
    decider: Decider,
    basin: Basin,
    returned: Mapping[Link, Amount],
    account: Account | None = None,
) -> _Downstream:
    """Every node's step, upstream first."""
    found = _Downstream({}, {})
    with step.plan.rehearsing():  # their real flows are carried below
        step.arrivals |= {link: link.carry(step, flow) for link, flow in returned.items()}
    for node in basin.in_order:
        rivers = [step.arrivals[link] for link in basin.rivers_to(node.name)]
        pipes = [step.arrivals[link] for link in basin.pipes_to(node.name)]
        decider.before(node, rivers + pipes)
        flows = node.step(step, rivers, pipes)
        if node.is_dead_end:
            step.require(flows["outflow"], high=0.0)
        leaving = dict.fromkeys(basin.outgoing[node.name], flows["outflow"])
        leaving |= {link: flows.drawn[link] for link in basin.pipes_from(node.name)}
        step.arrivals |= {link: link.carry(step, flow) for link, flow in leaving.items()}
        found.sent.update(leaving)
        found.flows[node.name] = flows
        if account:
            flows.update(decider.shown(node))
            account(node, flows)
    return found
