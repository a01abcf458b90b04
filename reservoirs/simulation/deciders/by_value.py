"""Deciding by the value of water: the best for this step plus the future value of what is left.

The rows are those of the allocation by priority. Its aims become prices, beside the objective's.
"""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from reservoirs.core.allocation.program import Sum
from reservoirs.core.allocation.weighted import FutureValue, WeightedProgram
from reservoirs.core.kernel.plan import Amount, Value, ahead
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Aim, Allotment, RatedFlows, Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.state import Carried, StateVariable
from reservoirs.simulation.deciders.allocation import Allocation
from reservoirs.simulation.deciders.charges import Charge, charges
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.priority import Priority
from reservoirs.simulation.deciders.stocks import stocks_of
from reservoirs.simulation.deciders.tariff import Tariff, claim_prices

# What a unit of each breach costs, so that no claim can buy it.
_LIMIT_OVER_DEAREST_CLAIM = 100.0
_PHYSICS_OVER_LIMIT = 100
_LIMIT_OVER_STEADINESS = 2  # of the decisions above a routed reach
_LIMIT_OVER_OTHER_AIMS = 10  # such as flood space, which is not for keeping water
# As shares of a usual price: so small that they only choose among equal answers.
_SPENDING = 1e-4  # what the dearest cost counts for, if the objective leaves it out
_TIES = {Aim.KEEPING: 1e-5, Aim.UPSTREAM: 1e-6, Aim.MOVING: 1e-6}


def _is_physics(aim: tuple[float, ...]) -> bool:
    return aim < (Aim.LIMITS, 0)


def _is_present_limit(aim: tuple[float, ...]) -> bool:
    return aim == (Aim.LIMITS, 0)


def _is_limit_beyond_a_delay(aim: tuple[float, ...]) -> bool:
    return aim[0] == Aim.LIMITS and aim[1] > 0


# What a step that is carried out meets in turn, before any price.
_FIRST_AIMS = (_is_physics, _is_present_limit, _is_limit_beyond_a_delay)


class _AimPrice(NamedTuple):
    price: float
    is_cost: bool = False  # whether it counts in the step's cost, or only sways the answer


@dataclass(frozen=True, eq=False, kw_only=True)
class Valuing(Control):
    """It compares as any Control does, so give each a basin with a cache of its own."""

    tariff: Tariff
    cuts: Floats  # as `FutureValue` has them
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
        is_wary = any(junction.is_limit for junction in basin.junctions)
        super().__init__(step, basin, guess, is_wary, steady)
        for sent in self._sent:
            for link, flow in sent.items():
                if link.controlled:
                    self._charge(link, Flows({"measured": flow}))

    def _written(self, node: Node, allot: Allotment) -> Flows[Sum]:
        earlier = len(self.program.shared)
        flows = super()._written(node, allot)
        self._charge(node, flows)
        served = {aim[1]: amount for aim, amount in self.program.shared[earlier:] if aim[0] == Aim.CLAIMS}
        if lake := self.basin.lakes.get(node.name):
            self._kept[node.name] = self._storage(lake, allot, flows)
        if isinstance(node, Demand) and not served:  # it has no priority
            served = {inf: flows["measured"]}
        for priority, amount in served.items():
            self._price_claim(node, allot, priority, amount)
        return flows

    def _price_claim(self, node: Node, allot: Allotment, priority: float, served: Sum) -> None:
        claim = self._claims.get((node.name, priority))
        if claim is None:
            return
        if node.name in self.basin.lakes:
            self.program.sway(
                served, -claim.price
            )  # counted in every step, a zone would outweigh its seniors
        else:
            asked = allot.asked(allot.value(node, "demand" if isinstance(node, Demand) else "min_flow"))
            self.program.charge(served, -claim.price, claim.curve, asked)

    def _storage(self, lake: Reservoir, allot: Allotment, flows: Flows[Sum]) -> Sum:
        """At the step's end. A minimum that rises must be met from what the lake was left with."""
        step = self.step
        bottom = ahead(lake.storage_min, allot.ahead)
        known = self.program.known
        start = step.storages[lake.name]
        losses = lake.losses if not allot.ahead else None
        least_loss = losses.step(step.plan, start, bottom) if losses else 0.0
        rises = lake.storage_min > np.roll(lake.storage_min, 1)
        if not allot.ahead and rises.any():
            water = known(start + step.inflows[lake.name] - least_loss) + flows["arriving"]
            allot.limit(water, low=np.where(rises, lake.storage_min, -np.inf))
        # What is kept counts the losses of a lake that ends at its bottom.
        base = bottom + least_loss
        steady_loss = losses.step(step.plan, start, start) if losses else 0.0
        storage: Sum = flows["kept"] + known(base - steady_loss)
        return storage

    def _charge(self, part: Part, flows: Flows[Sum]) -> None:
        for name in self._tariff.gains:
            for charge in charges(name, self._tariff, self.step, self.basin, self.program, part, flows):
                self.program.charge(*charge)
                self.charged.append(charge)

    def left(self, stock: StateVariable) -> Sum:
        """The stock at the step's end. A lake below a delay is taken when the present releases reach it."""
        if stock.kind == Carried.STORAGE:
            return self._kept[stock.part]
        if stock.kind == Carried.LICENCE_USED:
            limit = next(limit for limit in self.basin.limits if limit.name == stock.part)
            measured = {name: flows["measured"] for name, flows in self.flows.items()}
            measured |= {link.name: sent * link.share for link, sent in self.sent.items()}
            used: Sum = limit.sums(measured, Sum())[0]
            return used + self.program.known(self.step.states[stock])
        release: Sum = self.flows[stock.part]["release"]
        if stock.kind == Carried.YEAR_RELEASE:
            return release + self.program.known(self.step.states[stock])
        assert stock.kind == Carried.LAST_RELEASE
        return release

    def solve(
        self, stocks: list[Sum], future_value: FutureValue, control: Valuing
    ) -> tuple[Amount, list[Value]]:
        """Returns the cost of this step and all later ones, and the value of a unit more of each stock."""
        tariff = self._tariff
        tops = [price.top for price in self._claims.values() if price.top]
        usual_price = (tariff.steepest + min(tops, default=0.0)) or 1.0
        dearest_price = tariff.steepest + max(tops, default=0.0)
        limit_price = _LIMIT_OVER_DEAREST_CLAIM * max(dearest_price, usual_price)
        if control.is_final:
            for is_meant in _FIRST_AIMS:
                self.program.meet_first(is_meant, tariff.volume)
        self.program.weigh(lambda aim: _price_of(aim, usual_price, limit_price))
        return self.program.solve_towards(stocks, future_value, usual_price, tariff.volume, control.pieces)


def _price_of(aim: tuple[float, ...], usual_price: float, limit_price: float) -> _AimPrice:
    if _is_physics(aim):
        return _AimPrice(_PHYSICS_OVER_LIMIT * limit_price)
    kind = aim[0]
    if kind == Aim.LIMITS:
        return _AimPrice(limit_price, is_cost=True)
    if kind == Aim.SPENDING:
        return _AimPrice(_SPENDING * usual_price)
    if kind == Aim.CLAIMS:  # the tariff has priced them
        return _AimPrice(0.0)
    if kind in _TIES:
        return _AimPrice(usual_price * _TIES[Aim(int(kind))])
    if kind == Aim.STEADY:
        return _AimPrice(limit_price / _LIMIT_OVER_STEADINESS)
    return _AimPrice(limit_price / _LIMIT_OVER_OTHER_AIMS)


class ByValue(Priority):
    """A lane's numbers say, for each step, which row of the cuts is the future value of what it leaves."""

    follows_targets = False
    control: Valuing
    cost: Amount = 0.0  # of this step and all later ones; infinite if any try at the step was not solved

    def allocation(self, guess: dict[str, RatedFlows], steady: dict[Part, Amount] | None) -> Allocation:
        return ValuedAllocation(self.step, self.basin, guess, self.control.tariff, steady)

    def future_value(self) -> FutureValue:
        self.count = self.plan.steps
        return FutureValue(self.control.cuts, self.scheduled(0), float(self.control.cuts.shape[2]))

    def solve(self, allocation: Allocation) -> None:
        assert isinstance(allocation, ValuedAllocation)
        program = allocation.program
        stocks = [program.bounded(allocation.left(stock), low=-np.inf) for stock in stocks_of(self.basin)]
        self.left = [program.answer(stock) for stock in stocks]
        lake_flows = [allocation.flows[name] for name in self.basin.lakes]
        self.let_out = [program.answer(flows["outflow"] + flows["piped_out"]) for flows in lake_flows]
        cost, self._water_values = allocation.solve(stocks, self.future_value(), self.control)
        if isinstance(self.cost, Value):  # there was an earlier try
            cost = self.plan.apply(unless_unsolved, cost, self.cost)
        self.cost = cost

    def shown(self, node: Node) -> dict[str, Amount]:
        if node.name not in self.basin.lakes:
            return {}
        return {"water_value": self._water_values[self.basin.slots[node]]}
