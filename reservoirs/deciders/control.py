"""What all deciders share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from reservoirs.engine.kernel.plan import Amount, Cell, Rule, Value
from reservoirs.model.basin import Basin
from reservoirs.parts.demand import Demand
from reservoirs.parts.link import Link
from reservoirs.parts.node import Node, Step
from reservoirs.parts.reservoir.lake import Pool, Reservoir


@dataclass(frozen=True)
class Control:
    """Who decides, and so what the numbers of a lane mean."""

    decider: type["Decider"]
    rations_intakes: bool = False  # a schedule's rows for the intakes follow those for the releases
    rule: Rule | None = None  # a policy's, as `policy.lane_rule` gives it
    parameters: int = 0  # of that rule, for each reservoir


class Decider(ABC):
    """Made anew for each plan, into whose step it writes."""

    cuts: ClassVar[bool] = True

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        self.step, self.plan, self.basin, self.control = step, step.plan, basin, control
        self.count = 0  # of the numbers that it takes from each lane

    def scheduled(self, row: int) -> Value:
        """That row of a schedule."""
        return Value(self.plan, Cell("decisions", row * self.plan.steps))

    def before(self, node: Node, rivers: list[Amount]) -> None:  # noqa: B027
        """Called when all that is upstream of the node has been written."""

    @abstractmethod
    def release(self, lake: Reservoir, pool: Pool) -> tuple[Amount, dict[Link, Amount]]: ...

    @abstractmethod
    def take(self, demand: Demand, arriving: Amount, piped: Amount) -> Amount: ...
