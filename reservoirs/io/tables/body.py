"""Which rows of a grid are data. Rows that may be data but are not read are reported, never lost silently."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.gaps import runs
from reservoirs.errors import InputError
from reservoirs.io.tables.cells import Kind, Rows, is_any, kind_of
from reservoirs.io.tables.names import time_role
from reservoirs.io.tables.row_kinds import RowKinds
from reservoirs.io.tables.spellings import shape_of


@dataclass(frozen=True, eq=False)
class Body:
    rows: Rows
    anchor: int  # the column of dates, or else the first full column of numbers
    numeric: NDArray[np.bool_]  # by column
    passed_over: Rows  # rows that might have been data


class BodyFinder(RowKinds):
    """Joins stretches of data rows into one table."""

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
        rivals = self._rivals(stretches, first, last)
        start = self._widened(int(stretches[first][0]), -1)
        stop = self._widened(int(stretches[last][-1]), 1)
        chosen = np.zeros(len(self.live), bool)
        chosen[np.concatenate(stretches[first : last + 1])] = True
        chosen[[start, stop]] = True
        for before, after in zip(stretches[first:last], stretches[first + 1 : last + 1], strict=True):
            between = self._between(before, after)
            if self.single or not any(self._is_heading(row) for row in between):
                # Kept, so that reading them fails with their line.
                suspects = [row for row in between if self.single or self.has_number[row]]
                chosen[[row for row in suspects if not self.is_total(row)]] = True
        if self.single:
            self._keep_blank_lines(chosen, start, stop)
        doubtful = self.live & self.has_number
        if not self.dated and not self.anchor_counts():  # with no key, a dropped row moves the later ones
            doubtful[start:stop] |= (self.kinds[start:stop] == Kind.EMPTY).all(axis=1) & (not self.single)
            doubtful[stop : stop + 2] |= self.live[stop : stop + 2]
        doubtful[:start] = False
        for rows in (*rivals, self.preamble):
            doubtful[rows] = True
        return Body(np.flatnonzero(chosen), self.anchor, self.numeric, np.flatnonzero(doubtful & ~chosen))

    def _between(self, before: Rows, after: Rows) -> list[int]:
        return [row for row in range(before[-1] + 1, after[0]) if self.live[row]]

    def _is_heading(self, row: int) -> bool:
        named = is_any(self.kinds[row, self.numeric], Kind.TEXT, Kind.MONTH)
        return bool(named.any() and named.mean() >= 0.5 and (self.kinds[row] != Kind.EMPTY).sum() > 1)

    def _continues(self, before: Rows, after: Rows, top: Rows | None = None) -> bool:
        """Whether two stretches are one table: nothing but remarks or the same header lies between them."""
        between = self._between(before, after)
        if self.single and len(after) == 1 and any(map(self.is_total, between)):
            return False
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

    def _rivals(self, stretches: list[Rows], first: int, last: int) -> list[Rows]:
        """The stretches that are left out although they look like the data. A large one is refused."""
        start = stretches[first][0]
        size = sum(map(len, stretches[first : last + 1]))
        rivals = [
            other
            for other in stretches[:first] + stretches[last + 1 :]
            if self.has_number[other].all()
            and (not self.dated or self._styles(other) & self._styles(stretches[first]))
        ]
        for other in rivals if not self.header_row else ():
            # Without dates, rows left out above would move every period.
            moves = not self.dated and other[0] < start and (self.kinds[other[-1]] == self.kinds[start]).all()
            if len(other) >= 2 and (moves or len(other) >= size / 4):
                one, two = sorted((other[0], start))
                raise InputError(
                    f"there seem to be two tables, with data from {self.grid.place(one)} and from "
                    f"{self.grid.place(two)}. Set `header_row` to the line of column names of the one you "
                    "want, or remove the text between them."
                )
        return rivals

    def _widened(self, end: int, direction: int) -> int:
        """Take in a neighbouring row whose date or number is merely mistyped, so that it is reported."""
        row = end + direction
        if not 0 <= row < len(self.live) or not self.live[row] or self.is_total(row):
            return end
        if direction < 0 and self.header_row is not None:
            return row if self.has_number[row] or self.single else end
        cell = self.grid.cells[row, self.anchor]
        digits = shape_of(cell).count("9")
        letters = sum(map(str.isalpha, cell))
        if not self.single and not (self.kinds[row, self.numeric] == Kind.NUMBER).any():
            return end
        if self.dated:
            return row if digits >= 4 and letters <= 3 else end
        valued = (self.kinds[row, self.numeric] == Kind.NUMBER).sum() == self.numeric.sum() - 1 > 0
        if direction < 0 < row and valued and self._is_heading(row - 1) and not time_role(cell):
            return (
                row if self.numeric[self.anchor] and cell and self.grid.cells[row - 1, self.anchor] else end
            )
        if kind_of(cell) == Kind.DATE or "_" in cell or (direction < 0 and not self.live[:row].any()):
            return end
        return row if len(cell) < 20 and (digits > letters or "9.9" in shape_of(cell)) else end

    def _keep_blank_lines(self, chosen: NDArray[np.bool_], start: int, stop: int) -> None:
        """In a lone column, an empty line is a gap: dropping it would shift every later period."""
        blank = (self.kinds[start:stop] == Kind.EMPTY).all(axis=1)
        double_spaced = len(blank) > 4 and not (np.diff(np.flatnonzero(chosen)) == 1).any()
        if not double_spaced:
            chosen[start:stop] |= blank
