"""Parameters that are worked out from others."""

import numpy as np

from reservoirs.errors import InputError, located
from reservoirs.io.pywr.context import Context, Reader
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.interpolation import interpolated
from reservoirs.io.pywr.operations import (
    chosen,
    combined,
    holds,
    measured,
    negative,
    picked,
    polynomial,
)
from reservoirs.io.pywr.storage_parameters import read_storage
from reservoirs.io.pywr.values import Value, constant, extremes, in_time

_SIGNS = {"sum": "+", "product": "*", "min": "min", "max": "max"}
_GRAVITY = 9.81  # m/s², as pywr has it
_LEAST_HEAD = 1e-9  # m, so that nothing is divided by zero


def _aggregated(context: Context, entry: Entry) -> Value:
    function = str(entry.take("agg_func")).lower()
    parts = [context.value(part, as_index="index" in entry.type) for part in entry.take("parameters")]
    if function in _SIGNS:
        return combined(_SIGNS[function], *parts)
    if function in ("any", "all"):
        return combined("or" if function == "any" else "and", *map(holds, parts))
    if function == "mean":
        return combined("/", combined("+", *parts), constant(len(parts)))
    if function == "median":
        with located("a part of the median"):
            return np.asarray(np.median(np.broadcast_arrays(*map(in_time, parts)), axis=0))
    raise InputError(f"the agg_func {function} has no counterpart.")


def _indexed(context: Context, entry: Entry) -> Value:
    options = entry.take("params", None) or entry.take("parameters")
    index = context.value(entry.take("index_parameter"), as_index=True)
    return picked(index, [context.value(option) for option in options])


def _parameter(context: Context, entry: Entry) -> Value:
    return context.value(entry.take("parameter"))


def _with_number(sign: str, key: str, is_negated: bool = False) -> Reader:
    def read(context: Context, entry: Entry) -> Value:
        value = _parameter(context, entry)
        return combined(sign, negative(value) if is_negated else value, constant(entry.take(key, 0)))

    return read


def _of_two(sign: str, *keys: str) -> Reader:
    return lambda context, entry: combined(sign, *(context.value(entry.take(key)) for key in keys))


def _interpolated(context: Context, entry: Entry) -> Value:
    return interpolated(context, entry, _parameter(context, entry), "x", "y")


def _scaled(value: Value, entry: Entry, prefix: str = "") -> Value:
    scaled = combined("*", value, constant(entry.take(f"{prefix}scale", 1)))
    return combined("+", scaled, constant(entry.take(f"{prefix}offset", 0)))


def _polynomial(context: Context, entry: Entry) -> Value:
    if "storage_node" in entry.unread:
        x = read_storage(context, entry)
    elif "node" in entry.unread:
        raise InputError("pywr reads the node's flow as 0 here. Give it a flow parameter as `parameter`.")
    else:
        x = _parameter(context, entry)
    return polynomial([constant(term) for term in entry.take("coefficients")], _scaled(x, entry))


def _polynomial_of_two(context: Context, entry: Entry) -> Value:
    x = _scaled(read_storage(context, entry), entry, "storage_")
    y = _scaled(_parameter(context, entry), entry, "parameter_")
    return polynomial(
        [polynomial([constant(term) for term in row], y) for row in entry.take("coefficients")], x
    )


def _hydropower_target(context: Context, entry: Entry) -> Value:
    """The flow that makes the target's energy in a day, at the head that the step starts with."""
    head: Value = constant(entry.take("turbine_elevation", 0))
    if (level := entry.take("water_elevation_parameter", None)) is not None:
        head = combined("-", context.value(level), head)
    factors = {"efficiency": 1, "density": 1000, "flow_unit_conversion": 1, "energy_unit_conversion": 1e-6}
    energy_rate = _GRAVITY * np.prod([entry.take(key, default) for key, default in factors.items()])
    working_head = head if extremes(head)[0] > 0 else combined("max", head, constant(_LEAST_HEAD))
    target = measured(context.value(entry.take("target")), "number")
    flow = combined("/", target, combined("*", constant(float(f"{energy_rate:.15g}")), working_head))
    flow = measured(flow, "number")
    least_head = entry.take("min_head", 0)
    if (
        extremes(head)[0] <= 0 and least_head <= 0
    ):  # with no head, pywr asks for all that the turbine can take
        flow = chosen(combined(">", head, constant(0)), flow, constant(np.inf))
    for key, sign in (("max_flow", "min"), ("min_flow", "max")):
        if (limit := entry.take(key, None)) is not None:
            flow = combined(sign, flow, context.value(limit))
    if least_head > max(extremes(head)[0], 0):
        flow = chosen(combined("<", head, constant(least_head)), constant(0), flow)
    return measured(flow, "flow")


READERS: dict[str, Reader] = {
    "aggregated": _aggregated,
    "aggregatedindex": _aggregated,
    "indexedarray": _indexed,
    "division": _of_two("/", "numerator", "denominator"),
    "scaledprofile": _of_two("*", "scale", "profile"),
    "negative": lambda context, entry: negative(_parameter(context, entry)),
    "offset": _with_number("+", "offset"),
    "max": _with_number("max", "threshold"),
    "min": _with_number("min", "threshold"),
    "negativemax": _with_number("max", "threshold", is_negated=True),
    "negativemin": _with_number("min", "threshold", is_negated=True),
    "interpolated": _interpolated,
    "polynomial1d": _polynomial,
    "polynomial2dstorage": _polynomial_of_two,
    "hydropowertarget": _hydropower_target,
}
