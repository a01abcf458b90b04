"""Limits on how fast a release may change."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reservoirs.core.kernel.plan import Amount, Value
from reservoirs.core.lp.expression import Expression
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.part import Margin, delayed


@dataclass(frozen=True, eq=False)
class Ramp:
    up: Floats
    down: Floats
    carry: Floats  # the last step's release, at the same rate, is `carry` times as much in this one
    initial: float | None

    @property
    def applies(self) -> np.ndarray:
        return np.asarray((np.arange(len(self.carry)) > 0) | (self.initial is not None))

    @property
    def changes(self) -> tuple[Floats, Floats]:
        """The most fall, as a negative number, and the most rise."""
        return np.where(self.applies, -self.down, -np.inf), np.where(self.applies, self.up, np.inf)

    def step(self, step: Step, last_release: Value, release: Amount) -> None:
        step.require(release - last_release * self.carry, *self.changes)
        step.carry(last_release, release)

    def rows(self, program: Program, name: str, release: Expression) -> None:
        rise = release - release.delayed(np.array([self.initial or 0.0])) * self.carry
        for way, most, change in (("up", self.up, rise), ("down", self.down, -rise)):
            program.limit(name, f"release.ramp_{way}", np.minimum(most, change.high) - change, self.applies)

    def margins(self, release: Floats) -> Iterator[Margin]:
        rise = np.where(self.applies, release - self.carry * delayed(release, self.initial or 0.0), np.nan)
        yield "release.ramp_up", self.up - rise
        yield "release.ramp_down", self.down + rise
