"""The terms of an objective. A class here, with its line in TERMS, is all that one needs."""

from abc import ABC, abstractmethod
from math import inf
from typing import Any, ClassVar

import numpy as np

from reservoirs.engine.kernel.plan import Amount, Value, greater, lesser
from reservoirs.engine.lp.expression import Expression
from reservoirs.parts.demand import Demand
from reservoirs.parts.node import Flows, Node, Rows, Step
from reservoirs.quantities.timeline import Timeline


class Term(ABC):
    """By default, the sum over nodes and steps of an `amount`. An instance totals one kernel or one program."""

    name: ClassVar[str]
    direction: ClassVar[int] = 1  # −1 where less is better
    needs: ClassVar[str] = ""  # what a system must have, in words
    units: ClassVar[str] = ""  # in which {volume} stands for the system's
    counts_energy: ClassVar[bool] = False
    is_default: ClassVar[bool] = True  # whether it can be a system's objective without being named

    def __init__(self, outlets: set[str]) -> None:
        self.outlets = outlets  # the nodes from which the river leaves the system
        self.sum: Any = 0.0

    @staticmethod
    @abstractmethod
    def applies(node: Node) -> bool: ...

    @staticmethod
    def suits(timeline: Timeline) -> bool:
        return True

    @abstractmethod
    def amount(self, node: Any, flows: Flows) -> Any:
        """A node's part in a step: an amount or an expression, as its flows are."""

    def step(self, step: Step, node: Node, flows: Flows) -> None:
        self.sum = self.sum or step.plan.total()
        step.plan.gather(self.sum, self.amount(node, flows))

    def total(self, step: Step) -> Value:
        total: Value = self.sum or step.plan.total()
        return total

    def finished(self, step: Step, total: Value) -> Value:
        """Applied once, after the last step."""
        return total

    def rows(self, rows: Rows, node: Node, flows: Flows) -> None:
        self.sum = self.sum + self.amount(node, flows)

    def expression(self, rows: Rows) -> Expression:
        """One whose steps sum to the term."""
        total: Expression = rows.nothing + self.sum
        return total


class Benefit(Term):
    """Eq. 14."""

    name, needs = "benefit", "a node with a benefit"

    @staticmethod
    def applies(node: Node) -> bool:
        return getattr(node, "benefit", None) is not None

    def amount(self, node: Any, flows: Flows) -> Any:
        return flows["supply" if isinstance(node, Demand) else "release"] * node.benefit


def squared_deficit(demand: float, supply: float) -> float:
    return (demand - supply) * (demand - supply)


def divided(amount: float, by: float) -> float:
    return amount / by


class SquaredDeficit(Term):
    name, direction, needs, units = "squared_deficit", -1, "a demand", "({volume})²"

    @staticmethod
    def applies(node: Node) -> bool:
        return isinstance(node, Demand)

    def amount(self, node: Demand, flows: Flows) -> Any:
        return flows["supply"].plan.apply(squared_deficit, node.demand, flows["supply"])

    def finished(self, step: Step, total: Value) -> Value:
        mean: Value = step.plan.apply(divided, total, len(step.timeline))
        return mean

    def rows(self, rows: Rows, node: Any, flows: Flows) -> None:
        self.sum = self.sum + rows.program.square(node.demand - flows["supply"]) * (1 / len(rows.timeline))


class Energy(Term):
    name, needs, units, counts_energy = "energy", "a plant", "MWh", True

    @staticmethod
    def applies(node: Node) -> bool:
        return getattr(node, "plant", None) is not None

    def amount(self, node: Any, flows: Flows) -> Any:
        return flows["energy"]


class Revenue(Term):
    name, needs, counts_energy = "revenue", "a plant with a price", True

    @staticmethod
    def applies(node: Any) -> bool:
        return Energy.applies(node) and node.plant.price is not None

    def amount(self, node: Any, flows: Flows) -> Any:
        return flows["energy"] * node.plant.price


class FirmPower(Energy):
    name, needs, units = "firm_power", "a plant and steps of known length", "MW"

    @staticmethod
    def suits(timeline: Timeline) -> bool:
        return timeline.has_lengths

    def step(self, step: Step, node: Node, flows: Flows) -> None:
        self.sum = self.sum + flows["energy"]

    def total(self, step: Step) -> Value:
        plan = step.plan
        plan.gather(
            firm := plan.total(inf), plan.apply(divided, self.sum, step.timeline.seconds / 3600), lesser
        )
        return firm

    def expression(self, rows: Rows) -> Expression:
        power = super().expression(rows) * (3600 / rows.timeline.seconds)
        firm = rows.program.column(0.0, power.high.min(keepdims=True), size=float(power.high.max()))
        rows.program.require(power - firm[np.zeros(len(power), int)], low=0.0)
        return firm


class PeakFlow(Term):
    name, direction, units, is_default = "peak_flow", -1, "{volume} per step", False

    def __init__(self, outlets: set[str]) -> None:
        super().__init__(outlets)
        self.flood_points: list[Any] = []

    @staticmethod
    def applies(node: Node) -> bool:
        return True

    def amount(self, node: Node, flows: Flows) -> Any:
        if getattr(node, "flood_point", False):
            self.flood_points.append(flows["outflow"])
        return flows["outflow"] if node.name in self.outlets else 0.0

    def step(self, step: Step, node: Node, flows: Flows) -> None:
        self.sum = self.sum + self.amount(node, flows)

    def total(self, step: Step) -> Value:
        peak = step.plan.total()
        flows: list[Amount] = self.flood_points or [self.sum]
        for flow in flows:
            step.plan.gather(peak, flow, greater)
        return peak

    def expression(self, rows: Rows) -> Expression:
        flows = self.flood_points or [super().expression(rows)]
        peak = rows.program.column(0.0, np.array([max(flow.high.max() for flow in flows)]))
        for flow in flows:
            rows.program.require(peak[np.zeros(len(flow), int)] - flow, low=0.0)
        return peak


# A system's default objective is the first of these that applies.
_LISTED: tuple[type[Term], ...] = (Benefit, SquaredDeficit, Revenue, Energy, FirmPower, PeakFlow)
TERMS = {term.name: term for term in _LISTED}
DIRECTIONS = {name: term.direction for name, term in TERMS.items()}
