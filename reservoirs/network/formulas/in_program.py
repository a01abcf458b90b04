"""Formulas as a program's rows.

Sums, limits, comparisons and choices are written exactly. Anything else is a tangent at the reference run or, in a
relaxation, is free within its range. What has no finite range cannot be written at all, and is None: the first
thing above it that has one, such as a comparison, is then free in the same way.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.formulas.expressions import (
    Earlier,
    Formula,
    Interpretation,
    Known,
    LookUp,
    Named,
    Operation,
    Reading,
    Stages,
)
from reservoirs.network.formulas.in_arrays import InArrays
from reservoirs.network.formulas.operators import Operator, of_arrays
from reservoirs.network.formulas.ranges import Range, Ranges

_CLEARANCE = 1e-6  # of a quantity's size: "below" means by this much, well clear of a solver's tolerance
_ROUND_OFF = 2e-8  # of the program's volume: more than the normal form moves a threshold
_NUDGE = 1e-6  # of an operand's size, over which a tangent's slope is taken
_MOST_TERMS = 8  # a longer expression gets a column, or those of a long memory would double with each use
_MOST_SIZE = 1e12  # of the program's volume, or of 1: a wider range would blind a solver


def switch(program: Program, x: Expression, clearance: float) -> Expression:
    """1 where x is negative by the clearance, and 0 where it is 0 or more."""
    # Where x cannot help being just under 0, as in a lake that starts there, a clearance would allow no run at all.
    is_surely_on = x.high < -_ROUND_OFF * program.volume
    margin = np.where(is_surely_on, 0.0, clearance)
    may_be_on = x.low < 0
    was_on = x.value < -1e-9 * program.volume
    on = program.column(0.0, may_be_on.astype(float), was_on.astype(float), size=1.0)
    off = program.column(0.0, (~is_surely_on).astype(float), (~was_on).astype(float), size=1.0)
    program.require(on + off, 1.0, 1.0)
    for state, room in ((on, x + margin), (off, -x)):
        beyond = program.column(0.0, room.high.clip(0), room.value.clip(0) * (state.value == 0))
        program.require(beyond - room, low=0.0)
        program.either(state, beyond)
    return on


class InProgram(Interpretation[Expression | None]):
    def __init__(
        self, program: Program, ranges: Ranges, seen: InArrays, start_of: Callable[[str], Expression]
    ) -> None:
        """`seen` reads the reference run, and `start_of` gives a lake's storage at the start of each step."""
        super().__init__(ranges.definitions)
        self._program = program
        self._ranges = ranges
        self._seen = seen
        self._start_of = start_of
        self._what = ""
        # These are read before they can be written, so each has a column that `close` ties to the real thing.
        self._outcomes: dict[tuple[str, str], Expression | None] = {}
        self._memories: dict[str, Expression | None] = {}

    def value(self, formula: Formula, ceiling: Floats | float, what: str) -> Expression:
        """One that may be unlimited is held to the `ceiling`."""
        self._what = what
        found = self._under(formula, ceiling)
        if found is None:
            low, high = self._ranges.of(formula)
            return self._free(Range(np.minimum(low, ceiling), np.minimum(high, ceiling)), formula)
        return found

    def close(self, outcome: Callable[[str, str], Expression | None]) -> None:
        """When every part has been written. `outcome` gives a part's variable, if the program has it."""
        self._what = "a rule that remembers"
        tied: set[str] = set()
        while untied := [name for name in self._memories if name not in tied]:
            tied.update(untied)
            for name in untied:
                if (column := self._memories[name]) is not None:
                    self._tie(column, self.of(Named(name)))
        for (part, variable), column in self._outcomes.items():
            if column is not None:
                self._what = f"the {variable} of {part}, which a rule reads"
                self._tie(column, outcome(part, variable))

    def _tie(self, column: Expression, real: Expression | None) -> None:
        if real is None:
            self._program.nonlinear.append(self._what)
            if self._program.tangent_span is None:
                return
            real = fixed(np.clip(column.value, column.low, column.high))
        self._program.require(column - real, 0.0, 0.0)

    def _under(self, formula: Formula, ceiling: Floats | float) -> Expression | None:
        """The ceiling is put on each value that may be chosen, which is the same as on the choice."""
        if np.isinf(ceiling).all():
            return self.of(formula)
        if isinstance(formula, Stages) and not formula.interpolates:
            capped = (
                Known(np.minimum(one.values, ceiling)) if isinstance(one, Known) else one
                for one in formula.values
            )
            formula = replace(formula, values=tuple(capped))
        return self.of(self._without_unlimited(formula, ceiling))

    def _without_unlimited(self, formula: Formula, ceiling: Floats | float) -> Formula:
        if self._ranges.of(formula).is_finite:
            return formula
        if isinstance(formula, Known):
            return Known(np.minimum(formula.values, ceiling))
        if isinstance(formula, Named):
            return self._without_unlimited(self.definitions[formula.name].formula, ceiling)
        if isinstance(formula, Operation) and formula.operator == Operator.TIMES:
            # As when a flow is multiplied by the lengths of months.
            scaled, factor = formula.operands
            if isinstance(factor, Known) and ((factor.values > 0) & (factor.values < np.inf)).all():
                return formula.with_operands(
                    (self._without_unlimited(scaled, ceiling / factor.values), factor)
                )
        if isinstance(formula, Stages) and not formula.interpolates:
            first_value = 1 + len(formula.thresholds)
        elif isinstance(formula, Operation) and formula.operator in (
            Operator.CHOOSE,
            Operator.MIN,
            Operator.MAX,
        ):
            first_value = int(formula.operator == Operator.CHOOSE)
        else:
            return formula
        values = (self._without_unlimited(value, ceiling) for value in formula.operands[first_value:])
        return formula.with_operands((*formula.operands[:first_value], *values))

    def _is_usable(self, found: Range) -> bool:
        return found.is_finite and _size(*found) <= _MOST_SIZE * max(self._program.volume, 1.0)

    def _column(self, found: Range, formula: Formula) -> Expression:
        seen = np.clip(self._seen.of(formula), *found)
        return self._program.column(found.low, found.high, seen, _size(*found))

    def _free(self, found: Range, formula: Formula) -> Expression:
        self._program.nonlinear.append(self._what)
        if self._program.tangent_span is None:
            return self._column(found, formula)
        return fixed(np.clip(self._seen.of(formula), *found))

    def _unwritten(self, formula: Formula) -> Expression | None:
        found = self._ranges.of(formula)
        return self._free(found, formula) if self._is_usable(found) else None

    def known(self, formula: Known) -> Expression | None:
        return fixed(np.array(formula.values)) if np.isfinite(formula.values).all() else None

    def reading(self, formula: Reading) -> Expression | None:
        if not formula.is_outcome:
            return self._start_of(formula.part)
        if (key := (formula.part, formula.variable)) not in self._outcomes:
            found = self._ranges.of(formula)
            self._outcomes[key] = self._column(found, formula) if self._is_usable(found) else None
        return self._outcomes[key]

    def earlier(self, formula: Earlier) -> Expression | None:
        definition = self.definitions[formula.name]
        if formula.name not in self._memories:
            found = self._ranges.of(definition.formula)
            is_usable = self._is_usable(found) and np.isfinite(definition.before)
            self._memories[formula.name] = self._column(found, definition.formula) if is_usable else None
        column = self._memories[formula.name]
        return None if column is None else column.delayed(np.full(formula.steps, definition.before))

    def look_up(self, formula: LookUp) -> Expression | None:
        argument = self.of(formula.argument)
        if argument is None:
            return self._unwritten(formula)
        return self._program.curve(argument, formula.curve, self._what)

    def stages(self, formula: Stages) -> Expression | None:
        """With fixed values, each stage adds its change, which is tighter than a chain of choices."""
        by = self.of(formula.by)
        is_storage = isinstance(formula.by, Reading)
        given = [self.of(one) for one in (*formula.thresholds, *formula.values)]
        fixed_values = [one.constant for one in given if one is not None and not one.terms]
        if by is None or len(fixed_values) < len(given):
            return super().stages(formula)
        program = self._program
        thresholds = fixed_values[: len(formula.thresholds)]
        values = np.array(fixed_values[len(formula.thresholds) :])
        size = program.volume if is_storage else _size(by.low, by.high)
        total = fixed(values[0])
        changes = np.diff(values, axis=0)
        if formula.interpolates:
            for (upper, lower), change in zip(pairwise(thresholds), changes, strict=True):
                span = np.maximum(upper - lower, _CLEARANCE * size)
                way_down = program.minimum(program.positive(upper - by, size), fixed(span), size=size)
                total += way_down * (change / span)
        else:
            for threshold, change in zip(thresholds, changes, strict=True):
                if is_storage:
                    total += switch(program, -(threshold - by), _CLEARANCE * size) * change
                else:
                    total += self._is_less(by, fixed(threshold)) * change
        return total.known_within(values.min(axis=0), values.max(axis=0))

    def operation(self, formula: Operation) -> Expression | None:
        written = [self.of(operand) for operand in formula.operands]
        operands = [operand for operand in written if operand is not None]
        if len(operands) < len(written):
            return self._unwritten(formula)
        if not any(operand.terms for operand in operands):
            return fixed(of_arrays(formula.operator, *(operand.constant for operand in operands)))
        result = self._exactly(formula.operator, *operands)
        if result is None:
            result = self._roughly(formula, operands)
        if result is not None and len(result.terms) > _MOST_TERMS:
            return self._program.named(result, _size(result.low, result.high))
        return result

    def _exactly(self, operator: Operator, a: Expression, *others: Expression) -> Expression | None:
        program = self._program
        size = _size(*(end for operand in (a, *others) for end in (operand.low, operand.high)))
        if operator == Operator.ABS:
            return program.maximum(a, -a, size)
        if not others:
            return None
        b = others[0]
        match operator:
            case Operator.PLUS:
                return a + b
            case Operator.MINUS:
                return a - b
            case Operator.CLEAN:
                return a
            case Operator.MIN:
                return program.minimum(a, b, size=size)
            case Operator.MAX:
                return program.maximum(a, b, size)
            case Operator.TIMES if not (a.terms and b.terms):
                return a * b.constant if a.terms else b * a.constant
            case Operator.DIVIDE if not b.terms:
                return a * of_arrays(operator, np.ones(len(b)), b.constant)
            case Operator.LESS:
                return self._is_less(a, b)
            case Operator.EQUAL:
                return (1.0 - self._is_less(a, b) - self._is_less(b, a)).known_within(0.0, 1.0)
            case Operator.AND:
                return self._chosen(a, b, fixed(np.zeros(len(a))))
            case Operator.OR:
                return self._chosen(a, fixed(np.ones(len(a))), b)
            case Operator.CHOOSE:
                return self._chosen(a, b, others[1])
        return None

    def _is_less(self, a: Expression, b: Expression) -> Expression:
        """The difference is scaled to the program's volume, which its tolerances are set for."""
        program = self._program
        sizes = [size for side in (a, b) if (size := float(np.abs([side.low, side.high]).max()))]
        size = min([*sizes, program.volume])
        return switch(program, (a - b) * (program.volume / size), _CLEARANCE * program.volume)

    def _chosen(self, condition: Expression, then: Expression, otherwise: Expression) -> Expression:
        low = np.minimum(then.low, otherwise.low)
        high = np.maximum(then.high, otherwise.high)
        if not (then.terms or otherwise.terms):
            return (otherwise + condition * (then.constant - otherwise.constant)).known_within(low, high)
        if not condition.terms:
            is_true: Floats = (condition.constant > 0.5).astype(float)
            return then * is_true + otherwise * np.asarray(1 - is_true, float)
        program = self._program
        seen = np.where(condition.value > 0.5, then.value, otherwise.value)
        chosen = program.column(low, high, seen, _size(low, high))
        for value, other, is_other in ((then, otherwise, 1.0 - condition), (otherwise, then, condition)):
            program.require(chosen - value - is_other * (other.high - value.low), high=0.0)
            program.require(chosen - value - is_other * (other.low - value.high), low=0.0)
        return chosen

    def _roughly(self, formula: Operation, operands: list[Expression]) -> Expression | None:
        found = self._ranges.of(formula)
        if self._program.tangent_span is None or not self._is_usable(found):
            return self._unwritten(formula)
        self._program.nonlinear.append(self._what)
        at = [operand.value for operand in operands]
        height = of_arrays(formula.operator, *at)
        tangent = fixed(height)
        for number, operand in enumerate(operands):
            nudge = _NUDGE * _size(operand.low, operand.high)
            nudged = [*at[:number], at[number] + nudge, *at[number + 1 :]]
            slope = (of_arrays(formula.operator, *nudged) - height) / nudge
            tangent = tangent + (operand - operand.value) * slope
        return tangent.known_within(*found)


def _size(*ends: Floats) -> float:
    return float(np.abs(ends).max()) or 1.0
