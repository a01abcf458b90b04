"""Which rows of a grid are data. Rows that may be data but are not read are reported, never lost silently."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reservoirs.errors import InputError
from reservoirs.formats.tables.cells import Kind, Rows, is_any, kind_of
from reservoirs.formats.tables.grid import Grid
from reservoirs.formats.tables.names import is_total
from reservoirs.formats.tables.spellings import shape_of
from reservoirs.model.gaps import runs

COMMENT = re.compile(r"#|//|%|!")
_RULE = re.compile(r"[-=_+:| ]+")


@dataclass(frozen=True, eq=False)
class Body:
    rows: Rows
    anchor: int  # the column of dates, or else the first full column of numbers
    numeric: NDArray[np.bool_]  # by column
    passed_over: Rows  # rows among or after the data that hold numbers


class BodyFinder:
    def __init__(self, grid: Grid, kinds: NDArray[np.uint8], header_row: int | None) -> None:
        self.grid, self.kinds, self.header_row = grid, kinds, header_row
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
        self.data = self.live & keyed
        own = kinds[self.data]
        self.numeric = (own == Kind.NUMBER).sum(axis=0) > (own == Kind.TEXT).sum(axis=0)
        self.single = not self.dated and (own != Kind.EMPTY).any(axis=0).sum() == 1
        if not self.dated:
            self._adjust_undated()

    def _comment(self, row: int) -> bool:
        return bool(COMMENT.match(self.grid.cells[row, 0]))

    def _voters(self) -> NDArray[np.bool_]:
        """The live rows, but for a header of months and for totals, which would outvote a short table's keys."""
        voters = self.live & ((self.kinds == Kind.MONTH).sum(axis=1) < 3)
        first = (self.kinds != Kind.EMPTY).argmax(axis=1)
        last_rows = np.flatnonzero(voters)[-20:]
        voters[[row for row in last_rows if is_total(self.grid.cells[row, first[row]])]] = False
        return voters if self.has_number[voters].any() else self.live

    def _adjust_undated(self) -> None:
        kinds = self.kinds
        wordy = is_any(kinds[:, self.numeric], Kind.TEXT, Kind.MONTH).any(axis=1)
        if not self._anchor_counts():
            blank = is_any(kinds[:, self.anchor], Kind.EMPTY, Kind.MISSING)
            valued = is_any(kinds[:, self.numeric], Kind.NUMBER, Kind.MISSING).any(axis=1)
            self.data |= self.live & blank & valued & ~wordy
        labelled = np.flatnonzero(self.data & (kinds[:, : self.anchor] == Kind.TEXT).any(axis=1))
        totals = [row for row in labelled if self._is_total(row)]
        if len(totals) * 2 < self.data.sum():
            self.data[totals] = False
        for row in np.flatnonzero(self.data)[:2]:
            text = self.grid.text(row)
            underline = _RULE.fullmatch(text) and (len(text) > 3 or not self.single)
            # Names may be numbers, as in "1,upper"; but text under a header is a bad value, not a name.
            named = wordy[row] and not self.live[:row].any() and self.header_row is None
            if not underline and not (named and kinds[row, self.anchor] != Kind.MONTH):
                break
            self.data[row] = False

    def _anchor_counts(self) -> bool:
        """Whether the anchor holds periods, years or months, which no data row lacks."""
        if not self.numeric[self.anchor]:
            return True
        cells = self.grid.cells[self.data, self.anchor][:50]
        if self.single or len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
            return False
        return bool(np.mean(np.abs(np.diff([float(cell) for cell in cells])) == 1) > 0.8)

    def _is_total(self, row: int) -> bool:
        return any(is_total(cell) for cell in self.grid.cells[row, : self.anchor + 1])

    def find(self) -> Body:
        live = np.flatnonzero(self.live)
        stretches = [live[first : last + 1] for first, last in runs(self.data[live])]
        if not stretches:
            raise InputError("there is a header but no rows of numbers.")
        main = 0 if self.header_row else max(range(len(stretches)), key=lambda at: (len(stretches[at]), at))
        first = last = main
        while first > 0 and self._continues(stretches[first - 1], stretches[first]):
            first -= 1
        while last + 1 < len(stretches) and self._continues(
            stretches[last], stretches[last + 1], stretches[first]
        ):
            last += 1
        self._refuse_rivals(stretches, first, last)
        start, stop = self._widened(int(stretches[first][0]), -1), self._widened(int(stretches[last][-1]), 1)
        chosen = np.zeros(len(self.live), bool)
        chosen[np.concatenate(stretches[first : last + 1])] = True
        chosen[[start, stop]] = True
        for before, after in zip(stretches[first:last], stretches[first + 1 : last + 1], strict=True):
            between = self._between(before, after)
            if self.single or not any(self._is_heading(row) for row in between):
                # Kept, so that reading them fails with their line.
                suspects = [row for row in between if self.single or self.has_number[row]]
                chosen[[row for row in suspects if not self._is_total(row)]] = True
        if self.single:
            self._keep_blank_lines(chosen, start, stop)
        passed_over = np.flatnonzero(self.live & self.has_number & ~chosen)
        return Body(np.flatnonzero(chosen), self.anchor, self.numeric, passed_over[passed_over > start])

    def _between(self, before: Rows, after: Rows) -> list[int]:
        return [row for row in range(before[-1] + 1, after[0]) if self.live[row]]

    def _is_heading(self, row: int) -> bool:
        named = is_any(self.kinds[row, self.numeric], Kind.TEXT, Kind.MONTH)
        return bool(named.any() and named.mean() >= 0.5 and (self.kinds[row] != Kind.EMPTY).sum() > 1)

    def _continues(self, before: Rows, after: Rows, top: Rows | None = None) -> bool:
        """Whether two stretches are one table: nothing but remarks or the same header lies between them."""
        between = self._between(before, after)
        if self.single:
            return len(between) <= 2 or min(len(before), len(after)) > 3
        if headings := [row for row in between if self._is_heading(row)]:
            start = (before if top is None else top)[0]
            earlier = {self.grid.text(row) for row in range(max(start - 12, 0), start)}
            return self.grid.text(headings[-1]) in earlier
        if min(len(before), len(after)) > 3:
            return True
        alike = not self.dated or bool(self._styles(before) & self._styles(after))
        valued = self.kinds[np.r_[before[-1], after[0]]][:, self.numeric] != Kind.EMPTY
        return alike and len(between) <= 3 and bool(valued.any(axis=1).all())

    def _styles(self, rows: Rows) -> set[str]:
        return {re.sub(r"\w+", "9", cell) for cell in self.grid.cells[rows[:30], self.anchor]}

    def _refuse_rivals(self, stretches: list[Rows], first: int, last: int) -> None:
        size = sum(map(len, stretches[first : last + 1]))
        for other in stretches[:first] + stretches[last + 1 :]:
            alike = not self.dated or self._styles(other) & self._styles(stretches[first])
            if (
                not self.header_row
                and alike
                and len(other) >= max(2, size / 4)
                and self.has_number[other].all()
            ):
                one, two = sorted((other[0], stretches[first][0]))
                raise InputError(
                    f"there seem to be two tables, with data from {self.grid.place(one)} and from "
                    f"{self.grid.place(two)}. Set `header_row` to the line of column names of the one you want."
                )

    def _widened(self, end: int, direction: int) -> int:
        """Take in a neighbouring row whose date or number is merely mistyped, so that it is reported."""
        row = end + direction
        if not 0 <= row < len(self.live) or not self.live[row] or self._is_total(row):
            return end
        if direction < 0 and self.header_row is not None:
            return row if self.has_number[row] or self.single else end
        cell = self.grid.cells[row, self.anchor]
        digits, letters = shape_of(cell).count("9"), sum(map(str.isalpha, cell))
        if not self.single and not (self.kinds[row, self.numeric] == Kind.NUMBER).any():
            return end
        if self.dated:
            return row if digits >= 4 and letters <= 3 else end
        if kind_of(cell) == Kind.DATE or "_" in cell or (direction < 0 and not self.live[:row].any()):
            return end
        return row if len(cell) < 20 and (digits > letters or "9.9" in shape_of(cell)) else end

    def _keep_blank_lines(self, chosen: NDArray[np.bool_], start: int, stop: int) -> None:
        """With one column and no dates, an empty line is a gap: dropping it would shift every later period."""
        blank = (self.kinds[start:stop] == Kind.EMPTY).all(axis=1)
        double_spaced = len(blank) > 4 and not (np.diff(np.flatnonzero(chosen)) == 1).any()
        if not double_spaced:
            chosen[start:stop] |= blank
