"""The bounded dual simplex method on a dense tableau, for a list of costs that are minimised in turn.

From one step to the next only bounds and prices change. Every variable is bounded, so the last basis is always
a valid start, and most steps need no pivot at all. A call into a general solver would cost more than the step.
"""

from math import inf
from typing import NamedTuple

from reservoirs.engine.kernel.plan import apart
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats

# Rows of `numbers`, by variable. Bounds are as fed, then with either-or choices made, then with shares raised.
FED_LOW, FED_HIGH, PRICE, CHOSEN_LOW, CHOSEN_HIGH, LOW, HIGH, VALUE, RISING = range(9)
# Rows of `places`. The last three are by column: its variable, its first aim that is not level, and its side.
BASIC, PIVOTS, NONBASIC, LEAD, AT_TOP = range(5)

_SMALL, _NOISE = 1e-10, 1e-13
_PIVOTS_UNTIL_RESET = 2000  # round-off gathers in the tableau
_STEEP = (
    1e3  # a pivot this far from 1 leaves round-off in the costs too, which no check of the rows would find
)
_WARM_MARGIN = 10  # tolerances by which a warm answer may miss: a row adds up its variables' round-off
_COLD_MARGIN = (
    5000  # and a fresh one, as routing can cost any solve digits. A run that misses by less is feasible
)


class Tableau(NamedTuple):
    columns: Floats  # for each nonbasic variable: its effect on each basic one, then on each aim
    numbers: Floats
    places: Integers
    basic_values: Floats
    tolerance: float


def _take_side(columns: Floats, places: Integers, column: int, rows: int, level: int) -> None:
    """A nonbasic variable rests at the bound that its first aim prefers. The first `level` are known to be level."""
    for place in range(rows + max(level, 0), columns.shape[1]):
        if abs(columns[column, place]) > _SMALL:
            break
    places[LEAD, column], places[AT_TOP, column] = place - rows, columns[column, place] < 0


@apart
def _pivot(tableau: Tableau, entering: int, row: int) -> None:
    columns, _, places, basic_values, _ = tableau
    pivot, lead = columns[entering], places[LEAD, entering]
    inverse = 1 / pivot[row]
    for place in range(len(pivot)):
        pivot[place] *= inverse
    pivot[row] = inverse
    for column in range(len(columns)):
        effect = columns[column, row]
        if effect != 0:
            if column != entering:
                own = columns[column]
                for place in range(len(pivot)):
                    changed = own[place] - effect * pivot[place]
                    own[place] = changed if abs(changed) > _NOISE else 0.0
                own[row] = -effect * inverse
            if places[LEAD, column] >= lead:  # the aims before that have not changed
                _take_side(columns, places, column, len(basic_values), lead)
    places[BASIC, row], places[NONBASIC, entering] = places[NONBASIC, entering], places[BASIC, row]
    places[PIVOTS, 0] += 1 if 1 / _STEEP < abs(inverse) < _STEEP else _PIVOTS_UNTIL_RESET + 1


@apart
def _entering(tableau: Tableau, row: int, direction: float, held: int) -> int:
    """The column that moves the row in that direction at the least cost, with the first `held` aims kept."""
    columns, numbers, places, basic_values, _ = tableau
    best, best_scale = -1, 0.0
    for column in range(len(columns)):
        effect, variable = columns[column, row] * direction, places[NONBASIC, column]
        helps = effect * (1 - 2 * places[AT_TOP, column]) > 1e-9
        if not helps or places[LEAD, column] < held or numbers[LOW, variable] >= numbers[HIGH, variable]:
            continue
        difference, level = -1.0, max(min(places[LEAD, column], places[LEAD, best]), 0)
        for place in range(len(basic_values) + level, columns.shape[1] if best >= 0 else 0):
            difference = columns[column, place] / effect - columns[best, place] * best_scale
            if abs(difference) > _SMALL:
                break
        if difference < 0:
            best, best_scale = column, 1 / effect
    return best


@apart
def _solve(tableau: Tableau, held: int) -> int:
    """−1 at the optimum; otherwise a row that cannot be brought within its bounds."""
    columns, numbers, places, basic_values, tolerance = tableau
    rows, worst_row, afresh = len(basic_values), -1, True
    for _ in range(50 * (rows + len(columns))):
        if afresh:
            for row in range(rows):
                basic_values[row] = 0.0
        largest = 0.0
        for column in range(len(columns)):
            variable = max(places[NONBASIC, column], 0)
            value = numbers[LOW + (places[AT_TOP, column] & 1), variable]
            move = value if afresh else value - numbers[VALUE, variable]
            numbers[VALUE, variable] = value
            if move != 0:
                largest = max(largest, abs(move))
                for row in range(rows):
                    basic_values[row] += columns[column, row] * move
        if largest * 1e-14 > tolerance and not afresh:  # a move to or from an unlimited bound loses digits
            afresh = True
            continue
        afresh = False
        worst_row, worst, direction = -1, tolerance, 0.0
        for row in range(rows):
            variable, value = max(places[BASIC, row], 0), basic_values[row]
            numbers[VALUE, variable] = value
            under, over = numbers[LOW, variable] - value, value - numbers[HIGH, variable]
            if max(under, over) > worst:
                worst_row, worst, direction = row, max(under, over), 1.0 if under > over else -1.0
        entering = _entering(tableau, worst_row, direction, held) if worst_row >= 0 else -1
        if entering < 0:
            break
        basic_values[worst_row] = numbers[VALUE, places[NONBASIC, entering]]
        _pivot(tableau, entering, worst_row)
    return worst_row


@apart
def _can_share(tableau: Tableau, members: Integers, held: int) -> bool:
    """Marks as RISING the members that are free to move, and says whether that could make them more equal."""
    columns, numbers, places, basic_values, tolerance = tableau
    short = False
    for variable in members:
        short |= numbers[VALUE, variable] < numbers[HIGH, variable] - tolerance
    if not short:
        return False
    for variable in members:
        numbers[RISING, variable] = (
            1.0 if numbers[HIGH, variable] - numbers[LOW, variable] > tolerance else 0.0
        )
    moves = False
    for column in range(len(columns)):
        variable = places[NONBASIC, column]
        if places[LEAD, column] < held:
            numbers[RISING, variable] = 0.0
        elif not moves and numbers[LOW, variable] < numbers[HIGH, variable]:
            moves = numbers[RISING, variable] > 0
            for row in range(len(basic_values)):
                moves |= columns[column, row] != 0 and numbers[RISING, places[BASIC, row]] > 0
    return moves


@apart
def _share(tableau: Tableau, members: Integers, held: int) -> None:
    """Raise the members to the same share of their ranges; those that block it stay, and the rest go on.

    The share is found from above. A row that cannot be met says exactly how far the share must fall.
    """
    columns, numbers, places, basic_values, _ = tableau
    share = 1.0
    for _ in range(20 * len(members) + 20):
        for variable in members:
            if numbers[RISING, variable] > 0:
                floor, top = numbers[CHOSEN_LOW, variable], numbers[HIGH, variable]
                numbers[LOW, variable] = min(floor + share * (top - floor), top)
        row = _solve(tableau, held)
        if row < 0:
            if share == 1.0:
                return
            for variable in members:  # those that blocked it are marked 2
                numbers[RISING, variable] = 1.0 if numbers[RISING, variable] == 1 else 0.0
            share = 1.0
            continue
        for variable in members:
            numbers[RISING, variable] = min(numbers[RISING, variable], 1.0)
        own, slope = places[BASIC, row], 0.0
        under, over = numbers[LOW, own] - basic_values[row], basic_values[row] - numbers[HIGH, own]
        for column in range(-1, len(columns)):
            variable = own if column < 0 else places[NONBASIC, column]
            effect = (-1.0 if column < 0 else columns[column, row]) * (-1.0 if under > over else 1.0)
            if effect > 1e-9 and numbers[RISING, variable] > 0:
                slope += effect * (numbers[HIGH, variable] - numbers[CHOSEN_LOW, variable])
                numbers[RISING, variable] = 2.0
        if slope <= 0 or share == 0:
            return
        share = max(share - max(under, over) / slope, 0.0)


@apart
def _settle(tableau: Tableau, groups: Integers, members: Integers) -> bool:
    numbers = tableau.numbers
    for variable in range(numbers.shape[1]):
        numbers[LOW, variable], numbers[HIGH, variable] = (
            numbers[CHOSEN_LOW, variable],
            numbers[CHOSEN_HIGH, variable],
        )
    # Not a plain 0, for which numba would compile it all again.
    if _solve(tableau, min(len(groups), 0)) >= 0:
        return False
    for group in range(len(groups)):
        held, own = groups[group, 0], members[groups[group, 1] : groups[group, 2]]
        if _can_share(tableau, own, held):
            _share(tableau, own, held)
        for variable in own:
            numbers[RISING, variable] = 0.0
    return True


@apart
def _choose(tableau: Tableau, pairs: Integers, groups: Integers, members: Integers, scores: Floats) -> None:
    """Of each pair, the first must be at its lower bound or the second at the bound named. Both ways are tried."""
    columns, numbers, places, basic_values, tolerance = tableau
    for _ in range(len(pairs)):
        for pair in range(len(pairs) + 1):
            if pair == len(pairs):
                return
            first, second, bound = pairs[pair, 0], pairs[pair, 1], CHOSEN_LOW + pairs[pair, 2]
            apart_by = abs(numbers[VALUE, second] - numbers[bound, second])
            if min(numbers[VALUE, first] - numbers[CHOSEN_LOW, first], apart_by) > 2 * tolerance:
                break
        for attempt in range(3):  # the first way again, if it was the better
            way = attempt == 1
            variable, kept = (first, CHOSEN_LOW) if way else (second, bound)
            moved = CHOSEN_LOW + CHOSEN_HIGH - kept
            before, numbers[moved, variable] = numbers[moved, variable], numbers[kept, variable]
            is_met, lead = _settle(tableau, groups, members), 0.0
            for aim in range(len(scores)):
                score = 0.0 if is_met else inf
                for column in range(len(columns)):
                    score += (
                        columns[column, len(basic_values) + aim] * numbers[VALUE, places[NONBASIC, column]]
                    )
                if way and lead == 0 and (score == inf or abs(score - scores[aim]) > 10 * tolerance):
                    lead = 1.0 if score == inf else score - scores[aim]
                scores[aim] = score
            if (way and lead <= 0) or attempt == 2:
                break
            numbers[moved, variable] = before


@apart
def _price(tableau: Tableau, aim: int) -> None:
    columns, numbers, places, basic_values, _ = tableau
    largest = 1e-300
    for price in numbers[PRICE]:
        largest = max(largest, abs(price))
    for column in range(len(columns)):
        cost = numbers[PRICE, places[NONBASIC, column]]
        for row in range(len(basic_values) if aim >= 0 else 0):
            cost += numbers[PRICE, places[BASIC, row]] * columns[column, row]
        if aim >= 0:
            columns[column, len(basic_values) + aim] = cost / largest
        _take_side(columns, places, column, len(basic_values), 0)


@apart
def _miss(tableau: Tableau, first_columns: Floats) -> float:
    """How far the answer is from the rows and bounds as they were written, which round-off has not touched."""
    columns, numbers, _, basic_values, _ = tableau
    worst = 0.0
    for row in range(len(basic_values)):
        miss = -numbers[VALUE, len(columns) + row]
        for variable in range(len(columns)):
            miss += first_columns[variable, row] * numbers[VALUE, variable]
        worst = max(worst, abs(miss))
    for variable in range(numbers.shape[1]):
        value = numbers[VALUE, variable]
        worst = max(worst, numbers[CHOSEN_LOW, variable] - value, value - numbers[CHOSEN_HIGH, variable])
    return worst


@apart
def allocate(
    t: float, fed: Floats, answers: Floats, columns: Floats, numbers: Floats, places: Integers, basic_values: Floats,
    scores: Floats, first_columns: Floats, first_numbers: Floats, series: Floats, feeds: Integers, groups: Integers,
    members: Integers, pairs: Integers, asked: Integers, always_cold: Integers, priced_aim: float, tolerance: float,
    huge: float,
) -> float:  # fmt: skip
    """Solve one step, and put the `asked` variables in `answers`. Gives 1 if they fail the check, or else 0."""
    tableau = Tableau(columns, numbers, places, basic_values, tolerance)
    is_cold = t == 0 or places[PIVOTS, 0] > _PIVOTS_UNTIL_RESET or always_cold[0] > 0
    while True:
        stale = is_cold
        if is_cold:
            places[PIVOTS, 0] = 0
            for variable in range(numbers.shape[1]):
                for row in range(len(numbers)):
                    numbers[row, variable] = first_numbers[row, variable] if row <= PRICE else 0.0
                if variable < len(columns):
                    places[NONBASIC, variable] = variable
                    for place in range(columns.shape[1]):
                        columns[variable, place] = first_columns[variable, place]
                else:
                    places[BASIC, variable - len(columns)] = variable
        now = series[int(t)]
        for feed in range(len(feeds)):
            row, variable, source = max(feeds[feed, 0], 0), max(feeds[feed, 1], 0), feeds[feed, 2]
            value = fed[source] if source >= 0 else now[-1 - source]
            stale |= row == PRICE and value != numbers[PRICE, variable]
            numbers[row, variable] = value if abs(value) < inf else huge if value > 0 else -huge
        if stale:
            _price(tableau, int(priced_aim))
        for variable in range(numbers.shape[1]):
            low = numbers[FED_LOW, variable]
            numbers[CHOSEN_LOW, variable] = low
            numbers[CHOSEN_HIGH, variable] = max(numbers[FED_HIGH, variable], low)
        _settle(tableau, groups, members)
        if len(pairs):
            _choose(tableau, pairs, groups, members, scores)
        holds = _miss(tableau, first_columns) <= tolerance * (_COLD_MARGIN if is_cold else _WARM_MARGIN)
        if is_cold or (holds and places[PIVOTS, 0] <= _PIVOTS_UNTIL_RESET):
            break
        is_cold = True
    for place in range(len(asked)):
        answers[place] = max(numbers[VALUE, max(asked[place], 0)], 0.0)
    return 0.0 if holds else 1.0
