"""HiGHS: vertices of linear programs, from the last basis where there is one, and integer searches."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any

import highspy
import numpy as np

from reservoirs.core.lp.clock import TimeIsUpError, check_time, seconds_left, seconds_to_finish
from reservoirs.core.lp.matrix import Answer, Matrix, SolverError
from reservoirs.core.quantities.timeline import Floats

_Status = highspy.HighsModelStatus
_MANY_COLUMNS = 50_000  # from here, a cold start is quicker through the interior
_FEW_COLUMNS = 5_000  # up to here, a solve is over before Ctrl-C is missed
_USUAL_WORK = 1.5e6  # of an integer search, as the matrix's entries × its rounds
_NODES_A_ROUND = 10
_FEWEST_ROUNDS = 8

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

# A forked process would wait for ever on HiGHS's pool of threads, which it inherits without the threads.
# So the pool is ended before a fork, and the next solve on either side starts a new one.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))
    highspy.Highs.resetGlobalScheduler(False)  # this may be such a process already


@dataclass
class Allowance:
    """What integer searches may still spend."""

    work: float = 1.0  # 1 is some seconds' worth
    gap: float = 0.0

    def affords(self, entries: int) -> bool:
        """Whether a search of a matrix with that many can get anywhere."""
        return self.work * _USUAL_WORK >= _FEWEST_ROUNDS * entries


class Simplex:
    """Solves one Matrix after another. Each may change costs and bounds, and add rows, but has no curvature."""

    def __init__(self, basis: Any = None) -> None:
        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._loaded: Matrix | None = None
        self._basis = basis

    def basis(self) -> Any:
        """To start a like program from."""
        return self._loaded and (self._loaded.rows.shape, self._highs.getBasis())

    def solve(self, matrix: Matrix) -> Answer | None:
        """None if there is no solution."""
        highs = self._highs
        columns = len(matrix.cost)
        if not columns:
            holds = (matrix.row_low <= 1e-6).all() and (matrix.row_high >= -1e-6).all()
            return Answer(np.zeros(0), np.zeros(len(matrix.row_low))) if holds else None
        self._load(matrix)
        callbacks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt) if columns > _FEW_COLUMNS else ()
        is_large_and_cold = columns > _MANY_COLUMNS and not highs.getBasis().valid
        for options in (_ATTEMPTS[-1], *_ATTEMPTS[1:2]) if is_large_and_cold else _ATTEMPTS:
            status = self._run(options, callbacks)
            if status == _Status.kTimeLimit:
                raise TimeIsUpError
            if status == _Status.kOptimal:
                found = highs.getSolution()
                return Answer(np.array(found.col_value), np.array(found.row_dual))
            # Presolve can take round-off on a tight range for infeasibility, so that is asked twice.
            if (
                status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
                and options["presolve"] == "off"
            ):
                return None
            highs.clearSolver()
        raise SolverError(f"HiGHS stopped with the status '{highs.modelStatusToString(status)}'")

    def branch(
        self, matrix: Matrix, binaries: int, start: Floats | None, offset: float, allowance: Allowance
    ) -> tuple[Floats | None, float]:
        """With the last columns 0 or 1: the best solution found, and a bound on cost + offset (inf if none exists)."""
        highs = self._highs
        which = np.arange(len(matrix.cost) - binaries, len(matrix.cost), dtype=np.int32)
        self._load(matrix)
        highs.changeObjectiveOffset(offset)
        highs.changeColsIntegrality(binaries, which, np.ones(binaries, np.uint8))
        if start is not None:
            highs.setSolution(binaries, which, start)
        options = {
            "time_limit": seconds_left(),
            "mip_rel_gap": max(allowance.gap / (1 + allowance.gap), 1e-8),
            "mip_abs_gap": 0.0,
            "mip_feasibility_tolerance": 1e-7,
        }
        cost = (matrix.rows.nnz + 500) / _USUAL_WORK
        work = allowance.work
        calls = count(1)

        def is_spent(state: Any) -> bool:
            """HiGHS calls back at the same points of its search on every run, so its calls measure work."""
            allowance.work = work - cost * (next(calls) + state.mip_node_count / _NODES_A_ROUND)
            return bool(allowance.work <= 0)

        status = self._run(options, (highs.cbMipInterrupt,), is_spent)
        info = highs.getInfo()
        if status == _Status.kInfeasible:
            return None, np.inf
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        usable = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt)
        return np.array(
            highs.getSolution().col_value
        ) if found else None, info.mip_dual_bound if usable else -np.inf

    def _run(
        self,
        options: dict[str, Any],
        callbacks: tuple[Any, ...],
        is_spent: Callable[[Any], bool] = lambda _: False,
    ) -> Any:
        check_time()
        # HiGHS counts its limit from its first run, not from this one.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds_to_finish())
        for name, setting in options.items():
            self._highs.setOptionValue(name, setting)
        with _interruptible(callbacks, is_spent):
            self._highs.run()
        return self._highs.getModelStatus()

    def _load(self, matrix: Matrix) -> None:
        highs = self._highs
        old = self._loaded
        every = np.arange(len(matrix.cost))
        known = 0 if old is None else len(old.row_low)
        if old is None:
            highs.addVars(len(every), matrix.low, matrix.high)
        else:
            moved = np.flatnonzero((matrix.low != old.low) | (matrix.high != old.high))
            highs.changeColsBounds(len(moved), moved, matrix.low[moved], matrix.high[moved])
            moved = np.flatnonzero(
                (matrix.row_low[:known] != old.row_low) | (matrix.row_high[:known] != old.row_high)
            )
            highs.changeRowsBounds(len(moved), moved, matrix.row_low[moved], matrix.row_high[moved])
        if old is None or old.cost is not matrix.cost:
            highs.changeColsCost(len(every), every, matrix.cost)
        if known < len(matrix.row_low):
            rows = matrix.rows[known:]
            low = matrix.row_low[known:]
            high = matrix.row_high[known:]
            status = highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
            if status == highspy.HighsStatus.kError:
                raise SolverError("HiGHS refused the program's rows")
        if old is None and self._basis and self._basis[0] == matrix.rows.shape:
            highs.setBasis(self._basis[1])
        self._loaded = matrix


@contextmanager
def _interruptible(callbacks: tuple[Any, ...], is_spent: Callable[[Any], bool]) -> Iterator[None]:
    """Python sees Ctrl-C only in a callback, and HiGHS may swallow what is raised there. So it is raised after."""
    handler: Any = signal.getsignal(signal.SIGINT)
    listens = callbacks and callable(handler) and threading.current_thread() is threading.main_thread()
    raised: list[BaseException] = []

    def keep(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)

    def stop_if_due(event: Any) -> None:
        event.interrupt(bool(raised) or is_spent(event.data_out))

    if listens:
        signal.signal(signal.SIGINT, keep)
    try:
        for callback in callbacks:
            callback.subscribe(stop_if_due)
        yield
    finally:
        if listens:
            signal.signal(signal.SIGINT, handler)
        for callback in callbacks:
            callback.unsubscribe(stop_if_due)
    if raised:
        raise raised[0]
