"""What `check` says of each node, in the system's units, so that a wrong unit or column stands out."""

import numpy as np

from reservoirs.model.basin import Basin
from reservoirs.model.nodes import Demand, Junction, Node
from reservoirs.quantities.timeline import Floats

_MOST_NODES = 40


def node_lines(basin: Basin) -> list[str]:
    names = list(basin.nodes)[:_MOST_NODES]
    width = max(map(len, names))
    unit = "" if basin.units.volume == "1" else f"in {basin.units.volume}, "
    lines = [f"Nodes ({unit}flows as the mean of a step):"]
    for name in names:
        targets = [link.target for link in basin.outgoing[name]] or ["out of the system"]
        targets += [f"{link.target} (intake)" for link in basin.intakes if link.source == name]
        lines.append(f"  {name:<{width}}  {', '.join(_facts(basin.nodes[name]))} → {', '.join(targets)}")
    return lines + [f"  and {len(basin.nodes) - _MOST_NODES} more"] * (len(basin.nodes) > _MOST_NODES)


def _facts(node: Node) -> list[str]:
    if isinstance(node, Demand):
        return [f"demand {_mean(node.demand)}", f"priority {node.priority}"]
    facts = [f"inflow {_mean(node.inflow)}"] if node.inflow.any() else []
    facts += ["plant"] if node.plant else []
    if isinstance(node, Junction):
        return [
            "junction",
            *facts,
            *([] if node.min_flow is None else [f"minimum flow {_mean(node.min_flow)}"]),
        ]
    top = node.storage_max.max()
    storage = f"{node.storage_min.min():,.6g} to {top:,.6g}" if np.isfinite(top) else "unlimited"
    return [f"storage {storage}", f"starting at {node.initial:,.6g}", *facts]


def _mean(values: Floats) -> str:
    mean = values.mean()
    return f"{mean:,.0f}" if abs(mean) >= 1000 else f"{mean:.4g}"
