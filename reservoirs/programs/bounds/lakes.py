"""A lake on its own: it buys what arrives and sells what leaves, with the river and the demands that only it feeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from reservoirs.engine.kernel.compiling import compiled
from reservoirs.engine.lp.expression import Expression
from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.parts.reservoir.losses import Losses
from reservoirs.parts.reservoir.ranges import storage_range
from reservoirs.programs.bounds import box
from reservoirs.programs.bounds.cells import lake_bound
from reservoirs.programs.bounds.ranges import narrow
from reservoirs.programs.bounds.tables import Table, energy_price, indices_of, prices_of
from reservoirs.quantities.curves import Curve
from reservoirs.quantities.timeline import Floats

# A squared deficit at an intake lies above its tangents at these shares of the demand.
_TANGENTS = np.append(0.0, 0.92 ** np.arange(63, -1, -1))
_WIDTHS = np.diff(np.concatenate([[0.0], (_TANGENTS[1:] + _TANGENTS[:-1]) / 2, [1.0]]))


@dataclass(frozen=True)
class Intake:
    label: str
    table: Table  # by what it draws
    is_forced: bool  # it goes short only when the lake is down

    @property
    def column(self) -> Expression:
        return self.table.flows[0][0]

    def cuts(self, prices: Floats) -> Floats:
        """As (step, piece, 2): the volumes by which it can draw less, and what a unit of each loses."""
        gain, full, bend = self.table.priced(prices), self.table.x[:, 1:], self.table.bend[:, :1]
        last_unit = np.diff(gain) / np.where(full > 0, full, np.inf) - bend * full
        if not bend.any():
            return np.stack([full, last_unit], axis=2)
        return np.stack([full * _WIDTHS, last_unit + 2 * bend * full * _TANGENTS], axis=2)


class Lake:
    def __init__(
        self, node: Reservoir, gains: Mapping[str, float], arriving: Expression, round_off: float
    ) -> None:
        self.node, self.arriving = node, arriving
        self.steps = np.zeros((len(arriving), box.COLUMNS))
        self.benefit = 0 * node.inflow if node.benefit is None else gains.get("benefit", 0.0) * node.benefit
        losses = node.losses or Losses(None, None)
        curves = node.release_min_curve, node.release_max_curve, losses.seepage_curve
        crest = node.storage_max if node.spills else np.inf
        ranges = (node.storage_min, node.storage_max), arriving + node.inflow
        loss_range = tuple(np.broadcast_to(end, len(arriving)) for end in losses.range)
        low, high = storage_range(
            node.initial, *ranges, (loss_range[0], loss_range[1]), node.release_min, True
        )
        low[-1], high[-1] = (
            max(low[-1], node.final_min - round_off),
            min(high[-1], node.final_max + round_off),
        )
        self._set(
            {box.LOW: np.minimum(low, high), box.HIGH: high, box.BOTTOM: node.storage_min, box.CREST: crest}
        )
        self._set(
            {box.INFLOW: node.inflow, box.LEAST_ARRIVING: arriving.low, box.MOST_ARRIVING: arriving.high}
        )
        self._set({box.LEAST: node.release_min, box.MOST: node.release_max, box.ROUND_OFF: round_off})
        self._set({box.VOLUME: losses.net[0], box.DEPTH: losses.net[1], box.ENERGY_FACTOR: 1.0})
        for column, curve in zip((box.LEAST_DURATION, box.MOST_DURATION, box.DURATION), curves, strict=True):
            self._set({column: curve.durations if curve else 0.0})
        if plant := node.plant:
            self._set({box.ENERGY_PRICE: energy_price(plant, gains), box.ENERGY_FACTOR: plant.energy_factor})
            self._set({box.MAX_FLOW: plant.max_flow, box.MAX_ENERGY: plant.max_energy})
            self._set({box.POWER_POOL: plant.min_storage - round_off})

        level = plant.head if plant and isinstance(plant.head, Curve) else None
        least, most, seepage = (curve.curve if curve else None for curve in curves)
        shapes = {box.LEVEL: level, box.AREA: losses.area, box.SEEPAGE: seepage}
        shapes |= {box.LEAST_FLOW: least, box.MOST_FLOW: most}
        ends = [0.0, 2 * max(high.max(), node.initial, round_off)]
        storages = np.unique(np.concatenate([ends, *(curve.x for curve in shapes.values() if curve)]))
        self.shape = np.zeros((len(storages), box.MOST_FLOW + 1))
        self.shape[:, box.STORAGE] = storages
        for column, shape in shapes.items():
            self.shape[:, column] = shape(storages) if shape else 0.0

    def _set(self, columns: Mapping[int, Floats | float]) -> None:
        for column, values in columns.items():
            self.steps[:, column] = values

    def most_outflow(self, drawn: Floats, least_outflow: Floats, years: Floats) -> Floats:
        """Narrows the ranges of storage too. `years` is what `narrow` takes."""
        self._set({box.FULL_DRAW: drawn, box.LEAST_OUTFLOW: least_outflow})
        most = np.zeros(len(drawn))
        for _ in range(3 if self.node.losses else 2):
            compiled(narrow)(self.steps, self.shape, years, self.node.initial, most)
        return most

    def outflow_knots(self, most: Floats) -> Floats:
        knots = [0 * most, most]
        if self.node.plant and (tail := self.node.plant.tailwater_curve):
            knots += [np.clip(flow * tail.durations, 0, most) for flow in tail.curve.x]
        return np.sort(np.column_stack(knots))

    def tailwater(self, outflow: Floats) -> Floats:
        """For (step, point), on the scale of the shape's LEVEL, which is 0 where the head is given."""
        if not (plant := self.node.plant):
            return 0 * outflow
        given = plant.tailwater - (0.0 if isinstance(plant.head, Curve) else plant.head)
        tail = plant.tailwater_curve
        return given[:, None] + (tail.curve(outflow / tail.durations[:, None]) if tail else 0 * outflow)

    def connect(self, release: Expression, river: Table, intakes: Sequence[Intake], senior: Floats) -> None:
        """`senior` is the most that is released while an intake goes short."""
        self.release, self.river, self.intakes = release, river, intakes
        tailwater = self.tailwater(river.x)
        self._rivers = np.stack([river.x, river.gain, river.bend, tailwater], axis=2)
        self._set({box.LOWEST_TAILWATER: tailwater.min(axis=1), box.HIGHEST_TAILWATER: tailwater.max(axis=1)})
        self._set({box.SENIOR_RELEASE: senior + self.steps[:, box.ROUND_OFF]})

    def focus_on(self, storage: Floats) -> None:
        """Cells are finest around this path."""
        self._set({box.FOCUS: storage})

    def best(self, prices: Floats, flows: Floats, cells: int, slack: float, by_water_value: bool) -> float:
        """A gain that it cannot beat at those prices. What its best path makes of its columns goes into `flows`."""
        count = len(self.steps)
        self._rivers[:, :, box.GAIN] = self.river.priced(prices)
        gains = sum((intake.table.priced(prices) for intake in self.intakes), np.zeros((count, 2)))
        self._set({box.NO_DRAW_GAIN: gains[:, 0], box.FULL_DRAW_GAIN: gains[:, 1]})
        self._set({box.ARRIVING_PRICE: -prices_of(self.arriving, prices)})
        self._set({box.RELEASE_PRICE: self.benefit + prices_of(self.release, prices)})
        cuts = [intake.cuts(prices) for intake in self.intakes]
        free = [own for own, intake in zip(cuts, self.intakes, strict=True) if not intake.is_forced]
        draws = [_cheapest_first(some, count) for some in (free, cuts)]
        path = np.zeros((count, box.ENDED + 1))
        work = np.zeros((count, 2 * cells, 4)), path, np.zeros(box.ENDED + 1), np.zeros(64, np.int64)
        arrays = self.steps, self.shape, self._rivers, *draws
        bound: float = compiled(lake_bound)(*arrays, self.node.initial, slack, by_water_value, work)

        flows[indices_of(self.arriving)], flows[indices_of(self.release)] = path[
            :, [box.ARRIVED, box.RELEASED]
        ].T
        for column, values in self.river.flows:
            flows[indices_of(column)] = self.river.at(path[:, [box.SENT]], values)[:, 0]
        # The prices only steer the next round, so it will do to share a cut by size.
        kept = 1 - path[:, box.UNDRAWN] / np.maximum(self.steps[:, box.FULL_DRAW], 1e-300)
        for intake in self.intakes:
            flows[indices_of(intake.column)] = intake.column.high * kept
        return bound


def _cheapest_first(cuts: Sequence[Floats], steps: int) -> Floats:
    joined = np.concatenate([np.zeros((steps, 0, 2)), *cuts], axis=1)
    return np.ascontiguousarray(np.take_along_axis(joined, joined[:, :, 1:].argsort(axis=1), axis=1))
