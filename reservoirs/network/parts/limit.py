"""A limit that several flows share: a licence, a joint capacity, or a blend."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, FiniteFloat

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.plan import Amount, Value, greater
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import KeyedError, keyed
from reservoirs.network.parts.contexts import Allotment, Rows, Step, excess
from reservoirs.network.parts.features import Feature, Use, used
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.keys import Allowance, Date, FixedAmount, FlowByLake, Name, Section
from reservoirs.network.parts.licence import Licence, periods_of
from reservoirs.network.parts.part import Margin, Part, Variable
from reservoirs.network.parts.resolver import Resolver
from reservoirs.network.parts.state import Carried, StateVariable

_DIMS = "limit", "time"


@dataclass(frozen=True, eq=False)
class Limit(Part):
    of: tuple[str, ...]
    weights: tuple[float, ...]
    min_flow: Floats
    max_flow: Floats
    shares: tuple[float, ...]  # of each flow in a blend
    licence: Licence | None

    kind = "limit"
    variables: ClassVar = {
        "limit_flow": Variable(_DIMS, "volume", "sum of the flows under the limit", True),
        "licence_left": Variable(_DIMS, "volume", "what is left of the licence at the end of the step"),
        "blend_error": Variable(_DIMS, "volume", "most by which a flow misses its share of the blend", True),
    }
    limits: ClassVar = {
        "min_flow": ("minimum flow", "lacks"),
        "max_flow": ("maximum flow", "is exceeded by"),
        "licence": ("licensed volume", "is exceeded by"),
        "ratios": ("blend", "is missed by"),
    }

    def sums(self, measured: Mapping[str, Any], nothing: Any) -> tuple[Any, list[Any]]:
        """The weighted sum, and how far each flow is from its share of a blend."""
        flows = [measured[name] for name in self.of]
        whole = sum(flows, nothing)
        misses = [flow - whole * share for flow, share in zip(flows, self.shares, strict=False)]
        return sum((flow * weight for flow, weight in zip(flows, self.weights, strict=True)), nothing), misses

    @property
    def _has_range(self) -> bool:
        return bool(self.follows or np.isfinite(self.min_flow).any() or np.isfinite(self.max_flow).any())

    def _used(self, step: Step) -> Value:
        return step.state(self, Carried.LICENCE_USED)

    def step(self, step: Step, measured: Mapping[str, Amount]) -> Flows[Amount]:
        flow, misses = self.sums(measured, 0.0)
        flows = Flows({"limit_flow": flow})
        if self._has_range:
            step.require(flow, step.value(self, "min_flow"), step.value(self, "max_flow"))
        for miss in misses:
            step.require(miss, 0.0, 0.0)
            size = step.plan.apply(excess, miss, 0.0, 0.0)
            flows["blend_error"] = step.plan.apply(greater, flows.get("blend_error", 0.0), size)
        if licence := self.licence:
            taken = self._used(step) + flow
            step.require(taken, high=np.where(licence.ends, licence.volumes, np.inf))
            step.carry(self._used(step), taken * (1.0 - licence.ends))
            flows["licence_left"] = licence.volumes - taken
        return flows

    def rows(self, rows: Rows, measured: Mapping[str, Expression]) -> None:
        program = rows.program
        flow, misses = self.sums(measured, rows.nothing)
        if np.isfinite(self.min_flow).all():
            program.limit(self.name, "min_flow", flow - rows.value(self, "min_flow"))
        program.limit(self.name, "max_flow", rows.value(self, "max_flow", flow.high) - flow)
        for side in (side for miss in misses[1:] for side in (miss, -miss)):
            program.limit(self.name, "ratios", side)
        if licence := self.licence:
            period = np.cumsum(licence.ends) - licence.ends
            slack = program.slack(self.name, "licence", np.flatnonzero(licence.ends))[period]
            program.require(
                flow - slack * licence.ends.astype(float), high=licence.volumes[licence.ends], rows=period
            )

    def allot(self, allot: Allotment, measured: Mapping[str, Sum], earlier: Sum) -> Sum:
        """Returns what the allocation has counted against the licence so far."""
        flow, misses = self.sums(measured, Sum())
        if self._has_range:
            allot.limit(flow, allot.value(self, "min_flow"), allot.value(self, "max_flow"))
        for miss in misses[1:]:
            allot.limit(miss, 0.0, 0.0)
        if self.licence:
            allot.limit(earlier + flow, high=self.licence.volumes - self._used(allot.step))
        so_far: Sum = earlier + flow
        return so_far

    def features(self) -> list[Use]:
        return used(self.name, {Feature.LIMIT: True}) + super().features()

    def state_variables(self) -> list[StateVariable]:
        """What was used before the run is taken off the licence, so this starts from nothing."""
        return [StateVariable(self.name, Carried.LICENCE_USED, (0.0,), "used")] if self.licence else []

    def margins(self, run: Mapping[str, Floats], timeline: Timeline) -> Iterator[Margin]:
        flow = run["limit_flow"]
        yield "min_flow", flow - self.min_flow
        yield "max_flow", self.max_flow - flow
        if self.licence:
            yield "licence", np.where(self.licence.ends, run["licence_left"], np.nan)
        if self.shares:
            yield "ratios", np.where(run["blend_error"] > 0, -run["blend_error"], np.inf)


class LimitKeys(Section):
    of: tuple[Name, ...] = Field(
        min_length=1,
        description="Sources, demands (their supply), junctions, lakes (release and draws), or links as `a to b`",
    )
    weights: tuple[FiniteFloat, ...] | None = Field(
        default=None, description="Of each flow in the sum; 1 if not given"
    )
    max_flow: FlowByLake | None = Field(default=None, description="Most of the sum in a step")
    min_flow: FlowByLake | None = Field(default=None, description="Least of the sum in a step")
    ratios: tuple[Annotated[FiniteFloat, Field(ge=0)], ...] | None = Field(
        default=None, description="A blend: the flows keep these proportions, such as `[1, 3]`"
    )
    yearly: Allowance | None = Field(
        default=None, description="A licence for each year; whole in a part year"
    )
    monthly: Allowance | None = Field(default=None, description="A licence for each month")
    total: Allowance | None = Field(default=None, description="A licence for the whole run")
    renewed: Date | None = Field(
        default=None, description="MM-DD of a yearly licence; `time.year_start` if not given"
    )
    used: FixedAmount | None = Field(
        default=None, description="What was used of the licence before the first step"
    )

    def resolved(self, read: Resolver) -> Limit:
        for key in ("weights", "ratios"):
            if (given := getattr(self, key)) is not None and (len(given) != len(self.of) or not any(given)):
                raise KeyedError(
                    read.keys(key), f"give {len(self.of)} numbers, one for each of `of`, not all 0."
                )
        least, most = read.flow_range(self.min_flow, self.max_flow, -np.inf)
        licence = self.licence(read)
        if not (licence or self.ratios or self.min_flow or self.max_flow):
            raise KeyedError(
                read.place, "this limits nothing. Add max_flow, min_flow, ratios, yearly, monthly or total."
            )
        shares = tuple(ratio / sum(self.ratios or ()) for ratio in self.ratios or ())
        return Limit(read.name, self.of, self.weights or (1.0,) * len(self.of), least, most, shares, licence)

    def licence(self, read: Resolver) -> Licence | None:
        timeline = read.sampler.timeline
        given = [key for key in ("yearly", "monthly", "total") if getattr(self, key)]
        if len(given) > 1:
            raise KeyedError(
                read.keys(given[1]), f"a limit has one period. Give {given[0]} a limit of its own."
            )
        if (self.renewed and given != ["yearly"]) or (self.used and not given):
            raise KeyedError(
                read.place, "renewed is for a yearly licence, and used for any licence. Add one."
            )
        if not given:
            return None
        with keyed(read.keys("renewed")):
            periods = periods_of(timeline, given[0], self.renewed)
        with keyed(read.keys(given[0])):
            amount, unit = read.amount(getattr(self, given[0]), Quantity.LICENCE)
            volumes = amount * periods.lengths(unit, read.sampler)
        with keyed(read.keys("used")):
            taken = read.amount(self.used, Quantity.VOLUME)[0] if self.used else 0.0
        numbers = periods.numbers
        ends = np.diff(numbers, append=np.inf) != 0
        return Licence(np.where(numbers == numbers[0], np.maximum(volumes - taken, 0.0), volumes), ends)
