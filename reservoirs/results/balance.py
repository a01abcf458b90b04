"""The whole system's water balance, worked out afresh from a run's variables as a check on the kernel."""

from collections.abc import Mapping

import numpy as np

from reservoirs.model.basin import Basin
from reservoirs.quantities.timeline import Floats


def system_balance(basin: Basin, trace: Mapping[str, Floats], lanes: int) -> dict[str, Floats]:
    """Outflow, losses on links, water in transit and the balance error, each as (step, lane)."""
    outflow, lost, in_transit, error = (np.zeros((len(basin.timeline), lanes)).T for _ in range(4))
    # In place and a node at a time: for an ensemble, fresh arrays would cost more than the sums.
    for node in basin.nodes.values():
        run, links = basin.own(node, trace), basin.outgoing[node.name]
        if not links:
            outflow += node.outflow(run)
        for link in (link for link in links if link.loss or link.lag):
            lost += (sent := node.outflow(run)) * (link.share * link.loss)
            error -= (held := link.held(sent))
            in_transit += np.maximum(link.in_transit.sum() + np.cumsum(held, axis=-1), 0)
        for sign, amount in node.exchanges(run):
            (np.add if sign > 0 else np.subtract)(error, amount, out=error)
    for slot, link in enumerate(basin.intakes):
        lost += trace["withdrawal"][slot].T * link.loss
    error -= outflow
    error -= lost
    return {"outflow": outflow.T, "link_loss": lost.T, "in_transit": in_transit.T, "balance_error": error.T}
