"""Dynamic programming over cells of storage. Each cell gets a line that no storage in it can beat.

The cells after a step are the leaves of a binary tree, whose every node has a line above its children's, so that
most ends are ruled out together. Node 0 is the storage below the lake's minimum, and node 1 is the root.
"""

from math import inf

import numpy as np

from reservoirs.programs.bounds.box import (
    BOTTOM,
    CREST,
    EMPTY,
    ENDED,
    FOCUS,
    HIGH,
    LOW,
    PLAIN,
    RELEASE_PRICE,
    SHORT,
    SPILL_LEAST,
    SPILL_MOST,
    WATER_VALUE,
    most_in_box,
    release_limits,
    set_losses,
)
from reservoirs.quantities.timeline import Floats

FROM, TO, VALUE, WORTH = range(4)  # a node's interval, and its line: the value at FROM, and the slope
_LOW_END, _HIGH_END, _WHOLE = range(3)  # of a cell
_GRADING = 1.5  # cells grow with this power of their number, away from the step's FOCUS


def lay_out(step: Floats, tree: Floats) -> None:
    cells, low, high = len(tree) // 2, step[LOW], step[HIGH]
    tree[0, FROM], tree[0, TO] = low, min(step[BOTTOM], high)
    tree[0, VALUE], tree[0, WORTH] = 0.0 if low < step[BOTTOM] else -inf, 0.0
    low = max(low, step[BOTTOM])
    focus = min(max(step[FOCUS], low), high)
    under, over = max(focus - low, 0.0) ** (1 / _GRADING), max(high - focus, 0.0) ** (1 / _GRADING)
    below = int(cells * under / (under + over) + 0.5) if under + over > 0 else 0
    if below == 0 or below == cells:
        focus = high if below else low
    edge = low
    for cell in range(cells):
        leaf, away = cells + cell, cell + 1 - below
        tree[leaf, FROM] = edge
        if away > 0:
            edge = focus + (high - focus) * (away / (cells - below)) ** _GRADING
        else:
            edge = focus - (focus - low) * (-away / below) ** _GRADING
        edge = tree[leaf, TO] = high if cell == cells - 1 else min(max(edge, tree[leaf, FROM]), high)
        tree[leaf, VALUE], tree[leaf, WORTH] = 0.0 if low <= high else -inf, 0.0


def at_top(tree: Floats, node: int) -> float:
    return float(tree[node, VALUE] + tree[node, WORTH] * (tree[node, TO] - tree[node, FROM]))


def cover(tree: Floats) -> None:
    for node in range(len(tree) // 2 - 1, 0, -1):
        lower = 2 * node + (tree[2 * node, VALUE] == -inf)
        upper = 2 * node + (tree[2 * node + 1, VALUE] > -inf)
        low, high, value = tree[lower, FROM], tree[upper, TO], tree[lower, VALUE]
        worth = (at_top(tree, upper) - value) / (high - low) if value > -inf and high > low else 0.0
        for child in (lower, upper):
            value = max(value, tree[child, VALUE] - worth * (tree[child, FROM] - low))
            value = max(value, at_top(tree, child) - worth * (tree[child, TO] - low))
        tree[node, FROM], tree[node, TO], tree[node, VALUE], tree[node, WORTH] = low, high, value, worth


def most_from(
    step: Floats,
    shape: Floats,
    river: Floats,
    free: Floats,
    short: Floats,
    tree: Floats,
    start: tuple[float, float, float],
    likely: int,
    slack: float,
    pending: np.ndarray,
    water: Floats,
    chosen: Floats,
) -> tuple[float, int]:
    """Over all ends, and the leaf that gave it. Ends that could gain at most `slack` more are not told apart."""
    cells, limits = len(tree) // 2, release_limits(step, shape, start[0], start[1])
    count = 0
    for ending in range(SPILL_LEAST, SHORT - 1, -1):
        pending[count], count = -ending, count + 1
    pending[count], pending[count + 1] = 1, likely
    count, tried = count + 2, -1
    best = passed = -inf
    while count:
        count -= 1
        ending, node = (-pending[count], 0) if pending[count] < 0 else (PLAIN, pending[count])
        draws = free
        if ending >= SPILL_MOST:
            node = 2 * cells - 1 if step[CREST] >= step[BOTTOM] else 0
            if step[HIGH] < step[CREST] or (ending == SPILL_MOST) != (step[RELEASE_PRICE] >= 0):
                continue
            low = high = step[CREST]
            draws = short if step[CREST] <= step[BOTTOM] else free
        elif ending == SHORT:
            node, low, high, draws = cells, step[BOTTOM], step[BOTTOM], short
            if len(short) == len(free) or step[LOW] > low:
                continue
        elif ending == EMPTY:
            node, low, high = 0 if step[BOTTOM] > 0 else cells, 0.0, 0.0
            if step[LOW] > 0:
                continue
        else:
            low, high = tree[node, FROM], tree[node, TO]
        if tree[node, VALUE] == -inf or (ending == PLAIN and node == tried):
            continue
        value, worth = tree[node, VALUE] + tree[node, WORTH] * (low - tree[node, FROM]), tree[node, WORTH]
        value += most_in_box(step, shape, river, draws, start, (low, high, worth), limits, ending, water)
        if tried < 0:
            tried = node if ending == PLAIN else 0
        if ending != PLAIN or node >= cells:
            if value > best:
                best, likely = value, node if node >= cells else likely
                for part in range(len(water)):
                    chosen[part] = water[part]
        elif value > best + slack:
            pending[count], pending[count + 1] = 2 * node, 2 * node + 1
            count += 2
        else:
            passed = max(passed, value)
    return max(best, passed), likely


def lake_bound(
    steps: Floats,
    shape: Floats,
    rivers: Floats,
    free: Floats,
    short: Floats,
    initial: float,
    slack: float,
    by_water_value: bool,
    work: tuple[Floats, Floats, Floats, np.ndarray],
) -> float:
    """Fills the trees from the last step back, and then the path with what the water does on the way to the bound.

    Any slope gives a cell a valid line. It is that between the cell's ends or, if asked, the step's water value.
    """
    trees, path, water, pending = work
    cells, last = trees.shape[1] // 2, len(steps) - 1
    lay_out(steps[last], trees[last])
    bound, storage = -inf, initial
    # One loop serves both passes, so that the search is compiled once.
    for turn in range(2 * last + 1):
        is_backward, t = turn < last, abs(last - turn)
        step, after, tree = steps[t], trees[t], trees[max(t - 1, 0)]
        set_losses(step, shape)
        if turn <= last:
            cover(after)
        if is_backward:
            lay_out(steps[t - 1], tree)
        likely, lower, upper = cells, -inf, -inf
        for number in range(cells + 1 if is_backward else 1):
            node = cells + number - 1 if number else 0
            if is_backward and tree[node, VALUE] == -inf:
                continue
            low, high = (tree[node, FROM], tree[node, TO]) if is_backward else (storage, storage)
            first = _LOW_END if not is_backward else _WHOLE if by_water_value else int(number > 1)
            for part in range(first, _WHOLE + 1, 1 if is_backward else 2):
                worth = step[WATER_VALUE] if by_water_value else after[likely, WORTH]
                if part == _WHOLE and lower > -inf and upper > -inf and high > low:
                    worth = (upper - lower) / (high - low)
                if (
                    part == _WHOLE and not is_backward
                ):  # the path has left what can be reached: look around it
                    reach = (after[1, TO] - after[1, FROM]) / cells
                    low, high = max(storage - reach, 0.0), storage + reach
                start = (high if part == _HIGH_END else low, low if part == _LOW_END else high, worth)
                value, likely = most_from(
                    step,
                    shape,
                    rivers[t],
                    free[t],
                    short[t],
                    after,
                    start,
                    likely,
                    slack,
                    pending,
                    water,
                    path[t],
                )
                if not is_backward:
                    bound = value if t == 0 and part == _LOW_END else bound
                    if value > -inf:
                        break
                elif part == _LOW_END:
                    lower = value
                elif part == _HIGH_END:
                    upper = value
                else:
                    tree[node, VALUE], tree[node, WORTH], lower = value, worth, upper
        if not is_backward:
            storage = path[t, ENDED]
    return bound
