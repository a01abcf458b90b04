"""PIQP: an interior-point method for quadratic programs, whose time grows only in step with the record."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from reservoirs.engine.lp.matrix import Answer, Matrix

_SETTINGS = {
    "eps_abs": 1e-9,
    "eps_rel": 1e-11,
    "eps_duality_gap_abs": 1e-9,
    "eps_duality_gap_rel": 1e-11,
    "max_iter": 150,
}


def through_interior(matrix: Matrix) -> Answer | None:
    """None if it did not converge, which proves nothing. Of tied solutions it gives one in the middle."""
    free = matrix.low < matrix.high
    x, prices = np.where(free, 0.0, matrix.low), np.zeros(len(matrix.row_low))
    rows, given = matrix.rows[:, free], matrix.rows @ x
    low, high = matrix.row_low - given, matrix.row_high - given
    used = np.diff(rows.indptr) > 0
    if not free.any() or (low[~used] > 1e-7).any() or (high[~used] < -1e-7).any():
        return None
    equal, ranged = used & (low == high), used & (low < high) & (np.isfinite(low) | np.isfinite(high))
    solver: Any = piqp.SparseSolver()
    for name, setting in _SETTINGS.items():
        setattr(solver.settings, name, setting)
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(2 * matrix.curvature[free])),
        matrix.cost[free],
        sparse.csc_matrix(rows[equal]),
        low[equal],
        sparse.csc_matrix(rows[ranged]),
        low[ranged],
        high[ranged],
        matrix.low[free],
        matrix.high[free],
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    found = solver.result
    x[free], prices[equal], prices[ranged] = found.x, -found.y, found.z_l - found.z_u
    return Answer(np.clip(x, matrix.low, matrix.high), prices)
