"""Raising a group of variables to equal shares of their ranges, with the earlier aims held."""

from collections.abc import Sequence

from reservoirs.core.allocation.simplex import doubt, is_free, rest, solve
from reservoirs.core.allocation.tableau import LEAST_PIVOT, NONE, Entry, Line, State, Tableau, Unknown, pivot
from reservoirs.core.kernel.plan import merged

_ROUND_UP = 1e-15  # a share is found from above, so round-off must not take it below
_MOST_TRIES = 20  # for each member; two or three are usual


class Group:
    aim: int  # the first that may suffer for it
    start: int  # among the members of all groups
    end: int


class Member:
    variable: int
    low_at: int  # among the step's amounts
    high_at: int


@merged
def _can_move(
    entries: Sequence[Entry],
    lines: Sequence[Line],
    unknowns: Sequence[Unknown],
    state: State,
    line: int,
    held: int,
) -> bool:
    if line >= state.first_column:
        return is_free(lines, unknowns, line, held)
    across = entries[entries[line].right]
    while across.column != line:
        if is_free(lines, unknowns, across.column, held):
            return True
        across = entries[across.right]
    return False


def _list_blocker(unknowns: Sequence[Unknown], state: State, variable: int) -> None:
    unknowns[variable].is_blocking = True
    unknowns[variable].next_blocker = state.first_blocker
    state.first_blocker = variable


@merged
def _fall(entries: Sequence[Entry], lines: Sequence[Line], unknowns: Sequence[Unknown], row: int) -> float:
    """How far the share must fall for that row to keep its bounds; 0 if the share does it no harm."""
    basic = unknowns[lines[row].variable]
    is_under = basic.value < basic.low
    slope = basic.span if is_under else 0.0
    across = entries[entries[row].right]
    while across.column != row:
        harm = -across.effect if is_under else across.effect
        if harm > LEAST_PIVOT:
            slope += harm * unknowns[lines[across.column].variable].span
        across = entries[across.right]
    outside = max(basic.low - basic.value, basic.value - basic.high)
    return outside / slope if slope > 0 else 0.0


@merged
def _list_blockers(tableau: Tableau, row: int, held: int) -> None:
    """The variable of a row that lowers the share, and those that could move it."""
    entries = tableau.entries
    lines = tableau.lines
    unknowns = tableau.unknowns
    _list_blocker(unknowns, tableau.state, lines[row].variable)
    across = entries[entries[row].right]
    while across.column != row:
        variable = lines[across.column].variable
        can_move = unknowns[variable].span > 0 or is_free(lines, unknowns, across.column, held)
        if can_move and abs(across.effect) > LEAST_PIVOT:
            _list_blocker(unknowns, tableau.state, variable)
        across = entries[across.right]


@merged
def _pin_blockers(tableau: Tableau, row: int, held: int) -> None:
    """None of them could move without lowering the share that was found, so they are fixed where they are.

    Their row then ties fixed variables together. It is turned to give the one with the steepest effect, or the
    round-off in that one would be multiplied, and again by each later group.
    """
    entries = tableau.entries
    lines = tableau.lines
    unknowns = tableau.unknowns
    variable = tableau.state.first_blocker
    while variable != NONE:
        unknown = unknowns[variable]
        unknown.low = unknown.high = unknown.value
        unknown.span = 0.0
        variable = unknown.next_blocker
    if row >= tableau.state.first_column:  # later pivots have done the turning
        return
    chosen = entries[row]
    steepest = 1.0
    across = entries[chosen.right]
    while across.column != row:
        if abs(across.effect) > LEAST_PIVOT and is_free(lines, unknowns, across.column, held):
            return  # later pivots have changed the row
        if abs(across.effect) > steepest and unknowns[lines[across.column].variable].is_blocking:
            chosen = across
            steepest = abs(across.effect)
        across = entries[across.right]
    if chosen.column != row:
        pivot(tableau, chosen)


def _forget_blockers(unknowns: Sequence[Unknown], state: State) -> None:
    while state.first_blocker != NONE:
        unknowns[state.first_blocker].is_blocking = False
        state.first_blocker = unknowns[state.first_blocker].next_blocker


@merged
def share(tableau: Tableau, members: Sequence[Member], group: Group) -> None:
    """Those that block the common share stay at it, and the rest go on.

    The share is found from above. A row that cannot be met says exactly how far the share must fall.
    """
    entries = tableau.entries
    lines = tableau.lines
    unknowns = tableau.unknowns
    state = tableau.state
    is_short = False
    for place in range(group.start, group.end):
        unknown = unknowns[members[place].variable]
        span = unknown.high - unknown.low
        if span > state.tolerance and _can_move(entries, lines, unknowns, state, unknown.line, group.aim):
            unknown.floor = unknown.low
            unknown.span = span
            is_short |= unknown.value < unknown.high - state.tolerance
    level = 1.0
    blocked = NONE  # the basic variable of the row that lowered the share last
    for _ in range(_MOST_TRIES * (group.end - group.start) if is_short else 0):
        for place in range(group.start, group.end):
            unknown = unknowns[members[place].variable]
            if unknown.span > 0:
                unknown.low = min(unknown.floor + level * unknown.span, unknown.high)
                if unknown.line >= state.first_column:
                    rest(entries, lines, unknowns, state, unknown.line)
                else:
                    doubt(lines, state, unknown.line)
        row = solve(tableau, group.aim)
        if row == NONE:
            if level == 1:
                break
            _pin_blockers(tableau, unknowns[blocked].line, group.aim)
            _forget_blockers(unknowns, state)
            level = 1.0
            continue
        lower = max(level - _fall(entries, lines, unknowns, row) * (1 - _ROUND_UP), 0.0)
        if lower < level:
            level = lower
            blocked = lines[row].variable
            _forget_blockers(unknowns, state)
            _list_blockers(tableau, row, group.aim)
        else:  # the row was kept before the group rose, so this is round-off, which the answer's check will judge
            unknown = unknowns[lines[row].variable]
            unknown.low = min(unknown.low, unknown.value)
            unknown.high = max(unknown.high, unknown.value)
    _forget_blockers(unknowns, state)
    for place in range(group.start, group.end):
        unknowns[members[place].variable].span = 0.0
