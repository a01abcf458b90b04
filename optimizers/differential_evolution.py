"""SciPy's differential evolution as an optimizer."""

import threading
import weakref
from dataclasses import dataclass
from queue import SimpleQueue

import numpy as np

from optimizers.checks import number, one_of, whole_number
from optimizers.protocol import Floats, Search, Space
from optimizers.scores import scores

_STRATEGIES = [
    base + crossover
    for base in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]


@dataclass(frozen=True, kw_only=True)
class DifferentialEvolution:
    """`scipy.optimize.differential_evolution`, unpolished, and restarted if it converges within the budget.

    Attributes:
        population: By default 15 for each variable, as in SciPy, but at most 1,000.
        strategy, mutation, recombination: As in SciPy, with its defaults.
    """

    population: int | None = None
    strategy: str = "best1bin"
    mutation: float | tuple[float, float] = (0.5, 1.0)
    recombination: float = 0.7

    def __post_init__(self) -> None:
        one_of("strategy", self.strategy, _STRATEGIES)
        if self.population is not None:
            whole_number("population", self.population, 6)
        number("recombination", self.recombination, 0, 1)
        if isinstance(self.mutation, list | tuple) and len(self.mutation) == 2:
            object.__setattr__(self, "mutation", tuple(number("mutation", m, 0, 1.99) for m in self.mutation))
        else:
            number("mutation", self.mutation, 0, 1.99)

    def start(self, space: Space) -> Search:
        """Begin a search."""
        return _Search(self, space)


class _Search:
    """SciPy's public solver calls the objective itself, so it runs in a thread that takes turns with ours."""

    def __init__(self, options: DifferentialEvolution, space: Space) -> None:
        self._batches: SimpleQueue[Floats | Exception] = SimpleQueue()
        self._scores: SimpleQueue[Floats | None] = SimpleQueue()
        arguments = (options, space, self._batches, self._scores)
        threading.Thread(target=_solve, args=arguments, daemon=True).start()
        weakref.finalize(self, self._scores.put, None)
        self._next = self._batches.get()

    def ask(self) -> Floats:
        if isinstance(self._next, Exception):
            raise self._next
        return self._next

    def tell(self, objective: Floats, violation: Floats) -> None:
        self._scores.put(scores(objective, violation))
        self._next = self._batches.get()


class _AbandonedError(Exception):
    """Unwinds the solver once nobody holds its search."""


def _solve(
    options: DifferentialEvolution,
    space: Space,
    batches: SimpleQueue[Floats | Exception],
    answers: SimpleQueue[Floats | None],
) -> None:
    guess = space.guess

    def objective(columns: Floats) -> Floats:
        nonlocal guess
        batch = np.ascontiguousarray(columns).T.clip(space.lower, space.upper)
        if guess is not None:
            batch[: len(guess)], guess = guess, None  # SciPy's scaling rounds them
        batches.put(batch)
        answer = answers.get()
        if answer is None:
            raise _AbandonedError
        return answer

    try:
        from scipy.optimize import Bounds, differential_evolution
        from scipy.stats import qmc

        rng = np.random.default_rng(space.seed)
        size = max(
            int(options.population or min(15 * space.dimensions, 1000)), 0 if guess is None else len(guess)
        )
        while True:
            unit = qmc.LatinHypercube(space.dimensions, rng=rng).random(size)
            first = space.lower + unit * (space.upper - space.lower)
            if guess is not None:
                first[: len(guess)] = guess
            differential_evolution(
                objective,
                Bounds(space.lower, space.upper),
                strategy=options.strategy,
                mutation=options.mutation,
                recombination=options.recombination,
                init=first,
                maxiter=space.evaluations,
                tol=0,
                polish=False,
                updating="deferred",
                vectorized=True,
                rng=rng,
            )
    except Exception as error:
        batches.put(error)
