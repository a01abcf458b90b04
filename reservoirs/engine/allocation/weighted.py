"""The program of one step with a single aim: the least cost now, less the worth of what is left."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from reservoirs.engine.allocation import convex
from reservoirs.engine.allocation.convex import CENTRE, CURVE, HIGH, LOW, PRICE, SWAY
from reservoirs.engine.allocation.program import Aim, StepProgram, Sum, Variable
from reservoirs.engine.kernel.plan import Amount, Cell, Plan, Stack, Table, Value
from reservoirs.quantities.timeline import Floats


@dataclass(frozen=True, eq=False)
class EndWorth:
    """Each row of `planes` is a concave function of the stocks: the least of height + Σ slope × stock."""

    planes: Floats  # (row, height and slopes, plane). They may be changed between steps
    row: Amount  # between two rows, their weighted mean
    count: Amount  # of the planes that are in use
    start: Amount = float(convex.COLD)


class WeightedProgram(StepProgram):
    """Its work space is shared by all lanes, so that each can start from the one before."""

    def __init__(self, plan: Plan, scale: float) -> None:
        super().__init__(plan, scale)
        self._charges: dict[tuple[int, Variable], Amount] = defaultdict(float)
        self._constant: Amount = 0.0
        self.shared: list[tuple[Aim, Sum]] = []

    def share(self, aim: Aim, x: Sum) -> None:
        self.shared.append((aim, x))

    def price(self, aim: Aim, x: Sum, price: Amount) -> None:
        if x.weights:
            super().price(aim, x, price)

    def charge(self, x: Sum, price: Amount, curve: Amount = 0.0, centre: Amount = 0.0) -> None:
        """price × (x − centre) + curve × (x − centre)². With a curve, x is a variable with finite bounds."""
        if not x.weights:
            return
        variable = self._named(x)
        self._charges[PRICE, variable] += price
        if isinstance(curve, Value) or np.any(curve):
            self._charges[CURVE, variable] += curve
            self._charges[CENTRE, variable] = centre
        if isinstance(centre, Value) or (isinstance(price, Value) and np.any(centre)):
            self._constant = self._constant - price * centre

    def sway(self, x: Sum, price: Amount) -> None:
        """A price that bears on the decision, and is no part of its cost."""
        self._charges[SWAY, self._named(x)] += price

    def weigh(self, weight_of: Callable[[Aim], tuple[float, bool]]) -> None:
        """Turn each aim into a price, which is counted or else only sways."""
        for aim, parts in self._costs.items():
            weight, is_counted = weight_of(aim)
            for variable, own in (item for part in parts for item in part.weights.items()):
                self._charges[PRICE if is_counted else SWAY, variable] += weight * own
        for variable in (*self._free, *self._rows) if self._priced_aim else ():
            if isinstance(variable.price, Value) or np.any(variable.price):
                self._charges[SWAY, variable] += variable.price * weight_of(self._priced_aim or ())[0]

    def solve_towards(
        self, stocks: Sequence[Sum], end: EndWorth, unit: float, volume: float, pieces: int
    ) -> tuple[Amount, list[Value]]:
        """Write the solution into the plan, and give its cost and each stock's value.

        `unit` is a usual price, and `volume` a large amount.
        """
        held = [self._named(stock) for stock in stocks]
        plan, later, slots = self.plan, Variable(0.0, 0.0), len(held) + 2
        free = [*self._free, later]
        number = {variable: place for place, variable in enumerate([*free, *self._rows])}
        columns = np.zeros((len(free), len(self._rows) + slots))
        for place, x in enumerate(self._rows.values()):
            for variable, weight in x.weights.items():
                columns[number[variable], place] += weight

        amounts = {key: one * (1.0 if key[0] == CENTRE else 1 / unit) for key, one in self._charges.items()}
        for variable, tie in zip(
            self._free, np.random.default_rng(0).uniform(1e-9, 2e-9, len(free)), strict=False
        ):
            amounts[SWAY, variable] = amounts.get((SWAY, variable), 0.0) + tie  # so that pivots cannot cycle
        amounts |= {(LOW, one): one.low for one in number} | {(HIGH, one): one.high for one in number}
        amounts[PRICE, later] = 1.0
        huge, paired = 1e4 * volume, {one for pair in self._pairs for one in pair[:2]}
        numbers = np.zeros((convex.BASIC_VALUE + 1, len(number) + slots))
        numbers[convex.WIDTH, -slots:] = 1e3 * huge
        places, fed = (
            np.zeros((convex.PIVOTS + 1, numbers.shape[1]), np.int64),
            dict[tuple[int, Variable], int](),
        )
        places[convex.PIECES] = 1
        for (row, variable), amount in amounts.items():
            if (
                isinstance(amount, Value)
                or variable in paired
                or (np.ravel(amount) != np.ravel(amount)[0]).any()
            ):
                fed[row, variable] = 3 + len(fed)
            else:
                numbers[row, number[variable]] = np.clip(np.ravel(amount)[0], -huge, huge)
        pairs = [
            (
                number[one],
                number[other],
                at_top,
                *(fed[row, each] for each in (one, other) for row in (LOW, HIGH)),
            )
            for one, other, at_top in self._pairs
        ]

        def integers(rows: object, *shape: int) -> Table:
            return Table(np.array(rows, np.int64).reshape(-1, *shape))

        stack = plan.stack([end.start, end.row, end.count, *map(amounts.__getitem__, fed)])
        answers = Stack("stacks", plan.stacked, len(self._asked) + len(held))
        values = [Value(plan, Cell("stacks", by_step=False)) for _ in held]
        for cell in (*self._asked.values(), *(value.cell for value in values)):
            cell.row, plan.stacked = plan.stacked, plan.stacked + 1
        cost: Value = plan.apply(
            convex.best_step, stack, answers, Table(columns.copy()), Table(numbers), Table(places),
            Table(np.zeros((slots, end.planes.shape[2]))), Table(columns),
            integers([(row, number[variable]) for row, variable in fed], 2), integers(pairs, 7),
            integers([number[variable] for variable in held]), integers([number[one] for one in self._asked]),
            Table(end.planes), float(pieces), unit, 1e-11 * volume, huge,
        )  # fmt: skip
        plan.stack([cost])  # so that the call is known to be needed
        return cost + self._constant, values
