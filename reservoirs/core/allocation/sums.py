"""The variables of one step's program, and weighted sums of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from reservoirs.core.kernel.plan import Amount, Value


@dataclass(eq=False)
class Variable:
    low: Amount
    high: Amount
    price: Amount = 0.0


@dataclass(frozen=True, eq=False)
class Sum:
    """A weighted sum of the program's free variables. It may be a variable itself."""

    weights: Mapping[Variable, float] = field(default_factory=dict)
    variable: Variable | None = None

    def __add__(self, other: "Sum") -> "Sum":
        return total((self, other))

    def __mul__(self, factor: float) -> "Sum":
        if factor == 1:
            return self
        return Sum({key: weight * factor for key, weight in self.weights.items() if factor})

    def __sub__(self, other: "Sum") -> "Sum":
        return self + other * -1

    @property
    def is_never_negative(self) -> bool:
        """By the signs of its terms alone."""
        return all(weight >= 0 and is_always(one.low, 0.0) for one, weight in self.weights.items())


def total(parts: Iterable[Sum]) -> Sum:
    parts = list(parts)
    filled = [part for part in parts if part.weights]
    if len(filled) < 2:
        return (filled or parts or [Sum()])[-1]
    weights = dict(filled[0].weights)
    for part in filled[1:]:
        for variable, weight in part.weights.items():
            weights[variable] = weights.get(variable, 0.0) + weight
    return Sum(weights)


def is_always(amount: Amount, number: float) -> bool:
    if isinstance(amount, np.ndarray):
        return bool(amount[0] == number and (amount == number).all())
    return not isinstance(amount, Value) and amount == number
