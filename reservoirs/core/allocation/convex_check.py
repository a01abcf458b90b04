"""Checking an answer of the convex simplex against the rows as they were written, which round-off has not touched."""

from reservoirs.core.allocation.convex import (
    AT,
    BEND,
    IS_CAUTIOUS,
    MARGINAL,
    MISS,
    NO_PLANE,
    PIECES,
    PLANE,
    REDUCED,
    SLOPE,
    VALUE,
    WHERE,
    WIDTH,
    Tableau,
    first_slot,
)
from reservoirs.core.kernel.plan import apart
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats

_ROW_MARGIN = 100  # tolerances by which a row may miss, as it adds up its variables' round-off
_DIGITS = 1e-11  # of the largest amount: what a sum of them may lose
_PLANE_DIGITS = 1e-8  # the same for a plane, whose slopes may differ as a limit's price does from a tie's
_PRICE_DIGITS = 1e-7  # and for prices, which are only ever moved, and never worked out anew
_CAUTIOUS_PRICE_DIGITS = 1e-5  # a pivot that is shunned leaves a gain of about its own size


@apart
def rows_hold(tableau: Tableau, entries: Integers, weights: Floats) -> bool:
    """Whether each row is the sum that it stands for. The simplex has already held every value to its bounds."""
    columns, numbers, places, planes, stocks, _, tolerance = tableau
    free = len(columns)
    slots = first_slot(tableau)
    for row in range(free, slots):
        numbers[MISS, row] = -numbers[VALUE, row]
    largest = 0.0
    for entry in range(len(entries)):
        part = weights[entry] * numbers[VALUE, entries[entry, 0]]
        numbers[MISS, entries[entry, 1]] += part
        largest = max(largest, abs(part))
    for row in range(free, slots):
        if abs(numbers[MISS, row]) > _ROW_MARGIN * tolerance + _DIGITS * largest:
            return False
    for slot in range(slots, numbers.shape[1]):
        plane = places[PLANE, slot]
        if plane == NO_PLANE:
            continue
        miss = numbers[VALUE, free - 1] - numbers[VALUE, slot]
        size = abs(numbers[VALUE, free - 1])
        for stock in range(len(stocks)):
            miss += planes[stock + 1, plane] * numbers[VALUE, stocks[stock]]
            size += abs(planes[stock + 1, plane]) * largest
        if abs(miss) > _ROW_MARGIN * tolerance + _PLANE_DIGITS * size:
            return False
    return True


@apart
def prices_hold(tableau: Tableau, entries: Integers, weights: Floats) -> bool:
    """Whether its prices prove the answer the best: they fit those rows, and no variable would gain by moving."""
    columns, numbers, places, planes, stocks, _, _ = tableau
    free = len(columns)
    largest = 1.0
    worst = 0.0
    for variable in range(numbers.shape[1]):
        where = places[WHERE, variable]
        slope = numbers[SLOPE, variable] + places[AT, variable] * numbers[BEND, variable]
        marginal = slope
        if where < 0:
            marginal = -numbers[REDUCED, -1 - where]
            if numbers[WIDTH, variable] > 0 and places[AT, variable] < places[PIECES, variable]:
                worst = max(worst, marginal - slope)  # what it would gain by rising
            if numbers[WIDTH, variable] > 0 and places[AT, variable] > 0:
                worst = max(worst, slope - numbers[BEND, variable] - marginal)  # or by falling
        numbers[MARGINAL, variable] = marginal
        largest = max(largest, abs(marginal))
    # Each plane's price is passed on to its stocks, and then each row's to its free variables.
    for slot in range(first_slot(tableau), numbers.shape[1]):
        plane = places[PLANE, slot]
        if plane == NO_PLANE:
            continue
        numbers[MARGINAL, free - 1] += numbers[MARGINAL, slot]
        for stock in range(len(stocks)):
            numbers[MARGINAL, stocks[stock]] += numbers[MARGINAL, slot] * planes[stock + 1, plane]
            largest = max(largest, abs(planes[stock + 1, plane]))
    for entry in range(len(entries)):
        numbers[MARGINAL, entries[entry, 0]] += weights[entry] * numbers[MARGINAL, entries[entry, 1]]
    for variable in range(free):
        worst = max(worst, abs(numbers[MARGINAL, variable]))
    return worst <= (_CAUTIOUS_PRICE_DIGITS if places[IS_CAUTIOUS, 0] else _PRICE_DIGITS) * largest
