"""What each row of a grid looks like, judged on its own."""

import re

import numpy as np
from numpy.typing import NDArray

from reservoirs.errors import InputError
from reservoirs.io.tables.cells import Kind, Rows, is_any
from reservoirs.io.tables.grid import Grid
from reservoirs.io.tables.names import is_total
from reservoirs.io.tables.stated_units import known_unit

COMMENT = re.compile(r"#|//|%|!")
_START = re.compile(r"(?:1[89]|2[01])\d\d(?:0[1-9]|1[0-2])[0-3]\d")
_RULE = re.compile(r"[-=_+:| ]+")


class RowKinds:
    """`live` rows are neither empty nor comments; `data` rows have a date or number at `anchor`."""

    def __init__(self, grid: Grid, kinds: NDArray[np.uint8], header_row: int | None) -> None:
        self.grid = grid
        self.kinds = kinds
        self.header_row = header_row
        self.live = (kinds != Kind.EMPTY).any(axis=1) & (grid.lines > (header_row or 0))
        comments = [
            row for row in np.flatnonzero(self.live & (kinds[:, 0] == Kind.TEXT)) if self._comment(row)
        ]
        self.has_number = (kinds == Kind.NUMBER).any(axis=1)
        if self.has_number[comments].sum() < self.has_number[self.live].sum():  # else they are labels: "#12"
            self.live[comments] = False
        dates = (kinds[self.live] == Kind.DATE).sum(axis=0)
        numbers = is_any(kinds[self._voters()], Kind.NUMBER, Kind.MONTH).sum(axis=0)
        if not dates.any() and not self.has_number[self.live].any():
            raise InputError(
                "no rows of numbers were found. If there are some, set `separator`, `sheet` or `header_row`."
            )
        self.dated = bool(dates.max() * 2 >= numbers.max())
        counts = dates if self.dated else numbers
        self.anchor = int(np.argmax((counts > 0) & (counts >= 0.8 * counts.max() - (not self.dated))))
        keyed = is_any(kinds[:, self.anchor], *([Kind.DATE] if self.dated else [Kind.NUMBER, Kind.MONTH]))
        if self.dated:  # a second table beside the first may be the longer
            beside = (kinds[:, dates >= max(2, 0.2 * dates.max())] == Kind.DATE).any(axis=1)
            keyed |= beside & (kinds[:, self.anchor] == Kind.EMPTY) & self.has_number
        self.data = self.live & keyed
        own = kinds[self.data]
        self.numeric = (own == Kind.NUMBER).sum(axis=0) > (own == Kind.TEXT).sum(axis=0)
        months = np.flatnonzero((own == Kind.MONTH).sum(axis=0) * 2 > len(own))
        self.label_width = max(self.anchor, *months[:1], 0) + 1  # "2001, Total" stands among "2001, Dec"
        self.single = not self.dated and (own != Kind.EMPTY).any(axis=0).sum() == 1
        self.preamble: Rows = np.empty(0, np.intp)
        if not self.dated:
            self._adjust_undated()

    def _comment(self, row: int | np.integer) -> bool:
        return bool(COMMENT.match(self.grid.cells[row, 0]))

    def _voters(self) -> NDArray[np.bool_]:
        """The live rows, without a header of months or totals, which would outvote a short table's keys."""
        voters = self.live & ((self.kinds == Kind.MONTH).sum(axis=1) < 3)
        first = (self.kinds != Kind.EMPTY).argmax(axis=1)
        last_rows = np.flatnonzero(voters)[-20:]
        voters[[row for row in last_rows if is_total(self.grid.cells[row, first[row]])]] = False
        return np.asarray(voters if self.has_number[voters].any() else self.live)

    def _adjust_undated(self) -> None:
        kinds = self.kinds
        wordy = is_any(kinds[:, self.numeric], Kind.TEXT, Kind.MONTH).sum(axis=1) > 0
        if not self.anchor_counts():
            blank = is_any(kinds[:, self.anchor], Kind.EMPTY, Kind.MISSING)
            valued = is_any(kinds[:, self.numeric], Kind.NUMBER, Kind.MISSING).any(axis=1)
            self.data |= self.live & blank & valued & ~wordy
        self.data &= (kinds == Kind.MONTH).sum(axis=1) < 3
        labelled = np.flatnonzero(self.data & (kinds[:, : self.label_width] == Kind.TEXT).any(axis=1))
        totals = [row for row in labelled if self.is_total(row)]
        if len(totals) * 2 < self.data.sum():
            self.data[totals] = False
        for row in np.flatnonzero(self.data)[:2]:
            text = self.grid.text(row)
            underline = _RULE.fullmatch(text) and (len(text) > 3 or not self.single)
            # Names may be numbers, as in "1,upper"; but text under a header is a bad value, not a name.
            named = wordy[row] and not self.live[:row].any() and self.header_row is None
            units = not self.has_number[row] and any(
                cell != "M" and known_unit(cell) for cell in self.grid.cells[row]
            )
            if not underline and not units and not (named and kinds[row, self.anchor] != Kind.MONTH):
                break
            self.data[row] = False
        self.preamble = self._preamble()
        self.data[self.preamble] = self.live[self.preamble] = False

    def _preamble(self) -> Rows:
        """Numbers above a table that are not of it: a count, a start date, or identifiers one to a line."""
        rows = np.flatnonzero(self.data)
        keys = self.grid.cells[rows, self.anchor]
        filled = (self.kinds[rows] != Kind.EMPTY).sum(axis=1)
        if len(rows) < 3 or self.header_row:
            return rows[:0]
        if self.single:
            is_count = (
                keys[0] == str(len(rows) - 1) and len(rows) > 12 and not any(map(str.isdecimal, keys[1:]))
            )
            is_date = _START.fullmatch(keys[0]) and not any(re.match(r"\d{6}", key) for key in keys[1:])
            return rows[: int(bool(is_count or is_date))]
        first = int((filled >= np.median(filled)).argmax())
        above = np.flatnonzero(self.live[: rows[0]])[-1:]
        if ((self.kinds[above][:, self.numeric] == Kind.TEXT).mean(axis=1) > 0.5).any():
            return rows[:0]  # under their names, short rows merely lack values
        if (
            all(key.isdecimal() for key in keys[: first + 1])
            and (np.diff(keys[: first + 1].astype(float)) == 1).all()
        ):
            return rows[:0]
        widths = filled if self.grid.separator in (" ", None) else self.grid.widths[rows]
        is_short = (widths[:first] < widths[first]).all() and all(keys[:first])
        return rows[:first] if is_short and np.mean(filled[first:] == filled[first]) > 0.9 else rows[:0]

    def anchor_counts(self) -> bool:
        """Whether the anchor holds periods, years or months, which no data row lacks."""
        if not self.numeric[self.anchor]:
            return True
        cells = self.grid.cells[self.data, self.anchor][:50]
        if self.single or len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
            return False
        return bool(np.mean(np.abs(np.diff([float(cell) for cell in cells])) == 1) > 0.8)

    def is_total(self, row: int | np.integer) -> bool:
        return any(is_total(cell) for cell in self.grid.cells[row, : self.label_width])
