"""A part with no storage, as a table for each step: what it gains and passes on, by the one flow that it is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from reservoirs.core.lp.expression import Expression
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.plant import Plant


@dataclass
class GainTable:
    """Arrays are (step, knot). All is linear between knots, but the gain has bend × (x − left) × (right − x) more."""

    x: Floats
    gain: Floats
    bend: Floats  # from each knot to the next
    flows: list[tuple[Expression, Floats]] = field(default_factory=list)  # priced columns, and their values

    def priced(self, prices: Floats) -> Floats:
        return sum((prices_of(column, prices)[:, None] * values for column, values in self.flows), self.gain)

    def best(self, prices: Floats, flows: Floats) -> float:
        """The most gain at those prices. What it then makes of its columns is written into `flows`."""
        gain = self.priced(prices)
        rise = np.diff(gain)
        bulge = self.bend[:, :-1] * np.diff(self.x) ** 2
        is_curved = bulge > np.abs(rise)
        share = np.where(is_curved, 0.5 + rise / np.where(is_curved, 2 * bulge, 1), rise > 0)
        gains = gain[:, :-1] + share * (rise + bulge * (1 - share))
        steps = np.arange(len(gain))
        piece = gains.argmax(axis=1)
        for column, values in self.flows:
            flows[indices_of(column)] = (values[:, :-1] + share * np.diff(values))[steps, piece]
        return float(gains[steps, piece].sum())

    def at(self, x: Floats, values: Floats | None = None) -> Floats:
        """The gain, or other values at the knots, at (step, point)."""
        piece = (self.x[:, None, 1:-1] <= x[:, :, None]).sum(axis=2)

        def of(knots: Floats, offset: int = 0) -> Floats:
            return np.take_along_axis(knots, piece + offset, axis=1)

        left = of(self.x)
        right = of(self.x, 1)
        known = self.gain if values is None else values
        share = (x - left) / np.where(right > left, right - left, np.inf)
        bulge = of(self.bend) * (x - left) * (right - x) if values is None else 0.0
        return of(known) + share * (of(known, 1) - of(known)) + bulge


def indices_of(column: Expression) -> np.ndarray:
    return column.terms[0][0]


def prices_of(column: Expression, prices: Floats) -> Floats:
    return np.asarray(prices[indices_of(column)])


def gain_at(node: Node, measure: str, gains: Mapping[str, float]) -> float:
    """What a unit of that measure gains there, as part of the system's total and by name."""
    return gains.get(measure, 0.0) + gains.get(f"{measure} at {node.name}", 0.0)


def energy_price(node: Node, plant: Plant, gains: Mapping[str, float]) -> Floats:
    """What a MWh gains. Where it loses, counting nothing errs upwards."""
    price = np.zeros_like(plant.max_flow) if plant.price is None else plant.price
    return np.maximum(gain_at(node, "energy", gains) + gain_at(node, "revenue", gains) * price, 0.0)


def supply_gain(demand: Demand, gains: Mapping[str, float], supply: Floats) -> Floats:
    benefit = 0.0 if demand.benefit is None else gain_at(demand, "benefit", gains) * demand.benefit[:, None]
    deficit = demand.demand[:, None] - supply
    by_deficit = gain_at(demand, "deficit", gains) * demand.weight - deficit_weight(demand, gains) * deficit
    return supply * benefit + deficit * by_deficit


def deficit_weight(demand: Demand, gains: Mapping[str, float]) -> float:
    """Of its square, in one step."""
    return -gain_at(demand, "squared_deficit", gains) * demand.weight / len(demand.demand)


def supply_table(
    demand: Demand, gains: Mapping[str, float], column: Expression, delivered: float
) -> GainTable:
    x = np.column_stack([column.low, column.high])
    bend = np.full_like(x, deficit_weight(demand, gains) * delivered**2)
    return GainTable(x, supply_gain(demand, gains, x * delivered), bend, [(column, x)])


@dataclass(frozen=True)
class Station:
    """A node on a stretch of river, whose every flow follows from the one that enters the stretch."""

    node: Junction | Demand
    delivered: float  # by the link that leads to it
    reserve: Floats  # what a demand must leave in the river

    def kinks(self) -> list[Floats]:
        """The arriving flows at which anything changes slope."""
        node = self.node
        reserve = self.reserve
        if isinstance(node, Demand):
            returned = node.return_share
            kinks = [reserve, reserve + (1 - returned) * node.demand, reserve / (returned or np.inf)]
            return [node.demand, *kinks] if reserve.any() else [node.demand]
        kinks = [-node.inflow] if (node.inflow < 0).any() else []
        if plant := node.plant:
            full = plant.max_energy / np.maximum(plant.energy_factor * _head(plant), 1e-300)
            kinks.append(np.minimum(plant.max_flow, full) - node.inflow)
        return kinks

    def passed(self, arriving: Floats, gains: Mapping[str, float]) -> tuple[Floats, Floats, Floats]:
        """The outflow, the gain, and by how much the gain bulges between knots; all as (step, knot)."""
        node = self.node
        nothing = np.zeros_like(arriving)
        if isinstance(node, Demand):
            consumed = 1 - node.return_share
            spare = (arriving - self.reserve[:, None]) / consumed if consumed else arriving
            supply = np.minimum(np.minimum(spare, arriving), node.demand[:, None]).clip(0)
            bulge = deficit_weight(node, gains) * np.diff(supply, append=supply[:, -1:]) ** 2
            return arriving - consumed * supply, supply_gain(node, gains, supply), bulge
        flow = np.maximum(arriving + node.inflow[:, None], 0)
        if not (plant := node.plant):
            return flow, nothing, nothing
        made = plant.energy_factor * np.minimum(flow.T, plant.max_flow) * _head(plant)
        return flow, (np.minimum(made, plant.max_energy) * energy_price(node, plant, gains)).T, nothing


def _head(plant: Plant) -> Floats:
    """Of a plant on the river, at its lowest tailwater."""
    assert isinstance(plant.head, np.ndarray)
    lowest = plant.tailwater_curve.curve.y.min() if plant.tailwater_curve else 0.0
    return np.asarray(np.maximum(plant.head - plant.tailwater - lowest, 0))


def least_entering(stations: Sequence[Station], high: Floats) -> Floats:
    """What must enter a stretch to keep its minimum flows."""
    return _knots(stations, np.column_stack([0 * high, high]))[1]


def stretch_table(
    stations: Sequence[Station], x: Floats, gains: Mapping[str, float]
) -> tuple[GainTable, Floats]:
    """With the knots `x` and those of its own; and what leaves the last station."""
    flow = x = _knots(stations, x)[0]
    gain, bulge = np.zeros((2, *x.shape))
    for station in stations:
        flow, more, curved = station.passed(flow * station.delivered, gains)
        gain = gain + more
        bulge = bulge + curved
    width = np.diff(x, append=x[:, -1:])
    return GainTable(x, gain, bulge / np.where(width**2 > 0, width**2, np.inf)), flow


def _knots(stations: Sequence[Station], x: Floats) -> tuple[Floats, Floats]:
    """More water entering never means less at any station, so each kink has its one place."""
    flow = x
    least = x[:, 0]
    for station in stations:
        flow = flow * station.delivered
        node = station.node
        if isinstance(node, Junction) and node.min_flow is not None:
            needed = np.where(node.min_flow > 0, node.min_flow - node.inflow, -np.inf)
            least = np.maximum(least, _first_reaching(x, flow, needed)[0])
        if added := [_first_reaching(x, flow, kink) for kink in station.kinks()]:
            x, flow = (np.column_stack([old, *new]) for old, *new in zip((x, flow), *added, strict=True))
            x = np.sort(x)
            flow = np.sort(flow)
        flow = station.passed(flow, {})[0]
    return x, least


def _first_reaching(x: Floats, flow: Floats, target: Floats) -> tuple[Floats, Floats]:
    target = np.clip(target, flow[:, 0], flow[:, -1])
    steps = np.arange(len(x))
    # Round-off must not carry it across a level piece.
    right = (flow < target[:, None] - 1e-13 * flow[:, -1:]).sum(axis=1).clip(1, x.shape[1] - 1)
    (x0, f0), (x1, f1) = ((x[steps, knot], flow[steps, knot]) for knot in (right - 1, right))
    share = ((target - f0) / np.where(f1 - f0 > 1e-13 * flow[:, -1], f1 - f0, np.inf)).clip(0, 1)
    return x0 + share * (x1 - x0), f0 + share * (f1 - f0)
