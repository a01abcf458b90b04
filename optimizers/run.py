"""The driver: one search, a generation at a time, within a budget."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optimizers import checkpoint
from optimizers.batches import Values, checked_batch, checked_values
from optimizers.population import PopulationSearch
from optimizers.progress import Best
from optimizers.protocol import Floats, Mover, Moves, Optimizer, Restorable, Space, State
from optimizers.result import History, Result

Evaluate: TypeAlias = Callable[[Floats], tuple[ArrayLike, ArrayLike]]


class Run:
    """Minimise `evaluate`, which maps (candidates, dimensions) to (objective, violation), in a box.

    Call `step` until `done`, or iterate. `evaluate` must not write to its argument, and may reuse the arrays
    that it returns. `resumable` logs every value (16 bytes an evaluation) if the search has no `state` of its
    own, so that `restore` can replay it. A `mover` offers the search moves that suit the problem; each call of it
    counts as an evaluation.
    """

    def __init__(
        self,
        evaluate: Evaluate,
        lower: ArrayLike,
        upper: ArrayLike,
        optimizer: Optimizer,
        *,
        evaluations: int,
        seed: int,
        guess: ArrayLike | None = None,
        resumable: bool = False,
        mover: Mover | None = None,
    ) -> None:
        from optimizers.kernels.ranking import best_index

        if isinstance(optimizer, type) or not isinstance(optimizer, Optimizer):
            raise ValueError(f"{optimizer!r} is no optimizer: give an object with start(), such as EHBMO()")
        guesses = None if guess is None else np.asarray(guess)
        self._mover = mover
        self._looks = 0
        counted = self._counted_moves if mover else None
        self.space = Space(np.asarray(lower), np.asarray(upper), evaluations, seed, guesses, counted)
        self.optimizer = optimizer
        self._evaluate = evaluate
        self._best_index = best_index
        self._begin(resumable)

    def _counted_moves(self, x: Floats, count: int, rng: np.random.Generator) -> Moves:
        assert self._mover
        self._looks += 1
        return self._mover(x, count, rng)

    def _begin(self, resumable: bool) -> None:
        self._search = self.optimizer.start(self.space)
        self._native = isinstance(self._search, PopulationSearch)  # stays in the box, and survives interrupts
        self._logs = resumable and not isinstance(self._search, Restorable)
        self._log: list[Values] = []
        self._asked: Floats | None = None
        self._inside_search = False
        # Evaluations, generations, the best, and values still to tell. It is only ever replaced whole, and
        # the log counts only as far as it says, so an interrupt cannot leave the figures at odds.
        nothing = Best.loaded(np.full(self.space.dimensions, np.nan), np.empty((0, 3)))
        self._progress: tuple[int, int, Best, Values | None] = (0, 0, nothing, None)

    @property
    def nfev(self) -> int:
        """Evaluations spent."""
        return self._progress[0]

    @property
    def done(self) -> bool:
        """Whether the budget is spent."""
        return self._progress[0] >= self.space.evaluations

    @property
    def x(self) -> Floats:
        """The best candidate so far; NaN, like `fun` and `violation`, until there is one."""
        return self._progress[2].x.copy()

    @property
    def fun(self) -> float:
        """The objective at `x`."""
        return self._progress[2].fun

    @property
    def violation(self) -> float:
        """The violation at `x`; 0 if it is feasible."""
        return self._progress[2].violation

    @property
    def history(self) -> History:
        """Each improvement, and the last point."""
        return self._progress[2].history(self.nfev)

    def result(self) -> Result:
        """The best so far."""
        return self._progress[2].result(self.nfev, self.done, self.space.seed)

    def __iter__(self) -> Iterator["Run"]:
        while not self.done:
            self.step()
            yield self

    def step(self) -> None:
        """Ask for one batch, evaluate as much of it as the budget allows, and tell the search."""
        if self.done:
            return
        if self._inside_search and not self._native:
            if not self._logs:
                raise ValueError("the search was interrupted in ask() or tell(); restore an earlier state")
            self.restore(self.state())
        self._generation(self._evaluate)

    def _generation(self, evaluate: Evaluate) -> None:
        self._tell()  # in case an interrupt came before the one below
        nfev, generations, best, _ = self._progress
        batch = self._ask(self.space.evaluations - nfev) if self._asked is None else self._asked
        objective, violation = values = checked_values(evaluate(batch), len(batch))
        nfev = min(nfev + len(batch) + self._looks, self.space.evaluations)
        index = self._best_index(objective, violation, len(batch), best.fun, best.violation)
        if index >= 0:
            best = best.improved(nfev, batch[index], objective[index], violation[index])
        if self._logs:
            self._log[generations:] = [(objective.copy(), violation.copy())]
        self._progress = (nfev, generations + 1, best, values)
        self._tell()

    def _ask(self, remaining: int) -> Floats:
        self._inside_search = True
        self._looks = 0
        batch = self._search.ask() if self._native else checked_batch(self._search.ask(), self.space)
        remaining = max(remaining - self._looks, 1)
        self._asked = batch if len(batch) <= remaining else batch[:remaining].copy(order="K")
        self._inside_search = False
        return self._asked

    def _tell(self) -> None:
        nfev, generations, best, values = self._progress
        if values is not None:
            self._inside_search = True
            self._asked = None
            if nfev < self.space.evaluations:  # the last batch may be cut short, and nothing follows it
                self._search.tell(*values)
            self._progress = (nfev, generations, best, None)
            self._inside_search = False

    def state(self) -> State:
        """Plain arrays from which `restore` continues bit for bit."""
        nfev, generations, best, _ = self._progress
        if not isinstance(self._search, Restorable):
            if not self._logs:
                raise ValueError("this search has no state() of its own; make the Run with resumable=True")
            search = checkpoint.pack_log(self._log[:generations])
        elif not self._native and (self._inside_search or self._asked is not None):
            raise ValueError("the last step was interrupted; use the state from before it")
        else:
            self._tell()
            search = checkpoint.pack_search(self._search.state())
        progress: State = {"nfev": np.array([nfev]), "x": self.x, "improvements": best.table()}
        return checkpoint.identity(self.space, self.optimizer) | progress | search

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Continue from the `state` of a run with the same box, optimizer, seed, budget and guess."""
        checkpoint.check_identity(state, self.space, self.optimizer)
        before = vars(self).copy()
        try:
            self._begin(resumable=True)
            self._load(state)
        except BaseException as error:
            vars(self).update(before)
            if isinstance(error, KeyError):
                raise ValueError(f"the saved state is incomplete: it lacks {error}") from None
            raise

    def _load(self, state: Mapping[str, NDArray[Any]]) -> None:
        nfev = int(state["nfev"][0])
        x = np.array(state["x"], dtype=np.float64)
        if isinstance(self._search, Restorable):
            self._search.restore(checkpoint.unpack_search(state))
            self._progress = (nfev, 0, Best.loaded(x, state["improvements"]), None)
            return
        logged = checkpoint.unpack_log(state)
        while self.nfev < nfev:
            self._generation(logged)
        if not np.array_equal(self.x, x, equal_nan=True):
            raise ValueError(
                "replaying the saved values led elsewhere: the search must draw all its randomness from "
                "space.seed, and the libraries under it must be the same as before"
            )
