"""Linear expressions, one for each step, that know their range and their value in a reference run."""

from dataclasses import dataclass, replace

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats

Terms = tuple[tuple[Integers, Floats], ...]  # each a column and its coefficient, by step


@dataclass(frozen=True, eq=False)
class Expression:
    constant: Floats
    terms: Terms
    low: Floats  # finite, and true of every feasible operation
    high: Floats
    value: Floats

    __array_ufunc__ = None  # so that array + expression comes here

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Expression | Floats | float") -> "Expression":
        if not isinstance(other, Expression):
            return Expression(
                self.constant + other, self.terms, self.low + other, self.high + other, self.value + other
            )
        return Expression(
            self.constant + other.constant,
            self.terms + other.terms,
            self.low + other.low,
            self.high + other.high,
            self.value + other.value,
        )

    def __mul__(self, factor: Floats | float) -> "Expression":
        if isinstance(factor, float) and factor == 1.0:  # as on every link that loses nothing
            return self
        ends = self.low * factor, self.high * factor
        terms = (
            tuple((columns, weights * factor) for columns, weights in self.terms)
            if np.count_nonzero(factor)
            else ()
        )
        return Expression(
            self.constant * factor, terms, np.minimum(*ends), np.maximum(*ends), self.value * factor
        )

    def __radd__(self, other: Floats | float) -> "Expression":
        return self + other

    def __rmul__(self, factor: Floats | float) -> "Expression":
        return self * factor

    def __neg__(self) -> "Expression":
        terms = tuple((columns, -weights) for columns, weights in self.terms)
        return Expression(-self.constant, terms, -self.high, -self.low, -self.value)

    def __sub__(self, other: "Expression | Floats | float") -> "Expression":
        return self + -other

    def __rsub__(self, other: Floats | float) -> "Expression":
        return -self + other

    def __getitem__(self, steps: Integers) -> "Expression":
        terms = tuple((columns[steps], weights[steps]) for columns, weights in self.terms)
        return Expression(self.constant[steps], terms, self.low[steps], self.high[steps], self.value[steps])

    def delayed(self, first: Floats) -> "Expression":
        """Later by as many steps as `first` has values, which fill the start."""
        if not len(first):
            return self
        steps = np.arange(len(self)) - len(first)
        return (
            self[np.maximum(steps, 0)] * (steps >= 0).astype(float)
            + np.append(first, np.zeros(len(self)))[: len(self)]
        )

    def known_within(self, low: Floats | float = -np.inf, high: Floats | float = np.inf) -> "Expression":
        """With a narrower range that the caller knows to hold. This adds no constraint."""
        top = np.maximum(np.minimum(self.high, high), low)
        return replace(self, low=np.minimum(np.maximum(self.low, low), top), high=top)

    def at(self, solution: Floats) -> Floats:
        return sum((solution[columns] * weights for columns, weights in self.terms), self.constant)


def fixed(values: Floats) -> Expression:
    return Expression(values, (), values, values, values)
