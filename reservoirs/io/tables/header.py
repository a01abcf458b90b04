"""The names of a table's columns, from none, one or several rows above its data."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from reservoirs.errors import InputError
from reservoirs.io.tables.body import Body
from reservoirs.io.tables.cells import Kind, kind_of
from reservoirs.io.tables.grid import Grid
from reservoirs.io.tables.names import time_role
from reservoirs.io.tables.row_kinds import COMMENT
from reservoirs.io.tables.stated_units import known_unit

_MOST_ROWS = 12
_DECORATION = re.compile(r"[-=_+:| ]+|(?:\d+[sdn] ?){2,}")  # underlines, and rows of field widths


@dataclass(frozen=True)
class Header:
    names: list[str]  # "" where a column has none
    other_rows: list[list[str]] = field(default_factory=list)  # groups, units, codes: nearest the data first
    row: int | None = None
    notes: tuple[str, ...] = ()


def find_header(grid: Grid, kinds: NDArray[np.uint8], body: Body, header_row: int | None) -> Header:
    used = (kinds[body.rows] != Kind.EMPTY).any(axis=0)
    unnamed = Header([""] * len(used))
    if header_row == 0:
        return unnamed
    if header_row:
        main = int(np.searchsorted(grid.lines, header_row, side="right")) - 1
        rows = {row: _uncommented(grid, row) for row in range(body.rows[0] - 1, main - 1, -1)}
    else:
        rows = _candidates(grid, body, used)
        if not rows:
            return unnamed
        main = max(rows, key=lambda row: (*_merit(rows[row], body), row))
    names = rows[main]
    named = np.array([bool(name) for name in names])
    fields = int(grid.widths[body.rows].max())
    width = int(grid.widths[list(rows)].max())
    count = int(np.flatnonzero(named).max(initial=-1)) + 1
    line = grid.place(main).capitalize()
    notes: tuple[str, ...] = ()
    if _lacks_index_name(grid, kinds, body, names, main):
        names = ["", *names[:-1]]
    elif grid.separator == "\t" and named.sum() == used.sum() and (body.numeric & ~named)[1:].any():
        in_order = filter(None, names)  # extra tabs were typed to line the names up
        names = [next(in_order) if holds else "" for holds in used]
    elif grid.separator and count > fields and _names_clock_apart(grid, body, names):
        at = body.anchor
        names = [*names[:at], f"{names[at]} {names[at + 1]}", *names[at + 2 :], ""]
        rows = {main: names}
    else:
        _refuse_split_numbers(grid, kinds, body, main)
        surplus = (kinds[body.rows, width:] == Kind.NUMBER).any(axis=1).mean() > 0.5
        if grid.separator and (surplus or (count > fields and grid.separator == " ")):
            note = f"{line} does not line up with the rows' {fields} fields, so its names were not used. "
            note += "Mend it, or give a `column` by position, from 1."
            is_header = count > 1 or (time_role(names[0]) and " " in names[0])
            return Header(unnamed.names, notes=(note,) if is_header else ())
        if grid.separator and count > fields:
            notes = (f"{line} has {count} names for {fields} fields; the last were taken to have no values.",)
    others = [cells for row, cells in rows.items() if row != main]
    return Header(_distinct(names, rows, used), others, main, notes)


def _names_clock_apart(grid: Grid, body: Body, names: list[str]) -> bool:
    """Whether the date and the time have a name each, over the one field that holds both."""
    following = names[body.anchor + 1]
    is_clock = time_role(following) in ("time", "hour") or following.casefold().startswith("hh:mm")
    return is_clock and ":" in grid.cells[body.rows[0], body.anchor]


def _uncommented(grid: Grid, row: int) -> list[str]:
    first, *rest = grid.cells[row]
    return [first.lstrip("#%/! ") if COMMENT.match(first) and first != "#" else first, *rest]


def _candidates(grid: Grid, body: Body, used: NDArray[np.bool_]) -> dict[int, list[str]]:
    """The block of rows just above the data that has cells over the values."""
    values = np.flatnonzero(body.numeric if body.numeric.any() else used)
    rows: dict[int, list[str]] = {}
    strays = 0
    for row in range(body.rows[0] - 1, max(body.rows[0] - 40, -1), -1):
        cells = _uncommented(grid, row)
        text = grid.text(row)
        if not text and any(_merit(found, body)[1] for found in rows.values()):
            break
        if not text or _DECORATION.fullmatch(text):
            continue
        timed = any(time_role(cell) for cell in cells[: body.anchor + 1] if len(cell) < 40)
        covered = np.mean([bool(cells[column]) for column in values])
        comment = COMMENT.match(grid.cells[row, 0])
        if (
            len(rows) == _MOST_ROWS
            or _is_metadata(grid, row, cells, timed, body)
            or (comment and rows and not timed)
        ):
            break
        if comment and (covered < 1 or any(cells[column] for column in np.flatnonzero(~used))) and not timed:
            strays += 1
        elif (timed and (covered or not strays)) or (not strays and covered >= (0.01 if rows else 0.5)):
            rows[row] = cells
        elif rows:
            break
        else:
            strays += 1
        if strays > 3:
            break
    return rows


def _is_metadata(grid: Grid, row: int, cells: list[str], timed: bool, body: Body) -> bool:
    """A `key: value` or `section,key,value` line of a preamble."""
    if dates := [at for at, cell in enumerate(cells[:3]) if kind_of(cell) == Kind.DATE]:
        return not timed or sum(map(bool, cells)) <= 2 or not body.numeric[dates].all()
    same_section = row > 0 and bool(cells[0]) and grid.cells[row - 1, 0] == cells[0] and len(cells) == 3
    return not timed and (cells[0].endswith(":") or same_section)


def _merit(cells: list[str], body: Body) -> tuple[bool, bool, bool]:
    """Names stand over the values, are not units, and have a word for time beside them."""
    over = [cell for cell, numeric in zip(cells, body.numeric, strict=True) if numeric and cell]
    units = [cell for cell in over if cell[0] in "([-" or known_unit(cell)]
    timed = any(time_role(cell) for cell in cells)
    return bool(over), len(units) * 2 <= len(over) and bool(over), timed


def _lacks_index_name(grid: Grid, kinds: NDArray[np.uint8], body: Body, names: list[str], row: int) -> bool:
    """R and pandas write one name fewer than there are columns, leaving out that of the row labels."""
    if grid.separator is None or np.median(grid.widths[body.rows]) != grid.widths[row] + 1 or not names[0]:
        return False
    first = grid.cells[body.rows[:20], 0]
    if kind_of(first[0]) == Kind.DATE:
        return not time_role(names[0]) and bool(body.numeric[grid.widths[row]])
    counts = all(cell.isdecimal() for cell in first) and (np.diff(first.astype(float)) == 1).all()
    from_start = first[0] in ("0", "1") or kind_of(names[0]) == Kind.MONTH  # years, under months
    return bool(counts and from_start and (kinds[body.rows, grid.widths[row]] != Kind.EMPTY).any())


def _refuse_split_numbers(grid: Grid, kinds: NDArray[np.uint8], body: Body, header: int) -> None:
    """An unquoted 1,234.5 or 12,5 in a comma-separated file would be read as 1 or 12."""
    width = grid.widths[header]
    if grid.separator != ",":
        return
    for row in body.rows[(kinds[body.rows, width:] != Kind.EMPTY).any(axis=1)]:
        text = ",".join(grid.cells[row, : grid.widths[row]])
        if re.search(r"(?:^|,)-?\d+,\d+(?:\.\d+)?(?:,|$)", text):
            raise InputError(
                f"{grid.place(row)} ('{text[:60]}') has {grid.widths[row]} fields, but the header on "
                f"{grid.place(header)} has {width}. If a number holds a comma, put it in quotes or save the "
                "file with semicolons; if that is no header, set `header_row: 0`."
            )


def _distinct(names: list[str], rows: dict[int, list[str]], used: NDArray[np.bool_]) -> list[str]:
    """Complete blank and repeated names from the other header rows, whose merged cells reach rightwards."""
    stack = [rows[row] for row in sorted(rows)]
    spread = [_spread(cells) for cells in stack[:-1]] + stack[-1:]
    counts = Counter(names)
    result = []
    for column, name in enumerate(names):
        heads_group = name and names[column + 1 : column + 2] == [""] and used[column + 1] and len(stack) > 1
        below = stack[-1][column]
        if (
            (name and counts[name] == 1 and not (heads_group and below and not known_unit(below)))
            or not used[column]
            or not any(cells[column] for cells in stack)
            or len(stack) == 1
        ):
            result.append(name)
        else:
            parts = [cells[column] for cells in spread if cells[column] and not known_unit(cells[column])]
            result.append(" ".join(dict.fromkeys(parts)) or name)
    return result


def _spread(cells: list[str]) -> list[str]:
    spread = list(cells)
    for column in range(2, len(cells)):
        spread[column] = cells[column] or spread[column - 1]
    return spread
