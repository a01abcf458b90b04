"""A demand: a user of water, on the river or at the end of intakes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import Field

from reservoirs.engine.kernel.plan import Amount
from reservoirs.engine.lp.expression import Expression
from reservoirs.parts.keys import Benefit, Flow, Section, Share, Whole
from reservoirs.parts.node import Flows, Node, Rows, Step, Variable, mean_text
from reservoirs.parts.resolver import Resolver
from reservoirs.quantities.sampling import Quantity
from reservoirs.quantities.timeline import Floats

_DIMS = "demand", "time"


def serve(demand: float, piped: float, river: float, most: float, returned: float) -> tuple[float, float]:
    """The supply, from intakes first and then the river, and the flow that goes on with its return flow."""
    taken = max(min(demand - piped, river, most), 0.0)
    supply = min(piped + taken, demand)
    return supply, river - taken + returned * supply


@dataclass(frozen=True, eq=False)
class Demand(Node):
    demand: Floats
    priority: int
    return_share: float
    benefit: Floats | None

    kind = "demand"
    variables: ClassVar = {
        "supply": Variable(_DIMS, "volume", "water supplied", True),
        "deficit": Variable(_DIMS, "volume", "demand not met", True),
        "passing_flow": Variable(_DIMS, "volume", "flow leaving the demand, with its return flow", True),
    }

    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows:
        river, piped = sum(rivers, 0.0), sum(pipes, 0.0)
        most = step.decider.take(self, river, piped)
        supply, passing = step.plan.apply(serve, self.demand, piped, river, most, self.return_share)
        return {"outflow": passing, "passing_flow": passing, "supply": supply}

    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows:
        piped = piped.known_within(0.0, self.demand)
        taken = rows.decider.take(self, arriving, piped)
        supply = (piped + taken).known_within(0.0, self.demand)
        most = arriving.high + self.return_share * piped.high
        passing = (arriving - taken + supply * self.return_share).known_within(0.0, most)
        return {"outflow": passing, "supply": supply}

    def derived(self, run: Mapping[str, Floats]) -> dict[str, Floats]:
        return {"deficit": self.demand - run["supply"]}

    def outflow(self, run: Mapping[str, Floats]) -> Floats:
        return run["passing_flow"]

    def exchanges(self, run: Mapping[str, Floats]) -> Iterator[tuple[int, Floats]]:
        yield -1, run["supply"] * (1 - self.return_share) if self.return_share else run["supply"]

    def facts(self) -> list[str]:
        return [f"demand {mean_text(self.demand)}", f"priority {self.priority}"]


class DemandKeys(Section):
    node: ClassVar[type[Node]] = Demand

    type: Literal["demand"]
    demand: Flow = Field(description="What is asked for")
    priority: Whole = Field(default=1, ge=1, description="1 is served first; among equals, upstream first")
    return_share: Share = Field(default=0.0, description="Part of the supply that goes on downstream")
    benefit: Benefit | None = Field(default=None, description="Per unit supplied")

    def resolved(self, read: Resolver) -> Demand:
        demand = read.series("demand", self.demand, Quantity.FLOW)
        benefit = read.optional("benefit", self.benefit, Quantity.BENEFIT, signed=True)
        return Demand(read.name, demand, self.priority, self.return_share, benefit)
