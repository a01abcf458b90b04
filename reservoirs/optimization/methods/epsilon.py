"""A front by the ε-constraint method: the best of the first objective, at each level of the others."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.optimization.methods.cases import Case
from reservoirs.optimization.methods.interface import Request
from reservoirs.optimization.methods.program_tasks import ProgramTask, solve_task
from reservoirs.optimization.methods.stopping import time_note
from reservoirs.optimization.programs.candidates import gain_of
from reservoirs.optimization.programs.formulation import Floor, Goal
from reservoirs.optimization.scoring.replayed_result import Account, Schedule
from reservoirs.runtime.executor import spread
from reservoirs.runtime.progress import Progress
from reservoirs.simulation.deciders.contests import contested
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.policies.policy import Policy
from reservoirs.simulation.replay import Replay

POINTS = 21
_TIE_BREAK = 1e-5  # a little of every other objective, so that no point is dominated by one that ties with it


def by_epsilon(request: Request, account: Account) -> list[Schedule | Policy]:
    """Two sweeps take the levels in turn, one from each end. Each point starts from the sweep's last."""
    tracer = _Tracer(request, account)
    # Each objective alone gives their ranges; with ties broken, it gives the front's corners.
    objectives = range(len(request.problem.scores))
    alone = tracer.solved((tracer.goal(leading, None), None) for leading in objectives)
    gains = tracer.gains(alone)
    spans = np.maximum(np.ptp(gains, axis=0), 1e-6 * np.abs(gains).max(axis=0))
    spans = np.where(spans > 0, spans, 1)
    points = tracer.solved((tracer.goal(leading, spans), alone[leading]) for leading in objectives)
    levels = _levels(tracer.gains(points))
    sweeps = [levels[0::2], levels[1::2][::-1]]
    latest = [points[0], points[-1]]
    try:
        for turn in range(len(sweeps[0])):
            goals = [tracer.goal(0, spans, sweep[turn]) for sweep in sweeps if turn < len(sweep)]
            latest = tracer.solved(zip(goals, latest, strict=False))
            points += latest
            if request.progress:
                request.progress(Progress(turn + 1, len(sweeps[0]), None))
    except KeyboardInterrupt:
        account.attrs["interrupted"] = 1
    scope = Scope.ALL if contested(request.problem.basin) else tracer.scope
    return [Schedule(run.decisions(scope), scope) for run in points]


def _levels(corners: Floats) -> list[tuple[float, ...]]:
    """A grid over all objectives but the first, the least demanding first."""
    others = corners.shape[1] - 1
    per_axis = max(round(POINTS ** (1 / others)), 3)
    axes = [np.linspace(gains.min(), gains.max(), per_axis).tolist() for gains in corners.T[1:]]
    return sorted(set(product(*(axis[1:-1] if others == 1 else axis[:-1] for axis in axes))))


class _Tracer:
    def __init__(self, request: Request, account: Account) -> None:
        self._request = request
        self._attrs = account.attrs
        self._notes = account.notes
        self._attrs |= {"optimal": 1, "evaluations": 0}
        self._account = account
        self.scope = request.problem.scope  # which is wide enough to replay every point
        self._sums = [score.gains for score in request.problem.scores]

    def goal(self, leading: int, spans: Floats | None, levels: tuple[float, ...] = ()) -> Goal:
        """All terms are listed even without `spans`, so that the run totals them."""
        sizes = [1.0] * len(self._sums) if spans is None else spans.tolist()
        share = 0.0 if spans is None else _TIE_BREAK * sizes[leading]
        gains: dict[str, float] = {}
        for number, own in enumerate(self._sums):
            weight = 1.0 if number == leading else share / sizes[number]
            for term, gain in own.items():
                gains[term] = gains.get(term, 0.0) + weight * gain
        floors = (Floor(*floor) for floor in zip(self._sums[1:], levels, sizes[1:], strict=False))
        return Goal(gains, self._request.problem.scope, tuple(floors))

    def solved(self, goals: Iterable[tuple[Goal, Replay | None]]) -> list[Replay]:
        """The best run for each goal, from the run given with it."""
        problem = self._request.problem
        effort = self._request.effort.shared_by(POINTS)
        runs = []
        goals = list(goals)
        tasks = [
            ProgramTask(
                Case(problem.system),
                goal,
                effort,
                start=run.decisions(goal.scope)[:, 0] if run else None,
            )
            for goal, run in goals
        ]
        for solution, (_, start) in zip(
            spread(solve_task, tasks, self._request.programs), goals, strict=True
        ):
            # With no start there are no floors, and infeasibility is raised.
            found = solution.best.run if solution.best else start
            assert found is not None
            runs.append(found)
            self.scope = max(self.scope, Scope(solution.scope))
            if solution.was_withdrawn:
                self._account.withdraw_bound()
            self._attrs["optimal"] &= solution.is_optimal or solution.bound == -np.inf
            self._attrs["evaluations"] += solution.replays
            if solution.timed_out:
                self._notes.append(time_note(self._request.effort.seconds or 0))
        return runs

    def gains(self, runs: list[Replay]) -> Floats:
        return np.array([[gain_of(run, gains) for gains in self._sums] for run in runs])
