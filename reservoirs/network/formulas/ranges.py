"""The least and the most that a formula can come to in each step, in any feasible run of any member."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.formulas.expressions import (
    Definition,
    Definitions,
    Earlier,
    Interpretation,
    Known,
    LookUp,
    Operation,
    Reading,
    remembers_itself,
    shifted,
)
from reservoirs.network.formulas.operators import Operator, of_arrays

# Of feeding ranges back into what remembers itself: to see how they grow, and again to narrow them.
_ROUNDS = 3
_PADDING = 1e-9  # of a growing range, against round-off in its check
_RISING = Operator.PLUS, Operator.MIN, Operator.MAX, Operator.AND, Operator.OR, Operator.SQRT, Operator.EXP


class Range(NamedTuple):
    """Either end may be infinite."""

    low: Floats
    high: Floats

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.low).all() and np.isfinite(self.high).all())

    def joined(self, other: "Range") -> "Range":
        return Range(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def within(self, other: "Range") -> "Range":
        return Range(np.maximum(self.low, other.low), np.minimum(self.high, other.high))


class Ranges(Interpretation[Range]):
    def __init__(self, definitions: Definitions, steps: int, read: Callable[[Reading], Range]) -> None:
        super().__init__(definitions)
        self._steps = steps
        self._read = read
        circular = [
            one for one in definitions.values() if one.kept_steps and remembers_itself(one, definitions)
        ]
        self._assumed = {one: Range(*np.full((2, steps), one.before)) for one in circular}
        if circular:
            self._settle()

    def _fed_back(self) -> dict[Definition, Range]:
        self.forget()
        return {definition: self.of(definition.formula) for definition in self._assumed}

    def _settle(self) -> None:
        """Ranges that lead only to ranges within themselves hold in every step, by induction.

        So guess that each grows no faster than it starts to, drop the ends that fail, and narrow the rest.
        """
        earlier = self._assumed
        for _ in range(_ROUNDS):
            earlier = self._assumed
            self._assumed = {
                one: _overall(found.joined(earlier[one])) for one, found in self._fed_back().items()
            }
        self._assumed = {one: _growing(earlier[one], later) for one, later in self._assumed.items()}
        has_failed = True
        while has_failed:
            has_failed = False
            for definition, found in self._fed_back().items():
                low, high = self._assumed[definition]
                if (found.low < low).any():
                    low = np.full(self._steps, -np.inf)
                    has_failed = True
                if (found.high > high).any():
                    high = np.full(self._steps, np.inf)
                    has_failed = True
                self._assumed[definition] = Range(low, high)
        for _ in range(_ROUNDS):
            self._assumed = {one: found.within(self._assumed[one]) for one, found in self._fed_back().items()}
        self.forget()

    def known(self, formula: Known) -> Range:
        values = np.atleast_2d(formula.values)
        return Range(values.min(axis=0), values.max(axis=0))

    def reading(self, formula: Reading) -> Range:
        return self._read(formula)

    def earlier(self, formula: Earlier) -> Range:
        definition = self.definitions[formula.name]
        then = self._assumed.get(definition) or self.of(definition.formula)
        return Range(*(shifted(end, formula.steps, definition.before) for end in then))

    def look_up(self, formula: LookUp) -> Range:
        """A lake's curves never fall."""
        return Range(*map(formula.curve, self.of(formula.argument)))

    def operation(self, formula: Operation) -> Range:
        with np.errstate(all="ignore"):
            low, high = _of_operation(formula.operator, *map(self.of, formula.operands))
        return Range(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))


def _overall(found: Range) -> Range:
    return Range(np.full_like(found.low, found.low.min()), np.full_like(found.high, found.high.max()))


def _growing(earlier: Range, later: Range) -> Range:
    steps = np.arange(len(later.low)) * (1 + _PADDING)
    with np.errstate(invalid="ignore"):
        low = later.low + (later.low - earlier.low) * steps
        high = later.high + (later.high - earlier.high) * steps
    return Range(np.where(np.isfinite(low), low, -np.inf), np.where(np.isfinite(high), high, np.inf))


def _of_operation(operator: Operator, a: Range, *others: Range) -> Range:
    if operator in _RISING:
        lows, highs = zip(a, *others, strict=True)
        return Range(of_arrays(operator, *lows), of_arrays(operator, *highs))
    nothing = np.zeros_like(a.low)
    if operator == Operator.ABS:
        return Range(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))
    if operator == Operator.LOG:
        return Range(np.log(np.maximum(a.low, 0)), np.maximum(of_arrays(operator, a.high), 0))
    b = others[0]
    match operator:
        case Operator.MINUS:
            return Range(a.low - b.high, a.high - b.low)
        case Operator.TIMES:
            return _product(a, b)
        case Operator.DIVIDE:
            # A divisor of 0 gives 0, so one that starts at 0 keeps its sign.
            low = np.where((b.low >= 0) | (b.high < 0), 1 / b.high, -np.inf)
            high = np.where((b.low > 0) | (b.high <= 0), 1 / b.low, np.inf)
            has_zero = (b.low <= 0) & (b.high >= 0)
            inverse = Range(
                np.where(has_zero, np.minimum(low, 0), low), np.where(has_zero, np.maximum(high, 0), high)
            )
            return _product(a, inverse)
        case Operator.CHOOSE:
            either = b.joined(others[1])
            low = np.where(a.low > 0.5, b.low, np.where(a.high <= 0.5, others[1].low, either.low))
            high = np.where(a.low > 0.5, b.high, np.where(a.high <= 0.5, others[1].high, either.high))
            return Range(low, high)
        case Operator.LESS:
            return Range(of_arrays(operator, a.high, b.low), of_arrays(operator, a.low, b.high))
        case Operator.CLEAN:
            return Range(np.where(a.low > b.high, a.low, np.minimum(a.low, 0)), np.maximum(a.high, 0))
        case Operator.POWER:
            corners = np.array([base**exponent for base in a for exponent in b])
            is_plain = a.low >= 0
            return Range(np.where(is_plain, 0.0, -np.inf), np.where(is_plain, corners.max(axis=0), np.inf))
    return Range(nothing, nothing + 1)  # EQUAL and RAMP


def _product(a: Range, b: Range) -> Range:
    corners = np.array([np.where((one == 0) | (other == 0), 0.0, one * other) for one in a for other in b])
    return Range(corners.min(axis=0), corners.max(axis=0))
