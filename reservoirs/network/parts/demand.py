"""A demand: a user of water, on the river or at the end of intakes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.plan import Amount, larger
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.contexts import Aim, Allotment, Rows, Step
from reservoirs.network.parts.features import Feature, Use, used
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.keys import (
    Flag,
    FlowByLake,
    MoneyByLake,
    Priority,
    Section,
    Share,
    ShareByLake,
)
from reservoirs.network.parts.node import NO_OUTLET, Node
from reservoirs.network.parts.part import Variable
from reservoirs.network.parts.resolver import Resolver

_DIMS = "demand", "time"


def serve(asked: float, piped: float, river: float, most: float, returned: float) -> tuple[float, float]:
    """The supply, from pipes first and then the river, and the flow that goes on with its return flow."""
    taken = max(min(asked - piped, river, most), 0.0)
    supply = min(piped + taken, asked)
    return supply, river - taken + returned * supply


@dataclass(frozen=True, eq=False)
class Demand(Node):
    demand: Floats
    serve: Floats | None  # the share of the demand that is asked for
    priority: float  # infinite for one with no claim
    weight: float
    return_share: float
    benefit: Floats | None
    # Pipes may bring more than it takes where controlled links leave it, or where the water was sent earlier.
    is_on_a_main: bool = False
    is_piped_late: bool = False

    kind = "demand"
    variables: ClassVar = {
        "supply": Variable(_DIMS, "volume", "water supplied", True),
        "deficit": Variable(_DIMS, "volume", "demand not met", True),
        "passing_flow": Variable(_DIMS, "volume", "flow leaving the demand, with its return flow", True),
    }

    limits: ClassVar = NO_OUTLET

    @property
    def claims(self) -> tuple[float, ...]:
        return (self.priority,) if self.priority < np.inf else ()

    def asked(self, value: Callable[[Any, str], Any]) -> Any:
        return value(self, "demand") if self.serve is None else value(self, "demand") * value(self, "serve")

    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows[Amount]:
        river = sum(rivers, 0.0)
        piped = sum(pipes, 0.0)
        if step.decider.chooses_all:  # then the supply is a decision, whichever way the water came
            river = river + piped
            piped = 0.0
        most = step.decider.take(self, river, piped)
        supply, passing = step.plan.apply(
            serve, self.asked(step.value), piped, river, most, self.return_share
        )
        demand = step.value(self, "demand")
        deficit = demand - supply
        flows = self.passed_on(step, passing)
        flows.update(passing_flow=passing, supply=supply, measured=supply, demand=demand, deficit=deficit)
        flows.shortfalls = [deficit for _ in self.claims]
        if self.benefit is not None:
            flows["benefit"] = supply * step.value(self, "benefit")
        return flows

    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows[Expression]:
        asked = demand = rows.value(self, "demand")
        if self.serve is not None:
            asked = rows.program.product(
                demand, rows.value(self, "serve"), f"the restricted demand of {self.name}"
            )
        if self.is_on_a_main or self.is_piped_late:
            arriving = arriving + piped
            piped = rows.nothing
        taken = rows.decider.take(self, asked, arriving, piped)
        piped = piped.known_within(0.0, asked.high)
        supply = (piped + taken).known_within(0.0, asked.high)
        most = arriving.high + self.return_share * piped.high
        passing = (arriving - taken + supply * self.return_share).known_within(0.0, most)
        deficit = (demand - supply).known_within(0.0)
        earned = {"benefit": rows.priced(self, "benefit", supply)} if rows.counts(self, "benefit") else {}
        flows = self.rows_passed_on(rows, passing)
        flows.update(earned, supply=supply, measured=supply, demand=demand, deficit=deficit)
        flows.shortfalls = [deficit for _ in self.claims]
        return flows

    def allot(self, allot: Allotment, arriving: Sum, piped: Sum, drawn: Sum) -> Flows[Sum]:
        program = allot.program
        asked = allot.asked(self.asked(allot.value))
        is_all_piped = bool(
            piped.weights and not (arriving.weights or self.is_on_a_main or self.is_piped_late)
        )
        supply = program.bounded(piped, asked) if is_all_piped else program.variable(asked)
        if self.claims:
            allot.claim(self.priority, supply)
        else:
            program.share((Aim.UPSTREAM,), supply)
        if self.benefit is not None:
            allot.spend(supply, allot.value(self, "benefit") * -1.0)
        if piped.weights and not (is_all_piped or self.is_on_a_main):
            if self.is_piped_late:
                # What was sent earlier may be too much, but no more is sent than is asked for.
                allot.limit(supply - piped, low=0.0)
            else:
                program.bounded(supply - piped)
        left = Sum() if is_all_piped else program.bounded(arriving + piped - supply)
        outflow = left + supply * self.return_share - drawn
        outflow = program.bounded(outflow) if drawn.weights else outflow
        return Flows({"outflow": outflow, "measured": supply}, served=[supply])

    def features(self) -> list[Use]:
        own = {
            Feature.RESTRICTION: self.serve is not None and not self.following("serve"),
            Feature.NO_CLAIM: not self.claims,
            Feature.NEGATIVE_BENEFIT: self.benefit is not None and (self.benefit < 0).any(),
        }
        return super().features() + used(self.name, own)

    def needed_above(self, step: Step, needed_below: Amount, supplied: Amount, piped: Amount) -> Amount:
        beyond_its_return = larger(step.plan, needed_below - supplied * self.return_share, 0.0)
        return supplied - piped + beyond_its_return

    def shortfalls(self, run: Mapping[str, Floats]) -> list[Floats]:
        return [self.demand - run["supply"] for _ in self.claims]

    def outflow(self, run: Mapping[str, Floats]) -> Floats:
        return run["passing_flow"]

    def exchanges(self, run: Mapping[str, Floats]) -> Iterator[tuple[int, Floats]]:
        yield -1, run["supply"] * (1 - self.return_share) if self.return_share else run["supply"]

    def facts(self) -> list[str]:
        return [
            f"demand {self.mean_of('demand')}",
            f"priority {self.priority}" if self.claims else "no priority",
        ]


class DemandKeys(Section):
    node: ClassVar[type[Node]] = Demand

    type: Literal["demand"]
    demand: FlowByLake = Field(description="What is asked for")
    serve: ShareByLake | None = Field(
        default=None,
        description="Share of the demand to serve, as under restrictions; the deficit counts from all of it",
    )
    priority: Priority | None = Field(
        default=1,
        description="1 is served first; `null` has no claim, and is served where its `benefit` pays",
    )
    weight: float = Field(default=1.0, gt=0, lt=1e20, description="Of its deficit in an objective")
    return_share: Share = Field(default=0.0, description="Part of the supply that goes on downstream")
    benefit: MoneyByLake | None = Field(default=None, description="Per unit supplied")
    drains: Flag = Field(
        default=True, description="If false, and it has no river link, no water may leave the system here"
    )

    def resolved(self, read: Resolver) -> Demand:
        demand = read.series("demand", self.demand, Quantity.FLOW)
        benefit = read.optional("benefit", self.benefit, Quantity.BENEFIT, signed=True)
        served = read.optional("serve", self.serve, Quantity.SHARE)
        priority = self.priority or np.inf
        return Demand(
            read.name, demand, served, priority, self.weight, self.return_share, benefit, drains=self.drains
        )
