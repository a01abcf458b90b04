"""A bound from pricing the flows between parts, so that each part can be optimized alone."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from reservoirs.engine.lp.solver import SolverError
from reservoirs.model.basin import Basin
from reservoirs.programs.bounds.market import Market
from reservoirs.programs.bounds.prices import first_prices
from reservoirs.programs.candidates import Candidate
from reservoirs.programs.formulation import Goal
from reservoirs.programs.known import unknown_parts
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats

_TERMS = {"benefit": 1, "energy": 1, "revenue": 1, "squared_deficit": -1}  # and the signs of their gains
_COARSE = 16  # cells of storage, while prices are sought
_FINE = {32: 2.5, 64: 6, 128: 14, 256: 32}  # cells for the last pass, and its cost in coarse ones
_FIRST_PASSES, _MOST_ROUNDS = 4, 60
_FIRST_STRIDE, _FADING = 0.5, 0.3
_SLACK = 1e-5  # of the gain: ends of a step that differ by less, over the whole run, are not told apart


def obstacles(basin: Basin, goal: Goal) -> Iterator[str]:
    """What this bound does not know. Limits that it leaves out are none of those: that only errs upwards."""
    yield from unknown_parts(basin, goal)
    yield from (
        f"the objective {term}" for term, gain in goal.gains.items() if gain * _TERMS.get(term, 0) <= 0
    )
    for lake in basin.reservoirs:
        if lake.spillway or (lake.is_continuous and (lake.release_min_curve or lake.release_max_curve)):
            yield f"an outflow that follows the level of {lake.name} through a step"


def bounds(basin: Basin, goal: Goal, near: Candidate, passes: float) -> Iterator[float]:
    """Gains that no operation can beat, for the work of so many coarse `passes`. A good run `near` tightens them."""
    if passes < _FIRST_PASSES or not (goal.gains and basin.reservoirs) or any(obstacles(basin, goal)):
        return
    market = Market(basin, goal)
    for lake in market.lakes:
        lake.focus_on(near.run.trace["storage"][basin.slots[lake.node.name], :, 0])
    dual = Lagrangian(market, _SLACK * abs(near.gain) / (len(basin.timeline) * len(market.lakes)))
    prices = None
    with suppress(SolverError):
        prices = first_prices(market, near.run.trace)
    prices = dual.allowed(np.zeros(market.ties.row_count) if prices is None else prices)
    (best, direction), by_water_value = min(
        ((dual.at(prices, _COARSE, way), way) for way in (False, True)), key=lambda tried: tried[0][0]
    )
    yield best

    passes -= _FIRST_PASSES
    share = 0.5 if direction.any() else 1.0
    cells = max([_COARSE, *(cells for cells, cost in _FINE.items() if cost <= share * passes)])
    stride = _FIRST_STRIDE
    # The volume algorithm: Polyak's steps along a fading mean of subgradients.
    for _ in range(int(min(passes - _FINE.get(cells, 0), _MOST_ROUNDS))):
        if not (direction.any() and near.gain < best < np.inf):
            break
        trial = dual.allowed(prices + direction * (stride * (best - near.gain) / (direction @ direction)))
        bound, overdrawn = dual.at(trial, _COARSE, by_water_value)
        direction, stride = (
            direction + _FADING * (overdrawn - direction),
            stride * (1.3 if bound < best else 0.6),
        )
        if bound < best:
            best, prices = bound, trial
            yield best
    if cells > _COARSE:
        yield dual.at(prices, cells, by_water_value)[0]


class Lagrangian:
    def __init__(self, market: Market, slack: float) -> None:
        self._market, self._slack, ties = market, slack, market.ties
        self._rows: Integers = np.concatenate([np.zeros(0, int), *(entry[0] for entry in ties.entries)])
        self._columns: Integers = np.concatenate([np.zeros(0, int), *(entry[1] for entry in ties.entries)])
        self._weights = np.concatenate([[], *(entry[2] for entry in ties.entries)])
        self._low, self._high = (np.concatenate([[], *(row[part] for row in ties.rows)]) for part in (0, 1))

    def allowed(self, multipliers: Floats) -> Floats:
        """A limit that is open on one side has no price there."""
        return np.where(np.isfinite(np.where(multipliers > 0, self._high, self._low)), multipliers, 0.0)

    def at(self, multipliers: Floats, cells: int, by_water_value: bool) -> tuple[float, Floats]:
        """The bound, and by how much each tie is overdrawn on the way to it."""
        market, count = self._market, self._market.ties.column_count
        prices = -np.bincount(self._columns, self._weights * multipliers[self._rows], count).astype(float)
        flows = np.zeros(count)
        bound = sum(table.best(prices, flows) for _, table in market.tables)
        bound += sum(lake.best(prices, flows, cells, self._slack, by_water_value) for lake in market.lakes)
        used = np.bincount(self._rows, self._weights * flows[self._columns], len(multipliers))
        sides = np.select(
            [multipliers > 0, multipliers < 0], [self._high, self._low], used.clip(self._low, self._high)
        )
        return bound + float(multipliers @ sides), used - sides
