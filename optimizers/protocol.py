"""What an optimizer is given, and what it must provide."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from optimizers.checks import whole_number

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
State: TypeAlias = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Space:
    """The box to search, the budget, the seed, and any starting guesses (one a row, inside the box)."""

    lower: Floats
    upper: Floats
    evaluations: int
    seed: int
    guess: Floats | None = None

    def __post_init__(self) -> None:
        lower, upper = np.array(self.lower, dtype=np.float64), np.array(self.upper, dtype=np.float64)
        _check_bounds(lower, upper)
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)
        object.__setattr__(self, "evaluations", whole_number("evaluations", self.evaluations, 1))
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0))
        if self.guess is not None:
            object.__setattr__(self, "guess", _guesses(self.guess, lower, upper))

    @property
    def dimensions(self) -> int:
        """The number of variables."""
        return len(self.lower)


class Search(Protocol):
    """One search in progress. Calls alternate, starting with `ask`."""

    def ask(self) -> Floats:
        """Return the next batch, (candidates, dimensions), of any size. The next call may overwrite it."""

    def tell(self, objective: Floats, violation: Floats) -> None:
        """Take that batch's values. Feasible (violation 0) ranks first, then lower values; NaN ranks last."""


@runtime_checkable
class Restorable(Protocol):
    """A search that can save itself between generations, so that a resume need not replay it."""

    def state(self) -> State:
        """Return copies of all that the search has changed since it started."""

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Continue from what `state` returned."""


@runtime_checkable
class Optimizer(Protocol):
    """A configured algorithm: immutable, picklable, and good for any number of searches."""

    def start(self, space: Space) -> Search:
        """Begin a search that draws all its randomness from `space.seed`."""


def _check_bounds(lower: Floats, upper: Floats) -> None:
    if lower.ndim != 1 or lower.shape != upper.shape or not lower.size:
        raise ValueError(
            "lower and upper need one value for each of at least one variable; "
            f"their shapes are {lower.shape} and {upper.shape}"
        )
    with np.errstate(invalid="ignore", over="ignore"):
        faulty = np.flatnonzero(~np.isfinite(upper - lower) | (lower > upper))
    if faulty.size:
        first = faulty[0]
        raise ValueError(
            f"variable {first} has bounds ({lower[first]}, {upper[first]}); give finite bounds, lower first"
        )


def _guesses(guess: Floats, lower: Floats, upper: Floats) -> Floats | None:
    rows = np.array(guess, dtype=np.float64, ndmin=2)
    if rows.ndim != 2 or rows.shape[1] != len(lower):
        raise ValueError(
            f"the starting guess has shape {np.shape(guess)}; give {len(lower)} values, or rows of that many"
        )
    slack = 1e-9 * np.maximum(np.abs(lower), np.abs(upper)) + 1e-12  # another solver's rounding is no fault
    outside = np.argwhere(~((rows >= lower - slack) & (rows <= upper + slack)))
    if outside.size:
        row, variable = outside[0]
        raise ValueError(
            f"the starting guess has {rows[row, variable]} for variable {variable}; "
            f"move it inside the bounds ({lower[variable]}, {upper[variable]})"
        )
    return np.clip(rows, lower, upper) if len(rows) else None
