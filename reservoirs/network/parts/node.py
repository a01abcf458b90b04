"""What every kind of node is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.plan import Amount
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.parts.contexts import Allotment, Flows, Rows, Step
from reservoirs.network.parts.part import Part

NO_OUTLET = {"drains": ("water that has no way out", "comes to")}


@dataclass(frozen=True, eq=False)
class Node(Part, ABC):
    drains: bool = field(default=True, kw_only=True)  # whether it may leave the system, with no river link

    @abstractmethod
    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows:
        """From what its river links and its controlled links bring."""

    @abstractmethod
    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows:
        """The same physics, over expressions."""

    def allot(self, allot: Allotment, arriving: Sum, piped: Sum, drawn: Sum) -> Flows:
        """The same for one step's allocation, with its aims. `drawn` is what its controlled links take."""
        raise InputError(f"allocation by priority cannot run '{self.name}', a {self.kind}.")

    @abstractmethod
    def outflow(self, run: Mapping[str, Floats]) -> Floats:
        """From its own variables in a run, which have time last. It includes controlled flows, except at a lake."""

    @abstractmethod
    def exchanges(self, run: Mapping[str, Floats]) -> Iterator[tuple[int, Floats]]:
        """The water that it adds to the rivers (1) or takes from them (−1), for the check of the balance."""

    @abstractmethod
    def facts(self) -> list[str]:
        """What `check` says of it."""

    @property
    def claims(self) -> tuple[float, ...]:
        """The priority of each of its claims on water, in the order of its flows' "shortfalls"."""
        return ()

    @property
    def limits_flow(self) -> bool:
        """Whether a limit of its own may call for water from above."""
        return False

    def shortfalls(self, run: Mapping[str, Floats]) -> list[Floats]:
        """What each went short by in a run."""
        return []

    def passed_on(self, step: Step, flow: Amount) -> Flows:
        """Its controlled links draw on the flow, and the river has the rest."""
        drawn, rest = step.draw(step.decider.sent(self), flow)
        return {"drawn": drawn, "outflow": rest}

    def rows_passed_on(self, rows: Rows, flow: Expression) -> Flows:
        if drawn := rows.decider.draws(self):
            flow = flow - sum(drawn.values(), rows.nothing)
            rows.program.require(flow, low=0.0)
        return {"drawn": drawn, "outflow": flow.known_within(0.0) if drawn else flow}
