"""One rule, applied to arrays."""

import numpy as np

from reservoirs.engine.kernel.layout import WIDEST, Layout
from reservoirs.engine.kernel.plan import Cell, Plan, Rule, Table, Value

_FEW = 1000  # elements; so few are taken as the steps of one lane, which may then need no compiling


def evaluated(rule: Rule, *arguments: np.ndarray | float | Table) -> np.ndarray:
    """A rule's result for each element of some arrays of one shape, outside any run."""
    from reservoirs.engine.kernel.machine import Machine  # loading a system should not load numba

    shape = np.broadcast_shapes(*(np.shape(one) for one in arguments if not isinstance(one, Table)))
    given = np.array(
        [np.broadcast_to(one, shape).ravel() for one in arguments if not isinstance(one, Table)], float
    )
    count = given.shape[1]
    steps = count if 0 < count <= _FEW else 1
    lanes = count // steps
    plan = Plan(steps)
    rows = iter(range(0, len(given) * steps, steps))
    operands = [
        one if isinstance(one, Table) else Value(plan, Cell("given", next(rows))) for one in arguments
    ]
    plan.put(Cell("out"), plan.apply(rule, *operands))
    machine = Machine(Layout(plan, {"given", "out"}, ()), 1 if lanes == 1 else WIDEST)
    out = np.empty((steps, lanes))
    machine.bind({"given": given.reshape(len(given) * steps, lanes), "out": out})
    machine.run(lanes)
    return out.reshape(shape)
