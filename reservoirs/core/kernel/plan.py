"""A plan: which equation is applied to which values, in what order. It is written once, for one step.

A lane is one candidate or one ensemble member. An equation is a plain function of numbers, which is applied to
each lane. It returns a number or, if its annotation says so, a tuple of them.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, get_args

import numpy as np

from reservoirs.core.quantities.timeline import Floats

Equation = Callable[..., Any]
Function = TypeVar("Function", bound=Equation)
_FLOAT = np.dtype(float)


@dataclass(eq=False)
class Cell:
    """Where a value lives. With no `bank`, it is given a place in the work space."""

    bank: str | None = None
    row: int = 0  # of the bank: that of the first step
    by_step: bool = True  # if not, all steps use the one row
    before: Floats | None = None  # its values in the steps before the first
    made_in: "Sweep | None" = None  # while it is free to be moved into another cell
    same_as: "Cell | None" = None

    @property
    def home(self) -> "Cell":
        return self.same_as.home if self.same_as else self


@dataclass(frozen=True, eq=False)
class Value:
    """A number for each lane, known only when the plan runs."""

    plan: "Plan"
    cell: Cell
    lag: int = 0
    lead: int = 0  # it is read this many steps later, but not beyond the last

    __array_ufunc__ = None  # so that array + value comes here

    def __add__(self, other: "Amount") -> "Value":
        return self if _is(other, 0) else self.plan.apply(plus, self, other)

    def __sub__(self, other: "Amount") -> "Value":
        return self if _is(other, 0) else self.plan.apply(minus, self, other)

    def __rsub__(self, other: "Amount") -> "Value":
        return self.plan.apply(minus, other, self)  # type: ignore[no-any-return]

    def __mul__(self, other: "Amount") -> "Value":
        return self if _is(other, 1) else self.plan.apply(times, self, other)

    __radd__ = __add__
    __rmul__ = __mul__


Amount = Value | Floats | float  # an array has one number a step, the same for all lanes


@dataclass(frozen=True, eq=False)
class WholeArray:
    """An array that an equation is handed whole."""

    array: np.ndarray


@dataclass(frozen=True, eq=False)
class Stack:
    """Rows of a bank, of which an equation is handed its lane's column."""

    bank: str
    row: int
    count: int


@dataclass(frozen=True, eq=False)
class Scratch:
    """An array of each lane's own, which keeps from step to step what its equation leaves in it."""

    shape: tuple[int, ...]
    dtype: np.dtype = _FLOAT


Operand = Amount | WholeArray | Stack | Scratch


@dataclass(eq=False)
class Call:
    equation: Equation
    arguments: Sequence[Operand]
    results: Sequence[Value]
    since: int = 0  # the first step at which it is made
    combine: Equation | None = None  # with what its result's cell holds already


@dataclass
class Sweep:
    """Calls that are made at each of some steps. What they leave for a later sweep is kept by step."""

    steps: range
    calls: list[Call] = field(default_factory=list)


class Plan:
    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.opening = Sweep(range(1))
        self.sweeps = [Sweep(range(steps))]
        self.stacked = 0  # rows of the bank "stacks"
        self.is_rehearsal = False  # while it is, nothing is gathered or carried
        self.failures: list[Value] = []  # each is 1 in a step where a solver's answer fails its check

    @contextmanager
    def rehearsing(self) -> Iterator[None]:
        was_rehearsal = self.is_rehearsal
        self.is_rehearsal = True
        try:
            yield
        finally:
            self.is_rehearsal = was_rehearsal

    def apply(self, equation: Equation, *arguments: Operand) -> Any:
        """What the equation returns, as a Value or a tuple of them."""
        count = len(get_args(equation.__annotations__["return"]))
        results = tuple(Value(self, Cell(made_in=self.sweeps[-1])) for _ in range(count or 1))
        self.sweeps[-1].calls.append(Call(equation, arguments, results))
        return results if count else results[0]

    def total(self, start: float = 0.0) -> Value:
        """A value that is gathered over the steps, for a later sweep to read."""
        total = Value(self, Cell(by_step=False))
        self.opening.calls.append(Call(same, [start], [total]))
        return total

    def gather(self, total: Value, amount: Amount, combine: Equation | None = None, since: int = 0) -> None:
        """Add the amount to the total at each step, or `combine` the two in another way."""
        if not self.is_rehearsal:
            self.sweeps[-1].calls.append(Call(same, [amount], [total], since, combine or plus))

    def state(self, *before: float) -> Value:
        """What `carry` was given as many steps ago as there are values `before` the first."""
        return Value(self, Cell(before=np.array(before, float)), len(before) * self.sweeps[-1].steps.step)

    def carry(self, state: Value, amount: Amount) -> None:
        if not self.is_rehearsal:
            self.put(state.cell, amount)

    def restart(self, state: Value, amount: Amount) -> None:
        """Have each step begin from the amount, in place of what was carried."""
        self.sweeps[-1].calls.append(Call(same, [amount], [state]))

    def delayed(self, amount: Amount, before: Floats) -> Amount:
        if not len(before):
            return amount
        self.carry(state := self.state(*before), amount)
        return state

    def put(self, cell: Cell, amount: Amount) -> None:
        """Have the amount stand in that cell: by making it there if it has no place yet, or else as a copy."""
        calls = self.sweeps[-1].calls
        if isinstance(amount, Value) and amount.cell.made_in is self.sweeps[-1] and not amount.lead:
            amount.cell.same_as = cell
            amount.cell.made_in = None
        else:
            calls.append(Call(same, [amount], [Value(self, cell)]))

    def stack(self, amounts: Sequence[Amount]) -> Stack:
        stack = Stack("stacks", self.stacked, len(amounts))
        self.stacked += len(amounts)
        for row, amount in enumerate(amounts, stack.row):
            self.put(Cell(stack.bank, row, by_step=False), amount)
        return stack

    def next_sweep(self, steps: range | None = None) -> None:
        """What follows starts when all before it has been through every step."""
        self.sweeps.append(Sweep(range(self.steps) if steps is None else steps))


def apart(function: Function) -> Function:
    """Marks a long function, which is to be called, and not copied into each of its callers."""
    vars(function)["is_apart"] = True
    return function


def merged(function: Function) -> Function:
    """Marks a function with one caller, to be compiled as a part of it. numba optimises each other one again in
    every function above it, so a deep chain of calls compiles slowly.
    """
    vars(function)["is_merged"] = True
    return function


def ahead(amount: Amount, steps: int) -> Amount:
    """As it is that many steps later, or in the last step."""
    if isinstance(amount, Value):
        return replace(amount, lead=steps)
    if isinstance(amount, np.ndarray) and steps:
        return amount[np.minimum(np.arange(len(amount)) + steps, len(amount) - 1)]
    return amount


def larger(plan: Plan, one: Amount, other: Amount) -> Amount:
    """Two numbers need no call."""
    if isinstance(one, float) and isinstance(other, float):
        return max(one, other)
    found: Amount = plan.apply(greater, one, other)
    return found


def _is(amount: Amount, number: float) -> bool:
    return not isinstance(amount, Value) and bool(np.all(amount == number))


def same(amount: float) -> float:
    return amount


def plus(one: float, other: float) -> float:
    return one + other


def minus(one: float, other: float) -> float:
    return one - other


def times(one: float, other: float) -> float:
    return one * other


def lesser(one: float, other: float) -> float:
    return min(one, other)


def greater(one: float, other: float) -> float:
    return max(one, other)
