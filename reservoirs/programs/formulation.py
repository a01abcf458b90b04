"""A whole basin as a Program: the kernel's physics, written over expressions."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from reservoirs.deciders.takes import SeniorityRows
from reservoirs.engine.lp.expression import Expression, fixed
from reservoirs.engine.lp.program import Program
from reservoirs.engine.lp.solver import Solver
from reservoirs.model.basin import Basin
from reservoirs.parts.node import Flows, Rows
from reservoirs.parts.terms import DIRECTIONS, TERMS
from reservoirs.quantities.timeline import Floats


@dataclass(frozen=True)
class Goal:
    """Maximise Σ gain × term, with each term in `floors` at least that good."""

    gains: Mapping[str, float]
    rations_intakes: bool
    floors: Mapping[str, tuple[float, float]] = field(
        default_factory=dict
    )  # of direction × term; and its range

    @property
    def terms(self) -> set[str]:
        return {*self.gains, *self.floors}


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
    ) -> None:
        """With a `tangent_span`, curves are tangents at the `reference` trace; without, this is a relaxation."""
        self.basin, self.goal = basin, goal
        self.program = program = Program(basin.scale, elastic, tangent_span)
        terms = {name: TERMS[name](basin.outlets) for name in sorted(goal.terms)}
        self._rows = rows = Rows(
            program, basin.timeline, terms, _by_name(basin, reference or {}), basin.cache
        )
        rows.decider = self._takes = SeniorityRows(rows, basin, goal.rations_intakes)
        self.flows: dict[str, Flows] = {}
        for node in map(basin.nodes.__getitem__, basin.order):
            rivers = (link for link in basin.incoming[node.name] if not link.intake)
            arriving, piped = (
                sum((rows.arrivals[link] for link in links), rows.nothing)
                for links in (rivers, basin.pipes_to(node.name))
            )
            self.flows[node.name] = flows = node.rows(rows, arriving, piped)
            if len(flows["outflow"].terms) > 8:  # down a long river, expressions would grow with every node
                flows["outflow"] = program.named(flows["outflow"])
            for term in (term for term in terms.values() if term.applies(node)):
                term.rows(rows, node, flows)
            rows.arrivals |= {link: link.rows(flows["outflow"]) for link in basin.outgoing[node.name]}
        self.has_switches = rows.has_switches
        self.terms = {name: term.expression(rows) for name, term in terms.items()}
        for name, (floor, span) in goal.floors.items():
            total = self.terms[name] * float(DIRECTIONS[name])
            missed = self.program.slack("", name, np.zeros(1, int)) * (span / volume_of_a_range(basin))
            total = total + missed[np.zeros(len(total), int)] * (1 / len(total))
            self.program.require(total, low=floor, rows=np.zeros(len(total), int))

    @property
    def lakes(self) -> list[Flows]:
        """Upstream first."""
        return [flows for flows in self.flows.values() if "storage" in flows]

    @property
    def outlets(self) -> list[Expression]:
        """What is decided, in the kernel's order."""
        releases = [self.flows[lake.name]["release"] for lake in self.basin.reservoirs]
        intakes = [
            (link, self._takes.withdrawals[link]) for link in self.basin.intakes if self.goal.rations_intakes
        ]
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


def _by_name(basin: Basin, trace: Mapping[str, Floats]) -> dict[tuple[str, str], Floats]:
    named = {
        (name, node.name): run[0]
        for node in basin.nodes.values()
        for name, run in basin.own(node, trace).items()
    }
    withdrawals = zip(basin.intakes, trace.get("withdrawal", ()), strict=False)
    return named | {("withdrawal", link.label): run[:, 0] for link, run in withdrawals}
