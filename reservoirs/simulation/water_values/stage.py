"""One step's problem, solved in the kernel from any stocks and inflows, many at a time.

A worth is an array (…, height and a slope for each stock, plane), and stands for the least of its planes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from reservoirs.core.allocation.convex_step import COLD, KEPT, WARM
from reservoirs.core.allocation.weighted import EndWorth
from reservoirs.core.kernel.layout import Layout
from reservoirs.core.kernel.machine import Machine
from reservoirs.core.kernel.plan import Amount, Cell, Plan, Value, same
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InfeasibleError
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step, states_in
from reservoirs.simulation.deciders.by_value import ByValue, Stock, ValuedAllocation, Valuing, stocks_of
from reservoirs.simulation.deciders.tariff import Tariff

_START, _ROW, _COUNT, _STOCKS = range(4)  # rows of the bank "given"; the inflows follow the stocks
_LANES = 72  # in a block: no power of two, or a lane's numbers would all fall in one set of the cache
PIECES, _FEW_PIECES = 200, 32  # of a squared cost
_NUDGE = 1e-6  # of a stock's range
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
    def end_worth(self) -> EndWorth:
        return EndWorth(self.control.planes, *(_given(self.plan, row) for row in (_ROW, _COUNT, _START)))


class Stage:
    """For a `blind` basin. It takes worths of up to `rows` rows and `planes` planes."""

    def __init__(self, basin: Basin, tariff: Tariff, sites: Sequence[str], rows: int, planes: int) -> None:
        self.stocks = stocks_of(basin)
        plan = Plan(len(basin.timeline))
        self._timeline = basin.timeline
        self._planes = np.zeros((rows + 1, len(self.stocks) + 1, planes))
        starts = {stock: _given(plan, row) for row, stock in enumerate(self.stocks, _STOCKS)}
        inflows: dict[str, Amount] = dict(basin.inflows)
        inflows |= {name: _given(plan, row) for row, name in enumerate(sites, _STOCKS + len(starts))}
        given = {stock.name: start for stock, start in starts.items()}
        states = {
            variable: given[variable.name] for variable in basin.state_variables if variable.name in given
        }
        step = Step(plan, basin.timeline, True, plan.total(), inflows, states)
        pieces = PIECES if len(starts) == 1 else _FEW_PIECES
        control = Valuing(_Trial, tariff=tariff, planes=self._planes, pieces=pieces, is_final=False)
        decider = _Trial(step, basin, control)
        for row, amount in enumerate([decider.cost, *decider.left, *decider.let_out]):
            plan.put(Cell("found", row, by_step=False), amount)
        self._machine = Machine(Layout(plan, {"given", "found"}, ()), _LANES)
        self._banks = (np.zeros((0, 0)), np.zeros((0, 0)))
        self._lakes = len(basin.reservoirs)
        # Each as (step, stock), at the step's end.
        self.low, self.high, self.carried = np.array(
            [_extent(basin, stock) for stock in self.stocks]
        ).transpose(1, 2, 0)
        self.high = np.maximum(self.high, self.low + 1e-6 * basin.scale)

    def at(self, step: int, shares: Floats) -> Floats:
        """The stocks at those shares of their ranges, at the step's start."""
        return np.asarray(self.low[step - 1] + shares * (self.high[step - 1] - self.low[step - 1]))

    def _solve(
        self, step: int, worth: Floats, rows: np.ndarray, stocks: Floats, inflows: Floats, start: Floats
    ) -> Floats:
        """For stocks as (case, lane, stock): the cost, the stocks left and the lakes' outflows, as (…, case, lane)."""
        cases, lanes, count = stocks.shape
        if self._banks[0].shape[1] < cases * lanes:
            self._banks = (
                np.zeros((_STOCKS + count + inflows.shape[1], cases * lanes)),
                np.zeros((2 * count + 1, cases * lanes)),
            )
            self._machine.bind(dict(zip(("given", "found"), self._banks, strict=True)))
        given, found = (bank[:, : cases * lanes].reshape(-1, cases, lanes) for bank in self._banks)
        given[_START] = start
        given[_ROW] = rows[:, None]
        given[_COUNT] = worth.shape[2]
        given[_START, :, 0] = COLD
        given[_STOCKS : _STOCKS + count] = stocks.transpose(2, 0, 1)
        given[_STOCKS + count :] = inflows.T[..., None]
        self._planes[: len(worth), :, : worth.shape[2]] = worth
        self._machine.run(cases * lanes, step=step)
        return found

    def left(self, step: int, worth: Floats, rows: np.ndarray, stocks: Floats, inflows: Floats) -> Floats:
        """What the step leaves of stocks (case, trial, stock), with each case's inflows and its row of the worth."""
        found = self._solve(step, worth, rows, stocks, inflows, np.array(WARM))
        left = found[1 : 1 + len(self.stocks)].transpose(1, 2, 0)
        # These only say where to try next, so a step that is not solved may leave the stocks as they were.
        return np.asarray(np.where(np.isfinite(found[0])[..., None], left, stocks) * self.carried[step])

    def let_out(self, step: int, worth: Floats, rows: np.ndarray, stocks: Floats, inflows: Floats) -> Floats:
        """All that leaves each lake, as (case, trial, lake), from stocks (trial, stock); NaN if it is not solved."""
        stocks = np.broadcast_to(stocks, (len(rows), *stocks.shape))
        found = self._solve(step, worth, rows, stocks, inflows, np.array(COLD))
        outflows = found[1 + len(self.stocks) :][: self._lakes]
        return np.where(np.isfinite(found[0]), outflows, np.nan).transpose(1, 2, 0)

    def before(
        self, step: int, worth: Floats, rows: np.ndarray, trials: Floats, inflows: Floats
    ) -> tuple[Floats, Floats]:
        """Each case's worth at the step's start, from `trials` of stocks: ([case,] trial, stock); and those trials.

        One stock has chords between its trials, which must rise. Several have a tangent plane at each.
        Nothing is learned from a trial that is not solved in every case: its neighbours stand in for it.
        """
        each = np.broadcast_to(trials, (len(rows), *trials.shape[-2:]))
        cases, points, count = each.shape
        if count == 1:
            heights = -self._solve(step, worth, rows, each, inflows, np.array(WARM))[0]
            solved = self._solved(step, np.isfinite(heights).all(axis=0))
            chords = _concave_chords(each[:, solved, 0], heights[:, solved])
            return chords[..., _nearest_below(solved[:-1], points - 1)], trials
        low = self.low[step - 1]
        high = self.high[step - 1]
        nudges = _NUDGE * (high - low)
        # Just inside their range, and off any round number at which the slope might jump.
        inside = np.clip(each, low, high - 30 * nudges) + nudges * np.linspace(7, 13, count)
        nudged = inside[:, :, None] + np.vstack([np.zeros(count), np.diag(nudges)])
        start = np.tile([WARM] + [KEPT] * count, points)
        costs = self._solve(step, worth, rows, nudged.reshape(cases, -1, count), inflows, start)[0]
        heights = -costs.reshape(cases, points, -1)
        solved = self._solved(step, np.isfinite(heights).all(axis=(0, 2)))
        used = solved[_nearest_below(solved, points)]
        heights = heights[:, used]
        slopes = (heights[..., 1:] - heights[..., :1]) / nudges
        at_zero = heights[..., 0] - (slopes * inside[:, used]).sum(axis=2)
        carried = (slopes * self.carried[step - 1]).transpose(0, 2, 1)
        return np.concatenate([at_zero[:, None], carried], axis=1), trials[..., used, :]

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
    for case in np.flatnonzero((np.diff(slopes) > 1e-6 * np.abs(slopes).max()).any(axis=1)):
        slopes[case] = isotonic_regression(slopes[case], weights=widths[case], increasing=False).x
    starts = heights[:, :1] + np.cumsum(slopes * widths, axis=1) - slopes * widths
    return np.stack([starts - slopes * storages[:, :-1], slopes], axis=1)


def _extent(basin: Basin, stock: Stock) -> tuple[Floats, Floats, Floats]:
    """At each step's end: the least and the most, and 0 where it starts again from nothing, or else 1."""
    part = stock.part
    timeline = basin.timeline
    flow = sum(float(np.abs(inflow).mean()) for inflow in basin.inflows.values())
    ones = np.ones(len(timeline))
    plenty = 2 * flow * min(timeline.periods_a_year, len(timeline)) + sum(
        lake.initial for lake in basin.reservoirs
    )
    if stock.key == "storage":
        top = np.where(np.isfinite(part.storage_max), part.storage_max, part.storage_min + plenty)
        return part.storage_min, top, ones
    if stock.key == "release":
        asked = sum(float(demand.demand.max()) for demand in basin.demands)
        return 0 * ones, np.minimum(part.release_max, max(4 * flow, 1.5 * asked)), ones
    if stock.key == "year":
        low, high = part.yearly.corridor(timeline, part.release_min, part.release_max)
        ends = np.diff(timeline.years, append=np.inf) > 0
        return low.clip(0) * ~ends, np.minimum(high, plenty), ones * ~ends
    return 0 * ones, part.licence.volumes, 1.0 - part.licence.ends


def steepest_price(basin: Basin, gains: dict[str, float]) -> float:
    """The most that a unit of water could earn or cost on its way, with the lakes full; deficits apart."""
    plan = Plan(len(basin.timeline))
    basin = replace(basin)
    tops = {lake.name: _extent(basin, Stock(lake, "storage"))[1] for lake in basin.reservoirs}
    full = states_in(plan, basin.state_variables)
    full |= {variable: plan.apply(same, tops[variable.name]) for variable in full if variable.name in tops}
    step = Step(plan, basin.timeline, True, plan.total(), dict(basin.inflows), full)
    prices = [
        charge.price for charge in ValuedAllocation(step, basin, {}, Tariff(gains, 0.0, basin.scale)).charged
    ]
    if not prices:
        return 0.0
    for row, price in enumerate(prices):
        plan.put(Cell("found", row * plan.steps), price)
    machine = Machine(Layout(plan, {"found"}, ()), 2)
    found = np.zeros((len(prices) * plan.steps, 1))
    machine.bind({"found": found})
    machine.run(1)
    return float(np.abs(found).reshape(len(prices), -1).max(axis=1).sum())
