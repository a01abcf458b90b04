"""Searches repeated on the same problem and seeds, and the statistics that papers report of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import optimizers
from optimizers.problems import PROBLEMS
from reservoirs.analysis.studies.operating import Bench
from reservoirs.analysis.studies.step import Step
from reservoirs.analysis.studies.study_file import Compare, Published
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InfeasibleError
from reservoirs.network.system import System
from reservoirs.optimization.optimize import optimize
from reservoirs.optimization.scoring.score import score_for
from reservoirs.results.result import Result
from reservoirs.runtime.checkpoints import resumed
from reservoirs.runtime.executor import spread
from reservoirs.runtime.ledger import Ledger
from reservoirs.runtime.progress import Progress, Report

_HISTORY_POINTS = 200


@dataclass(frozen=True)
class Trial:
    """One run of one search."""

    objective: float  # NaN if it found nothing feasible
    spent: int
    reached: float  # evaluations at the target; infinite if it was never reached
    evaluations: Floats
    history: Floats
    optimum: float | None  # or a bound on it


@dataclass(frozen=True)
class _Task:
    problem: str | System
    arguments: dict[str, Any]
    target: float | None
    direction: int


@dataclass(frozen=True)
class Comparison:
    direction: int
    trials: dict[str, list[Trial]]
    best: dict[str, Result]  # of each search that found a feasible operation, the best first

    def best_of(self, search: str) -> int:
        return int(np.nan_to_num(self._gains(search), nan=-np.inf).argmax())

    def _gains(self, search: str) -> Floats:
        return np.array([self.direction * trial.objective for trial in self.trials[search]])


def compare(step: Step, bench: Bench, progress: Report | None) -> Comparison:
    tasks = _tasks(step)
    every = [task for own in tasks.values() for task in own]
    done: list[Trial] = []
    for trial in resumed(_trial, every, bench.workers, bench.ledger, f"run-{step.stem}", records=(Trial,)):
        done.append(trial)
        if progress:
            progress(Progress(len(done), len(every), None))
    each = len(every) // len(tasks)
    trials = {name: done[place * each : (place + 1) * each] for place, name in enumerate(tasks)}
    found = Comparison(every[0].direction, trials, {})
    if step.ensemble:
        # Repeating the few best runs costs less than keeping every run's result.
        values = {name: own[found.best_of(name)].objective for name, own in trials.items()}
        ranked = [name for name in values if np.isfinite(values[name])]
        ranked.sort(key=lambda name: -found.direction * values[name])
        winners = [tasks[name][found.best_of(name)] for name in ranked]
        found.best.update(zip(ranked, list(spread(_result, winners, bench.workers)), strict=True))
    return found


def _tasks(step: Step) -> dict[str, list[_Task]]:
    run = step.run
    assert isinstance(run, Compare)
    problem = step.ensemble.system() if step.ensemble else str(run.function)
    direction = -1 if isinstance(problem, str) else score_for(problem, run.objective, "mean").direction
    tasks = {}
    for name, search in run.searches.items():
        budget = search.evaluations or run.evaluations
        own = {"method": step.searches[name]} | ({"evaluations": budget} if budget else {})
        tasks[name] = [
            _Task(problem, step.arguments | own | {"seed": seed}, run.target, direction)
            for seed in range(run.seed, run.seed + run.runs)
        ]
    return tasks


def _result(task: _Task, ledger: Ledger | None = None) -> Result:
    assert isinstance(task.problem, System)
    result = optimize(task.problem, scheduler=1, checkpoint=ledger, **task.arguments)
    if result.dataset.attrs.get("interrupted"):
        raise KeyboardInterrupt
    return result


def _trial(task: _Task, ledger: Ledger) -> Trial:
    if isinstance(task.problem, str):
        function = PROBLEMS[task.problem]
        found = optimizers.minimize(
            function.f, function.bounds, vectorized=True, constraints=function.constraints, **task.arguments
        )
        if found.message.startswith("Interrupted"):
            raise KeyboardInterrupt
        history = np.where(found.history.violation > 0, np.nan, found.history.objective)
        value = found.fun if found.success else np.nan
        return _summed_up(task, value, found.history.evaluations.astype(float), history, function.optimum)
    try:
        result = _result(task, ledger)
    except InfeasibleError:
        spent = np.array([task.arguments["evaluations"] or 0], float)
        return _summed_up(task, np.nan, spent, np.array([np.nan]), None)
    # The search's own value: the result's may be that of the policy priority.
    value = np.nan if result.runs[0] is None else result.runs[0]
    spent = np.array([result.evaluations], float)
    history = np.array([value])
    if "history_objective" in result.dataset:
        spent, history = (result.dataset[f"history_{name}"].values for name in ("evaluations", "objective"))
    return _summed_up(task, value, spent, history, result.bound)


def _summed_up(task: _Task, value: float, spent: Floats, history: Floats, optimum: float | None) -> Trial:
    there = spent[:0] if task.target is None else spent[task.direction * (history - task.target) >= 0]
    marks = np.geomspace(max(spent[0], 1), max(spent[-1], 1), _HISTORY_POINTS)
    kept = np.unique([0, *np.maximum(np.searchsorted(spent, marks, "right") - 1, 0), len(spent) - 1])
    return Trial(value, int(spent[-1]), float(there.min(initial=np.inf)), spent[kept], history[kept], optimum)


def comparison_rows(step: Step, comparison: Comparison) -> list[dict[str, Any]]:
    assert isinstance(step.run, Compare)
    rows = []
    for name, trials in comparison.trials.items():
        values = np.array([trial.objective for trial in trials if np.isfinite(trial.objective)])
        spent = [trial.spent for trial in trials]
        row: dict[str, Any] = {"run": step.name, "search": name, "runs": len(trials), "feasible": len(values)}
        row |= dict.fromkeys(Published.model_fields, np.nan)
        if values.size:
            ranked = np.sort(values)[:: comparison.direction]
            row |= {"best": ranked[-1], "average": values.mean(), "worst": ranked[0]}
        if values.size > 1:
            row["sd"] = values.std(ddof=1)
            row["cv"] = row["sd"] / values.mean() if values.mean() else np.nan
        row |= {"anfe": np.mean(spent), "mnfe": min(spent)}
        if step.run.target is not None:
            median = np.median([trial.reached for trial in trials])
            row |= {"target": step.run.target, "to_target": median if np.isfinite(median) else np.nan}
        if published := step.run.searches[name].published:
            row |= {f"published_{key}": np.nan if value is None else value for key, value in published}
        rows.append(row)
    return rows
