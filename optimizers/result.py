"""What a search hands back."""

from dataclasses import dataclass, field
from typing import NamedTuple

from optimizers.protocol import Floats, Integers


class History(NamedTuple):
    """The best so far after each generation that improved it, and after the last generation."""

    evaluations: Integers
    objective: Floats
    violation: Floats


@dataclass(frozen=True, eq=False)
class Result:
    """The best candidate found. `success` means that it is feasible and the search was not interrupted."""

    x: Floats
    fun: float
    violation: float
    nfev: int
    success: bool
    message: str
    seed: int
    history: History = field(repr=False)
