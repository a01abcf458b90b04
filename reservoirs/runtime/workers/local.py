"""Tasks on this machine. The caller works from the start; others join only if enough is left for them."""

import math
import threading
import warnings
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from reservoirs.core.child_python import ENDED
from reservoirs.errors import InputWarning
from reservoirs.runtime.interrupts import raise_if_pressed
from reservoirs.runtime.workers.process import WorkerProcess
from reservoirs.runtime.workers.tasks import (
    CannotTravelError,
    Ended,
    Job,
    Workers,
    batch_outcomes,
    packed,
    run_task,
)

_START_SECONDS = 1.5  # about what a process takes to import the package and load the kernel
_LOOK_SECONDS = 0.25


@dataclass(eq=False)
class _Board:
    """Where each task of a job stands."""

    job: Job
    waiting: deque[tuple[int, Any]] = field(default_factory=deque)
    ended: dict[int, Ended] = field(default_factory=dict)
    busy: set[WorkerProcess] = field(default_factory=set)
    taken: int = 0
    own_start: float = field(default_factory=monotonic)  # of the caller's latest task
    obstacle: str = ""  # why the caller must do the rest alone
    over: threading.Event = field(default_factory=threading.Event)

    def helpers_wanted(self) -> int:
        size = self.job.size
        left = len(self.waiting) + (self.taken if size is None else size - self.taken)
        each = max(self.job.task_seconds, monotonic() - self.own_start)
        return 0 if self.obstacle else min(left, int(left * each / _START_SECONDS))


class LocalWorkers(Workers):
    """`count` processes, the caller's included. A thread here feeds each of the others."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._closed = False
        self._changed = threading.Condition()
        self._boards: list[_Board] = []
        self._helpers: dict[WorkerProcess, threading.Thread] = {}

    def run(self, job: Job) -> Iterator[Any]:
        board = _Board(job)
        given = 0
        with self._changed:
            self._boards.append(board)
        try:
            if self._count > 1 and job.size not in (0, 1):
                threading.Thread(target=self._recruit, args=(board,), daemon=True).start()
            while self._top_up(board, given):
                while given not in board.ended:
                    self._work_or_wait(board, given)
                    raise_if_pressed()
                    job.hear()
                job.hear()
                yield board.ended.pop(given).outcome()
                given += 1
            if board.obstacle:
                warnings.warn(f"the work went on in one process: {board.obstacle}", InputWarning, 2)
        finally:
            with self._changed:
                board.over.set()
                self._boards.remove(board)
                for process in board.busy:
                    process.dismiss()

    def close(self) -> None:
        with self._changed:
            self._closed, helpers = True, dict(self._helpers)
            self._changed.notify_all()
        for process, thread in helpers.items():
            process.dismiss()
            thread.join()

    def _top_up(self, board: _Board, given: int) -> bool:
        """Whether any task is left."""
        ahead = 2 * self._count * (board.job.batch_size if self._helpers else 1) if self._count > 1 else 1
        tasks = board.job.take(given + ahead - board.taken)
        with self._changed:
            board.waiting += tasks
            board.taken += len(tasks)
            self._changed.notify_all()
        return given < board.taken

    def _work_or_wait(self, board: _Board, wanted: int) -> None:
        job = board.job
        with self._changed:
            if not board.waiting:
                self._changed.wait_for(lambda: board.waiting or wanted in board.ended, 0.1)
                return
            number, task = board.waiting.popleft()

        def post(note: Any) -> None:
            job.notes.append((number, note))
            job.hear()

        board.own_start = monotonic()
        board.ended[number] = job.timed(run_task(job.function, task, post, job.size == 1))

    def _recruit(self, board: _Board) -> None:
        while not board.over.wait(_LOOK_SECONDS):
            with self._changed:
                wanted = min(board.helpers_wanted() + len(board.busy), self._count - 1)
                while len(self._helpers) < wanted and not (self._closed or board.over.is_set()):
                    try:
                        process = WorkerProcess()
                    except OSError as error:
                        board.obstacle = f"no other could be started ({error.strerror})."
                        return
                    self._helpers[process] = threading.Thread(target=self._feed, args=(process,), daemon=True)
                    self._helpers[process].start()

    def _feed(self, process: WorkerProcess) -> None:
        try:
            process.wait_until_ready()
            while claimed := self._claim(process):
                self._delegate(process, *claimed)
        except ENDED:
            pass
        finally:
            process.close()
            with self._changed:
                del self._helpers[process]
                if not process.dismissed:
                    self._count -= 1  # whatever ended it, such as a lack of memory, would end the next too

    def _claim(self, process: WorkerProcess) -> tuple[_Board, list[tuple[int, Any]]] | None:
        with self._changed:
            while not (self._closed or process.dismissed):
                for board in self._boards:
                    if board.waiting and not board.obstacle:
                        size = min(board.job.batch_size, math.ceil(len(board.waiting) / self._count))
                        board.busy.add(process)
                        return board, [board.waiting.popleft() for _ in range(size)]
                self._changed.wait()
        return None

    def _delegate(self, process: WorkerProcess, board: _Board, tasks: list[tuple[int, Any]]) -> None:
        job = board.job
        ended = {}
        try:
            answer = process.run(packed((job.function, tasks)), lambda *note: job.notes.append(note))
            outcomes = map(job.timed, batch_outcomes(answer))
            ended = dict(zip((number for number, _ in tasks), outcomes, strict=False))
        except CannotTravelError as error:
            board.obstacle = f"part of it cannot be sent to another ({error})."
        finally:
            with self._changed:
                board.busy.discard(process)
                board.ended |= ended
                board.waiting.extendleft(reversed(tasks[len(ended) :]))
                self._changed.notify_all()
