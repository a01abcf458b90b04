"""One equation, applied to arrays."""

import numpy as np

from reservoirs.core.kernel.layout import WIDEST, Layout
from reservoirs.core.kernel.plan import Cell, Equation, Plan, Value, WholeArray

_FEW = 1000  # elements; so few are taken as the steps of one lane, which may then need no compiling


def evaluated(equation: Equation, *arguments: np.ndarray | float | WholeArray) -> np.ndarray:
    """An equation's result for each element of some arrays of one shape, outside any run."""
    from reservoirs.core.kernel.machine import Machine  # loading a system should not load numba

    shape = np.broadcast_shapes(*(np.shape(one) for one in arguments if not isinstance(one, WholeArray)))
    given = np.array(
        [np.broadcast_to(one, shape).ravel() for one in arguments if not isinstance(one, WholeArray)], float
    )
    count = given.shape[1]
    steps = count if 0 < count <= _FEW else 1
    lanes = count // steps
    plan = Plan(steps)
    rows = iter(range(0, len(given) * steps, steps))
    operands = [
        one if isinstance(one, WholeArray) else Value(plan, Cell("given", next(rows))) for one in arguments
    ]
    plan.put(Cell("out"), plan.apply(equation, *operands))
    machine = Machine(Layout(plan, {"given", "out"}, ()), 1 if lanes == 1 else WIDEST)
    out = np.empty((steps, lanes))
    machine.bind({"given": given.reshape(len(given) * steps, lanes), "out": out})
    machine.run(lanes)
    return out.reshape(shape)
