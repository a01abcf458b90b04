"""A system resolved to numbers: what the engine and the results are built from."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property, partial, wraps
from operator import attrgetter
from types import MappingProxyType
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import networkx as nx
import numpy as np

from reservoirs.core.quantities.sampling import Sampler
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.core.quantities.units import Dimension
from reservoirs.network import schema, topology
from reservoirs.network.formulas.expressions import (
    Formula,
    Known,
    Reading,
    leaves_behind,
    leaves_of,
    rewritten,
)
from reservoirs.network.formulas.in_arrays import InArrays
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
from reservoirs.network.parts.rules import NO_RULES, Rules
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
    rules: Rules = NO_RULES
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

    def part_named(self, name: str) -> Part:
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Part]:
        return {part.name: part for part in reversed(self.parts)}

    def formulas_in(self, values: Callable[[Part, str], Floats | None]) -> InArrays:
        """Those of a run that is over. `values` gives a part's variable with time last; None if it has none."""
        steps = len(self.timeline)

        def read(reading: Reading) -> Floats:
            found = values(self.part_named(reading.part), reading.variable)
            found = np.zeros(steps) if found is None else found
            return found if reading.is_outcome else delayed(found, self.lakes[reading.part].initial)

        return InArrays(self.rules.definitions, steps, read)

    def as_run(self, trace: Mapping[str, Floats]) -> "Basin":
        """With each value that follows a lake or a rule as it was in that run: (lane, step)."""
        if not any(part.follows for part in self.parts):
            return self
        formulas = self.formulas_in(lambda part, variable: self.own(part, trace).get(variable))
        return self.with_parts(lambda part: part.as_run(formulas))

    def with_parts(self, changed: Callable[[Any], Any], **more: Any) -> "Basin":
        """The rules are changed as a part is."""
        nodes = MappingProxyType({name: changed(node) for name, node in self.nodes.items()})
        links = tuple(map(changed, self.links))
        limits = tuple(map(changed, self.limits))
        return replace(self, nodes=nodes, links=links, limits=limits, rules=changed(self.rules), **more)

    def with_formulas(self, change: Callable[[Formula], Formula]) -> "Basin":
        """With that change made to each piece of every formula."""
        return self.with_parts(lambda part: part.with_formulas(partial(rewritten, change=change)))

    @cached_property
    def steering_leaves(self) -> list[Formula]:
        """All that the values which bind every run read, however indirectly. Targets bind only `priority`."""
        formulas = (one.formula for part in self.parts for one in part.follows if not one.is_target)
        return [leaf for formula in formulas for leaf in leaves_behind(formula, self.rules.definitions)]

    @cached_property
    def member_series(self) -> tuple[Known, ...]:
        """Those that the kernel's formulas read and that differ between members."""
        formulas = [one.formula for part in self.parts for one in part.follows] + self.rules.run_formulas
        leaves = dict.fromkeys(leaf for formula in formulas for leaf in leaves_of(formula))
        return tuple(leaf for leaf in leaves if isinstance(leaf, Known) and leaf.values.ndim > 1)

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
        return tuple(variable for part in (*self.parts, self.rules) for variable in part.state_variables())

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
        return max(map(self.size_of, self.demands), default=0.0) or self.scale

    def size_of(self, demand: Demand) -> float:
        """About the most that it asks. The range of a formula can be far wider than any use of it."""
        following = demand.following("demand")
        most = float(demand.demand.max())
        return min(most, self.scale) if following and not following.stages else most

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
        """Whether members differ only in inflows and in what formulas read, so that they can run side by side."""
        return not any(
            _varies(getattr(node, part.name))
            for node in self.parts
            for part in fields(node)
            if part.name not in ("inflow", "follows")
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
