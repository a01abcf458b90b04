"""The arrays of an EHBMO, HBMO or EGA search, and the ask/tell and checkpoints around them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizers.protocol import Floats, Integers, Space, State

# The slots of Population.counters.
TOLD, SPENT, BUDGET, BATCH, MATED, TRIED = range(6)


class Population(NamedTuple):
    """Everything that a generation reads or writes. The best member is kept apart, as the queen or elite."""

    members: Floats  # (genes, size - 1)
    objective: Floats
    violation: Floats
    parents: Floats  # (genes, 1 + capacity); the best member is column 0
    best: Floats  # its objective and violation
    previous: Floats  # the best member one generation ago
    trail: Floats  # a fading sum of the best member's moves
    lower: Floats
    upper: Floats
    stream: NDArray[np.uint64]
    counters: Integers
    speed: Floats  # the queen's at the start of a flight, in HBMO
    # Working space, one column for each member.
    pedigree: NDArray[np.uint64]
    scratch: Floats


_SAVED = [name for name in Population._fields if name not in {"lower", "upper", "pedigree", "scratch"}]


def allocate(space: Space, size: int, capacity: int) -> Population:
    """Make every array that a search of `size` members with `capacity` parents will need."""
    genes = space.dimensions
    others = size - 1
    counters = np.zeros(6, np.int64)
    counters[BUDGET] = space.evaluations
    counters[BATCH] = others
    return Population(
        members=np.zeros((genes, others)),
        objective=np.zeros(others),
        violation=np.zeros(others),
        parents=np.zeros((genes, 1 + capacity)),
        best=np.zeros(2),
        previous=np.zeros(genes),
        trail=np.zeros(genes),
        lower=space.lower,
        upper=space.upper,
        stream=np.random.SeedSequence(space.seed, spawn_key=(1,))
        .generate_state(1, np.uint64)
        .view(np.uint64),
        counters=counters,
        speed=np.zeros(1),
        pedigree=np.zeros((6, others), np.uint64),
        scratch=np.zeros((4, others)),
    )


class PopulationSearch:
    """A search whose generation is one call of a kernel, `advance(arrays, *settings)`.

    `tell` only stores, and a signal cannot split the kernel call in `ask`. So either may be repeated after an
    interrupt, and the state is whole at any moment.
    """

    def __init__(
        self, space: Space, size: int, capacity: int, advance: Callable[..., None], *settings: object
    ) -> None:
        if space.guess is not None and len(space.guess) > size:
            raise ValueError(
                f"{len(space.guess)} starting guesses do not fit a population of {size}; "
                "give fewer, or raise population"
            )
        self._space = space
        self._advance = advance
        self._population = allocate(space, size, capacity)
        self._arguments = (tuple(self._population), *settings)  # numba dispatches faster on plain tuples
        self._members = self._population.members.T
        self._part = np.empty(space.dimensions * capacity)  # stays untouched unless a batch is short
        self._founders: Floats | None = None

    def ask(self) -> Floats:
        """The founders at first, and then each generation's members."""
        counters = self._population.counters
        if counters[TOLD]:
            self._founders = None
            self._advance(*self._arguments)
        elif not counters[SPENT]:
            return self._founding().T
        count = counters[BATCH]
        if count == len(self._members):
            return self._members
        part = self._part[: self._space.dimensions * count].reshape(-1, count)
        part[:] = self._population.members[:, :count]
        return part.T

    def tell(self, objective: Floats, violation: Floats) -> None:
        """Store the values for the next `ask`."""
        population = self._population
        count = len(objective)
        founding = not population.counters[SPENT]
        if count != int(population.counters[BATCH]) + founding:
            raise ValueError(f"tell needs a value for each candidate of the last ask; it got {count}")
        if founding:
            founders = self._founding()
            population.parents[:, 0] = founders[:, 0]
            population.members[:] = founders[:, 1:]
            population.best[:] = objective[0], violation[0]
            objective = objective[1:]
            violation = violation[1:]
            count = count - 1
        population.objective[:count] = objective
        population.violation[:count] = violation
        population.counters[TOLD] = 1

    def _founding(self) -> Floats:
        if self._founders is None:
            space = self._space
            founders = np.random.default_rng(space.seed).random((space.dimensions, len(self._members) + 1))
            founders *= (space.upper - space.lower)[:, np.newaxis]
            founders += space.lower[:, np.newaxis]
            if space.guess is not None:
                founders[:, : len(space.guess)] = space.guess.T
            self._founders = founders
        return self._founders

    def state(self) -> State:
        """Copies of the arrays that carry over from one generation to the next."""
        return {name: getattr(self._population, name).copy() for name in _SAVED}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Continue from `state`."""
        for name in _SAVED:
            array = getattr(self._population, name)
            saved = state[name]
            if (saved.shape, saved.dtype) != (array.shape, array.dtype):
                raise ValueError(
                    f"the saved {name} is {saved.dtype} {saved.shape}, not {array.dtype} {array.shape}; "
                    "store the state's arrays unchanged"
                )
            array[:] = saved
