"""Raising a group of variables to equal shares of their ranges, with the earlier aims held."""

from collections.abc import Sequence

from reservoirs.core.allocation.simplex import doubt, rest, solve
from reservoirs.core.allocation.tableau import LEAST_PIVOT, NONE, Entry, Line, State, Tableau, Unknown
from reservoirs.core.kernel.plan import merged

_ROUND_UP = 1e-15  # a share is found from above, so round-off must not take it below
_MOST_TRIES = 20  # for each member; two or three are usual


class Group:
    aim: int  # the first that may suffer for it
    start: int  # among the members of all groups
    end: int


class Member:
    variable: int


def _is_free(lines: Sequence[Line], unknowns: Sequence[Unknown], column: int, held: int) -> bool:
    line = lines[column]
    return line.lead >= held and unknowns[line.variable].low < unknowns[line.variable].high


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
        return _is_free(lines, unknowns, line, held)
    across = entries[entries[line].right]
    while across.column != line:
        if _is_free(lines, unknowns, across.column, held):
            return True
        across = entries[across.right]
    return False


@merged
def _fall(entries: Sequence[Entry], lines: Sequence[Line], unknowns: Sequence[Unknown], row: int) -> float:
    """How far the share must fall for that row to keep its bounds. The members that it depends on are marked."""
    basic = unknowns[lines[row].variable]
    is_under = basic.value < basic.low
    slope = 0.0
    if is_under and basic.span > 0:
        slope = basic.span
        basic.is_blocking = True
    across = entries[entries[row].right]
    while across.column != row:
        unknown = unknowns[lines[across.column].variable]
        harm = -across.effect if is_under else across.effect
        if harm > LEAST_PIVOT and unknown.span > 0:
            slope += harm * unknown.span
            unknown.is_blocking = True
        across = entries[across.right]
    outside = max(basic.low - basic.value, basic.value - basic.high)
    return outside / slope if slope > 0 else 0.0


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
            unknown.is_blocking = False
            is_short |= unknown.value < unknown.high - state.tolerance
    level = 1.0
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
        if row == NONE and level == 1:
            break
        for place in range(group.start, group.end):
            unknown = unknowns[members[place].variable]
            if row == NONE and unknown.is_blocking:
                unknown.span = 0.0
            unknown.is_blocking = False
        if row == NONE:
            level = 1.0
            continue
        fall = _fall(entries, lines, unknowns, row)
        if fall == 0 or level == 0:
            break
        level = max(level - fall * (1 - _ROUND_UP), 0.0)
    for place in range(group.start, group.end):
        unknowns[members[place].variable].span = 0.0
