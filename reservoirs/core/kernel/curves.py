"""Piecewise-linear curves, as the kernel reads them."""

import numpy as np

from reservoirs.core.kernel.plan import Amount, Plan, Value, WholeArray
from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.timeline import Floats

# A table's columns. It holds two functions of one x, with a level segment added at each end.
X, Y, SLOPE, SECOND_Y, SECOND_SLOPE = range(5)


def table_of(first: Curve | None, second: Curve | None = None) -> WholeArray:
    x = np.unique(np.concatenate([curve.x for curve in (first, second) if curve] or [np.zeros(1)]))
    table = np.zeros((5, len(x) + 1))
    table[X] = np.concatenate([x[:1], x])
    for column, curve in ((Y, first), (SECOND_Y, second)):
        if curve:
            table[column] = curve(table[X])
            table[column + 1, 1:-1] = np.diff(table[column, 1:]) / np.diff(x)
    return WholeArray(np.ascontiguousarray(table.T))


def segment(table: Floats, x: float) -> int:
    first = 0
    count = len(table)
    while count > 1:
        half = count >> 1
        first = first + half if table[first + half, X] <= x else first
        count -= half
    return max(first, 0)  # which spares the compiled code its care for negative indices


def interpolated(table: Floats, x: float, x_scale: float, y_scale: float) -> float:
    row = segment(table, x * x_scale)
    return float(y_scale * (table[row, Y] + table[row, SLOPE] * (x * x_scale - table[row, X])))


def look_up(plan: Plan, curve: Curve, x: Amount, x_scale: Amount = 1.0, y_scale: Amount = 1.0) -> Value:
    found: Value = plan.apply(interpolated, table_of(curve), x, x_scale, y_scale)
    return found
