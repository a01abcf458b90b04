"""A lake's release, read from an operator's table."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from reservoirs.core.kernel.curves import look_up, segment
from reservoirs.core.kernel.plan import Amount, Plan, WholeArray
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.reservoir.lake import Reservoir

_ROUND_OFF = 1e-11  # a lake this near a row has reached it


def tabled(table: Floats, column: float, x: float, scale: float, duration: float) -> float:
    """The table has its x, and then a release and its slope for each season."""
    row = segment(table, x * scale + _ROUND_OFF * abs(x * scale))
    own = int(column)
    rate = table[row, own] + table[row, own + 1] * (x * scale - table[row, 0])
    return max(float(rate), 0.0) * duration


@dataclass(frozen=True)
class LakeTable:
    """In one basin's units and on its steps."""

    written: str  # what the rest follows from, so that a plan made with it can be found again
    by: Literal["level", "storage", "share"]
    interpolates: bool
    x: Floats = field(compare=False)
    rates: Floats = field(compare=False)  # (season, x)
    seasons: Integers = field(compare=False)  # of each step
    durations: Floats = field(compare=False)  # which turn a rate into each step's volume

    def _table(self) -> Floats:
        table = np.zeros((len(self.x) + 1, 1 + 2 * len(self.rates)))
        table[:, 0] = np.append(self.x[0], self.x)  # the first row stands for all below it
        table[:, 1::2] = np.vstack([self.rates.T[:1], self.rates.T])
        if self.interpolates:
            table[1:-1, 2::2] = (np.diff(self.rates) / np.diff(self.x)).T
        return table

    def _scale(self, lake: Reservoir) -> Floats:
        return 1 / np.maximum(lake.storage_max, 1e-300) if self.by == "share" else np.ones(len(self.seasons))

    def step(self, plan: Plan, lake: Reservoir, storage: Amount) -> Amount:
        x = look_up(plan, lake.level, storage) if lake.level and self.by == "level" else storage
        columns = (1 + 2 * self.seasons).astype(float)
        release: Amount = plan.apply(
            tabled, WholeArray(self._table()), columns, x, self._scale(lake), self.durations
        )
        return release

    def of(self, lake: Reservoir, storage: Floats, steps: Integers) -> Floats:
        """What it asks for at those storages, in those steps."""
        x = lake.level(storage) if lake.level and self.by == "level" else storage
        x = x * np.atleast_2d(self._scale(lake))[0, steps]
        table = self._table()
        columns = 1 + 2 * self.seasons[steps]
        rows = np.searchsorted(self.x, x + _ROUND_OFF * np.abs(x), "right")
        rates = table[rows, columns] + table[rows, columns + 1] * (x - table[rows, 0])
        return np.asarray(rates * self.durations[steps])
