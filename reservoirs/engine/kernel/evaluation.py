"""One rule, applied to arrays."""

import numpy as np

from reservoirs.engine.kernel.layout import Layout
from reservoirs.engine.kernel.plan import Cell, Plan, Rule, Table, Value


def evaluated(rule: Rule, *arguments: np.ndarray | float | Table) -> np.ndarray:
    """A rule's result for each element of some arrays of one shape, outside any run."""
    from reservoirs.engine.kernel.machine import Machine  # loading a system should not load numba

    shape = np.broadcast_shapes(*(np.shape(one) for one in arguments if not isinstance(one, Table)))
    given = np.array(
        [np.broadcast_to(one, shape).ravel() for one in arguments if not isinstance(one, Table)], float
    )
    plan, rows, out = Plan(1), iter(range(len(given))), np.empty((1, given.shape[1]))
    operands = [
        one if isinstance(one, Table) else Value(plan, Cell("given", next(rows))) for one in arguments
    ]
    plan.put(Cell("out"), plan.apply(rule, *operands))
    machine = Machine(Layout(plan, {"given", "out"}, ()))
    machine.bind({"given": given, "out": out})
    machine.run(given.shape[1])
    return out.reshape(shape)
