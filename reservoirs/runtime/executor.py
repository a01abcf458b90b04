"""The one seam through which independent tasks are spread."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, TypeVar

from reservoirs.errors import InputError
from reservoirs.limits import MAX_PROCESSES
from reservoirs.runtime.cores import usable_cores
from reservoirs.runtime.workers.local import LocalWorkers
from reservoirs.runtime.workers.tasks import Job, Workers, is_one_of_many

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def spread(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    scheduler: object = None,
    heard: Callable[[int, Any], None] | None = None,
) -> Generator[Outcome, None, None]:
    """Each task's outcome, or its exception, in order. Only a few are taken or held ahead of the consumer.

    `heard(number, note)` is called, in this thread, with each note that a task sends through `poster()`.
    """
    with connected(scheduler) as workers:
        yield from workers.run(Job(function, tasks, heard))


@contextmanager
def connected(scheduler: object) -> Iterator[Workers]:
    """A scheduler that keeps its processes, or its connection, for every `spread` in the block.

    None is all local cores; a number, that many processes; else a Dask address or Client.
    """
    if isinstance(scheduler, Workers):
        yield scheduler
        return
    workers = LocalWorkers(1) if is_one_of_many() else _workers_for(scheduler)
    try:
        yield workers
    finally:
        workers.close()


def _workers_for(scheduler: object) -> Workers:
    if scheduler is None:
        return LocalWorkers(usable_cores())
    if isinstance(scheduler, str) and scheduler.strip().isdecimal():
        scheduler = int(scheduler)
    if isinstance(scheduler, Integral) and not isinstance(scheduler, bool) and int(scheduler) > 0:
        if int(scheduler) > MAX_PROCESSES:
            raise InputError(f"scheduler may be at most {MAX_PROCESSES:,} processes, not {int(scheduler):,}.")
        return LocalWorkers(int(scheduler))
    if (isinstance(scheduler, str) and ":" in scheduler) or hasattr(scheduler, "submit"):
        from reservoirs.runtime.workers.cluster import Cluster

        return Cluster(scheduler)
    raise InputError(
        "scheduler must be a number of processes (1 or more), a Dask address such as tcp://host:8786, "
        f"or a Dask Client, not {scheduler!r:.60}."
    )
