"""What all kinds of workers share: a job, how its tasks travel, and how one is run."""

import pickle
import sys
import traceback
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextvars import ContextVar
from functools import lru_cache, partial
from itertools import islice
from time import perf_counter
from typing import Any, NamedTuple

import cloudpickle
from threadpoolctl import ThreadpoolController

from reservoirs.errors import InfeasibleError, InputError

_BATCH_SECONDS = 0.2  # short tasks travel together, so that the journey is a small part of their cost
_LARGEST_BATCH = 64

Listener = Callable[[int, Any], None]


class Ended(NamedTuple):
    value: Any
    error: Exception | None
    seconds: float

    def outcome(self) -> Any:
        if self.error:
            raise self.error
        return self.value


class CannotTravelError(Exception):
    """A task or its outcome could not be pickled, or not unpickled at the other end."""


class Job:
    """One call of `spread`."""

    def __init__(self, function: Callable[[Any], Any], tasks: Iterable[Any], heard: Listener | None) -> None:
        self.function = function
        self.size = len(tasks) if isinstance(tasks, Sized) else None
        self.notes: deque[tuple[int, Any]] = deque()
        self.tasks = tasks
        self._numbered = enumerate(tasks)
        self._heard = heard
        self._timings: deque[float] = deque(maxlen=8)  # the latest only: the first pay for compiling

    def take(self, count: int) -> list[tuple[int, Any]]:
        return list(islice(self._numbered, max(count, 0)))

    def hear(self) -> None:
        while self.notes:
            number, note = self.notes.popleft()
            if self._heard:
                self._heard(number, note)

    def timed(self, ended: Ended) -> Ended:
        self._timings.append(ended.seconds)
        return ended

    @property
    def task_seconds(self) -> float:
        """0 until a task has ended."""
        timings = list(self._timings)
        return sum(timings) / (len(timings) or 1)

    @property
    def batch_size(self) -> int:
        each = self.task_seconds or _BATCH_SECONDS
        return min(max(int(_BATCH_SECONDS / each), 1), _LARGEST_BATCH)


class Workers(ABC):
    """A resolved scheduler."""

    @abstractmethod
    def run(self, job: Job) -> Iterator[Any]: ...

    @abstractmethod
    def close(self) -> None: ...


class _Running(NamedTuple):
    post: Callable[[Any], None]
    alone: bool


_running: ContextVar[_Running | None] = ContextVar("running", default=None)


def poster() -> Callable[[Any], None]:
    """For a running task: the function that sends a note to whoever spread it."""
    running = _running.get()
    return running.post if running else lambda _: None


def is_one_of_many() -> bool:
    """Whether this code runs in a task whose siblings are using the other cores."""
    running = _running.get()
    return running is not None and not running.alone


def run_task(
    function: Callable[[Any], Any], task: Any, post: Callable[[Any], None], alone: bool = False
) -> Ended:
    token = _running.set(_Running(post, alone and not is_one_of_many()))
    started = perf_counter()
    try:
        # BLAS rounds differently on more threads, so a task has one wherever it runs.
        with thread_pools().limit(limits=1):
            return Ended(function(task), None, perf_counter() - started)
    except Exception as error:
        return Ended(None, error, perf_counter() - started)
    finally:
        _running.reset(token)


def thread_pools() -> Any:
    return _thread_pools(len(sys.modules))


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """Looking for them takes milliseconds, and only an import can bring a new one."""
    return ThreadpoolController()


def packed(value: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise CannotTravelError(str(error)) from None


def unpacked(parcel: bytes) -> Any:
    try:
        return pickle.loads(parcel)
    except Exception as error:
        raise CannotTravelError(str(error)) from None


def run_batch(parcel: bytes, send: Listener) -> bytes:
    """On a worker: turn a packed function and numbered tasks into a packed list of Ended.

    If the tasks prove slow, only the first are run, so that the rest can be shared out anew.
    """
    try:
        function, tasks = unpacked(parcel)
        ended = []
        deadline = perf_counter() + 5 * _BATCH_SECONDS
        for number, task in tasks:
            ended.append(_traced(run_task(function, task, partial(send, number))))
            if perf_counter() > deadline:
                break
        return packed(ended)
    except CannotTravelError as error:
        return packed(error)


def batch_outcomes(parcel: bytes) -> Sequence[Ended]:
    answer: Sequence[Ended] | CannotTravelError = unpacked(parcel)
    if isinstance(answer, CannotTravelError):
        raise answer
    return answer


def _traced(ended: Ended) -> Ended:
    """A traceback cannot travel, but its text can."""
    if ended.error and not isinstance(ended.error, InputError | InfeasibleError):
        ended.error.add_note("On a worker:\n" + "".join(traceback.format_tb(ended.error.__traceback__)))
    return ended
