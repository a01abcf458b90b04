"""Independent runs of an optimizer on a Problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import NamedTuple

from optimizers import Optimizer, Run
from optimizers import Result as Found
from reservoirs.errors import InputError
from reservoirs.model.timeline import Floats
from reservoirs.operation.encoding import Evaluator, Problem
from reservoirs.operation.executor import spread

_REPORT_SECONDS = 0.1


class Progress(NamedTuple):
    """What a `progress` callback is told, about ten times a second."""

    done: int  # evaluations, over all runs
    total: int | None
    best: float | None  # the best feasible objective so far


Report = Callable[[Progress], None]


@dataclass(frozen=True)
class SearchTask:
    problem: Problem
    optimizer: Optimizer
    evaluations: int
    seed: int
    guess: Floats | None


def run_search(task: SearchTask, report: Report | None = None) -> Found:
    """Ctrl-C ends the search early, with the best so far."""
    lower, upper, _ = task.problem.box
    direction = task.problem.scores[0].direction
    run = Run(
        Evaluator(task.problem),
        lower,
        upper,
        task.optimizer,
        evaluations=task.evaluations,
        seed=task.seed,
        guess=task.guess,
    )
    try:
        due = 0.0
        while not run.done:
            run.step()
            if report and (monotonic() >= due or run.done):
                report(
                    Progress(run.nfev, task.evaluations, -direction * run.fun if run.violation == 0 else None)
                )
                due = monotonic() + _REPORT_SECONDS
    except KeyboardInterrupt:
        if not run.nfev:
            raise
    try:
        return run.result()
    except ValueError as error:
        raise InputError(str(error)) from None


def run_searches(tasks: Sequence[SearchTask], scheduler: object, report: Report | None) -> list[Found]:
    """The runs in order. After Ctrl-C, those that had ended or begun."""
    if len(tasks) == 1 and scheduler is None:
        return [run_search(tasks[0], report)]
    found: list[Found] = []
    for outcome in spread(run_search, tasks, scheduler):
        found.append(outcome)
        if outcome.nfev < tasks[0].evaluations:
            break
    return found
