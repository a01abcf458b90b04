"""A lake on its own: it buys what arrives and sells what leaves, with the river and the demands that only it feeds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reservoirs.core.kernel.compiling import compiled
from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.reservoir.losses import Losses
from reservoirs.network.parts.reservoir.ranges import storage_range
from reservoirs.optimization.programs.bounds.cells import NODE, lake_bound
from reservoirs.optimization.programs.bounds.ranges import narrow
from reservoirs.optimization.programs.bounds.records import (
    CUT,
    RIVER,
    SHAPE,
    STEP,
    WATER,
    Records,
    filled,
    records,
)
from reservoirs.optimization.programs.bounds.tables import (
    GainTable,
    energy_price,
    gain_at,
    indices_of,
    prices_of,
)
from reservoirs.optimization.programs.formulation import Goal

# A squared deficit at an intake lies above its tangents at these shares of the demand.
_TANGENTS = np.append(0.0, 0.92 ** np.arange(63, -1, -1))
_WIDTHS = np.diff(np.concatenate([[0.0], (_TANGENTS[1:] + _TANGENTS[:-1]) / 2, [1.0]]))


@dataclass(frozen=True)
class Intake:
    label: str
    table: GainTable  # by what it draws
    is_forced: bool  # it goes short only when the lake is down

    @property
    def column(self) -> Expression:
        return self.table.flows[0][0]

    def cuts(self, prices: Floats) -> Floats:
        """As (step, piece, 2): the volumes by which it can draw less, and what a unit of each loses."""
        gain = self.table.priced(prices)
        full = self.table.x[:, 1:]
        bend = self.table.bend[:, :1]
        last_unit = np.diff(gain) / np.where(full > 0, full, np.inf) - bend * full
        if not bend.any():
            return np.stack([full, last_unit], axis=2)
        return np.stack([full * _WIDTHS, last_unit + 2 * bend * full * _TANGENTS], axis=2)


class Lake:
    def __init__(self, node: Reservoir, goal: Goal, arriving: Expression, round_off: float) -> None:
        self.node = node
        self.arriving = arriving
        gains = goal.gains
        self.benefit = gain_at(node, "benefit", gains) * (
            0 * node.inflow if node.benefit is None else node.benefit
        )
        self.final_worth = gain_at(node, "end_storage", gains)
        self.steps = steps = records(STEP, len(arriving))
        losses = node.losses or Losses(None, None)
        least_loss, most_loss = (np.broadcast_to(end, len(arriving)) for end in losses.range)
        low, high = storage_range(
            node.initial, (node.storage_min, node.storage_max), arriving + node.inflow, (least_loss, most_loss),
            node.release_min, True,
        )  # fmt: skip
        low[-1] = max(low[-1], node.final_min - round_off)
        high[-1] = min(high[-1], node.final_max + round_off)
        high = np.minimum(high, goal.ceilings.get(node.name, np.inf) + 100 * round_off)
        steps.low = np.minimum(low, high)
        steps.high = high
        steps.round_off = round_off
        steps.bottom = node.storage_min
        steps.crest = node.storage_max if node.spills else np.inf
        steps.inflow = node.inflow
        steps.least_arriving = arriving.low
        steps.most_arriving = arriving.high
        steps.least = node.release_min
        steps.most = node.release_max
        steps.energy_factor = 1.0
        steps.loss_volume, steps.loss_depth = losses.net
        curves = node.release_min_curve, node.release_max_curve, losses.seepage_curve
        steps.least_duration, steps.most_duration, steps.seepage_duration = (
            curve.durations if curve else 0.0 for curve in curves
        )
        if plant := node.plant:
            steps.energy_price = energy_price(node, plant, gains)
            steps.energy_factor = plant.energy_factor
            steps.max_flow = plant.max_flow
            steps.max_energy = plant.max_energy
            steps.power_pool = plant.min_storage - round_off

        level = plant.head if plant and isinstance(plant.head, Curve) else None
        area = losses.area if steps.loss_depth.any() else None
        least, most, seepage = (curve.curve if curve else None for curve in curves)
        shapes = level, area, seepage, least, most, None
        ends = [0.0, 2 * max(high.max(), node.initial, round_off)]
        storages = np.unique(np.concatenate([ends, *(curve.x for curve in shapes if curve)]))
        self.shape = filled(
            SHAPE, storages, *(curve(storages) if curve else 0 * storages for curve in shapes)
        )

    def most_outflow(self, drawn: Floats, least_outflow: Floats, years: Records) -> Floats:
        """Narrows the ranges of storage too. `years` is what `narrow` takes."""
        self.steps.full_draw = drawn
        self.steps.least_outflow = least_outflow
        most = np.zeros(len(drawn))
        for _ in range(3 if self.node.losses else 2):
            compiled(narrow, allocates=False)(self.steps, self.shape, years, self.node.initial, most)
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

    def connect(
        self, release: Expression, river: GainTable, intakes: Sequence[Intake], senior: Floats
    ) -> None:
        """`senior` is the most that is released while an intake goes short."""
        self.release = release
        self.river = river
        self.intakes = intakes
        steps = self.steps
        tailwater = self.tailwater(river.x)
        self._rivers = filled(RIVER, river.x, river.gain, river.bend, tailwater)
        steps.lowest_tailwater = tailwater.min(axis=1)
        steps.highest_tailwater = tailwater.max(axis=1)
        steps.senior_release = senior + steps.round_off

    def best(self, prices: Floats, flows: Floats, cells: int, slack: float) -> float:
        """A gain that it cannot beat at those prices. What its best path makes of its columns goes into `flows`."""
        steps = self.steps
        count = len(self.steps)
        self._rivers.gain = self.river.priced(prices)
        gains = sum((intake.table.priced(prices) for intake in self.intakes), np.zeros((count, 2)))
        steps.no_draw_gain, steps.full_draw_gain = gains.T
        steps.arriving_price = -prices_of(self.arriving, prices)
        steps.release_price = self.benefit + prices_of(self.release, prices)
        cuts = [intake.cuts(prices) for intake in self.intakes]
        free = [own for own, intake in zip(cuts, self.intakes, strict=True) if not intake.is_forced]
        by_step = self._rivers, _cheapest_first(free, count), _cheapest_first(cuts, count)
        trees = records(NODE, count, 2 * cells)
        path = records(WATER, count)
        work = records(WATER, 1), np.zeros(64, np.int64)
        bound: float = compiled(lake_bound, allocates=False)(
            steps, self.shape, by_step, self.node.initial, self.final_worth, slack, trees, path, work
        )

        flows[indices_of(self.arriving)] = path.arrived
        flows[indices_of(self.release)] = path.released
        for column, values in self.river.flows:
            flows[indices_of(column)] = self.river.at(path.sent[:, None], values)[:, 0]
        # The prices only steer the next round, so it will do to share a cut by size.
        kept = 1 - path.undrawn / np.maximum(steps.full_draw, 1e-300)
        for intake in self.intakes:
            flows[indices_of(intake.column)] = intake.column.high * kept
        return bound


def _cheapest_first(cuts: Sequence[Floats], steps: int) -> Records:
    joined = np.concatenate([np.zeros((steps, 0, 2)), *cuts], axis=1)
    return filled(
        CUT, *np.moveaxis(np.take_along_axis(joined, joined[:, :, 1:].argsort(axis=1), axis=1), 2, 0)
    )
