"""Looking up the piecewise-linear tables."""

from reservoirs.engine.kernel.compiling import inlined, stage
from reservoirs.engine.kernel.memory import Row, Run, floats
from reservoirs.engine.layout import CURVE_COLUMNS, SLOPE, X, Y


@inlined
def point(curves: int, index: int) -> Row:
    return floats(curves, index * CURVE_COLUMNS)


@inlined
def segment(curves: int, first: int, last: int, x: float) -> int:
    count = last - first
    while count > 1:
        half = count >> 1
        first = first + half if point(curves, first + half)[X] <= x else first
        count -= half
    return first


@stage
def look_up(run: Run, first: int, last: int, x: Row, x_scale: float, out: Row, out_scale: float) -> None:
    curves = run.curves
    for k in range(run.lanes):
        start = point(curves, segment(curves, first, last, x[k] * x_scale))
        out[k] = out_scale * (start[Y] + start[SLOPE] * (x[k] * x_scale - start[X]))
