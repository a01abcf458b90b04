"""What every kind of node is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.plan import Amount
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.parts.contexts import Allotment, Rows, Step
from reservoirs.network.parts.features import Feature, Use, used
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.part import Part

NO_OUTLET = {"drains": ("water that has no way out", "comes to")}


@dataclass(frozen=True, eq=False)
class Node(Part, ABC):
    drains: bool = field(default=True, kw_only=True)  # whether it may leave the system, with no river link

    # Whether `passed_share` is all that there is to it: it has no inflow, claim, limit or state.
    only_takes_a_share: ClassVar[bool] = False

    def features(self) -> list[Use]:
        kind = Feature.SHARE_TAKEN if self.only_takes_a_share else f"type {self.kind} at {{}}"
        has_no_outlet = {Feature.NO_OUTLET: not self.drains}
        return [Use(kind, kind.format(self.name)), *super().features(), *used(self.name, has_no_outlet)]

    @abstractmethod
    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows[Amount]:
        """From what its river links and its controlled links bring."""

    @abstractmethod
    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows[Expression]:
        """The same physics, over expressions."""

    def allot(self, allot: Allotment, arriving: Sum, piped: Sum, drawn: Sum) -> Flows[Sum]:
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
        """The priority of each of its claims on water, in the order of its `Flows.shortfalls`."""
        return ()

    @property
    def passed_share(self) -> float:
        """The part of a further unit of water that goes on down the river, once its claims are met."""
        return 1.0

    @property
    def is_dead_end(self) -> bool:
        """Whether any water that it leaves to the river breaks a limit."""
        return not self.drains

    def needed_above(self, step: Step, needed_below: Amount, supplied: Amount, piped: Amount) -> Amount:
        """Roughly what the river must bring, so that it has its supply and leaves what is needed below."""
        return needed_below * (1 / self.passed_share) if self.passed_share else 0.0

    def river_flow(self, run: Mapping[str, Floats], drawn: Iterable[Floats]) -> Floats:
        """What it left to its river in a run, beside what its controlled links drew."""
        flow = self.outflow(run)
        for taken in drawn:
            flow = np.maximum(flow - taken, 0)
        return flow

    @property
    def limits_flow(self) -> bool:
        """Whether a limit of its own may call for water from above."""
        return False

    def shortfalls(self, run: Mapping[str, Floats]) -> list[Floats]:
        """What each went short by in a run."""
        return []

    def passed_on(self, step: Step, flow: Amount) -> Flows[Amount]:
        """Its controlled links draw on the flow, and the river has the rest."""
        drawn, rest = step.draw(step.decider.sent(self), flow)
        return Flows({"outflow": rest, "measured": flow}, drawn=drawn)

    def rows_passed_on(self, rows: Rows, flow: Expression) -> Flows[Expression]:
        rest = flow
        if drawn := rows.decider.draws(self):
            rest = flow - sum(drawn.values(), rows.nothing)
            rows.program.require(rest, low=0.0)
            rest = rest.known_within(0.0)
        return Flows({"outflow": rest, "measured": flow}, drawn=drawn)

    def allot_passed_on(self, allot: Allotment, flow: Sum, drawn: Sum) -> Flows[Sum]:
        rest = allot.program.bounded(flow - drawn) if drawn.weights else flow
        return Flows({"outflow": rest, "measured": flow})
