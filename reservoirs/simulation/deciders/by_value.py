"""Deciding by the value of water: the best for this step plus the worth of what is left.

The rows are those of the allocation by priority. Its aims become prices, beside the objective's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np

from reservoirs.core.allocation.program import Sum
from reservoirs.core.allocation.weighted import EndWorth, WeightedProgram
from reservoirs.core.kernel.plan import Amount, Value, ahead, larger
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Aim, Allotment, RatedFlows, Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.allocation import Allocation
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.priority import Priority
from reservoirs.simulation.deciders.tariff import Charge, Tariff, charges, claim_prices

_LIMIT = 100.0  # what breaking one costs while values are learned, as a multiple of the dearest claim's
_SPENDING = 1e-4  # of a usual price: what the dearest cost counts for, if the objective leaves it out
_TIES = {Aim.KEEPING: 1e-5, Aim.UPSTREAM: 1e-6, Aim.MOVING: 1e-6}  # as shares of a usual price
# What a step that is carried out meets in turn, before any price: physics, its own limits, and those beyond a delay.
_FIRST_AIMS: tuple[Callable[[tuple[float, ...]], bool], ...] = (
    lambda aim: aim < (Aim.LIMITS, 0),
    lambda aim: aim == (Aim.LIMITS, 0),
    lambda aim: aim[0] == Aim.LIMITS and aim[1] > 0,
)


class Stock(NamedTuple):
    """What one step leaves to the next: a lake's storage, its release, its year's release, or a licence's use."""

    part: Any
    key: str  # "storage", or the name of the part's state in a step

    @property
    def name(self) -> str:
        return str(self.part.name if self.key == "storage" else f"{self.part.name}: {self.key}")


def stocks_of(basin: Basin) -> list[Stock]:
    """The lakes come first."""
    stocks = [Stock(lake, "storage") for lake in basin.reservoirs]
    stocks += [Stock(lake, "release") for lake in basin.reservoirs if lake.ramp]
    stocks += [Stock(lake, "year") for lake in basin.reservoirs if lake.yearly]
    return stocks + [Stock(limit, "used") for limit in basin.limits if limit.licence]


@dataclass(frozen=True, eq=False, kw_only=True)
class Valuing(Control):
    """It compares as any Control does, so give each a basin with a cache of its own."""

    tariff: Tariff
    planes: Floats  # as `EndWorth` has them
    pieces: int  # of each squared cost
    is_final: bool = True  # whether the decision is carried out. Limits then come before any price


def unless_unsolved(cost: float, earlier_cost: float) -> float:
    return cost if earlier_cost < inf else inf


class ValuedAllocation(Allocation):
    new_program = WeightedProgram
    program: WeightedProgram

    def __init__(
        self,
        step: Step,
        basin: Basin,
        guess: dict[str, RatedFlows],
        tariff: Tariff,
        steady: dict[Part, Amount] | None = None,
    ) -> None:
        self._tariff = tariff
        self._claims = claim_prices(basin, tariff)
        self._kept: dict[str, Sum] = {}
        self.charged: list[Charge] = []
        super().__init__(step, basin, guess, any(junction.is_limit for junction in basin.junctions), steady)
        for link, flow in (item for sent in self._sent for item in sent.items() if item[0].controlled):
            self._charge(link, Flows({"measured": flow}))

    def _written(self, node: Node, allot: Allotment) -> Flows[Sum]:
        program = self.program
        before = len(self.program.shared)
        flows = super()._written(node, allot)
        self._charge(node, flows)
        served = {aim[1]: x for aim, x in program.shared[before:] if aim[0] == Aim.CLAIMS}
        if isinstance(node, Reservoir):
            self._kept[node.name] = self._storage(node, allot, flows)
        for rank, x in (
            {np.inf: flows["measured"]} if isinstance(node, Demand) and not served else served
        ).items():
            if (own := self._claims.get((node.name, rank))) and isinstance(node, Reservoir):
                program.sway(x, -own.price)  # counted in every step, a zone would outweigh its seniors
            elif own:
                whole = allot.asked(allot.value(node, "demand" if isinstance(node, Demand) else "min_flow"))
                program.charge(x, -own.price, own.curve, whole)
        return flows

    def _storage(self, lake: Reservoir, allot: Allotment, flows: Flows[Sum]) -> Sum:
        """At the step's end. A minimum that rises must be met from what the lake was left with."""
        step = self.step
        bottom = ahead(lake.storage_min, allot.ahead)
        known = self.program.known
        start = step.storages[lake.name]
        losses = lake.losses if not allot.ahead else None
        least_loss = losses.step(step.plan, start, bottom) if losses else 0.0
        if not allot.ahead and (rises := lake.storage_min > np.roll(lake.storage_min, 1)).any():
            water = known(start + step.inflows[lake.name] - least_loss) + flows["arriving"]
            allot.limit(water, low=np.where(rises, lake.storage_min, -np.inf))
        # What is kept counts the losses of a lake that ends at its bottom.
        storage: Sum = flows["kept"] + known(
            bottom + least_loss - (losses.step(step.plan, start, start) if losses else 0.0)
        )
        return storage

    def _charge(self, part: Any, flows: Flows[Sum]) -> None:
        for name in self._tariff.gains:
            for charge in charges(name, self._tariff, self.step, self.basin, self.program, part, flows):
                self.program.charge(*charge)
                self.charged.append(charge)

    def left(self, stock: Stock) -> Sum:
        """The stock at the step's end. A lake below a delay is taken when the present releases reach it."""
        part = stock.part
        known = self.program.known
        if stock.key == "storage":
            return self._kept[part.name]
        if stock.key == "release":
            release: Sum = self.flows[part.name]["release"]
            return release
        measured = {name: flows["measured"] for name, flows in self.flows.items()}
        measured |= {link.name: sent * link.share for link, sent in self.sent.items()}
        added: Sum = (
            self.flows[part.name]["release"] if stock.key == "year" else part.sums(measured, Sum())[0]
        )
        return added + known(self.step.state(part, stock.key))

    def solve(self, stocks: list[Sum], end: EndWorth, control: Valuing) -> tuple[Amount, list[Value]]:
        tops = [price.top for price in self._claims.values() if price.top]
        usual = self._tariff.steepest + min(tops, default=0.0) or 1.0
        dearest = self._tariff.steepest + max(tops, default=0.0)
        limit = _LIMIT * max(dearest, usual)

        def weight_of(aim: tuple[float, ...]) -> tuple[float, bool]:
            if aim < (Aim.LIMITS, 0):  # physics
                return 100 * limit, False
            if aim[0] == Aim.LIMITS:
                return limit, True
            if aim[0] == Aim.SPENDING:
                return _SPENDING * usual, False
            if aim[0] in _TIES or aim[0] == Aim.CLAIMS:
                return usual * _TIES.get(Aim(int(aim[0])), 0.0), False
            # Flood space is not for keeping water, and decisions above a routed reach are held steady.
            return limit / (2 if aim[0] == Aim.STEADY else 10), False

        if control.is_final:
            for is_meant in _FIRST_AIMS:
                self.program.meet_first(is_meant, self._tariff.volume)
        self.program.weigh(weight_of)
        return self.program.solve_towards(stocks, end, usual, self._tariff.volume, control.pieces)


class ByValue(Priority):
    """A lane's numbers say, for each step, which row of the planes is the worth of what it leaves."""

    control: Valuing
    cost: Amount = 0.0  # of this step and all later ones; infinite if any try at the step was not solved

    def allocation(self, guess: dict[str, RatedFlows], steady: dict[Part, Amount] | None) -> Allocation:
        return ValuedAllocation(self.step, self.basin, guess, self.control.tariff, steady)

    def end_worth(self) -> EndWorth:
        self.count = self.plan.steps
        return EndWorth(self.control.planes, self.scheduled(0), float(self.control.planes.shape[2]))

    def solve(self, allocation: Allocation) -> None:
        assert isinstance(allocation, ValuedAllocation)
        program = allocation.program
        stocks = [program.bounded(allocation.left(stock), low=-np.inf) for stock in stocks_of(self.basin)]
        self.left = [program.answer(stock) for stock in stocks]
        self.let_out = [
            program.answer(flows["outflow"] + flows["piped_out"])
            for flows in (allocation.flows[lake.name] for lake in self.basin.reservoirs)
        ]
        cost, self._values = allocation.solve(stocks, self.end_worth(), self.control)
        self.cost = (
            self.plan.apply(unless_unsolved, cost, self.cost) if isinstance(self.cost, Value) else cost
        )

    def _release(self, lake: Reservoir, lake_state: ReservoirState, wanted: Amount) -> Amount:
        """A spillway was read at an earlier try's inflow, which can leave a release just under its minimum."""
        release = super()._release(lake, lake_state, wanted)
        return larger(self.plan, release, lake_state.least) if lake.spillway and lake.has_minimum else release

    def shown(self, node: Node) -> dict[str, Amount]:
        return {"water_value": self._values[self.basin.slots[node]]} if isinstance(node, Reservoir) else {}
