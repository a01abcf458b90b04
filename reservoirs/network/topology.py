"""The links of a system: their checks, the order that water follows, and the matrix M."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import networkx as nx
import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, KeyedError, Keys, keyed, nearest
from reservoirs.network import schema
from reservoirs.network.parts.kinds import NodeKeys
from reservoirs.network.parts.link import Link, LinkKeys
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.resolver import Resolver


def resolve_links(
    definition: schema.Definition, resolver: Callable[[str, Keys], Resolver]
) -> tuple[Link, ...]:
    graph = nx.DiGraph()
    rivers = nx.DiGraph()
    nodes = definition.nodes
    for number, link in enumerate(definition.links):
        with keyed(["links", number]):
            _check_ends(link, nodes, graph)
        graph.add_edge(link.source, link.to)
        rivers.add_edges_from([] if link.is_controlled(nodes) else [(link.source, link.to)])
    if not nx.is_directed_acyclic_graph(rivers):
        loop = [source for source, _ in nx.find_cycle(rivers)]
        raise KeyedError(
            ["links"],
            f"river links form a loop (cycle): {' → '.join([*loop, loop[0]])}. "
            "Remove one of them, or mark the one that is pumped controlled: true.",
        )
    shares = _shares(definition.links, nodes)
    return tuple(
        resolver(f"{link.source} to {link.to}", ["links", number]).resolved(link, shares.get(number, 1.0))
        for number, link in enumerate(definition.links)
    )


def _check_ends(link: LinkKeys, nodes: Mapping[str, NodeKeys], earlier: nx.DiGraph) -> None:
    for name in (link.source, link.to):
        if name not in nodes:
            raise InputError(
                f"the link from {link.source} to {link.to} names an unknown node, '{name}'. {nearest(name, nodes)}"
            )
    if earlier.has_edge(link.source, link.to):
        raise InputError(
            f"the link from {link.source} to {link.to} is given twice. Put a junction on one of the two ways."
        )
    if link.source == link.to:
        raise InputError(
            f"a link cannot form a loop (cycle) on its own: {link.source} → {link.to}. Remove it."
        )
    if nodes[link.to].type == "source":
        raise InputError(
            f"no water can flow into the source {link.to}. Use a reservoir for an aquifer that is recharged."
        )
    if link.is_controlled(nodes) and link.share is not None and not link.intake:
        raise InputError(
            "the flow of a controlled link is a decision, so it has no share. Use max_flow, or ratios under limits."
        )
    for key in (
        () if link.is_controlled(nodes) else ("max_flow", "min_flow", "min_level", "cost", "pump", "target")
    ):
        if getattr(link, key) is not None:
            raise InputError(
                f"a river takes what is left, so it has no {key}. Add controlled: true"
                + (f", or put {key} on a junction." if key.endswith("flow") else ".")
            )
    if not link.is_controlled(nodes) and not getattr(nodes[link.source], "drains", True):
        raise InputError(f"{link.source} has drains: false, so no river can leave it. Remove one of the two.")
    if link.lag > 100_000:
        raise InputError(f"a lag of {link.lag:,} steps is more than the limit of 100,000.")
    if link.intake and (nodes[link.source].type, nodes[link.to].type) != ("reservoir", "demand"):
        raise InputError(
            f"an intake goes from a reservoir to a demand, which {link.source} and {link.to} are not. "
            "Write controlled: true instead."
        )
    if link.intake and (link.lag or link.share is not None):
        raise InputError("an intake takes what its demand asks in the same step, so it has no lag or share.")


def _shares(links: Sequence[LinkKeys], nodes: Mapping[str, NodeKeys]) -> dict[int, float]:
    leaving: dict[str, dict[int, float | None]] = defaultdict(dict)
    for number, link in enumerate(links):
        if not link.is_controlled(nodes):
            leaving[link.source][number] = link.share
    shares: dict[int, float] = {}
    for source, given in leaving.items():
        total = sum(share or 0 for share in given.values())
        open_count = list(given.values()).count(None)
        if open_count > 1:
            targets = " and ".join(links[number].to for number in given)
            problem = (
                f"{source} flows to {targets}. "
                "Give the links a share each, or mark an offtake controlled: true "
                "(from a lake to a demand, intake: true)."
            )
            raise KeyedError(["links", max(given)], problem)
        if total > 1 + 1e-6 or (not open_count and total < 1 - 1e-6):
            raise KeyedError(
                ["links", max(given)],
                f"the shares leaving {source} add up to {total:g}, not 1. Leave one without a share to take the rest.",
            )
        scale = max(total, 1) if open_count else total
        shares |= {
            number: max(1 - total, 0) if share is None else share / scale for number, share in given.items()
        }
    return shares


def flow_order(nodes: Mapping[str, Node], links: Sequence[Link]) -> tuple[str, ...]:
    """Upstream first. Where there is a choice: reservoirs, then the farther from the outlet, then by name.

    So a demand knows what every lake beside it releases, and the order of the file does not matter.
    """
    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    # A controlled link that would close a loop is left out: it returns against the order.
    for link in sorted(links, key=lambda link: (link.controlled, bool(link.lag or link.pump), link.name)):
        if not (link.controlled and nx.has_path(graph, link.target, link.source)):
            graph.add_edge(link.source, link.target, lag=link.lag)
    travel: dict[str, int] = {}
    for name in reversed(list(nx.topological_sort(graph))):
        travel[name] = max((edge["lag"] + travel[target] for target, edge in graph[name].items()), default=0)

    def rank(name: str) -> tuple[bool, float, int, str]:
        return (
            not isinstance(nodes[name], Reservoir),
            getattr(nodes[name], "priority", None) or 0,
            -travel[name],
            name,
        )

    return tuple(nx.lexicographical_topological_sort(graph, key=rank))


def connectivity(reservoirs: Sequence[str], order: Sequence[Node], links: Sequence[Link]) -> Floats:
    """M of Eq. 20: −1 on the diagonal, and M[i, j] the share of j's release that reaches i.

    Splits and losses count. What demands take on the way does not, as it is no fixed share.
    """
    column = {name: number for number, name in enumerate(reservoirs)}
    place = {node.name: number for number, node in enumerate(order)}
    reaching = np.zeros((len(order), len(reservoirs)))
    for link in sorted(links, key=lambda link: place[link.source]):
        if link.controlled:
            continue
        if link.source in column:
            reaching[place[link.target], column[link.source]] += link.delivered
        else:
            passed = link.delivered * order[place[link.source]].passed_share
            reaching[place[link.target]] += passed * reaching[place[link.source]]
    return reaching[[place[name] for name in reservoirs]] - np.eye(len(reservoirs))
