"""Which files a run has read, so that its output never replaces one of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_read: ContextVar[set[Path] | None] = ContextVar("read", default=None)


@contextmanager
def recording_inputs() -> Iterator[set[Path]]:
    paths: set[Path] = set()
    token = _read.set(paths)
    try:
        yield paths
    finally:
        _read.reset(token)


def noted(path: Path) -> Path:
    if (paths := _read.get()) is not None:
        paths.add(path.resolve())
    return path
