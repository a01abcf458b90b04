"""Schedules by linear programming, once or successively."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reservoirs.deciders.control import Scope
from reservoirs.errors import InputError
from reservoirs.evaluation.assembly import Account, Schedule
from reservoirs.evaluation.problem import Problem
from reservoirs.jobs.executor import spread
from reservoirs.methods.epsilon import by_epsilon
from reservoirs.methods.foresight import nonlinear_parts, solve_task, tasks_for
from reservoirs.methods.interface import Method, Obstacle, Request
from reservoirs.methods.stopping import gap_note, time_note
from reservoirs.policies.policy import Policy
from reservoirs.programs.effort import Effort
from reservoirs.programs.exact import Solution
from reservoirs.programs.formulation import Goal
from reservoirs.programs.stages import flood_ceilings


class Successive(Method):
    """Both methods run the same solver, which linearises only where it must."""

    advice = "Try the method ehbmo, or relax a limit above."
    stops_itself = True

    def obstacle(self, problem: Problem, has_guess: bool) -> Obstacle | None:
        if problem.family:
            return Obstacle("a policy's parameters act through the simulation, so they must be searched for")
        if not all(score.gains for score in problem.scores):
            return Obstacle("a Python objective can only be evaluated, so it must be searched")
        if problem.penalty is not None:
            return Obstacle("a penalty is for searches")
        return Obstacle("a starting guess is for searches") if has_guess else None

    def solve(self, request: Request, account: Account) -> Schedule:
        """An ensemble's members are each solved with their own foresight."""
        problem, report = request.problem, request.progress
        score, rations = problem.scores[0], problem.scope
        tasks = tasks_for(problem.system, Goal(score.gains, rations, ranked=score.ranked), request.effort)
        if len(tasks) == 1:
            solutions = [solve_task(tasks[0], report, score.direction)]
            if len(solutions[0].history) > 2:
                account.keep_history(solutions[0].history, score.direction)
        else:
            solutions = list(spread(solve_task, tasks, replace(request.programs, report=report)))
        runs = [solution.best.run for solution in solutions if solution.best]
        values = [solution.water_values for solution in solutions if solution.water_values is not None]
        account.water_values = np.stack(values, axis=-1) if len(values) == len(runs) else None
        optimal = all(solution.is_optimal for solution in solutions)
        # A proven optimum is its own bound; what is left between them is the solver's tolerance.
        bounds = [s.best.gain if s.best and s.is_optimal else s.bound for s in solutions]
        account.attrs |= {
            **(
                {"bound": float(score.of_members(score.direction * np.array(bounds)))}
                if np.isfinite(bounds).all()
                else {}
            ),
            "optimal": int(optimal),
            "evaluations": max(solution.replays for solution in solutions),
        }
        account.notes += _notes(solutions, request.effort)
        if any(solution.interrupted for solution in solutions):
            account.attrs["interrupted"] = 1
        if any(solution.seniors_first for solution in solutions):
            account.notes.append("seniors were served first, which the objective alone would not have done")
        if score.ranked[:1] not in ((), tuple(score.gains)):
            account.notes.append(
                "the demands were served first: the cost and its bound are those of doing so"
            )
        if flood_ceilings(problem.basin, score.terms):
            account.notes.append("flood space fills no more than under the policy priority")
        rations = Scope(max(solution.scope for solution in solutions))
        return Schedule(np.hstack([run.decisions(rations) for run in runs]), rations)

    def front(self, request: Request, account: Account) -> list[Schedule | Policy]:
        if any(len(score.gains) > 1 for score in request.problem.scores):
            raise InputError(
                f"{self.name} takes single objectives for a trade-off, not weighted sums. Use nsga2."
            )
        return by_epsilon(request, account)


def _notes(solutions: list[Solution], effort: Effort) -> Iterator[str]:
    unproven = [solution for solution in solutions if not solution.is_optimal]
    if any(solution.used_integers for solution in solutions):
        yield "integer variables were needed for logical constraints, such as spilling only when full"
    if effort.seconds and any(solution.timed_out for solution in unproven):
        yield time_note(effort.seconds)
    elif effort.gap and unproven and all(solution.is_close_enough for solution in unproven):
        yield gap_note(effort.gap)
    elif any(solution.out_of_work for solution in unproven):
        yield "the integer search reached its limit of work before a proof; with a time limit it goes on"


class Linear(Successive):
    def obstacle(self, problem: Problem, has_guess: bool) -> Obstacle | None:
        if obstacle := super().obstacle(problem, has_guess):
            return obstacle
        terms = {term: 1.0 for score in problem.scores for term in score.terms}
        if parts := nonlinear_parts(problem.basin, Goal(terms, problem.scope)):
            return Obstacle(
                f"part of the problem is not linear ({parts[0]})",
                f"{self.name} cannot represent what is not linear: {'; '.join(parts[:4])}. Use slp, or a search.",
            )
        return None

    def merit(self, problem: Problem) -> str:
        is_squared = any({"squared_deficit", "shortage"} & {*score.terms} for score in problem.scores)
        shape = "linear but for a squared deficit" if is_squared else "linear"
        return f"the problem is {shape}, so its optimum can be found and proven"
