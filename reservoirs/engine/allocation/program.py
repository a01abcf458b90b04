"""Writing the program of one step. Its coefficients are fixed; bounds and prices may be any amounts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf

import numpy as np

from reservoirs.engine.allocation.simplex import PRICE, RISING, allocate
from reservoirs.engine.kernel.plan import Amount, Cell, Plan, Scratch, Stack, Table, Value
from reservoirs.errors import InputError

Aim = tuple[float, ...]  # aims are met in the order that these sort in

_MOST_CELLS = 20_000_000
_always_cold = np.zeros(1, np.int64)  # an array, so that plans which are already written see it change


@contextmanager
def cold_starts() -> Iterator[None]:
    """For tests: in this process, no step starts from the answer of the one before."""
    _always_cold[0] = 1
    try:
        yield
    finally:
        _always_cold[0] = 0


@dataclass(frozen=True, eq=False)
class Sum:
    """A weighted sum of the program's free variables. It may be a variable itself."""

    weights: Mapping["Variable", float] = field(default_factory=dict)
    variable: "Variable | None" = None

    def __add__(self, other: "Sum") -> "Sum":
        if not (self.weights and other.weights):
            return self if self.weights else other
        both = {**self.weights, **other.weights}
        return Sum({key: self.weights.get(key, 0) + other.weights.get(key, 0) for key in both})

    def __mul__(self, factor: float) -> "Sum":
        return (
            self
            if factor == 1
            else Sum({key: weight * factor for key, weight in self.weights.items() if factor})
        )

    def __sub__(self, other: "Sum") -> "Sum":
        return self + other * -1


@dataclass(eq=False)
class Variable:
    low: Amount
    high: Amount
    price: Amount = 0.0


def total(parts: Iterable[Sum]) -> Sum:
    return sum(parts, Sum())


class StepProgram:
    def __init__(self, plan: Plan, scale: float) -> None:
        self.plan, self._scale = plan, scale
        self._free: list[Variable] = []
        self._rows: dict[Variable, Sum] = {}
        self._costs: dict[Aim, list[Sum]] = defaultdict(list)
        self._groups: dict[Aim, list[Variable]] = defaultdict(list)
        self._pairs: list[tuple[Variable, Variable, bool]] = []
        self._asked: dict[Variable, Cell] = {}
        self._priced_aim: Aim | None = None

    def variable(self, high: Amount = inf, low: Amount = 0.0) -> Sum:
        self._free.append(variable := Variable(low, high))
        return Sum({variable: 1.0}, variable)

    def known(self, amount: Amount) -> Sum:
        return self.variable(amount, amount) if isinstance(amount, Value) or np.any(amount) else Sum()

    def bounded(self, x: Sum, high: Amount = inf, low: Amount = 0.0) -> Sum:
        """The sum as a variable of its own, which is held within those bounds."""
        self._rows[variable := Variable(low, high)] = x
        return Sum(x.weights, variable)

    def _named(self, x: Sum) -> Variable:
        named = x.variable or self.bounded(x, low=-inf).variable
        assert named
        return named

    def minimise(self, aim: Aim, x: Sum) -> None:
        self._costs[aim].append(x)

    def price(self, aim: Aim, x: Sum, price: Amount) -> None:
        """As `minimise`, with a weight that may change. Only one aim can have such weights."""
        if isinstance(price, Value) or np.any(price):
            variable, self._priced_aim = self._named(x), aim
            variable.price = variable.price + price

    def keep(self, aim: Aim, x: Sum, low: Amount = -inf, high: Amount = inf, weight: float = 1.0) -> None:
        """Within those bounds, or as near as can be."""
        for bound, sign in ((low, 1.0), (high, -1.0)):
            if isinstance(bound, Value) or np.isfinite(bound).any():
                self.minimise(aim, (slack := self.variable()) * weight)
                x = x + slack * sign
        self.bounded(x, high, low)

    def share(self, aim: Aim, x: Sum) -> None:
        """Just before that aim, its sharers are raised to equal shares of their ranges, as far as can be."""
        self._groups[aim].append(self._named(x))

    def either(self, nothing: Sum, other: Sum, at_top: bool = False) -> None:
        """The first is at its lower bound, or the other at its lower or its upper one."""
        self._pairs.append((self._named(nothing), self._named(other), at_top))

    def answer(self, x: Sum) -> Amount:
        """Its value once the program is solved; never negative."""
        if not x.weights:
            return 0.0
        return Value(self.plan, self._asked.setdefault(self._named(x), Cell("stacks", by_step=False)))

    def solve(self) -> None:
        """Write the solution of the program into the plan."""
        plan, free, rows = self.plan, len(self._free), len(self._rows)
        number = {variable: place for place, variable in enumerate([*self._free, *self._rows])}
        aims = sorted({*self._costs, *self._groups, *filter(None, [self._priced_aim])})
        if free * (rows + len(aims)) > _MOST_CELLS:
            raise InputError(
                f"allocating by priority would take {free:,} × {rows:,} numbers a step, which is too many. "
                "The lags are long for this step: use a longer step."
            )
        columns = np.zeros((free, (rows + len(aims)) // 8 * 8 + 8))  # whole vectors, and at least one spare
        sums = [*([x] for x in self._rows.values()), *(self._costs.get(aim, []) for aim in aims)]
        for place, parts in enumerate(sums):
            for variable, weight in (item for part in parts for item in part.weights.items()):
                columns[number[variable], place] += weight
        # With no ties left, pivots cannot cycle.
        columns[:, rows + len(aims)] = np.random.default_rng(0).uniform(1, 2, free)

        huge = 1e3 * self._scale * (plan.steps + free)
        numbers, feeds = np.zeros((PRICE + 1, len(number))), []
        values: dict[Value, int] = {}
        series: dict[int, tuple[int, np.ndarray]] = {}
        for variable, place in number.items():
            for row, amount in enumerate((variable.low, variable.high, variable.price)):
                if isinstance(amount, Value):
                    feeds.append((row, place, values.setdefault(amount, len(values))))
                elif ((array := np.atleast_1d(amount)) != array[0]).any():
                    feeds.append((row, place, -1 - series.setdefault(id(amount), (len(series), array))[0]))
                else:
                    numbers[row, place] = np.nan_to_num(array[0], posinf=huge, neginf=-huge)
        groups, members = [], list[int]()
        for aim, group in sorted(self._groups.items()):
            if len(group) > 1:
                groups.append((aims.index(aim), len(members), len(members) + len(group)))
                members += map(number.__getitem__, group)
        pairs = [(number[one], number[other], at_top) for one, other, at_top in self._pairs]

        def integers(rows: object, *shape: int) -> Table:
            return Table(np.array(rows, np.int64).reshape(-1, *shape))

        fed, answers = plan.stack(list(values)), Stack("stacks", plan.stacked, len(self._asked))
        for cell in self._asked.values():
            cell.row, plan.stacked = plan.stacked, plan.stacked + 1
        failed = plan.apply(
            allocate, np.arange(plan.steps, dtype=float), fed, answers,
            Scratch(columns.shape), Scratch((RISING + 1, len(number))), Scratch((5, len(number) + 1), "int64"),
            Scratch((rows,)), Scratch((len(aims),)), Table(columns), Table(numbers),
            Table(np.column_stack([*(array for _, array in series.values()), np.zeros(plan.steps)])),
            integers(feeds, 3), integers(groups, 3), integers(members), integers(pairs, 3),
            integers([number[variable] for variable in self._asked]), Table(_always_cold),
            aims.index(self._priced_aim) if self._priced_aim else -1, 1e-11 * self._scale, huge,
        )  # fmt: skip
        plan.stack([failed])  # so that the call is known to be needed
        plan.failures.append(failed)
