"""What an optimizer is given, and what it must provide."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from optimizers.checks import whole_number

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
State: TypeAlias = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Moves:
    """Changes to one candidate that are worth trying, each on its own.

    Attributes:
        origin: The candidate, or another way of writing it that has the same values.
        move: For each entry, the number of the move that it is part of,
        variable: the variable that it changes,
        change: and what it adds to that.
        spans: (moves, 2): the first place that each affects, and the one after its last, on a line such as time.
            Moves that do not overlap there are expected to add up.
    """

    origin: Floats
    move: Integers
    variable: Integers
    change: Floats
    spans: Integers

    def checked(self, most: int, space: "Space") -> "Moves":
        """With the origin clipped to the box. Refuses what does not fit the space."""
        spans = self.spans
        entries = np.shape(self.change)
        if np.shape(self.origin) != (space.dimensions,) or not np.isfinite(self.origin).all():
            raise ValueError(f"the moves' origin must be {space.dimensions} finite values")
        if (
            spans.shape[1:] != (2,)
            or len(spans) > most
            or ((spans[:, 0] < 0) | (spans[:, 0] >= spans[:, 1])).any()
        ):
            raise ValueError(
                f"the moves' spans must be up to {most} rows of (first, end), with 0 ≤ first < end"
            )
        for name, numbers, count in (
            ("move", self.move, len(spans)),
            ("variable", self.variable, space.dimensions),
        ):
            if numbers.shape != entries or ((numbers < 0) | (numbers >= count)).any():
                raise ValueError(f"each change of the moves needs a {name} from 0 to {count - 1}")
        return replace(self, origin=np.clip(self.origin, space.lower, space.upper))


# Given a candidate, the most moves that are wanted, and all the randomness that it may use. A call is an evaluation.
Mover: TypeAlias = Callable[[Floats, int, np.random.Generator], Moves]


@dataclass(frozen=True, eq=False)
class Space:
    """The box to search, the budget, the seed, any starting guesses (one a row, inside the box), and any mover."""

    lower: Floats
    upper: Floats
    evaluations: int
    seed: int
    guess: Floats | None = None
    mover: Mover | None = None

    def __post_init__(self) -> None:
        lower = np.array(self.lower, dtype=np.float64)
        upper = np.array(self.upper, dtype=np.float64)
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
