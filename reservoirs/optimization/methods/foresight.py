"""Perfect foresight by linear programming: answers, bounds, and why a system cannot be operated."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from reservoirs.core.lp.clock import seconds_left, solving_for
from reservoirs.core.lp.matrix import SolverError
from reservoirs.errors import InfeasibleError, InputError, OutOfTimeError
from reservoirs.network.system import System, basin_of, objective_of
from reservoirs.optimization.methods.program_tasks import (
    FEW_RULES,
    ProgramTask,
    nonlinear_parts,
    solve_task,
    tasks_for,
)
from reservoirs.optimization.programs import refining
from reservoirs.optimization.programs.candidates import Candidate
from reservoirs.optimization.programs.dynamic.sweeps import POLISH
from reservoirs.optimization.programs.effort import QUICK, USUAL, Effort
from reservoirs.optimization.programs.exact import solve
from reservoirs.optimization.programs.formulation import Formulation, Goal
from reservoirs.optimization.programs.phases.relaxation import relaxation_bound
from reservoirs.optimization.programs.phases.solving import TIGHT
from reservoirs.optimization.programs.solution import Solution
from reservoirs.optimization.programs.starts import standard_run
from reservoirs.optimization.programs.yardstick import EndlessLoopError
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import keeps_limits, run
from reservoirs.optimization.scoring.score import Score
from reservoirs.runtime.checkpoints import resumed
from reservoirs.runtime.executor import spread
from reservoirs.runtime.ledger import Ledger
from reservoirs.runtime.progress import Progress, Report
from reservoirs.runtime.workers.process import preload
from reservoirs.runtime.workers.tasks import Job, Workers
from reservoirs.simulation.deciders.contests import contested
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.deciders.link_ceilings import may_loop_without_limit
from reservoirs.simulation.policies.policy import Policy
from reservoirs.simulation.replay import Replay

preload(__name__)

# What a bound costs, in evaluations of a search: both grow in step with the system's size.
_LINEAR_BOUND = 4_000
_CURVED_BOUND = 20_000
_INTEGER_BOUND = 800_000
_PASSES = 80  # of the tighter bound, for the usual work
_FEWEST_PASSES = 10  # that are worth its setting up
_SHARE_OF_WORK = 0.3  # of a schedule's, which keeps the bound of a full search shorter than the search
# The largest nodes × steps × members for which a bound comes at once, and for which a comparison is waited for.
_MOST_AT_ONCE = 3_000
_MOST_FOR_A_COMPARISON = 200_000


def bound_task(task: ProgramTask) -> float:
    """A bound on the gain; infinite if HiGHS could not give one."""
    with solving_for(task.effort.seconds, task.effort.grace):
        bound = _bound(replace(task, effort=replace(task.effort, seconds=None)))
    # The tangents that stand in for a square dip below 0, which no shortage does.
    is_a_shortage = list(task.goal.gains) == ["shortage"] and task.goal.gains["shortage"] < 0
    return min(bound, 0.0) if is_a_shortage and bound < np.inf else bound


def _earns_without_limit(task: ProgramTask) -> bool:
    """A bound would then rest on our own ceiling for links, and be none of the system's."""
    basin = task.case.basin
    if not may_loop_without_limit(basin) or basin.size > _MOST_AT_ONCE:
        return False
    try:
        solve_task(replace(task, effort=QUICK))
    except EndlessLoopError:
        return True
    except (InfeasibleError, InputError, OutOfTimeError):
        pass  # the bound's own solve says what is the matter
    return False


def _bound(task: ProgramTask) -> float:
    if _earns_without_limit(task):
        return np.inf
    model = Formulation(task.case.basin, task.goal)
    rules = model.program.pair_count
    has_ranks = list(task.goal.gains) == ["shortage"] and len(model.basin.priorities) > 1
    if has_ranks and rules <= FEW_RULES and not model.program.nonlinear:
        with suppress(OutOfTimeError):
            return solve_task(replace(task, effort=QUICK)).bound
    try:
        small = 0 < rules <= FEW_RULES and not model.program.nonlinear and task.effort.work > 0
        bound = solve(model, task.effort).bound if small else relaxation_bound(model)
    except SolverError:
        return np.inf
    if bound == -np.inf:
        solve_task(replace(task, goal=Goal({}, Scope.ALL)))  # which raises, unless demands can give way
        return np.inf
    basin = model.basin
    goal = task.goal
    passes = _PASSES * task.effort.work
    if (
        not small
        and (model.program.nonlinear or rules)
        and passes >= _FEWEST_PASSES
        and seconds_left() == np.inf
        and refining.is_worthwhile(basin, goal, task.effort)
    ):
        start = standard_run(model)
        near = [start, *refining.polished(basin, goal, start, POLISH)][-1]
        if near.violation or bound - near.gain > TIGHT * abs(bound):
            return min([bound, *refining.tighter_bounds(basin, goal, near, task.effort, passes)])
    return bound


def bound_comes_at_once(problem: Problem) -> bool:
    return problem.basin.size <= _MOST_AT_ONCE


def foresight_bound(problem: Problem, scheduler: object, evaluations: float) -> float | None:
    """What no operation can beat. Raises if none exists. Left out if it would outlast that many `evaluations`."""
    basin = problem.basin
    score = problem.scores[0]
    scope = max(problem.scope, Scope.INTAKES if problem.family else Scope.RELEASES)
    binds = scope != Scope.ALL and not (problem.family or score.counts_deficit)
    goal = Goal(score.gains, Scope.ALL if contested(basin) else scope, binds_takes=binds)
    if not bound_comes_at_once(problem) and (
        evaluations < _LINEAR_BOUND or (evaluations < _CURVED_BOUND and nonlinear_parts(basin, goal))
    ):
        return None
    work = 0.0 if problem.family else _SHARE_OF_WORK * min(evaluations / _INTEGER_BOUND, 1.0)
    seconds = seconds_left()
    tasks = tasks_for(problem.system, goal, Effort(work, None if seconds == np.inf else max(seconds, 1e-9)))
    bounds = np.array(
        list(spread(bound_task, tasks, scheduler)) if len(tasks) > 1 else [bound_task(tasks[0])]
    )
    return (
        float(score.of_members(score.direction * bounds))
        if score.gains and np.isfinite(bounds).all()
        else None
    )


def foresight_score(system: System, score: Score, scheduler: object) -> float | None:
    """The objective of the best schedules found with the inflows known; None if there are none to show."""
    basin = basin_of(system)
    if not score.gains or basin.size > _MOST_FOR_A_COMPARISON:
        return None
    tasks = tasks_for(system, score.goal(score.scope(basin)), QUICK)
    try:
        found = [solution.best for solution in spread(solve_task, tasks, scheduler)]
    except InfeasibleError:
        return None
    gains = [best.gain for best in found if best and not best.violation]
    return float(score.of_members(score.direction * np.array(gains))) if len(gains) == len(found) else None


def feasibility(system: System) -> bool | None:
    """True if an operation is found that keeps every limit, None if that stays open. Raises if none exists."""
    basin = basin_of(system)
    if keeps_limits(basin, run(basin, Policy(basin.default_policy, {}), ())).all():
        return True
    if basin.size > _MOST_FOR_A_COMPARISON:
        return None
    goal = Goal({}, Score(objective_of(system)).scope(basin))
    found = [solve_task(task).best for task in tasks_for(system, goal, USUAL)]
    return True if all(best and not best.violation for best in found) else None


@dataclass
class Programs(Workers):
    """A scheduler that keeps each finished linear program in the ledger, and reports how many have ended."""

    workers: Workers
    ledger: Ledger
    report: Report | None = None
    calls: Counter[str] = field(default_factory=Counter)

    def run(self, job: Job) -> Iterator[Any]:
        self.calls[kind := job.function.__name__] += 1
        name = f"{kind}-{self.calls[kind]}"
        solve = partial(_solved_in_full, job.function)
        outcomes = resumed(
            solve, job.tasks, self.workers, self.ledger, name, None, (Solution, Candidate, Replay)
        )
        with closing(outcomes):
            for done, outcome in enumerate(outcomes, 1):
                if self.report:
                    self.report(Progress(done, job.size, None))
                yield outcome

    def close(self) -> None:
        self.workers.close()


def _solved_in_full(solve: Callable[[Any], Any], task: Any, _: Ledger) -> Any:
    outcome = solve(task)
    if isinstance(outcome, Solution) and outcome.interrupted:
        raise KeyboardInterrupt
    return outcome
