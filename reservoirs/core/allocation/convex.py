"""The dual simplex method for one step, with convex costs and an end value that is the least of many planes.

A squared cost is cut into equal pieces, which are never written out. A plane becomes a row only once it is
broken, in place of one that no longer binds. So the tableau stays as small as the step's own program.
"""

from math import inf
from typing import NamedTuple

from reservoirs.core.kernel.plan import apart
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats

# Rows of `numbers`, by variable. It costs PRICE × x + CURVE × (x − CENTRE)². SWAY is a price that is not counted.
FED_LOW, FED_HIGH, PRICE, CURVE, CENTRE, SWAY = range(6)
# Its bounds with the either-or choices made, its value, and its pieces: their width, first slope and change of slope.
LOW, HIGH, VALUE, WIDTH, SLOPE, BEND = range(6, 12)
# By column, by row, and the work space of the checks.
REDUCED, BASIC_VALUE, MISS, MARGINAL, NUMBER_ROWS = range(12, 17)
# Rows of `places`. AT is a basic variable's piece, or the end of a piece at which a nonbasic one rests.
# The last three hold one number each.
BASIC, NONBASIC, WHERE, AT, PIECES, PLANE, PIVOTS, IS_SOLVED, IS_CAUTIOUS, PLACE_ROWS = range(10)

NO_PLANE = -1
_LEAST_PIVOT = 1e-9  # a smaller effect is round-off
_LEAST_SAFE_PIVOT = (
    1e-5  # a smaller one, as between two planes that are nearly parallel, can cost too many digits
)
_LEVEL = 1e-11  # a smaller slope is none
_NOISE = 1e-14  # in the tableau, where it is dropped to keep the zeros
_MOST_MOVES = 200  # for each variable. No solve has needed a tenth of that, so more is a cycle


class Tableau(NamedTuple):
    """The last free variable is the cost of all later steps, and the last rows are slots for planes."""

    columns: Floats  # for each nonbasic variable, its effect on each basic one
    numbers: Floats
    places: Integers
    planes: Floats  # (height and then a slope for each stock, plane); the last row is work space
    stocks: Integers
    plane_count: int
    tolerance: float


def first_slot(tableau: Tableau) -> int:
    """As many planes can bind as there are stocks, and one more. One slot is spare."""
    return int(tableau.numbers.shape[1] - len(tableau.stocks) - 2)


@apart
def _pivot(tableau: Tableau, entering: int, row: int) -> None:
    columns = tableau.columns
    places = tableau.places
    rows = columns.shape[1]
    inverse = 1 / columns[entering, row]
    pivot = columns[entering]
    for place in range(rows):
        pivot[place] *= inverse
    pivot[row] = inverse
    for column in range(len(columns)):
        effect = columns[column, row]
        if effect != 0 and column != entering:
            own = columns[column]
            for place in range(rows):
                changed = own[place] - effect * pivot[place]
                own[place] = changed if abs(changed) > _NOISE else 0.0
            own[row] = -effect * inverse
    comes = places[NONBASIC, entering]
    leaves = places[BASIC, row]
    places[BASIC, row] = comes
    places[NONBASIC, entering] = leaves
    places[WHERE, comes] = row
    places[WHERE, leaves] = -1 - entering
    places[PIVOTS, 0] += 1


@apart
def evaluate(tableau: Tableau) -> float:
    """Every variable's value afresh, and the cost that is counted."""
    columns = tableau.columns
    numbers = tableau.numbers
    places = tableau.places
    rows = columns.shape[1]
    cost = 0.0
    values = numbers[BASIC_VALUE]
    for row in range(rows):
        values[row] = 0.0
    for column in range(len(columns)):
        variable = max(places[NONBASIC, column], 0)
        value = numbers[LOW, variable] + places[AT, variable] * numbers[WIDTH, variable]
        if places[AT, variable] == places[PIECES, variable]:
            value = numbers[HIGH, variable]
        numbers[VALUE, variable] = value
        if value != 0:
            for row in range(rows):
                values[row] += columns[column, row] * value
    for row in range(rows):
        numbers[VALUE, max(places[BASIC, row], 0)] = values[row]
    for variable in range(len(columns) + rows):
        value = numbers[VALUE, variable]
        cost += numbers[PRICE, variable] * value
        if numbers[CURVE, variable] > 0:  # along its piece, to agree with the slopes
            width = numbers[WIDTH, variable]
            along = value - numbers[LOW, variable] - places[AT, variable] * width
            cost += numbers[CURVE, variable] * (
                (value - numbers[CENTRE, variable]) ** 2 + along * (width - along)
            )
    return cost


@apart
def _rest(tableau: Tableau) -> None:
    """Put each nonbasic variable where its cost is least, which makes any basis a valid start."""
    columns = tableau.columns
    numbers = tableau.numbers
    places = tableau.places
    slopes = numbers[BASIC_VALUE]
    for row in range(columns.shape[1]):
        variable = max(places[BASIC, row], 0)
        places[AT, variable] = min(places[AT, variable], places[PIECES, variable] - 1)
        slopes[row] = numbers[SLOPE, variable] + places[AT, variable] * numbers[BEND, variable]
    for column in range(len(columns)):
        variable = max(places[NONBASIC, column], 0)
        reduced = 0.0
        for row in range(columns.shape[1]):
            reduced += slopes[row] * columns[column, row]
        numbers[REDUCED, column], first = reduced, reduced + numbers[SLOPE, variable]
        at = min(places[AT, variable], places[PIECES, variable])
        pieces = places[PIECES, variable]
        while at > 0 and first + (at - 1) * numbers[BEND, variable] > _LEVEL:
            at -= 1
        while at < pieces and first + at * numbers[BEND, variable] < -_LEVEL:
            at += 1
        places[AT, variable] = at


@apart
def _mend(tableau: Tableau, row: int, way: float, gap: float) -> bool:
    """Bring a basic variable that lies `gap` outside its piece back, at the least cost. False if nothing can."""
    columns = tableau.columns
    numbers = tableau.numbers
    places = tableau.places
    own = max(places[BASIC, row], 0)
    paid = 0.0
    values = numbers[BASIC_VALUE]
    least_pivot = _LEAST_SAFE_PIVOT if places[IS_CAUTIOUS, 0] else _LEAST_PIVOT
    while gap > tableau.tolerance:
        has_next = places[AT, own] > 0 if way > 0 else places[AT, own] < places[PIECES, own] - 1
        best = -1
        least = numbers[BEND, own] - paid if has_next else inf
        for column in range(len(columns)):
            effect = columns[column, row] * way
            if abs(effect) > least_pivot:
                variable = max(places[NONBASIC, column], 0)
                piece = places[AT, variable] - (effect < 0)
                if 0 <= piece < places[PIECES, variable] and numbers[WIDTH, variable] > 0:
                    slope = numbers[SLOPE, variable] + piece * numbers[BEND, variable]
                    ratio = max((slope + numbers[REDUCED, column]) / effect, 0.0)
                    if ratio < least:
                        best = column
                        least = ratio
        if least == inf:
            return False
        paid += least
        for column in range(len(columns)):
            numbers[REDUCED, column] -= least * way * columns[column, row]
        if best < 0:  # its own next piece is the cheapest
            places[AT, own] = places[AT, own] - int(way)
            gap = gap - numbers[WIDTH, own]
            paid = 0.0
            if gap <= tableau.tolerance:
                return True
            continue
        variable = max(places[NONBASIC, best], 0)
        effect = columns[best, row] * way
        width = numbers[WIDTH, variable]
        side = 1 if effect > 0 else -1
        start = numbers[LOW, variable] + places[AT, variable] * width
        goes_on = width * abs(effect) < gap - tableau.tolerance
        move = side * width if goes_on else gap / effect
        for place in range(columns.shape[1]):
            values[place] += move * columns[best, place]
        if goes_on:
            places[AT, variable] = places[AT, variable] + side
            gap = gap - width * abs(effect)
            continue
        numbers[REDUCED, best] = way * paid - numbers[SLOPE, own] - places[AT, own] * numbers[BEND, own]
        places[AT, variable] -= side < 0
        places[AT, own] += way < 0
        _pivot(tableau, best, row)
        values[row] = start + move
        gap = 0.0
    return True


@apart
def _add_plane(tableau: Tableau, plane: int) -> int:
    """As a row, in the place of the slackest one: the later cost + Σ slope × stock ≥ −height."""
    columns, numbers, places, planes, stocks, _, _ = tableau
    slot = 0
    slackest = -inf
    for variable in range(first_slot(tableau), numbers.shape[1]):
        row = places[WHERE, variable]
        if row >= 0 and numbers[BASIC_VALUE, row] - numbers[LOW, variable] > slackest:
            slot = variable
            slackest = numbers[BASIC_VALUE, row] - numbers[LOW, variable]
    row = places[WHERE, slot]
    value = 0.0
    numbers[LOW, slot] = -planes[0, plane]
    places[AT, slot] = 0
    places[PLANE, slot] = plane
    numbers[HIGH, slot] = numbers[LOW, slot] + numbers[WIDTH, slot]
    for column in range(len(columns)):
        columns[column, row] = 0.0
    for stock in range(len(stocks) + 1):
        variable, weight = (stocks[stock - 1], planes[stock, plane]) if stock else (len(columns) - 1, 1.0)
        where = places[WHERE, variable]
        value = value + weight * _value(tableau, variable)
        if where < 0:
            columns[-1 - where, row] += weight
        for column in range(len(columns) if where >= 0 else 0):
            columns[column, row] += weight * columns[column, where]
    numbers[BASIC_VALUE, row] = value
    return int(row)


def _value(tableau: Tableau, variable: int) -> float:
    numbers = tableau.numbers
    where = tableau.places[WHERE, variable]
    rests_at = numbers[LOW, variable] + tableau.places[AT, variable] * numbers[WIDTH, variable]
    value: float = numbers[BASIC_VALUE, where] if where >= 0 else rests_at
    return value


@apart
def _broken_plane(tableau: Tableau) -> int:
    """The one that is broken most, or NO_PLANE."""
    columns, numbers, places, planes, stocks, count, tolerance = tableau
    heights = planes[len(stocks) + 1]
    for plane in range(count):
        heights[plane] = planes[0, plane]
    for stock in range(len(stocks)):
        value = _value(tableau, stocks[stock])
        slopes = planes[stock + 1]
        for plane in range(count):
            heights[plane] += slopes[plane] * value
    later = _value(tableau, len(columns) - 1)
    lowest = NO_PLANE
    least = -later - 10 * tolerance - 1e-11 * abs(later)
    for plane in range(count):
        if heights[plane] < least:
            lowest = plane
            least = heights[plane]
    for slot in range(first_slot(tableau), numbers.shape[1]):
        if places[PLANE, slot] == lowest:  # it is a row already, and only round-off makes it seem broken
            return NO_PLANE
    return lowest


@apart
def solve(tableau: Tableau) -> float:
    """The least cost; infinite if the bounds cannot be kept."""
    columns = tableau.columns
    numbers = tableau.numbers
    places = tableau.places
    _rest(tableau)
    cost = evaluate(tableau)
    slots = first_slot(tableau)
    for _ in range(_MOST_MOVES * numbers.shape[1]):
        worst_row = -1
        worst = tableau.tolerance
        way = 0.0
        for row in range(columns.shape[1]):
            variable = max(places[BASIC, row], 0)
            value = numbers[BASIC_VALUE, row]
            under = numbers[LOW, variable] + places[AT, variable] * numbers[WIDTH, variable] - value
            over = -under - numbers[WIDTH, variable] if variable < slots else 0.0
            if max(under, over) > worst and variable != len(columns) - 1:
                worst_row = row
                worst = max(under, over)
                way = 1.0 if under > over else -1.0
        plane = _broken_plane(tableau) if worst_row < 0 else NO_PLANE
        if worst_row >= 0:
            if not _mend(tableau, worst_row, way, worst):
                break
            cost = inf
        elif plane != NO_PLANE:
            _add_plane(tableau, plane)
        elif cost < inf:
            return cost
        else:  # round-off gathers in the values as they are moved
            cost = evaluate(tableau)
    return inf


@apart
def reset(tableau: Tableau, entries: Integers, weights: Floats) -> None:
    """Go back to the rows as they were written, and one plane. Each entry names a free variable and a row."""
    columns, numbers, places, _, _, _, _ = tableau
    free = len(columns)
    for column in range(free):
        places[NONBASIC, column] = column
        places[WHERE, column] = -1 - column
        for row in range(columns.shape[1]):
            columns[column, row] = 0.0
    for row in range(columns.shape[1]):
        places[BASIC, row] = free + row
        places[WHERE, free + row] = row
        numbers[BASIC_VALUE, row] = 0.0
    for entry in range(len(entries)):
        columns[entries[entry, 0], entries[entry, 1] - free] = weights[entry]
    for variable in range(numbers.shape[1]):
        places[AT, variable] = 0
    for slot in range(first_slot(tableau), numbers.shape[1]):
        numbers[LOW, slot] = -1e200
        places[PLANE, slot] = NO_PLANE
    # Values that numba does not take for constants, for which it would compile these again.
    _pivot(tableau, free - 1, _add_plane(tableau, tableau.plane_count // 2))
    places[PIVOTS, 0] = 0
