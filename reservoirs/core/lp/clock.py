"""The time that the solvers have left. It holds for every solve inside a block, however deep."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import monotonic

from reservoirs.core.lp.matrix import SolverError

# When no more work is begun, and when a solver that is at work is stopped.
_deadlines: ContextVar[tuple[float, float]] = ContextVar("deadlines", default=(inf, inf))


class TimeIsUpError(SolverError):
    def __init__(self, message: str = "the time limit came first") -> None:
        super().__init__(message)


@contextmanager
def solving_for(seconds: float | None, grace: float) -> Iterator[None]:
    """Within the `grace` after those seconds, a solve may still finish."""
    soft, hard = _deadlines.get()
    end = inf if seconds is None else monotonic() + seconds
    token = _deadlines.set((min(soft, end), min(hard, end + grace)))
    try:
        yield
    finally:
        _deadlines.reset(token)


@contextmanager
def off_the_clock() -> Iterator[None]:
    """For compiling, which a first run must not pay for with its answer."""
    started = monotonic()
    yield
    soft, hard = _deadlines.get()
    _deadlines.set((soft + monotonic() - started, hard + monotonic() - started))


def keep_back(seconds: float) -> None:
    """For work that must follow the solves of this block. They end that much sooner, and get no grace."""
    soft, _ = _deadlines.get()
    _deadlines.set((soft - seconds, soft - seconds))


def seconds_left() -> float:
    return max(_deadlines.get()[0] - monotonic(), 0.0)


def seconds_to_finish() -> float:
    return max(_deadlines.get()[1] - monotonic(), 0.0)


def check_time() -> None:
    if not seconds_to_finish():
        raise TimeIsUpError
