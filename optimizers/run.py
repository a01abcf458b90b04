"""The driver: one search, a generation at a time, within a budget."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optimizers import checkpoint
from optimizers.protocol import Floats, Optimizer, Restorable, Space, State
from optimizers.result import History, Result

Evaluate: TypeAlias = Callable[[Floats], tuple[ArrayLike, ArrayLike]]
Values: TypeAlias = tuple[Floats, Floats]


class _Best(NamedTuple):
    x: Floats
    fun: float
    violation: float
    improvements: int


class Run:
    """Minimise `evaluate`, which maps (candidates, dimensions) to (objective, violation), in a box.

    Call `step` until `done`, or iterate. `evaluate` must not write to its argument, and may reuse the arrays
    that it returns. `resumable` logs every value (16 bytes an evaluation) if the search has no `state` of its
    own, so that `restore` can replay it.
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
    ) -> None:
        from optimizers.kernels.ranking import best_index

        if isinstance(optimizer, type) or not isinstance(optimizer, Optimizer):
            raise ValueError(f"{optimizer!r} is no optimizer: give an object with start(), such as EHBMO()")
        guesses = None if guess is None else np.asarray(guess)
        self.space = Space(np.asarray(lower), np.asarray(upper), evaluations, seed, guesses)
        self.optimizer = optimizer
        self._evaluate, self._best_index, self._resumable = evaluate, best_index, resumable
        self._begin()

    def _begin(self) -> None:
        self._search = self.optimizer.start(self.space)
        self._logs = self._resumable and not isinstance(self._search, Restorable)
        self._log: list[Values] = []
        self._improvements: list[tuple[int, float, float]] = []
        self._asked: Floats | None = None
        self._unfinished = False
        # Evaluations, generations, the best, and values still to tell. It is only ever replaced whole, and
        # the two lists count only as far as it says, so an interrupt cannot leave the figures at odds.
        nothing = _Best(np.full(self.space.dimensions, np.nan), np.nan, np.nan, 0)
        self._progress: tuple[int, int, _Best, Values | None] = (0, 0, nothing, None)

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
        nfev, _, best, _ = self._progress
        rows = self._improvements[: best.improvements]
        if rows and rows[-1][0] < nfev:
            rows.append((nfev, best.fun, best.violation))
        evaluations, objective, violation = np.array(rows).reshape(-1, 3).T.copy()
        return History(evaluations.astype(np.int64), objective, violation)

    def __iter__(self) -> Iterator["Run"]:
        while not self.done:
            self.step()
            yield self

    def step(self) -> None:
        """Ask for one batch, evaluate as much of it as the budget allows, and tell the search."""
        if not self.done:
            self._generation(self._evaluate)

    def _generation(self, evaluate: Evaluate) -> None:
        self._unfinished = True
        self._tell()
        nfev, generations, best, _ = self._progress
        if self._asked is None:
            self._asked = self._ask(self.space.evaluations - nfev)
        batch = self._asked
        objective, violation = values = _values(evaluate(batch), len(batch))
        nfev += len(batch)
        index = self._best_index(objective, violation, len(batch), best.fun, best.violation)
        if index >= 0:
            fun, excess = float(objective[index]), max(float(violation[index]), 0.0)
            self._improvements[best.improvements :] = [(nfev, fun, excess)]
            best = _Best(batch[index].copy(), fun, excess, best.improvements + 1)
        if self._logs:
            self._log[generations:] = [(objective.copy(), violation.copy())]
        self._progress = (nfev, generations + 1, best, values)
        self._tell()
        self._unfinished = False

    def _ask(self, remaining: int) -> Floats:
        batch = np.asarray(self._search.ask(), dtype=np.float64)
        if batch.ndim != 2 or batch.shape[1] != len(self.space.lower) or not len(batch):
            raise ValueError(
                f"ask() returned shape {batch.shape}; it must return one or more rows "
                f"of {self.space.dimensions} values"
            )
        return batch if len(batch) <= remaining else batch[:remaining].copy(order="K")

    def _tell(self) -> None:
        nfev, generations, best, values = self._progress
        if values is not None:
            self._asked = None
            if nfev < self.space.evaluations:  # the last batch may be cut short, and nothing follows it
                self._search.tell(*values)
            self._progress = (nfev, generations, best, None)

    def result(self) -> Result:
        """The best so far."""
        nfev, _, best, _ = self._progress
        if not nfev:
            raise ValueError("nothing has been evaluated yet; call step() first")
        if not best.improvements:
            raise ValueError(
                f"the objective or a constraint was NaN at all {nfev} points tried; "
                "check the function, or narrow the bounds to where it is defined"
            )
        feasible = best.violation == 0
        message = f"{'Used all' if self.done else 'Stopped after'} {nfev} evaluations"
        message += "." if feasible else f" and found no feasible point (least violation {best.violation:g})."
        return Result(
            self.x, best.fun, best.violation, nfev, feasible, message, self.space.seed, self.history
        )

    def state(self) -> State:
        """Plain arrays from which `restore` continues bit for bit."""
        if not isinstance(self._search, Restorable):
            if not self._logs:
                raise ValueError("this search has no state() of its own; make the Run with resumable=True")
            search = checkpoint.pack_log(self._log[: self._progress[1]])
        elif self._unfinished and not getattr(self._search, "repeatable", False):
            raise ValueError("the last step was interrupted; use the state from before it")
        else:
            self._tell()
            search = checkpoint.pack_search(self._search.state())
        nfev, _, best, _ = self._progress
        return checkpoint.identity(self.space, self.optimizer) | search | {
            "nfev": np.array([nfev]),
            "x": self.x,
            "improvements": np.array(self._improvements[: best.improvements]).reshape(-1, 3),
        }  # fmt: skip

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Continue from the `state` of a run with the same box, optimizer, seed, budget and guess."""
        checkpoint.check_identity(state, self.space, self.optimizer)
        before = vars(self).copy()
        try:
            self._resumable = True
            self._begin()
            self._load(state)
        except BaseException as error:
            vars(self).update(before)
            if isinstance(error, KeyError):
                raise ValueError(f"the saved state is incomplete: it lacks {error}") from None
            raise

    def _load(self, state: Mapping[str, NDArray[Any]]) -> None:
        x = np.array(state["x"], dtype=np.float64)
        if isinstance(self._search, Restorable):
            self._search.restore(checkpoint.unpack_search(state))
            self._improvements = [(int(n), float(f), float(v)) for n, f, v in state["improvements"]]
            _, fun, violation = self._improvements[-1] if self._improvements else (0, np.nan, np.nan)
            self._progress = (
                int(state["nfev"][0]),
                0,
                _Best(x, fun, violation, len(self._improvements)),
                None,
            )
            return
        logged = checkpoint.unpack_log(state)
        while self.nfev < state["nfev"][0]:
            self._generation(logged)
        if not np.array_equal(self.x, x, equal_nan=True):
            raise ValueError(
                "replaying the saved values led elsewhere: the search must draw all its randomness from "
                "space.seed, and the libraries under it must be the same as before"
            )


def _values(returned: tuple[ArrayLike, ArrayLike], candidates: int) -> Values:
    try:
        first, second = returned
    except (TypeError, ValueError):
        raise ValueError("evaluate must return two arrays: the objective and the violation") from None
    objective, violation = np.array(first, np.float64), np.array(second, np.float64)
    if not objective.shape == violation.shape == (candidates,):
        raise ValueError(
            f"{candidates} candidates need {candidates} objective values and as many violations; "
            f"got shapes {objective.shape} and {violation.shape}"
        )
    return objective, violation
