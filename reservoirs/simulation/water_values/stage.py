"""One step's problem, solved in the kernel from any stocks and inflows, many at a time.

A future value is an array (…, height and a slope for each stock, cut), and stands for the least of its cuts.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from reservoirs.core.allocation.convex_step import COLD, KEPT, WARM
from reservoirs.core.allocation.weighted import FutureValue
from reservoirs.core.kernel.layout import Layout
from reservoirs.core.kernel.machine import Machine
from reservoirs.core.kernel.plan import Amount, Cell, Plan, Value, same
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InfeasibleError
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step, states_in
from reservoirs.network.parts.state import Carried
from reservoirs.simulation.deciders.by_value import ByValue, ValuedAllocation, Valuing
from reservoirs.simulation.deciders.stocks import stocks_of
from reservoirs.simulation.deciders.tariff import Tariff
from reservoirs.simulation.water_values.ranges import range_of

_START, _ROW, _COUNT, _STOCKS = range(4)  # rows of the bank "given"; the inflows follow the stocks
_COST = 0  # the row of the bank "found"; the stocks that are left follow, and then the lakes' outflows
_LANES = 72  # in a block: no power of two, or a lane's numbers would all fall in one set of the cache
PIECES = 200  # of a squared cost: fine enough that a release does not show them
_FEW_PIECES = 32  # while several stocks are learned, where the cuts are coarser than that anyway
_NUDGE = 1e-6  # of a stock's range: the difference over which a slope is taken
# In nudges. A trial is moved just inside its range, and off any round number at which the slope might jump.
_MARGIN = 30
_OFFSETS = 7, 13  # of the first stock and the last, so that their sums and differences are not round either
_NARROWEST_RANGE = 1e-6  # of the basin's scale, so that a stock that cannot vary still has a slope
_RISING_SLOPE = 1e-6  # of the steepest: a smaller rise is round-off
_FEWEST_SOLVED = 0.5  # of a step's trials


def _given(plan: Plan, row: int) -> Value:
    return Value(plan, Cell("given", row, by_step=False))


def blind(basin: Basin, sites: Sequence[str], record: Floats) -> Basin:
    """For a stage, which is given its inflows. The record's mean stands in, and its least, which may be negative."""
    flows = np.tile(record.mean(axis=(0, 1)), (len(basin.timeline), 1))
    flows[0] = record.min(axis=(0, 1))
    nodes: dict[str, Any] = dict(basin.nodes)
    nodes |= {name: replace(nodes[name], inflow=flow) for name, flow in zip(sites, flows.T, strict=True)}
    # Water in transit is no stock, so it is valued as if it had arrived.
    links = tuple(replace(link, lag=0, in_transit=np.zeros(0), routing=None) for link in basin.links)
    return replace(basin, nodes=nodes, links=links, members=())


class _Trial(ByValue):
    def future_value(self) -> FutureValue:
        plan = self.plan
        return FutureValue(self.control.cuts, _given(plan, _ROW), _given(plan, _COUNT), _given(plan, _START))


class Stage:
    """For a `blind` basin. It takes future values of up to `rows` rows and `cuts` cuts."""

    def __init__(self, basin: Basin, tariff: Tariff, sites: Sequence[str], rows: int, cuts: int) -> None:
        self.stocks = stocks_of(basin)
        plan = Plan(len(basin.timeline))
        self._timeline = basin.timeline
        self._cuts = np.zeros((rows + 1, len(self.stocks) + 1, cuts))
        starts = {stock: _given(plan, row) for row, stock in enumerate(self.stocks, _STOCKS)}
        inflows: dict[str, Amount] = dict(basin.inflows)
        inflows |= {name: _given(plan, row) for row, name in enumerate(sites, _STOCKS + len(starts))}
        step = Step(plan, basin.timeline, True, plan.total(), inflows, starts, rules=basin.rules)
        pieces = PIECES if len(starts) == 1 else _FEW_PIECES
        control = Valuing(_Trial, tariff=tariff, cuts=self._cuts, pieces=pieces, is_final=False)
        decider = _Trial(step, basin, control)
        for row, amount in enumerate([decider.cost, *decider.left, *decider.let_out]):
            plan.put(Cell("found", row, by_step=False), amount)
        self._machine = Machine(Layout(plan, {"given", "found"}, ()), _LANES)
        self._given = np.zeros((0, 0))
        self._found = np.zeros((0, 0))
        self._lakes = len(basin.reservoirs)
        # Each as (step, stock), at the step's end.
        ranges = [range_of(basin, stock) for stock in self.stocks]
        self.low = np.array([own.low for own in ranges]).T
        high = np.array([own.high for own in ranges]).T
        self.high = np.maximum(high, self.low + _NARROWEST_RANGE * basin.scale)
        self.carried = np.array([own.carried for own in ranges]).T

    def at(self, step: int, shares: Floats) -> Floats:
        """The stocks at those shares of their ranges, at the step's start."""
        return np.asarray(self.low[step - 1] + shares * (self.high[step - 1] - self.low[step - 1]))

    def _solve(
        self,
        step: int,
        future_value: Floats,
        rows: np.ndarray,
        stocks: Floats,
        inflows: Floats,
        start: Floats,
    ) -> Floats:
        """For stocks as (case, lane, stock): the cost, the stocks left and the lakes' outflows, as (…, case, lane)."""
        cases, lanes, count = stocks.shape
        solves = cases * lanes
        if self._given.shape[1] < solves:
            self._given = np.zeros((_STOCKS + count + inflows.shape[1], solves))
            self._found = np.zeros((2 * count + 1, solves))
            self._machine.bind({"given": self._given, "found": self._found})
        given = self._given[:, :solves].reshape(-1, cases, lanes)
        found = self._found[:, :solves].reshape(-1, cases, lanes)
        given[_START] = start
        given[_ROW] = rows[:, None]
        given[_COUNT] = future_value.shape[2]
        given[_START, :, 0] = COLD
        given[_STOCKS : _STOCKS + count] = stocks.transpose(2, 0, 1)
        given[_STOCKS + count :] = inflows.T[..., None]
        self._cuts[: len(future_value), :, : future_value.shape[2]] = future_value
        self._machine.run(solves, step=step)
        return found

    def left(
        self, step: int, future_value: Floats, rows: np.ndarray, stocks: Floats, inflows: Floats
    ) -> Floats:
        """What the step leaves of stocks (case, trial, stock), by each case's inflows and row of the value."""
        found = self._solve(step, future_value, rows, stocks, inflows, np.array(WARM))
        left = found[1 : 1 + len(self.stocks)].transpose(1, 2, 0)
        # These only say where to try next, so a step that is not solved may leave the stocks as they were.
        return np.asarray(np.where(np.isfinite(found[_COST])[..., None], left, stocks) * self.carried[step])

    def let_out(
        self, step: int, future_value: Floats, rows: np.ndarray, stocks: Floats, inflows: Floats
    ) -> Floats:
        """All that leaves each lake, as (case, trial, lake), from stocks (trial, stock); NaN if it is not solved."""
        stocks = np.broadcast_to(stocks, (len(rows), *stocks.shape))
        found = self._solve(step, future_value, rows, stocks, inflows, np.array(COLD))
        outflows = found[1 + len(self.stocks) :][: self._lakes]
        return np.where(np.isfinite(found[_COST]), outflows, np.nan).transpose(1, 2, 0)

    def before(
        self, step: int, future_value: Floats, rows: np.ndarray, trials: Floats, inflows: Floats
    ) -> tuple[Floats, Floats]:
        """Each case's future value at the step's start, and the trials that it rests on.

        `trials` are stocks, as ([case,] trial, stock).
        One stock has chords between its trials, which must rise. Several have a tangent plane at each.
        Nothing is learned from a trial that is not solved in every case: its neighbours stand in for it.
        """
        each = np.broadcast_to(trials, (len(rows), *trials.shape[-2:]))
        if len(self.stocks) == 1:
            return self._chords(step, future_value, rows, each, inflows), trials
        cuts, used = self._tangents(step, future_value, rows, each, inflows)
        return cuts, trials[..., used, :]

    def _chords(
        self, step: int, future_value: Floats, rows: np.ndarray, trials: Floats, inflows: Floats
    ) -> Floats:
        heights = -self._solve(step, future_value, rows, trials, inflows, np.array(WARM))[_COST]
        solved = self._solved(step, np.isfinite(heights).all(axis=0))
        chords = _concave_chords(trials[:, solved, 0], heights[:, solved])
        return chords[..., _nearest_below(solved[:-1], trials.shape[1] - 1)]

    def _tangents(
        self, step: int, future_value: Floats, rows: np.ndarray, trials: Floats, inflows: Floats
    ) -> tuple[Floats, Integers]:
        """A cut for each trial, and at which trial each was taken."""
        cases, points, count = trials.shape
        low = self.low[step - 1]
        high = self.high[step - 1]
        nudges = _NUDGE * (high - low)
        inside = np.clip(trials, low, high - _MARGIN * nudges) + nudges * np.linspace(*_OFFSETS, count)
        # Each trial, and then the same with each stock nudged in turn.
        nudged = inside[:, :, None] + np.vstack([np.zeros(count), np.diag(nudges)])
        start = np.tile([WARM, *[KEPT] * count], points)
        costs = self._solve(step, future_value, rows, nudged.reshape(cases, -1, count), inflows, start)[_COST]
        heights = -costs.reshape(cases, points, -1)
        solved = self._solved(step, np.isfinite(heights).all(axis=(0, 2)))
        used = solved[_nearest_below(solved, points)]
        heights = heights[:, used]
        slopes = (heights[..., 1:] - heights[..., :1]) / nudges
        at_zero = heights[..., 0] - (slopes * inside[:, used]).sum(axis=2)
        carried = (slopes * self.carried[step - 1]).transpose(0, 2, 1)
        return np.concatenate([at_zero[:, None], carried], axis=1), used

    def _solved(self, step: int, is_solved: np.ndarray) -> Integers:
        """The places of the trials that were. Values that rest on few of them would mislead."""
        if is_solved.mean() < _FEWEST_SOLVED:
            raise InfeasibleError(
                f"Water values could not be learned: the step at {self._timeline.label(step)} was solved from only "
                f"{is_solved.sum()} of the {len(is_solved)} states that were tried. Fit a rule, such as rbf."
            )
        return np.flatnonzero(is_solved)


def _nearest_below(places: Integers, count: int) -> Integers:
    """For each of 0 to `count` − 1, which of those rising places is the last that is not above it; or the first."""
    return np.maximum(np.searchsorted(places, np.arange(count), "right") - 1, 0)


def _concave_chords(storages: Floats, heights: Floats) -> Floats:
    """Where a head or a threshold makes the value of water rise with storage, it is levelled."""
    widths = np.diff(storages)
    slopes = np.diff(heights) / widths
    rises = np.diff(slopes) > _RISING_SLOPE * np.abs(slopes).max()
    for case in np.flatnonzero(rises.any(axis=1)):
        slopes[case] = isotonic_regression(slopes[case], weights=widths[case], increasing=False).x
    starts = heights[:, :1] + np.cumsum(slopes * widths, axis=1) - slopes * widths
    return np.stack([starts - slopes * storages[:, :-1], slopes], axis=1)


def steepest_price(basin: Basin, gains: dict[str, float]) -> float:
    """The most that a unit of water could earn or cost on its way, with the lakes full; deficits apart."""
    plan = Plan(len(basin.timeline))
    basin = replace(basin)
    full = states_in(plan, basin.state_variables)
    for variable in basin.state_variables:
        if variable.kind == Carried.STORAGE:
            full[variable] = plan.apply(same, range_of(basin, variable).high)
    step = Step(plan, basin.timeline, True, plan.total(), dict(basin.inflows), full, rules=basin.rules)
    allocation = ValuedAllocation(step, basin, {}, Tariff(gains, 0.0, basin.scale))
    prices = [charge.price for charge in allocation.charged]
    if not prices:
        return 0.0
    for row, price in enumerate(prices):
        plan.put(Cell("found", row * plan.steps), price)
    machine = Machine(Layout(plan, {"found"}, ()), 2)
    found = np.zeros((len(prices) * plan.steps, 1))
    machine.bind({"found": found})
    machine.run(1)
    return float(np.abs(found).reshape(len(prices), -1).max(axis=1).sum())
