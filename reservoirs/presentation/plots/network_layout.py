"""Where each node of a schematic goes: in columns, with the water running from left to right."""

from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

from reservoirs.network.basin import Basin
from reservoirs.network.parts.link import Link

Point = tuple[float, float]
_Place = str | tuple[int, int]  # a node, or where a link passes through a column

_MOST_COLUMNS = 10  # a longer river turns, and runs back underneath
_SWEEPS = 8


@dataclass(frozen=True)
class Layout:
    """In columns and rows, from the top left."""

    nodes: dict[str, Point]
    routes: dict[Link, list[Point]]
    columns: int
    rows: float


def lay_out(basin: Basin) -> Layout:
    """Sugiyama's method: columns, then a stop for each link in each column, then sweeps that straighten links."""
    column_of = _columns(basin)
    graph = nx.DiGraph()
    stops = dict[Link, list[_Place]]()
    graph.add_nodes_from(basin.nodes)
    for number, link in enumerate(basin.links):
        left, right = _ends(basin, link)
        passed = {(number, at): at for at in range(column_of[left] + 1, column_of[right])}
        column_of.update(passed.items())
        way: list[_Place] = [left, *passed, right]
        graph.add_edges_from(pairwise(way))
        stops[link] = way if left == link.source else way[::-1]
    columns: list[list[_Place]] = [[] for _ in range(max(column_of.values()) + 1)]
    for place in nx.dfs_preorder_nodes(graph.to_undirected()):  # keeps each tributary together
        columns[column_of[place]].append(place)
    points = _folded(columns, _rows(graph, columns))
    return Layout(
        {name: points[name] for name in basin.nodes},
        {link: [points[place] for place in places] for link, places in stops.items()},
        min(len(columns), _MOST_COLUMNS),
        max(row for _, row in points.values()) + 1,
    )


def _ends(basin: Basin, link: Link) -> tuple[str, str]:
    """From left to right. A link that closes a loop runs the other way."""
    return (link.target, link.source) if link in basin.returning else (link.source, link.target)


def _columns(basin: Basin) -> dict[_Place, int]:
    """Each node as far right as the nodes below it allow, so that a short tributary starts near its mouth."""
    graph = nx.DiGraph([_ends(basin, link) for link in basin.links])
    graph.add_nodes_from(basin.nodes)
    generations = list(nx.topological_generations(graph))
    columns: dict[_Place, int] = {}
    for earliest, names in reversed(list(enumerate(generations))):
        columns |= {
            name: min((columns[below] - 1 for below in graph[name]), default=earliest) for name in names
        }
    return columns


def _rows(graph: nx.DiGraph, columns: list[list[_Place]]) -> dict[_Place, float]:
    rows = {place: row - len(column) / 2 for column in columns for row, place in enumerate(column)}
    for sweep in range(_SWEEPS):
        neighbours, order = (graph.pred, columns) if sweep % 2 else (graph.succ, columns[::-1])
        for column in order:
            wanted = {place: np.mean([rows[n] for n in neighbours[place]] or rows[place]) for place in column}
            if sweep % 2 == 0:  # ordered by what lies downstream, the links of a tree never cross
                column.sort(key=lambda place: float(wanted[place]))
            # The nearest rows that keep this order and are at least one apart.
            ranks = np.arange(len(column))
            spaced = isotonic_regression([wanted[place] for place in column] - ranks).x + ranks
            rows.update(zip(column, spaced.tolist(), strict=True))
    return rows


def _folded(columns: list[list[_Place]], rows: dict[_Place, float]) -> dict[_Place, Point]:
    points: dict[_Place, Point] = {}
    top = 0.0
    for turn, first in enumerate(range(0, len(columns), _MOST_COLUMNS)):
        band = {
            place: at for at, column in enumerate(columns[first : first + _MOST_COLUMNS]) for place in column
        }
        own = [rows[place] for place in band]
        for place, at in band.items():
            points[place] = (_MOST_COLUMNS - 1 - at if turn % 2 else at, top + rows[place] - min(own))
        top += max(own) - min(own) + 1.3
    return points
