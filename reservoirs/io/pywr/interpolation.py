"""Tables that pywr interpolates in."""

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.io.pywr.context import Context
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.operations import chosen, combined, polynomial, staged
from reservoirs.io.pywr.values import Value, constant, extremes, known

_DEGREES = {"linear": 1, "slinear": 1, 1: 1, "quadratic": 2, 2: 2, "cubic": 3, 3: 3}


def interpolated(context: Context, entry: Entry, given: Value, x_key: str, y_key: str) -> Value:
    options = Entry(entry.take("interp_kwargs", {}))
    kind = options.take("kind", "linear")
    fill = options.take("fill_value", None)
    for key in ("bounds_error", "assume_sorted", "copy"):
        options.take(key, None)
    options.finish()
    if kind not in _DEGREES:
        raise InputError(f"interpolation is linear, quadratic or cubic here, not {kind}.")
    x, y = _points(context, entry, x_key, y_key)
    least, most = extremes(given)
    is_beyond = least < x[0] or most > x[-1]
    if is_beyond and fill is None and known(given) is not None:
        raise InputError(f"the parameter goes beyond {x_key}, which is from {x[0]:g} to {x[-1]:g}.")
    if _DEGREES[kind] == 1 and not (is_beyond and fill == "extrapolate"):
        value = staged(given, [constant(at) for at in x[::-1]], [constant(at) for at in y[::-1]], True)
    else:
        value = _spline(given, x, y, _DEGREES[kind])
    if fill in (None, "extrapolate"):
        return value
    under, over = np.broadcast_to(np.array(fill, float), 2)
    stays_level = _DEGREES[kind] == 1
    if least < x[0] and not (stays_level and under == y[0]):
        value = chosen(combined("<", given, constant(x[0])), constant(under), value)
    if most > x[-1] and not (stays_level and over == y[-1]):
        value = chosen(combined(">", given, constant(x[-1])), constant(over), value)
    return value


def _points(context: Context, entry: Entry, x_key: str, y_key: str) -> tuple[Floats, Floats]:
    """In rising order."""
    x = context.numbers(entry, x_key)
    y = context.numbers(entry, y_key)
    order = np.argsort(x)
    if x.shape != y.shape or not (np.diff(x[order]) > 0).all() or np.isnan(y).any():
        raise InputError(f"{x_key} and {y_key} must be equally many numbers, with no repeat in {x_key}.")
    return x[order], y[order]


def _spline(given: Value, x: Floats, y: Floats, degree: int) -> Value:
    """A polynomial for each stretch between knots. The outer two go on beyond the table."""
    from scipy.interpolate import PPoly, make_interp_spline

    spline = PPoly.from_spline(make_interp_spline(x, y, degree))
    stretches = np.flatnonzero(np.diff(spline.x))[::-1]
    starts = [constant(start) for start in spline.x[stretches]]
    pieces = [
        polynomial(
            [constant(float(f"{term:.15g}")) for term in spline.c[::-1, stretch]], combined("-", given, start)
        )
        for stretch, start in zip(stretches, starts, strict=True)
    ]
    return staged(given, starts[:-1], pieces) if len(pieces) > 1 else pieces[0]
