"""The best so far and its history, as values that are replaced whole so that no interrupt can split them."""

import math
from typing import NamedTuple

import numpy as np

from optimizers.protocol import Floats
from optimizers.result import History, Result


class Best(NamedTuple):
    """The best candidate, and how many entries of the list of improvements lead up to it."""

    x: Floats
    fun: float
    violation: float
    improvements: list[tuple[int, float, float]]
    length: int

    @classmethod
    def loaded(cls, x: Floats, table: Floats) -> "Best":
        """Undo `table`. With no rows there is no best yet."""
        rows = [(int(nfev), float(fun), float(violation)) for nfev, fun, violation in table]
        _, fun, violation = rows[-1] if rows else (0, math.nan, math.nan)
        return cls(x, fun, violation, rows, len(rows))

    def improved(self, nfev: int, x: Floats, fun: float, violation: float) -> "Best":
        """The next best. The two share one list, and this one stays true, since it reads only `length`."""
        fun = float(fun)
        violation = max(float(violation), 0.0)
        self.improvements[self.length :] = [(nfev, fun, violation)]
        return Best(x.copy(), fun, violation, self.improvements, self.length + 1)

    def table(self) -> Floats:
        """Evaluations, objective and violation, one improvement a row."""
        return np.array(self.improvements[: self.length], dtype=np.float64).reshape(-1, 3)

    def history(self, nfev: int) -> History:
        """Each improvement, and the last point."""
        rows = self.table()
        if len(rows) and rows[-1, 0] < nfev:
            rows = np.vstack([rows, (nfev, self.fun, self.violation)])
        evaluations, objective, violation = rows.T.copy()
        return History(evaluations.astype(np.int64), objective, violation)

    def result(self, nfev: int, done: bool, seed: int) -> Result:
        """What a search that has spent `nfev` evaluations hands back."""
        if not nfev:
            raise ValueError("nothing has been evaluated yet; call step() first")
        if not self.length:
            raise ValueError(
                f"the objective or a constraint was NaN at all {nfev} points tried; "
                "check the function, or narrow the bounds to where it is defined"
            )
        failure = ""
        if self.violation > 0:
            failure = f" and found no feasible point (least violation {self.violation:g})"
        elif self.fun == math.inf:
            failure = " and found no feasible point with a finite objective"
        message = f"{'Used all' if done else 'Stopped after'} {nfev} evaluations{failure}."
        history = self.history(nfev)
        return Result(self.x.copy(), self.fun, self.violation, nfev, not failure, message, seed, history)
