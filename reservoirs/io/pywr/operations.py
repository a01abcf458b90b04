"""Values that are made of others. What holds no name and follows nothing is worked out at once."""

import itertools
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.io.pywr.values import (
    LARGE,
    Formula,
    Measure,
    Operation,
    Stages,
    Value,
    constant,
    extremes,
    in_time,
    is_always,
    is_condition,
    known,
)

COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal,
}  # fmt: skip
_CONDITIONS: dict[str, Callable[..., Any]] = {**COMPARISONS, "and": np.logical_and, "or": np.logical_or}
_ARITHMETIC: dict[str, Callable[..., Any]] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_FUNCTIONS: dict[str, Callable[..., Any]] = _CONDITIONS | _ARITHMETIC | {"min": np.minimum, "max": np.maximum}
_NEUTRAL = {"+": 0, "-": 0, "*": 1, "/": 1}
_MOST_TERMS = 12  # side by side, so that a formula stays within its limits of length and depth


def combined(sign: str, *parts: Value) -> Value:
    """Such as a + b + c, or min(a, b, c)."""
    if sign in _NEUTRAL:
        parts = _without_neutral(sign, parts)
    if len(parts) == 1:
        return parts[0]
    if len(parts) > _MOST_TERMS:
        starts = range(0, len(parts), _MOST_TERMS)
        return combined(sign, *(combined(sign, *parts[start : start + _MOST_TERMS]) for start in starts))
    numbers = None
    if _are_known(parts):
        arrays = [in_time(part) for part in parts]
        numbers = np.asarray(reduce(_FUNCTIONS[sign], arrays), float)
        # A formula does no arithmetic with infinity.
        is_unlimited = sign in _ARITHMETIC and not all(np.isfinite(one).all() for one in (numbers, *arrays))
        if is_unlimited or _are_plain(parts):
            return numbers
    if sign in _CONDITIONS:
        parts = parts if sign in COMPARISONS else tuple(map(holds, parts))
        return Operation(sign, parts=parts, known=numbers, bounds=(0, 1), measure="number", is_condition=True)
    bounds = reduce(lambda one, other: _bounds(sign, one, other), map(extremes, parts))
    return Operation(sign, parts=parts, known=numbers, bounds=bounds)


def _are_known(parts: Sequence[Value]) -> bool:
    return all(known(part) is not None for part in parts)


def _are_plain(parts: Sequence[Value]) -> bool:
    return not any(isinstance(part, Formula) for part in parts)


def _without_neutral(sign: str, parts: tuple[Value, ...]) -> tuple[Value, ...]:
    """Without any + 0 or * 1."""
    needed = tuple(
        part
        for place, part in enumerate(parts)
        if isinstance(part, Formula) or not is_always(part, _NEUTRAL[sign]) or (place == 0 and sign in "-/")
    )
    return needed or parts[:1]


def _bounds(sign: str, one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    if sign == "/" and other[0] <= 0 <= other[1]:
        return -LARGE, LARGE
    with np.errstate(all="ignore"):
        corners = np.array([_FUNCTIONS[sign](a, b) for a, b in itertools.product(one, other)])
    corners = np.where(np.isinf(corners), corners, np.clip(np.nan_to_num(corners), -LARGE, LARGE))
    return float(corners.min()), float(corners.max())


def _hull(values: Sequence[Value]) -> tuple[float, float]:
    return min(extremes(value)[0] for value in values), max(extremes(value)[1] for value in values)


def negative(value: Value) -> Value:
    if isinstance(value, Stages):
        values = [negative(one) for one in value.values]
        return staged(value.by, value.below, values, value.interpolate, value.capacity)
    return combined("-", constant(0), value)


def holds(value: Value) -> Value:
    """A number as a condition."""
    if is_condition(value):
        return value
    numbers = None if known(value) is None else (in_time(value) != 0) * 1.0
    parts = value, constant(0)
    return Operation("!=", parts=parts, known=numbers, bounds=(0, 1), measure="number", is_condition=True)


def measured(value: Value, measure: Measure) -> Value:
    """The same number, taken to measure that whatever it is used for."""
    return Operation("as", parts=(value,), known=known(value), bounds=extremes(value), measure=measure)


def chosen(condition: Value, then: Value, otherwise: Value) -> Value:
    parts = condition, then, otherwise
    numbers = np.where(*map(in_time, parts)) if _are_known(parts) else None
    if numbers is not None and _are_plain(parts):
        return numbers
    if is_condition(condition) and _are_plain(parts[1:]) and is_always(then, 1) and is_always(otherwise, 0):
        return condition
    return Operation("if", parts=(holds(condition), then, otherwise), known=numbers, bounds=_hull(parts[1:]))


def staged(
    by: Value,
    below: Sequence[Value],
    values: Sequence[Value],
    interpolate: bool = False,
    capacity: float | None = None,
) -> Value:
    needed = len(below) + (not interpolate)
    if len(values) != needed:
        raise InputError(f"{needed} values are needed, not {len(values)}.")
    parts = by, *below, *values
    stages = Stages(by, tuple(below), tuple(values), interpolate, capacity, parts=parts, bounds=_hull(values))
    if _are_known(parts):
        stages.known = stages_at(stages, in_time(by))
    return in_time(stages) if _are_plain(parts) else stages


def stages_at(stages: Stages, given: Floats) -> Floats:
    below = [in_time(threshold) * (stages.capacity or 1) for threshold in stages.below]
    values = [in_time(value) for value in stages.values]
    found = values[0]
    for place, lower in enumerate(values[1:]):
        top = below[place]
        if stages.interpolate:
            share = np.clip((top - given) / (top - below[place + 1]), 0, 1)
            lower = values[place] * (1 - share) + lower * share
        found = np.where(given < top, lower, found)
    return found


def picked(index: Value, options: Sequence[Value]) -> Value:
    """The option that the index names, from 0."""
    least, most = extremes(index)
    if known(index) is not None and (least < 0 or most >= len(options)):
        raise InputError(f"the index runs from {least:g} to {most:g}, but there are {len(options)} values.")
    if len(options) == 1 or (least == most and _are_plain([index])):
        return options[0 if len(options) == 1 else int(least)]
    if is_condition(index):
        return chosen(index, options[1], options[0])
    if isinstance(index, Stages) and not index.interpolate and _are_plain(index.values):
        values = [picked(place, options) for place in index.values]
        return staged(index.by, index.below, values, capacity=index.capacity)
    places = [constant(place) for place in range(len(options) - 1, 0, -1)]
    return staged(index, places, options[::-1])


def polynomial(coefficients: Sequence[Value], x: Value) -> Value:
    """From the constant term up."""
    number = measured(x, "number") if isinstance(x, Formula) else x
    found = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        found = combined("+", coefficient, combined("*", number, found))
    return found


def last(value: Value, before: float = 0.0) -> Formula:
    parts = value, constant(before)
    return Operation("last", parts=parts, bounds=_hull(parts))


def mean(value: Value, steps: int, before: float = 0.0) -> Formula:
    """Over so many earlier steps, each weighed by its length."""
    parts = value, constant(before)
    return Operation("mean", steps, parts=parts, bounds=_hull(parts))


def total(value: Value, steps: int) -> Formula:
    """Of a volume or a number, over so many earlier steps."""
    least, most = extremes(value)
    return Operation("total", steps, parts=(value,), bounds=(min(least, 0) * steps, max(most, 0) * steps))


def over_step(flow: Value) -> Formula:
    """The volume that it comes to."""
    return Operation("* step", parts=(flow,), measure="volume")


def per_step(volume: Value) -> Formula:
    """The flow that uses it up."""
    return Operation("/ step", parts=(volume,), measure="flow")
