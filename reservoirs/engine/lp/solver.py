"""A Program in HiGHS: scaled, solved, and solved again after small changes."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from reservoirs.engine.lp.expression import Expression
from reservoirs.engine.lp.program import Program
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats

_Status = highspy.HighsModelStatus
_TYPICAL = 100.0  # what a column's usual size is scaled to, so that HiGHS's tolerances are 10⁻⁹ of it
_ZERO = 1e-6  # of a scaled column or dual

# The program is scaled already, and steepest-edge weights cost more to set up than a warm start takes.
_ATTEMPTS: tuple[dict[str, str | int], ...] = (
    {
        "solver": "simplex",
        "presolve": "choose",
        "simplex_scale_strategy": 0,
        "simplex_dual_edge_weight_strategy": 1,
    },
    {
        "solver": "simplex",
        "presolve": "off",
        "simplex_scale_strategy": 2,
        "simplex_dual_edge_weight_strategy": -1,
    },
    {"solver": "ipm", "presolve": "choose"},
)


class SolverError(RuntimeError):
    """HiGHS gave neither an answer nor a proof that there is none."""


class Solver:
    """Maximises the sum of some expressions. After `solve`, `solution` and `value` are in the program's units."""

    def __init__(
        self,
        program: Program,
        objective: Iterable[Expression],
        basis: Any = None,
        extra: Iterable[Expression] = (),
    ) -> None:
        low, high, reference, size = (
            np.concatenate([[], *(c[part] for c in program.columns)]) for part in range(4)
        )
        self._scale = 2.0 ** np.round(np.log2(size / _TYPICAL))
        self._low, self._high, self._reference = (
            low / self._scale,
            high / self._scale,
            reference / self._scale,
        )
        self._pairs = np.hstack([np.zeros((2, 0), int), *program.pairs])
        self._squares = np.hstack([np.zeros((2, 0), int), *program.squares])
        self._binaries = False
        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        # Python sees Ctrl-C only while it runs, so long solves call back now and then.
        self._highs.cbMipInterrupt.subscribe(lambda _: None)
        if program.column_count > 20_000:
            self._highs.cbSimplexInterrupt.subscribe(lambda _: None)
            self._highs.cbIpmInterrupt.subscribe(lambda _: None)
        self._highs.addVars(len(low), self._low, self._high)
        self.aim_at(objective, extra)

        rows, columns, weights = (
            np.concatenate([np.zeros(0, int), *(e[part] for e in program.entries)]) for part in range(3)
        )
        cells, inverse = np.unique(rows * max(len(low), 1) + columns, return_inverse=True)
        rows, columns = np.divmod(cells, max(len(low), 1))
        weights = np.bincount(inverse, weights, len(cells)) * self._scale[columns]
        largest = np.zeros(program.row_count)
        np.maximum.at(largest, rows, np.abs(weights))
        self._row_scale = 2.0 ** np.round(np.log2(np.where(largest > 0, largest, program.volume / _TYPICAL)))
        row_low, row_high = (
            np.concatenate([[], *(r[part] for r in program.rows)]) / self._row_scale for part in (0, 1)
        )
        self._add_rows(row_low, row_high, rows, columns, weights / self._row_scale[rows])
        roots = self._squares[0]
        first_tangents = [self._high[roots] * share for share in (0.02, 0.08, 0.2, 0.45, 0.85)]
        for at in [*first_tangents, self._reference[roots]] if roots.size else ():
            self._add_tangents(np.arange(roots.size), at)
        if roots.size:
            # Near zero the tangents are level, and a deficit too small to count would be left in every step.
            self._add_tangents(np.arange(roots.size), np.full(roots.size, 4e-4), through_origin=True)
        self._shape = self._highs.getNumCol(), self._highs.getNumRow()
        if basis is not None and basis[0] == self._shape:
            self._highs.setBasis(basis[1])
        self.solution, self.value, self._x = np.zeros(0), 0.0, np.zeros(0)

    @property
    def pair_count(self) -> int:
        return int(self._pairs.shape[1])

    def basis(self) -> Any:
        """To start a like program from."""
        return self._shape, self._highs.getBasis()

    def aim_at(self, objective: Iterable[Expression], extra: Iterable[Expression] = ()) -> None:
        """`extra` terms are far larger or smaller than the rest, so they do not set the scale."""
        gains, self._offset, scales = np.zeros(len(self._scale)), 0.0, []
        for part in (objective, extra):
            for expression in part:
                self._offset += float(expression.constant.sum())
                for columns, weights in expression.terms:
                    np.add.at(gains, columns, weights * self._scale[columns])
            if (sizes := np.abs(gains[gains != 0])).size:
                scales.append(float(max(np.median(sizes), sizes.max() * 1e-4)))
        self._gain_scale = next(iter(scales), 1.0)
        self._highs.changeColsCost(len(gains), np.arange(len(gains)), -gains / self._gain_scale)

    def confine(self, column: Expression, low: Floats, high: Floats) -> None:
        indices = column.terms[0][0]
        ends = (
            np.clip(end / self._scale[indices], self._low[indices], self._high[indices])
            for end in (low, high)
        )
        self._highs.changeColsBounds(len(indices), indices, *ends)

    def solve(self, rounds: int = 60) -> bool:
        """Whether there is a solution. Squares get up to `rounds` of new tangents; `value` is a bound after each."""
        for _ in range(rounds):
            if not self._run():
                return False
            if not self.tighten():
                break
        return True

    def tighten(self) -> bool:
        """Add a tangent wherever a square is underestimated, and say whether there was any."""
        roots, squares = self._x[self._squares]
        loose = np.flatnonzero(roots**2 * self._square_factor(np.arange(len(roots))) - squares > 2e-7)
        if loose.size:
            self._add_tangents(loose, roots[loose])
        return bool(loose.size)

    def row_values(self, rows: Integers) -> Floats:
        """What one more unit on the right of those rows would add to the objective."""
        return np.asarray(0.0 - self._duals[rows] * self._gain_scale / self._row_scale[rows])

    def keep_optimal(self) -> None:
        """Fix all that the optimum depends on, so that another objective can only choose among ties."""
        found = self._found
        held = np.abs(found.col_dual) > _ZERO / 10
        held[self._squares.ravel()] = True
        columns = np.flatnonzero(held)
        self._highs.changeColsBounds(len(columns), columns, self._x[columns], self._x[columns])
        rows = np.flatnonzero(np.abs(found.row_dual) > _ZERO / 10)
        values = np.array(found.row_value)[rows]
        self._highs.changeRowsBounds(len(rows), rows, values, values)

    def dive(self, troublesome: NDArray[np.bool_] | None = None, contrary: bool = False) -> bool:
        """Solve, then settle each pair that is broken the way that the reference run has it, until none is.

        `troublesome` marks the pairs that broke before: they are settled at once, and it is kept up to date.
        Where the reference has both at zero, the smaller is closed or, if `contrary`, the larger.
        """
        troublesome = np.zeros(self.pair_count, bool) if troublesome is None else troublesome
        seen = self._reference[self._pairs]
        decided = seen.max(axis=0) > _ZERO  # where both are zero, the run could go either way
        self._close(troublesome & decided, seen[0] < seen[1])
        for attempt in range(12):
            if not self.solve():
                return False
            found = self._x[self._pairs]
            broken = found.min(axis=0) > _ZERO
            if not broken.any():
                break
            troublesome |= broken
            shares = found / self._high[self._pairs]
            self._close(
                broken | (attempt == 10),
                np.where(decided, seen[0] < seen[1], (shares[0] < shares[1]) != contrary),
            )
        return True

    def _close(self, pairs: NDArray[np.bool_], first: NDArray[np.bool_]) -> None:
        closed = np.unique(np.where(first, *self._pairs)[pairs])
        self._highs.changeColsBounds(len(closed), closed, *np.zeros((2, len(closed))))

    def solve_with_integers(self, seconds: float, start: bool) -> tuple[bool, float]:
        """Give each pair a binary. Returns whether a solution was found, and a bound (−inf if none exists)."""
        first, count = len(self._scale), self.pair_count
        binaries = first + np.arange(count)
        if not self._binaries:
            self._binaries = True
            every = np.arange(self._squares.shape[1])
            for share in (
                np.linspace(0, 1, 17) ** 2 if every.size else ()
            ):  # here, a new round is a whole new search
                self._add_tangents(every, share * self._high[self._squares[0]])
            self._highs.addVars(count, np.zeros(count), np.ones(count))
            self._highs.changeColsIntegrality(count, binaries, np.ones(count, np.uint8))
            for side, sign in enumerate((-1.0, 1.0)):  # a ≤ A z, and b ≤ B (1 − z)
                most = self._high[self._pairs[side]]
                columns = np.column_stack([self._pairs[side], binaries]).ravel()
                weights = np.column_stack([np.ones(count), sign * most]).ravel()
                self._add_rows(
                    np.full(count, -np.inf), most * side, np.arange(count).repeat(2), columns, weights
                )
        options = {
            "time_limit": seconds,
            "mip_rel_gap": 1e-8,
            "mip_abs_gap": 0.0,
            "mip_feasibility_tolerance": 1e-7,
        }
        for name, setting in options.items():
            self._highs.setOptionValue(name, setting)
        if start:
            seen = self._reference[self._pairs]
            self._highs.setSolution(count, binaries.astype(np.int32), (seen[0] > seen[1]).astype(float))
        self._highs.run()
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status == _Status.kInfeasible:
            return False, -np.inf
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if found:
            self._read()
        usable = status in (_Status.kOptimal, _Status.kTimeLimit)
        return found, self._offset - info.mip_dual_bound * self._gain_scale if usable else np.inf

    def _run(self) -> bool:
        if not len(self._scale):
            lp = self._highs.getLp()
            self.value, self._duals = self._offset, np.zeros(len(self._row_scale))
            return bool(max(lp.row_lower_, default=0) <= _ZERO and min(lp.row_upper_, default=0) >= -_ZERO)
        is_large_and_cold = len(self._scale) > 50_000 and not self._highs.getBasis().valid
        for options in (_ATTEMPTS[-1], *_ATTEMPTS[1:2]) if is_large_and_cold else _ATTEMPTS:
            for name, setting in options.items():
                self._highs.setOptionValue(name, setting)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == _Status.kOptimal:
                self._read()
                return True
            # Presolve can take round-off on a tight range for infeasibility, so that is asked twice.
            if (
                status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
                and options["presolve"] == "off"
            ):
                return False
            self._highs.clearSolver()
        raise SolverError(f"HiGHS stopped with the status '{self._highs.modelStatusToString(status)}'")

    def _read(self) -> None:
        self._found = found = self._highs.getSolution()
        self._x, self._duals = np.array(found.col_value)[: len(self._scale)], np.array(found.row_dual)
        self.solution = self._x * self._scale
        self.value = self._offset - self._highs.getInfo().objective_function_value * self._gain_scale

    def _square_factor(self, which: Integers) -> Floats:
        roots, squares = self._scale[self._squares[:, which]]
        return np.asarray(roots**2 / squares)

    def _add_tangents(self, which: Integers, at: Floats, through_origin: bool = False) -> None:
        factor, count = self._square_factor(which), len(which)
        weights = np.column_stack([-2 * factor * at, np.ones(count)]).ravel()
        columns = self._squares[:, which].T.ravel()
        self._add_rows(
            -factor * at**2 * (not through_origin),
            np.full(count, np.inf),
            np.arange(count).repeat(2),
            columns,
            weights,
        )

    def _add_rows(
        self, low: Floats, high: Floats, rows: Integers, columns: Integers, weights: Floats
    ) -> None:
        starts = np.searchsorted(rows, np.arange(len(low)))
        if (
            self._highs.addRows(len(low), low, high, len(weights), starts, columns, weights)
            == highspy.HighsStatus.kError
        ):
            raise SolverError("HiGHS refused the program's rows")
