"""A link: a reach of river, or a controlled flow such as an intake, a canal or a pumped main."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.plan import Amount, Value, lesser
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.sampling import Quantity, Sampler
from reservoirs.core.quantities.series import UNLIMITED
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError, keyed
from reservoirs.network.formulas.expressions import Known, Reading, Stages
from reservoirs.network.parts.contexts import Allotment, Rows, Step
from reservoirs.network.parts.features import Feature, Use, used
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.following import Following
from reservoirs.network.parts.keys import (
    FixedLevel,
    Flag,
    Flow,
    FlowByLake,
    MoneyByLake,
    Name,
    Section,
    Share,
    Whole,
)
from reservoirs.network.parts.part import Margin, Part, Variable
from reservoirs.network.parts.pump import Pump, PumpKeys
from reservoirs.network.parts.resolver import Resolver
from reservoirs.network.parts.routing import Routing, RoutingKeys
from reservoirs.network.parts.state import Carried, StateVariable

WITHDRAWAL = Variable(("intake", "time"), "volume", "withdrawal from the lake", True)


@dataclass(frozen=True, eq=False)
class Link(Part):
    """A river takes its share of what its node leaves. The flow of a controlled link is a decision."""

    source: str
    target: str
    lag: int
    loss: float
    share: float
    in_transit: Floats  # what arrives in each of the first `lag` steps
    routing: Routing | None
    intake: bool
    controlled: bool
    min_flow: Floats
    max_flow: Floats
    cost: Floats | None
    pump: Pump | None
    target_flow: Floats | None = None

    kind = "link"
    variables: ClassVar = {
        "link_flow": Variable(("link", "time"), "volume", "flow entering the link", True),
        "pumping_energy": Variable(("link", "time"), "energy", "energy used by the pump", True),
    }
    limits: ClassVar = {
        "min_flow": ("minimum flow", "lacks"),
        "max_flow": ("maximum flow", "is exceeded by"),
        "loop": ("water that goes round only to be lost", "comes to"),
        "pump.reversible": ("water that is both pumped and turbined", "comes to"),
    }

    @property
    def delivered(self) -> float:
        """The part of the source's outflow, or of a controlled flow, that arrives."""
        return self.share * (1 - self.loss)

    @property
    def label(self) -> str:
        return self.name

    @property
    def has_cost(self) -> bool:
        return self.cost is not None or bool(self.pump and self.pump.price is not None)

    @property
    def has_minimum(self) -> bool:
        return bool(self.min_flow.any() or self.following("min_flow"))

    def within_capacity(self, step: Step, wish: Amount) -> Amount:
        return (
            step.plan.apply(lesser, wish, step.value(self, "max_flow"))
            if np.isfinite(self.max_flow).any() or self.following("max_flow")
            else wish
        )

    def lagged(self, step: Step) -> Value:
        return step.state(self, Carried.IN_TRANSIT)

    def carry(self, step: Step, sent: Amount) -> Amount:
        """What arrives: Eq. 21, one entry of M at a time."""
        flow = sent * self.delivered
        if self.lag:
            step.carry(self.lagged(step), flow)
            flow = self.lagged(step)
        return self.routing.step(step, self, flow) if self.routing else flow

    def step(self, step: Step, sent: Amount, storages: Mapping[str, Amount]) -> Flows[Amount]:
        """Its limit and its costs, given the lakes' mean storages."""
        flows = Flows({"link_flow": sent * self.share, "measured": sent * self.share})
        if self.has_minimum:
            step.require(sent, low=step.value(self, "min_flow"))
        if self.pump:
            flows["pumping_energy"] = sent * self.pump.lift(step.plan, self._ends(storages))
        if self.has_cost:
            flows["cost"] = sent * self._price(step, step.value, storages)
        return flows

    def _ends(self, storages: Mapping[str, Any]) -> list[Any]:
        return [storages.get(self.source), storages.get(self.target)]

    def _price(self, step: Step, value: Callable[[Part, str], Any], storages: Mapping[str, Amount]) -> Amount:
        price: Amount = 0.0 if self.cost is None else value(self, "cost")
        if self.pump and self.pump.price is not None:
            return price + self.pump.lift(step.plan, self._ends(storages)) * self.pump.price
        return price

    def carry_rows(self, rows: Rows, sent: Expression) -> Expression:
        flow = (sent * self.delivered).delayed(self.in_transit)
        return self.routing.rows(rows.program, flow) if self.routing else flow

    def rows(self, rows: Rows, sent: Expression, storages: Mapping[str, Expression]) -> Flows[Expression]:
        flows = Flows({"measured": sent * self.share, "cost": rows.nothing})
        if self.following("max_flow"):
            rows.program.require(rows.value(self, "max_flow", sent.high) - sent, low=0.0)
        if self.has_minimum:
            rows.program.limit(self.name, "min_flow", sent - rows.value(self, "min_flow"))
        if self.cost is not None and rows.counts(self, "cost"):
            flows["cost"] = rows.priced(self, "cost", sent)
        if self.pump and (
            rows.counts(self, "pumping_energy") or (self.pump.price is not None and rows.counts(self, "cost"))
        ):
            flows["pumping_energy"] = energy = self.pump.rows(
                rows.program, self.name, sent, self._ends(storages)
            )
            flows["cost"] += energy * (0.0 if self.pump.price is None else self.pump.price)
        return flows

    def allot(self, allot: Allotment) -> Sum:
        """A controlled flow."""
        sent = allot.program.variable(allot.value(self, "max_flow"))
        if self.has_minimum:
            allot.limit(sent, low=allot.value(self, "min_flow"))
        allot.spend(sent, self._price(allot.step, allot.value, allot.step.storages))
        allot.move(sent, 1.0)
        return sent

    def features(self) -> list[Use]:
        own = {
            Feature.TRANSFER: self.controlled and not self.intake,
            Feature.LINK_LIMIT: self.min_flow.any() or np.isfinite(self.max_flow).any(),
            Feature.LINK_COST: self.cost is not None,
            Feature.PUMP: self.pump,
            Feature.TARGET: self.target_flow is not None,
            Feature.LAG: self.lag,
            Feature.ROUTING: self.routing,
            Feature.SPLIT: self.share < 1,
        }
        return super().features() + used(self.name, own)

    def state_variables(self) -> list[StateVariable]:
        routed = self.routing.state_variables(self) if self.routing else []
        if not self.lag:
            return routed
        return [StateVariable(self.name, Carried.IN_TRANSIT, tuple(self.in_transit), "initial"), *routed]

    @property
    def stored(self) -> float:
        """In transit before the first step."""
        return float(self.in_transit.sum()) + (self.routing.stored if self.routing else 0.0)

    def held(self, sent: Floats) -> Floats:
        """How much more is in transit after each step of a run than before it."""
        entering = sent * self.delivered
        first = np.broadcast_to(self.in_transit, (*sent.shape[:-1], self.lag))
        arriving = np.concatenate([first, entering], axis=-1)[..., : sent.shape[-1]]
        return entering - (self.routing.of(arriving) if self.routing else arriving)

    def margins(self, run: Mapping[str, Floats], timeline: Timeline) -> Iterator[Margin]:
        if "link_flow" in run:
            yield "min_flow", np.where(self.min_flow > 0, run["link_flow"] - self.min_flow, np.inf)
            yield "max_flow", self.max_flow - run["link_flow"]


class LinkKeys(Section):
    source: Name = Field(alias="from", description="Upstream node")
    to: Name = Field(description="Downstream node")
    lag: Whole = Field(default=0, ge=0, description="Travel time, in steps")
    loss: Share = Field(default=0.0, lt=1, description="Part of the flow that is lost on the way")
    share: Share | None = Field(
        default=None, description="Part of the node's outflow at a split; one link may take the rest"
    )
    initial: Flow | None = Field(
        default=None,
        description="Flow in transit: what arrives in each of the first `lag` steps; steady, if it is routed",
    )
    intake: Flag = Field(default=False, description="Straight from a lake to a demand, past the turbines")
    controlled: Flag = Field(
        default=False, description="Its flow is a decision. Intakes and links from a source always are"
    )
    max_flow: FlowByLake | None = Field(default=None, description="Capacity of a controlled link")
    min_flow: FlowByLake | None = Field(default=None, description="Least flow of a controlled link")
    min_level: FixedLevel | None = Field(
        default=None, description="A link from a lake is dry in a step that starts below this level"
    )
    cost: MoneyByLake | None = Field(default=None, description="Per unit that enters a controlled link")
    pump: PumpKeys | None = Field(
        default=None, description="Lifts the flow of a controlled link, and uses energy"
    )
    target: FlowByLake | None = Field(
        default=None,
        description="What a controlled link carries under `priority` if it can, as on a pumping timetable",
    )
    routing: RoutingKeys | None = Field(default=None, description="Muskingum routing, after any lag")

    def is_controlled(self, nodes: Mapping[str, Any]) -> bool:
        return self.controlled or self.intake or nodes[self.source].type == "source"

    def resolved(self, read: Resolver, share: float) -> Link:
        with keyed(read.keys("initial")):
            in_transit = _in_transit(self, read.sampler)
        with keyed(read.keys("routing")):
            routing = (
                self.routing.resolved(read.sampler.timeline, float(in_transit[0])) if self.routing else None
            )
        least, most = read.flow_range(self.min_flow, self.max_flow)
        if self.min_level:
            read.follows.append(self._dry_below(read, most))
        cost = read.optional("cost", self.cost, Quantity.BENEFIT, signed=True)
        pump = self.pump.resolved(read, (self.source, self.to)) if self.pump else None
        way = self.lag, self.loss, share, in_transit[: self.lag], routing
        return Link(
            read.name,
            self.source,
            self.to,
            *way,
            self.intake,
            self.is_controlled(read.nodes),
            least,
            most,
            cost,
            pump,
            read.optional("target", self.target, Quantity.FLOW),
        )

    def _dry_below(self, read: Resolver, most: Floats) -> Following:
        with keyed(read.keys("min_level")):
            if not (lake := read.lake(self.source)) or read.follows_run("max_flow"):
                raise InputError(
                    "this is for a link from a lake, whose max_flow follows no lake or rule already."
                )
            storage = lake.read.storage_at(
                read.series("min_level", self.min_level, Quantity.LEVEL, signed=True)
            )
        values = Known(most), Known(np.zeros(most.shape[-1]))
        return Following(
            "max_flow", Stages(Reading(self.source, "storage"), (Known(storage),), values, False)
        )


def _in_transit(link: LinkKeys, sampler: Sampler) -> Floats:
    count = max(link.lag, 1)
    if link.initial is None:
        return np.zeros(count)
    form = link.initial.form
    given = link.initial.record
    if not (link.lag or link.routing):
        raise InputError("nothing can be in transit on a link without a lag. Add lag, or remove initial.")
    if form != "constant" and (form != "values" or given.edges is not None or given.values.shape != (count,)):
        raise InputError(f"give one flow, or a list of {link.lag}: one for each step of the lag.")
    if not ((given.values >= 0) & (given.values < UNLIMITED)).all():
        raise InputError("flow in transit must be a number, and not negative.")
    unit = sampler.unit(link.initial.units, Quantity.FLOW)
    return given.values * sampler.factor(unit) * np.resize(sampler.durations(unit), count)
