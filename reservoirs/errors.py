"""The errors and the warning that users see, and helpers for wording them."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """A file, value or option is wrong. The message names the cause and the fix."""


class InfeasibleError(RuntimeError):
    """No feasible operation was found. `proven` is true if none exists."""

    def __init__(self, message: str, proven: bool = False) -> None:
        super().__init__(message)
        self.proven = proven


class OutOfTimeError(InfeasibleError):
    @classmethod
    def of(cls, system: str) -> "OutOfTimeError":
        return cls(f"The time limit came before there was an answer for {system}. Allow more time.")


class InputWarning(UserWarning):
    """The input was used, but may not be what was meant."""


class BoundWarning(RuntimeWarning):
    """A run beat a bound, so the bound was false. That is a fault of this package, and not of the input."""


def nearest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or lists them if none is close."""
    names = list(dict.fromkeys(known))
    folded = {candidate.casefold(): candidate for candidate in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "There are none to choose from."
    listed = ", ".join(f"'{one}'" if "," in one else one for one in names[:20])
    return f"Choose from: {listed}{', …' if len(names) > 20 else ''}."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name or key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


Keys = Sequence[str | int]


def place_of(keys: Keys) -> str:
    """Such as nodes.lake.inflow, or links[2].lag."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")


class KeyedError(InputError):
    """An InputError that knows its place in the document, so that a reader can add the line."""

    def __init__(self, keys: Keys, message: str) -> None:
        super().__init__(f"{place_of(keys)}: {message}" if keys else message)
        self.keys = tuple(keys)
        self.message = message

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.keys, self.message)


@contextmanager
def keyed(keys: Keys) -> Iterator[None]:
    try:
        yield
    except KeyedError:
        raise
    except InputError as error:
        raise KeyedError(keys, str(error)) from None
