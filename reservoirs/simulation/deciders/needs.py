"""How much a node must let through for the demands and minimum flows below it; see `reaches`."""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any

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
    lacking = (wanted - base) * per_unit if wanted > max(dry, 0.0) else 0.0
    change = returned * piped - consumed * wanted
    return max(need, lacking), base + change, max(dry, wanted) + change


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


def _aside(
    reach: tuple[Stop, ...], own: list[Any], number: int, rank: float, leaving: Callable[[int, Any, bool], Any],
    raised: Callable[[int, Any, Any], Any],
) -> Any:  # fmt: skip
    """What leaves a stop on a side branch, with the claims that are senior to `rank` served."""

    def arriving(rank: float) -> Any:
        earlier = (
            _aside(reach, own, source, rank, leaving, raised) * share for share, source in stop.earlier
        )
        return sum(earlier, own[number])

    stop = reach[number]
    flow = arriving(rank)
    counts = stop.counts and stop.rank < rank
    if counts and any(
        stop.rank < junior < rank for junior in stop.ranks_above
    ):  # those above leave what it needs
        flow = raised(number, flow, arriving(stop.rank + 0.5))
    return leaving(number, flow, counts)


def need_below(step: Step, reach: tuple[Stop, ...], outlook: Outlook = Outlook.STEADY) -> Amount:
    plan = step.plan
    own = list[Amount]()
    pipes = list[Amount]()
    bases = list[Amount]()
    drys = list[Amount]()
    need: Amount = 0.0

    def served(number: int, counts: bool = True) -> tuple[Amount, ...]:
        node = reach[number].node
        shares = (node.return_share, 1 - node.return_share) if isinstance(node, Demand) else (0.0, 0.0)
        return pipes[number], _asked(reach[number], plan.steps) * counts, *shares

    def leaving(number: int, flow: Amount, counts: bool) -> Any:
        return plan.apply(passing_aside, flow, *served(number, counts))

    def raised(number: int, flow: Amount, most: Amount) -> Any:
        return plan.apply(greater, flow, plan.apply(lesser, served(number)[1] - pipes[number], most))

    for number, stop in enumerate(reach):
        seen = stop.ahead if outlook is Outlook.KNOWN else 0
        base = ahead(step.inflows.get(stop.node.name, 0.0), seen)
        if outlook is Outlook.STOPPED and stop.ahead:
            base = plan.apply(lesser, base, 0.0)
        for link in (link for link in stop.known if not link.intake):
            arrival = ahead(step.arrivals[link], min(stop.ahead, seen + link.lag))
            if (
                outlook is Outlook.STOPPED and stop.ahead > link.lag
            ):  # but for the last steps, which it reaches
                arrival = arrival * (np.arange(plan.steps) + link.lag >= plan.steps - 1).astype(float)
            base = base + arrival
        own.append(base)
        pipes.append(sum((ahead(step.arrivals[link], seen) for link in stop.known if link.intake), 0.0))
        if stop.gain:
            base, dry = (
                sum((flows[i] * share for share, i in stop.earlier), base) for flows in (bases, drys)
            )
            need, base, dry = plan.apply(need_at, need, base, dry, *served(number), 1 / stop.gain)
        else:
            base = dry = _aside(reach, own, number, np.inf, leaving, raised)
        bases.append(base)
        drys.append(dry)
    return need


def need_rows(
    program: Program, reach: tuple[Stop, ...], arrivals: Mapping[Link, Expression], steps: int
) -> Expression | None:
    """The same as an expression. None where it jumps with other decisions, as a reach that may run dry makes it do."""
    t = np.arange(steps)
    nothing = fixed(np.zeros(steps))
    may_dry = any(isinstance(stop.node, Junction) and (stop.node.inflow < 0).any() for stop in reach)
    need = nothing
    bases = list[Expression]()
    drys = list[Expression]()
    own = list[Expression]()
    pipes = list[Expression]()
    wants = list[Expression]()
    shares = list[float]()

    def leaving(number: int, flow: Expression, counts: bool) -> Expression:
        flow = program.positive(flow)
        returned = shares[number]
        return (
            flow
            + pipes[number] * returned
            - program.minimum(flow, wants[number] * float(counts)) * (1 - returned)
        )

    def raised(number: int, flow: Expression, most: Expression) -> Expression:
        return program.maximum(flow, program.minimum(wants[number], most))

    for number, stop in enumerate(reach):
        node = stop.node
        when = np.minimum(t + stop.ahead, steps - 1)
        here = fixed(node.inflow) if isinstance(node, Junction) else nothing
        own.append(sum((arrivals[k][np.minimum(when, t + k.lag)] for k in stop.known if not k.intake), here))
        pipes.append(
            piped := sum((arrivals.get(link, nothing) for link in stop.known if link.intake), nothing)
        )
        wants.append(wanted := program.positive(_asked(stop, steps) - piped) if stop.counts else nothing)
        shares.append(returned := node.return_share if isinstance(node, Demand) else 1.0)
        base, dry = (sum((flows[i] * share for share, i in stop.earlier), own[-1]) for flows in (bases, drys))
        if stop.gain == 0:
            base = dry = _aside(reach, own, number, np.inf, leaving, raised)
        else:
            lacking = (wanted - base) * (1 / stop.gain)
            change = piped * returned - wanted * (1 - returned)
            if may_dry:
                if dry.terms or wanted.terms:
                    return None
                lacking = lacking * (wanted.constant > np.maximum(dry.constant, 0)).astype(float)
                dry = program.maximum(dry, wanted) + change
            need = program.maximum(need, lacking) if stop.counts else need
            base = base + change
        bases.append(base)
        drys.append(dry if may_dry else nothing)
    return need
