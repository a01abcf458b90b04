"""Schedules by linear programming, once or successively."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reservoirs.optimization.methods.epsilon import by_epsilon
from reservoirs.optimization.methods.interface import Method, Obstacle, Request
from reservoirs.optimization.methods.program_tasks import nonlinear_parts, solve_task, tasks_for
from reservoirs.optimization.methods.stopping import gap_note, time_note
from reservoirs.optimization.programs.effort import Effort
from reservoirs.optimization.programs.formulation import Goal
from reservoirs.optimization.programs.solution import OPTIMAL_GAP, Solution, beats
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import Account, Schedule
from reservoirs.optimization.scoring.score import Score
from reservoirs.results.wording import number
from reservoirs.runtime.executor import spread
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.policies.policy import Policy


class Successive(Method):
    """Both methods run the same solver, which linearises only where it must."""

    advice = "Try the method ehbmo, or relax a limit above."
    stops_itself = True
    holds_priority = True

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
        problem = request.problem
        report = request.progress
        score = problem.scores[0]
        rations = problem.scope
        tasks = tasks_for(problem.system, score.goal(rations), request.effort.after(account.seconds))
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
        bounds = [s.best.gain if s.best and s.is_within(OPTIMAL_GAP) else s.bound for s in solutions]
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
        account.notes += _holds(solutions, score)
        if any(solution.was_withdrawn for solution in solutions):
            account.withdraw_bound()
        rations = Scope(max(solution.scope for solution in solutions))
        return Schedule(np.hstack([run.decisions(rations) for run in runs]), rations)

    def front(self, request: Request, account: Account) -> list[Schedule | Policy]:
        return by_epsilon(request, account)


def _notes(solutions: list[Solution], effort: Effort) -> Iterator[str]:
    unproven = [solution for solution in solutions if not solution.is_optimal]
    if any(solution.is_priority_run for solution in solutions):
        yield "nothing better was found than the run of the policy priority, so this is that run"
    if any(solution.used_integers for solution in solutions):
        yield "integer variables were needed for logical constraints, such as spilling only when full"
    if effort.seconds and any(solution.timed_out for solution in unproven):
        yield time_note(effort.seconds)
    elif effort.gap and unproven and all(solution.is_close_enough for solution in unproven):
        yield gap_note(effort.gap)
    elif any(solution.out_of_work for solution in unproven):
        yield "the integer search reached its limit of work before a proof; with a time limit it goes on"


def _holds(solutions: list[Solution], score: Score) -> Iterator[str]:
    """What the answer was held to beside the limits, and what that means for its gap."""
    if score.serves_first:
        yield "the demands were served first: the cost and its bound are those of doing so"
    serves_seniors = any(solution.seniors_first for solution in solutions)
    keeps_flood_space = any(solution.keeps_flood_space for solution in solutions)
    if serves_seniors:
        yield "seniors were served first, which the objective alone would not have done"
    if keeps_flood_space:
        yield "flood space fills no more than under the policy priority"
    has_a_gap = all(np.isfinite(one.bound) for one in solutions) and not all(
        one.is_within(OPTIMAL_GAP) for one in solutions
    )
    if not (has_a_gap and (serves_seniors or keeps_flood_space)):
        return
    liberties = {"short a senior": serves_seniors, "keep water in flood space": keeps_flood_space}
    note = f"the bound also covers operations that {' or '.join(text for text, holds in liberties.items() if holds)}"
    held = np.array([min(one.bound, one.held_bound) for one in solutions])
    if any(one.held_bound < one.bound for one in solutions) and np.isfinite(held).all():
        is_best = not any(
            beats(bound, one.best.gain, one.leeway)
            for bound, one in zip(held, solutions, strict=True)
            if one.best
        )
        value = number(float(score.of_members(score.direction * held)))
        note += "; of those that do not, " + ("this is proven the best" if is_best else f"none beats {value}")
    yield note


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
