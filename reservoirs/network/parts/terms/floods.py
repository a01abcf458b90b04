"""Terms that count flows in the river."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reservoirs.core.kernel.plan import Amount, greater
from reservoirs.core.lp.expression import Expression
from reservoirs.network.parts.contexts import Rows, Step, excess
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part, delayed
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.terms.term import Term


def river_flow(part: Part, flows: Mapping[str, Any]) -> Any:
    """A junction's flow, or what leaves any other node by the river."""
    return flows["measured" if part.kind == "junction" else "outflow"]


@dataclass
class PeakFlow(Term):
    points: list[Any] = field(default_factory=list, init=False)

    measure = "peak_flow"
    meaning = "The most that passes any `flood_point` in a step; with none, that leaves the system"
    direction = -1
    units = "{volume} per step"

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Node)

    def step(self, step: Any, part: Part, flows: Flows[Any]) -> None:
        if self.at or getattr(part, "flood_point", False):
            self.points.append(river_flow(part, flows))
        elif part.name in self.basin.outlets:
            self.sum = self.sum + flows["outflow"]

    def rows(self, rows: Rows, part: Part, flows: Flows[Expression]) -> None:
        self.step(rows, part, flows)

    def close(self, step: Step) -> None:
        flows = self.points or [self.sum]
        self.sum = step.plan.total()
        for flow in flows:
            step.plan.gather(self.sum, flow, greater)

    def expression(self, rows: Rows) -> Expression:
        flows = self.points or [super().expression(rows)]
        peak = rows.program.column(0.0, np.array([max(flow.high.max() for flow in flows)]))
        for flow in flows:
            rows.program.require(peak[np.zeros(len(flow), int)] - flow, low=0.0)
        return peak


class ReleaseChange(Term):
    measure = "release_change"
    meaning = "Σ of the rises and falls of the release, from one step to the next"
    direction = -1
    needs = "a reservoir"
    units = "{volume}"

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Reservoir)

    def _factors(self) -> tuple[Any, Any]:
        """For the release and the last step's. A steady rate is no change, whatever the steps' lengths."""
        timeline = self.basin.timeline
        lengths = timeline.seconds if timeline.has_lengths else np.ones(len(timeline))
        return np.minimum(np.arange(len(timeline)), 1.0), lengths / delayed(lengths, np.inf)

    def in_step(self, step: Step, part: Any, flows: Flows[Amount]) -> Any:
        now, before = self._factors()
        last = step.plan.delayed(flows["release"], np.zeros(1))
        return step.plan.apply(excess, flows["release"] * now - last * before, 0.0, 0.0)

    def in_rows(self, rows: Rows, part: Any, flows: Flows[Expression]) -> Any:
        now, before = self._factors()
        change = flows["release"] * now - flows["release"].delayed(np.zeros(1)) * before
        return rows.program.at_least(change) * 2.0 - change
