"""The need below a node (see `reaches`), as an expression."""

from collections.abc import Mapping

import numpy as np

from reservoirs.engine.lp.expression import Expression, fixed
from reservoirs.engine.lp.program import Program
from reservoirs.engine.reaches import Stop
from reservoirs.model.nodes import Demand, Junction, Link


def need_below(
    program: Program, reach: tuple[Stop, ...], arrivals: Mapping[Link, Expression], steps: int
) -> Expression | None:
    """None where it jumps with other decisions, as a reach that may run dry makes it do."""
    t, nothing = np.arange(steps), fixed(np.zeros(steps))
    may_dry = any(isinstance(stop.node, Junction) and (stop.node.inflow < 0).any() for stop in reach)
    need, bases, drys = nothing, list[Expression](), list[Expression]()
    for stop in reach:
        node, when = stop.node, np.minimum(t + stop.ahead, steps - 1)
        here = nothing if isinstance(node, Demand) else fixed(node.inflow)
        here = sum((arrivals[k][np.minimum(when, t + k.lag)] for k in stop.known if not k.intake), here)
        piped = sum((arrivals.get(link, nothing) for link in stop.known if link.intake), nothing)
        base = sum((bases[source] * link.delivered for link, source in stop.earlier), here)
        dry = sum((drys[source] * link.delivered for link, source in stop.earlier), here)
        asked = node.demand if isinstance(node, Demand) else node.min_flow
        wanted = nothing
        if stop.counts and asked is not None:
            wanted = program.positive(asked[when] * (t + stop.ahead < steps) - piped)
        returned = node.return_share if isinstance(node, Demand) else 1.0
        if stop.gain == 0:
            flow = program.positive(base)
            base = dry = flow + piped * returned - program.minimum(flow, wanted) * (1 - returned)
        else:
            lacking = (wanted - base) * (1 / stop.gain)
            change = piped * returned - wanted * (1 - returned)
            if may_dry:
                if dry.terms or wanted.terms:
                    return None
                lacking = lacking * (wanted.constant > np.maximum(dry.constant, 0)).astype(float)
                dry = program.maximum(dry, wanted) + change
            need, base = program.maximum(need, lacking) if stop.counts else need, base + change
        bases.append(base)
        drys.append(dry if may_dry else nothing)
    return need
