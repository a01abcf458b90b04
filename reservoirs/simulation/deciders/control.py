"""What all deciders share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import ClassVar

from reservoirs.core.kernel.plan import Amount, Cell, Equation, Value
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.tabled import LakeTable


class Scope(IntEnum):
    """What a schedule decides, in the order of its rows. Results store the number."""

    RELEASES = 0
    INTAKES = 1  # also the most that each intake draws
    ALL = 2  # the releases, every controlled flow, and each demand's supply


class Duty(StrEnum):
    """What goes before a fitted rule or a search, as its objective does not count it. Policy files store the words."""

    FLOOD_SPACE = "flood space"  # is emptied as `priority` would empty it
    RESERVES = "reserves"  # minimum flows with a priority, and zones, get what `priority` would give them
    SENIORS = "seniors"  # and so do the demands that are as senior as a reserve
    INTAKES = "intakes"  # are not rationed
    SENIOR_INTAKES = "senior intakes"  # nor are those whose lake feeds a junior. No rule ever rations these


@dataclass(frozen=True)
class Control:
    """Who decides, and so what the numbers of a lane mean."""

    decider: type["Decider"]
    scope: Scope = Scope.RELEASES
    rule: Equation | None = None  # a policy's, as `policy.lane_rule` gives it
    parameters: int = 0  # of that rule, for each reservoir
    is_users_rule: bool = False  # which is shown more than the package's own rules read
    tables: tuple[LakeTable | None, ...] = ()  # by reservoir, in place of the rule's parameters
    duties: frozenset[Duty] = frozenset()


class Decider(ABC):
    """Made anew for each plan, into whose step it writes."""

    cuts: ClassVar[bool] = True
    chooses_all = False  # whether supplies and controlled flows are decisions, and follow no rule
    shows_links = False
    by_step = False  # whether a trace holds just the storages and the running totals, for dynamic programming
    can_overdraw = True  # whether it may ask a link for water that is not there

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        self.step = step
        self.plan = step.plan
        self.basin = basin
        self.control = control
        self.count = 0  # of the numbers that it takes from each lane
        self.tallies: dict[str, Amount] = {}  # totals of its own, for a run to report

    def scheduled(self, row: int) -> Value:
        """That row of a schedule."""
        return Value(self.plan, Cell("decisions", row * self.plan.steps))

    def before(self, node: Node, rivers: list[Amount]) -> None:  # noqa: B027
        """Called when all that is upstream of the node has been written."""

    def shown(self, node: Node) -> dict[str, Amount]:
        """Variables of the node that only the decider knows."""
        return {}

    def sent(self, node: Node) -> dict[Link, Amount]:
        return {}

    @abstractmethod
    def release(self, lake: Reservoir, lake_state: ReservoirState) -> tuple[Amount, dict[Link, Amount]]: ...

    @abstractmethod
    def take(self, demand: Demand, arriving: Amount, piped: Amount) -> Amount: ...
