"""Checks of the arguments that are counts."""

from numbers import Integral, Real

from reservoirs.errors import InputError


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or not least <= int(value) < 2**63:  # type: ignore[call-overload]
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    number: int = int(value)  # type: ignore[call-overload]
    if most is not None and number > most:
        raise InputError(f"{name} may be at most {most:,}, not {number:,}.")
    return number
