"""PIQP: an interior-point method for quadratic programs, whose time grows only in step with the record."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from reservoirs.engine.lp.matrix import Answer, Matrix
from reservoirs.engine.lp.reduction import NoSolutionError, reduced

_UNLIMITED = 1e8  # a scaled bound that stands for none
_LINEAR_WEIGHT = 0.01  # of the costs. Prices add up along a record, and PIQP slows down where they are large

_SETTINGS = {
    "eps_abs": 1e-8,
    "eps_rel": 1e-11,
    "eps_duality_gap_abs": 1e-9,
    "eps_duality_gap_rel": 1e-10,
    "max_iter": 150,
    "preconditioner_iter": 0,  # the program is scaled already
}


def through_interior(matrix: Matrix) -> Answer | None:
    """None if it did not converge, which proves nothing. Of tied solutions it gives one in the middle."""
    try:
        smaller, restore = reduced(matrix)
    except NoSolutionError:
        return None
    answer = _piqp(smaller) if len(smaller.cost) else Answer(np.zeros(0), np.zeros(0))
    if answer is None:
        return None
    x, prices = restore(answer)
    return Answer(np.clip(x, matrix.low, matrix.high), prices)


def _piqp(matrix: Matrix) -> Answer | None:
    equal = matrix.row_low == matrix.row_high
    solver: Any = piqp.SparseSolver()
    for name, setting in _SETTINGS.items():
        setattr(solver.settings, name, setting)
    weight = 1.0 if matrix.curvature.any() else _LINEAR_WEIGHT
    solver.settings.eps_duality_gap_abs *= weight
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(2 * matrix.curvature)),
        matrix.cost * weight,
        sparse.csc_matrix(matrix.rows[equal]),
        matrix.row_low[equal],
        sparse.csc_matrix(matrix.rows[~equal]),
        matrix.row_low[~equal],
        matrix.row_high[~equal],
        np.where(matrix.low > -_UNLIMITED, matrix.low, -np.inf),
        np.where(matrix.high < _UNLIMITED, matrix.high, np.inf),
    )
    status, info = solver.solve(), solver.result.info
    # Round-off can keep it a hair from its tolerances. Bounds come from the prices, so they do not suffer.
    is_near = info.primal_res < 1e-8 and info.dual_res < 1e-5 and info.duality_gap_rel < 1e-7
    if status != piqp.PIQP_SOLVED and not is_near:
        return None
    found, prices = solver.result, np.zeros(len(equal))
    prices[equal], prices[~equal] = -found.y, found.z_l - found.z_u
    return Answer(np.clip(found.x, matrix.low, matrix.high), prices / weight)
