"""A smaller Matrix with the same optimum, for a solver that has no presolve, and the way back from its answer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from reservoirs.core.lp.matrix import Answer, Matrix
from reservoirs.core.quantities.calendars import Integers

Restore = Callable[[Answer], Answer]

_SAME = 1e-10  # scaled bounds that are this near fix their column
_CROSSED = 1e-7  # and those that cross by more have no solution
_MOST_PASSES = 6


class NoSolutionError(Exception):
    """The bounds contradict each other."""


def reduced(matrix: Matrix) -> tuple[Matrix, Restore]:
    ways_back: list[Restore] = []
    faintest_cost = matrix.faintest_cost
    matrix, back = _without_idle(matrix)
    ways_back.append(back)
    for _ in range(_MOST_PASSES):
        before = sum(matrix.rows.shape)
        for step in (_without_parallel_rows, _without_short_rows, _without_idle):
            matrix, back = step(matrix)
            ways_back.append(back)
        if sum(matrix.rows.shape) >= 0.98 * before:
            break

    def restore(answer: Answer) -> Answer:
        for back in reversed(ways_back):
            answer = back(answer)
        return answer

    return replace(matrix, faintest_cost=faintest_cost), restore


def _without_idle(matrix: Matrix) -> tuple[Matrix, Restore]:
    """Without fixed columns, and without the sides of rows that the columns' bounds already keep."""
    free = matrix.high - matrix.low > _SAME
    x = np.where(free, 0.0, matrix.low)
    rows = matrix.rows[:, free]
    given = matrix.rows @ x
    low = matrix.low[free]
    high = matrix.high[free]
    row_low = matrix.row_low - given
    row_high = matrix.row_high - given
    rising = rows.maximum(0)
    falling = rows.minimum(0)
    least = rising @ low + falling @ high
    most = rising @ high + falling @ low
    if (matrix.low > matrix.high + _CROSSED).any() or (
        np.maximum(least - row_high, row_low - most) > _CROSSED
    ).any():
        raise NoSolutionError
    ranged = row_low < row_high
    row_low[ranged & (least >= row_low - _SAME)] = -np.inf
    row_high[ranged & (most <= row_high + _SAME)] = np.inf
    kept = (np.diff(rows.indptr) > 0) & (np.isfinite(row_low) | np.isfinite(row_high))

    def restore(answer: Answer) -> Answer:
        whole = x.copy()
        prices = np.zeros(len(kept))
        whole[free], prices[kept] = answer
        return Answer(whole, prices)

    smaller = Matrix(
        matrix.cost[free], matrix.curvature[free], low, high, rows[kept], row_low[kept], row_high[kept]
    )
    return smaller, restore


def _without_parallel_rows(matrix: Matrix) -> tuple[Matrix, Restore]:
    """Rows that are multiples of each other become one.

    "At least nothing" beside "at most nothing" leaves no interior to move in, where the one equation is harmless.
    """
    rows = matrix.rows
    rows.sort_indices()
    first = rows.data[rows.indptr[:-1]]  # no row is empty here
    unit_rows = sparse.csr_array(
        (rows.data / first.repeat(np.diff(rows.indptr)), rows.indices, rows.indptr), rows.shape
    )
    # Unlike rows differ in their sums over random numbers.
    sums = unit_rows @ np.random.default_rng(0).uniform(1, 2, (rows.shape[1], 2))
    _, kept, group = np.unique(sums[:, 0] + 1j * sums[:, 1], return_index=True, return_inverse=True)
    in_order = np.argsort(kept)
    kept = kept[in_order]
    group = np.argsort(in_order)[group]
    factor = first / first[kept][group]
    own_low, own_high = np.sort([matrix.row_low / factor, matrix.row_high / factor], axis=0)
    low = np.full(len(kept), -np.inf)
    high = np.full(len(kept), np.inf)
    np.maximum.at(low, group, own_low)
    np.minimum.at(high, group, own_high)
    if (low > high + _CROSSED).any():
        raise NoSolutionError

    def restore(answer: Answer) -> Answer:
        """The price goes to a row that set the side that binds."""
        shared = answer.prices[group]
        setters = np.flatnonzero(np.where(shared > 0, own_low == low[group], own_high == high[group]))
        setters = setters[np.unique(group[setters], return_index=True)[1]]
        prices = np.zeros(len(group))
        prices[setters] = shared[setters] / factor[setters]
        return Answer(answer.x, prices)

    joined_high = np.where(high - low < _SAME, low, high)
    return replace(matrix, rows=rows[kept], row_low=low, row_high=joined_high), restore


def _without_short_rows(matrix: Matrix) -> tuple[Matrix, Restore]:
    """A row of one column becomes its bounds. An equation of two puts the earlier in place of the later."""
    rows = matrix.rows
    width = len(matrix.cost)
    rows.sort_indices()
    singles = np.flatnonzero(np.diff(rows.indptr) == 1)
    doubles = _independent_doubles(matrix)
    gone = rows.indices[rows.indptr[doubles] + 1]
    gone_weight = rows.data[rows.indptr[doubles] + 1]
    singles = singles[~np.isin(rows.indices[rows.indptr[singles]], gone)]
    short = np.append(singles, doubles)
    column = rows.indices[rows.indptr[short]]
    weight = rows.data[rows.indptr[short]]
    others = np.pad(
        np.sort([matrix.low[gone] * gone_weight, matrix.high[gone] * gone_weight], axis=0),
        ((0, 0), (len(singles), 0)),
    )
    implied = np.sort(
        [(matrix.row_low[short] - others[1]) / weight, (matrix.row_high[short] - others[0]) / weight], axis=0
    )
    low = matrix.low.copy()
    high = matrix.high.copy()
    np.maximum.at(low, column, implied[0])
    np.minimum.at(high, column, implied[1])
    low[gone] = high[gone] = 0.0

    # x = change @ (the columns that stay) + shift
    source = np.arange(width)
    factor = np.ones(width)
    shift = np.zeros(width)
    source[gone] = column[len(singles) :]
    factor[gone] = -weight[len(singles) :] / gone_weight
    shift[gone] = matrix.row_low[doubles] / gone_weight
    change = sparse.csr_array((factor, source, np.arange(width + 1)), (width, width))
    kept = np.ones(len(matrix.row_low), bool)
    kept[short] = False
    given = (rows @ shift)[kept]
    smaller = Matrix(
        change.T @ matrix.cost,
        matrix.curvature,
        low,
        high,
        rows[kept] @ change,
        matrix.row_low[kept] - given,
        matrix.row_high[kept] - given,
    )

    def restore(answer: Answer) -> Answer:
        whole = Answer(change @ answer.x + shift, np.zeros(len(kept)))
        whole.prices[kept] = answer.prices
        left = matrix.reduced_costs(whole)
        whole.prices[doubles] = left[gone] / gone_weight
        # What a column is pressed against a bound with is the price of the row that set that bound.
        pressure = (change.T @ left)[column]
        sets_low = (implied[0] == low[column]) & (implied[0] > matrix.low[column])
        sets_high = (implied[1] == high[column]) & (implied[1] < matrix.high[column])
        setters = np.flatnonzero(np.where(pressure > 0, sets_low, sets_high))
        setters = setters[np.unique(column[setters], return_index=True)[1]]
        whole.prices[short[setters]] += pressure[setters] / weight[setters]
        return whole

    return smaller, restore


def _independent_doubles(matrix: Matrix) -> Integers:
    """Equations of two columns that can be used at once: no column goes twice, or both goes and stays."""
    rows = matrix.rows
    doubles = np.flatnonzero((np.diff(rows.indptr) == 2) & (matrix.row_low == matrix.row_high))
    later = rows.indptr[doubles] + 1
    is_balanced = np.abs(np.log10(np.abs(rows.data[later - 1] / rows.data[later]))) < 3
    # A square that is multiplied out loses its small values to round-off.
    doubles = doubles[is_balanced & (matrix.curvature[rows.indices[later]] == 0)]
    gone, first = np.unique(rows.indices[rows.indptr[doubles] + 1], return_index=True)
    return np.asarray(doubles[first][~np.isin(rows.indices[rows.indptr[doubles[first]]], gone)])
