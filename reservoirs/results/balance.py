"""The whole system's water balance, worked out afresh from a run's variables as a check on the kernel."""

from collections.abc import Mapping, Sequence

import numpy as np

from reservoirs.model.basin import Basin
from reservoirs.model.nodes import Node
from reservoirs.quantities.timeline import Floats

_TERMS: dict[str, np.ufunc] = {
    **dict.fromkeys(("inflow", "junction_inflow", "rain"), np.add),
    **dict.fromkeys(("evaporation", "seepage"), np.subtract),
}


def system_balance(basin: Basin, trace: Mapping[str, Floats], lanes: int) -> dict[str, Floats]:
    """Outflow, losses on links, water in transit and the balance error, each as (step, lane)."""
    steps = len(basin.timeline)
    outflow, lost, in_transit, error = (np.zeros((steps, lanes)) for _ in range(4))
    groups: dict[str, Sequence[Node]] = {
        "release": basin.reservoirs,
        "flow": basin.junctions,
        "passing_flow": basin.demands,
    }
    for variable, nodes in groups.items():
        for slot, node in enumerate(nodes):
            links = basin.outgoing[node.name]
            if links and not any(link.loss or link.lag for link in links):
                continue
            sent = (
                trace["release"][slot] + trace["spill"][slot]
                if variable == "release"
                else trace[variable][slot]
            )
            if not links:
                outflow += sent
            for link in links:
                lost += sent * (link.share * link.loss)
                if link.lag:
                    queue = np.vstack(
                        [np.repeat(link.in_transit[:, None], lanes, axis=1), sent * link.delivered]
                    )
                    change = queue[link.lag :] - queue[:steps]
                    in_transit += np.maximum(link.in_transit.sum() + np.cumsum(change, axis=0), 0)
                    error -= change
    for slot, link in enumerate(basin.intakes):
        lost += trace["withdrawal"][slot] * link.loss
    # In place and a node at a time: for an ensemble, fresh arrays would cost more than the sums.
    error -= outflow
    error -= lost
    for variable, combine in _TERMS.items():
        for own in trace.get(variable, ()):
            combine(error, own, out=error)
    for demand, supply in zip(basin.demands, trace.get("supply", ()), strict=True):
        error -= supply * (1 - demand.return_share) if demand.return_share else supply
    for lake, storage in zip(basin.reservoirs, trace.get("storage", ()), strict=True):
        error -= storage
        error[0] += lake.initial
        error[1:] += storage[:-1]
    return {"outflow": outflow, "link_loss": lost, "in_transit": in_transit, "balance_error": error}
