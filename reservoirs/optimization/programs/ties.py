"""Of equally good schedules, the one that serves the demands by priority, and then the one that costs least."""

from dataclasses import replace

import networkx as nx
import numpy as np

from reservoirs.core.lp.clock import seconds_left
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.terms.table import counts_deficit, direction_of, kind_of, term_named
from reservoirs.network.parts.terms.term import NEGLIGIBLE
from reservoirs.optimization.programs.candidates import Candidate, mended, rejudged, shortfalls_in
from reservoirs.optimization.programs.formulation import Formulation, Goal
from reservoirs.optimization.programs.holds import duties_under
from reservoirs.optimization.programs.solution import Solution, Solve
from reservoirs.optimization.programs.turns import Turns
from reservoirs.simulation.deciders.contests import priority_inversions
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.deciders.duties import claims_owed

_TIE = 1e-7  # objectives that differ by less than this share are equally good
# Nodes × steps. In a larger network a tie would cost more than the answer, so only each step's own is broken.
_MOST_FOR_PROGRAMS = 60_000
_SQUARES = ("shortage", "squared_deficit")


def break_ties(basin: Basin, goal: Goal, solution: Solution, solve: Solve) -> None:
    best = solution.best
    assert best
    shortfalls = shortfalls_in(basin, best.run)
    measures = {kind_of(term).measure for term in goal.terms if not term_named(term, basin).at}
    is_short = any(shortfall.max() > NEGLIGIBLE * basin.scale for shortfall in shortfalls.values())
    serves = is_short and measures.isdisjoint(_SQUARES)
    saves = "cost" in basin.terms and "cost" not in measures
    if not (serves or saves):
        return
    held = replace(solution.held or goal, scope=solution.scope, ranked=())
    owed = {claim: shortfalls[claim].clip(0) for claim in claims_owed(basin, duties_under(basin, goal.terms))}
    held = replace(held, most_shortfalls={**held.most_shortfalls, **owed})
    goal = replace(goal, most_shortfalls={**goal.most_shortfalls, **owed})
    if basin.size > _MOST_FOR_PROGRAMS and basin.allocated and seconds_left() == np.inf:
        _take_if_as_good(basin, goal, solution, mended(basin, held, best))
        return
    if serves and Formulation(basin, replace(held, gains=dict.fromkeys(goal.terms, 0.0))).program.nonlinear:
        pinned = _releases_for_energy(basin, best)
        if len(pinned) == len(basin.reservoirs) and not (basin.controlled and solution.scope is Scope.ALL):
            return
        held = replace(held, pinned=pinned)
    turns = Turns(basin, held, solve, best)
    for term in sorted(goal.terms):
        if kind_of(term).measure not in _SQUARES:
            turns.hold({term: float(direction_of(term))})
    if not serves or counts_deficit(goal.terms):
        squares = (term for term in goal.terms if kind_of(term).measure == "squared_deficit")
        named = {name for term in squares for name in term_named(term, basin).at}
        kept = {
            claim: shortfall.clip(0)
            for claim, shortfall in shortfalls.items()
            if not serves or claim[0] in named
        }
        turns.held = replace(turns.held, most_shortfalls={**turns.held.most_shortfalls, **kept})
    turns.solutions = [solution]
    turns.is_tie_break = True
    turns.serve(basin.priorities if serves else ())
    if saves and turns.can_go_on:
        turns.reach({"cost": -1.0})
    solution.interrupted = turns.solutions[-1].interrupted
    solution.timed_out |= turns.solutions[-1].timed_out
    assert turns.best
    _take_if_as_good(basin, goal, solution, turns.best)


def _take_if_as_good(basin: Basin, goal: Goal, solution: Solution, other: Candidate) -> None:
    best = solution.best
    assert best
    found = rejudged(basin, replace(goal, scope=solution.scope), other)
    if found.violation or found.gain < best.gain - _TIE * abs(best.gain) - solution.resolution:
        return
    # To keep a sum of deficits, what a senior gains in one step can be made up by a junior in another.
    could_wrong = counts_deficit(goal.terms) and not goal.ranked
    if not (could_wrong and _wrongs_a_senior(basin, found) and not _wrongs_a_senior(basin, best)):
        solution.best = found


def _wrongs_a_senior(basin: Basin, candidate: Candidate) -> bool:
    return any(priority_inversions(basin, candidate.run.trace, through_empty_lakes=False))


def _releases_for_energy(basin: Basin, best: Candidate) -> dict[str, Floats]:
    """Tangents would trade the objective away unseen, so the lakes that make it stay as they are."""
    makers = {name for plant in basin.plants for name in {plant, *nx.ancestors(basin.graph, plant)}}
    releases = best.run.trace.get("release")
    return {
        lake.name: releases[slot, :, 0]  # type: ignore[index]
        for slot, lake in enumerate(basin.reservoirs)
        if lake.name in makers
    }
