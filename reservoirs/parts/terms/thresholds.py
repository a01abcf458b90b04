"""Terms that count a flow, a level or a storage beyond a threshold, and the storage that is left at the end."""

from functools import cached_property
from typing import Any

import numpy as np

from reservoirs.errors import InputError
from reservoirs.parts.contexts import Flows, Rows, Step, excess
from reservoirs.parts.curves import look_up
from reservoirs.parts.node import Node
from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.parts.terms.floods import river_flow
from reservoirs.parts.terms.supply import counted, is_above
from reservoirs.parts.terms.term import NEGLIGIBLE, Term
from reservoirs.quantities.rounding import without_last_bits
from reservoirs.quantities.sampling import Quantity
from reservoirs.quantities.series import parse_series
from reservoirs.quantities.timeline import Floats


class Beyond(Term):
    """How far an amount is beyond its threshold, summed or averaged over the steps."""

    direction, quantity = -1, Quantity.FLOW

    @cached_property
    def mark(self) -> Floats:
        series, sampler = parse_series(self.threshold), self.basin.sampler()
        unit = sampler.unit(series.units, self.quantity)
        if self.quantity is Quantity.STORAGE and unit and unit.dimension != "volume":
            raise InputError(f"{self.threshold} is no volume. Write 'level' for 'storage'.")
        mark = sampler.values(series, self.quantity, self.name)
        return without_last_bits(mark) if sampler.working_units else np.asarray(mark)

    def beyond(self, part: Any, flows: Flows) -> Any:
        return (river_flow(part, flows) - self.mark) * float(self.side)

    def in_step(self, step: Step, part: Any, flows: Flows) -> Any:
        return step.plan.apply(excess, self.beyond(part, flows), -np.inf, 0.0)

    def in_rows(self, rows: Rows, part: Any, flows: Flows) -> Any:
        return rows.program.at_least(self.beyond(part, flows))


class FlowBeyond(Beyond):
    measure, meaning, units = "flow", "Σ of the flow beyond the threshold", "{volume}"

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Node) and part.kind != "source"


class StorageBeyond(Beyond):
    measure, meaning = "storage", "The mean over steps of the storage beyond the threshold"
    quantity, needs, units, is_mean = Quantity.STORAGE, "a reservoir", "{volume}", True

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Reservoir)

    def beyond(self, part: Any, flows: Flows) -> Any:
        return (flows["storage"] - self.mark) * float(self.side)


class LevelBeyond(Beyond):
    measure, meaning = "level", "The mean over steps of the depth beyond the threshold"
    quantity, needs, units, is_mean = Quantity.LEVEL, "a reservoir with a curve of levels", "{level}", True

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Reservoir) and part.level is not None

    def usual_size(self, part: Any) -> float:
        return float(np.ptp(part.level.y))

    def beyond(self, part: Any, flows: Flows) -> Any:
        """As a storage, which is enough to tell on which side the lake is."""
        if not part.level.y[0] <= self.mark[0] <= part.level.y[-1]:
            raise InputError(f"the level {self.threshold} is outside the curve of {part.name}.")
        return (flows["storage"] - np.interp(self.mark, part.level.y, part.level.x)) * float(self.side)

    def in_step(self, step: Step, part: Any, flows: Flows) -> Any:
        level = look_up(step.plan, part.level, flows["storage"])
        return step.plan.apply(excess, (level - self.mark) * float(self.side), -np.inf, 0.0)

    def in_rows(self, rows: Rows, part: Any, flows: Flows) -> Any:
        level = rows.program.curve(flows["storage"], part.level, f"the level of {part.name}, a curve")
        return rows.program.at_least((level - self.mark) * float(self.side), float(np.ptp(part.level.y)))


class _Steps(Beyond):
    units, is_mean = "steps", False

    def usual_size(self, part: Any) -> float:
        return 1.0

    def in_step(self, step: Step, part: Any, flows: Flows) -> Any:
        return step.plan.apply(is_above, self.beyond(part, flows), NEGLIGIBLE * self.basin.scale)

    def in_rows(self, rows: Rows, part: Any, flows: Flows) -> Any:
        return counted(rows, self.beyond(part, flows))


class StepsOfFlow(_Steps, FlowBeyond):
    measure, meaning = "steps with flow", "The number of steps in which the flow is beyond the threshold"


class StepsOfStorage(_Steps, StorageBeyond):
    measure, meaning = "steps with storage", "The number of steps that end beyond that storage"


class StepsOfLevel(_Steps, LevelBeyond):
    measure, meaning = "steps with level", "The number of steps that end beyond that level"


class EndStorage(Term):
    measure, meaning = "end_storage", "The storage after the last step; its weight is the worth of a unit"
    needs, units = "a reservoir", "{volume}"

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Reservoir)

    def in_step(self, step: Any, part: Any, flows: Flows) -> Any:
        return flows["storage"] * (np.arange(steps := len(step.timeline)) == steps - 1).astype(float)
