"""What is earned counts net of what it takes, or pumping in a circle would pay."""

from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx

from reservoirs.network.parts.terms.table import term_named

_SPENT_FOR = {"benefit": "cost", "revenue": "cost", "energy": "pumping_energy"}


def spending_behind(names: Sequence[str], basin: Any) -> Iterator[tuple[str, str]]:
    """Each earning among the terms of one sum, with the term to take off it. Nothing is taken off twice."""
    counted = [term_named(name, basin) for name in names]
    for earned, measure in _SPENT_FOR.items():
        if earned in names and measure in basin.terms and all(term.name != measure for term in counted):
            counted.append(term_named(measure, basin))
            yield earned, measure
    for earning in [term for term in counted if term.at and term.measure in _SPENT_FOR]:
        measure = _SPENT_FOR[earning.measure]
        spending = term_named(measure, basin)
        parts = [
            part.name
            for part in _leading_to(earning.at, basin)
            if spending.counts(part)
            and not any(term.measure == measure and term.counts(part) for term in counted)
        ]
        if parts:
            counted.append(term_named(f"{measure} at {' and '.join(parts)}", basin))
            yield earning.name, counted[-1].name


def _leading_to(names: Sequence[str], basin: Any) -> list[Any]:
    """The nodes and links by which water can come to those nodes."""
    above = {*names, *(one for name in names for one in nx.ancestors(basin.graph, name))}
    nodes = [node for node in basin.nodes.values() if node.name in above]
    return nodes + [link for link in basin.links if link.target in above]
