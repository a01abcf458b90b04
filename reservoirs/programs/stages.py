"""Aims that are met in turn: priorities, ranked goals, and service as the choice among equally good schedules."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

import networkx as nx
import numpy as np

from reservoirs.deciders.contests import contested, wrongs
from reservoirs.deciders.control import Scope
from reservoirs.deciders.priority import priority_decider
from reservoirs.deciders.schedule import Given
from reservoirs.model.basin import Basin
from reservoirs.parts.terms.supply import NEGLIGIBLE
from reservoirs.parts.terms.table import direction_of, kind_of, term_named
from reservoirs.programs.candidates import Candidate, lacks_in, replayed
from reservoirs.programs.exact import Solution
from reservoirs.programs.formulation import Formulation, Goal
from reservoirs.quantities.timeline import Floats

Solve = Callable[[Goal, Floats | None], Solution]

_TIE = 1e-7  # objectives that differ by less than this share are equally good


def solve_in_stages(basin: Basin, goal: Goal, solve: Solve) -> Solution:
    """`solve` takes one goal, and decisions to start from."""
    goal = replace(goal, ceilings=flood_ceilings(basin, goal.terms))
    if goal.ranked or "shortage" in goal.terms:
        solution = _in_turn(basin, goal, solve, goal.ranked or [None])
    else:
        solution = _by_rights(basin, goal, solve)
    if goal.gains and not goal.floors and _is_feasible(solution) and not solution.interrupted:
        _break_ties(basin, goal, solution, solve)
    return replace(solution, held=None)


def _is_feasible(solution: Solution) -> bool:
    return solution.best is not None and not solution.best.violation


def _counts_deficit(terms: Iterable[str]) -> bool:
    return any(kind_of(term).counts_deficit for term in terms)


def _decisions(candidate: Candidate, scope: Scope) -> Floats:
    return candidate.run.decisions(scope)[:, 0]


def _by_priority(basin: Basin, goal: Goal) -> Candidate:
    return replayed(basin, goal, np.zeros(0), priority_decider(basin))


def flood_ceilings(basin: Basin, terms: Collection[str]) -> dict[str, Floats]:
    """Flood space is not for keeping water. Unless the aim is flood control, it fills no more than under the rule."""
    guides = {lake.name: lake.guide for lake in basin.reservoirs if lake.guide is not None}
    fights_floods = any(kind_of(term).measure == "peak_flow" or " above " in term for term in terms)
    if not guides or not terms or fights_floods or basin.members:
        return {}
    ruled = _by_priority(basin, Goal({}, Scope.ALL))
    storage = ruled.run.trace["storage"][..., 0]
    return (
        {}
        if ruled.violation
        else {name: np.maximum(top, storage[basin.slots[name]]) for name, top in guides.items()}
    )


class _Turns:
    """Each stage is solved without giving up what those before it reached."""

    def __init__(self, basin: Basin, goal: Goal, solve: Solve, best: Candidate | None) -> None:
        self.basin, self.held, self.solve, self.best = basin, goal, solve, best
        self.solutions: list[Solution] = []
        self.is_tie_break = False  # then no bound is wanted

    @property
    def can_go_on(self) -> bool:
        return all(_is_feasible(one) and not one.interrupted for one in self.solutions[-1:])

    def reach(self, gains: dict[str, float], keeps_floors: bool = True) -> Solution:
        goal = replace(self.held, gains=gains, floors=self.held.floors if keeps_floors else {})
        before = self.best and replayed(self.basin, goal, _decisions(self.best, goal.scope), Given)
        start = _decisions(before, goal.scope) if before else None
        solution = self.solve(goal, start if self.is_tie_break else None)
        if before and not before.violation and not (solution.best and solution.best.rank >= before.rank):
            if not (self.is_tie_break or solution.is_optimal or solution.interrupted):
                bound = solution.bound if solution.bound > -np.inf else np.inf
                solution = self.solve(goal, start)
                solution.bound = min(solution.bound, bound)
            if not (
                solution.best and solution.best.rank >= before.rank
            ):  # the last stage's answer still stands
                solution.best, solution.bound = before, solution.bound if solution.bound > -np.inf else np.inf
        self.solutions.append(solution)
        self.best = solution.best or self.best
        return solution

    def hold(self, terms: Iterable[str]) -> None:
        assert self.best
        if list(terms) == ["shortage"]:
            self.held = replace(
                self.held, most_lacks={**self.held.most_lacks, **self._lacks(self.basin.priorities[-1])}
            )
            return
        run = replayed(
            self.basin, Goal(dict.fromkeys(terms, 0.0), Scope.ALL), _decisions(self.best, Scope.ALL), Given
        ).run
        values = {term: direction_of(term) * float(run.total(term)[0]) for term in terms}
        sizes = {term: abs(value) or self.basin.scale * NEGLIGIBLE for term, value in values.items()}
        floors = {term: (value - 1e-10 * sizes[term], 1e-3 * sizes[term]) for term, value in values.items()}
        self.held = replace(self.held, floors={**self.held.floors, **floors})

    def serve(self, priorities: Iterable[float], keeps_floors: bool = True) -> None:
        """Sums of squares have one least set of lacks, so holding each lack gives up nothing."""
        for priority in priorities:
            if self.can_go_on and (
                self.best is None or any(lack.any() for lack in self._lacks(priority).values())
            ):
                self.reach({f"shortage of priority {priority:.1f}".removesuffix(".0"): -1.0}, keeps_floors)
            if self.can_go_on:
                self.held = replace(self.held, most_lacks={**self.held.most_lacks, **self._lacks(priority)})

    def _lacks(self, priority: float) -> dict[tuple[str, int], Floats]:
        assert self.best
        lacks = lacks_in(self.basin, self.best.run).items()
        return {
            (name, number): np.where(lack > NEGLIGIBLE * self.basin.scale / 10, lack, 0.0)
            for (name, number), lack in lacks
            if self.basin.nodes[name].claims[number] == priority
        }


def _in_turn(
    basin: Basin, goal: Goal, solve: Solve, aims: Iterable[str | None], first: Iterable[float] = ()
) -> Solution:
    """The priorities `first`, then each aim: a term, or None for the goal's own sum."""
    free = replace(goal, scope=Scope.ALL, ranked=())
    ruled = _by_priority(basin, replace(free, floors={}))
    turns = _Turns(basin, free, solve, None if ruled.violation else ruled)
    turns.serve(first)
    own, aims = Solution(), list(aims)
    for place, aim in enumerate(aims, 1):
        gains = dict(goal.gains) if aim is None else {aim: float(direction_of(aim))}
        if "shortage" in {*gains, *goal.floors}:
            turns.serve(basin.priorities[:-1], keeps_floors=bool(goal.ranked))
        if not turns.can_go_on:
            break
        solution = turns.reach(gains)
        own = solution if gains.keys() == goal.gains.keys() else own
        if place < len(aims) and turns.can_go_on:
            turns.hold(gains)
    last = turns.solutions[-1]
    if turns.best is None or last.bound == -np.inf:
        return last
    best = replayed(basin, free, _decisions(turns.best, Scope.ALL), Given)
    is_exact = all(one.is_optimal for one in turns.solutions)
    earlier = turns.solutions[: turns.solutions.index(own)] if own in turns.solutions else turns.solutions
    bound = (
        best.gain
        if is_exact
        else own.bound
        if all(one.is_optimal for one in earlier)
        else _loose(goal, earlier)
    )
    return replace(
        last, best=best, bound=max(bound, best.gain), scope=Scope.ALL, water_values=own.water_values, history=[],
        replays=sum(one.replays for one in turns.solutions), resolution=own.resolution, held=turns.held,
        timed_out=any(one.timed_out for one in turns.solutions),
        out_of_work=any(one.out_of_work for one in turns.solutions),
        used_integers=any(one.used_integers for one in turns.solutions), is_open=not is_exact,
    )  # fmt: skip


def _loose(goal: Goal, earlier: list[Solution]) -> float:
    """A bound for when an earlier stage is not proven. The shortage is at least that of any one priority."""
    return min(earlier[0].bound, 0.0) if list(goal.gains) == ["shortage"] else np.inf


def _by_rights(basin: Basin, goal: Goal, solve: Solve) -> Solution:
    """Demands take by their rule where that is their whole right. Elsewhere the schedule chooses for them."""
    counts_deficit = _counts_deficit(goal.terms)
    free = replace(goal, scope=Scope.ALL, binds_takes=not counts_deficit)
    ruled = None
    if not basin.allocated and not (contested(basin) and counts_deficit and len(basin.priorities) == 1):
        ruled = replace(solve(goal, None), scope=goal.scope)
        is_settled = not contested(basin) or goal.floors or not goal.gains
        if not basin.demands or ruled.interrupted or (is_settled and (_is_feasible(ruled) or goal.floors)):
            return ruled
        if not _is_feasible(ruled):  # limits come before any demand
            free = replace(free, binds_takes=False)
    chosen = replace(solve(free, None), scope=Scope.ALL)
    if not _is_feasible(chosen) or chosen.interrupted or not goal.gains:
        return ruled if ruled and (_is_feasible(ruled) or (ruled.best and chosen.bound > -np.inf)) else chosen
    assert chosen.best
    # Minimum flows with a priority and zones are no part of most objectives, but must be served all the same.
    kept = [rank for node in basin.nodes.values() if node.kind != "demand" for rank in node.claims]
    first = [rank for rank in basin.priorities if rank <= max(kept, default=0)]
    lacks = lacks_in(basin, chosen.best.run).items()
    keeps_claims = not any(
        lack.max() > NEGLIGIBLE * basin.scale
        for (name, _), lack in lacks
        if basin.nodes[name].kind != "demand"
    )
    if counts_deficit:
        is_fair = not any(wrongs(basin, chosen.best.run.trace, through_empty_lakes=False))
    else:
        is_fair = ruled is None or (
            _is_feasible(ruled)
            and _serves_as_well(basin, chosen, ruled)
            and not any(wrongs(basin, chosen.best.run.trace, True))
        )
    if is_fair and keeps_claims:
        return chosen
    if ruled and ruled.best and _is_feasible(ruled) and not any(wrongs(basin, ruled.best.run.trace, True)):
        return replace(ruled, bound=max(chosen.bound, ruled.best.gain))
    if not is_fair:
        first = list(basin.priorities[:-1] if counts_deficit else basin.priorities)
    mended = _in_turn(basin, goal, solve, [None], first)
    return (
        replace(mended, bound=chosen.bound, is_open=False, seniors_first=True)
        if _is_feasible(mended)
        else mended
    )


def _serves_as_well(basin: Basin, one: Solution, other: Solution) -> bool:
    assert one.best and other.best
    mine, theirs = (lacks_in(basin, solution.run) for solution in (one.best, other.best))
    return all(mine[key].sum() <= lack.sum() + NEGLIGIBLE * basin.scale for key, lack in theirs.items())


def _break_ties(basin: Basin, goal: Goal, solution: Solution, solve: Solve) -> None:
    """Of equally good schedules, the one that serves the demands by priority, and then the one that costs least."""
    assert solution.best
    best, measures = solution.best, {kind_of(term).measure for term in goal.terms if " at " not in term}
    serves = not measures & {"shortage", "squared_deficit"}
    serves &= any(lack.max() > NEGLIGIBLE * basin.scale for lack in lacks_in(basin, best.run).values())
    saves = "cost" in basin.terms and "cost" not in measures
    if not (serves or saves):
        return
    held = replace(solution.held or goal, scope=solution.scope, ranked=())
    if Formulation(basin, replace(held, gains=dict.fromkeys(goal.terms, 0.0))).program.nonlinear and serves:
        # Tangents would trade the objective away unseen, so the lakes that make it stay as they are.
        makers = {name for plant in basin.plants for name in {plant, *nx.ancestors(basin.graph, plant)}}
        pinned = {
            lake.name: best.run.trace["release"][slot, :, 0]
            for slot, lake in enumerate(basin.reservoirs)
            if lake.name in makers
        }
        if len(pinned) == len(basin.reservoirs) and not (basin.controlled and solution.scope is Scope.ALL):
            return
        held = replace(held, pinned=pinned)
    turns = _Turns(basin, held, solve, best)
    turns.hold([term for term in goal.terms if kind_of(term).measure not in ("shortage", "squared_deficit")])
    if not serves or _counts_deficit(goal.terms):
        counted = lacks_in(basin, best.run).items()
        squares = (term for term in goal.terms if kind_of(term).measure == "squared_deficit")
        named = {name for term in squares for name in term_named(term, basin).at}
        lacks = {key: lack.clip(0) for key, lack in counted if not serves or key[0] in named}
        turns.held = replace(turns.held, most_lacks={**turns.held.most_lacks, **lacks})
    turns.solutions, turns.is_tie_break = [solution], True
    turns.serve(basin.priorities if serves else ())
    if saves and turns.can_go_on:
        turns.reach({"cost": -1.0})
    solution.interrupted = turns.solutions[-1].interrupted
    assert turns.best
    found = replayed(
        basin, replace(goal, scope=solution.scope), _decisions(turns.best, solution.scope), Given
    )
    if not found.violation and found.gain >= best.gain - _TIE * abs(best.gain) - solution.resolution:
        solution.best = found
