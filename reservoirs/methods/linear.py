"""Optimizing a schedule with `lp` or `slp`."""

import numpy as np

from reservoirs.engine.lp.exact import Solution
from reservoirs.engine.lp.formulation import Goal
from reservoirs.evaluation.assembly import Account, Schedule
from reservoirs.evaluation.problem import Problem
from reservoirs.jobs.executor import spread
from reservoirs.jobs.progress import Report
from reservoirs.methods.foresight import INTEGER_SECONDS, solve_task, tasks_for


def by_program(
    problem: Problem, account: Account, scheduler: object = None, report: Report | None = None
) -> Schedule:
    """An ensemble's members are each solved with their own foresight."""
    score, rations = problem.scores[0], problem.rations_intakes
    tasks = tasks_for(problem.system, Goal(score.gains, rations), INTEGER_SECONDS)
    if len(tasks) == 1:
        solutions = [solve_task(tasks[0], report, score.direction)]
        _keep_history(solutions[0], score.direction, account)
    else:
        solutions = list(spread(solve_task, tasks, scheduler))
    runs = [solution.best.run for solution in solutions if solution.best]
    values = [solution.water_values for solution in solutions if solution.water_values is not None]
    account.water_values = np.stack(values, axis=-1) if len(values) == len(runs) else None
    optimal = all(solution.is_optimal for solution in solutions)
    # A proven optimum is its own bound; what is left between them is the solver's tolerance.
    bounds = [s.best.gain if s.best and s.is_optimal else s.bound for s in solutions]
    account.attrs |= {
        "bound": float(score.of_members(score.direction * np.array(bounds))),
        "optimal": int(optimal),
        "evaluations": max(solution.replays for solution in solutions),
    }
    if any(solution.used_integers for solution in solutions):
        ending = (
            "" if optimal else f"; it stopped before a proof, at its limit of {INTEGER_SECONDS:g} s or before"
        )
        account.notes.append(
            f"integer variables were needed for either-or rules, such as spilling only when full{ending}"
        )
    if any(solution.interrupted for solution in solutions):
        account.attrs["interrupted"] = 1
    return Schedule(np.hstack([run.decisions(rations) for run in runs]), rations)


def _keep_history(solution: Solution, direction: int, account: Account) -> None:
    if len(solution.history) > 2:
        replays, gains, violations = np.array(solution.history).T
        account.variables["history_evaluations"] = replays
        account.variables["history_objective"] = np.where(violations > 0, np.nan, direction * gains)
