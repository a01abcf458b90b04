"""Planes that no run crosses, which tighten the relaxation of a rating.

Under a convex rating, the volume that passes in a step is convex in the starting storage and the net inflow, and under
a concave one it is concave. So the tangents of a rating's convex or concave envelope bound the true volume.
"""

from collections.abc import Iterator

import numpy as np

from reservoirs.core.lp.expression import Expression
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.curves import Curve, FlowCurve
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.reservoir.ratings import Rating

_MOST_ROWS = 20_000  # for one rating


def _envelope(curve: Curve, top: float, is_below: bool) -> Curve:
    """From empty to `top`. It goes on straight beyond that, so that it stays convex or concave."""
    from scipy.optimize import isotonic_regression

    x = np.array([0.0, *curve.x[(curve.x > 0) & (curve.x < top)], top])
    slopes = isotonic_regression(np.diff(curve(x)) / np.diff(x), weights=np.diff(x), increasing=is_below).x
    x[-1] *= 1e3
    return Curve(x, curve(0.0) + np.cumsum([0.0, *(slopes * np.diff(x))]))


def _tangents(
    rating: Rating, start: Expression, net: Expression, lowest: Floats, margin: float
) -> Iterator[Expression]:
    """Spread over the storages from `lowest` up. Odd shares keep them off the corners of the curve."""
    count = int(np.clip(_MOST_ROWS // len(start), 2, 12))
    size = float(start.high.max() + net.high.max())
    for number in range(count):
        storage = lowest + (np.maximum(start.high, lowest + 1e-3 * size) - lowest) * (number + 0.47) / count
        inflow = net.low + (net.high - net.low) * (0.53, 0.97)[number % 2]
        yield rating.plane(start, net, (storage, inflow), 1e-7 * size) + margin * size


def _is_bounded(program: Program, flow: FlowCurve, top: float) -> bool:
    return program.tangent_span is None and 0 < top < np.inf and bool((np.diff(flow.curve.y) >= 0).all())


def cap_gates(
    program: Program, gates: FlowCurve, start: Expression, net: Expression, release: Expression
) -> None:
    """A spillway, a crest and a negative inflow can only lower the lake, so they are left out."""
    top = float(start.high.max() + max(net.high.max(), 0))
    if _is_bounded(program, gates, top):
        nowhere = np.full(len(start), np.inf)
        above = FlowCurve(_envelope(gates.curve, top, False), gates.durations)
        rating = Rating(above, None, -nowhere, nowhere)
        gained = net + np.maximum(-net.low, 0)
        for plane in _tangents(rating, start, gained, start.low, 1e-7):
            program.require(plane - release, low=0.0)


def force_spillway(
    program: Program, rating: Rating, start: Expression, end: Expression, net: Expression, give: Floats
) -> None:
    """The lake ends no higher than the spillway leaves it. `give` is the most by which `net` understates its gain."""
    assert rating.spillway
    curve = rating.spillway.curve
    top = float(max(start.high.max(), end.high.max()) + give.max())
    if _is_bounded(program, rating.spillway, top) and not curve(0.0):
        sill = curve.x[curve.y == 0].max()
        has_water = sill + np.minimum(net.low, 0) >= rating.bottom  # or the release may leave none for it
        nowhere = np.full(len(start), np.inf)
        below = Rating(
            None, FlowCurve(_envelope(curve, top, True), rating.spillway.durations), -nowhere, nowhere
        )
        lowest = np.maximum(sill - np.maximum(net.high, 0) / 2, start.low)
        for plane in _tangents(below, start, net, lowest, -1e-7):
            program.require(end - start - net + plane, high=np.where(has_water, give, np.inf))
