"""A system with its units, its names and its order taken out.

Which local optimum a solver comes to can turn on the last bit of a number, or on the order of two rows. So it is
given this form, which is the same to the bit however the system was written: in units of the system's own size,
rounded, with the nodes numbered by what they are and where they lie.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from types import MappingProxyType
from typing import Any

import networkx as nx
import numpy as np

from reservoirs.core.quantities.rounding import without_last_bits
from reservoirs.core.quantities.units import Dimension, parse_unit
from reservoirs.network.basin import Basin
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.terms.table import term_named
from reservoirs.network.system import System, basin_in, basin_of
from reservoirs.network.topology import flow_order

_NAMES = ("name", "source", "target", "lake", "of")  # the fields that hold a part's name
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
    basin = basin.with_parts(lambda part: _with_thresholds_raised(part, basin))
    numbered = {name: f"n{number:05}" for number, name in enumerate(_in_order(basin))}
    names = numbered | {
        link.name: f"{numbered[link.source]} to {numbered[link.target]}" for link in basin.links
    }
    nodes = {numbered[name]: _renamed(basin.nodes[name], names) for name in numbered}
    links = tuple(sorted((_renamed(link, names) for link in basin.links), key=lambda link: link.name))
    limits = sorted(
        (_renamed(limit, names) for limit in basin.limits), key=lambda one: (one.of, _digest(one))
    )
    limits = [replace(limit, name=f"limit {number}") for number, limit in enumerate(limits)]
    normal = replace(
        basin,
        nodes=MappingProxyType(nodes),
        links=links,
        limits=tuple(limits),
        order=flow_order(nodes, links),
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


def _with_thresholds_raised(part: Part, basin: Basin) -> Part:
    """A best run often holds a lake just at a threshold, and must still be there without the rounding.

    One that is also a mark of the lake stays, as the lake may have no room above it.
    """
    follows = []
    for following in part.follows:
        lake = basin.reservoirs[basin.slots[following.lake]]
        first = np.where(np.arange(len(basin.timeline)) == 0, lake.initial, np.nan)
        marks = [first, lake.storage_min, lake.storage_max, lake.final_max, lake.guide]
        marks += [zone.top for zone in lake.zones]
        raised = tuple(
            np.where(np.any([threshold == mark for mark in marks], axis=0), threshold, threshold + _CLEARANCE)
            for threshold in following.thresholds
        )
        follows.append(following if following.interpolates else replace(following, thresholds=raised))
    return replace(part, follows=tuple(follows)) if follows else part


def _renamed(part: Any, names: Mapping[str, str]) -> Any:
    changes: dict[str, Any] = {"follows": tuple(replace(one, lake=names[one.lake]) for one in part.follows)}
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
        for role, name in _references(part):
            graph.add_edge(number, numbers[name], label=role)
    digests = nx.weisfeiler_lehman_subgraph_hashes(graph, "label", "label", iterations=8)
    return sorted(basin.nodes, key=lambda name: digests[numbers[name]][-1])


def _references(part: Part) -> Iterator[tuple[str, str]]:
    """The other parts that it names, each with the role that it gives them."""
    yield from ((key, getattr(part, key)) for key in ("source", "target") if hasattr(part, key))
    yield from ((following.key, following.lake) for following in part.follows)
    yield from ((str(place), name) for place, name in enumerate(getattr(part, "of", ())))


def _digest(value: Any) -> str:
    """Of all but names."""
    if isinstance(value, np.ndarray):
        content = (value + 0.0).tobytes()  # never −0
    elif isinstance(value, tuple):
        content = " ".join(map(_digest, value)).encode()
    elif is_dataclass(value):
        content = _digest(
            tuple(getattr(value, one.name) for one in fields(value) if one.name not in _NAMES)
        ).encode()
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).hexdigest()
