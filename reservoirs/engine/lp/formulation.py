"""A whole basin as a Program: the kernel's physics, written over expressions."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from reservoirs.engine.lp.expression import Expression, fixed
from reservoirs.engine.lp.lakes import Lake, add_lake
from reservoirs.engine.lp.needs import need_below
from reservoirs.engine.lp.plants import energy_of
from reservoirs.engine.lp.program import Program
from reservoirs.engine.lp.solver import Solver
from reservoirs.engine.reaches import reach_below
from reservoirs.model.basin import Basin
from reservoirs.model.nodes import Demand, Junction, Link, Reservoir
from reservoirs.model.objective import DIRECTIONS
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
        self.basin, self.goal, self._reference = basin, goal, reference
        self.program = Program(basin.scale, elastic, tangent_span)
        self._nothing = fixed(np.zeros(len(basin.timeline)))
        self.has_switches = False  # whether a plant may fall below its power pool
        self.lakes: dict[str, Lake] = {}
        self._withdrawals: dict[Link, Expression] = {}
        self._arrivals: dict[Link, Expression] = {}
        self._stops_release: dict[
            str, list[Expression]
        ] = {}  # shortages at a lake that leave it none to release
        self._outflows: dict[str, Expression] = {}
        self._by_step = dict.fromkeys(("benefit", "energy", "revenue", "squared_deficit"), self._nothing)
        self._slots = {lake.name: slot for slot, lake in enumerate(basin.reservoirs)}
        for name in basin.order:
            node = basin.nodes[name]
            arriving = sum(
                (self._arrivals[link] for link in basin.incoming[name] if not link.intake), self._nothing
            )
            if isinstance(node, Reservoir):
                outflow = self._reservoir(node, arriving)
            else:
                outflow = (
                    self._demand(node, arriving)
                    if isinstance(node, Demand)
                    else self._junction(node, arriving)
                )
            # Down a long river, expressions would otherwise grow with every node.
            self._outflows[name] = outflow = (
                self.program.named(outflow) if len(outflow.terms) > 8 else outflow
            )
            for link in basin.outgoing[name]:
                self._arrivals[link] = (outflow * link.delivered).delayed(link.in_transit)
        self.terms = {term: self._total(term) for term in sorted(goal.terms)}
        for term, (floor, span) in goal.floors.items():
            total = self.terms[term] * float(DIRECTIONS[term])
            missed = self.program.slack("", term, np.zeros(1, int)) * (span / volume_of_a_range(basin))
            total = total + missed[np.zeros(len(total), int)] * (1 / len(total))
            self.program.require(total, low=floor, rows=np.zeros(len(total), int))

    @property
    def outlets(self) -> list[Expression]:
        """What is decided, in the kernel's order."""
        releases = [self.lakes[lake.name].release for lake in self.basin.reservoirs]
        intakes = [
            (link, self._withdrawals[link]) for link in self.basin.intakes if self.goal.rations_intakes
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
            lake = self.lakes[node.name]
            has_room = lake.storage.at(solution) < node.storage_max - 1e-7 * self.basin.scale
            amounts[slot] = amounts[slot] + has_room * lake.spill.at(solution)
        return np.asarray(np.concatenate([[], *amounts]).clip(0))

    def water_values(self, solver: Solver) -> Floats:
        """What one more unit of inflow would gain, as (reservoir, step)."""
        rows = [self.lakes[lake.name].balance_rows for lake in self.basin.reservoirs]
        return solver.row_values(np.array(rows, int).reshape(len(rows), len(self.basin.timeline)))

    def _seen(self, variable: str, slot: int) -> Floats | float:
        return 0.0 if self._reference is None else self._reference[variable][slot, :, 0]

    def _earn(self, term: str, amount: Expression, rate: Floats | float | None) -> None:
        if rate is not None and (
            term in self.goal.terms or (term == "energy" and "firm_power" in self.goal.terms)
        ):
            self._by_step[term] = self._by_step[term] + amount * rate

    def _total(self, term: str) -> Expression:
        """An expression whose steps sum to the term."""
        program, basin, steps = self.program, self.basin, len(self.basin.timeline)
        if term in self._by_step:
            return self._by_step[term]
        if term == "firm_power":
            power = self._by_step["energy"] * (3600 / basin.timeline.seconds)
            firm = program.column(0.0, power.high.min(keepdims=True), size=float(power.high.max()))
            program.require(power - firm[np.zeros(steps, int)], low=0.0)
            return firm
        flows = [self._outflows[junction.name] for junction in basin.junctions if junction.flood_point]
        flows = flows or [
            sum((self._outflows[name] for name in basin.order if not basin.outgoing[name]), self._nothing)
        ]
        peak = program.column(0.0, np.array([max(flow.high.max() for flow in flows)]))
        for flow in flows:
            program.require(peak[np.zeros(steps, int)] - flow, low=0.0)
        return peak

    def _reservoir(self, node: Reservoir, arriving: Expression) -> Expression:
        basin, program = self.basin, self.program
        intakes = [link for link in basin.intakes if link.source == node.name]
        asked = {}
        for link in intakes:
            demand = basin.nodes[link.target]
            assert isinstance(demand, Demand)
            earlier = sum(
                (
                    self._withdrawals[k] * k.delivered
                    for k in basin.pipes_to(link.target)
                    if k in self._withdrawals
                ),
                self._nothing,
            )
            asked[link] = ((demand.demand - earlier) * (1 / link.delivered)).known_within(0.0)
            seen = self._seen("withdrawal", basin.intakes.index(link))
            self._withdrawals[link] = program.column(0.0, asked[link].high, seen)
            if earlier.terms:
                program.require(asked[link] - self._withdrawals[link], low=0.0)
        withdrawn = sum((self._withdrawals[link] for link in intakes), self._nothing)
        self.lakes[node.name] = lake = add_lake(
            program,
            node,
            basin.timeline,
            arriving + node.inflow,
            withdrawn,
            lambda v: self._seen(v, self._slots[node.name]),
            basin.cache,
        )
        for number, link in enumerate(intakes):
            if not (self.goal.rations_intakes and link in basin.rationable):
                self._serve_intake(node, link, asked[link], intakes[number + 1 :])
            self._arrivals[link] = self._withdrawals[link] * link.delivered
        self._earn("benefit", lake.release, node.benefit)  # Eq. 14
        self._generate(node, lake.release, lake.outflow, lake.mean_storage)
        return lake.outflow

    def _serve_intake(self, node: Reservoir, link: Link, asked: Expression, juniors: list[Link]) -> None:
        """An intake goes short only when the lake is down, and nothing junior to it got any water."""
        program, lake = self.program, self.lakes[node.name]
        reach = reach_below(self.basin, node.name, self.basin.priority_of(link))
        senior = need_below(program, reach, self._arrivals, len(asked))
        spare = sum((self._withdrawals[junior] for junior in juniors), lake.above_min)
        if senior is not None:
            spare = spare + program.positive(lake.release - program.maximum(senior, lake.least_release))
        short = (asked - self._withdrawals[link]).known_within(0.0)
        program.either(short, spare)
        if not reach and not lake.least_release.high.any() and (node.storage_min < node.storage_max).all():
            self._stops_release.setdefault(node.name, []).append(short)

    def _yield_to_intakes(self, name: str, taken: Expression) -> None:
        """A demand with no water but a lake's release gets none while a senior intake there goes short.

        The other rules imply this, but their hulls do not: it makes the bound much tighter.
        """
        while len(links := self.basin.incoming[name]) == 1 and not (links[0].lag or links[0].intake):
            name = links[0].source
            node = self.basin.nodes[name]
            for short in self._stops_release.get(name, ()):
                self.program.share_one(short, taken)
            if isinstance(node, Reservoir) or (isinstance(node, Junction) and (node.inflow > 0).any()):
                return

    def _junction(self, node: Junction, arriving: Expression) -> Expression:
        flow = self.program.positive(arriving + node.inflow)
        if node.min_flow is not None:
            self.program.limit(node.name, "min_flow", flow - node.min_flow)
        self._generate(node, flow, flow, self._nothing)
        return flow if self.program.elastic or node.min_flow is None else flow.known_within(node.min_flow)

    def _demand(self, node: Demand, arriving: Expression) -> Expression:
        program, returned = self.program, node.return_share
        piped = sum((self._arrivals[link] for link in self.basin.pipes_to(node.name)), self._nothing)
        piped = piped.known_within(0.0, node.demand)
        takeable = arriving
        if returned < 1 and (reach := reach_below(self.basin, node.name, node.priority)):
            reserve = need_below(program, reach, self._arrivals, len(piped))
            if reserve is None:  # left free, so this stays a relaxation
                slot = self.basin.demands.index(node)
                takeable = program.column(
                    0.0, arriving.high, np.maximum(self._seen("supply", slot) - piped.value, 0)
                )
                program.require(arriving - takeable, low=0.0)
            else:
                spare = program.positive((arriving + piped * returned - reserve) * (1 / (1 - returned)))
                takeable = program.minimum(arriving, spare)
        taken = program.minimum(node.demand - piped, takeable)
        self._yield_to_intakes(node.name, taken)
        supply = (piped + taken).known_within(0.0, node.demand)
        self._earn("benefit", supply, node.benefit)
        if "squared_deficit" in self.goal.terms:
            self._earn("squared_deficit", program.square(node.demand - supply), 1 / len(supply))
        most = arriving.high + returned * piped.high
        return (arriving - taken + supply * returned).known_within(0.0, most)

    def _generate(
        self, node: Reservoir | Junction, through: Expression, outflow: Expression, mean: Expression
    ) -> None:
        plant, terms = node.plant, self.goal.terms
        if plant and (terms & {"energy", "firm_power"} or ("revenue" in terms and plant.price is not None)):
            pays_to_waste = "revenue" in terms and plant.price is not None and bool((plant.price < 0).any())
            energy = energy_of(self.program, node, through, outflow, mean, pays_to_waste)
            self.has_switches |= bool((mean.low < plant.min_storage).any())
            self._earn("energy", energy, 1.0)
            self._earn("revenue", energy, plant.price)
