"""Tasks on a dask.distributed cluster. All that they need travels with them, so workers share no disk."""

import logging
import secrets
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from time import monotonic
from typing import Any, NamedTuple

from reservoirs.errors import InputError, InputWarning
from reservoirs.runtime.interrupts import raise_if_pressed
from reservoirs.runtime.workers.tasks import (
    CannotTravelError,
    Job,
    Workers,
    batch_outcomes,
    packed,
    run_batch,
    thread_pools,
    unpacked,
)
from reservoirs.version import __version__

_CONNECT_SECONDS = 10.0
_LOOK_SECONDS = 0.2
_PATIENT_SECONDS = 10.0  # without any worker, before the user is told


class _Batch(NamedTuple):
    future: Any
    tasks: list[tuple[int, Any]]


class Cluster(Workers):
    def __init__(self, scheduler: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'a Dask scheduler needs dask.distributed: pip install "dask[distributed]". '
                "Without a scheduler, all local cores are used."
            ) from None
        self._own = isinstance(scheduler, str)
        if not self._own and not (isinstance(scheduler, Client) and scheduler.status == "running"):
            raise InputError(f"scheduler must be a Dask Client that is connected, not {scheduler!r:.60}.")
        try:
            self._client: Any = (
                Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) if self._own else scheduler
            )
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {scheduler} ({error}). Check the address, and that it runs."
            ) from None
        self._address = getattr(self._client.scheduler, "address", scheduler)

    def close(self) -> None:
        if not self._own:
            return
        # Closing a client that is trying to reconnect logs a traceback, which would bury our own message.
        log = logging.getLogger("distributed.client")
        before = log.disabled
        log.disabled = True
        try:
            self._client.close()
        finally:
            log.disabled = before

    def run(self, job: Job) -> Iterator[Any]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            yield from self._run(job)
        except CannotTravelError as error:
            raise InputError(
                f"part of the work cannot be sent to the Dask workers ({error}). Define your own functions "
                "and classes in the script or notebook, or install their module on every worker."
            ) from None
        except KilledWorker:
            raise InputError(
                "a task ended every Dask worker that tried it. Give them more memory, or see their logs."
            ) from None
        except (CancelledError, _SchedulerLostError):
            raise InputError(
                f"the Dask scheduler at {self._address} went away, or cancelled the work. Start it and run "
                "again; with a checkpoint, the work goes on from where it was."
            ) from None

    def _run(self, job: Job) -> Iterator[Any]:
        from distributed import Event, Queue

        name = f"reservoirs-{secrets.token_hex(8)}"
        batches: deque[_Batch] = deque()
        notes = self._asked(Queue, name, self._client)
        wanted = Event(name, self._client)
        self._asked(wanted.set)
        threads = 1
        looked = 0.0
        staffed = monotonic()
        try:
            while True:
                raise_if_pressed()
                if monotonic() > looked + _LOOK_SECONDS:
                    threads = sum(self._asked(self._client.nthreads).values())
                    looked = monotonic()
                    staffed = looked if threads else staffed
                    if looked > staffed + _PATIENT_SECONDS:
                        staffed = float("inf")
                        warnings.warn(f"waiting: {self._address} has no workers yet.", InputWarning, 2)
                    self._hear(job, notes)
                while len(batches) < 3 * max(threads, 1) and (tasks := job.take(job.batch_size)):
                    batches.append(self._submitted(job, tasks, name))
                if not batches:
                    return
                if answer := self._answer(batches[0].future):
                    outcomes = list(map(job.timed, batch_outcomes(answer)))
                    left = batches.popleft().tasks[len(outcomes) :]
                    batches.extendleft([self._submitted(job, [task], name) for task in left][::-1])
                    self._hear(job, notes)
                    yield from (ended.outcome() for ended in outcomes)
        finally:
            with suppress(_SchedulerLostError):
                self._asked(wanted.clear)  # cancelling does not stop a task that has begun
                self._asked(self._client.cancel, [batch.future for batch in batches])
                self._asked(notes.close)

    def _submitted(self, job: Job, tasks: list[tuple[int, Any]], name: str) -> _Batch:
        parcel = packed((job.function, tasks))
        key = f"{name}-{tasks[0][0]}"
        with warnings.catch_warnings():
            # Dask would have large inputs scattered, but those are lost with the worker that holds them.
            warnings.filterwarnings("ignore", "Sending large graph")
            return _Batch(
                self._asked(self._client.submit, _on_worker, parcel, name, __version__, key=key), tasks
            )

    def _answer(self, future: Any) -> bytes | None:
        try:
            return bytes(future.result(_LOOK_SECONDS))
        except TimeoutError:
            return None
        except ImportError as error:
            raise InputError(f"the Dask workers lack a package ({error}). Install it on each.") from None

    def _hear(self, job: Job, notes: Any) -> None:
        job.notes.extend(map(unpacked, self._asked(notes.get, batch=True)))
        job.hear()

    def _asked(self, call: Any, *arguments: Any, **options: Any) -> Any:
        if self._client.status != "running":
            raise _SchedulerLostError
        try:
            return call(*arguments, **options)
        except OSError:
            raise _SchedulerLostError from None


class _SchedulerLostError(Exception):
    """The connection broke."""


class _UnwantedError(BaseException):
    """Ends a task whose caller has gone. No task's own `except Exception` stops it."""


def _on_worker(parcel: bytes, name: str, version: str) -> bytes:
    from distributed import Event, Queue, get_client

    if version != __version__:
        raise InputError(
            f"a Dask worker has reservoirs {__version__}, not {version}. Install the same on all."
        )
    thread_pools().limit(limits=1)  # for good, or one task's end would lift the limit from another
    notes: Any = None

    def send(number: int, note: Any) -> None:
        nonlocal notes
        client = get_client()
        if not Event(name, client).is_set():
            raise _UnwantedError
        notes = notes or Queue(name, client)
        notes.put(packed((number, note)))

    try:
        return run_batch(parcel, send)
    except _UnwantedError:
        return b""
    finally:
        if notes:
            notes.close()
