"""One formula, from its syntax to operations, with its dimensions checked."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, nearest
from reservoirs.network.formulas.dimensions import DURATION, LENGTH, NUMBER, VOLUME
from reservoirs.network.formulas.expressions import Earlier, Formula, Known, operation
from reservoirs.network.formulas.operators import MOST_EXPONENT, Operator
from reservoirs.network.formulas.syntax import COMPARISONS, Call, Name, Number, Signed, Syntax, Text
from reservoirs.network.rules import dates, memory
from reservoirs.network.rules.typed import Measures, Typed, check_number, check_truth, merged

_GATHERING = {"mean": Operator.PLUS, "total": Operator.PLUS, "lowest": Operator.MIN, "highest": Operator.MAX}
MEMORY_FUNCTIONS = ("last", *_GATHERING)
# How each function is written, with how many arguments it takes at least and at most, and its keywords.
_FORMS: dict[str, tuple[str, int, float, tuple[str, ...]]] = {
    "min": ("min(a, b, …)", 2, np.inf, ()),
    "max": ("max(a, b, …)", 2, np.inf, ()),
    "abs": ("abs(x)", 1, 1, ()),
    "clip": ("clip(x, least, most)", 3, 3, ()),
    "sqrt": ("sqrt(x)", 1, 1, ()),
    "exp": ("exp(x)", 1, 1, ()),
    "log": ("log(x)", 1, 1, ()),
    "between": ('between("10-01", "03-31")', 2, 2, ()),
    "until": ('until("09-30")', 1, 1, ()),
    "last": ("last(x), or last(x, before=…)", 1, 1, ("before",)),
    **{
        name: (f'{name}(x, 7 days) or {name}(x, since="10-01")', 1, 2, ("since", "before"))
        for name in _GATHERING
    },
    "ahead": ("ahead(series, 30 days)", 2, 2, ()),
}


class Book(Protocol):
    """What a formula asks of the system that it stands in."""

    measures: Measures

    def named(self, name: Name) -> Typed: ...

    def warn(self, text: str) -> None: ...

    def is_of_storages(self, formula: Formula) -> bool: ...

    @property
    def rule_names(self) -> list[str]: ...

    def initial_of(self, name: Name) -> Typed | None:
        """Of a rule that has one."""

    def known(self, formula: Formula) -> Floats | None:
        """Its values, if they are the same in any run."""

    def keep(self, made: Callable[[str], Formula], steps: int, before: float = 0.0) -> str: ...

    def fault(self, happens: Formula, what: str) -> None: ...

    def note(self, text: str) -> None: ...


class Compiler:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._measures = book.measures
        self._timeline = book.measures.sampler.timeline
        self._zero = book.measures.constant(0)
        self._guard: Formula | None = None  # when what is being compiled counts; always if None

    def of(self, tree: Syntax) -> Typed:
        match tree:
            case Number():
                if not np.isfinite(tree.value):
                    raise InputError(f"'{tree.source}' is too large. For no limit, write inf.")
                return self._measures.with_units(tree.value, tree.unit, tree.source)
            case Name():
                return replace(self._book.named(tree), source=tree.source)
            case Call():
                return self._called(tree)
            case Signed(sign="if"):
                condition, then, otherwise = tree.operands
                return self.chosen(
                    [(lambda: self.truth(condition), lambda: self.of(then))],
                    lambda: self.of(otherwise),
                    tree.source,
                )
            case Signed(sign="and" | "or" | "not"):
                return self._logical(tree)
            case Signed() if tree.sign in COMPARISONS:
                return self._compared(tree)
            case Signed():
                return self._calculated(tree)
        raise InputError(
            f"the text {tree.source} can only be compared with a rule that has cases, or be a date."
        )

    # Conditions

    @contextmanager
    def only_if(self, condition: Formula | None) -> Iterator[None]:
        """A division by zero is no fault in a step that does not use it. None stands for every step."""
        outer = self._guard
        self._guard = operation(Operator.AND, outer, condition) if outer and condition else condition
        yield
        self._guard = outer

    def negated(self, condition: Formula) -> Formula:
        return operation(Operator.MINUS, self._measures.constant(1), condition)

    def _fault(self, happens: Formula, what: str) -> None:
        self._book.fault(operation(Operator.AND, self._guard, happens) if self._guard else happens, what)

    def truth(self, tree: Syntax) -> Formula:
        value = self.of(tree)
        if not (value.is_truth or value.is_open):
            raise InputError(f"{value}, where a condition is needed. Compare it with something.")
        return value.formula

    def chosen(
        self,
        options: Sequence[tuple[Callable[[], Formula], Callable[[], Typed]]],
        otherwise: Callable[[], Typed],
        source: str,
    ) -> Typed:
        """The value of the first condition that holds. Each is compiled here, where its faults can be guarded."""
        outer = self._guard
        conditions = []
        values = []
        for condition, value in options:
            conditions.append(condition())
            with self.only_if(conditions[-1]):
                values.append(value())
            failed = self.negated(conditions[-1])
            self._guard = operation(Operator.AND, self._guard, failed) if self._guard else failed
        values.append(otherwise())
        self._guard = outer
        cases = values[0].cases
        if not (cases and all(value.cases == cases for value in values)):
            values = self._measures.alike(values, source)
        formula = values[-1].formula
        for holds, then in zip(reversed(conditions), reversed(values[:-1]), strict=True):
            formula = operation(Operator.CHOOSE, holds, then.formula, formula)
        is_truth = all(value.is_truth or value.is_open for value in values) and any(
            one.is_truth for one in values
        )
        return replace(merged(formula, source, values), cases=cases, is_truth=is_truth)

    def _logical(self, tree: Signed) -> Typed:
        first = self.truth(tree.operands[0])
        if tree.sign == "not":
            return Typed(self.negated(first), tree.source, is_truth=True)
        with self.only_if(first if tree.sign == "and" else self.negated(first)):
            second = self.truth(tree.operands[1])
        operator = Operator.AND if tree.sign == "and" else Operator.OR
        return Typed(operation(operator, first, second), tree.source, is_truth=True)

    def is_case(self, value: Typed, case: str) -> Formula:
        if not value.cases:
            raise InputError(f'{value}, and has no cases such as "{case}".')
        if case not in value.cases:
            raise InputError(f'{value.source} has no case "{case}". {nearest(case, value.cases)}')
        # Half way between the numbers, where no solver's tolerance can matter.
        number = value.cases.index(case)
        is_below = operation(Operator.LESS, value.formula, self._measures.constant(number + 0.5))
        is_above = operation(Operator.LESS, self._measures.constant(number - 0.5), value.formula)
        if number == 0:
            return is_below
        return is_above if case == value.cases[-1] else operation(Operator.AND, is_above, is_below)

    def _compared(self, tree: Signed) -> Typed:
        sign = tree.sign
        left, right = tree.operands if not isinstance(tree.operands[0], Text) else tree.operands[::-1]
        if isinstance(right, Text):
            if sign not in ("==", "!="):
                raise InputError(f"in '{tree.source}', a case can only be compared by == or !=.")
            holds = self.is_case(self.of(left), right.value)
        else:
            values = [self.of(left)]
            if (
                isinstance(right, Name)
                and right.source in values[0].cases
                and right.name not in self._book.rule_names
            ):
                raise InputError(f'a case goes in quotes: {left.source} {sign} "{right.source}".')
            values.append(self.of(right))
            if not (values[0].cases and values[0].cases == values[1].cases and sign in ("==", "!=")):
                values = self._measures.alike(values, tree.source)
            a, b = (value.formula for value in values)
            if sign in ("==", "!="):
                holds = operation(Operator.EQUAL, a, b)
            else:
                holds = operation(Operator.LESS, *((a, b) if sign in ("<", ">=") else (b, a)))
        return Typed(self.negated(holds) if sign in ("!=", "<=", ">=") else holds, tree.source, is_truth=True)

    # Arithmetic

    def _finite(self, tree: Syntax) -> Typed:
        value = self.of(tree)
        _check_finite(value)
        return value

    def _is_a_positive_series(self, value: Typed) -> bool:
        values = self._book.known(value.formula)
        return values is not None and bool(values.min() > 0)

    def _calculated(self, tree: Signed) -> Typed:
        values = [self.of(operand) for operand in tree.operands]
        for value, other in zip(values, values[::-1], strict=True):
            check_number(value)
            if value.may_be_unlimited and not (tree.sign == "*" and self._is_a_positive_series(other)):
                _check_finite(value)
        if tree.sign == "negative":
            return merged(operation(Operator.MINUS, self._zero, values[0].formula), tree.source, values)
        if tree.sign in ("+", "-"):
            values = self._measures.alike(values, tree.source)
            operator = Operator.PLUS if tree.sign == "+" else Operator.MINUS
            return merged(operation(operator, *(value.formula for value in values)), tree.source, values)
        a, b = values
        if tree.sign == "**":
            return self._raised(a, b, tree.source)
        if tree.sign == "/":
            self._fault(operation(Operator.EQUAL, b.formula, self._zero), f"'{tree.source}' divides by zero")
        formula = operation(Operator.TIMES if tree.sign == "*" else Operator.DIVIDE, a.formula, b.formula)
        dimension = a.dimension * b.dimension if tree.sign == "*" else a.dimension / b.dimension
        if a.is_open or b.is_open:
            return Typed(formula, tree.source, is_open=True)
        if a.dimension == b.dimension == NUMBER:
            return merged(formula, tree.source, values)
        has_bare_factor = any(value.is_bare or value.has_bare_factor for value in values)
        return Typed(
            formula,
            tree.source,
            dimension,
            is_bare=has_bare_factor and dimension == NUMBER,
            has_bare_factor=has_bare_factor,
            may_be_unlimited=a.may_be_unlimited or b.may_be_unlimited,
        )

    def _raised(self, base: Typed, exponent: Typed, source: str) -> Typed:
        known = self._book.known(exponent.formula)
        power = float(known.flat[0]) if known is not None and (known == known.flat[0]).all() else None
        if exponent.dimension != NUMBER or (power is None and base.dimension != NUMBER):
            raise InputError(
                f"in '{source}', the power must be a plain number, and a fixed one if the base has a unit."
            )
        if power == 2:
            formula = operation(Operator.TIMES, base.formula, base.formula)
        else:
            formula = operation(Operator.POWER, base.formula, exponent.formula)
            # It gives 0 where it is undefined.
            is_not_zero = self.negated(operation(Operator.EQUAL, base.formula, self._zero))
            is_suspect = operation(
                Operator.OR, is_not_zero, operation(Operator.LESS, exponent.formula, self._zero)
            )
            happens = operation(Operator.AND, operation(Operator.EQUAL, formula, self._zero), is_suspect)
            self._fault(
                happens, f"'{source}' is the root of a negative number, divides by zero, or is too large"
            )
        return replace(merged(formula, source, [base]), dimension=base.dimension ** (power or 0))

    # Functions

    def _called(self, call: Call) -> Typed:
        function = call.function
        if function not in _FORMS:
            raise InputError(f"there is no function '{function}'. {nearest(function, _FORMS)}")
        form, least, most, keywords = _FORMS[function]
        given = dict(call.keywords)
        has_span = function not in _GATHERING or len(call.arguments) + ("since" in given) == 2
        has_its_keywords = len(given.keys() & keywords) == len(call.keywords)  # and none of them twice
        if not (least <= len(call.arguments) <= most and has_span and has_its_keywords):
            raise InputError(f"'{call.source}' is not how {function} is written: {form}.")
        if function in ("min", "max", "clip"):
            return self._limited(call)
        if function in ("between", "until"):
            return self._of_dates(call, form)
        if function == "ahead":
            return self._ahead(call)
        if function == "last":
            return self._last(call)
        return self._gathered(call, form) if function in _GATHERING else self._of_one(call)

    def _limited(self, call: Call) -> Typed:
        values = self._measures.alike([self.of(argument) for argument in call.arguments], call.source)
        formulas = [value.formula for value in values]
        unlimited = [value.may_be_unlimited for value in values]
        if call.function == "clip":
            formula = operation(Operator.MIN, operation(Operator.MAX, *formulas[:2]), formulas[2])
            may_be_unlimited = any(unlimited[:2]) and unlimited[2]
        else:
            formula = memory.together(Operator.MIN if call.function == "min" else Operator.MAX, formulas)
            may_be_unlimited = all(unlimited) if call.function == "min" else any(unlimited)
        return replace(merged(formula, call.source, values), may_be_unlimited=may_be_unlimited)

    def _of_one(self, call: Call) -> Typed:
        value = self._finite(call.arguments[0])
        x = value.formula
        result = merged(operation(Operator[call.function.upper()], x), call.source, [value])
        if call.function == "abs":
            return result
        if call.function == "sqrt":
            self._fault(
                operation(Operator.LESS, x, self._zero), f"'{call.source}' is the root of a negative number"
            )
            return replace(result, dimension=value.dimension**0.5)
        if value.dimension != NUMBER:
            raise InputError(
                f"in '{call.source}', {value}. Divide it by a number with a unit, to make it plain."
            )
        if call.function == "exp":
            is_huge = operation(Operator.LESS, self._measures.constant(MOST_EXPONENT), x)
            self._fault(is_huge, f"'{call.source}' is too large")
        else:
            is_positive = operation(Operator.LESS, self._zero, x)
            self._fault(self.negated(is_positive), f"'{call.source}' is the logarithm of zero or less")
        return replace(result, is_percent=False)

    def _of_dates(self, call: Call, form: str) -> Typed:
        days = [_date_in(argument, call, form) for argument in call.arguments]
        if call.function == "between":
            return Typed(
                Known(dates.is_between(self._timeline, *days).astype(float)), call.source, is_truth=True
            )
        return Typed(
            Known(dates.seconds_until(self._timeline, *days) * self._measures.second), call.source, DURATION
        )

    def _span(self, tree: Syntax, direction: int) -> Floats:
        """Months and years go by the calendar."""
        span = self.of(tree)
        values = self._book.known(span.formula)
        if span.dimension != DURATION or values is None or values.ndim > 1 or not (values > 0).all():
            raise InputError(
                f"a span is a fixed duration of more than 0, such as 7 days or 3 steps, not '{tree.source}'."
            )
        if span.months and span.months == round(span.months) and self._timeline.dated:
            return (
                dates.seconds_in_months(self._timeline, round(span.months) * direction)
                * self._measures.second
            )
        if isinstance(tree, Number) and str(tree.unit).startswith("step"):
            edges = np.append(0, np.cumsum(self._measures.step))
            places = np.arange(len(edges))
            other_ends = np.interp(places[:-1] + direction * tree.value, places, edges)
            return np.asarray(np.abs(other_ends - edges[:-1]))
        return values

    def _ahead(self, call: Call) -> Typed:
        value = self._finite(call.arguments[0])
        if (values := self._book.known(value.formula)) is None:
            raise InputError(
                f"in '{call.source}', only a series can be read ahead, and '{value.source}' depends on the run."
            )
        lengths = self._measures.step
        amounts = values * lengths if value.dimension.is_rate else values
        edges = np.append(0, np.cumsum(lengths))
        ends = edges[:-1] + self._span(call.arguments[1], 1)
        sums = np.cumsum(np.insert(amounts, 0, 0.0, axis=-1), axis=-1)
        totals = np.apply_along_axis(lambda row: np.interp(ends, edges, row), -1, sums) - sums[..., :-1]
        self._book.note(
            f"{call.source} reads the future, as if it were forecast perfectly, up to the run's end"
        )
        dimension = value.dimension * DURATION if value.dimension.is_rate else value.dimension
        return replace(merged(Known(totals), call.source, [value]), dimension=dimension)

    # Memory

    def _remembered(self, call: Call) -> Typed:
        """It is worked out in every step, whatever the step that reads it has chosen."""
        with self.only_if(None):
            value = self.of(call.arguments[0])
        if value.may_be_unlimited:
            raise InputError(
                f"in '{call.source}', '{value.source}' may be unlimited, and so cannot be remembered."
            )
        return value

    def _before(
        self, call: Call, result: Typed, has_steps: np.ndarray, subject: Typed
    ) -> tuple[Formula, Typed]:
        """What stands for the result in each step that has no earlier one; and the result, in a dimension to match."""
        given = self._given_before(call, result)
        if given is None:
            self._warn_of_an_empty_lake(call, subject, has_steps)
            return Known(np.zeros(self._measures.steps)), result
        if not (result.cases or result.is_truth):
            given, result = self._measures.alike([given, result], call.source)
        values = self._book.known(given.formula)
        if values is not None and result.is_truth:
            check_truth(given, values)
        elif result.is_truth and not given.is_truth:
            raise InputError(f"in '{call.source}', before= must be a condition, or 0 or 1.")
        return given.formula if values is None else Known(values), result

    def _warn_of_an_empty_lake(self, call: Call, subject: Typed, has_steps: np.ndarray) -> None:
        """0 is a fair start for a flow or a total. As a storage, it would set off every drought rule."""
        is_a_state = subject.dimension in (VOLUME, LENGTH) and call.function != "total"
        if is_a_state and self._book.is_of_storages(subject.formula):
            dates_empty = [self._timeline.label(int(step)) for step in np.flatnonzero(~has_steps)[:2]]
            self._book.warn(
                f"{call.source} has no earlier step at {', or at '.join(dates_empty)}, and is then 0. "
                f"To take that step's own value, add before={call.arguments[0].source}"
            )

    def _given_before(self, call: Call, result: Typed) -> Typed | None:
        tree = dict(call.keywords).get("before")
        subject = call.arguments[0]
        if isinstance(tree, Text):
            self.is_case(result, tree.value)
            return self._measures.case(tree.value, result.cases)
        if tree and result.cases:
            raise InputError(
                f"in '{call.source}', before= is a case in quotes, such as \"{result.cases[-1]}\"."
            )
        if tree:
            return self._finite(tree)
        if isinstance(subject, Name) and call.function != "total":
            return self._book.initial_of(subject)
        if not result.cases:
            return None
        # 0 would be the first case, which is commonly the worst.
        if isinstance(subject, Call):
            return self._given_before(subject, result)
        return self._measures.case(result.cases[-1], result.cases)

    def _last(self, call: Call) -> Typed:
        subject = self._remembered(call)
        has_steps = np.arange(self._measures.steps) > 0
        before, value = self._before(call, subject, has_steps, subject)
        start = float(before.values[0]) if isinstance(before, Known) and before.values.ndim == 1 else None
        formula: Formula = Earlier(self._book.keep(lambda _: value.formula, 1, start or 0.0))
        if start is None:
            formula = operation(Operator.CHOOSE, Known(has_steps.astype(float)), formula, before)
        return replace(value, formula=formula, source=call.source, months=0.0)

    def _gathered(self, call: Call, form: str) -> Typed:
        value = self._remembered(call)
        check_number(value)
        function = call.function
        lengths = self._measures.step
        is_integral = function == "mean" or (function == "total" and value.dimension.is_rate)
        amount = operation(Operator.TIMES, value.formula, Known(lengths)) if is_integral else value.formula
        operator = _GATHERING[function]
        if date := dict(call.keywords).get("since"):
            restarts = dates.holds_date(self._timeline, _date_in(date, call, form))
            gathered = memory.since(operator, amount, lengths, restarts, self._book.keep)
        else:
            span = self._span(call.arguments[1], -1)
            gathered = memory.over_span(operator, amount, lengths, span, self._book.keep)
        formula = gathered.formula
        has_steps = gathered.duration > 0
        if function == "mean":
            formula = operation(Operator.DIVIDE, formula, Known(np.where(has_steps, gathered.duration, 1.0)))
        result = merged(formula, call.source, [value])
        if function == "total" and is_integral:
            result = replace(result, dimension=value.dimension * DURATION)
        before, result = self._before(call, result, has_steps, value)
        if not isinstance(before, Known) or before.values.any() or operator != Operator.PLUS:
            choices = Known(has_steps.astype(float)), result.formula, before
            result = replace(result, formula=operation(Operator.CHOOSE, *choices))
        return replace(result, is_truth=value.is_truth and operator != Operator.PLUS)


def _check_finite(value: Typed) -> None:
    check_number(value)
    if value.may_be_unlimited:
        raise InputError(f"'{value.source}' may be unlimited, so it can only be chosen, compared or scaled.")


def _date_in(tree: Syntax, call: Call, form: str) -> str:
    if not isinstance(tree, Text):
        raise InputError(f"in '{call.source}', a date is its month and day in quotes: {form}.")
    return tree.value
