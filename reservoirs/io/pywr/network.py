"""A model's nodes and edges as a system's nodes, links and limits."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from reservoirs.errors import InputError
from reservoirs.io.pywr import licences, limits, nodes
from reservoirs.io.pywr.context import Context
from reservoirs.io.pywr.document import Entry, Findings
from reservoirs.io.pywr.draft import Draft, Ports
from reservoirs.io.pywr.flow_parameters import fill_deficits
from reservoirs.io.pywr.stores import LAKE_TYPES, LICENCE_TYPES
from reservoirs.io.pywr.values import extremes


def drafted(model: Mapping[str, Any], context: Context, findings: Findings) -> Draft:
    draft = Draft(set(context.nodes))
    edges = []
    for edge in model["edges"]:
        with findings.about(f"edge {edge}"):
            source = edge[0]
            target = edge[1]
            slot = edge[2] if len(edge) > 2 else None
            for name in {source, target} - context.nodes.keys():
                raise InputError(f"there is no node '{name}'.")
            edges.append((source, target, slot))
    fed = {edge[1] for edge in edges}
    feeding = {edge[0] for edge in edges}
    everything = [
        nodes.Node(Entry(keys), context, draft, findings, name in fed) for name, keys in context.nodes.items()
    ]
    virtual = [node for node in everything if node.entry.type in (*limits.TYPES, *LICENCE_TYPES)]
    ports = {node.name: Ports(None, None) for node in virtual}
    for node in (node for node in everything if node.name not in ports):
        with findings.about(f"node '{node.name}'"):
            if node.entry.type not in nodes.BUILDERS:
                raise InputError(f"a node of type {node.entry.type or 'none'} has no counterpart.")
            ports[node.name] = nodes.BUILDERS[node.entry.type](node)
            node.entry.finish()
            _check_joined(draft, node.name, ports[node.name], node.is_fed, node.name in feeding)
        if node.name not in ports and node.name in fed | feeding:
            ports[node.name] = _stand_in(node)
    fill_deficits(context, draft)
    _join(draft, edges, ports, findings)
    if model["solver"].get("name") != "glpk-edge":
        routes = _routes(draft, context)
        _check_loops(draft, routes, findings)
        for node in virtual:
            with findings.about(f"node '{node.name}'"):
                _check_counted_once(node.entry, routes)
    for node in virtual:
        with findings.about(f"node '{node.name}'"):
            (limits.add_limit if node.entry.type in limits.TYPES else licences.add_licence)(node)
            node.entry.finish()
    return draft


def _stand_in(node: nodes.Node) -> Ports:
    """For a node that was refused, so that its edges are kept."""
    if node.entry.type in LAKE_TYPES:
        node.draft.nodes[node.name] = {"type": "reservoir", "storage": {"initial": 0}, "drains": False}
    else:
        node.draft.junction(node.name)
    node.draft.stand_ins.append(node.name)
    return Ports(node.name, node.name)


def _check_joined(draft: Draft, name: str, ports: Ports, is_fed: bool, feeds: bool) -> None:
    is_lake = draft.nodes.get(name, {}).get("type") == "reservoir"
    if not is_lake and ((ports.inlet and not is_fed) or (ports.outlet and not feeds)):
        side = "into" if ports.inlet and not is_fed else "out of"
        raise InputError(f"no edge leads {side} it, which pywr cannot run either.")


def _join(
    draft: Draft, edges: Sequence[tuple[str, str, Any]], ports: Mapping[str, Ports], findings: Findings
) -> None:
    for source, target, slot in edges:
        if source in ports and target in ports:
            with findings.about(f"edge from '{source}' to '{target}'"):
                start = ports[source].outlet
                end = ports[target].inlet
                slots = ports[source].slots
                if start is None or end is None:
                    raise InputError("no edge may leave an output, or touch a node that carries no water.")
                if slots and slot not in slots:
                    raise InputError(f"it must name one of the slots {', '.join(map(str, slots))}.")
                draft.links[slots.get(slot, start), end] = dict(ports[target].entering)


def _routes(draft: Draft, context: Context) -> nx.DiGraph:
    """pywr's usual solver sends water along routes, which end at any node that is not a simple one."""
    plain = {name for name, keys in context.nodes.items() if Entry(keys).type in nodes.SIMPLE}
    graph = nx.DiGraph()
    for (source, target), keys in draft.links.items():
        if source in plain and target in plain:
            graph.add_edge(source, target, weight=extremes(keys["cost"].value)[0] if "cost" in keys else 0)
    return graph


def _check_counted_once(entry: Entry, routes: nx.DiGraph) -> None:
    if entry.type != "aggregatednode" or entry.unread.keys().isdisjoint(("min_flow", "max_flow")):
        return
    names = entry.unread.get("nodes", [])
    for name in (name for name in names if name in routes):
        for other in sorted(nx.descendants(routes, name).intersection(names)):
            raise InputError(
                f"water that passes both '{name}' and '{other}' counts once in pywr, and twice here. List only one."
            )


def _check_loops(draft: Draft, graph: nx.DiGraph, findings: Findings) -> None:
    """No route goes round a loop, where we would send water round if that paid."""
    for loop in nx.strongly_connected_components(graph):
        is_forced = any("min_flow" in draft.nodes[name] for name in loop)
        if len(loop) > 1 and (is_forced or nx.negative_edge_cycle(graph.subgraph(loop).copy())):
            findings.refusals.append(
                f"the loop through {', '.join(sorted(loop))}: a negative cost or a min_flow would send "
                "water round and round it."
            )


def mark_rivers(draft: Draft) -> None:
    """Every edge is a decision in pywr. But a free way to the sea, or a catchment's only one, is a river."""
    graph = nx.DiGraph(list(draft.links))
    rivers = {
        name: next(iter(graph[name]))
        for name, keys in draft.nodes.items()
        if "inflow" in keys and graph.out_degree(name) == 1 and not draft.links[name, next(iter(graph[name]))]
    }
    free = [name for name, keys in draft.nodes.items() if keys == {"type": "junction"}]
    for below in free:
        for name in graph.predecessors(below):
            keys = draft.nodes[name]
            if name not in rivers and "drains" in keys and not draft.links[name, below]:
                rivers[name] = below
                free += [name] * ("max_flow" not in keys)
    for name in rivers:
        del draft.nodes[name]["drains"]
    for (source, target), keys in draft.links.items():
        if rivers.get(source) != target and draft.nodes[source]["type"] != "source":
            draft.links[source, target] = {"controlled": True, **keys}
