"""A junction: a place on the river, which may add an inflow, need a minimum flow or have a plant."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import Field

from reservoirs.engine.kernel.plan import Amount
from reservoirs.engine.lp.expression import Expression
from reservoirs.parts.keys import Flag, Flow, Section
from reservoirs.parts.node import Flows, Margin, Node, Rows, Step, Variable, mean_text
from reservoirs.parts.plant import Plant, PlantKeys
from reservoirs.parts.resolver import Resolver
from reservoirs.quantities.sampling import Quantity
from reservoirs.quantities.timeline import Floats, Timeline

_DIMS = "junction", "time"


def inflow_met(inflow: float, there: float) -> float:
    """A losing reach takes no more than there is."""
    return max(inflow, -there)


@dataclass(frozen=True, eq=False)
class Junction(Node):
    inflow: Floats
    min_flow: Floats | None
    flood_point: bool
    plant: Plant | None

    kind = "junction"
    variables: ClassVar = {
        "flow": Variable(_DIMS, "volume", "flow leaving the junction", True),
        "junction_inflow": Variable(_DIMS, "volume", "local inflow at the junction", True),
        "junction_energy": Variable(_DIMS, "energy", "run-of-river hydropower", True),
    }
    limits: ClassVar = {"min_flow": ("minimum flow", "lacks")}

    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows:
        arriving, inflow = sum(rivers, 0.0), step.inflows[self.name]
        if (self.inflow < 0).any():
            inflow = step.plan.apply(inflow_met, inflow, arriving)
        flow = arriving + inflow
        if self.min_flow is not None:
            step.require(flow, low=self.min_flow)
        flows = {"outflow": flow, "flow": flow, "junction_inflow": inflow}
        if self.plant:
            flows["energy"] = flows["junction_energy"] = self.plant.step(step, flow, flow, 0.0)
        return flows

    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows:
        flow = rows.program.positive(arriving + self.inflow)
        if self.min_flow is not None:
            rows.program.limit(self.name, "min_flow", flow - self.min_flow)
        energy = self.plant and self.plant.rows(rows, self, flow, flow, rows.nothing)
        if self.min_flow is not None and not rows.program.elastic:
            flow = flow.known_within(self.min_flow)
        return {"outflow": flow, "energy": energy}

    def outflow(self, run: Mapping[str, Floats]) -> Floats:
        return run["flow"]

    def exchanges(self, run: Mapping[str, Floats]) -> Iterator[tuple[int, Floats]]:
        yield 1, run["junction_inflow"]

    def margins(self, run: Mapping[str, Floats], timeline: Timeline) -> Iterator[Margin]:
        if self.min_flow is not None:
            yield "min_flow", run["flow"] - self.min_flow

    def facts(self) -> list[str]:
        facts = ["junction"] + [f"inflow {mean_text(self.inflow)}"] * bool(self.inflow.any())
        facts += ["plant"] * bool(self.plant)
        return facts + ([] if self.min_flow is None else [f"minimum flow {mean_text(self.min_flow)}"])


class JunctionKeys(Section):
    node: ClassVar[type[Node]] = Junction

    type: Literal["junction"]
    inflow: Flow | None = Field(default=None, description="Local inflow; negative for a losing reach")
    min_flow: Flow | None = Field(default=None, description="Least flow that must leave the junction")
    flood_point: Flag = Field(
        default=False, description="Whether `peak_flow` is measured here, not at the outlets"
    )
    plant: PlantKeys | None = Field(default=None, description="Run-of-river hydropower")

    def resolved(self, read: Resolver) -> Junction:
        inflow = read.series("inflow", self.inflow, Quantity.FLOW, signed=True)
        min_flow = read.optional("min_flow", self.min_flow, Quantity.FLOW)
        plant = self.plant.resolved(read) if self.plant else None
        return Junction(read.name, inflow, min_flow, self.flood_point, plant)
