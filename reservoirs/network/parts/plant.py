"""A hydropower plant, at a lake or on the river."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from reservoirs.core.kernel.curves import look_up
from reservoirs.core.kernel.evaluation import evaluated
from reservoirs.core.kernel.plan import Amount
from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.curves import Curve, CurveTable, FlowCurve
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, keyed
from reservoirs.network.parts.contexts import Rows, Step
from reservoirs.network.parts.keys import (
    FixedLevel,
    Flow,
    Level,
    LevelOrCurve,
    Power,
    PowerByLake,
    Price,
    Priority,
    Section,
    ShareOrCurve,
)
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Margin
from reservoirs.network.parts.resolver import Resolver
from reservoirs.network.parts.turbines import Efficiency, efficiency_of, running, turbined

MWH_PER_M4 = 1000 * 9.81 / 3.6e9  # kg/m³ × m/s², for a cubic metre that falls a metre


def energy(
    flow: float, head: float, tailwater: float, factor: float, max_flow: float, capacity: float
) -> float:
    return min(factor * min(flow, max_flow) * max(head - tailwater, 0.0), capacity)


def above_power_pool(energy: float, mean_storage: float, power_pool: float) -> float:
    return energy if mean_storage >= power_pool else 0.0


@dataclass(frozen=True, eq=False)
class Plant:
    energy_factor: float  # MWh per unit of volume and of head, at the best efficiency
    head: Floats | Curve  # given, or the lake's level
    tailwater: Floats
    tailwater_curve: FlowCurve | None
    max_flow: Floats
    max_energy: Floats
    min_storage: float  # at the minimum power pool
    price: Floats | None
    # These three only ever take energy away, so a bound that leaves them out holds where energy is a gain.
    efficiency: Efficiency | None
    min_flow: Floats
    bypass: Floats
    priority: int | None = None  # of its power target, among the demands

    @cached_property
    def full_flow(self) -> Floats:
        """The release that fills the turbines."""
        return self.max_flow + self.bypass if self.bypass.any() else self.max_flow

    def turbined_in(self, releases: Floats) -> Floats:
        """The part of a run's releases that turns the turbines."""
        return evaluated(turbined, releases, self.bypass, self.min_flow, self.max_flow)

    def step(self, step: Step, through: Amount, outflow: Amount, mean_storage: Amount) -> Amount:
        """Energy from the flow `through` the plant. The whole `outflow` sets the tailwater."""
        plan = step.plan
        head = look_up(plan, self.head, mean_storage) if isinstance(self.head, Curve) else self.head
        if tail := self.tailwater_curve:
            head = head - look_up(plan, tail.curve, outflow, 1 / tail.durations)
        if self.efficiency or self.min_flow.any() or self.bypass.any():
            through = plan.apply(turbined, through, self.bypass, self.min_flow, self.max_flow)
        factor: Amount = self.energy_factor
        if curve := self.efficiency:
            factor = curve.step(plan, through if curve.by_flow else head - self.tailwater, self.energy_factor)
        made: Amount = plan.apply(
            energy, through, head, self.tailwater, factor, self.max_flow, self.max_energy
        )
        if self.min_storage > -np.inf:
            made = plan.apply(above_power_pool, made, mean_storage, self.min_storage)
        return made

    def rows(
        self, rows: Rows, node: Node, through: Expression, outflow: Expression, mean: Expression
    ) -> Expression | None:
        """None if no term counts it. Where more is always better, the result is only at most the energy."""
        program = rows.program
        name = node.name
        if not rows.counts(node, "energy"):
            return None
        exact = (
            any(term.measure == "revenue" for term in rows.terms)
            and self.price is not None
            and bool((self.price < 0).any())
        )
        if isinstance(self.head, Curve):
            head = program.curve(mean, self.head, f"the head of {name}, which changes with storage")
            head = head - self.tailwater
        else:
            head = fixed(self.head - self.tailwater)
        if tail := self.tailwater_curve:
            what = f"the tailwater of {name}, a curve"
            head = head - program.curve(outflow * (1 / tail.durations), tail.curve, what)
        head = program.positive(head, size=float(np.abs(head.high).max()))
        flow = self._turbined(program, through, exact)
        what = f"the efficiency of {name}, a curve"
        if self.efficiency and self.efficiency.by_flow:
            flow = self.efficiency.rows(program, flow, what, exact, self.min_flow)
        elif self.efficiency:
            head = self.efficiency.rows(program, head, what, exact, head.low)
        what = f"the energy of {name}, which is flow times a changing head"
        made = program.product(flow, head, what, exact) * self.energy_factor
        capacity = fixed(np.minimum(self.max_energy, made.high))
        made = program.minimum(made, capacity, exact, float(made.high.max()))
        if not (mean.low < self.min_storage).any():
            return made
        rows.has_switches = True
        program.nonlinear.append(f"the minimum power pool of {name}")
        return self._above_pool(program, made, mean)

    def _turbined(self, program: Program, through: Expression, exact: bool) -> Expression:
        exact |= bool(self.efficiency and self.efficiency.by_flow and not self.efficiency.always_gains)
        if self.bypass.any():
            through = program.positive(through - self.bypass)
        offered = program.minimum(through, fixed(np.minimum(self.max_flow, through.high)), exact)
        return running(program, offered, self.min_flow, exact) if self.min_flow.any() else offered

    def _above_pool(self, program: Program, made: Expression, mean: Expression) -> Expression:
        if program.tangent_span is None:
            most = made.high * (mean.high >= self.min_storage)
            switched = program.column(0.0, most, size=float(made.high.max()))
            program.require(made - switched, low=0.0)
            return switched
        # A plant that runs stays above its pool, with room for the tangents' error.
        running = mean.value >= self.min_storage
        floor = np.minimum(self.min_storage + 1e-4 * program.volume, mean.value)
        program.require(mean, low=np.where(running & (made.value > 0), floor, -np.inf))
        return made * np.where(running, 1.0, 1e-9)  # not 0, so that the program keeps its shape

    def margins(self, through: Floats, made: Floats) -> Iterator[Margin]:
        """These are never broken: beyond them, water merely earns nothing."""
        yield "plant.max_flow", np.maximum(self.full_flow - through, 0)
        yield "plant.capacity", np.where(made >= self.max_energy * (1 - 1e-6), 0.0, np.inf)


class PlantKeys(Section):
    efficiency: ShareOrCurve = Field(
        description="Of turbine and generator together: a share, or a curve of it by turbine `flow` or net `head`"
    )
    tailwater: LevelOrCurve | None = Field(
        default=None, description="Level below the dam, or a curve of it by release plus spill"
    )
    head: Level | None = Field(
        default=None,
        description="Instead of the lake's level; any tailwater is still subtracted. Needed at a junction",
    )
    max_flow: Flow | None = Field(
        default=None, description="Most that the turbines take; the rest earns nothing"
    )
    min_flow: Flow | None = Field(
        default=None, description="Least that the turbines take; a smaller flow passes them and earns nothing"
    )
    bypass: Flow | None = Field(
        default=None,
        description="The first part of the flow, which goes past the turbines, as a compensation flow does",
    )
    capacity: Power | None = Field(default=None, description="Most power")
    min_level: FixedLevel | None = Field(
        default=None, description="Minimum power pool: no energy in a step whose mean level is lower"
    )
    price: Price | None = Field(default=None, description="For `revenue`")
    target: PowerByLake | None = Field(
        default=None, description="The power that `priority` makes if it can, after the demands"
    )
    priority: Priority | None = Field(default=None, description="Ranks the target among the demands")

    def power_target(self, read: Resolver) -> Floats | None:
        with keyed(read.keys("plant.target")):
            if self.target and not read.sampler.timeline.has_lengths:
                raise InputError("a power needs steps of a known length. Write time: {start, end, step}.")
            if self.priority and not self.target:
                raise InputError("a plant's priority is that of its target. Add one.")
        return read.optional("plant.target", self.target, Quantity.POWER)

    def resolved(self, read: Resolver) -> Plant:
        with keyed(read.keys("plant")):
            head = read.optional("plant.head", self.head, Quantity.LEVEL) if self.head else read.level
            if head is None or (self.head is None and self.tailwater is None):
                raise InputError("a plant needs a head, or a tailwater and a reservoir curve with levels.")
            capacity = read.series("plant.capacity", self.capacity, Quantity.POWER, np.inf)
            pool = read.optional("plant.min_level", self.min_level, Quantity.LEVEL, signed=True)
            tailwater = read.series("plant.tailwater", self.tailwater, Quantity.LEVEL, signed=True)
            if (
                isinstance(head, Curve)
                and isinstance(self.tailwater, Series)
                and tailwater.min() >= head.y[-1]
            ):
                read.sampler.notes.append(
                    f"{read.name}.plant: the tailwater is above the curve's highest level, so there is no energy"
                )
            least = read.series("plant.min_flow", self.min_flow, Quantity.FLOW)
            most = read.series("plant.max_flow", self.max_flow, Quantity.FLOW, np.inf)
            read.ordered("plant.min_flow", least, most, "min_flow {} is above max_flow {}")
            with keyed(read.keys("plant.efficiency")):
                given = self.efficiency
                best, curve = efficiency_of(read, given) if isinstance(given, CurveTable) else (given, None)
            return Plant(
                energy_factor=best * MWH_PER_M4 * read.size("volume") * read.size("length"),
                head=head,
                tailwater=tailwater,
                tailwater_curve=read.flow_curve("plant.tailwater", self.tailwater, by_flow=True),
                max_flow=most,
                max_energy=capacity * read.sampler.timeline.seconds / 3600 if self.capacity else capacity,
                min_storage=-np.inf if pool is None else float(read.storage_at(pool)[0]),
                price=read.optional("plant.price", self.price, Quantity.PRICE, signed=True),
                efficiency=curve,
                min_flow=least,
                bypass=read.series("plant.bypass", self.bypass, Quantity.FLOW),
                priority=self.priority,
            )
