"""The bounded dual simplex method, for a list of aims that are minimised in turn.

From one step to the next only bounds and prices change. Every variable is bounded, so the last basis is always
a valid start, and most steps need few pivots. A call into a general solver would cost more than the step.
"""

from collections.abc import Sequence

from reservoirs.core.allocation.tableau import (
    CANCELLED,
    LEAST_PIVOT,
    NONE,
    Entry,
    Line,
    State,
    Tableau,
    Unknown,
    pivot,
    rebuild,
    remove_below,
)
from reservoirs.core.kernel.plan import apart, merged

_LEVEL = 1e-10  # a smaller effect on an aim is none
_MOST_IGNORED = 100 * _LEVEL  # in all, before the aims are worked out again
_FAR = 1e14  # tolerances: a longer move, as from an unlimited bound, leaves too few digits in the values
_MOST_REFRESHES = 10  # of the entries or the values in one solve; one or two are usual after steep pivots


def doubt(lines: Sequence[Line], state: State, row: int) -> None:
    """List a row whose value or bounds have changed."""
    if not lines[row].is_doubted:
        lines[row].is_doubted = True
        lines[state.doubted_rows].doubted_row = row
        state.doubted_rows += 1


def is_free(lines: Sequence[Line], unknowns: Sequence[Unknown], column: int, held: int) -> bool:
    """Whether a nonbasic variable can move with the first `held` aims kept as they are."""
    line = lines[column]
    return line.lead >= held and unknowns[line.variable].low < unknowns[line.variable].high


def _bound(entries: Sequence[Entry], state: State, line: Line, unknown: Unknown, column: int) -> float:
    """Where a nonbasic variable rests: at the bound that its first aim prefers."""
    if unknown.low >= unknown.high:
        return unknown.low
    if line.has_new_costs:
        leading = entries[entries[column].below]
        while leading.row < state.first_row and abs(leading.effect) <= _LEVEL:
            leading = entries[leading.below]
        line.lead = min(leading.row, state.first_row)
        line.at_top = leading.row < state.first_row and leading.effect < 0
        line.has_new_costs = False
    state.latest_lead = max(state.latest_lead, line.lead)
    return unknown.high if line.at_top else unknown.low


def rest(
    entries: Sequence[Entry], lines: Sequence[Line], unknowns: Sequence[Unknown], state: State, column: int
) -> None:
    """Put a nonbasic variable at its bound, and move the basic ones with it."""
    line = lines[column]
    unknown = unknowns[line.variable]
    bound = _bound(entries, state, line, unknown, column)
    move = bound - unknown.value
    if move != 0:
        unknown.value = bound
        is_rough = unknown.is_rough or abs(move) > _FAR * state.tolerance
        state.is_rough |= is_rough
        entry = entries[entries[line.last_aim].below]
        while entry.row != column:
            basic = unknowns[lines[entry.row].variable]
            basic.value += entry.effect * move
            basic.is_rough |= is_rough
            doubt(lines, state, entry.row)
            entry = entries[entry.below]
        unknown.is_rough = False


@merged
def _evaluate(
    entries: Sequence[Entry], lines: Sequence[Line], unknowns: Sequence[Unknown], state: State
) -> None:
    """Every value afresh, with each nonbasic variable at its bound."""
    for row in range(state.first_row, state.first_column):
        line = lines[row]
        unknowns[line.variable].value = 0.0
        line.is_doubted = True
        lines[row - state.first_row].doubted_row = row
    state.doubted_rows = state.first_column - state.first_row
    state.latest_lead = 0
    unfinished = 0
    for column in range(state.first_column, len(lines)):
        line = lines[column]
        unknown = unknowns[line.variable]
        while unknown.is_barred and entries[column].below != column:
            remove_below(entries, lines, state, entries[column].column)
        unknown.value = _bound(entries, state, line, unknown, entries[column].column)
        if unknown.value != 0 and entries[line.last_aim].below != column:
            lines[unfinished].next_entry = entries[line.last_aim].below
            unfinished += 1
    # One entry of each column in turn, so that the processor can fetch many at once. A single column's lie apart.
    while unfinished > 0:
        listed = unfinished
        unfinished = 0
        for place in range(listed):
            entry = entries[lines[place].next_entry]
            value = unknowns[lines[entry.column].variable].value
            unknowns[lines[entry.row].variable].value += entry.effect * value
            lines[unfinished].next_entry = entry.below
            unfinished += int(entry.below != entry.column)
    state.is_stale = False


@merged
def _evaluate_rough(
    entries: Sequence[Entry], lines: Sequence[Line], unknowns: Sequence[Unknown], state: State
) -> None:
    """The values that have lost digits, each afresh from its own row."""
    for row in range(state.first_row, state.first_column):
        basic = unknowns[lines[row].variable]
        if basic.is_rough:
            value = 0.0
            entry = entries[entries[row].right]
            while entry.column != row:
                value += entry.effect * unknowns[lines[entry.column].variable].value
                entry = entries[entry.right]
            basic.value = value
            basic.is_rough = False
            doubt(lines, state, row)
    state.is_rough = False


@merged
def _worst_row(lines: Sequence[Line], unknowns: Sequence[Unknown], state: State) -> int:
    """The row that is furthest outside its bounds, or NONE. Those within them are doubted no longer.

    The distance is measured against the row's length. That is the steepest edge where all effects are 1 or −1, as
    most are, and short rows also make for cheap pivots. Of rows that a variable with no limit has sent far out,
    the furthest is the one that stops it first, so those are measured as they are.
    """
    worst_row = NONE
    worst = 0.0
    listed = state.doubted_rows
    state.doubted_rows = 0
    for place in range(listed):
        row = lines[place].doubted_row
        lines[row].is_doubted = False
        unknown = unknowns[lines[row].variable]
        outside = max(unknown.low - unknown.value, unknown.value - unknown.high)
        if outside > state.tolerance:
            doubt(lines, state, row)
            is_far = outside > _FAR * state.tolerance
            steepness = outside * outside / (1 if is_far else 1 + lines[row].length)
            if steepness >= worst:
                worst_row = row
                worst = steepness
    return worst_row


@merged
def _is_cheaper(entries: Sequence[Entry], first_row: int, one: Entry, other: Entry, direction: float) -> bool:
    """Of two entries in a row, whether the first one's column moves it for less, by the first aim that differs."""
    own = entries[entries[one.column].below]
    rival = entries[entries[other.column].below]
    while min(own.row, rival.row) < first_row:
        aim = min(own.row, rival.row)
        difference = 0.0
        size = 0.0
        if own.row == aim:
            difference = own.effect / one.effect
            size = abs(difference)
            own = entries[own.below]
        if rival.row == aim:
            difference -= rival.effect / other.effect
            rival = entries[rival.below]
        if abs(difference) > _LEVEL + CANCELLED * size:
            return difference * direction < 0
    return False


@merged
def _entering(
    entries: Sequence[Entry],
    lines: Sequence[Line],
    unknowns: Sequence[Unknown],
    state: State,
    row: int,
    held: int,
) -> Entry:
    """The entry whose column brings the row back at the least cost; the row's head if there is none.

    A column whose whole range is too little goes over to its other bound, which costs far less than a pivot.
    """
    basic = unknowns[lines[row].variable]
    direction = 1.0 if basic.value < basic.low else -1.0
    while True:
        best = entries[row]
        best_lead = held
        candidates = 0
        entry = entries[best.right]
        while entry.column != row:
            line = lines[entry.column]
            effect = -entry.effect if line.at_top else entry.effect
            if effect * direction > LEAST_PIVOT and is_free(lines, unknowns, entry.column, held):
                candidates += 1
                is_clear = candidates == 1 or line.lead > best_lead
                is_close = line.lead == best_lead
                if is_clear or (is_close and _is_cheaper(entries, state.first_row, entry, best, direction)):
                    best = entry
                    best_lead = line.lead
            entry = entries[entry.right]
        if candidates < 2:  # the pivot on the last one is what makes the others prefer their new bounds
            return best
        line = lines[best.column]
        unknown = unknowns[line.variable]
        reach = abs(best.effect) * (unknown.high - unknown.low)
        if reach + state.tolerance >= max(basic.low - basic.value, basic.value - basic.high):
            return best
        line.at_top = not line.at_top
        rest(entries, lines, unknowns, state, best.column)


@merged
def _keep_bound(entries: Sequence[Entry], lines: Sequence[Line], state: State, column: int) -> None:
    """After a pivot, an effect that would send a variable to its other bound was judged to be round-off.

    So it is dropped. Following it would undo the pivot's progress, and could lead in circles.
    """
    line = lines[column]
    leading = entries[entries[column].below]
    while leading.row < state.first_row and (
        abs(leading.effect) <= _LEVEL or (leading.effect < 0) != line.at_top
    ):
        state.ignored += abs(leading.effect)
        remove_below(entries, lines, state, column)
        leading = entries[entries[column].below]
    line.lead = min(leading.row, state.first_row)
    line.has_new_costs = False
    state.latest_lead = max(state.latest_lead, line.lead)


@merged
def _exchange(tableau: Tableau, chosen: Entry) -> None:
    """Pivot, and put the variable that leaves at the bound that it has broken."""
    entries = tableau.entries
    lines = tableau.lines
    unknowns = tableau.unknowns
    row = chosen.row
    column = chosen.column
    leaving = unknowns[lines[row].variable]
    lines[column].at_top = leaving.value > leaving.high
    pivot(tableau, chosen)
    across = entries[entries[row].right]
    while across.column != row:
        unknown = unknowns[lines[across.column].variable]
        if unknown.low < unknown.high:
            _keep_bound(entries, lines, tableau.state, across.column)
        across = entries[across.right]
    rest(entries, lines, unknowns, tableau.state, column)


@apart
def solve(tableau: Tableau, held: int) -> int:
    """NONE at the optimum, with the first `held` aims kept as they are; or a row that cannot keep its bounds."""
    entries = tableau.entries
    lines = tableau.lines
    unknowns = tableau.unknowns
    state = tableau.state
    row = NONE
    # A rebuild would put new round-off in the held aims, and so change which columns they hold.
    may_rebuild = held == 0
    for _ in range(_MOST_REFRESHES):
        if state.is_worn and may_rebuild:
            rebuild(tableau)
        if state.is_stale:
            _evaluate(entries, lines, unknowns, state)
        if state.is_rough:
            _evaluate_rough(entries, lines, unknowns, state)
        for _ in range(len(lines)):
            row = _worst_row(lines, unknowns, state)
            if row == NONE:
                break
            chosen = _entering(entries, lines, unknowns, state, row, held)
            if chosen.column == row:
                break
            _exchange(tableau, chosen)
        else:  # even a cold solve needs fewer pivots, unless round-off leads it in circles
            state.is_worn = True
        state.is_worn |= state.ignored > _MOST_IGNORED
        # A verdict counts only on numbers that can be trusted.
        if not (state.is_rough or (state.is_worn and may_rebuild)):
            break
    return row
