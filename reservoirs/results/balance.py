"""The whole system's water balance, worked out afresh from a run's variables as a check on the kernel."""

from collections.abc import Mapping, Sequence

import numpy as np

from reservoirs.model.basin import Basin
from reservoirs.model.nodes import Node
from reservoirs.model.timeline import Floats

_SIGNS = {"inflow": 1, "junction_inflow": 1, "rain": 1, "evaporation": -1, "seepage": -1}


def system_balance(basin: Basin, trace: Mapping[str, Floats], lanes: int) -> dict[str, Floats]:
    """Outflow, losses on links, water in transit and the balance error, each as (step, lane)."""
    steps = len(basin.timeline)
    outflow, lost, in_transit, error = np.zeros((4, steps, lanes))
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
            sent = trace[variable][slot] + (trace["spill"][slot] if variable == "release" else 0)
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
    error -= outflow + lost
    for variable in filter(trace.__contains__, _SIGNS):
        error += _SIGNS[variable] * trace[variable].sum(axis=0)
    for slot, demand in enumerate(basin.demands):
        error -= trace["supply"][slot] * (1 - demand.return_share)
    if basin.reservoirs:
        error -= np.diff(
            trace["storage"].sum(axis=0), axis=0, prepend=sum(lake.initial for lake in basin.reservoirs)
        )
    return {"outflow": outflow, "link_loss": lost, "in_transit": in_transit, "balance_error": error}
