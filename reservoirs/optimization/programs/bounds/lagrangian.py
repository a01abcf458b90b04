"""A bound from pricing the flows between parts, so that each part can be optimized alone."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from reservoirs.core.lp.solver import SolverError
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.optimization.programs.bounds.known import obstacles
from reservoirs.optimization.programs.bounds.market import LagrangianDecomposition
from reservoirs.optimization.programs.bounds.prices import first_prices
from reservoirs.optimization.programs.candidates import Candidate
from reservoirs.optimization.programs.formulation import Goal

_COARSE = 16  # cells of storage. Work is counted in passes over so many
_FINEST = 512  # a cell's error falls with the square of its width, so that is a thousandth of theirs
_MOST_CELLS = 1_000_000  # over all steps of a lake, which take 100 MB
_SETTING_UP = 2  # passes
_GROWTH = 1.15  # a pass's work grows with this power of its cells
# A stride is the share of the gap that a move of the prices aims to close.
_FIRST_STRIDE = 0.15  # short, as the first prices are good and part of the gap cannot be closed
_LEAST_STRIDE = 0.002  # which would not repay its pass
_LONGER = 1.3  # after a move that lowered the bound
_SHORTER = 0.8  # after one that did not, times the fading: a direction that turns slowly needs more tries
_LEAST_PRICE = 0.1  # of their mean, which lets a price of nothing rise
_ROUNDS = 100  # of seeking prices; more work than that buys finer cells
_MANY_ROUNDS = 30  # from here, a direction has time to gather many subgradients
_SLOW_FADING = 0.15  # the weight of the newest one then
_QUICK_FADING = 0.5
_FIRST_REFINEMENT = 8  # times fewer cells than the finest, which adds about a tenth to the work
_SLACK = 1e-5  # of the gain: ends of a step that differ by less, over the whole run, are not told apart


def bounds(
    basin: Basin, goal: Goal, near: Candidate, tries: Sequence[float], water_values: Floats | None = None
) -> Iterator[float]:
    """Gains that no operation can beat. A good run `near`, and its `water_values`, make them tight.

    Each try has so many passes, of which half go to seeking prices, and the rest to the finest cells that they buy.
    """
    if not (goal.gains and basin.reservoirs) or any(obstacles(basin, goal)):
        return
    decomposition = LagrangianDecomposition(basin, goal)
    for lake in decomposition.lakes:
        slot = basin.slots[lake.node.name]
        lake.steps.focus = near.run.trace["storage"][slot, :, 0]
        lake.steps.water_value = 0.0 if water_values is None else water_values[slot]
    dual = Lagrangian(
        decomposition, _SLACK * abs(near.gain) / (len(basin.timeline) * len(decomposition.lakes))
    )
    prices = None
    if tries[0] > _SETTING_UP and (decomposition.coupling_constraints.row_count or water_values is None):
        with suppress(SolverError):
            prices = first_prices(decomposition, near.run.trace)
    prices = dual.allowed(
        np.zeros(decomposition.coupling_constraints.row_count) if prices is None else prices
    )
    finest = min(_FINEST, max(_MOST_CELLS // len(basin.timeline), 2))
    for number, passes in enumerate(tries):
        # A lone lake's first prices are nearly the best, and its cells are what counts.
        for_prices = 0.0 if len(decomposition.lakes) == 1 and number == 0 else passes / 2
        cells = int(min(_COARSE * max(for_prices / _ROUNDS, 1), finest))
        best, direction = dual.at(prices, cells)
        yield best
        stride = _FIRST_STRIDE
        left = passes - _SETTING_UP - _cost(cells)
        # The volume algorithm: Polyak's steps along a fading mean of subgradients. More rounds allow more patience.
        fading = _SLOW_FADING if for_prices > _MANY_ROUNDS else _QUICK_FADING
        while left > passes - for_prices and stride > _LEAST_STRIDE and direction.any():
            if not near.gain < best < np.inf:
                break
            # A price moves in proportion to itself, or the floods, when water is worth nothing, would steer.
            move = direction * (np.abs(prices) + (_LEAST_PRICE * np.abs(prices).mean() or 1.0))
            trial = dual.allowed(prices + move * (stride * (best - near.gain) / (direction @ move)))
            bound, overdrawn = dual.at(trial, cells)
            direction = direction + fading * (overdrawn - direction)
            left = left - _cost(cells)
            if bound < best:
                best = bound
                prices = trial
                stride *= _LONGER
            else:
                stride *= 1 - _SHORTER * fading
            yield best
        # A bound that is close enough ends the work, so much finer cells are come to by way of others.
        most = int(min(_COARSE * max(left, 1) ** (1 / _GROWTH), finest))
        for finer in (most // _FIRST_REFINEMENT, most):
            if finer > cells:
                yield dual.at(prices, finer)[0]


def _cost(cells: int) -> float:
    return float((cells / _COARSE) ** _GROWTH)


class Lagrangian:
    def __init__(self, decomposition: LagrangianDecomposition, slack: float) -> None:
        self._decomposition = decomposition
        self._slack = slack
        coupling = decomposition.coupling_constraints
        self._rows: Integers = np.concatenate([np.zeros(0, int), *(entry[0] for entry in coupling.entries)])
        self._columns: Integers = np.concatenate(
            [np.zeros(0, int), *(entry[1] for entry in coupling.entries)]
        )
        self._weights = np.concatenate([[], *(entry[2] for entry in coupling.entries)])
        self._low, self._high = (
            np.concatenate([[], *(row[part] for row in coupling.rows)]) for part in (0, 1)
        )

    def allowed(self, multipliers: Floats) -> Floats:
        """A limit that is open on one side has no price there."""
        return np.where(np.isfinite(np.where(multipliers > 0, self._high, self._low)), multipliers, 0.0)

    def at(self, multipliers: Floats, cells: int) -> tuple[float, Floats]:
        """The bound, and by how much each coupling constraint is overdrawn on the way to it."""
        decomposition = self._decomposition
        count = self._decomposition.coupling_constraints.column_count
        prices = -np.bincount(self._columns, self._weights * multipliers[self._rows], count).astype(float)
        flows = np.zeros(count)
        bound = sum(table.best(prices, flows) for _, table in decomposition.tables)
        bound += sum(lake.best(prices, flows, cells, self._slack) for lake in decomposition.lakes)
        used = np.bincount(self._rows, self._weights * flows[self._columns], len(multipliers))
        sides = np.select(
            [multipliers > 0, multipliers < 0], [self._high, self._low], used.clip(self._low, self._high)
        )
        return bound + float(multipliers @ sides), used - sides
