"""Parameters that are worked out from others."""

from collections.abc import Callable
from datetime import date
from functools import reduce

import numpy as np

from reservoirs.core.quantities.calendars import DAY
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.io.pywr.context import Context, Reader
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.values import Value, combined, constant, in_time, picked

_ANY_NUMBER = 2**31
# Each function, and how many straight lines it can take and still give one.
_AGGREGATES: dict[str, tuple[Callable[..., Floats], int]] = {
    "sum": (lambda *parts: reduce(np.add, parts), _ANY_NUMBER),
    "mean": (lambda *parts: reduce(np.add, parts) / len(parts), _ANY_NUMBER),
    "product": (lambda *parts: reduce(np.multiply, parts), 1),
    "min": (lambda *parts: reduce(np.minimum, parts), 0),
    "max": (lambda *parts: reduce(np.maximum, parts), 0),
    "median": (lambda *parts: np.median(np.broadcast_arrays(*parts), axis=0), 0),
    "any": (lambda *parts: np.any(np.broadcast_arrays(*parts), axis=0) * 1.0, 0),
    "all": (lambda *parts: np.all(np.broadcast_arrays(*parts), axis=0) * 1.0, 0),
}
_PREDICATES = {"LT": np.less, "GT": np.greater, "EQ": np.equal, "LE": np.less_equal, "GE": np.greater_equal}
_SIGNS = {"<": "LT", ">": "GT", "=": "EQ", "<=": "LE", ">=": "GE"}


def _aggregated(context: Context, entry: Entry) -> Value:
    name = str(entry.take("agg_func")).lower()
    if name not in _AGGREGATES:
        raise InputError(f"the agg_func {name} has no counterpart.")
    function, linear_in = _AGGREGATES[name]
    parts = [context.value(part, as_index="index" in entry.type) for part in entry.take("parameters")]
    return combined(function, parts, linear_in)


def _indexed(context: Context, entry: Entry) -> Value:
    options = entry.take("params", None) or entry.take("parameters")
    index = context.value(entry.take("index_parameter"), as_index=True)
    return picked(index, [context.value(option) for option in options])


def _of_one(function: Callable[[Floats, Floats], Floats], key: str, linear_in: int = 0) -> Reader:
    def read(context: Context, entry: Entry) -> Value:
        parts = [context.value(entry.take("parameter")), constant(entry.take(key, 0))]
        return combined(function, parts, linear_in)

    return read


def _division(context: Context, entry: Entry) -> Value:
    above, below = (context.value(entry.take(key)) for key in ("numerator", "denominator"))
    return combined(np.divide, [above, below], linear_in=isinstance(below, np.ndarray))


def interpolation_points(context: Context, entry: Entry, x: str, y: str) -> tuple[Floats, Floats]:
    """In rising order."""
    options = {"kind": "linear", "bounds_error": True} | entry.take("interp_kwargs", {})
    if options["kind"] not in ("linear", "slinear", 1):
        raise InputError(f"interpolation is linear here, not {options['kind']}.")
    given = context.numbers(entry, x)
    values = context.numbers(entry, y)
    order = np.argsort(given)
    if given.shape != values.shape or not (np.diff(given[order]) > 0).all():
        raise InputError(f"{x} and {y} must be equally long, with no repeat in {x}.")
    return given[order], values[order]


def _interpolated(context: Context, entry: Entry) -> Value:
    x, y = interpolation_points(context, entry, "x", "y")

    def interpolate(given: Floats) -> Floats:
        if given.min() < x[0] or given.max() > x[-1]:
            raise InputError(f"the parameter goes beyond x, which is from {x[0]:g} to {x[-1]:g}.")
        return np.asarray(np.interp(given, x, y))

    return combined(interpolate, [context.value(entry.take("parameter"))])


def read_threshold(context: Context, entry: Entry) -> tuple[str, Value, list[Value]]:
    """The predicate, the threshold, and the values if it is false and if it is true."""
    if entry.take("ratchet", False):
        raise InputError("a ratchet has no counterpart.")
    predicate = entry.take("predicate", "LT").upper()
    values = [context.value(value) for value in entry.take("values", [0, 1])]
    return _SIGNS.get(predicate, predicate), context.value(entry.take("threshold")), values


def _threshold(compared: Reader) -> Reader:
    def read(context: Context, entry: Entry) -> Value:
        predicate, threshold, values = read_threshold(context, entry)
        parts = [compared(context, entry), threshold]
        return picked(combined(lambda a, b: _PREDICATES[predicate](a, b) * 1.0, parts), values)

    return read


def _thresholds_passed(context: Context, entry: Entry) -> Value:
    given = in_time(context.value(entry.take("parameter")))
    thresholds = [in_time(context.value(threshold)) for threshold in entry.take("thresholds")]
    passed = np.select([given >= at for at in thresholds], range(len(thresholds)), len(thresholds))
    return passed.astype(float)


READERS: dict[str, Reader] = {
    "aggregated": _aggregated,
    "aggregatedindex": _aggregated,
    "indexedarray": _indexed,
    "division": _division,
    "negative": _of_one(lambda value, _: -value, "", linear_in=1),
    "offset": _of_one(np.add, "offset", linear_in=1),
    "max": _of_one(np.maximum, "threshold"),
    "min": _of_one(np.minimum, "threshold"),
    "negativemax": _of_one(lambda value, other: np.maximum(-value, other), "threshold"),
    "negativemin": _of_one(lambda value, other: np.minimum(-value, other), "threshold"),
    "scaledprofile": lambda context, entry: combined(
        np.multiply, [context.value(entry.take(key)) for key in ("scale", "profile")], linear_in=1
    ),
    "interpolated": _interpolated,
    "parameterthreshold": _threshold(lambda context, entry: context.value(entry.take("parameter"))),
    "currentyearthreshold": _threshold(lambda context, _: context.clock.years[None].astype(float)),
    "currentordinaldaythreshold": _threshold(
        lambda context, _: (context.clock.dates[None] // DAY + date(1970, 1, 1).toordinal()).astype(float)
    ),
    "multiplethresholdparameterindex": _thresholds_passed,
}
