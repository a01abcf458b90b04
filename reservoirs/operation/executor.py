"""The one seam through which independent tasks are spread."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def spread(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], scheduler: object = None
) -> Iterator[Outcome]:
    """Each task's outcome, in order."""
    yield from map(function, tasks)
