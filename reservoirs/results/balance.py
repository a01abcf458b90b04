"""The whole system's water balance, worked out afresh from a run's variables as a check on the kernel."""

from collections.abc import Mapping

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node


def _sent(basin: Basin, link: Link, trace: Mapping[str, Floats]) -> Floats:
    rows = (
        trace["withdrawal"][basin.intakes.index(link)]
        if link.intake
        else trace["link_flow"][basin.slots[link]]
    )
    return np.asarray(rows.T)


def river_of(basin: Basin, node: Node, trace: Mapping[str, Floats]) -> Floats:
    """What a node leaves to its river, as (lane, step)."""
    drawn = (_sent(basin, link, trace) for link in basin.pipes_from(node.name))
    return node.river_flow(basin.own(node, trace), drawn)


def system_balance(basin: Basin, trace: Mapping[str, Floats], lanes: int) -> dict[str, Floats]:
    """Outflow, losses on links, water in transit and the balance error, each as (step, lane)."""
    outflow, lost, in_transit, error = (np.zeros((len(basin.timeline), lanes)).T for _ in range(4))

    def carry(link: Link, sent: Floats) -> None:
        lost[...] += sent * (link.share * link.loss)
        error[...] -= (held := link.held(sent))
        in_transit[...] += np.maximum(link.stored + np.cumsum(held, axis=-1), 0)

    # In place and a node at a time: for an ensemble, fresh arrays would cost more than the sums.
    for node in basin.nodes.values():
        run = basin.own(node, trace)
        links = basin.outgoing[node.name]
        if not links:
            outflow += river_of(basin, node, trace)
        for link in (link for link in links if link.loss or link.lag or link.routing):
            carry(link, river_of(basin, node, trace))
        for sign, amount in node.exchanges(run):
            (np.add if sign > 0 else np.subtract)(error, amount, out=error)
    for link in (link for link in basin.controlled if link.loss or link.lag or link.routing):
        carry(link, _sent(basin, link, trace))
    error -= outflow
    error -= lost
    return {"outflow": outflow.T, "link_loss": lost.T, "in_transit": in_transit.T, "balance_error": error.T}
