"""Checks of the arguments that are counts and limits."""

from math import inf
from numbers import Integral, Real

from reservoirs.errors import InputError
from reservoirs.optimization.programs.effort import Effort


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or not least <= int(value) < 2**63:  # type: ignore[call-overload]
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    number: int = int(value)  # type: ignore[call-overload]
    if most is not None and number > most:
        raise InputError(f"{name} may be at most {most:,}, not {number:,}.")
    return number


def checked_effort(time_limit: object, gap: object) -> Effort:
    """A gap is a share, or text such as `1%`."""
    seconds = _number(time_limit)
    share = _number(gap)
    if time_limit is not None and not (seconds is not None and 0 < seconds < inf):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}.")
    if isinstance(gap, str) and gap.endswith("%") and (percent := _number(gap[:-1])) is not None:
        share = percent / 100
    if gap is not None and not (share is not None and 0 <= share < 1):
        raise InputError(f"gap must be a share below 1, such as 0.01 or 1%, not {gap!r}.")
    return Effort(seconds=seconds, gap=share)


def _number(value: object) -> float | None:
    try:
        return float(value) if isinstance(value, Real | str) and not isinstance(value, bool) else None
    except ValueError:
        return None
