"""Water values never break a limit that `priority` would keep from the same state.

A step's program puts the limits first, but it reads ratings at an earlier try's flows, and it might go unsolved.
So both decisions are rehearsed through the physics, and that of `priority` is carried out where the other is worse.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

import numpy as np

from reservoirs.core.kernel.plan import Amount, greater
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step, excess
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.by_value import ByValue, Valuing
from reservoirs.simulation.deciders.control import Control, Decider
from reservoirs.simulation.deciders.sequential import priority_decider
from reservoirs.simulation.replay import Replay
from reservoirs.simulation.water_balance import flowing, returning_flows

_OVERRULED = "overruled steps"  # the name of their count, among a run's totals
_ROUND_OFF = 1e-9  # of the tariff's volume: a limit that is broken by no more than this is kept


def overruled_notes(basin: Basin, ran: Replay) -> Iterator[str]:
    counts = ran.totals.get(_OVERRULED, np.zeros(0))
    for lane in np.flatnonzero(counts):
        count = int(counts[lane])
        member = f"member {basin.members[lane]}: " if basin.members else ""
        steps = "1 step" if count == 1 else f"{count} steps"
        yield f"{member}priority decided {steps}, in which the water values would not have kept a limit as well"


def is_unsolved(cost: float) -> float:
    return 0.0 if cost < inf else 1.0


def is_worse(breach: float, rival_breach: float, round_off: float) -> float:
    return 1.0 if breach > rival_breach + round_off else 0.0


def chosen(is_overruled: float, own: float, rival: float) -> float:
    return rival if is_overruled > 0 else own


@dataclass
class _RehearsedStep(Step):
    """It lists what each limit is broken by, in an order that does not depend on who decides."""

    breaches: list[Amount] = field(default_factory=list)

    def require(self, amount: Amount, low: Amount = -inf, high: Amount = inf, since: int = 0) -> None:
        applies = (np.arange(self.plan.steps) >= since).astype(float)
        self.breaches.append(self.plan.apply(excess, amount, low, high) * applies)


class _Rehearsal:
    """What would flow in this step if that control decided."""

    def __init__(self, real: Step, basin: Basin, kind: type[Decider], control: Control) -> None:
        plan = real.plan
        step = _RehearsedStep(
            plan, real.timeline, real.cuts, real.violation, real.inflows, real.states, shared=real.shared
        )
        self.flows: dict[Part, Flows[Amount]] = {}
        with plan.rehearsing():
            self.decider = step.decider = kind(step, basin, control)
            returned = returning_flows(step, self.decider, basin)
            step.breaches.clear()  # those were of tries at the returning flows
            self.sent = flowing(step, self.decider, basin, returned, self.flows.__setitem__)
        self.breaches = step.breaches


class Guarded(Decider):
    chooses_all = True
    shows_links = True

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        super().__init__(step, basin, control)
        assert isinstance(control, Valuing)
        priority = priority_decider(basin)
        self._own = _Rehearsal(step, basin, ByValue, control)
        earlier_failures = len(self.plan.failures)
        self._rival = _Rehearsal(step, basin, priority, Control(priority))
        by_value = self._own.decider
        assert isinstance(by_value, ByValue)
        self.count = by_value.count
        self.can_overdraw = by_value.can_overdraw

        plan = self.plan
        unsolved = plan.apply(is_unsolved, by_value.cost)
        self._is_overruled = unsolved
        for breach, rival_breach in zip(self._own.breaches, self._rival.breaches, strict=True):
            worse = plan.apply(is_worse, breach, rival_breach, _ROUND_OFF * control.tariff.volume)
            self._is_overruled = plan.apply(greater, self._is_overruled, worse)
        # A failure of `priority` matters only where it decides.
        plan.failures[earlier_failures:] = [
            failure * self._is_overruled for failure in plan.failures[earlier_failures:]
        ]
        plan.failures.append(unsolved)
        overruled = plan.total()
        self.tallies[_OVERRULED] = overruled
        plan.gather(overruled, self._is_overruled)

    def _chosen(self, own: Amount, rival: Amount) -> Amount:
        amount: Amount = self.plan.apply(chosen, self._is_overruled, own, rival)
        return amount

    def _flow(self, part: Part, name: str) -> Amount:
        return self._chosen(self._own.flows[part][name], self._rival.flows[part][name])

    def release(self, lake: Reservoir, lake_state: ReservoirState) -> tuple[Amount, dict[Link, Amount]]:
        return self._flow(lake, "release"), self.sent(lake)

    def take(self, demand: Demand, arriving: Amount, piped: Amount) -> Amount:
        return self._flow(demand, "supply")

    def sent(self, node: Node) -> dict[Link, Amount]:
        links = self.basin.pipes_from(node.name)
        return {link: self._chosen(self._own.sent[link], self._rival.sent[link]) for link in links}

    def shown(self, node: Node) -> dict[str, Amount]:
        return self._own.decider.shown(node)
