"""How much a node must let through for the demands and minimum flows below it; see `reaches`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from reservoirs.core.kernel.plan import Amount, ahead, greater, lesser
from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.link import Link
from reservoirs.simulation.deciders.reaches import Stop


class Outlook(Enum):
    """What is assumed of the flows that will join during a lag."""

    STEADY = auto()
    KNOWN = auto()
    STOPPED = auto()


def need_at(
    need: float,
    base: float,
    dry: float,
    piped: float,
    asked: float,
    returned: float,
    consumed: float,
    per_unit: float,
) -> tuple[float, float, float]:
    """The need with this stop served, and the flows that leave it.

    `base` lets a losing reach go negative; `dry` is the flow that is there whatever is sent.
    """
    wanted = max(asked - piped, 0.0)
    shortfall = (wanted - base) * per_unit if wanted > max(dry, 0.0) else 0.0
    change = returned * piped - consumed * wanted
    return max(need, shortfall), base + change, max(dry, wanted) + change


def passing_aside(flow: float, piped: float, asked: float, returned: float, consumed: float) -> float:
    """What leaves a stop on a side branch."""
    there = max(flow, 0.0)
    return there + returned * piped - consumed * min(there, max(asked - piped, 0.0))


def _asked(stop: Stop, steps: int) -> Floats:
    """When water sent in each step gets there."""
    asked = stop.node.demand if isinstance(stop.node, Demand) else getattr(stop.node, "min_flow", None)
    if asked is None or not stop.counts:
        return np.zeros(steps)
    return np.append(asked[stop.ahead :], np.zeros(min(stop.ahead, steps)))


def _arriving(stop: Stop, own: Any, leaving: Sequence[Any]) -> Any:
    """A stop's own flow, and its share of what leaves each earlier stop."""
    return sum((leaving[feeder.number] * feeder.share for feeder in stop.feeders), own)


class _Walk(ABC):
    """Down a reach, stop by stop. Side branches are the same in the kernel's amounts and a program's expressions."""

    def __init__(self, reach: tuple[Stop, ...]) -> None:
        self.reach = reach
        # For each stop so far:
        self.joining: list[Any] = []  # its inflow, and the rivers that are already decided
        self.piped: list[Any] = []

    @abstractmethod
    def leaving(self, number: int, flow: Any, is_served: bool) -> Any:
        """What leaves a stop on a side branch, of the flow that reaches it."""

    @abstractmethod
    def raised(self, number: int, flow: Any, most: Any) -> Any:
        """The flow, raised to what the stop wants, as far as `most`."""

    def leaving_side_branch(self, number: int, rank: float = np.inf) -> Any:
        """With the claims that are senior to `rank` served."""
        stop = self.reach[number]
        flow = self._reaching(number, rank)
        is_served = stop.counts and stop.rank < rank
        if is_served and any(stop.rank < junior < rank for junior in stop.ranks_above):
            # Juniors above it leave what it needs, but its equals and seniors do not.
            flow = self.raised(number, flow, self._reaching(number, stop.rank + 0.5))
        return self.leaving(number, flow, is_served)

    def _reaching(self, number: int, rank: float) -> Any:
        feeders = self.reach[number].feeders
        fed = (self.leaving_side_branch(feeder.number, rank) * feeder.share for feeder in feeders)
        return sum(fed, self.joining[number])


class _Use(NamedTuple):
    """Of water at a stop, in the order in which the equations take it."""

    piped: Amount
    asked: Floats
    returned: float  # as shares of what it takes
    consumed: float


class _StepWalk(_Walk):
    def __init__(self, step: Step, reach: tuple[Stop, ...], outlook: Outlook) -> None:
        super().__init__(reach)
        self._step = step
        self._plan = step.plan
        self._outlook = outlook

    def need(self) -> Amount:
        need: Amount = 0.0
        bases: list[Amount] = []  # leaving each stop; see `need_at`
        drys: list[Amount] = []
        for number, stop in enumerate(self.reach):
            self._look_at(stop)
            if stop.gain:
                base = _arriving(stop, self.joining[number], bases)
                dry = _arriving(stop, self.joining[number], drys)
                need, base, dry = self._plan.apply(
                    need_at, need, base, dry, *self._use(number), 1 / stop.gain
                )
            else:
                base = dry = self.leaving_side_branch(number)
            bases.append(base)
            drys.append(dry)
        return need

    def _look_at(self, stop: Stop) -> None:
        """Adds what is expected there, when water that is sent now arrives."""
        step = self._step
        plan = self._plan
        foreseen = stop.ahead if self._outlook is Outlook.KNOWN else 0  # steps
        may_stop = self._outlook is Outlook.STOPPED
        joining = ahead(step.inflows.get(stop.node.name, 0.0), foreseen)
        if may_stop and stop.ahead:
            joining = plan.apply(lesser, joining, 0.0)
        for river in (link for link in stop.known if not link.intake):
            arrival = ahead(step.arrivals[river], min(stop.ahead, foreseen + river.lag))
            if may_stop and stop.ahead > river.lag:
                reaches_the_end = np.arange(plan.steps) + river.lag >= plan.steps - 1
                arrival = arrival * np.where(reaches_the_end, 1.0, 0.0)
            joining = joining + arrival
        self.joining.append(joining)
        intakes = (link for link in stop.known if link.intake)
        self.piped.append(sum((ahead(step.arrivals[intake], foreseen) for intake in intakes), 0.0))

    def _use(self, number: int, is_served: bool = True) -> _Use:
        stop = self.reach[number]
        steps = self._plan.steps
        asked = _asked(stop, steps) if is_served else np.zeros(steps)
        if isinstance(stop.node, Demand):
            return _Use(self.piped[number], asked, stop.node.return_share, 1 - stop.node.return_share)
        return _Use(self.piped[number], asked, 0.0, 0.0)

    def leaving(self, number: int, flow: Amount, is_served: bool) -> Any:
        return self._plan.apply(passing_aside, flow, *self._use(number, is_served))

    def raised(self, number: int, flow: Amount, most: Amount) -> Any:
        use = self._use(number)
        return self._plan.apply(greater, flow, self._plan.apply(lesser, use.asked - use.piped, most))


class _RowsWalk(_Walk):
    def __init__(
        self, program: Program, reach: tuple[Stop, ...], arrivals: Mapping[Link, Expression], steps: int
    ) -> None:
        super().__init__(reach)
        self._program = program
        self._arrivals = arrivals
        self._steps = steps
        self._nothing = fixed(np.zeros(steps))
        self._wanted: list[Expression] = []  # from the river, at each stop so far

    def need(self) -> Expression | None:
        program = self._program
        may_dry = any(isinstance(stop.node, Junction) and (stop.node.inflow < 0).any() for stop in self.reach)
        need = self._nothing
        bases: list[Expression] = []  # leaving each stop; see `need_at`
        drys: list[Expression] = []
        for number, stop in enumerate(self.reach):
            self._look_at(stop)
            if stop.gain == 0:
                base = dry = self.leaving_side_branch(number)
            else:
                base = _arriving(stop, self.joining[number], bases)
                dry = _arriving(stop, self.joining[number], drys)
                wanted = self._wanted[number]
                returned = self._returned(number)
                shortfall = (wanted - base) * (1 / stop.gain)
                change = self.piped[number] * returned - wanted * (1 - returned)
                if may_dry:
                    if dry.terms or wanted.terms:
                        return None
                    is_short = wanted.constant > np.maximum(dry.constant, 0)
                    shortfall = shortfall * np.where(is_short, 1.0, 0.0)
                    dry = program.maximum(dry, wanted) + change
                if stop.counts:
                    need = program.maximum(need, shortfall)
                base = base + change
            bases.append(base)
            drys.append(dry if may_dry else self._nothing)
        return need

    def _look_at(self, stop: Stop) -> None:
        nothing = self._nothing
        now = np.arange(self._steps)
        on_arrival = np.minimum(now + stop.ahead, self._steps - 1)
        joining = fixed(stop.node.inflow) if isinstance(stop.node, Junction) else nothing
        piped = nothing
        for link in stop.known:
            if link.intake:
                piped = piped + self._arrivals.get(link, nothing)
            else:
                joining = joining + self._arrivals[link][np.minimum(on_arrival, now + link.lag)]
        self.joining.append(joining)
        self.piped.append(piped)
        self._wanted.append(
            self._program.positive(_asked(stop, self._steps) - piped) if stop.counts else nothing
        )

    def _returned(self, number: int) -> float:
        """A minimum flow passes all of its water on."""
        node = self.reach[number].node
        return node.return_share if isinstance(node, Demand) else 1.0

    def leaving(self, number: int, flow: Expression, is_served: bool) -> Expression:
        flow = self._program.positive(flow)
        returned = self._returned(number)
        wanted = self._wanted[number] * (1.0 if is_served else 0.0)
        taken = self._program.minimum(flow, wanted)
        piped: Expression = self.piped[number]
        return flow + piped * returned - taken * (1 - returned)

    def raised(self, number: int, flow: Expression, most: Expression) -> Expression:
        return self._program.maximum(flow, self._program.minimum(self._wanted[number], most))


def need_below(step: Step, reach: tuple[Stop, ...], outlook: Outlook = Outlook.STEADY) -> Amount:
    """The least outflow that meets every stop that counts."""
    return _StepWalk(step, reach, outlook).need()


def need_rows(
    program: Program, reach: tuple[Stop, ...], arrivals: Mapping[Link, Expression], steps: int
) -> Expression | None:
    """The same as an expression. None where it jumps with other decisions, as a reach that may run dry makes it do."""
    return _RowsWalk(program, reach, arrivals, steps).need()
