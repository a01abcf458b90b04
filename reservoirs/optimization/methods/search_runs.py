"""Independent runs of an optimizer on a Problem."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from time import monotonic

import numpy as np

from optimizers import Optimizer, Run
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.optimization.methods.head_start import wait_for_operators
from reservoirs.optimization.scoring.problem import Evaluator, Problem
from reservoirs.runtime.checkpoints import resumed
from reservoirs.runtime.interrupts import raise_if_pressed
from reservoirs.runtime.ledger import Ledger
from reservoirs.runtime.progress import Progress, Report
from reservoirs.runtime.workers.process import preload
from reservoirs.runtime.workers.tasks import poster

preload(__name__)

# Seconds between two reports.
_SOONEST = 0.1  # nobody reads faster
_LATEST = 2.0  # or the search would seem to hang
_WORK_PER_REPORT = 50  # within those limits, reporting takes one part in this many of the time


@dataclass(frozen=True)
class SearchTask:
    problem: Problem
    optimizer: Optimizer
    evaluations: int
    seed: int
    guess: Floats | None


@dataclass(frozen=True)
class Found:
    """The best of a run so far."""

    genes: Floats
    history: Floats  # (row, 3): evaluations, cost and violation, at each improvement and at the end
    spent: int

    @property
    def feasible_cost(self) -> float:
        _, cost, violation = self.history[-1]
        return float(cost) if violation == 0 else np.inf


def run_search(task: SearchTask, ledger: Ledger) -> Found:
    """Posts its best as it goes, which is what is left of it after Ctrl-C."""
    lower, upper, _ = task.problem.box
    evaluate = Evaluator(task.problem)
    post = poster()
    with _as_input_error():
        run = Run(
            evaluate,
            lower,
            upper,
            task.optimizer,
            evaluations=task.evaluations,
            seed=task.seed,
            guess=task.guess,
            resumable=ledger.is_kept,
            mover=task.problem.mover(),
        )
        if state := ledger.get("state"):
            run.restore(state)

    def found() -> Found:
        return Found(run.x, np.column_stack(run.history), run.nfev)

    try:
        due = 0.0
        while not run.done:
            run.step()
            if (now := monotonic()) >= due or run.done:
                raise_if_pressed()
                post(found())
                due = now + min(max(_WORK_PER_REPORT * (monotonic() - now), _SOONEST), _LATEST)
                if ledger.is_due:
                    ledger.put("state", run.state())
                wait_for_operators()  # which the second generation is the first to need
    except KeyboardInterrupt:
        if ledger.is_kept:
            with suppress(ValueError):  # a search that was stopped in mid-step keeps its last saved state
                ledger.put("state", run.state())
        post(found())
        raise
    with _as_input_error():
        run.result()  # which explains a search that saw only NaN
    return found()


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from error


def run_searches(
    tasks: Sequence[SearchTask], scheduler: object, ledger: Ledger, report: Report | None, comparable: bool
) -> dict[int, Found]:
    """By task number. After Ctrl-C, those that had begun. `comparable`: whether all solve the same problem."""
    found: dict[int, Found] = {}
    total = sum(task.evaluations for task in tasks)
    direction = tasks[0].problem.scores[0].direction
    done = 0
    least = np.inf

    def heard(number: int, latest: Found) -> None:
        nonlocal done, least, report
        before = found[number].spent if number in found else 0
        if latest.spent <= before or not len(latest.history):  # a run that lost its worker starts over
            return
        found[number] = latest
        done = done + latest.spent - before
        least = min(least, latest.feasible_cost)
        if tell := report:
            report = None  # a callback that stops the work by raising is not called again
            tell(Progress(done, total, -direction * least if comparable and least < np.inf else None))
            report = tell

    outcomes = resumed(run_search, tasks, scheduler, ledger, "search", heard, (Found,))
    with suppress(KeyboardInterrupt), closing(outcomes):
        for number, outcome in enumerate(outcomes):
            heard(number, outcome)
    return found
