"""The three mathematical test problems of Solgi et al. (2017). Functions take (..., dimensions)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizers.protocol import Floats

__all__ = ["CONSTRAINED", "GOLDSTEIN_PRICE", "PROBLEMS", "SHUBERT", "Problem"]


@dataclass(frozen=True)
class Problem:
    """A function to minimise, with its known minimum and one point that attains it."""

    name: str
    f: Callable[[Floats], Floats]
    bounds: tuple[tuple[float, float], ...]
    optimum: float
    solution: tuple[float, ...]
    constraints: Callable[[Floats], Floats] | None = None


def _goldstein_price(x: Floats) -> Floats:
    a = x[..., 0]
    b = x[..., 1]
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = 30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2)
    return np.asarray(first * second)  # Eq. 9


def _shubert(x: Floats) -> Floats:
    j = np.arange(1, 6)
    return np.asarray((j * np.cos((j + 1) * x[..., np.newaxis] + j)).sum(axis=-1).prod(axis=-1))  # Eq. 10


def _himmelblau(x: Floats) -> Floats:
    a = x[..., 0]
    b = x[..., 1]
    return np.asarray((a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2)  # Eq. 11


def _crescent(x: Floats) -> Floats:
    a = x[..., 0]
    b = x[..., 1]
    inside = 5.062 - a**2 - (b - 2.5) ** 2  # Eq. 12
    outside = (a - 0.05) ** 2 + (b - 2.5) ** 2 - 4.83688798  # Eq. 13
    return np.stack([inside, outside], axis=-1)


GOLDSTEIN_PRICE = Problem("goldstein-price", _goldstein_price, ((-2, 2),) * 2, 3.0, (0.0, -1.0))
SHUBERT = Problem("shubert", _shubert, ((-10, 10),) * 2, -186.7309088, (5.4828642, -7.7083137))
CONSTRAINED = Problem(
    "constrained", _himmelblau, ((-6, 6),) * 2, 10.1685896, (-2.1873896, 3.0266183), _crescent
)
PROBLEMS = {problem.name: problem for problem in (GOLDSTEIN_PRICE, SHUBERT, CONSTRAINED)}
