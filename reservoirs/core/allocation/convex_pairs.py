"""Either-or pairs in the convex simplex: the first at its lower bound, or the second at the bound that is named."""

from math import inf

from reservoirs.core.allocation.convex import (
    BEND,
    CENTRE,
    CURVE,
    FED_HIGH,
    FED_LOW,
    HIGH,
    LOW,
    PIECES,
    PRICE,
    SLOPE,
    SWAY,
    VALUE,
    WIDTH,
    Tableau,
    first_slot,
    solve,
)
from reservoirs.core.kernel.plan import apart
from reservoirs.core.quantities.calendars import Integers

# Columns of `pairs`. The last three are work space, and IN_TURN lists the pairs in the order that they were settled.
FIRST, SECOND, AT_TOP, WAY, HAS_OTHER_WAY, IN_TURN, PAIR_COLUMNS = range(7)
# The ways of a pair.
OPEN, FIRST_HELD, SECOND_HELD = range(3)

_MOST_TRIES = 20  # for each pair. Going back on choices could otherwise take for ever


@apart
def set_bounds(tableau: Tableau, pairs: Integers, huge: float) -> bool:
    """From those that were fed, and the pairs' ways. False if two pairs hold one variable at both its ends."""
    _, numbers, places, _, _, _, tolerance = tableau
    slots = first_slot(tableau)
    for variable in range(slots):
        numbers[LOW, variable] = max(numbers[FED_LOW, variable], min(numbers[FED_HIGH, variable], 0.0) - huge)
        numbers[HIGH, variable] = min(
            numbers[FED_HIGH, variable], max(numbers[FED_LOW, variable], 0.0) + huge
        )
        numbers[HIGH, variable] = max(numbers[HIGH, variable], numbers[LOW, variable])
    for pair in range(len(pairs)):
        if pairs[pair, WAY] == OPEN:
            continue
        variable = pairs[pair, FIRST] if pairs[pair, WAY] == FIRST_HELD else pairs[pair, SECOND]
        if pairs[pair, WAY] == SECOND_HELD and pairs[pair, AT_TOP]:
            if numbers[HIGH, variable] < min(numbers[FED_HIGH, variable], huge) - tolerance:
                return False
            numbers[LOW, variable] = numbers[HIGH, variable]
        else:
            if numbers[LOW, variable] > max(numbers[FED_LOW, variable], -huge) + tolerance:
                return False
            numbers[HIGH, variable] = numbers[LOW, variable]
    for variable in range(slots):
        low = numbers[LOW, variable]
        curve = numbers[CURVE, variable]
        width = (numbers[HIGH, variable] - low) / places[PIECES, variable]
        slope = numbers[PRICE, variable] + numbers[SWAY, variable]
        numbers[WIDTH, variable] = width
        numbers[SLOPE, variable] = slope + curve * (2 * (low - numbers[CENTRE, variable]) + width)
        numbers[BEND, variable] = 2 * curve * width
    return True


@apart
def _solved(tableau: Tableau, pairs: Integers, huge: float) -> tuple[float, float]:
    """The least cost that is counted, and the same with all that only sways the decision."""
    if not set_bounds(tableau, pairs, huge):
        return inf, inf
    cost = solve(tableau)
    swayed = cost
    for variable in range(first_slot(tableau) if len(pairs) else 0):
        swayed += tableau.numbers[SWAY, variable] * tableau.numbers[VALUE, variable]
    return cost, swayed


@apart
def _broken_pair(tableau: Tableau, pairs: Integers) -> int:
    """The first that is broken, or −1."""
    numbers = tableau.numbers
    for pair in range(len(pairs)):
        first = pairs[pair, FIRST]
        second = pairs[pair, SECOND]
        first_off = numbers[VALUE, first] - numbers[FED_LOW, first]
        if pairs[pair, AT_TOP]:
            second_off = numbers[FED_HIGH, second] - numbers[VALUE, second]
        else:
            second_off = numbers[VALUE, second] - numbers[FED_LOW, second]
        if pairs[pair, WAY] == OPEN and min(first_off, second_off) > tableau.tolerance:
            return pair
    return -1


@apart
def solve_with_pairs(tableau: Tableau, pairs: Integers, huge: float) -> float:
    """The least cost, with each broken pair settled the cheaper way; infinite if no way keeps the bounds.

    Where a choice leaves no way for a later pair, it is taken back.
    """
    for pair in range(len(pairs)):
        pairs[pair, WAY] = OPEN
    cost, swayed = _solved(tableau, pairs, huge)
    settled = 0
    for _ in range(_MOST_TRIES * len(pairs) + 1):
        if cost == inf:
            while settled > 0 and not pairs[pairs[settled - 1, IN_TURN], HAS_OTHER_WAY]:
                settled -= 1
                pairs[pairs[settled, IN_TURN], WAY] = OPEN
            if settled == 0:
                break
            pair = pairs[settled - 1, IN_TURN]
            pairs[pair, WAY] = FIRST_HELD + SECOND_HELD - pairs[pair, WAY]
            pairs[pair, HAS_OTHER_WAY] = 0
            cost, swayed = _solved(tableau, pairs, huge)
            continue
        pair = _broken_pair(tableau, pairs)
        if pair < 0:
            return cost
        pairs[settled, IN_TURN] = pair
        settled += 1
        while_open = swayed
        pairs[pair, WAY] = FIRST_HELD
        pairs[pair, HAS_OTHER_WAY] = 1
        cost, swayed = _solved(tableau, pairs, huge)
        if swayed <= while_open + tableau.tolerance:  # it costs nothing, so the other way is no better
            continue
        first_way = swayed
        pairs[pair, WAY] = SECOND_HELD
        cost, swayed = _solved(tableau, pairs, huge)
        pairs[pair, HAS_OTHER_WAY] = max(first_way, swayed) < inf
        if first_way < inf and first_way <= swayed:
            pairs[pair, WAY] = FIRST_HELD
            cost, swayed = _solved(tableau, pairs, huge)
    return inf
