"""The program of one step with a single aim: the least cost now, less the future value of what is left."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from reservoirs.core.allocation import convex
from reservoirs.core.allocation.convex import CENTRE, CURVE, FED_HIGH, FED_LOW, PRICE, SWAY
from reservoirs.core.allocation.convex_pairs import PAIR_COLUMNS
from reservoirs.core.allocation.convex_step import COLD, best_step
from reservoirs.core.allocation.program import Aim, StepProgram, Sum, Variable, total
from reservoirs.core.kernel.plan import Amount, Cell, Plan, Stack, Value, WholeArray
from reservoirs.core.quantities.timeline import Floats

Charges = dict[tuple[int, Variable], Amount]  # by the row of `convex.numbers`, and the variable

_TIE = 1e-9  # of a usual price. Each variable is given a different one, so that pivots cannot cycle
_SLOT_WIDTH = 1e7  # volumes: a cut's row has no top, but every variable needs a width


def larger_size(size: float, amount: float) -> float:
    return max(size, abs(amount))


def quotient(amount: float, by: float) -> float:
    return amount / by if by > 0 else 0.0


@dataclass(frozen=True, eq=False)
class FutureValue:
    """Each row of `cuts` is a concave function of the stocks: the least of height + Σ slope × stock."""

    cuts: Floats  # (row, height and slopes, cut). They may be changed between steps
    row: Amount  # between two rows, their weighted mean
    count: Amount  # of the cuts that are in use
    start: Amount = float(COLD)


class WeightedProgram(StepProgram):
    """Its work space is shared by all lanes, so that each can start from the one before."""

    def __init__(self, plan: Plan, scale: float) -> None:
        super().__init__(plan, scale)
        self._charges: Charges = defaultdict(float)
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
        if self._priced_aim:
            self._weigh_prices(weight_of(self._priced_aim)[0])

    def _weigh_prices(self, weight: float) -> None:
        """The dearest of the changing prices gets that weight, whatever units they are in."""
        variables = [*self._free, *self._rows]
        fixed = [one for one in variables if not isinstance(one.price, Value) and np.any(one.price)]
        changing = [one for one in variables if isinstance(one.price, Value)]
        dearest = max((float(np.abs(np.asarray(one.price)).max()) for one in fixed), default=0.0)
        for variable in changing:
            dearest = self.plan.apply(larger_size, dearest, variable.price)
        factor = self.plan.apply(quotient, weight, dearest) if changing else quotient(weight, dearest)
        for variable in [*fixed, *changing]:
            self._charges[SWAY, variable] += variable.price * factor

    def meet_first(self, is_meant: Callable[[Aim], bool], volume: float) -> None:
        """Meet those aims as far as can be, and hold every later solve to that. No price can then outweigh them."""
        missed = total(part for aim, parts in self._costs.items() if is_meant(aim) for part in parts)
        if not missed.weights:
            return
        charges: Charges = {(PRICE, variable): weight for variable, weight in missed.weights.items()}
        nothing_later = FutureValue(np.zeros((1, 1, 1)), 0.0, 1.0)
        least, _ = self._solve(charges, [], nothing_later, {}, 1.0, volume, 1)
        self.bounded(missed, least, -inf)

    def solve_towards(
        self, stocks: Sequence[Sum], end: FutureValue, unit: float, volume: float, pieces: int
    ) -> tuple[Amount, list[Value]]:
        """Write the solution into the plan, and give its cost and each stock's value.

        `unit` is a usual price, and `volume` a large amount. The cost is infinite if there is no solution.
        """
        held = [self._named(stock) for stock in stocks]
        cost, values = self._solve(self._charges, held, end, self._asked, unit, volume, pieces)
        return cost + self._constant, values

    def _solve(
        self,
        charges: Charges,
        stocks: list[Variable],
        end: FutureValue,
        asked: dict[Variable, Cell],
        unit: float,
        volume: float,
        pieces: int,
    ) -> tuple[Value, list[Value]]:
        plan = self.plan
        later = Variable(0.0, 0.0)  # the cost of all later steps
        free = [*self._free, later]
        slots = len(stocks) + 2
        number = {variable: place for place, variable in enumerate([*free, *self._rows])}

        amounts = {key: one if key[0] == CENTRE else one * (1 / unit) for key, one in charges.items()}
        ties = np.random.default_rng(0).uniform(_TIE, 2 * _TIE, len(self._free))
        for variable, tie in zip(self._free, ties, strict=True):
            amounts[SWAY, variable] = amounts.get((SWAY, variable), 0.0) + tie
        amounts |= {(FED_LOW, variable): variable.low for variable in number}
        amounts |= {(FED_HIGH, variable): variable.high for variable in number}
        amounts[PRICE, later] = 1.0

        numbers = np.zeros((convex.NUMBER_ROWS, len(number) + slots))
        numbers[convex.WIDTH, -slots:] = _SLOT_WIDTH * volume
        places = np.zeros((convex.PLACE_ROWS, numbers.shape[1]), np.int64)
        places[convex.PIECES] = 1
        feeds = []
        fed = [end.start, end.row, end.count]
        for (row, variable), amount in amounts.items():
            if isinstance(amount, Value) or (np.ravel(amount) != np.ravel(amount)[0]).any():
                feeds.append((row, number[variable]))
                fed.append(amount)
            else:
                numbers[row, number[variable]] = np.ravel(amount)[0]

        entries = [(number[one], number[row]) for row, x in self._rows.items() for one in x.weights]
        weights = [weight for x in self._rows.values() for weight in x.weights.values()]
        pairs = np.zeros((len(self._pairs), PAIR_COLUMNS), np.int64)
        for pair, (first, second, at_top) in zip(pairs, self._pairs, strict=True):
            pair[:3] = number[first], number[second], at_top

        stack = plan.stack(fed)
        answers = Stack("stacks", plan.stacked, len(asked) + len(stocks))
        values = [Value(plan, Cell("stacks", by_step=False)) for _ in stocks]
        for cell in [*asked.values(), *(value.cell for value in values)]:
            cell.row = plan.stacked
            plan.stacked += 1
        cost: Value = plan.apply(
            best_step, stack, answers, WholeArray(np.zeros((len(free), len(self._rows) + slots))), WholeArray(numbers),
            WholeArray(places), WholeArray(np.zeros((slots, end.cuts.shape[2]))), _integers(entries, 2),
            WholeArray(np.array(weights, float)), _integers(feeds, 2), WholeArray(pairs),
            _integers([number[one] for one in stocks]), _integers([number[one] for one in asked]),
            WholeArray(end.cuts), float(pieces), unit, volume,
        )  # fmt: skip
        plan.stack([cost])  # so that the call is known to be needed
        return cost, values


def _integers(rows: object, *shape: int) -> WholeArray:
    return WholeArray(np.array(rows, np.int64).reshape(-1, *shape))
