"""A system resolved to numbers: what the engine and the results are built from."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property, wraps
from operator import attrgetter
from types import MappingProxyType
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import networkx as nx
import numpy as np

from reservoirs.core.quantities.sampling import Sampler
from reservoirs.core.quantities.timeline import Floats, Timeline, check_size, dated_timeline, undated_timeline
from reservoirs.core.quantities.units import Dimension
from reservoirs.errors import InputError, KeyedError, Keys, keyed, nearest
from reservoirs.network import schema, topology
from reservoirs.network.objective import Objective, parse_objective
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.exclusion import Exclusion, exclusions_of
from reservoirs.network.parts.features import SENIORITY, STANDARD
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.kinds import PARTS
from reservoirs.network.parts.limit import Limit
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part, delayed
from reservoirs.network.parts.plant import Plant
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.resolver import Resolver
from reservoirs.network.parts.state import StateVariable
from reservoirs.network.parts.terms.netting import spending_behind
from reservoirs.network.parts.terms.table import TERMS, check_term

Piece = TypeVar("Piece")
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Basin:
    name: str
    timeline: Timeline
    units: schema.Units
    nodes: Mapping[str, Node]  # in the user's order, as results list them
    links: tuple[Link, ...]
    order: tuple[str, ...]  # as the water goes
    limits: tuple[Limit, ...]
    format: int
    members: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    working_units: Mapping[Dimension, float] = field(default_factory=dict)  # see `model.normal_form`
    look_ahead: str | None = None  # as the system's key has it
    cache: dict[Hashable, object] = field(
        default_factory=dict, init=False, repr=False
    )  # see `once_per_basin`

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return (*self.nodes.values(), *self.links, *self.limits)

    @cached_property
    def of_kind(self) -> dict[str, list[Any]]:
        return {kind: [part for part in self.parts if part.kind == kind] for kind in PARTS}

    @cached_property
    def slots(self) -> dict[Any, int]:
        """Each part's place among its kind, as in a result; and each node's, by its name too."""
        slots = {part: slot for parts in self.of_kind.values() for slot, part in enumerate(parts)}
        return slots | {name: slots[node] for name, node in self.nodes.items()}

    def own(self, part: Part, trace: Mapping[str, Floats]) -> dict[str, Floats]:
        """A part's variables as (lane, step), from a trace's (part, step, lane)."""
        return {name: trace[name][self.slots[part]].T for name in part.variables if name in trace}

    def as_run(self, trace: Mapping[str, Floats]) -> "Basin":
        """With each value that follows a lake as it was in that run: (lane, step)."""
        if not any(part.follows for part in self.parts):
            return self
        starts = {
            lake.name: delayed(self.own(lake, trace)["storage"], lake.initial) for lake in self.reservoirs
        }
        return self.with_parts(
            lambda part: replace(part, **{one.key: one.of(starts[one.lake]) for one in part.follows})
        )

    def with_parts(self, changed: Callable[[Any], Any], **more: Any) -> "Basin":
        nodes = MappingProxyType({name: changed(node) for name, node in self.nodes.items()})
        links, limits = (tuple(map(changed, parts)) for parts in (self.links, self.limits))
        return replace(self, nodes=nodes, links=links, limits=limits, **more)

    def sampler(self) -> Sampler:
        units = self.units
        own: dict[Dimension, str] = {"volume": units.volume, "length": units.level, "area": units.area}
        return Sampler(self.timeline, self.timeline, own, working_units=self.working_units)

    @cached_property
    def allocated(self) -> list[str]:
        """The parts for which no rule says what demands take, so that only allocation or a schedule can."""
        return SENIORITY.obstacles(self.parts)

    @cached_property
    def beyond_standard(self) -> list[str]:
        """The parts that the standard policy cannot run."""
        return STANDARD.obstacles(self.parts)

    @cached_property
    def state_variables(self) -> tuple[StateVariable, ...]:
        """All that one step leaves to the next."""
        return tuple(variable for part in self.parts for variable in part.state_variables())

    @property
    def default_policy(self) -> str:
        return "priority" if self.format > 1 or self.look_ahead or self.beyond_standard else "standard"

    @cached_property
    def priorities(self) -> tuple[float, ...]:
        """Of all claims, the most senior first. A zone is one only where a demand is junior to it."""
        ranks = {float(rank) for node in self.nodes.values() for rank in node.claims}
        last = max(
            [rank for rank in ranks if rank % 1 == 0] + [demand.priority for demand in self.demands],
            default=0,
        )
        return tuple(sorted(rank for rank in ranks if rank <= last))

    @cached_property
    def reserves(self) -> tuple[tuple[str, int], ...]:
        """The claims that are no demands: minimum flows with a priority, and zones. Each is a node and a number."""
        return tuple(
            (name, number)
            for name, node in self.nodes.items()
            for number, priority in enumerate(node.claims)
            if priority in self.priorities and not isinstance(node, Demand)
        )

    @cached_property
    def last_reserve(self) -> float:
        """The priority of the most junior one; 0 if there is none."""
        return max((self.nodes[name].claims[number] for name, number in self.reserves), default=0)

    @cached_property
    def largest_claim(self) -> float:
        return max([float(demand.demand.max()) for demand in self.demands], default=0.0) or self.scale

    @cached_property
    def counted(self) -> set[str]:
        """The parts that a limit measures."""
        turbines = {exclusion.lake.name for exclusion in self.exclusions if exclusion.lake}
        return {name for limit in self.limits for name in limit.of} | turbines

    @cached_property
    def exclusions(self) -> tuple[Exclusion, ...]:
        return tuple(exclusions_of(self.nodes, self.links))

    @cached_property
    def graph(self) -> nx.DiGraph:
        graph = nx.DiGraph([(link.source, link.target) for link in self.links])
        graph.add_nodes_from(self.nodes)
        return graph

    @cached_property
    def lakes_below(self) -> dict[str, int]:
        """For each lake, the most lakes that its river passes after it."""
        counts: dict[str, int] = {}
        for name in reversed(self.order):
            below = (counts[link.target] + (link.target in self.lakes) for link in self.outgoing[name])
            counts[name] = max(below, default=0)
        return {lake.name: counts[lake.name] for lake in self.reservoirs}

    @cached_property
    def reservoirs(self) -> tuple[Reservoir, ...]:
        return tuple(node for node in self.nodes.values() if isinstance(node, Reservoir))

    @cached_property
    def lakes(self) -> dict[str, Reservoir]:
        """The reservoirs by name."""
        return {lake.name: lake for lake in self.reservoirs}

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

        def most_junior(lake: str) -> int:
            return max(
                getattr(self.nodes[name], "priority", None) or 0 for name in nx.descendants(self.graph, lake)
            )

        return frozenset(
            link for link in self.intakes if self.demand_of(link).priority == most_junior(link.source)
        )

    @cached_property
    def transfers(self) -> tuple[Link, ...]:
        """The controlled links that are not intakes."""
        return tuple(link for link in self.links if link.controlled and not link.intake)

    @cached_property
    def controlled(self) -> tuple[Link, ...]:
        """In the order of a schedule's rows."""
        return self.intakes + self.transfers

    @cached_property
    def returning(self) -> tuple[Link, ...]:
        """The controlled links that close loops, and so go against the order."""
        return tuple(link for link in self.controlled if self.places[link.source] > self.places[link.target])

    def pipes_from(self, name: str) -> list[Link]:
        return self._pipes_by_source.get(name, [])

    def pipes_to(self, name: str) -> list[Link]:
        return self._pipes_by_target.get(name, [])

    @cached_property
    def _pipes_by_source(self) -> dict[str, list[Link]]:
        return _grouped(self.controlled, attrgetter("source"))

    @cached_property
    def _pipes_by_target(self) -> dict[str, list[Link]]:
        return _grouped(self.controlled, attrgetter("target"))

    def rivers_to(self, name: str) -> list[Link]:
        return [link for link in self.incoming[name] if not link.controlled]

    @cached_property
    def incoming(self) -> dict[str, list[Link]]:
        links: dict[str, list[Link]] = {name: [] for name in self.nodes}
        for link in sorted(self.links, key=lambda link: link.source):
            links[link.target].append(link)
        return links

    @cached_property
    def outgoing(self) -> dict[str, list[Link]]:
        """The river links that leave each node; controlled ones are not among them."""
        links: dict[str, list[Link]] = {name: [] for name in self.nodes}
        for link in self.links:
            if not link.controlled:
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
    def in_order(self) -> tuple[Node, ...]:
        """The nodes, as the water goes."""
        return tuple(self.nodes[name] for name in self.order)

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.order)}

    @cached_property
    def connectivity(self) -> Floats:
        matrix = topology.connectivity([lake.name for lake in self.reservoirs], self.in_order, self.links)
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
        sizes += [
            min(float(source.max_flow.max()), sum(d.demand.max() for d in self.demands))
            for source in self.of_kind["source"]
        ]
        return (
            max([*sizes, *(float(link.in_transit.max(initial=0)) for link in self.links)], default=0) or 1.0
        )

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The objectives that this system has the parts for, the default first."""
        return tuple(
            name
            for name, term in TERMS.items()
            if term.suits(self.timeline) and any(map(term.applies, self.parts))
        )

    def objective(self, given: object, is_alone: bool = True) -> Objective:
        """`given` checked against the system, or the default for None. Unless `is_alone`, it is one of a front's."""
        if given is None:
            defaults = (name for name in self.terms if (TERMS[name].default_from or np.inf) <= self.format)
            if (given := next(defaults, None)) is None:
                return Objective(())
        objective = parse_objective(given)
        weights = dict(objective.terms)
        for name in (*weights, *objective.ranked):
            check_term(name, self)
        if objective.ranked:
            net_of = (pair for name in objective.ranked for pair in spending_behind([name], self))
            return replace(objective, net_of=tuple(net_of))
        objective = replace(objective, net_of=tuple(spending_behind(list(weights), self)))
        if not is_alone:
            return objective
        if list(weights) == ["cost"] and self.priorities:  # or the cheapest schedule would serve nobody
            return replace(objective, ranked=("shortage", "cost"))
        # Alone, it is named with what is taken off it, as in "revenue − cost".
        return Objective(tuple((name, abs(gain)) for name, gain in objective.gains.items()))

    def member(self, index: int | slice) -> "Basin":
        """One member of an ensemble, or a few, as a basin of its own."""
        members = self.members[index] if isinstance(index, slice) else ()
        return self.with_parts(lambda part: _member_of(part, index), members=members)

    @cached_property
    def only_inflows_vary(self) -> bool:
        """Whether the members share all else, so that the kernel can run them side by side."""
        return not any(
            _varies(getattr(node, part.name))
            for node in self.parts
            for part in fields(node)
            if part.name != "inflow"
        )


def once_per_basin(
    function: Callable[Concatenate[Basin, Arguments], Answer],
) -> Callable[Concatenate[Basin, Arguments], Answer]:
    """Its answer to the same arguments is kept with the basin, and is freed with it."""
    name = f"{function.__module__}.{function.__name__}"

    @wraps(function)
    def remembering(basin: Basin, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        key = name, arguments, tuple(keywords.items())
        if key not in basin.cache:
            basin.cache[key] = function(basin, *arguments, **keywords)
        return cast(Answer, basin.cache[key])

    return remembering


def _grouped(links: tuple[Link, ...], end: Callable[[Link], str]) -> dict[str, list[Link]]:
    groups: dict[str, list[Link]] = {}
    for link in links:
        groups.setdefault(end(link), []).append(link)
    return groups


def _member_of(part: Piece, index: int | slice) -> Piece:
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
    time = definition.time
    nodes = len(definition.nodes)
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


def resolve(
    definition: schema.Definition, timeline: Timeline, working_units: Mapping[Dimension, float] | None = None
) -> Basin:
    check_size(len(timeline), len(definition.nodes))
    sampler = replace(sampler_for(definition, timeline), working_units=working_units or {})
    members: dict[tuple[str, ...], str] = {}

    def resolver(name: str, place: Keys) -> Resolver:
        return Resolver(name, place, sampler, members, definition.nodes, definition.format)

    links = topology.resolve_links(definition, resolver)
    nodes: dict[str, Node] = {
        name: resolver(name, ["nodes", name]).resolved(keys) for name, keys in definition.nodes.items()
    }
    mains = {link.source for link in links if link.controlled}
    late = {link.target for link in links if link.controlled and (link.lag or link.routing)}
    for name in mains | late:
        if isinstance(node := nodes[name], Demand):
            nodes[name] = replace(node, is_on_a_main=name in mains, is_piped_late=name in late)
    limits = tuple(
        resolver(name, ["limits", name]).resolved(keys) for name, keys in definition.limits.items()
    )
    known = [*nodes, *(link.name for link in links)]
    for own, name in ((limit.name, name) for limit in limits for name in limit.of if name not in known):
        raise KeyedError(["limits", own, "of"], f"there is no node or link '{name}'. {nearest(name, known)}")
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
    if definition.look_ahead == "forecast" and any(link.lag or link.routing for link in links):
        sampler.notes.append(
            "look_ahead: the inflows are read ahead over the travel time, as if they were forecast perfectly"
        )
    order = topology.flow_order(nodes, links)
    notes = tuple(dict.fromkeys(sampler.notes))
    return Basin(
        definition.name,
        timeline,
        definition.units,
        MappingProxyType(nodes),
        links,
        order,
        limits,
        definition.format,
        next(iter(members), ()),
        notes,
        sampler.working_units,
        definition.look_ahead,
    )
