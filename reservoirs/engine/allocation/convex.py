"""The dual simplex method for one step, with convex costs and an end value that is the least of many planes.

A squared cost is cut into equal pieces, which are never written out. A plane becomes a row only once it is
broken, in place of one that no longer binds. So the tableau stays as small as the step's own program.
"""

from math import inf
from typing import NamedTuple

from reservoirs.engine.kernel.plan import apart
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats

# Rows of `numbers`, by variable. It costs PRICE × x + CURVE × (x − CENTRE)². SWAY is a price that is not counted.
LOW, HIGH, PRICE, CURVE, CENTRE, SWAY, VALUE, WIDTH, SLOPE, BEND, REDUCED, BASIC_VALUE = range(12)
# Rows of `places`. AT is a basic variable's piece, or the end of a piece at which a nonbasic one rests.
BASIC, NONBASIC, WHERE, AT, PIECES, CHOSEN, PLANE, PIVOTS = range(8)
# How a solve starts: afresh; from the last basis; or keeping it, which gives the rate of change of the optimum.
COLD, WARM, KEPT = range(3)

_LEAST_PIVOT, _LEVEL, _NOISE = 1e-9, 1e-11, 1e-14
_PIVOTS_UNTIL_RESET = 400


class Tableau(NamedTuple):
    """The last free variable is the cost of all later steps, and the last rows are places for planes."""

    columns: Floats  # for each nonbasic variable, its effect on each basic one
    numbers: Floats
    places: Integers
    planes: Floats  # (height and then a slope for each stock, plane); the last row is work space
    stocks: Integers
    plane_count: int
    tolerance: float


@apart
def _pivot(tableau: Tableau, entering: int, row: int) -> None:
    columns, places = tableau.columns, tableau.places
    rows, inverse = columns.shape[1], 1 / columns[entering, row]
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
    comes, leaves = places[NONBASIC, entering], places[BASIC, row]
    places[BASIC, row], places[NONBASIC, entering] = comes, leaves
    places[WHERE, comes], places[WHERE, leaves] = row, -1 - entering
    places[PIVOTS, 0] += 1


@apart
def _evaluate(tableau: Tableau) -> float:
    """Every variable's value afresh, and the cost that is counted."""
    columns, numbers, places = tableau.columns, tableau.numbers, tableau.places
    rows, cost, values = columns.shape[1], 0.0, numbers[BASIC_VALUE]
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
    columns, numbers, places = tableau.columns, tableau.numbers, tableau.places
    slopes = numbers[BASIC_VALUE]
    for row in range(columns.shape[1]):
        variable = max(places[BASIC, row], 0)
        places[AT, variable] = min(places[AT, variable], places[PIECES, variable] - 1)
        slopes[row] = numbers[SLOPE, variable] + places[AT, variable] * numbers[BEND, variable]
    for column in range(len(columns)):
        variable, reduced = max(places[NONBASIC, column], 0), 0.0
        for row in range(columns.shape[1]):
            reduced += slopes[row] * columns[column, row]
        numbers[REDUCED, column], first = reduced, reduced + numbers[SLOPE, variable]
        at, pieces = min(places[AT, variable], places[PIECES, variable]), places[PIECES, variable]
        while at > 0 and first + (at - 1) * numbers[BEND, variable] > _LEVEL:
            at -= 1
        while at < pieces and first + at * numbers[BEND, variable] < -_LEVEL:
            at += 1
        places[AT, variable] = at


@apart
def _mend(tableau: Tableau, row: int, way: float, gap: float) -> bool:
    """Bring a basic variable that lies `gap` outside its piece back, at the least cost. False if nothing can."""
    columns, numbers, places = tableau.columns, tableau.numbers, tableau.places
    own, paid, values = max(places[BASIC, row], 0), 0.0, numbers[BASIC_VALUE]
    while gap > tableau.tolerance:
        has_next = places[AT, own] > 0 if way > 0 else places[AT, own] < places[PIECES, own] - 1
        best, least = -1, numbers[BEND, own] - paid if has_next else inf
        for column in range(len(columns)):
            effect = columns[column, row] * way
            if abs(effect) > _LEAST_PIVOT:
                variable = max(places[NONBASIC, column], 0)
                piece = places[AT, variable] - (effect < 0)
                if 0 <= piece < places[PIECES, variable] and numbers[WIDTH, variable] > 0:
                    slope = numbers[SLOPE, variable] + piece * numbers[BEND, variable]
                    ratio = max((slope + numbers[REDUCED, column]) / effect, 0.0)
                    if ratio < least:
                        best, least = column, ratio
        if least == inf:
            return False
        paid += least
        for column in range(len(columns)):
            numbers[REDUCED, column] -= least * way * columns[column, row]
        if best < 0:  # its own next piece is the cheapest
            places[AT, own], gap, paid = places[AT, own] - int(way), gap - numbers[WIDTH, own], 0.0
            if gap <= tableau.tolerance:
                return True
            continue
        variable, effect = max(places[NONBASIC, best], 0), columns[best, row] * way
        width, side = numbers[WIDTH, variable], 1 if effect > 0 else -1
        start = numbers[LOW, variable] + places[AT, variable] * width
        goes_on = width * abs(effect) < gap - tableau.tolerance
        move = side * width if goes_on else gap / effect
        for place in range(columns.shape[1]):
            values[place] += move * columns[best, place]
        if goes_on:
            places[AT, variable], gap = places[AT, variable] + side, gap - width * abs(effect)
            continue
        numbers[REDUCED, best] = way * paid - numbers[SLOPE, own] - places[AT, own] * numbers[BEND, own]
        places[AT, variable] -= side < 0
        places[AT, own] += way < 0
        _pivot(tableau, best, row)
        values[row], gap = start + move, 0.0
    return True


@apart
def _add_plane(tableau: Tableau, plane: int) -> int:
    """As a row, in the place of the slackest one: the later cost + Σ slope × stock ≥ −height."""
    columns, numbers, places, planes, stocks, _, _ = tableau
    variables, slot, slackest = len(columns) + columns.shape[1], 0, -inf
    for variable in range(variables - len(stocks) - 2, variables):
        row = places[WHERE, variable]
        if row >= 0 and numbers[BASIC_VALUE, row] - numbers[LOW, variable] > slackest:
            slot, slackest = variable, numbers[BASIC_VALUE, row] - numbers[LOW, variable]
    row, value = places[WHERE, slot], 0.0
    numbers[LOW, slot], places[AT, slot], places[PLANE, slot] = -planes[0, plane], 0, plane
    numbers[HIGH, slot] = numbers[LOW, slot] + numbers[WIDTH, slot]
    for column in range(len(columns)):
        columns[column, row] = 0.0
    for stock in range(len(stocks) + 1):
        variable, weight = (stocks[stock - 1], planes[stock, plane]) if stock else (len(columns) - 1, 1.0)
        where, value = places[WHERE, variable], value + weight * _value(tableau, variable)
        if where < 0:
            columns[-1 - where, row] += weight
        for column in range(len(columns) if where >= 0 else 0):
            columns[column, row] += weight * columns[column, where]
    numbers[BASIC_VALUE, row] = value
    return int(row)


def _value(tableau: Tableau, variable: int) -> float:
    numbers, where = tableau.numbers, tableau.places[WHERE, variable]
    rests_at = numbers[LOW, variable] + tableau.places[AT, variable] * numbers[WIDTH, variable]
    value: float = numbers[BASIC_VALUE, where] if where >= 0 else rests_at
    return value


@apart
def _broken_plane(tableau: Tableau) -> int:
    columns, _, _, planes, stocks, count, tolerance = tableau
    heights = planes[len(stocks) + 1]
    for plane in range(count):
        heights[plane] = planes[0, plane]
    for stock in range(len(stocks)):
        value, slopes = _value(tableau, stocks[stock]), planes[stock + 1]
        for plane in range(count):
            heights[plane] += slopes[plane] * value
    later = _value(tableau, len(columns) - 1)
    lowest, least = -1, -later - 10 * tolerance - 1e-11 * abs(later)
    for plane in range(count):
        if heights[plane] < least:
            lowest, least = plane, heights[plane]
    return lowest


@apart
def _solve(tableau: Tableau) -> float:
    """The least cost; infinite if the bounds cannot be kept."""
    columns, numbers, places = tableau.columns, tableau.numbers, tableau.places
    _rest(tableau)
    cost, slots = _evaluate(tableau), numbers.shape[1] - len(tableau.stocks) - 2
    for _ in range(50 * columns.size):
        worst_row, worst, way = -1, tableau.tolerance, 0.0
        for row in range(columns.shape[1]):
            variable, value = max(places[BASIC, row], 0), numbers[BASIC_VALUE, row]
            under = numbers[LOW, variable] + places[AT, variable] * numbers[WIDTH, variable] - value
            over = -under - numbers[WIDTH, variable] if variable < slots else 0.0
            if max(under, over) > worst and variable != len(columns) - 1:
                worst_row, worst, way = row, max(under, over), 1.0 if under > over else -1.0
        plane = _broken_plane(tableau) if worst_row < 0 else -1
        if worst_row >= 0:
            if not _mend(tableau, worst_row, way, worst):
                break
            cost = inf
        elif plane >= 0:
            _add_plane(tableau, plane)
        elif cost < inf:
            return cost
        else:  # round-off gathers in the values as they are moved
            cost = _evaluate(tableau)
    return inf


@apart
def _hold(tableau: Tableau, pairs: Integers, pair: int) -> None:
    """Of a pair, the first at its lower bound (way 1), or the second at the bound that is named (way 2)."""
    numbers, way = tableau.numbers, tableau.places[CHOSEN, pair]
    variable, kept = pairs[pair, way - 1], HIGH if way == 2 and pairs[pair, 2] else LOW
    numbers[LOW + HIGH - kept, variable], numbers[WIDTH, variable] = numbers[kept, variable], 0.0


@apart
def _choose(tableau: Tableau, pairs: Integers, cost: float) -> float:
    """Settle each pair that is broken the cheaper way."""
    numbers, places = tableau.numbers, tableau.places
    for turn in range(len(pairs) ** 2):
        pair = turn % len(pairs)
        first, second = pairs[pair, 0], pairs[pair, 1]
        apart_by = abs(numbers[VALUE, second] - numbers[HIGH if pairs[pair, 2] else LOW, second])
        if (
            places[CHOSEN, pair]
            or min(numbers[VALUE, first] - numbers[LOW, first], apart_by) <= tableau.tolerance
        ):
            continue
        free = other = cost
        for attempt in range(3):  # the first way again, if it was the better
            places[CHOSEN, pair], variable = 1 + attempt % 2, pairs[pair, attempt % 2]
            before = numbers[LOW, variable], numbers[HIGH, variable], numbers[WIDTH, variable]
            _hold(tableau, pairs, pair)
            cost = _solve(tableau)
            if attempt == 2 or (cost < other if attempt else cost <= free + tableau.tolerance):
                break
            other = cost
            numbers[LOW, variable], numbers[HIGH, variable], numbers[WIDTH, variable] = before
    return cost


@apart
def _reset(tableau: Tableau, first_columns: Floats, planes: Floats, row: float, unit: float) -> None:
    """With the planes of that row; between two rows, with their weighted mean."""
    columns, numbers, places = tableau.columns, tableau.numbers, tableau.places
    below, above, part = int(row), min(int(row) + 1, len(planes) - 1), row - int(row)
    for line in range(planes.shape[1]):
        for plane in range(tableau.plane_count):
            mixed = (1 - part) * planes[below, line, plane] + part * planes[above, line, plane]
            tableau.planes[line, plane] = mixed / unit
    for variable in range(numbers.shape[1]):
        places[AT, variable] = 0
        if variable < len(columns):
            places[NONBASIC, variable], places[WHERE, variable] = variable, -1 - variable
            for place in range(columns.shape[1]):
                columns[variable, place] = first_columns[variable, place]
        else:
            places[BASIC, variable - len(columns)], places[WHERE, variable] = (
                variable,
                variable - len(columns),
            )
            numbers[BASIC_VALUE, variable - len(columns)] = 0.0
        if variable >= numbers.shape[1] - len(tableau.stocks) - 2:
            numbers[LOW, variable] = -1e200
    # Values that numba does not take for constants, for which it would compile these again.
    _pivot(tableau, len(columns) - 1, _add_plane(tableau, tableau.plane_count // 2))
    places[PIVOTS, 0] = 0


@apart
def best_step(
    fed: Floats, answers: Floats, columns: Floats, numbers: Floats, places: Integers, mixed: Floats,
    first_columns: Floats, feeds: Integers, pairs: Integers, stocks: Integers, asked: Integers, planes: Floats,
    pieces: float, unit: float, tolerance: float, huge: float,
) -> float:  # fmt: skip
    """The least cost of this and all later steps; the `asked` variables go in `answers`, then each stock's value.

    `fed` starts with how to start, the row of `planes` and how many of them count. Prices are in `unit`s.
    """
    start, tableau = fed[0], Tableau(columns, numbers, places, mixed, stocks, int(fed[2]), tolerance)
    for feed in range(len(feeds)):
        numbers[max(feeds[feed, 0], 0), max(feeds[feed, 1], 0)] = min(max(fed[3 + feed], -huge), huge)
    if start == WARM and places[PIVOTS, 0] > _PIVOTS_UNTIL_RESET:
        start = COLD
    while True:
        for pair in range(len(pairs)):  # what the last solve's choices took away
            for side in range(2 if places[CHOSEN, pair] else 0):
                for end in range(2):
                    numbers[end, pairs[pair, side]] = min(
                        max(fed[pairs[pair, 3 + 2 * side + end]], -huge), huge
                    )
            places[CHOSEN, pair] *= start == KEPT
        for variable in range(numbers.shape[1] - len(stocks) - 2):
            low, curve = numbers[LOW, variable], numbers[CURVE, variable]
            numbers[HIGH, variable], width = (
                max(numbers[HIGH, variable], low),
                max(numbers[HIGH, variable] - low, 0),
            )
            if start != KEPT:
                places[PIECES, variable] = int(pieces) if curve > 0 else 1
            numbers[WIDTH, variable] = width = width / places[PIECES, variable] if curve > 0 else width
            slope = numbers[PRICE, variable] + numbers[SWAY, variable]
            numbers[SLOPE, variable] = slope + curve * (2 * (low - numbers[CENTRE, variable]) + width)
            numbers[BEND, variable] = 2 * curve * width
        if start == KEPT:
            for pair in range(len(pairs)):
                if places[CHOSEN, pair]:
                    _hold(tableau, pairs, pair)
            return _evaluate(tableau) * unit
        if start == COLD:
            _reset(tableau, first_columns, planes, fed[1], unit)
        cost = _choose(tableau, pairs, _solve(tableau))
        if cost < inf or start == COLD:
            break
        start = COLD
    cost = cost if cost < inf else _evaluate(tableau)
    for place in range(len(asked)):
        answers[place] = max(numbers[VALUE, max(asked[place], 0)], 0.0)
    for stock in range(len(stocks)):  # the slopes of the planes that bind, weighted by their prices
        value = 0.0
        for slot in range(numbers.shape[1] - len(stocks) - 2, numbers.shape[1]):
            if places[WHERE, slot] < 0:
                value += numbers[REDUCED, -1 - places[WHERE, slot]] * mixed[stock + 1, places[PLANE, slot]]
        answers[len(asked) + stock] = value * unit
    return cost * unit
