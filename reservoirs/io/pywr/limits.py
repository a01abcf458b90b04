"""Aggregated nodes, as limits."""

from reservoirs.errors import InputError
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.draft import Keys
from reservoirs.io.pywr.nodes import SIMPLE, Node
from reservoirs.io.pywr.values import extremes, fixed

TYPES = ("aggregatednode", "aggregatedstorage")


def counted(node: Node, weights_key: str) -> Keys:
    names = node.entry.take("nodes")
    for name in names:
        if name not in node.context.nodes:
            raise InputError(f"there is no node '{name}'.")
        if (kind := Entry(node.context.nodes[name]).type) not in SIMPLE:
            raise InputError(f"it counts '{name}', of type {kind}, whose flow pywr cannot limit either.")
    weights = [float(weight) for weight in node.entry.take(weights_key, [1])]
    return {"of": names} | ({} if set(weights) == {1} else {"weights": weights})


def add_limit(node: Node) -> None:
    if node.entry.unread.keys().isdisjoint(("factors", "min_flow", "max_flow")):
        node.entry.take_rest()
        node.findings.notes.append(f"node '{node.name}' only adds up others, and is left out")
        return
    keys = counted(node, "flow_weights") | node.flow_limits()
    if factors := node.entry.take("factors", None):
        keys["ratios"] = [fixed(node.evaluated("factors", factor, 1)) for factor in factors]
    if min(keys.get("weights", [1])) < 0:
        if "min_flow" in keys and extremes(keys["min_flow"].value)[0] < 0:
            raise InputError("a min_flow that may be negative has no counterpart.")
        keys.setdefault("min_flow", 0)  # pywr's default, which only now can bind
    if keys.keys() - {"of", "weights"}:
        node.draft.limits[node.name] = keys
