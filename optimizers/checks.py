"""Checks of options, each with a message that names the option and what it accepts."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real


def number(name: str, value: object, least: float, most: float = math.inf) -> float:
    """Return `value` as a float, if it is a finite number within the limits."""
    if isinstance(value, Real) and not isinstance(value, bool):
        converted = float(value)
        if math.isfinite(converted) and least <= converted <= most:
            return converted
    raise ValueError(f"{name} must be a number {_limits(least, most)}, not {value!r}")


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """Return `value` as an int, if it is a whole number (1e5 is one) within the limits."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        converted = int(value) if isinstance(value, Integral) else int(float(value))
        if converted == value and least <= converted <= most:
            return converted
    raise ValueError(f"{name} must be a whole number {_limits(least, most)}, not {value!r}")


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices, and name the nearest that is."""
    if isinstance(value, str) and value in choices:
        return
    nearest = get_close_matches(str(value).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"unknown {name} {value!r}.{hint} Choose from: {', '.join(choices)}")


def hive(population: int, spermatheca: int | None, haploid_share: float) -> None:
    """Check the options that both honey-bee algorithms have."""
    size = whole_number("population", population, 3)
    if spermatheca is not None:
        whole_number("spermatheca", spermatheca, 1, size - 1)
    number("haploid_share", haploid_share, 0, 1)


def _limits(least: float, most: float) -> str:
    return f"of at least {least}" if most == math.inf else f"from {least} to {most}"
