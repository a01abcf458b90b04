"""What ties a checkpoint to one call of `optimize`, and how its programs and fronts are resumed."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

import optimizers
from reservoirs.engine.lp.candidates import Candidate
from reservoirs.engine.lp.exact import Solution
from reservoirs.engine.replay import Replay
from reservoirs.evaluation.problem import Evaluator, Problem
from reservoirs.jobs.checkpoints import fingerprint, resumed, system_fingerprint
from reservoirs.jobs.interrupts import raise_if_pressed
from reservoirs.jobs.ledger import Ledger
from reservoirs.jobs.progress import Progress, Report
from reservoirs.jobs.workers.tasks import Job, Workers
from reservoirs.methods.choice import search_named
from reservoirs.methods.interface import PROGRAMS, Genes, Request
from reservoirs.model.system import System
from reservoirs.quantities.timeline import Floats

Costs = Callable[[Floats], tuple[Floats, Floats]]


def facts_of(request: Request, system: System, options: dict[str, Any]) -> dict[str, Any]:
    """All that the answer depends on. `system` is the whole, with any part that is held back."""
    problem, method, guess = request.problem, request.method, request.guess
    if isinstance(method, str) and method not in (*PROGRAMS, "nsga2"):
        method = search_named(method, problem)
    name, settings = (method, {}) if isinstance(method, str) else optimizers.describe(method)
    facts = {
        "system": system_fingerprint(system),
        "method": name,
        "objective": [score.written() for score in problem.scores],
        "statistic": problem.scores[0].statistic,
        **options,
    }
    if name not in PROGRAMS:
        facts |= {"seed": request.seed, "evaluations": request.budget}
        facts["guess"] = f"digest {fingerprint(guess.values)}" if isinstance(guess, Genes) else guess
    if options.get("own_family") or not all(score.gains for score in problem.scores):
        facts["what the Python objective or rule computes"] = f"digest {_behaviour(problem)}"
    return facts | {f"option {option}": value for option, value in settings.items()}


def _behaviour(problem: Problem) -> str:
    """A function's name says little, so it is known by its values at a few fixed points."""
    lower, upper, _ = problem.box
    points = lower + (upper - lower) * np.random.default_rng(0).random((4, len(lower)))
    costs, violation = Evaluator(problem).costs(points)
    return fingerprint([f"{value:.9g}" for value in (*costs.ravel(), *violation)])


class Programs(Workers):
    """A scheduler that keeps each finished linear program in the ledger, and reports how many have ended."""

    def __init__(self, workers: Workers, ledger: Ledger, report: Report | None) -> None:
        self.workers, self._ledger, self._report = workers, ledger, report
        self._calls: Counter[str] = Counter()

    def run(self, job: Job) -> Iterator[Any]:
        self._calls[kind := job.function.__name__] += 1
        name, solve = f"{kind}-{self._calls[kind]}", partial(_solved_in_full, job.function)
        outcomes = resumed(
            solve, job.tasks, self.workers, self._ledger, name, None, (Solution, Candidate, Replay)
        )
        with closing(outcomes):
            for done, outcome in enumerate(outcomes, 1):
                if self._report:
                    self._report(Progress(done, job.size, None))
                yield outcome

    def close(self) -> None:
        self.workers.close()


def _solved_in_full(solve: Callable[[Any], Any], task: Any, _: Ledger) -> Any:
    outcome = solve(task)
    if isinstance(outcome, Solution) and outcome.interrupted:
        raise KeyboardInterrupt
    return outcome


class LoggedCosts:
    """For a search that cannot be saved: given the same values again, it takes the same steps."""

    def __init__(self, costs: Costs, ledger: Ledger) -> None:
        self._costs, self._ledger, self._calls = costs, ledger, 0

    def __call__(self, genes: Floats) -> tuple[Floats, Floats]:
        raise_if_pressed()
        self._calls += 1
        key, digest = f"generation/{self._calls}", fingerprint(genes) if self._ledger.is_kept else ""
        logged = self._ledger.get(key)
        if logged and logged[0] == digest:  # another release of the library may have led elsewhere
            return logged[1], logged[2]
        costs, violation = self._costs(genes)
        self._ledger.put(key, (digest, costs, violation))
        return costs, violation
