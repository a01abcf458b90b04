"""How far a piece of work has come."""

from collections.abc import Callable
from typing import NamedTuple


class Progress(NamedTuple):
    """What a `progress` callback is told, up to about ten times a second for each run."""

    done: int  # evaluations, over all runs
    total: int | None
    best: float | None  # the best feasible objective so far


Report = Callable[[Progress], None]
