"""A source: groundwater, desalination or an import. It yields what its links draw, at a cost."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.plan import Amount
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.parts.contexts import Aim, Allotment, Rows, Step
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.keys import FlowByLake, MoneyByLake, Section
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Margin, Variable, mean_text
from reservoirs.network.parts.resolver import Resolver


@dataclass(frozen=True, eq=False)
class Source(Node):
    max_flow: Floats
    min_flow: Floats
    cost: Floats | None

    kind = "source"
    variables: ClassVar = {
        "production": Variable(("supplier", "time"), "volume", "water from the source", True)
    }
    limits: ClassVar = {"min_flow": ("minimum flow", "lacks"), "max_flow": ("maximum flow", "is exceeded by")}

    @property
    def _has_minimum(self) -> bool:
        return bool(self.min_flow.any() or self.following("min_flow"))

    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows[Amount]:
        drawn, _ = step.draw(step.decider.sent(self), step.value(self, "max_flow"))
        production = sum(drawn.values(), 0.0)
        if self._has_minimum:
            step.require(production, low=step.value(self, "min_flow"))
        flows = Flows({"outflow": 0.0, "production": production, "measured": production}, drawn=drawn)
        if self.cost is not None:
            flows["cost"] = production * step.value(self, "cost")
        return flows

    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows[Expression]:
        drawn = rows.decider.draws(self)
        production = sum(drawn.values(), rows.nothing)
        rows.program.require(rows.value(self, "max_flow", production.high) - production, low=0.0)
        rows.program.limit(self.name, "min_flow", production - rows.value(self, "min_flow"))
        flows = Flows({"outflow": rows.nothing, "measured": production}, drawn=drawn)
        if rows.counts(self, "cost"):
            flows["cost"] = rows.priced(self, "cost", production)
        return flows

    def allot(self, allot: Allotment, arriving: Sum, piped: Sum, drawn: Sum) -> Flows[Sum]:
        production = allot.program.bounded(drawn, allot.value(self, "max_flow"))
        allot.program.share((Aim.TIES,), production)
        if self._has_minimum:
            allot.limit(production, low=allot.value(self, "min_flow"))
        if self.cost is not None:
            allot.spend(production, allot.value(self, "cost"))
        return Flows({"outflow": Sum(), "measured": production})

    def outflow(self, run: Mapping[str, Floats]) -> Floats:
        return run["production"]

    def exchanges(self, run: Mapping[str, Floats]) -> Iterator[tuple[int, Floats]]:
        yield 1, run["production"]

    def margins(self, run: Mapping[str, Floats], timeline: Timeline) -> Iterator[Margin]:
        yield "min_flow", np.where(self.min_flow > 0, run["production"] - self.min_flow, np.inf)
        yield "max_flow", self.max_flow - run["production"]

    def facts(self) -> list[str]:
        most = f"up to {mean_text(self.max_flow)}" if np.isfinite(self.max_flow).all() else "unlimited"
        if self.is_ruled("max_flow"):
            most = "limited by a rule"
        return ["source", most] + ([] if self.cost is None else [f"cost {self.mean_of('cost')}"])


class SourceKeys(Section):
    node: ClassVar[type[Node]] = Source
    type: Literal["source"]
    max_flow: FlowByLake | None = Field(
        default=None, description="Most that it yields; unlimited if not given"
    )
    min_flow: FlowByLake | None = Field(default=None, description="Least that must be taken from it")
    cost: MoneyByLake | None = Field(default=None, description="Per unit taken")

    def resolved(self, read: Resolver) -> Source:
        least, most = read.flow_range(self.min_flow, self.max_flow)
        return Source(read.name, most, least, read.optional("cost", self.cost, Quantity.BENEFIT, signed=True))
