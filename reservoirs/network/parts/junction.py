"""A junction: a place on the river, which may add an inflow, need a minimum flow or have a plant."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.plan import Amount, larger, lesser
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import KeyedError
from reservoirs.network.parts.contexts import Allotment, Rows, Step, excess
from reservoirs.network.parts.features import Feature, Use, used
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.keys import Flag, Flow, FlowByLake, Priority, Section
from reservoirs.network.parts.node import NO_OUTLET, Node
from reservoirs.network.parts.part import Margin, Variable, mean_text
from reservoirs.network.parts.plant import Plant, PlantKeys
from reservoirs.network.parts.power_target import aim_for, flow_for_power
from reservoirs.network.parts.resolver import Resolver

_DIMS = "junction", "time"
_TURBINE_EFFORT = -3.0  # a gain that outweighs the effort of sending water through a link or two


def inflow_met(inflow: float, there: float) -> float:
    """A losing reach takes no more than there is."""
    return max(inflow, -there)


@dataclass(frozen=True, eq=False)
class Junction(Node):
    inflow: Floats
    min_flow: Floats | None
    priority: int | None  # with one, the minimum flow is a claim and not a limit
    max_flow: Floats | None
    flood_point: bool
    plant: Plant | None
    power_target: Floats | None = None  # MW

    kind = "junction"
    variables: ClassVar = {
        "flow": Variable(_DIMS, "volume", "flow leaving the junction", True),
        "junction_inflow": Variable(_DIMS, "volume", "local inflow at the junction", True),
        "junction_energy": Variable(_DIMS, "energy", "run-of-river hydropower", True),
    }
    limits: ClassVar = {
        "min_flow": ("minimum flow", "lacks"),
        "max_flow": ("maximum flow", "is exceeded by"),
        **NO_OUTLET,
    }

    @property
    def is_limit(self) -> bool:
        """Whether it has a minimum flow that must be kept."""
        return self.min_flow is not None and self.priority is None

    @property
    def claims(self) -> tuple[float, ...]:
        return (self.priority,) if self.priority else ()

    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows[Amount]:
        arriving = sum(rivers + pipes, 0.0)
        inflow = step.inflows[self.name]
        if (self.inflow < 0).any():
            inflow = step.plan.apply(inflow_met, inflow, arriving)
        flow = arriving + inflow
        flows = self.passed_on(step, flow)
        flows.update(flow=flow, junction_inflow=inflow)
        if self.is_limit:
            step.require(flow, low=step.value(self, "min_flow"))
        elif self.priority:
            flows.shortfalls = [step.plan.apply(excess, flow, step.value(self, "min_flow"), np.inf)]
        if self.max_flow is not None:
            step.require(flow, high=step.value(self, "max_flow"))
        if self.plant:
            flows["energy"] = flows["junction_energy"] = self.plant.step(step, flow, flow, 0.0)
        return flows

    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows[Expression]:
        program = rows.program
        flow = rows.program.positive(arriving + piped + self.inflow)
        shortfalls = []
        if self.is_limit:
            program.limit(self.name, "min_flow", flow - rows.value(self, "min_flow"))
        elif self.priority:
            shortfalls = [program.at_least(rows.value(self, "min_flow") - flow)]
        if self.max_flow is not None:
            program.limit(self.name, "max_flow", rows.value(self, "max_flow", flow.high) - flow)
        energy = self.plant.rows(rows, self, flow, flow, rows.nothing) if self.plant else None
        if self.min_flow is not None and self.is_limit and not program.elastic:
            flow = flow.known_within(self.min_flow)
        flows = self.rows_passed_on(rows, flow)
        flows.shortfalls = shortfalls
        if energy is not None:
            flows["energy"] = energy
        return flows

    def allot(self, allot: Allotment, arriving: Sum, piped: Sum, drawn: Sum) -> Flows[Sum]:
        program = allot.program
        inflow = allot.inflow(self.name)
        if allot.ahead and allot.is_wary:
            inflow = program.plan.apply(lesser, inflow, 0.0)
        flow = arriving + piped + program.known(inflow)
        if (self.inflow < 0).any():
            unmet = program.variable(program.plan.apply(excess, inflow, 0.0, np.inf))
            program.either(unmet, flow := program.bounded(flow + unmet))
        served = []
        if self.is_limit:
            allot.limit(flow, low=allot.asked(allot.value(self, "min_flow")))
        elif self.priority:
            met = program.variable(allot.asked(allot.value(self, "min_flow")))
            program.bounded(flow - allot.claim(self.priority, met))
            served.append(met)
        if self.max_flow is not None:
            allot.limit(flow, high=allot.value(self, "max_flow"))
        flows = self.allot_passed_on(allot, flow, drawn)
        flows.served = served
        if self.plant and self.power_target is not None and allot.follows_targets:
            power = allot.asked(allot.value(self, "power_target"))
            aim_for(
                allot,
                self.plant,
                flow,
                flow_for_power(allot.step, self.plant, power, lambda flow: (flow, 0.0)),
            )
        if self.plant and allot.favours_turbines:
            turbined = program.variable(self.plant.full_flow)
            program.bounded(flow - turbined)
            allot.move(turbined, _TURBINE_EFFORT)
        return flows

    def features(self) -> list[Use]:
        own = {
            Feature.TARGET: self.power_target is not None,
            Feature.FLOW_CLAIM: self.priority,
            Feature.CHANNEL_CAPACITY: self.max_flow is not None,
            Feature.NEGATIVE_INFLOW: (self.inflow < 0).any(),
        }
        return super().features() + used(self.name, own)

    def needed_above(self, step: Step, needed_below: Amount, supplied: Amount, piped: Amount) -> Amount:
        least = 0.0 if self.min_flow is None else step.value(self, "min_flow")
        return larger(step.plan, needed_below, least) - step.inflows[self.name]

    def shortfalls(self, run: Mapping[str, Floats]) -> list[Floats]:
        return (
            [np.maximum(self.min_flow - run["flow"], 0)]
            if self.priority and self.min_flow is not None
            else []
        )

    def outflow(self, run: Mapping[str, Floats]) -> Floats:
        return run["flow"]

    def exchanges(self, run: Mapping[str, Floats]) -> Iterator[tuple[int, Floats]]:
        yield 1, run["junction_inflow"]

    def margins(self, run: Mapping[str, Floats], timeline: Timeline) -> Iterator[Margin]:
        if self.min_flow is not None and self.is_limit:
            yield "min_flow", run["flow"] - self.min_flow
        if self.max_flow is not None:
            yield "max_flow", self.max_flow - run["flow"]

    def facts(self) -> list[str]:
        facts = ["junction"]
        if self.inflow.any():
            facts.append(f"inflow {mean_text(self.inflow)}")
        if self.plant:
            facts.append("plant")
        if self.max_flow is not None:
            facts.append(f"maximum flow {self.mean_of('max_flow')}")
        if self.min_flow is not None:
            facts.append(f"minimum flow {self.mean_of('min_flow')}")
        return facts


class JunctionKeys(Section):
    node: ClassVar[type[Node]] = Junction

    type: Literal["junction"]
    inflow: Flow | None = Field(default=None, description="Local inflow; negative for a losing reach")
    min_flow: FlowByLake | None = Field(default=None, description="Least flow that must leave the junction")
    priority: Priority | None = Field(
        default=None, description="Makes `min_flow` a claim that may fall short, not a limit"
    )
    max_flow: FlowByLake | None = Field(default=None, description="The channel's capacity: a limit")
    drains: Flag = Field(
        default=True, description="If false, and it has no river link, no water may leave the system here"
    )
    flood_point: Flag = Field(
        default=False, description="Whether `peak_flow` is measured here, not at the outlets"
    )
    plant: PlantKeys | None = Field(default=None, description="Run-of-river hydropower")

    def resolved(self, read: Resolver) -> Junction:
        inflow = read.series("inflow", self.inflow, Quantity.FLOW, signed=True)
        min_flow = read.optional("min_flow", self.min_flow, Quantity.FLOW)
        plant = self.plant.resolved(read) if self.plant else None
        power = self.plant.power_target(read) if self.plant else None
        if self.priority and min_flow is None:
            raise KeyedError(read.keys("priority"), "a junction's priority is that of its min_flow. Add one.")
        least = 0.0 if min_flow is None else min_flow
        most = None
        if self.max_flow:
            most = read.series("max_flow", self.max_flow, Quantity.FLOW, np.inf)
            read.ordered("min_flow", np.asarray(least), most)
        return Junction(
            read.name,
            inflow,
            min_flow,
            self.priority,
            most,
            self.flood_point,
            plant,
            power,
            drains=self.drains,
        )
