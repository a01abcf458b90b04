"""PIQP: an interior-point method for quadratic programs, whose time grows only in step with the record."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from reservoirs.core.child_python import ENDED, ChildPython, Pipes
from reservoirs.core.lp.clock import check_time, seconds_to_finish
from reservoirs.core.lp.matrix import Answer, Matrix
from reservoirs.core.lp.reduction import NoSolutionError, reduced

_UNLIMITED = 1e8  # a scaled bound that stands for none
# Of the faintest cost. Prices add up along a record, and PIQP slows down where they are large. Far below, it stalls.
_LINEAR_WEIGHT = 0.01
_MOST_IN_PROCESS = 500_000  # entries, which take PIQP a few seconds
_ENTRIES_A_SECOND = 30_000  # that it gets through where it is slow
_MANY_COLUMNS = 80_000  # beyond which the last digits are not worth ten times the work by the simplex method
_MOST_FILL = 50  # times the entries, to which another factorization may grow them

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
    if (answer := _solved(smaller)) is None:
        return None
    x, prices = restore(answer)
    return Answer(np.clip(x, matrix.low, matrix.high), prices)


def _apart(matrix: Matrix) -> Answer | None:
    """PIQP holds Python's lock to its end, which stops Ctrl-C, a progress bar and the clock. So it gets a process."""
    with closing(ChildPython(_serve)) as child, ThreadPoolExecutor(1) as thread:

        def ask() -> Answer | None:
            child.pipes.send(matrix)
            answer: Answer | None = child.pipes.receive()
            return answer

        try:
            exchange = thread.submit(ask)
            while not wait([exchange], 0.1).done:  # on Windows, Ctrl-C does not end a longer wait
                check_time()
        finally:
            child.kill()
    return exchange.result()


def _serve(parent: Pipes) -> None:
    matrix = parent.receive()
    with suppress(Exception):  # the parent then solves it itself, and meets the error there
        parent.send(_piqp(matrix))


def _solved(matrix: Matrix) -> Answer | None:
    if not len(matrix.cost):
        return Answer(np.zeros(0), np.zeros(0))
    check_time()
    # PIQP cannot be told the time, so a solve that may outlast it is one that can be killed.
    if matrix.rows.nnz > min(_MOST_IN_PROCESS, _ENTRIES_A_SECOND * max(seconds_to_finish(), 1.0)):
        with suppress(*ENDED):
            return _apart(matrix)
    return _piqp(matrix)


def _piqp(matrix: Matrix, is_retry: bool = False) -> Answer | None:
    equal = matrix.row_low == matrix.row_high
    solver: Any = piqp.SparseSolver()
    for name, setting in _SETTINGS.items():
        setattr(solver.settings, name, setting)
    if is_retry:
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
    weight = 1.0 if matrix.curvature.any() else _LINEAR_WEIGHT / matrix.faintest_cost
    solver.settings.eps_duality_gap_abs *= weight * max(len(matrix.cost) / 50_000, 1)  # round-off adds up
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
    status = solver.solve()
    info = solver.result.info
    # Round-off can keep it a hair from its tolerances. Bounds come from the prices, so they do not suffer.
    is_near = info.primal_res < 1e-8 and info.dual_res < 1e-5 and info.duality_gap_rel < 1e-7
    if len(matrix.cost) > _MANY_COLUMNS:
        is_near |= info.primal_res < 1e-5 and info.dual_res < 1e-5 and info.duality_gap_rel < 1e-5
    if status != piqp.PIQP_SOLVED and not is_near:
        # Where only the prices would not settle, another factorization mostly helps, and costs less than the simplex.
        # It multiplies each inequality by itself, so one row that sums the whole record would fill the memory.
        fill = np.square(np.diff(matrix.rows.indptr)[~equal], dtype=float).sum()
        can_retry = not is_retry and info.primal_res < 1e-6 and fill <= _MOST_FILL * matrix.rows.nnz
        return _piqp(matrix, is_retry=True) if can_retry else None
    found = solver.result
    prices = np.zeros(len(equal))
    prices[equal] = -found.y
    prices[~equal] = found.z_l - found.z_u
    return Answer(np.clip(found.x, matrix.low, matrix.high), prices / weight)
