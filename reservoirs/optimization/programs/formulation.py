"""A whole basin as a Program: the kernel's physics, written over expressions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.lp.solver import Solver
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.following_values import ranges_in
from reservoirs.network.formulas.expressions import Reading
from reservoirs.network.formulas.in_program import InProgram
from reservoirs.network.formulas.ranges import Ranges
from reservoirs.network.parts.contexts import Rows, StorageRanges
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.terms.table import kind_of, term_named
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.deciders.link_ceilings import most_of_any_link
from reservoirs.simulation.deciders.seniority_rows import SeniorityRows

Gains = Mapping[str, float]  # the signed weight of each term, in a sum that is to be large
Claim = tuple[str, int]  # a node, and which of its claims


@dataclass(frozen=True)
class Floor:
    """A sum of terms that must be at least so large."""

    gains: Gains
    least: float
    span: float  # the sum's range, which a miss is measured against


@dataclass(frozen=True)
class Goal:
    """Maximise Σ gain × term, and keep to the rest."""

    gains: Gains
    scope: Scope
    floors: tuple[Floor, ...] = ()
    ranked: tuple[Gains, ...] = ()  # sums to optimize in turn, among which is `gains`
    binds_takes: bool = False  # see `SeniorityRows`
    most_shortfalls: Mapping[Claim, Floats] = field(default_factory=dict)
    ceilings: Mapping[str, Floats] = field(default_factory=dict)  # on lakes' storage
    pinned: Mapping[str, Floats] = field(default_factory=dict)  # releases that are to stay as they are

    @property
    def terms(self) -> set[str]:
        sums = (self.gains, *self.ranked, *(floor.gains for floor in self.floors))
        return {term for gains in sums for term in gains}


def volume_of_a_range(basin: Basin) -> float:
    """The violation that missing a floor by its term's whole range counts as."""
    return basin.scale * len(basin.timeline)


class Formulation:
    def __init__(
        self,
        basin: Basin,
        goal: Goal,
        *,
        elastic: bool = False,
        reference: Mapping[str, Floats] | None = None,
        tangent_span: float | None = None,
        chorded: bool = False,
    ) -> None:
        """With a `tangent_span`, curves are tangents at the `reference` trace; without, this is a relaxation."""
        self.basin = basin
        self.goal = goal
        self.program = program = Program(basin.scale, elastic, tangent_span)
        program.chorded = chorded
        terms = [term_named(name, basin) for name in sorted(goal.terms)]
        self._rows = rows = Rows(
            program, basin.timeline, terms, _by_name(basin, reference or {}), _storage_ranges(basin)
        )
        rows.most_shortfalls = goal.most_shortfalls
        if basin.steering_leaves:
            self._prepare_formulas()
        rows.decider = self._takes = SeniorityRows(rows, basin, goal.scope, goal.binds_takes)
        self.flows: dict[str, Flows[Expression]] = {}
        sent = self._takes.withdrawals
        for node in basin.in_order:
            arriving, piped = (
                sum((rows.arrivals[link] for link in links), rows.nothing)
                for links in (basin.rivers_to(node.name), basin.pipes_to(node.name))
            )
            self.flows[node.name] = flows = node.rows(rows, arriving, piped)
            if len(flows["outflow"].terms) > 8:  # down a long river, expressions would grow with every node
                flows["outflow"] = program.named(flows["outflow"])
            self._account(node, flows)
            self._hold(node, flows)
            rows.arrivals |= {
                link: link.carry_rows(rows, flows["outflow"]) for link in basin.outgoing[node.name]
            }
        means = {name: flows["mean_storage"] for name, flows in self.flows.items() if "mean_storage" in flows}
        measured = {name: flows["measured"] for name, flows in self.flows.items()}
        for link in (link for link in basin.links if link.controlled or link.name in basin.counted):
            flows = link.rows(
                rows, sent[link] if link.controlled else self.flows[link.source]["outflow"], means
            )
            measured[link.name] = flows["measured"]
            self._account(link, flows)
        for limit in basin.limits:
            limit.rows(rows, measured)
        rivers = {link: self.flows[link.source]["outflow"] for link in basin.links if not link.controlled}
        releases = {lake.name: self.flows[lake.name]["release"] for lake in basin.reservoirs}
        for exclusion in basin.exclusions:
            exclusion.rows(program, rivers | sent, releases)
        if basin.steering_leaves:
            rows.formulas.close(partial(self._outcome, measured))
        self.has_switches = rows.has_switches
        self.terms = {term.name: term.expression(rows) for term in terms}
        for floor in goal.floors:
            self._keep_above(floor)

    def _prepare_formulas(self) -> None:
        basin = self.basin
        rows = self._rows
        readings = (leaf for leaf in basin.steering_leaves if isinstance(leaf, Reading))
        for name in sorted({reading.part for reading in readings if not reading.is_outcome}):
            rows.starts[name] = self._start_of(name)
        seen = basin.formulas_in(lambda part, variable: rows.reference.get((variable, part.name)))
        rows.formulas = InProgram(self.program, _ranges(basin), seen, rows.starts.__getitem__)

    def _outcome(self, measured: Mapping[str, Expression], part: str, variable: str) -> Expression | None:
        """A result variable that a formula reads, if the program has it exactly."""
        flows: Mapping[str, Expression] = self.flows.get(part, {})
        if variable in ("release", "supply", "deficit"):
            return flows[variable]
        if variable == "spill":
            return flows["outflow"] - flows["release"]
        if variable in ("flow", "production"):
            return flows["measured"]
        if variable == "link_flow":
            link = next(link for link in self.basin.links if link.name == part)
            return (
                self._takes.withdrawals[link] if link.controlled else self.flows[link.source]["outflow"]
            ) * link.share
        if variable == "limit_flow":
            limit = next(limit for limit in self.basin.limits if limit.name == part)
            total: Expression = limit.sums(measured, self._rows.nothing)[0]
            return total
        return None

    def _keep_above(self, floor: Floor) -> None:
        missed = self.program.slack("", "goal", np.zeros(1, int)) * (
            floor.span / volume_of_a_range(self.basin)
        )
        parts = [missed, *(self.terms[name] * gain for name, gain in floor.gains.items())]
        one_row = np.zeros(len(self.basin.timeline), int)
        # A peak is a single number, where other terms have one for each step.
        spread = (part[one_row] * (1 / len(one_row)) if len(part) == 1 else part for part in parts)
        self.program.require(sum(spread, self._rows.nothing), low=floor.least, rows=one_row)

    def _start_of(self, name: str) -> Expression:
        """A lake's storage at the start of each step, for parts that come before the lake itself."""
        basin = self.basin
        lake = basin.lakes[name]
        most = (
            lake.initial
            + sum(np.abs(inflow).sum() for inflow in basin.inflows.values())
            + volume_of_a_range(basin)
        )
        top = np.minimum(
            lake.storage_max if lake.spills else np.inf, most + sum(one.initial for one in basin.reservoirs)
        )
        low = np.zeros(len(basin.timeline))
        seen = self._rows.seen("storage", name)
        return self.program.column(low, top + low, seen).delayed(np.array([lake.initial]))

    def _account(self, part: Part, flows: Flows[Expression]) -> None:
        for term in (term for term in self._rows.terms if term.counts(part)):
            term.rows(self._rows, part, flows)

    def _hold(self, node: Node, flows: Flows[Expression]) -> None:
        """What the goal has settled already."""
        program = self.program
        goal = self.goal
        name = node.name
        if node.is_dead_end:
            program.limit(name, "drains", -flows["outflow"])
        for number, shortfall in enumerate(flows.shortfalls):
            if (name, number) in goal.most_shortfalls:
                program.limit(name, "shortage", goal.most_shortfalls[name, number] - shortfall)
        if name in goal.ceilings:
            program.limit(name, "storage.max", goal.ceilings[name] - flows["storage"])
        if name in goal.pinned:
            program.require(flows["release"] - goal.pinned[name], 0.0, 0.0)

    @property
    def preference(self) -> list[Expression]:
        """Among equally good answers: hold the most water outside flood space, spill least, and move least."""
        empties = any(kind_of(term).measure == "peak_flow" for term in self.goal.terms)
        parts = [self._takes.withdrawals[link] * -0.002 for link in self.basin.transfers]
        for name, flows in self.flows.items():
            if lake := self.basin.lakes.get(name):
                held = flows["storage"] * (-1.0 if empties and lake.guide is None else 1.0)
                held = held - flows["flood_storage"] * 100.0 if "flood_storage" in flows else held
                parts.append(held - flows["spill"] * 0.01 - flows["release"] * 0.001)
        return parts

    @property
    def lakes(self) -> list[Flows[Expression]]:
        """Upstream first."""
        return [flows for flows in self.flows.values() if "storage" in flows]

    @property
    def outlets(self) -> list[Expression]:
        """What is decided, in the kernel's order."""
        releases = [self.flows[lake.name]["release"] for lake in self.basin.reservoirs]
        if self.goal.scope == Scope.ALL:
            sent = [self._takes.withdrawals[link] for link in self.basin.controlled]
            return releases + sent + [self.flows[demand.name]["supply"] for demand in self.basin.demands]
        intakes = [(link, self._takes.withdrawals[link]) for link in self.basin.intakes if self.goal.scope]
        return releases + [
            taken if link in self.basin.rationable else fixed(taken.high) for link, taken in intakes
        ]

    @property
    def box(self) -> tuple[Floats, Floats]:
        """The least and the most of each decision."""
        outlets = self.outlets
        return np.concatenate([[], *(x.low for x in outlets)]), np.concatenate(
            [[], *(x.high for x in outlets)]
        )

    def decisions(self, solution: Floats, release_early_spill: bool = False) -> Floats:
        """A relaxation may spill from a lake that is not full. Released instead, that water flows just the same."""
        amounts = [outlet.at(solution) for outlet in self.outlets]
        for slot, node in enumerate(self.basin.reservoirs if release_early_spill else ()):
            lake = self.flows[node.name]
            has_room = lake["storage"].at(solution) < node.storage_max - 1e-7 * self.basin.scale
            amounts[slot] = amounts[slot] + has_room * lake["spill"].at(solution)
        return np.asarray(np.concatenate([[], *amounts]).clip(0))

    def water_values(self, solver: Solver) -> Floats:
        """What one more unit of inflow would gain, as (reservoir, step)."""
        rows = [self._rows.balances[lake.name] for lake in self.basin.reservoirs]
        return solver.row_values(np.array(rows, int).reshape(len(rows), len(self.basin.timeline)))


@once_per_basin
def _ranges(basin: Basin) -> Ranges:
    # No link has a use for more, but rain that falls on a full lake must spill all the same.
    rain = sum(lake.losses.most_rain for lake in basin.reservoirs if lake.losses)
    return ranges_in(basin, most_of_any_link(basin) + rain)


@once_per_basin
def _storage_ranges(basin: Basin) -> StorageRanges:
    return {}


def _by_name(basin: Basin, trace: Mapping[str, Floats]) -> dict[tuple[str, str], Floats]:
    named = {
        (name, part.name): run[0] for part in basin.parts for name, run in basin.own(part, trace).items()
    }
    withdrawals = zip(basin.intakes, trace.get("withdrawal", ()), strict=False)
    return named | {("withdrawal", link.label): run[:, 0] for link, run in withdrawals}
