"""Terms that count what demands go short by."""

from dataclasses import dataclass, field
from math import sqrt
from typing import Any

import numpy as np

from reservoirs.core.kernel.plan import Amount, Value
from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.network.parts.contexts import Rows, Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.terms.term import NEGLIGIBLE, Term

_STEEPNESS = 1000.0  # how much more a priority counts than the next
_MOST_WORTH = 1e280
_FLAT = 1e-3  # a square is so flat near zero that a solver leaves far more of a deficit there


def squared(shortfall: float, weight: float, negligible: float) -> float:
    return weight * shortfall * shortfall if abs(shortfall) > negligible else 0.0


def is_above(amount: float, threshold: float) -> float:
    return 1.0 if amount > threshold else 0.0


def counted(rows: Rows, x: Expression) -> Expression:
    """1 in each step in which x is positive, for a term that is pressed down."""
    program = rows.program
    is_fine = x.value <= NEGLIGIBLE * rows.program.volume
    fine = program.column(0.0, (x.low <= 0).astype(float), is_fine.astype(float), size=1.0)
    program.either(fine, program.at_least(x))
    return 1.0 - fine


class Deficit(Term):
    measure = "deficit"
    meaning = "Σ weight × deficit"
    direction = -1
    needs = "a demand"
    units = "{volume}"
    counts_deficit = True

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Demand)

    def usual_size(self, part: Any) -> float:
        return float(part.weight * self.basin.size_of(part))

    def in_step(self, step: Any, part: Any, flows: Flows[Any]) -> Any:
        return flows["deficit"] * part.weight


class SquaredDeficit(Deficit):
    measure = "squared_deficit"
    meaning = "The mean over steps of Σ weight × deficit²"
    units = "({volume})²"
    default_from = 1
    is_mean = True

    def usual_size(self, part: Any) -> float:
        return float(_FLAT * part.weight * self.basin.size_of(part) ** 2)

    def in_step(self, step: Step, part: Any, flows: Flows[Amount]) -> Any:
        return step.plan.apply(squared, flows["deficit"], part.weight, 0.0)

    def in_rows(self, rows: Rows, part: Any, flows: Flows[Expression]) -> Any:
        return rows.program.square(flows["deficit"]) * part.weight


class Failures(Deficit):
    measure = "failures"
    meaning = "Σ weight × the number of steps with a deficit"
    units = "steps"

    def usual_size(self, part: Any) -> float:
        return float(part.weight)

    def in_step(self, step: Step, part: Any, flows: Flows[Amount]) -> Any:
        return step.plan.apply(is_above, flows["deficit"], NEGLIGIBLE * self.basin.scale) * part.weight

    def in_rows(self, rows: Rows, part: Any, flows: Flows[Expression]) -> Any:
        return counted(rows, flows["deficit"]) * part.weight


def with_rank(total: float, squares: float, steps: float, worth: float) -> float:
    """A root, unlike a square, makes the least lack of a senior outweigh any gain to its juniors."""
    return total + worth * sqrt(squares / steps)


def _steepness(basin: Any) -> float:
    """Less with about a hundred priorities or more, as the most senior's worth must still be a number."""
    return float(min(_STEEPNESS, _MOST_WORTH ** (1 / len(basin.priorities))))


def _worth(basin: Any, priority: float) -> float:
    """Of the root of a senior's mean square."""
    juniors = len(basin.priorities) - 1 - basin.priorities.index(priority)
    return float(_steepness(basin) ** juniors * basin.largest_claim)


def share_of_shortage(basin: Any, priority: float, mean_square: float) -> float:
    return mean_square if priority == basin.priorities[-1] else _worth(basin, priority) * sqrt(mean_square)


@dataclass
class Shortage(Term):
    """With a `threshold`, only the claims of that priority count."""

    ranks: dict[float, Any] = field(default_factory=dict, init=False)  # the sum of squares of each

    measure = "shortage"
    meaning = "Each priority in turn: the mean over steps of Σ weight × deficit²; see below"
    direction = -1
    needs = "a demand with a priority"
    units = "({volume})²"
    default_from = 2
    counts_deficit = True

    @staticmethod
    def applies(part: Any) -> bool:
        return any(priority % 1 == 0 for priority in getattr(part, "claims", ())) or bool(
            getattr(part, "zones", ())
        )

    @property
    def _priorities(self) -> tuple[float, ...]:
        return (float(self.threshold),) if self.threshold else self.basin.priorities

    def _claims(self, part: Any, flows: Flows[Any]) -> list[tuple[float, Any, float]]:
        own = zip(part.claims, flows.shortfalls, strict=True)
        return [
            (rank, shortfall, getattr(part, "weight", 1.0))
            for rank, shortfall in own
            if rank in self._priorities
        ]

    def usual_size(self, part: Any) -> float:
        if not any(priority in self._priorities for priority in part.claims):
            return 0.0
        size = self.basin.size_of(part) if isinstance(part, Demand) else self.basin.largest_claim
        return float(_FLAT * getattr(part, "weight", 1.0) * size**2)

    def step(self, step: Step, part: Part, flows: Flows[Amount]) -> None:
        for priority, shortfall, weight in self._claims(part, flows):
            total = self.ranks[priority] = self.ranks.get(priority) or step.plan.total()
            step.plan.gather(
                total, step.plan.apply(squared, shortfall, weight, NEGLIGIBLE * self.basin.scale)
            )

    def total(self, step: Step) -> Value:
        total: Value = self.sum
        for priority, squares in self.ranks.items():
            if priority == self._priorities[-1]:
                total = total + squares * (1 / len(step.timeline))
            else:
                worth = _worth(self.basin, priority)
                total = step.plan.apply(with_rank, total, squares, len(step.timeline), worth)
        return total

    def rows(self, rows: Rows, part: Part, flows: Flows[Expression]) -> None:
        """Seniors whose lacks are settled count as constants. Otherwise this is less than the term, and a bound."""
        for number, (priority, shortfall) in enumerate(zip(part.claims, flows.shortfalls, strict=True)):  # type: ignore[attr-defined]
            if priority not in self._priorities:
                continue
            weight = getattr(part, "weight", 1.0) / len(rows.timeline)
            settled = rows.most_shortfalls.get((part.name, number))
            if priority == self._priorities[-1]:
                self.sum = self.sum + rows.program.square(shortfall) * weight
            elif settled is None:
                self.sum = self.sum + shortfall * (weight * self._least_price(priority))
            else:
                self.ranks[priority] = self.ranks.get(priority, 0.0) + weight * float(settled @ settled)

    def _least_price(self, priority: float) -> float:
        """Of a senior's mean lack, which is at most the root of its mean square. A steeper one would blind a solver."""
        nodes = self.basin.nodes.values()
        weights = sum(getattr(node, "weight", 1.0) * node.claims.count(priority) for node in nodes)
        return float(_steepness(self.basin) * self.basin.largest_claim / sqrt(weights))

    def expression(self, rows: Rows) -> Expression:
        seniors = sum(share_of_shortage(self.basin, rank, squares) for rank, squares in self.ranks.items())
        return super().expression(rows) + fixed(np.full(len(rows.timeline), seniors / len(rows.timeline)))
