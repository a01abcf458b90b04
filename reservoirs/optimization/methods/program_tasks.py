"""One member's schedule by mathematical programming, as a task that a worker can take."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from reservoirs.core.lp.clock import TimeIsUpError, check_time, solving_for
from reservoirs.core.lp.matrix import SolverError
from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InfeasibleError, InputError, OutOfTimeError
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.breach import listed
from reservoirs.network.normal_form import normal_form
from reservoirs.network.parts.following import Following
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.plant import Plant
from reservoirs.network.system import System
from reservoirs.optimization.methods.cases import Case, Member, members_of
from reservoirs.optimization.programs.effort import USUAL, Effort
from reservoirs.optimization.programs.elastic import least_breaches
from reservoirs.optimization.programs.exact import solve
from reservoirs.optimization.programs.formulation import Formulation, Goal
from reservoirs.optimization.programs.phases.relaxation import solve_relaxation
from reservoirs.optimization.programs.solution import Solution
from reservoirs.optimization.programs.stages import is_ahead, is_behind_priority, solve_in_stages
from reservoirs.optimization.programs.translation import Translation
from reservoirs.runtime.progress import Progress, Report
from reservoirs.runtime.workers.process import preload
from reservoirs.simulation.deciders.control import Scope

preload(__name__)

_MOST_TO_SOLVE_TWICE = 20_000  # nodes × steps
_FIRST_TRY = 0.2  # of the work for integers, in which most proofs are found
FEW_RULES = 400  # either-or rules: up to here, integers mostly come to a proof, and soon
_STEPS_FOR_A_TIE = 25  # of successive LP, which has no objective to gain there

_curved: WeakKeyDictionary[Part, bool] = WeakKeyDictionary()


@dataclass(frozen=True)
class ProgramTask:
    case: Case | Member
    goal: Goal
    effort: Effort = USUAL
    member: str | None = None
    start: Floats | None = None


def tasks_for(system: System, goal: Goal, effort: Effort) -> list[ProgramTask]:
    if not system.members:
        return [ProgramTask(Case(system), goal, effort)]
    each = effort.shared_by(len(system.members))
    return [
        ProgramTask(case, goal, each, name)
        for case, name in zip(members_of(system), system.members, strict=True)
    ]


def nonlinear_parts(basin: Basin, goal: Goal) -> list[str]:
    """Of the first member that has any."""
    return (
        _nonlinear_parts(basin, frozenset(goal.terms), goal.scope)
        if any(map(_part_has_curves, basin.parts))
        else []
    )


@once_per_basin
def _nonlinear_parts(basin: Basin, terms: frozenset[str], scope: Scope) -> list[str]:
    cases = map(basin.member, range(len(basin.members))) if basin.members else [basin]
    plain = Goal(dict.fromkeys(terms, 1.0), scope)
    return next(filter(None, (Formulation(case, plain).program.nonlinear for case in cases)), [])


def _part_has_curves(part: Part) -> bool:
    """The members of an ensemble share most of their parts."""
    if part not in _curved:
        _curved[part] = _has_curves(part)
    return _curved[part]


def _has_curves(value: object) -> bool:
    """Whether anything in it could make a program nonlinear. That is far quicker to see than to build one."""
    if isinstance(value, Curve | Following | Plant):
        return True
    if is_dataclass(value):
        return any(_has_curves(getattr(value, field.name)) for field in fields(value))
    return isinstance(value, tuple) and any(map(_has_curves, value))


def solve_task(task: ProgramTask, report: Report | None = None, direction: int = 1) -> Solution:
    basin = task.case.basin
    stages = _Stages(task, report, direction)
    with solving_for(task.effort.seconds, task.effort.grace):
        solution = _in_a_suitable_form(basin, task, stages)
    if solution.interrupted and solution.best is None:
        raise KeyboardInterrupt
    if solution.timed_out and solution.best is None and not task.goal.floors:
        raise OutOfTimeError.of(basin.name)
    if stages.failures and solution.best is None:
        advice = "Numbers of very different sizes can cause this. Try the method ehbmo."
        raise InfeasibleError(f"No operation was found for {basin.name}: {stages.failures[0]}. {advice}")
    if solution.bound == -np.inf and not task.goal.floors:
        raise no_operation(task)
    return solution


def _in_a_suitable_form(basin: Basin, task: ProgramTask, stages: "_Stages") -> Solution:
    """A proven answer is the same in any units. Any other is sought in the system's normal form."""
    if nonlinear_parts(basin, task.goal):
        return stages.in_normal_form()
    if basin.size > _MOST_TO_SOLVE_TWICE or task.effort.seconds or not task.effort.work:
        return stages.as_written(task.effort, task.start)
    try:
        solution = stages.first_try()
    except _LeftToLuckError:
        return stages.in_normal_form()
    is_chosen_among_ways = (
        solution.seniors_first and solution.held_bound == np.inf and not solution.is_optimal
    )
    if solution.interrupted or (stages.are_settled and not is_chosen_among_ways):
        return solution
    return stages.in_normal_form(solution)


def _better(basin: Basin, goal: Goal, interrupted: Solution, earlier: Solution | None) -> Solution:
    if earlier is None or earlier.best is None or not earlier.is_feasible:
        return interrupted
    if interrupted.best and interrupted.is_feasible and is_ahead(basin, goal, interrupted.best, earlier.best):
        return interrupted
    return replace(earlier, interrupted=True)


class _Stages:
    """Runs a task's solves and reports their progress."""

    def __init__(self, task: ProgramTask, report: Report | None, direction: int) -> None:
        self._task = task
        self._report = report
        self._direction = direction
        self.failures: list[SolverError] = []
        self.are_settled = True  # whether every solve ended in a proof, or as near one as was asked

    def as_written(self, effort: Effort, start: Floats | None) -> Solution:
        return self._solved(self._task.case.basin, self._task.goal, effort, start, 1.0)

    def first_try(self) -> Solution:
        """As written, with little work. It gives up where only luck could bring a proof."""
        task = self._task
        effort = replace(task.effort, work=_FIRST_TRY * task.effort.work)
        return self._solved(task.case.basin, task.goal, effort, task.start, 1.0, is_first_try=True)

    def in_normal_form(self, stand_in: Solution | None = None) -> Solution:
        task = self._task
        form = normal_form(task.case.system)
        translation = Translation(form, task.goal)
        try:
            start = translation.start(task.start)
            found = self._solved(form.basin, translation.goal, task.effort, start, translation.gain_unit)
        except KeyboardInterrupt:
            if stand_in is None or stand_in.best is None:
                raise
            return replace(stand_in, interrupted=True)
        except InputError:  # which must be said in the user's own names and units
            return self.as_written(task.effort, task.start)
        solution = translation.solution(found)
        if found.interrupted:
            return _better(form.original, task.goal, solution, stand_in)
        is_faithful = found.bound > -np.inf and translation.is_faithful(found, solution)
        if is_faithful and not is_behind_priority(form.original, task.goal, solution):
            return solution
        # Neither a proof that nothing is feasible nor an answer may rest on rounded numbers.
        return self.as_written(task.effort, task.start)

    def _solved(
        self,
        basin: Basin,
        goal: Goal,
        effort: Effort,
        start: Floats | None,
        unit: float,
        is_first_try: bool = False,
    ) -> Solution:
        """`unit` is that of the goal's gain."""

        def tell(solution: Solution) -> None:
            if self._report and solution.best:
                value = self._direction * solution.best.gain * unit if solution.is_feasible else None
                self._report(Progress(solution.replays, None, value))

        def one_stage(stage: Goal, own_start: Floats | None, share: Effort = effort) -> Solution:
            is_asked = (stage.gains, stage.scope) == (goal.gains, goal.scope)
            first = start if own_start is None and is_asked else own_start
            try:
                check_time()
                model = Formulation(basin, stage)
                report = tell if is_asked else _tell_nobody
                if is_first_try and share is effort and model.program.pair_count > FEW_RULES:
                    solution = _by_relaxation(model, share, report, first)
                else:
                    solution = solve(model, share, report, first)
            except KeyboardInterrupt:
                solution = Solution(interrupted=True)
            except TimeIsUpError:
                solution = Solution(timed_out=True)
            except SolverError as error:  # another stage, or the policy priority, may yet have an answer
                self.failures.append(error)
                solution = Solution()
            if share is effort and not (solution.is_close_enough or solution.bound == -np.inf):
                self.are_settled = False
            return solution

        for_a_tie = replace(effort, work=min(effort.work, _FIRST_TRY), steps=_STEPS_FOR_A_TIE)
        return solve_in_stages(basin, goal, one_stage, partial(one_stage, share=for_a_tie), tell)


def _tell_nobody(_: Solution) -> None:
    pass


class _LeftToLuckError(Exception):
    """Whether a proof is found may turn on the units or the order, so only the normal form is to be solved."""


def _by_relaxation(
    model: Formulation, effort: Effort, report: Callable[[Solution], None], start: Floats | None
) -> Solution:
    solution = solve(model, effort, report, start, [solve_relaxation])
    if not (solution.is_close_enough or solution.bound == -np.inf or solution.interrupted):
        raise _LeftToLuckError
    return solution


def no_operation(task: ProgramTask) -> InfeasibleError:
    basin = task.case.basin
    try:
        breaches = least_breaches(basin, Scope.ALL)
    except SolverError:
        breaches = []
    member = f" in member {task.member}" if task.member else ""
    why = f" At the least:{listed(breaches)}\nRelax a limit above, or add water." if breaches else ""
    if any(
        breach.limit == "min_flow" and isinstance(basin.nodes.get(breach.node), Junction)
        for breach in breaches
    ):
        why += " A min_flow that may fall short, such as a hands-off flow, needs a priority on its junction."
    if any(
        (lake.release_min_curve or lake.release_max_curve) and not lake.is_continuous
        for lake in basin.reservoirs
    ):
        why += " Release curves are read at each step's start; try release.curves: continuous."
    return InfeasibleError(f"No feasible operation exists for {basin.name}{member}.{why}", proven=True)
