"""What a parameter comes to: numbers by member and step, or a formula of other values and of the run.

As in pywr, these are plain numbers. They are given their units only when they are written.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError

Measure = Literal[
    "flow", "volume", "number", "share"
]  # a flow is a volume a day, and a share is written in %

# Stands for a bound that is not known. Infinity itself is kept for a value that sets no limit.
LARGE = 1e30


@dataclass(eq=False, kw_only=True)
class Formula:
    parts: tuple["Value", ...] = ()
    known: Floats | None = None  # its numbers, if they are the same in any run
    bounds: tuple[float, float] = (-LARGE, LARGE)
    measure: Measure | None = None  # None if it measures whatever its parts do, or its use
    is_condition: bool = False


Value = Floats | Formula  # every array broadcasts to (member, step)


@dataclass(eq=False)
class Rule(Formula):
    """Its one part, under a name."""

    name: str


@dataclass(eq=False)
class Gap(Formula):
    """A parameter that cannot be carried over. Its parts are the named parameters that it refers to."""

    name: str | None
    reason: str
    given: object  # as the model has it

    def __str__(self) -> str:
        return f"parameter '{self.name}': {self.reason}" if self.name else self.reason


@dataclass(eq=False)
class Reading(Formula):
    """Something of the run, such as `lake.storage`."""

    part: str
    attribute: str


@dataclass(eq=False)
class Operation(Formula):
    sign: str  # or a function's name
    steps: int = 0  # how far back a mean or a total goes


@dataclass(eq=False)
class Stages(Formula):
    """Our `{by, below, values}`."""

    by: Value
    below: tuple[Value, ...]  # from the top down
    values: tuple[Value, ...]
    interpolate: bool
    capacity: float | None = None  # of the lake, if the thresholds are shares of it

    @property
    def lake(self) -> str | None:
        is_storage = isinstance(self.by, Reading) and self.by.attribute == "storage"
        return self.by.part if isinstance(self.by, Reading) and is_storage else None


def constant(number: float) -> Floats:
    return np.full((1, 1), float(number))


def known(value: Value) -> Floats | None:
    return value.known if isinstance(value, Formula) else value


def extremes(value: Value) -> tuple[float, float]:
    """It is never less than the first, nor more than the second."""
    if isinstance(value, Formula) and value.known is None:
        return value.bounds
    numbers = in_time(value)
    return float(numbers.min()), float(numbers.max())


def is_always(value: Value, number: float) -> bool:
    return extremes(value) == (number, number)


def is_condition(value: Value) -> bool:
    return isinstance(value, Formula) and value.is_condition


def named(name: str, value: Value) -> Rule:
    return Rule(
        name, parts=(value,), known=known(value), bounds=extremes(value), is_condition=is_condition(value)
    )


def unnamed(value: Value) -> Value:
    while isinstance(value, Rule):
        value = value.parts[0]
    return value


def formulas_in(*values: Value) -> Iterator[Formula]:
    """Each once, however deep it lies."""
    seen = set()
    pending = list(reversed(values))
    while pending:
        value = pending.pop()
        if isinstance(value, Formula) and value not in seen:
            seen.add(value)
            pending += reversed(value.parts)
            yield value


def gaps_in(*values: Value) -> list[Gap]:
    return [formula for formula in formulas_in(*values) if isinstance(formula, Gap)]


def in_time(value: Value) -> Floats:
    if (numbers := known(value)) is None:
        causes = " ".join(map(str, gaps_in(value)))
        raise InputError(causes or "this follows the run, but here may vary only in time.")
    return numbers


def fixed(value: Value) -> float:
    least, most = extremes(in_time(value))
    if least != most:
        raise InputError("this varies, but here must be constant.")
    return least
