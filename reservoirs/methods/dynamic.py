"""Schedules by dynamic programming."""

from dataclasses import replace

from reservoirs.evaluation.assembly import Account, Schedule
from reservoirs.evaluation.problem import Problem
from reservoirs.methods.interface import Method, Obstacle, Request
from reservoirs.methods.linear import Successive
from reservoirs.programs.dynamic.sweeps import obstacles


class Dynamic(Successive):
    """Bounds, water values and ensembles are as for the programs."""

    advice = "Try the method auto, or relax a limit above."
    front = Method.front

    def obstacle(self, problem: Problem, has_guess: bool) -> Obstacle | None:
        if obstacle := super().obstacle(problem, has_guess):
            return obstacle
        goal = problem.scores[0].goal(problem.scope)
        if parts := list(dict.fromkeys(obstacles(problem.basin, goal))):
            return Obstacle(f"dynamic programming over storage cannot represent {'; '.join(parts[:4])}")
        return None

    def solve(self, request: Request, account: Account) -> Schedule:
        return super().solve(replace(request, effort=replace(request.effort, is_dynamic=True)), account)
