"""Resuming: a ledger in a file, and tasks that keep their own pages in it wherever they run."""

import hashlib
import json
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from reservoirs.errors import InputError, InputWarning
from reservoirs.io.atomic import check_writable
from reservoirs.io.checkpoint_file import decoded, encoded, read_entries, write_entries
from reservoirs.network.system import System, basin_of, written
from reservoirs.runtime.executor import spread
from reservoirs.runtime.ledger import Ledger
from reservoirs.runtime.workers.tasks import Listener, poster

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


@contextmanager
def checkpointing(place: str | PathLike[str] | Ledger | None) -> Iterator[Ledger]:
    """The ledger in that file, saved once more however the block ends."""
    ledger = place if isinstance(place, Ledger) else Ledger() if place is None else _opened(place)
    failed = False
    try:
        yield ledger
    except InputError:
        failed = True
        raise
    finally:
        try:
            ledger.save()
        except InputError as error:  # an answer that is at hand must not be lost over its checkpoint
            if not failed:
                warnings.warn(str(error), InputWarning, 3)


def _opened(place: object) -> Ledger:
    if not isinstance(place, str | PathLike):
        raise InputError(f"checkpoint must be the name of a file, not {place!r:.60}.")
    path = Path(place)
    check_writable(path)
    entries = read_entries(path) if path.exists() else {}
    return Ledger(entries, partial(write_entries, path.absolute()), str(path))


def resumed(
    function: Callable[[Task, Ledger], Outcome],
    tasks: Iterable[Task],
    scheduler: object,
    ledger: Ledger,
    name: str,
    heard: Listener | None = None,
    records: tuple[type, ...] = (),
) -> Generator[Outcome, None, None]:
    """As `spread`, but a task that has ended is not run again, and any other gets back its own ledger.

    Outcomes may hold what `checkpoint_file.encoded` takes, with dataclasses of the kinds in `records`.
    """
    finished = set(ledger.entries)
    numbers: list[int] = []  # of the tasks that are run

    def unfinished() -> Iterator[tuple[Task, bytes | None]]:
        for number, task in enumerate(tasks):
            if f"{name}/{number}" not in finished:
                numbers.append(number)
                yield task, ledger.entries.get(f"{name}/{number}-unfinished")

    def hear(position: int, note: Any) -> None:
        if isinstance(note, _Pages):
            ledger.update({f"{name}/{numbers[position]}-unfinished": note.entry})
        elif heard:
            heard(numbers[position], note)
        ledger.save_if_due()

    work = list(unfinished()) if isinstance(tasks, Sized) else unfinished()
    with closing(spread(partial(_with_ledger, function, ledger.is_kept), work, scheduler, hear)) as outcomes:
        for key in (f"{name}/{number}" for number in count()):
            if key in finished:
                yield ledger.get(key, records)
                continue
            try:
                outcome = next(outcomes)
            except StopIteration:
                return
            if ledger.is_kept:
                ledger.update({key: encoded(outcome)}, instead_of=f"{key}-unfinished")
            yield outcome


@dataclass(frozen=True)
class _Pages:
    """A task's ledger, on its way to the process that writes the file."""

    entry: bytes


def _with_ledger(
    function: Callable[[Task, Ledger], Outcome], is_kept: bool, work: tuple[Task, bytes | None]
) -> Outcome:
    task, pages = work
    post = poster()
    ledger = Ledger(decoded(pages) if pages else {}, lambda entries: post(_Pages(encoded(entries))))
    try:
        return function(task, ledger if is_kept else Ledger())
    except KeyboardInterrupt:
        ledger.save()
        raise


def fingerprint(value: Any) -> str:
    """A short digest of anything that JSON can hold, and of arrays."""

    def plain(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            return [part.shape, hashlib.sha256(np.ascontiguousarray(part, "<f8").data).hexdigest()]
        return str(part)

    return hashlib.sha256(json.dumps(value, default=plain).encode()).hexdigest()[:12]


def system_fingerprint(system: System) -> str:
    """It follows the numbers, not the files that they were read from, nor the description."""
    keys = written(system, lambda s, _: [s.form, s.units, s.dates, s.record.members, s.record.values])
    keys.pop("description", None)
    start, end = basin_of(system).timeline.span
    return f"{system.name:.24}, {start} to {end}, digest {fingerprint(keys)}"
