"""A program as the arrays that every solver takes, and the bound that any set of prices proves."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reservoirs.core.quantities.timeline import Floats

_ROUND_OFF = 1e-14  # of a sum, as a share of its terms


class SolverError(RuntimeError):
    """A solver gave neither an answer nor a proof that there is none."""


class Answer(NamedTuple):
    x: Floats
    prices: Floats  # what one more unit on the right of each row would add to the cost


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise Σ cost x + curvature x², with low ≤ x ≤ high and row_low ≤ rows @ x ≤ row_high."""

    cost: Floats
    curvature: Floats
    low: Floats
    high: Floats
    rows: Any  # a sparse array, by rows
    row_low: Floats
    row_high: Floats
    faintest_cost: float = 1.0  # of the parts of the objective that must count

    def with_rows(self, rows: Any, low: Floats, high: Floats) -> "Matrix":
        return replace(
            self,
            rows=sparse.vstack([self.rows, rows], format="csr"),
            row_low=np.append(self.row_low, low),
            row_high=np.append(self.row_high, high),
        )

    def cost_of(self, x: Floats) -> float:
        return float(((self.cost + self.curvature * x) * x).sum())

    def reduced_costs(self, answer: Answer) -> Floats:
        return np.asarray(self.cost + 2 * self.curvature * answer.x - self.rows.T @ answer.prices)

    def least_cost(self, prices: Floats) -> float:
        """The Lagrangian bound. It holds for any prices, so it does not rest on a solver's tolerances."""
        side = np.where(prices > 0, self.row_low, self.row_high)
        prices, side = (np.where(np.isfinite(side), part, 0.0) for part in (prices, side))
        slope = self.cost - self.rows.T @ prices
        slope[np.abs(slope) <= _ROUND_OFF * (abs(self.rows).T @ np.abs(prices))] = 0.0
        x = np.where(slope > 0, self.low, np.where(slope < 0, self.high, 0.0))
        curved = self.curvature > 0
        x[curved] = np.clip(
            -slope[curved] / (2 * self.curvature[curved]), self.low[curved], self.high[curved]
        )
        return float((prices * side).sum() + ((slope + self.curvature * x) * x).sum())
