"""What a parameter comes to: numbers by member and step, or a rule of them on one lake's storage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError


@dataclass(frozen=True, eq=False)
class ByStorage:
    """Our `{by, below, values}`. Every array broadcasts to (member, step)."""

    lake: str
    below: tuple[Floats, ...]  # volumes, from the top down
    values: tuple[Floats, ...]
    interpolate: bool = False
    capacity: Floats | None = None  # if the thresholds were given as shares of it

    def at(self, storage: Floats) -> Floats:
        value = self.values[0]
        for place, lower in enumerate(self.values[1:]):
            top = self.below[place]
            if self.interpolate:
                share = np.clip((top - storage) / (top - self.below[place + 1]), 0, 1)
                lower = self.values[place] * (1 - share) + lower * share
            value = np.where(storage < top, lower, value)
        return value


Value = Floats | ByStorage


def constant(number: float) -> Floats:
    return np.full((1, 1), float(number))


def extremes(value: Value) -> tuple[float, float]:
    """The least and the most that it can ever be."""
    arrays = value.values if isinstance(value, ByStorage) else (value,)
    return min(float(array.min()) for array in arrays), max(float(array.max()) for array in arrays)


def is_always(value: Value, number: float) -> bool:
    return extremes(value) == (number, number)


def in_time(value: Value) -> Floats:
    if isinstance(value, ByStorage):
        raise InputError(f"this follows the storage of '{value.lake}', but here may vary only in time.")
    return value


def fixed(value: Value) -> float:
    least, most = extremes(value)
    if least != most:
        raise InputError("this varies, but here must be constant.")
    return least


def combined(function: Callable[..., Floats], parts: Sequence[Value], linear_in: int = 0) -> Value:
    """The function of those parts. It keeps straight lines straight if at most `linear_in` parts are lines."""
    rules = [part for part in parts if isinstance(part, ByStorage)]
    if not rules:
        return function(*parts)
    first = rules[0]
    lines = sum(rule.interpolate for rule in rules)
    if others := {rule.lake for rule in rules} - {first.lake}:
        raise InputError(f"a value can follow one lake, and this follows '{first.lake}' and '{min(others)}'.")
    if lines and (lines < len(rules) or lines > linear_in):
        raise InputError(f"this is neither steps nor straight lines in the storage of '{first.lake}'.")
    below = _merged([threshold for rule in rules for threshold in rule.below])
    points = below if lines else (*below, constant(-np.inf))
    values = tuple(
        function(*(part.at(point) if isinstance(part, ByStorage) else part for part in parts))
        for point in points
    )
    capacity = first.capacity if all(rule.capacity is not None for rule in rules) else None
    return replace(first, below=below, values=values, capacity=capacity)


def _merged(thresholds: Sequence[Floats]) -> tuple[Floats, ...]:
    ordered = np.sort(np.broadcast_arrays(*thresholds), axis=0)[::-1]
    return (ordered[0], *ordered[1:][(np.diff(ordered, axis=0) != 0).any(axis=(1, 2))])


def picked(index: Value, options: Sequence[Value]) -> Value:
    """The option that the index names, from 0."""
    least, most = extremes(index)
    if least < 0 or most >= len(options):
        raise InputError(f"the index runs from {least:g} to {most:g}, but there are {len(options)} values.")

    def pick(place: Floats, *among: Floats) -> Floats:
        return np.select([place.astype(int) == number for number in range(len(among))], among)

    is_rule = isinstance(index, ByStorage)
    return combined(pick, [index, *options], linear_in=0 if is_rule else len(options))
