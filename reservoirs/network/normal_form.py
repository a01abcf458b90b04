"""A system with its units, its names and its order taken out.

Which local optimum a solver comes to can turn on the last bit of a number, or on the order of two rows. So it is
given this form, which is the same to the bit however the system was written: in units of the system's own size,
rounded, with the nodes numbered by what they are and where they lie.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any

import networkx as nx
import numpy as np

from reservoirs.core.quantities.rounding import without_last_bits
from reservoirs.core.quantities.units import Dimension, parse_unit
from reservoirs.network.basin import Basin
from reservoirs.network.formulas.expressions import (
    Formula,
    Known,
    Operation,
    Reading,
    Stages,
    leaves_behind,
    renamed,
)
from reservoirs.network.formulas.operators import Operator
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.terms.table import term_named
from reservoirs.network.system import System, basin_in, basin_of
from reservoirs.network.topology import flow_order

_NAMES = ("name", "source", "target", "part", "of")  # the fields that hold a part's name
_WORDS = ("place", "what", "remedy", "description")  # for messages
_SQUARE_KILOMETRE = 1e6
_CLEARANCE = (
    2.0**-26
)  # of the system's size: far more than is rounded off, and far less than a proof's tolerance


@dataclass(frozen=True, eq=False)
class NormalForm:
    basin: Basin
    original: Basin
    names: Mapping[str, str]  # of each of the original's nodes and links

    @property
    def volume(self) -> float:
        """Its unit, in the original's."""
        return self.basin.working_units["volume"]

    def term(self, name: str) -> tuple[str, float]:
        """What an objective term is called here, and the size of its unit in the original's."""
        term = term_named(name, self.original)
        size = self.volume ** (term.units.count("{volume}") * (2 if "²" in term.units else 1))
        if "{level}" in term.units:
            size = self.basin.working_units["length"]
        if not term.at:
            return name, size
        measure = name[: name.index(" at ")]
        return f"{measure} at {' and '.join(sorted(self.names[one] for one in term.at))}", size


def normal_form(system: System) -> NormalForm:
    original = basin_of(system)
    units: dict[Dimension, float] = {
        "volume": original.scale,
        "length": 1 / parse_unit(original.units.level).factor,
        "area": _SQUARE_KILOMETRE / parse_unit(original.units.area).factor,
    }
    basin = basin_in(system, units).with_parts(_rounded)
    basin = basin.with_formulas(partial(_with_thresholds_raised, basin))
    numbered = {name: f"n{number:05}" for number, name in enumerate(_in_order(basin))}
    names = numbered | {
        link.name: f"{numbered[link.source]} to {numbered[link.target]}" for link in basin.links
    }
    in_turn = sorted(
        basin.limits, key=lambda limit: (tuple(names[name] for name in limit.of), _digest(limit))
    )
    limit_names = {limit.name: f"limit {number}" for number, limit in enumerate(in_turn)}
    read = limit_names | names  # a formula means the node, where a limit has the same name
    nodes = {numbered[name]: _renamed(basin.nodes[name], read) for name in numbered}
    links = tuple(sorted((_renamed(link, read) for link in basin.links), key=lambda link: link.name))
    limits = [replace(_renamed(limit, read), name=limit_names[limit.name]) for limit in in_turn]
    normal = replace(
        basin,
        nodes=MappingProxyType(nodes),
        links=links,
        limits=tuple(limits),
        order=flow_order(nodes, links),
        rules=basin.rules.with_formulas(partial(renamed, names=read)),
    )
    return NormalForm(normal, original, names)


def _rounded(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return without_last_bits(value)
    if isinstance(value, float):
        return float(without_last_bits(value))
    if isinstance(value, tuple):
        return tuple(map(_rounded, value))
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{field.name: _rounded(getattr(value, field.name)) for field in fields(value)})
    return value


def _with_thresholds_raised(basin: Basin, formula: Formula) -> Formula:
    """A best run often holds a lake just at a threshold, and must still be there without the rounding.

    One that is also a mark of the lake stays, as the lake may have no room above it.
    """
    if isinstance(formula, Stages) and not formula.interpolates:
        count = len(formula.thresholds)
    elif isinstance(formula, Operation) and formula.operator == Operator.LESS:
        count = 1
    else:
        return formula
    storage, *others = formula.operands
    if not isinstance(storage, Reading) or storage.is_outcome:
        return formula
    lake = basin.lakes[storage.part]
    first = np.where(np.arange(len(basin.timeline)) == 0, lake.initial, np.nan)
    marks = [first, lake.storage_min, lake.storage_max, lake.final_max, lake.guide]
    marks += [zone.top for zone in lake.zones]

    def raised(threshold: Formula) -> Formula:
        if not isinstance(threshold, Known):
            return threshold
        is_a_mark = np.any([threshold.values == mark for mark in marks], axis=0)
        return Known(np.where(is_a_mark, threshold.values, threshold.values + _CLEARANCE))

    return formula.with_operands((storage, *map(raised, others[:count]), *others[count:]))


def _renamed(part: Any, names: Mapping[str, str]) -> Any:
    part = part.with_formulas(partial(renamed, names=names))
    changes: dict[str, Any] = {}
    if hasattr(part, "of"):
        changes["of"] = tuple(names[name] for name in part.of)
    else:
        changes |= {key: names[getattr(part, key)] for key in _NAMES if hasattr(part, key)}
    return replace(part, **changes)


def _in_order(basin: Basin) -> list[str]:
    """The nodes, by a digest of their numbers and of all that is around them. Those that tie are alike."""
    graph = nx.Graph()
    for number, part in enumerate(basin.parts):
        graph.add_node(number, label=_digest(part))
    numbers = {part.name: number for number, part in reversed(list(enumerate(basin.parts)))}
    for number, part in enumerate(basin.parts):
        for role, name in _references(part, basin):
            graph.add_edge(number, numbers[name], label=role)
    digests = nx.weisfeiler_lehman_subgraph_hashes(graph, "label", "label", iterations=8)
    return sorted(basin.nodes, key=lambda name: digests[numbers[name]][-1])


def _references(part: Part, basin: Basin) -> Iterator[tuple[str, str]]:
    """The other parts that it names, each with the role that it gives them."""
    yield from ((key, getattr(part, key)) for key in ("source", "target") if hasattr(part, key))
    for following in part.follows:
        leaves = leaves_behind(following.formula, basin.rules.definitions)
        yield from ((following.key, leaf.part) for leaf in leaves if isinstance(leaf, Reading))
    yield from ((str(place), name) for place, name in enumerate(getattr(part, "of", ())))


def _digest(value: Any) -> str:
    """Of all but names."""
    if isinstance(value, np.ndarray):
        content = (value + 0.0).tobytes()  # never −0
    elif isinstance(value, tuple):
        content = " ".join(map(_digest, value)).encode()
    elif is_dataclass(value):
        content = _digest(
            tuple(getattr(value, one.name) for one in fields(value) if one.name not in (*_NAMES, *_WORDS))
        ).encode()
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).hexdigest()
