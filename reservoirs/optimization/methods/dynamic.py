"""Schedules by dynamic programming."""

from dataclasses import replace

from reservoirs.optimization.methods.interface import Method, Obstacle, Request
from reservoirs.optimization.methods.linear import Successive
from reservoirs.optimization.programs.dynamic.sweeps import obstacles
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import Account, Schedule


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
