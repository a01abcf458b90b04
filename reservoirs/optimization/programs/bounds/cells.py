"""Dynamic programming over cells of storage. Each cell gets a line that no storage in it can beat.

The cells after a step are the leaves of a binary tree, whose every node has a line above its children's, so that
most ends are ruled out together. Node 0 is the storage below the lake's minimum, and node 1 is the root.
"""

from math import inf

from reservoirs.core.kernel.plan import apart
from reservoirs.core.quantities.calendars import Integers
from reservoirs.optimization.programs.bounds.box import (
    EMPTY,
    PLAIN,
    SHORT,
    SPILL_LEAST,
    SPILL_MOST,
    Interval,
    Span,
    most_in_box,
)
from reservoirs.optimization.programs.bounds.records import Record, Records, release_limits, set_losses

# A node's interval and its line, whose `value` is that at the low end. For a cell, also the slope from end to end.
NODE = "low high value worth chord release"
_GRADING = 1.5  # cells grow with this power of their number, away from the step's focus
# In cells. The path may have left what can be reached, so its start is widened until a step is possible.
_WIDENINGS = (0.0, 0.1, 0.4, 1.6, 6.4)

Work = tuple[Records, Integers]  # room for one step's water, and for the nodes that are yet to be tried


def leaf(cells: int, number: int) -> int:
    """The node of a cell, counted from the lowest. Those of the tree's last, partial level come first."""
    first = 1
    while first < cells:
        first *= 2
    number = min(max(number, 0), cells - 1)
    return first + number - cells * (first + number >= 2 * cells)


def lay_out(step: Record, tree: Records, worth: float) -> None:
    cells = len(tree) // 2
    low = step.low
    high = step.high
    tree[0].low = low
    tree[0].high = min(step.bottom, high)
    tree[0].worth = worth
    tree[0].value = worth * low if low < step.bottom else -inf
    low = max(low, step.bottom)
    focus = min(max(step.focus, low), high)
    under = max(focus - low, 0.0) ** (1 / _GRADING)
    over = max(high - focus, 0.0) ** (1 / _GRADING)
    below = int(cells * under / (under + over) + 0.5) if under + over > 0 else 0
    if below == 0 or below == cells:
        focus = high if below else low
    edge = low
    for number in range(cells):
        cell = tree[leaf(cells, number)]
        away = number + 1 - below
        cell.low = edge
        cell.value = worth * edge if low <= high else -inf
        cell.worth = worth
        side, count = (high, cells - below) if away > 0 else (low, below)
        edge = focus + (side - focus) * (abs(away) / count) ** _GRADING
        edge = cell.high = high if number == cells - 1 else min(max(edge, cell.low), high)


def line_at(node: Record, storage: float) -> float:
    value: float = node.value + node.worth * (storage - node.low)
    return value


def cover(tree: Records) -> None:
    for number in range(len(tree) // 2 - 1, 0, -1):
        node = tree[number]
        lower = tree[2 * number + (tree[2 * number].value == -inf)]
        upper = tree[2 * number + (tree[2 * number + 1].value > -inf)]
        node.low = lower.low
        node.high = upper.high
        node.value = lower.value
        node.worth = 0.0
        if node.value > -inf:
            if node.high > node.low:
                node.worth = (line_at(upper, node.high) - node.value) / (node.high - node.low)
            above = line_at(lower, lower.high) - line_at(node, lower.high)
            at_top = line_at(upper, upper.high) - line_at(node, upper.high)
            node.value += max(above, upper.value - line_at(node, upper.low), at_top, 0.0)


@apart
def most_from(
    step: Record,
    tables: tuple[Records, Records, Records, Records],
    tree: Records,
    start: Interval,
    likely: int,
    slack: float,
    work: Work,
    chosen: Record,
) -> tuple[float, int]:
    """Over all ends, and the leaf that gave it. Ends that could gain at most `slack` more are not told apart."""
    shape, river, free, short = tables
    waters, pending = work
    water = waters[0]
    cells = len(tree) // 2
    least, most = release_limits(step, shape, start.low, start.high)
    limits = Span(least, most)
    count = 0
    for ending in range(SPILL_LEAST, SHORT - 1, -1):
        pending[count] = -ending
        count = count + 1
    pending[count] = 1
    pending[count + 1] = likely
    count = count + 2
    tried = -1
    best = passed = -inf
    while count:
        count -= 1
        ending = max(-pending[count], PLAIN)
        number = max(pending[count], 0)
        low = tree[number].low
        high = tree[number].high
        cuts = free
        if ending >= SPILL_MOST:
            if step.high < step.crest or (ending == SPILL_MOST) != (step.release_price >= 0):
                continue
            number = leaf(cells, cells - 1) if step.crest >= step.bottom else 0
            low = step.crest
            high = step.crest
            cuts = short if step.crest <= step.bottom else free
        elif ending == SHORT:
            if len(short) == len(free) or step.low > step.bottom:
                continue
            number = leaf(cells, 0)
            low = step.bottom
            high = step.bottom
            cuts = short
        elif ending == EMPTY:
            if step.low > 0:
                continue
            number = 0 if step.bottom > 0 else leaf(cells, 0)
            low = 0.0
            high = 0.0
        node = tree[number]
        if node.value == -inf or (ending == PLAIN and number == tried):
            continue
        end = Interval(low, high, node.worth)
        value = most_in_box(step, shape, river, cuts, start, end, limits, ending, water)
        value += line_at(node, low)
        if tried < 0:
            tried = number if ending == PLAIN else 0
        if ending != PLAIN or number >= cells:
            if value > best:
                best = value
                likely = number if number >= cells else likely
                chosen.released = water.released
                chosen.sent = water.sent
                chosen.ended = water.ended
                chosen.arrived = water.arrived
                chosen.undrawn = water.undrawn
        elif value > best + slack:
            pending[count] = 2 * number
            pending[count + 1] = 2 * number + 1
            count += 2
        else:
            passed = max(passed, value)
    step.likely_release = chosen.released
    return max(best, passed), likely


def lake_bound(
    steps: Records,
    shape: Records,
    by_step: tuple[Records, Records, Records],
    initial: float,
    final_worth: float,
    slack: float,
    trees: Records,
    path: Records,
    work: Work,
) -> float:
    """Fills the trees from the last step back, and then the path with what the water does on the way to the bound."""
    rivers, free, short = by_step
    cells = trees.shape[1] // 2
    last = len(steps) - 1
    lay_out(steps[last], trees[last], final_worth)
    cover(trees[last])
    for t in range(last, 0, -1):
        step = steps[t]
        after = trees[t]
        tree = trees[t - 1]
        tables = (shape, rivers[t], free[t], short[t])
        set_losses(step, shape)
        lay_out(steps[t - 1], tree, 0.0)
        likely = cells
        lower = -inf
        edge = -inf
        for number in range(cells + 1):
            cell = tree[leaf(cells, number - 1) if number else 0]
            if cell.value == -inf:
                continue
            for storage in (cell.low, cell.high):
                if storage > edge:
                    start = Interval(storage, storage, 0.0)
                    upper, likely = most_from(step, tables, after, start, likely, slack, work, path[t])
                    is_known = storage > cell.low and lower > -inf and upper > -inf
                    cell.chord = (upper - lower) / (storage - edge) if is_known else step.water_value
                    cell.release = step.likely_release
                    lower = upper
                    edge = storage
        for number in range(cells, -1, -1):
            cell = tree[leaf(cells, number - 1) if number else 0]
            if cell.value == -inf:
                continue
            # Any slope gives a valid line. Where the value is concave, it had best lean towards the water value.
            steepest = max(cell.chord, tree[leaf(cells, number - 2) if number else 0].chord)
            flattest = min(cell.chord, tree[leaf(cells, number) if number else 0].chord)
            cell.worth = min(max(step.water_value, flattest), steepest)
            step.likely_release = cell.release
            start = Interval(cell.low, cell.high, cell.worth)
            cell.value, likely = most_from(step, tables, after, start, likely, slack, work, path[t])
        cover(tree)

    bound = -inf
    storage = initial
    widest = 0.0
    for t in range(last + 1):
        step = steps[t]
        after = trees[t]
        tables = (shape, rivers[t], free[t], short[t])
        widest = max(widest, step.high - step.low)
        set_losses(step, shape)
        for share in _WIDENINGS:
            reach = share * widest / cells
            start = Interval(max(storage - reach, 0.0), storage + reach, step.water_value)
            value, _ = most_from(step, tables, after, start, cells, slack, work, path[t])
            bound = value if t == 0 and share == 0 else bound
            if value > -inf:
                break
        storage = path[t].ended
    return bound
