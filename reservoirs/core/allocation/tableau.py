"""A simplex tableau that stores only its non-zeros, each linked into its row and its column.

Rows and columns are both called lines, and are numbered together: first a row for each aim, then a row for each
basic variable, then a column for each nonbasic one. Each variable starts in the line of its own number.
The values of the aims are not kept, as few steps need them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from reservoirs.core.kernel.plan import apart, merged

NONE = 0  # no row, entry or variable: this number is the first aim's, which is never looked for
LEAST_PIVOT = 1e-9
CANCELLED = 1e-11  # of its terms: a smaller sum is round-off
_NOISE = 1e-14  # and so is a smaller entry, as coefficients are shares and prices are scaled to 1
_STEEP = 1e4  # entries this large leave round-off in the aims, where no check of an answer would find it
_PIVOTS_PER_LINE = 50  # between rebuilds: few enough that round-off stays small, yet rebuilding costs little


class Entry:
    """The first entries are the heads of the lines. Each list is a ring that comes back to its head."""

    effect: float  # on the row's variable, of one more of the column's
    row: int
    column: int
    below: int  # the next in its column, which is kept in the order of the rows
    left: int
    right: int


class Line:
    variable: int
    length: int  # of a row: how many entries it has
    last_aim: int  # of a column: its last entry in an aim's row, or else its head
    lead: int  # of a column: the first aim that it changes
    at_top: bool  # of a column: whether that aim wants its variable at the upper bound
    has_new_costs: bool  # of a column: whether those two are out of date
    is_doubted: bool  # of a row: whether it may be outside its bounds
    doubted_row: int  # the first few lines list those rows here
    next_entry: int  # and here, how far each of the columns that are being added up has got


class Unknown:
    """A variable, as the solver holds it."""

    value: float
    low: float
    high: float
    price: float
    floor: float  # while it rises in a group: its lower bound before that
    span: float  # and its range; 0 when it does not rise
    line: int
    is_rough: bool  # whether a far move has left too few digits in its value
    is_barred: bool  # whether it is held at 0, and so needs no column
    next_blocker: int  # those that hold down a share are linked by this
    is_blocking: bool  # whether it holds down its group's share
    stays_basic: bool  # during a rebuild


class Term:
    """A non-zero of the first tableau. They are sorted by column, and then by row."""

    weight: float
    row: int
    column: int


class State:
    tolerance: float
    huge: float  # stands for no limit
    price_scale: float  # which the prices are divided by
    ignored: float  # the effects on aims that were taken for round-off, since the last rebuild
    priced_aim: int
    first_row: int
    first_column: int
    used_entries: int
    spare_entry: int  # the first of those that were given back, which are linked by `below`
    doubted_rows: int
    pivots: int  # since the last rebuild
    calm_steps: int  # since a limit was last broken
    chosen: int  # how many pairs are held to one side
    first_blocker: int
    latest_lead: int  # no column that can move has a later one
    bars_breaches: bool
    is_worn: bool  # whether the entries must be worked out again from the first tableau
    keeps_basis: bool  # whether that rebuild comes back to the present basis
    is_stale: bool  # whether all values must be worked out again from the entries
    is_rough: bool  # whether some must
    is_overfull: bool  # whether an entry was lost for lack of room


class Tableau(NamedTuple):
    entries: Sequence[Entry]
    lines: Sequence[Line]
    unknowns: Sequence[Unknown]
    terms: Sequence[Term]
    state: State


def remove_below(entries: Sequence[Entry], lines: Sequence[Line], state: State, above: int) -> None:
    at = entries[above].below
    entry = entries[at]
    lines[entry.row].length -= 1
    if lines[entry.column].last_aim == at:
        lines[entry.column].last_aim = above
    entries[above].below = entry.below
    entries[entry.left].right = entry.right
    entries[entry.right].left = entry.left
    entry.below = state.spare_entry
    state.spare_entry = at


def _add(
    entries: Sequence[Entry],
    lines: Sequence[Line],
    state: State,
    above: int,
    column: int,
    row: int,
    amount: float,
) -> int:
    """Add to one entry, which is looked for below the entry `above`. Gives where to look for a later row."""
    at = entries[above].below
    while entries[at].row < row:
        above = at
        at = entries[at].below
    entry = entries[at]
    if entry.row == row:
        entry.effect += amount
        if abs(entry.effect) > CANCELLED * abs(amount) + _NOISE:
            return at
        remove_below(entries, lines, state, above)
        return above
    if abs(amount) <= _NOISE:
        return above
    new = state.spare_entry
    if new != NONE:
        state.spare_entry = entries[new].below
    elif state.used_entries < len(entries):
        new = state.used_entries
        state.used_entries += 1
    else:
        state.is_overfull = True
        return above
    entry = entries[new]
    entry.effect = amount
    entry.row = row
    entry.column = column
    entry.below = at
    entries[above].below = new
    entry.left = row
    entry.right = entries[row].right
    entries[entry.right].left = new
    entries[row].right = new
    lines[row].length += 1
    if row < state.first_row and lines[column].last_aim == above:
        lines[column].last_aim = new
    return new


@apart
def pivot(tableau: Tableau, chosen: Entry) -> None:
    """The variables of that entry's row and column change places."""
    entries = tableau.entries
    lines = tableau.lines
    state = tableau.state
    row = chosen.row
    column = chosen.column
    inverse = 1 / chosen.effect
    source = entries[entries[column].below]
    steepest = abs(inverse)
    while source.row != column:
        source.effect *= inverse
        steepest = max(steepest, abs(source.effect))
        source = entries[source.below]
    chosen.effect = inverse
    across = entries[entries[row].right]
    while across.column != row:
        lines[across.column].has_new_costs = True
        if across.column != column:
            effect = across.effect
            state.is_worn |= abs(effect) * steepest > _STEEP
            above = across.column
            source = entries[entries[column].below]
            while source.row != column:
                if source.row != row:
                    above = _add(
                        entries, lines, state, above, across.column, source.row, -effect * source.effect
                    )
                source = entries[source.below]
            across.effect = -effect * inverse
        across = entries[across.right]
    leaving = lines[row].variable
    entering = lines[column].variable
    lines[row].variable = entering
    lines[column].variable = leaving
    tableau.unknowns[entering].line = row
    tableau.unknowns[leaving].line = column
    state.pivots += 1
    if state.pivots > _PIVOTS_PER_LINE * len(lines):
        state.is_worn = True


@apart
def add_price(entries: Sequence[Entry], lines: Sequence[Line], state: State, line: int, price: float) -> None:
    """Add to the price of the variable in that line. Only the columns that move it are touched."""
    scaled = price / state.price_scale
    if line >= state.first_column:
        _add(entries, lines, state, line, line, state.priced_aim, scaled)
        lines[line].has_new_costs = True
        return
    across = entries[entries[line].right]
    while across.column != line:
        _add(entries, lines, state, across.column, across.column, state.priced_aim, scaled * across.effect)
        lines[across.column].has_new_costs = True
        across = entries[across.right]


@merged
def rebuild(tableau: Tableau) -> None:
    """Start again from the first tableau, which is free of round-off. The values are then out of date."""
    entries = tableau.entries
    unknowns = tableau.unknowns
    state = tableau.state
    for number in range(len(unknowns)):
        unknown = unknowns[number]
        unknown.stays_basic = (unknown.line if state.keeps_basis else number) < state.first_column
        unknown.line = number
        tableau.lines[number].variable = number
        tableau.lines[number].has_new_costs = True
        tableau.lines[number].length = 0
        tableau.lines[number].last_aim = number
        head = entries[number]
        head.row = head.column = head.below = head.left = head.right = number
    state.used_entries = len(unknowns)
    state.spare_entry = NONE
    state.is_overfull = False
    # From the last, so that each goes at its column's head.
    for number in range(len(tableau.terms) - 1, -1, -1):
        term = tableau.terms[number]
        _add(entries, tableau.lines, state, term.column, term.column, term.row, term.weight)
    for number in range(len(unknowns)):
        if unknowns[number].price != 0:
            add_price(entries, tableau.lines, state, unknowns[number].line, unknowns[number].price)
    for column in range(state.first_column, len(unknowns)):
        if unknowns[column].stays_basic:
            chosen = entries[column]
            largest = _NOISE
            entry = entries[chosen.below]
            while entry.row != column:
                may_leave = not unknowns[tableau.lines[entry.row].variable].stays_basic
                if may_leave and abs(entry.effect) > largest:
                    chosen = entry
                    largest = abs(entry.effect)
                entry = entries[entry.below]
            if chosen.row != column:
                pivot(tableau, chosen)
    state.pivots = 0
    state.ignored = 0.0
    state.is_worn = False
    state.keeps_basis = True
    state.is_stale = True
