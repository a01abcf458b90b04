"""What every term is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

from reservoirs.core.kernel.plan import Amount, Value
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.timeline import Timeline
from reservoirs.network.parts.contexts import Rows, Step
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.part import Part

NEGLIGIBLE = 1e-7  # of the basin's scale: a smaller lack is a solver's round-off


def divided(amount: float, by: float) -> float:
    return amount / by


@dataclass
class Term(ABC):
    """By default, the sum over parts and steps of one of their flows. An instance totals one kernel or program."""

    name: str
    basin: Any
    at: tuple[str, ...] = ()  # the parts that it counts, if not all
    side: int = 0  # 1 for above a threshold, and −1 for below
    threshold: str = ""  # as it was written
    sum: Any = field(default=0.0, init=False)

    measure: ClassVar[str]
    meaning: ClassVar[str]
    reads: ClassVar[tuple[str, ...]] = ()  # flows that are worked out only if a term reads them
    direction: ClassVar[int] = 1  # −1 where less is better
    needs: ClassVar[str] = ""  # what a system must have, in words
    units: ClassVar[str] = ""  # in which {volume} and {level} stand for the system's
    default_from: ClassVar[int | None] = None  # the first format in which it can be the objective unnamed
    is_mean: ClassVar[bool] = False  # over the steps
    counts_deficit: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def applies(part: Any) -> bool: ...

    @staticmethod
    def suits(timeline: Timeline) -> bool:
        return True

    def counts(self, part: Part) -> bool:
        return (not self.at or part.name in self.at) and self.applies(part)

    def usual_size(self, part: Any) -> float:
        """About the most that the part adds to the term in a step."""
        return float(self.basin.scale)

    def round_offs(self) -> list[float]:
        """What a solver's tolerance may leave in the term, for each part that counts."""
        sizes = (self.usual_size(part) for part in self.basin.parts if self.counts(part))
        return [NEGLIGIBLE * size for size in sizes if size]

    def in_step(self, step: Any, part: Any, flows: Flows[Any]) -> Any:
        return flows[self.measure]

    def in_rows(self, rows: Rows, part: Any, flows: Flows[Expression]) -> Any:
        """What is linear is written the same way for both."""
        return self.in_step(rows, part, flows)

    def step(self, step: Step, part: Part, flows: Flows[Amount]) -> None:
        self.sum = self.sum or step.plan.total()
        step.plan.gather(self.sum, self.in_step(step, part, flows))

    def close(self, step: Step) -> None:
        """Called when every part has been written."""
        self.sum = self.sum or step.plan.total()

    def total(self, step: Step) -> Value:
        """Applied once, after the last step."""
        total: Value = step.plan.apply(divided, self.sum, len(step.timeline)) if self.is_mean else self.sum
        return total

    def rows(self, rows: Rows, part: Part, flows: Flows[Expression]) -> None:
        amount = self.in_rows(rows, part, flows)
        self.sum = self.sum + (amount * (1 / len(rows.timeline)) if self.is_mean else amount)

    def expression(self, rows: Rows) -> Expression:
        """One whose steps sum to the term."""
        total: Expression = rows.nothing + self.sum
        return total
