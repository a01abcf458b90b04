"""One step by the convex simplex, as the kernel calls it: fed, solved, checked, and solved afresh if that fails."""

from math import inf

from reservoirs.core.allocation.convex import (
    CURVE,
    FED_HIGH,
    FED_LOW,
    IS_CAUTIOUS,
    IS_SOLVED,
    PIECES,
    PIVOTS,
    PLANE,
    REDUCED,
    VALUE,
    WHERE,
    Tableau,
    evaluate,
    first_slot,
    reset,
)
from reservoirs.core.allocation.convex_check import prices_hold, rows_hold
from reservoirs.core.allocation.convex_pairs import set_bounds, solve_with_pairs
from reservoirs.core.kernel.plan import apart
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats

# How a solve starts: afresh; from the last basis; or keeping it, which gives the rate of change of the optimum.
COLD, WARM, KEPT = range(3)
# What is fed: how to start, the row of the planes, how many of them count, and then the bounds and prices.
START, ROW, COUNT, FIRST_FEED = range(4)
# The attempts at a step, until one passes the checks. The last two start afresh as well: one allows more round-off,
# and the other also shuns small pivots.
_AS_IT_STANDS, _AFRESH, _LOOSELY, _CAUTIOUSLY = range(4)

_PIVOTS_UNTIL_RESET = 400  # round-off gathers in the tableau
_TOLERANCE = 1e-11  # of the volume
# Steep planes cost digits. An answer that passes the checks with this one is still feasible.
_LOOSE_TOLERANCE = 5e-10
_UNLIMITED = 1e4  # volumes stand for no bound. More would cost the digits that the tolerance needs


@apart
def _mix_planes(tableau: Tableau, planes: Floats, row: float, unit: float) -> None:
    """Take the planes of that row; between two rows, their weighted mean."""
    below = int(row)
    above = min(below + 1, len(planes) - 1)
    part = row - below
    for line in range(planes.shape[1]):
        for plane in range(tableau.plane_count):
            mixed = (1 - part) * planes[below, line, plane] + part * planes[above, line, plane]
            tableau.planes[line, plane] = mixed / unit


@apart
def _unlimited(tableau: Tableau, volume: float) -> float:
    """What stands for no bound: far more than is usual, and than all the water that is known to be there."""
    numbers = tableau.numbers
    huge = _UNLIMITED * volume
    for variable in range(len(tableau.columns)):
        if numbers[FED_LOW, variable] == numbers[FED_HIGH, variable]:
            huge += 2 * abs(numbers[FED_LOW, variable])
    return huge


@apart
def _stock_value(tableau: Tableau, stock: int) -> float:
    """The slopes of the planes that bind, weighted by their prices."""
    _, numbers, places, planes, _, _, _ = tableau
    value = 0.0
    for slot in range(first_slot(tableau), numbers.shape[1]):
        if places[WHERE, slot] < 0:
            value += numbers[REDUCED, -1 - places[WHERE, slot]] * planes[stock + 1, places[PLANE, slot]]
    return value


@apart
def best_step(
    fed: Floats, answers: Floats, columns: Floats, numbers: Floats, places: Integers, mixed: Floats,
    entries: Integers, weights: Floats, feeds: Integers, pairs: Integers, stocks: Integers, asked: Integers,
    planes: Floats, pieces: float, unit: float, volume: float,
) -> float:  # fmt: skip
    """The least cost of this and all later steps; the `asked` variables go in `answers`, then each stock's value.

    Prices are in `unit`s. If no answer passes the checks, the cost is infinite and the answers are 0.
    """
    count = int(fed[COUNT])
    tableau = Tableau(columns, numbers, places, mixed, stocks, count, _TOLERANCE * volume)
    for feed in range(len(feeds)):
        numbers[max(feeds[feed, 0], 0), max(feeds[feed, 1], 0)] = fed[FIRST_FEED + feed]
    huge = _unlimited(tableau, volume)
    cost = inf
    if fed[START] != KEPT:
        for variable in range(first_slot(tableau)):
            places[PIECES, variable] = int(pieces) if numbers[CURVE, variable] > 0 else 1
        is_warm = fed[START] == WARM and places[PIVOTS, 0] <= _PIVOTS_UNTIL_RESET and places[IS_SOLVED, 0]
        is_solved = False
        for attempt in range(_AS_IT_STANDS if is_warm else _AFRESH, _CAUTIOUSLY + 1):
            places[IS_CAUTIOUS, 0] = attempt == _CAUTIOUSLY
            if attempt == _LOOSELY:
                tableau = Tableau(columns, numbers, places, mixed, stocks, count, _LOOSE_TOLERANCE * volume)
            if attempt != _AS_IT_STANDS:
                _mix_planes(tableau, planes, fed[ROW], unit)
                reset(tableau, entries, weights)
            cost = solve_with_pairs(tableau, pairs, huge)
            is_solved = (
                cost < inf and rows_hold(tableau, entries, weights) and prices_hold(tableau, entries, weights)
            )
            if is_solved:
                break
        places[IS_SOLVED, 0] = is_solved
    elif places[IS_SOLVED, 0] and set_bounds(tableau, pairs, huge):
        cost = evaluate(tableau)
    if cost == inf or not places[IS_SOLVED, 0]:
        for place in range(len(answers)):
            answers[place] = 0.0
        return inf
    # A kept basis answers too, as a later try at the same step starts from these.
    for place in range(len(asked)):
        answers[place] = max(numbers[VALUE, max(asked[place], 0)], 0.0)
    for stock in range(len(stocks)):
        answers[len(asked) + stock] = _stock_value(tableau, stock) * unit
    return cost * unit
