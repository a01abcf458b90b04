"""Writing the program of one step. Its coefficients are fixed; bounds and prices may be any amounts."""

from collections import defaultdict
from itertools import takewhile
from math import inf

from reservoirs.core.allocation.packing import Statement, cold_starts, write_call
from reservoirs.core.allocation.sums import Sum, Variable, is_always, total
from reservoirs.core.kernel.plan import Amount, Cell, Plan, Stack, Value

__all__ = ["Aim", "StepProgram", "Sum", "Variable", "cold_starts", "total"]

Aim = tuple[float, ...]  # aims are met in the order that these sort in


class StepProgram:
    def __init__(self, plan: Plan, scale: float) -> None:
        self.plan = plan
        self._scale = scale
        self._free: list[Variable] = []
        self._rows: dict[Variable, Sum] = {}
        self._costs: dict[Aim, list[Sum]] = defaultdict(list)
        self._groups: dict[Aim, list[Variable]] = defaultdict(list)
        self._spread: dict[Variable, None] = {}
        self._pairs: list[tuple[Variable, Variable, bool]] = []
        self._asked: dict[Variable, Cell] = {}
        self._limit_aims: set[Aim] = set()
        self._priced_aim: Aim | None = None

    def variable(self, high: Amount = inf, low: Amount = 0.0) -> Sum:
        self._free.append(variable := Variable(low, high))
        return Sum({variable: 1.0}, variable)

    def known(self, amount: Amount) -> Sum:
        return self.variable(amount, amount) if not is_always(amount, 0.0) else Sum()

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
        if not is_always(price, 0.0):
            variable = self._named(x)
            self._priced_aim = aim
            variable.price = variable.price + price

    def keep(self, aim: Aim, x: Sum, low: Amount = -inf, high: Amount = inf, weight: float = 1.0) -> None:
        """Within those bounds, or as near as can be."""
        starts_at_nothing = is_always(x.variable.low, 0.0) if x.variable else not x.weights
        if starts_at_nothing and is_always(low, -inf) and is_always(high, 0.0):
            self.minimise(aim, x * weight)  # it is its own excess
            return
        for bound, sign in ((low, 1.0), (high, -1.0)):
            if not is_always(bound, -sign * inf):
                self.minimise(aim, (slack := self.variable()) * weight)
                x = x + slack * sign
        self.bounded(x, high, low)

    def limit(self, aim: Aim, x: Sum, low: Amount = -inf, high: Amount = inf) -> None:
        """As `keep`, for bounds that nearly every step can keep. The solver is faster for knowing it."""
        self._limit_aims.add(aim)
        self.keep(aim, x, low, high)

    def share(self, aim: Aim, x: Sum) -> None:
        """Just before that aim, its sharers are raised to equal shares of their ranges, as far as can be."""
        self._groups[aim].append(self._named(x))

    def spread(self, x: Sum) -> None:
        """What all the aims leave open, its terms settle by sharing. So the order of writing decides nothing."""
        self._spread |= dict.fromkeys(x.weights)

    def either(self, nothing: Sum, other: Sum, at_top: bool = False) -> None:
        """The first is at its lower bound, or the other at its lower or its upper one."""
        self._pairs.append((self._named(nothing), self._named(other), at_top))

    def answer(self, x: Sum) -> Amount:
        """Its value once the program is solved; never negative."""
        if not x.weights:
            return 0.0
        return Value(self.plan, self._asked.setdefault(self._named(x), Cell("stacks", by_step=False)))

    def _breaches(self, aims: list[Aim]) -> list[list[Variable]]:
        """Those of the limits that no other aim comes before. Where they can all be 0, they are."""
        breaches = []
        for aim in takewhile(self._limit_aims.__contains__, aims):
            parts = [part for part in self._costs[aim] if part.weights]
            own = [part.variable for part in parts if part.variable and is_always(part.variable.low, 0.0)]
            if len(own) < len(parts):
                break
            breaches.append(own)
        return breaches

    def solve(self) -> None:
        """Write the solution of the program into the plan."""
        plan = self.plan
        aims = sorted({*self._costs, *self._groups, *filter(None, [self._priced_aim])})
        numbers = {aim: number for number, aim in enumerate(aims)}
        statement = Statement(
            free=self._free,
            rows=self._rows,
            aims=[total(self._costs.get(aim, [])) for aim in aims],
            breaches=self._breaches(aims),
            priced_aim=numbers[self._priced_aim] if self._priced_aim else 0,
            groups={numbers[aim]: group for aim, group in sorted(self._groups.items()) if len(group) > 1},
            spread=list(self._spread),
            pairs=self._pairs,
            asked=list(self._asked),
            scale=self._scale,
        )
        answers = Stack("stacks", plan.stacked, len(self._asked))
        for row, cell in enumerate(self._asked.values(), answers.row):
            cell.row = row
        plan.stacked += answers.count
        failed = write_call(plan, statement, answers)
        plan.stack([failed])  # so that the call is known to be needed
        plan.failures.append(failed)
