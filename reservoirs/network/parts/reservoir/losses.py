"""What a lake loses and gains at its surface and bed. All is taken at the step's mean storage."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from reservoirs.core.kernel.curves import SECOND_SLOPE, SECOND_Y, SLOPE, X, Y, segment, table_of
from reservoirs.core.kernel.plan import Amount, Plan, WholeArray
from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.curves import Curve, FlowCurve
from reservoirs.core.quantities.timeline import Floats


def area_and_seepage(surface: Floats, row: int, storage: float) -> tuple[float, float]:
    beyond = storage - surface[row, X]
    area = surface[row, Y] + surface[row, SLOPE] * beyond
    return area, surface[row, SECOND_Y] + surface[row, SECOND_SLOPE] * beyond


def net_loss(
    one_end: float,
    other_end: float,
    moves: float,
    surface: Floats,
    volume: float,
    depth: float,
    duration: float,
) -> float:
    """volume + depth × area + duration × seepage, with the lake going between those two storages.

    With `moves` 1, the other end is where the step would finish with no loss; with −1, where it would start.
    The loss then moves that end, and is solved for exactly, as it is linear on each segment.
    """
    if abs(one_end) == inf or abs(other_end) == inf:
        return 0.0
    lossless = (one_end + other_end) / 2
    row = segment(surface, lossless)
    went = 0
    while True:
        area, seepage = area_and_seepage(surface, row, lossless)
        slope = depth * surface[row, SLOPE] + duration * surface[row, SECOND_SLOPE]
        # Rain that outgrows the lake on one segment has its answer on a later one.
        loss: float = (volume + depth * area + duration * seepage) / max(1 + moves * slope / 2, 1e-9)
        mean = lossless - moves * loss / 2
        if went <= 0 and row > 0 and mean < surface[row, X]:
            row = row - 1
            went = -1
        elif went >= 0 and row < len(surface) - 1 and mean > surface[row + 1, X]:
            row = row + 1
            went = 1
        else:
            return loss


def surface_at(surface: Floats, storage: float) -> tuple[float, float]:
    return area_and_seepage(surface, segment(surface, storage), storage)


def share_met(loss: float, rain: float, asked: float, end: float) -> float:
    """In a lake that ran dry, evaporation and seepage share what there was."""
    return (loss + rain) / asked if end <= 0 and asked > 0 else 1.0


@dataclass(frozen=True, eq=False)
class Exchange:
    """Evaporation, rain or seepage: `volume` + `depth` × area."""

    volume: Floats
    depth: Floats


@dataclass(frozen=True, eq=False)
class Losses:
    area: Curve | None
    seepage_curve: FlowCurve | None
    evaporation: Exchange | None = None
    rain: Exchange | None = None
    seepage: Exchange | None = None

    @property
    def most_rain(self) -> float:
        """In any step."""
        if not self.rain:
            return 0.0
        widest = self.area.y.max() if self.area else 0.0
        return float((self.rain.volume + self.rain.depth * widest).max())

    @cached_property
    def net(self) -> tuple[Floats, Floats]:
        """Evaporation and seepage less rain, as a volume and a depth."""
        volume = depth = 0 * self.seepage_curve.durations if self.seepage_curve else np.zeros(1)
        for exchange, sign in ((self.evaporation, 1), (self.seepage, 1), (self.rain, -1)):
            if exchange:
                volume = volume + sign * exchange.volume
                depth = depth + sign * exchange.depth
        return volume, depth

    @cached_property
    def _surface(self) -> tuple[WholeArray, Floats | float]:
        seepage = self.seepage_curve
        return table_of(self.area, seepage.curve if seepage else None), seepage.durations if seepage else 0.0

    def step(self, plan: Plan, one_end: Amount, other_end: Amount, moves: float = 0.0) -> Amount:
        volume, depth = self.net
        surface, duration = self._surface
        if not (self.seepage_curve or depth.any()):
            return volume
        loss: Amount = plan.apply(net_loss, one_end, other_end, moves, surface, volume, depth, duration)
        return loss

    def itemised(self, plan: Plan, mean: Amount, end: Amount, loss: Amount) -> dict[str, Amount]:
        area, seeping = plan.apply(surface_at, self._surface[0], mean)
        exchanges = {"evaporation": self.evaporation, "rain": self.rain, "seepage": self.seepage}
        evaporation, rain, seepage = (
            one.volume + area * one.depth if one else 0.0 for one in exchanges.values()
        )
        if self.seepage_curve:
            seepage = seepage + seeping * self.seepage_curve.durations
        met = plan.apply(share_met, loss, rain, evaporation + seepage, end)
        items = {"evaporation": met * evaporation, "rain": rain, "seepage": met * seepage}
        there = exchanges | {"seepage": self.seepage or self.seepage_curve}
        return {name: amount for name, amount in items.items() if there[name]}

    def rows(self, program: Program, name: str, mean: Expression) -> Expression:
        volume, depth = self.net
        loss = fixed(volume)
        if self.area and depth.any():
            loss += (
                program.curve(mean, self.area, f"evaporation from {name}, whose area is a curve", 0) * depth
            )
        if seepage := self.seepage_curve:
            loss += program.curve(mean, seepage.curve, f"seepage from {name}, a curve") * seepage.durations
        return loss

    @cached_property
    def range(self) -> tuple[Floats, Floats]:
        """The least and the most net loss of each step, at any storage."""
        volume, depth = self.net
        ends = [depth * area for area in ((self.area.y.min(), self.area.y.max()) if self.area else (0, 0))]
        low = volume + np.minimum(*ends)
        high = volume + np.maximum(*ends)
        if seepage := self.seepage_curve:
            flows = seepage.curve.y
            return low + seepage.durations * flows.min(), high + seepage.durations * flows.max()
        return low, high
