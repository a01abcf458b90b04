"""Terms that count a flow, a level or a storage beyond a threshold, and the storage that is left at the end."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from reservoirs.core.kernel.curves import look_up
from reservoirs.core.kernel.plan import Amount
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.rounding import without_last_bits
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import parse_series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.parts.contexts import Rows, Step, excess
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.terms.floods import river_flow
from reservoirs.network.parts.terms.supply import counted, is_above
from reservoirs.network.parts.terms.term import NEGLIGIBLE, Term


class Beyond(Term):
    """How far an amount is beyond its threshold, summed or averaged over the steps."""

    direction = -1
    quantity = Quantity.FLOW

    @cached_property
    def mark(self) -> Floats:
        series = parse_series(self.threshold)
        sampler = self.basin.sampler()
        unit = sampler.unit(series.units, self.quantity)
        if self.quantity is Quantity.STORAGE and unit and unit.dimension != "volume":
            raise InputError(f"{self.threshold} is no volume. Write 'level' for 'storage'.")
        mark = sampler.values(series, self.quantity, self.name)
        return without_last_bits(mark) if sampler.working_units else np.asarray(mark)

    def beyond(self, part: Any, flows: Mapping[str, Any]) -> Any:
        return (river_flow(part, flows) - self.mark) * float(self.side)

    def in_step(self, step: Step, part: Any, flows: Flows[Amount]) -> Any:
        return step.plan.apply(excess, self.beyond(part, flows), -np.inf, 0.0)

    def in_rows(self, rows: Rows, part: Any, flows: Flows[Expression]) -> Any:
        return rows.program.at_least(self.beyond(part, flows))


class FlowBeyond(Beyond):
    measure = "flow"
    meaning = "Σ of the flow beyond the threshold"
    units = "{volume}"

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Node) and part.kind != "source"


class StorageBeyond(Beyond):
    measure = "storage"
    meaning = "The mean over steps of the storage beyond the threshold"
    quantity = Quantity.STORAGE
    needs = "a reservoir"
    units = "{volume}"
    is_mean = True

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Reservoir)

    def beyond(self, part: Any, flows: Mapping[str, Any]) -> Any:
        return (flows["storage"] - self.mark) * float(self.side)


class LevelBeyond(Beyond):
    measure = "level"
    meaning = "The mean over steps of the depth beyond the threshold"
    quantity = Quantity.LEVEL
    needs = "a reservoir with a curve of levels"
    units = "{level}"
    is_mean = True

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Reservoir) and part.level is not None

    def usual_size(self, part: Any) -> float:
        return float(np.ptp(part.level.y))

    def beyond(self, part: Any, flows: Mapping[str, Any]) -> Any:
        """As a storage, which is enough to tell on which side the lake is."""
        if not part.level.y[0] <= self.mark[0] <= part.level.y[-1]:
            raise InputError(f"the level {self.threshold} is outside the curve of {part.name}.")
        return (flows["storage"] - np.interp(self.mark, part.level.y, part.level.x)) * float(self.side)

    def in_step(self, step: Step, part: Any, flows: Flows[Amount]) -> Any:
        level = look_up(step.plan, part.level, flows["storage"])
        return step.plan.apply(excess, (level - self.mark) * float(self.side), -np.inf, 0.0)

    def in_rows(self, rows: Rows, part: Any, flows: Flows[Expression]) -> Any:
        level = rows.program.curve(flows["storage"], part.level, f"the level of {part.name}, a curve")
        return rows.program.at_least((level - self.mark) * float(self.side), float(np.ptp(part.level.y)))


class _Steps(Beyond):
    units = "steps"
    is_mean = False

    def usual_size(self, part: Any) -> float:
        return 1.0

    def in_step(self, step: Step, part: Any, flows: Flows[Amount]) -> Any:
        return step.plan.apply(is_above, self.beyond(part, flows), NEGLIGIBLE * self.basin.scale)

    def in_rows(self, rows: Rows, part: Any, flows: Flows[Expression]) -> Any:
        return counted(rows, self.beyond(part, flows))


class StepsOfFlow(_Steps, FlowBeyond):
    measure = "steps with flow"
    meaning = "The number of steps in which the flow is beyond the threshold"


class StepsOfStorage(_Steps, StorageBeyond):
    measure = "steps with storage"
    meaning = "The number of steps that end beyond that storage"


class StepsOfLevel(_Steps, LevelBeyond):
    measure = "steps with level"
    meaning = "The number of steps that end beyond that level"


class EndStorage(Term):
    measure = "end_storage"
    meaning = "The storage after the last step; its weight is the worth of a unit"
    needs = "a reservoir"
    units = "{volume}"

    @staticmethod
    def applies(part: Any) -> bool:
        return isinstance(part, Reservoir)

    def in_step(self, step: Any, part: Any, flows: Flows[Any]) -> Any:
        return flows["storage"] * (np.arange(steps := len(step.timeline)) == steps - 1).astype(float)
