"""A Program, scaled and given to whichever solver suits it, and solved again after small changes."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from reservoirs.core.lp.expression import Expression
from reservoirs.core.lp.interior import through_interior
from reservoirs.core.lp.matrix import Answer, Matrix, SolverError
from reservoirs.core.lp.program import Program
from reservoirs.core.lp.simplex import Allowance, Simplex
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats

__all__ = ["Solver", "SolverError"]

_TYPICAL = 100.0  # what a column's usual size is scaled to, so that HiGHS's tolerances are 10⁻⁹ of it
_ZERO = 1e-6  # of a scaled column or dual
_FAINT = 1e-4  # a scaled cost
_SMALL_ROOT = 1e-3  # scaled. An interior point leaves up to this much where the optimum has none


class Solver:
    """Maximises the sum of some expressions. After `solve`, `solution` and `value` are in the program's units.

    Squares that are only in the objective are exact. Those that a row holds are stood in for by tangents.
    """

    def __init__(
        self,
        program: Program,
        objective: Iterable[Expression],
        basis: Any = None,
        extra: Iterable[Expression] = (),
    ) -> None:
        low, high, reference = (
            np.concatenate([[], *(c[part] for c in program.columns)]) for part in range(3)
        )
        self._magnifies = not program.chorded  # the nearest chords are small by design
        size = np.concatenate([[], *(_size(*c) if self._magnifies else c[3] for c in program.columns)])
        self._scale = 2.0 ** np.round(np.log2(size / _TYPICAL))
        self._low, self._high, self._reference = (part / self._scale for part in (low, high, reference))
        self._pairs = np.hstack([np.zeros((2, 0), int), *program.pairs])
        self._roots, self._squares = np.hstack([np.zeros((2, 0), int), *program.squares])
        self._square_factor = self._scale[self._roots] ** 2 / self._scale[self._squares]
        rows, self._row_scale = _scaled_rows(program, self._scale)
        ends = (np.concatenate([[], *(r[part] for r in program.rows)]) / self._row_scale for part in (0, 1))
        self._matrix = Matrix(np.zeros(len(low)), np.zeros(len(low)), self._low, self._high, rows, *ends)
        self._simplex = Simplex(basis)
        self._has_tangents = False
        self._has_branched = False
        self._is_long = program.is_long
        self._hull_rows = np.concatenate([np.zeros(0, int), *program.hull_rows])
        self.aim_at(objective, extra)
        if np.isin(self._squares, rows.indices).any():
            self._start_tangents()
        self.solution = np.zeros(0)
        self.value = 0.0
        self._x = np.zeros(0)

    @property
    def pair_count(self) -> int:
        return int(self._pairs.shape[1])

    @property
    def bound(self) -> float:
        """What the last solve's prices prove that no solution exceeds, however inexact that solve was."""
        least = max(map(self._priced.least_cost, (self._prices, 0 * self._prices)))
        return self._offset - least * self._gain_scale

    def basis(self) -> Any:
        """To start a like program from."""
        return self._simplex.basis()

    def aim_at(self, objective: Iterable[Expression], extra: Iterable[Expression] = ()) -> None:
        """`extra` terms are far larger or smaller than the rest, so they do not set the scale."""
        gains = np.zeros(len(self._scale))
        self._offset = 0.0
        scales = []
        moves = self._high > self._low
        faintest = np.inf
        for part in (objective, extra):
            for expression in part:
                self._offset += float(expression.constant.sum())
                for columns, weights in expression.terms:
                    np.add.at(gains, columns, scaled := weights * self._scale[columns])
                    if (
                        self._magnifies
                        and part is objective
                        and (most := np.abs(scaled[moves[columns]]).max(initial=0.0))
                    ):
                        faintest = min(faintest, most)
            if (sizes := np.abs(gains[(gains != 0) & moves])).size:
                scale = float(max(np.median(sizes), sizes.max() * 1e-4))
                # A part of the objective that is far below the rest would be lost in the solver's tolerance.
                scales.append(
                    max(faintest * 100, sizes.max() * 1e-14) if faintest < _FAINT * scale else scale
                )
        self._gain_scale = next(iter(scales), 1.0)
        self._sees_all = faintest >= _FAINT * self._gain_scale
        self._matrix = replace(
            self._matrix, cost=-gains / self._gain_scale, faintest_cost=min(faintest / self._gain_scale, 1.0)
        )

    def confine(self, column: Expression, low: Floats, high: Floats) -> None:
        indices = column.terms[0][0]
        ends = (
            np.clip(end / self._scale[indices], self._low[indices], self._high[indices])
            for end in (low, high)
        )
        self._matrix = _bounded(self._matrix, indices, *ends)

    def solve(self, rounds: int = 60) -> bool:
        """Whether there is a solution. Tangents, if there are any, get up to `rounds` of new ones."""
        if not self._has_tangents and self._solve_through_interior():
            return True
        if self._matrix.cost[self._squares].any():
            self._start_tangents()
        for _ in range(rounds):
            if (answer := self._simplex.solve(self._matrix)) is None:
                return False
            self._take(self._matrix, answer)
            if not self.tighten():
                break
        return True

    def _solve_through_interior(self) -> bool:
        """Whether that was called for, and succeeded."""
        pressed = self._matrix.cost[self._squares]
        if (pressed < 0).any() or not (pressed.any() or self._is_long):
            return False
        cost = self._matrix.cost.copy()
        curvature = np.zeros(len(self._scale))
        cost[self._squares] = 0.0
        curvature[self._roots] = pressed * self._square_factor
        matrix = _bounded(replace(self._matrix, cost=cost, curvature=curvature), self._squares, 0.0, 0.0)
        if (answer := through_interior(matrix)) is None:
            return False
        self._take(matrix, answer)
        if not self._is_long:
            linear = _linear_around(matrix, answer.x)
            if (vertex := self._simplex.solve(linear)) is not None:
                self._take(matrix, answer._replace(x=vertex.x))
                self._face = linear, vertex
        return True

    def _take(self, matrix: Matrix, answer: Answer) -> None:
        self._priced = matrix
        self._prices = answer.prices
        self._face = (matrix, answer)
        self.value = self._offset - matrix.cost_of(answer.x) * self._gain_scale
        self._x = answer.x.copy()
        if not self._has_tangents:
            self._x[self._squares] = self._x[self._roots] ** 2 * self._square_factor
        self.solution = self._x * self._scale

    def tighten(self) -> bool:
        """Add a tangent wherever a square is underestimated, and say whether there was any."""
        roots = self._x[self._roots]
        loose = np.flatnonzero(roots**2 * self._square_factor - self._x[self._squares] > 2e-7)
        if loose.size:
            self._add_tangents(loose, roots[loose])
        return bool(loose.size)

    def row_values(self, rows: Integers) -> Floats:
        """What one more unit on the right of those rows would add to the objective."""
        return np.asarray(0.0 - self._prices[rows] * self._gain_scale / self._row_scale[rows])

    def keep_optimal(self) -> None:
        """Fix all that the optimum depends on, so that another objective can only choose among ties."""
        matrix, answer = self._face
        x = self._x
        reduced = matrix.reduced_costs(answer)
        sums = matrix.rows @ answer.x
        known = len(answer.prices)
        # At an interior point nothing is quite zero: a bound binds where its price exceeds the room left.
        room = np.where(reduced > 0, answer.x - matrix.low, matrix.high - answer.x)
        held = np.abs(reduced) > np.maximum(room, _ZERO / 10)
        held[self._roots[self._priced.cost[self._squares] + self._priced.curvature[self._roots] > 0]] = True
        held[self._squares] = held[self._roots] if self._has_tangents else False
        room = np.where(answer.prices > 0, sums - matrix.row_low, matrix.row_high - sums)
        binding = np.flatnonzero(np.abs(answer.prices) > np.maximum(room, _ZERO / 10))
        low = self._matrix.row_low.copy()
        high = self._matrix.row_high.copy()
        levels = np.clip(sums, low[:known], high[:known])[binding]
        high[self._hull_rows if self._is_long else []] = np.inf  # they cost much, and decide no ties
        low[binding] = high[binding] = levels
        self._matrix = _bounded(replace(self._matrix, row_low=low, row_high=high), held, x[held], x[held])

    def dive(
        self,
        troublesome: NDArray[np.bool_] | None = None,
        contrary: bool = False,
        will_do: Callable[[], bool] = bool,
    ) -> bool:
        """Solve, then settle each pair that is broken the way that the reference run has it, until none is.

        `troublesome` marks the pairs that broke before: they are settled at once, and it is kept up to date.
        Where the reference has both at zero, the smaller is closed or, if `contrary`, the larger.
        It ends early on a solution that `will_do` in spite of its broken pairs.
        """
        troublesome = np.zeros(self.pair_count, bool) if troublesome is None else troublesome
        seen = self._reference[self._pairs]
        decided = seen.max(axis=0) > _ZERO  # where both are zero, the run could go either way
        self._close(troublesome & decided, seen[0] < seen[1])
        for attempts_left in reversed(range(3 if self._is_long else 12)):
            if not self.solve():
                return False
            found = self._x[self._pairs]
            broken = found.min(axis=0) > _ZERO
            if not broken.any() or will_do():
                break
            troublesome |= broken
            shares = found / self._high[self._pairs]
            self._close(
                broken | (attempts_left == 1),
                np.where(decided, seen[0] < seen[1], (shares[0] < shares[1]) != contrary),
            )
        return True

    def _close(self, pairs: NDArray[np.bool_], first: NDArray[np.bool_]) -> None:
        self._matrix = _bounded(self._matrix, np.where(first, *self._pairs)[pairs], 0.0, 0.0)

    def solve_with_integers(self, allowance: Allowance, start: bool) -> tuple[bool, float]:
        """Give each pair a binary. Returns whether a solution was found, and a bound (−inf if none exists)."""
        if not self._has_branched:  # here, a new round of tangents is a whole new search
            self._has_branched, every = True, np.arange(len(self._roots))
            self._start_tangents()
            for share in np.linspace(0, 1, 17) ** 2:
                self._add_tangents(every, share * self._high[self._roots])
        seen = self._reference[self._pairs]
        x, least = Simplex().branch(
            self._with_binaries(),
            self.pair_count,
            (seen[0] > seen[1]).astype(float) if start else None,
            -self._offset / self._gain_scale,
            allowance,
        )
        if x is not None:
            self._take(self._matrix, Answer(x[: len(self._scale)], np.zeros(len(self._matrix.row_low))))
        return x is not None, -least * self._gain_scale if self._sees_all or least == np.inf else np.inf

    def _with_binaries(self) -> Matrix:
        """For each pair, a ≤ A z and b ≤ B (1 − z)."""
        old = self._matrix
        count = self.pair_count
        width = len(self._scale) + self.pair_count
        none = np.zeros(count)
        binaries = np.arange(len(self._scale), width)
        matrix = Matrix(
            np.append(old.cost, none),
            np.zeros(width),
            np.append(old.low, none),
            np.append(old.high, none + 1),
            sparse.hstack([old.rows, sparse.csr_array((len(old.row_low), count))], format="csr"),
            old.row_low,
            old.row_high,
        )
        for side, sign in enumerate((-1.0, 1.0)):
            most = self._high[self._pairs[side]]
            matrix = matrix.with_rows(
                _two_term_rows(self._pairs[side], binaries, sign * most, width), none - np.inf, most * side
            )
        return matrix

    def _start_tangents(self) -> None:
        if self._has_tangents or not self._roots.size:
            return
        self._has_tangents, every = True, np.arange(self._roots.size)
        for share in (0.02, 0.08, 0.2, 0.45, 0.85):
            self._add_tangents(every, self._high[self._roots] * share)
        self._add_tangents(every, self._reference[self._roots])
        # Near zero the tangents are level, and a deficit too small to count would be left in every step.
        self._add_tangents(every, np.full(every.size, 4e-4), through_origin=True)

    def _add_tangents(self, which: Integers, at: Floats, through_origin: bool = False) -> None:
        if which.size:
            factor = self._square_factor[which]
            rows = _two_term_rows(
                self._squares[which], self._roots[which], -2 * factor * at, len(self._scale)
            )
            low = -factor * at**2 * (not through_origin)
            self._matrix = self._matrix.with_rows(rows, low, np.full(which.size, np.inf))


def _size(low: Floats, high: Floats, value: Floats, size: Floats) -> Floats:
    """As it was declared, unless the column stays far below that, as at a pond beside a sea."""
    reach = np.abs([low, high]).max(initial=0.0)
    return np.where((reach > 1e-13 * size) & (reach < 1e-3 * size), reach, size)


def _scaled_rows(program: Program, scale: Floats) -> tuple[Any, Floats]:
    """Each row over the scaled columns, divided by about its largest weight; and those divisors."""
    row, column, weights = (
        np.concatenate([np.zeros(0, int), *(e[part] for e in program.entries)]) for part in range(3)
    )
    rows = sparse.csr_array(
        (weights * scale[column.astype(int)], (row, column)), (program.row_count, len(scale))
    )
    rows.eliminate_zeros()
    owner = np.arange(program.row_count).repeat(np.diff(rows.indptr))
    largest = np.zeros(program.row_count)
    np.maximum.at(largest, owner, np.abs(rows.data))
    divisors = 2.0 ** np.round(np.log2(np.where(largest > 0, largest, program.volume / _TYPICAL)))
    rows.data /= divisors[owner]
    return rows, np.asarray(divisors, float)


def _two_term_rows(first: Integers, second: Integers, weights: Floats, width: int) -> Any:
    """Each is a column of `first`, plus a weight times a column of `second`."""
    cells = np.tile(np.arange(len(first)), 2), np.append(first, second)
    return sparse.csr_array((np.append(np.ones(len(first)), weights), cells), (len(first), width))


def _bounded(matrix: Matrix, columns: NDArray[Any], low: Floats | float, high: Floats | float) -> Matrix:
    matrix = replace(matrix, low=matrix.low.copy(), high=matrix.high.copy())
    matrix.low[columns] = low
    matrix.high[columns] = high
    return matrix


def _linear_around(matrix: Matrix, x: Floats) -> Matrix:
    """The linear program whose solutions are the quadratic one's: what is squared has only one best value.

    What is nearly zero there is pressed to zero, which an interior point comes near only slowly.
    """
    roots = np.flatnonzero(matrix.curvature)
    at = x[roots]
    cost = matrix.cost.copy()
    small = np.abs(at) < _SMALL_ROOT
    cost[roots] += 2 * matrix.curvature[roots] * np.where(small, np.copysign(10 * _SMALL_ROOT, at), at)
    ends = np.where(small, np.minimum(at, 0), at), np.where(small, np.maximum(at, 0), at)
    linear = replace(matrix, cost=cost, curvature=np.zeros(len(x)))
    return _bounded(linear, roots, *(np.clip(end, matrix.low[roots], matrix.high[roots]) for end in ends))
