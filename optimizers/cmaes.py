"""The `cma` package's CMA-ES as an optimizer."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from optimizers.checks import number, whole_number
from optimizers.protocol import Floats, Search, Space
from optimizers.scores import scores

_MOST_FOR_FULL_COVARIANCE = 1000  # variables; the matrix takes quadratic memory and cubic time
_MOST_BY_DOUBLING = 1024  # members; on a plateau every start converges at once


@dataclass(frozen=True, kw_only=True)
class CMAES:
    """CMA-ES, restarted with twice the population whenever it converges within the budget.

    Attributes:
        population: Of the first start; by default cma's 4 + 3 ln(variables).
        sigma: The first step size, as a share of each variable's range.
    """

    population: int | None = None
    sigma: float = 0.3

    def __post_init__(self) -> None:
        if self.population is not None:
            whole_number("population", self.population, 4)
        number("sigma", self.sigma, 1e-12, 1)

    def start(self, space: Space) -> Search:
        """Begin a search."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # cma warns if it cannot plot
                import cma
        except ImportError:
            raise ValueError("the method cmaes needs the cma package: pip install cma") from None
        return _Search(cma.CMAEvolutionStrategy, self, space)


class _Search:
    """Searches the unit cube of the variables that are free to move."""

    def __init__(self, strategy_type: Any, options: CMAES, space: Space) -> None:
        self._strategy_type = strategy_type
        self._sigma = options.sigma
        self._space = space
        self._rng = np.random.default_rng(space.seed)
        self._free = np.flatnonzero(space.upper > space.lower)
        self._width = (space.upper - space.lower)[self._free]
        self._size = max(len(self._free), 2)  # cma needs two variables; any extra is ignored
        self._guess = space.guess
        self._population = int(options.population or 4 + 3 * np.log(self._size))
        self._strategy = self._started(None)
        self._asked: list[Floats] = []

    def _started(self, guess: Floats | None) -> Any:
        mean = self._rng.random(self._size)
        if guess is not None:
            mean[: len(self._free)] = (guess - self._space.lower)[self._free] / self._width
        rng = self._rng
        options = {
            "bounds": [0, 1],
            "popsize": self._population,
            "CMA_diagonal": self._size > _MOST_FOR_FULL_COVARIANCE,
            # With these three, cma neither seeds nor draws from NumPy's global generator.
            "seed": np.nan,
            "randn": lambda *shape: rng.standard_normal(shape),
            "CMA_mirrors": 0,
            "verbose": -9,
            "signals_filename": "",
        }
        return self._strategy_type(mean, self._sigma, options)

    def ask(self) -> Floats:
        if self._guess is not None:
            return np.asfortranarray(self._guess)
        self._asked = self._strategy.ask()
        columns = np.repeat(self._space.lower[:, np.newaxis], len(self._asked), axis=1)
        columns[self._free] += (np.array(self._asked)[:, : len(self._free)] * self._width).T
        return np.minimum(columns.T, self._space.upper, out=columns.T)

    def tell(self, objective: Floats, violation: Floats) -> None:
        values = scores(objective, violation)
        if self._guess is not None:
            self._strategy = self._started(self._guess[values.argmin()])
            self._guess = None
            return
        self._strategy.tell(self._asked, values.tolist())
        if self._strategy.stop():
            self._population = max(self._population, min(2 * self._population, _MOST_BY_DOUBLING))
            self._strategy = self._started(None)
