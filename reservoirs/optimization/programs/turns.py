"""Aims that are met in turn: priorities, and ranked goals."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.terms.supply import share_of_shortage
from reservoirs.network.parts.terms.term import NEGLIGIBLE
from reservoirs.optimization.programs.candidates import Candidate, rejudged
from reservoirs.optimization.programs.formulation import Claim, Floor, Gains, Goal
from reservoirs.optimization.programs.holds import clear_shortfalls
from reservoirs.optimization.programs.solution import Solution, Solve
from reservoirs.simulation.deciders.control import Scope

# As shares of what a stage reached.
_LEEWAY = 1e-10  # a later stage may lose this much, so that round-off leaves it a solution
_SPAN = 1e-3  # to lose this much counts as losing all, so that no later gain pays for it


def shortage_of(priority: float) -> str:
    return f"shortage of priority {priority:.1f}".removesuffix(".0")


def weighs_priorities(basin: Basin, goal: Goal) -> bool:
    """Whether `shortage` is added to other terms, so that a senior's shortfall may be worth a gain elsewhere."""
    return "shortage" in goal.gains and len(goal.gains) > 1 and len(basin.priorities) > 1


class Turns:
    """Each stage is solved without giving up what those before it reached."""

    def __init__(self, basin: Basin, goal: Goal, solve: Solve, best: Candidate | None) -> None:
        self.basin = basin
        self.held = goal
        self.solve = solve
        self.best = best
        self.solutions: list[Solution] = []
        self.served: dict[float, Solution] = {}  # the stages of those priorities that needed one
        self.is_tie_break = False  # then no bound is wanted

    @property
    def can_go_on(self) -> bool:
        return all(one.is_feasible and not one.interrupted for one in self.solutions[-1:])

    def reach(self, gains: Gains, keeps_floors: bool = True) -> Solution:
        goal = replace(self.held, gains=gains, floors=self.held.floors if keeps_floors else ())
        before = self.best and rejudged(self.basin, goal, self.best)
        start = before.decisions(goal.scope) if before else None
        solution = self.solve(goal, start if self.is_tie_break else None)
        if before and not before.violation and _falls_behind(solution, before):
            solution = self._from_last_answer(goal, solution, before)
        self.solutions.append(solution)
        self.best = solution.best or self.best
        return solution

    def _from_last_answer(self, goal: Goal, solution: Solution, before: Candidate) -> Solution:
        """The last stage's answer still stands, and may be improved on."""
        if (goal.floors or goal.most_shortfalls) and solution.is_beaten_by(before):
            solution.bound = np.inf  # what is held can leave less room than the solver's tolerance
        solution.check_bound(before)
        if not (self.is_tie_break or solution.is_optimal or solution.interrupted or solution.timed_out):
            first = solution
            solution = self.solve(goal, before.decisions(goal.scope))
            solution.bound = (
                first.bound if solution.is_beaten_by(before) else min(solution.bound, first.bound)
            )
            solution.was_withdrawn = first.was_withdrawn
        if _falls_behind(solution, before):
            solution.best = before
        return solution

    def hold(self, gains: Gains) -> None:
        """Later stages keep that sum as the best run has it."""
        assert self.best
        if list(gains) == ["shortage"]:
            self._hold_shortfalls(self.basin.priorities[-1])
            return
        reached = rejudged(self.basin, Goal(gains, Scope.ALL), self.best)
        size = sum(abs(gain * float(reached.run.total(term)[0])) for term, gain in gains.items())
        size = size or self.basin.scale * NEGLIGIBLE
        floor = Floor(gains, reached.gain - _LEEWAY * size, _SPAN * size)
        self.held = replace(self.held, floors=(*self.held.floors, floor))

    def serve(self, priorities: Iterable[float], keeps_floors: bool = True) -> None:
        """Sums of squares have one least set of lacks, so holding each lack gives up nothing."""
        for priority in priorities:
            if not self.can_go_on:
                return
            if self.best is None or any(shortfall.any() for shortfall in self._shortfalls(priority).values()):
                self.served[priority] = self.reach({shortage_of(priority): -1.0}, keeps_floors)
            if self.can_go_on:
                self._hold_shortfalls(priority)

    def _hold_shortfalls(self, priority: float) -> None:
        self.held = replace(
            self.held, most_shortfalls={**self.held.most_shortfalls, **self._shortfalls(priority)}
        )

    def _shortfalls(self, priority: float) -> dict[Claim, Floats]:
        assert self.best
        shortfalls = clear_shortfalls(self.basin, self.best).items()
        nodes = self.basin.nodes
        return {
            (name, number): shortfall
            for (name, number), shortfall in shortfalls
            if nodes[name].claims[number] == priority
        }


def _falls_behind(solution: Solution, other: Candidate) -> bool:
    return solution.best is None or solution.best.rank < other.rank


def in_turn(
    basin: Basin, goal: Goal, solve: Solve, rule: Candidate | None, first: Sequence[float] = ()
) -> Solution:
    """The priorities `first`, then each rank of the goal. `rule` is a feasible run to set out from.

    The bound is on the goal's own sum, among the operations that do as well on all that comes before it.
    Where the goal would weigh the priorities and not rank them, that is only a `held_bound`.
    """
    free = replace(goal, scope=Scope.ALL, ranked=())
    turns = Turns(basin, free, solve, rule)
    turns.serve(first)
    own = Solution()
    ranks = goal.ranked or (goal.gains,)
    for place, gains in enumerate(ranks, 1):
        if list(gains) == ["shortage"] and gains != goal.gains:  # it is not reported, so it needs no bound
            turns.serve(basin.priorities)
            continue
        if "shortage" in gains or any("shortage" in floor.gains for floor in goal.floors):
            turns.serve(basin.priorities[:-1], keeps_floors=bool(goal.ranked))
        if not turns.can_go_on:
            break
        solution = turns.reach(gains)
        if gains == goal.gains:
            own = solution
        if place < len(ranks) and turns.can_go_on:
            turns.hold(gains)
    stages = turns.solutions
    if turns.best is None or stages[-1].bound == -np.inf:
        return stages[-1]
    best = rejudged(basin, replace(goal, scope=Scope.ALL), turns.best)
    bound = best.gain if own.is_optimal else own.bound
    if list(goal.gains) == ["shortage"]:
        bound = _shortage_bound(basin, turns, bound, goal.gains["shortage"])
    held_bound = np.inf
    if weighs_priorities(basin, goal):
        # Seniors that are not proven to be served their best leave it open which operations it covers.
        if all(stage.is_optimal for stage in turns.served.values()):
            held_bound = bound
        bound = np.inf
    return replace(
        stages[-1],
        best=best,
        bound=bound,
        held_bound=held_bound,
        scope=Scope.ALL,
        water_values=own.water_values,
        history=[],
        replays=sum(one.replays for one in stages),
        resolution=own.resolution,
        leeway=own.leeway,
        held=turns.held,
        timed_out=any(one.timed_out for one in stages),
        out_of_work=any(one.out_of_work for one in stages),
        used_integers=any(one.used_integers for one in stages),
        is_open=not all(one.is_optimal for one in stages),
        was_withdrawn=any(one.was_withdrawn for one in stages),
    )


def _shortage_bound(basin: Basin, turns: Turns, last_bound: float, gain: float) -> float:
    """Below a priority that is not proven, the juniors' stages prove nothing: it might have been served better."""
    least = 0.0
    for priority, stage in turns.served.items():
        least += share_of_shortage(basin, priority, max(-stage.bound, 0.0))
        if not stage.is_optimal and priority != basin.priorities[-1]:
            return gain * least
    return last_bound
