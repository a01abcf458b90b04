"""A system resolved to numbers: what the engine and the results are built from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeVar

import networkx as nx
import numpy as np

from reservoirs.errors import InputError, KeyedError, keyed
from reservoirs.model import schema, topology
from reservoirs.model.objective import Objective, parse_objective
from reservoirs.parts.demand import Demand
from reservoirs.parts.junction import Junction
from reservoirs.parts.kinds import KINDS
from reservoirs.parts.link import Link
from reservoirs.parts.node import Node
from reservoirs.parts.plant import Plant
from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.parts.resolver import Resolver
from reservoirs.parts.terms import TERMS
from reservoirs.quantities.sampling import Sampler
from reservoirs.quantities.timeline import Floats, Timeline, check_size, dated_timeline, undated_timeline

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Basin:
    name: str
    timeline: Timeline
    units: schema.Units
    nodes: Mapping[str, Node]  # in the user's order, as results list them
    links: tuple[Link, ...]
    order: tuple[str, ...]  # as the water goes
    members: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)  # for what the engine derives

    @cached_property
    def of_kind(self) -> dict[str, list[Node]]:
        return {kind: [node for node in self.nodes.values() if node.kind == kind] for kind in KINDS}

    @cached_property
    def slots(self) -> dict[str, int]:
        """Each node's place among its kind, as in a result."""
        return {node.name: slot for nodes in self.of_kind.values() for slot, node in enumerate(nodes)}

    def own(self, node: Node, trace: Mapping[str, Floats]) -> dict[str, Floats]:
        """A node's variables as (lane, step), from a trace's (node, step, lane)."""
        return {name: trace[name][self.slots[node.name]].T for name in node.variables if name in trace}

    @cached_property
    def reservoirs(self) -> tuple[Reservoir, ...]:
        return tuple(node for node in self.nodes.values() if isinstance(node, Reservoir))

    @cached_property
    def junctions(self) -> tuple[Junction, ...]:
        return tuple(node for node in self.nodes.values() if isinstance(node, Junction))

    @cached_property
    def demands(self) -> tuple[Demand, ...]:
        return tuple(node for node in self.nodes.values() if isinstance(node, Demand))

    @cached_property
    def plants(self) -> dict[str, Plant]:
        return {node.name: node.plant for node in self.reservoirs + self.junctions if node.plant}

    @cached_property
    def intakes(self) -> tuple[Link, ...]:
        """In the order that they are served."""
        intakes = [link for link in self.links if link.intake]
        return tuple(
            sorted(
                intakes,
                key=lambda link: (self.demand_of(link).priority, link.target, self.places[link.source]),
            )
        )

    def demand_of(self, intake: Link) -> Demand:
        demand = self.nodes[intake.target]
        assert isinstance(demand, Demand)
        return demand

    @cached_property
    def rationable(self) -> frozenset[Link]:
        """The intakes that may be cut back to save water: those whose lake feeds no more junior demand."""
        graph = nx.DiGraph([(link.source, link.target) for link in self.links])

        def most_junior(lake: str) -> int:
            return max(getattr(self.nodes[name], "priority", 0) for name in nx.descendants(graph, lake))

        return frozenset(
            link for link in self.intakes if self.demand_of(link).priority == most_junior(link.source)
        )

    def intakes_of(self, lake: str) -> list[Link]:
        return [link for link in self.intakes if link.source == lake]

    def pipes_to(self, demand: str) -> list[Link]:
        return [link for link in self.intakes if link.target == demand]

    @cached_property
    def incoming(self) -> dict[str, list[Link]]:
        links: dict[str, list[Link]] = {name: [] for name in self.nodes}
        for link in sorted(self.links, key=lambda link: link.source):
            links[link.target].append(link)
        return links

    @cached_property
    def outgoing(self) -> dict[str, list[Link]]:
        """The river links that leave each node; intakes are not among them."""
        links: dict[str, list[Link]] = {name: [] for name in self.nodes}
        for link in self.links:
            if not link.intake:
                links[link.source].append(link)
        return links

    @cached_property
    def outlets(self) -> set[str]:
        """The nodes from which the river leaves the system."""
        return {name for name, links in self.outgoing.items() if not links}

    @cached_property
    def inflows(self) -> dict[str, Floats]:
        """The local ones, the reservoirs' first."""
        return {node.name: node.inflow for node in self.reservoirs + self.junctions}

    @cached_property
    def varying_inflows(self) -> dict[str, int]:
        """The nodes whose inflow differs between members, numbered."""
        return {
            name: row for row, name in enumerate(n for n, inflow in self.inflows.items() if inflow.ndim > 1)
        }

    @cached_property
    def inflows_stand(self) -> bool:
        """Whether every lake gets its members' inflows as given, so that a result can show them without a copy."""
        return all(lake.inflow.ndim > 1 and lake.inflow.min() >= 0 for lake in self.reservoirs)

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.order)}

    @cached_property
    def connectivity(self) -> Floats:
        matrix = topology.connectivity([lake.name for lake in self.reservoirs], self.order, self.links)
        matrix.flags.writeable = False
        return matrix

    @property
    def size(self) -> int:
        """Nodes × steps × members."""
        return len(self.nodes) * len(self.timeline) * (len(self.members) or 1)

    @cached_property
    def scale(self) -> float:
        """A typical large volume, which round-off is measured against."""
        sizes = [float(np.abs(node.inflow).max()) for node in self.reservoirs + self.junctions]
        sizes += [lake.initial for lake in self.reservoirs]
        return max([*sizes, *(link.in_transit.max(initial=0) for link in self.links)], default=0) or 1.0

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The objectives that this system has the parts for, the default first."""
        nodes = self.nodes.values()
        return tuple(
            name
            for name, term in TERMS.items()
            if term.suits(self.timeline) and any(map(term.applies, nodes))
        )

    def objective(self, given: object) -> Objective:
        """`given` checked against the system, or the default for None."""
        if given is None:
            return Objective(tuple((name, 1.0) for name in self.terms[:1] if TERMS[name].is_default))
        objective = parse_objective(given)
        for name in objective.gains.keys() - self.terms:
            raise InputError(f"the objective {name} needs {TERMS[name].needs}, and the system has none.")
        return objective

    def member(self, index: int) -> "Basin":
        """One member of an ensemble, as a basin of its own."""
        nodes = {name: _member_of(node, index) for name, node in self.nodes.items()}
        return replace(self, nodes=MappingProxyType(nodes), members=())

    @cached_property
    def only_inflows_vary(self) -> bool:
        """Whether the members share all else, so that the kernel can run them side by side."""
        return not any(
            _varies(getattr(node, part.name))
            for node in self.nodes.values()
            for part in fields(node)
            if part.name != "inflow"
        )


def _member_of(part: Part, index: int) -> Part:
    anything: Any = part
    if isinstance(anything, np.ndarray):
        anything = anything[index] if anything.ndim == 2 else anything
    elif isinstance(anything, tuple):
        anything = tuple(_member_of(item, index) for item in anything)
    elif _varies(anything):
        anything = replace(
            anything, **{f.name: _member_of(getattr(part, f.name), index) for f in fields(anything)}
        )
    part = anything
    return part


def _varies(part: object) -> bool:
    if is_dataclass(part):
        return any(_varies(getattr(part, each.name)) for each in fields(part))
    return any(map(_varies, part)) if isinstance(part, tuple) else getattr(part, "ndim", 0) == 2


def declared_timeline(definition: schema.Definition) -> Timeline:
    time, nodes = definition.time, len(definition.nodes)
    with keyed(["time"]):
        if time.start is None and time.end is None and time.periods:
            return undated_timeline(time.periods, time.step, time.first_period, nodes)
        if time.end is not None and time.periods is not None:
            raise InputError("give either end or periods, not both.")
        if time.start is None or time.step is None or (time.end, time.periods) == (None, None):
            absent = next(key for key in ("start", "step", "end") if getattr(time, key) is None)
            raise InputError(
                f"{absent} is missing. Give start, end and step; or periods alone, for undated steps."
            )
        if time.first_period != 1:
            raise InputError("first_period numbers undated steps, but these have dates. Remove it.")
        return dated_timeline(
            time.start, time.end, time.step, time.calendar, time.year_start, time.periods, nodes
        )


def sampler_for(definition: schema.Definition, timeline: Timeline) -> Sampler:
    units = definition.units
    declared = declared_timeline(definition)
    return Sampler(timeline, declared, {"volume": units.volume, "length": units.level, "area": units.area})


def resolve(definition: schema.Definition, timeline: Timeline) -> Basin:
    check_size(len(timeline), len(definition.nodes))
    sampler = sampler_for(definition, timeline)
    members: dict[tuple[str, ...], str] = {}
    links = topology.resolve_links(definition, sampler, members)
    nodes: dict[str, Node] = {
        name: keys.resolved(Resolver(name, ["nodes", name], sampler, members))
        for name, keys in definition.nodes.items()
    }
    if len(members) > 1:
        keys = " and ".join(
            f"{key} ({', '.join(names[:4])}{', …' * (len(names) > 4)})" for names, key in members.items()
        )
        raise KeyedError(
            ["nodes"], f"all series with members must have the same ones, in the same order: {keys}."
        )
    for names, key in members.items():
        if len(set(names)) < len(names):
            raise KeyedError(["nodes"], f"two members of {key} have the same name. Rename one.")
    for name in sorted(
        {n for n, node in nodes.items() if isinstance(node, Demand)} - {link.target for link in links}
    ):
        sampler.notes.append(f"{name}: no link leads to this demand, so it gets no water")
    order = topology.flow_order(nodes, links)
    notes = tuple(dict.fromkeys(sampler.notes))
    return Basin(
        definition.name,
        timeline,
        definition.units,
        MappingProxyType(nodes),
        links,
        order,
        next(iter(members), ()),
        notes,
    )
