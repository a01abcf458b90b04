"""A value that follows a lake's storage at the step's start, such as staged restrictions."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reservoirs.core.kernel.evaluation import evaluated
from reservoirs.core.kernel.plan import Amount, Plan
from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.timeline import Floats

_AT = 1 - 1e-11  # a storage within round-off of a threshold is not below it


def staged(storage: float, threshold: float, below: float, otherwise: float) -> float:
    return below if storage < threshold * _AT else otherwise


def sloped(storage: float, upper: float, lower: float, change: float, above: float) -> float:
    if storage >= upper:
        return above
    return above + change * (1.0 if storage <= lower else (upper - storage) / (upper - lower))


def switch(program: Program, x: Expression, margin: float = 0.0) -> Expression:
    """1 where x is negative, and 0 where it is positive."""
    is_on = x.value < -1e-9 * program.volume
    on, off = (
        program.column(0.0, possible.astype(float), seen.astype(float), size=1.0)
        for possible, seen in ((x.low < 0, is_on), (x.high >= -margin, ~is_on))
    )
    program.require(on + off, 1.0, 1.0)
    for state, room in ((on, x + margin), (off, -x)):
        beyond = program.column(0.0, room.high.clip(0), room.value.clip(0) * (state.value == 0))
        program.require(beyond - room, low=0.0)
        program.either(state, beyond)
    return on


@dataclass(frozen=True, eq=False)
class Following:
    key: str  # the field that it stands for
    lake: str
    thresholds: tuple[Floats, ...]  # from the top down
    values: tuple[Floats, ...]
    interpolates: bool

    def _slopes(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        for (upper, lower), (above, below) in zip(
            pairwise(self.thresholds), pairwise(self.values), strict=True
        ):
            yield upper, lower, below - above

    def step(self, plan: Plan, storage: Amount) -> Amount:
        value: Amount = self.values[0]
        if self.interpolates:
            for slope in self._slopes():
                value = plan.apply(sloped, storage, *slope, value)
        else:
            for threshold, below in zip(self.thresholds, self.values[1:], strict=True):
                value = plan.apply(staged, storage, threshold, below, value)
        return value

    def of(self, storage: Floats) -> Floats:
        """In a run with those storages."""
        value = self.values[0]
        if self.interpolates:
            for slope in self._slopes():
                value = evaluated(sloped, storage, *slope, value)
        else:
            for threshold, below in zip(self.thresholds, self.values[1:], strict=True):
                value = evaluated(staged, storage, threshold, below, value)
        return value

    def rows(self, program: Program, storage: Expression, ceiling: Floats | float) -> Expression:
        """Staged values, which may be infinite, are held to the `ceiling`. That would bend a sloping line."""
        values = np.minimum(np.array(self.values), np.inf if self.interpolates else ceiling)
        value = fixed(values[0])
        for number, change in enumerate(np.diff(values, axis=0)):
            below = self.thresholds[number] - storage
            if self.interpolates:
                span = np.maximum(
                    self.thresholds[number] - self.thresholds[number + 1], 1e-6 * program.volume
                )
                value += program.minimum(program.positive(below), fixed(span)) * (change / span)
            else:
                value += switch(program, -below, 1e-6 * program.volume) * change
        return value.known_within(values.min(axis=0), values.max(axis=0))
