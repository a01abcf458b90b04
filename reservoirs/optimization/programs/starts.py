"""Where successive LP sets out from. It finds a local optimum, so different starts can end apart."""

from collections.abc import Callable, Iterator

import numpy as np

from optimizers import EHBMO, Run
from reservoirs.core.lp.clock import seconds_left
from reservoirs.core.lp.expression import fixed
from reservoirs.core.lp.matrix import SolverError
from reservoirs.core.lp.solver import Solver
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.optimization.moves import WaterMoves
from reservoirs.optimization.programs.candidates import Candidate, gains_of, priority_run, replayed
from reservoirs.optimization.programs.formulation import Formulation, Goal
from reservoirs.simulation.deciders.control import Control, Duty, Scope
from reservoirs.simulation.deciders.partly_given import AllocationToStorages
from reservoirs.simulation.deciders.policy import Standard
from reservoirs.simulation.deciders.schedule import Given, Repaired
from reservoirs.simulation.replay import replay
from reservoirs.simulation.simulator import Simulator

_FEW_DECISIONS = 250  # up to here, a short search is quick and finds other valleys
# A short search need only find the valley, as successive LP goes on from there. It is counted in evaluations.
_POPULATION = 211  # EHBMO's own, of which each generation replaces all but the queen
_SHORT_SEARCH = _POPULATION + (_POPULATION - 1) * 200  # generations: a twentieth of a full search
_SHORT_ALLOCATED_SEARCH = _POPULATION + (_POPULATION - 1) * 20  # where each run takes ten times as long
# Shares of live storage, to keep the lakes at.
_OFF_THE_BOTTOM = 0.25  # clear of failing outlets and shorted seniors
_ABOVE_POWER_POOLS = 0.75


def starts(
    model: Formulation,
    relaxed: Candidate,
    note: Callable[[Candidate], None],
    thorough: bool,
    is_far: Callable[[], bool],
) -> Iterator[Candidate]:
    basin = model.basin
    goal = model.goal
    standard = standard_run(model)
    note(standard)
    yield relaxed
    # Tangents cannot see a plant that is switched off, so a run that keeps the lakes high is tried too.
    if not goal.floors and not standard.violation and (model.has_switches or relaxed.violation):
        yield standard
    if thorough and model.program.nonlinear and not goal.floors and (model.has_switches or is_far()):
        shares = [_OFF_THE_BOTTOM]
        if model.has_switches and not model.program.is_long:
            shares.append(_ABOVE_POWER_POOLS)
        for share in shares:
            if high := _kept_high(model, share):
                note(high)
                yield high
    if not (thorough and model.program.nonlinear) or goal.floors:
        return
    searched = None
    if goal.scope == Scope.ALL and is_far():
        searched = searched_storages(basin, goal, standard, frozenset())
    elif goal.scope != Scope.ALL and sum(map(len, model.outlets)) <= _FEW_DECISIONS:
        found = _search(basin, goal, Control(Repaired, goal.scope), model.box, _SHORT_SEARCH)
        searched = replayed(basin, goal, found, Repaired)
    if searched:
        note(searched)
        yield searched


def standard_run(model: Formulation) -> Candidate:
    basin = model.basin
    goal = model.goal
    if goal.scope == Scope.ALL or basin.beyond_standard:
        return priority_run(basin, goal)
    return replayed(basin, goal, np.zeros(0), Standard)


def _kept_high(model: Formulation, share: float) -> Candidate | None:
    """The relaxation's best with each lake at least that `share` full, as far as it can be.

    Near the bottom, outlets fail, plants stop and seniors go short, and tangents lead nowhere from there.
    """
    model = Formulation(model.basin, model.goal)
    held = []
    for lake in model.basin.reservoirs:
        storage = model.flows[lake.name]["storage"]
        level = lake.storage_min + share * (
            np.minimum(lake.storage_max, storage.high.max()) - lake.storage_min
        )
        held.append(model.program.minimum(storage, fixed(level), exact=False))
    solver = Solver(model.program, held)
    try:
        if not solver.solve(rounds=1):
            return None
        solver.keep_optimal()
        solver.aim_at(gains_of(model))
        solver.solve(rounds=2)
    except SolverError:
        return None
    return replayed(model.basin, model.goal, model.decisions(solver.solution, release_early_spill=True))


def searched_storages(
    basin: Basin, goal: Goal, start: Candidate, duties: frozenset[Duty]
) -> Candidate | None:
    """A short search for each lake's storages, with all else allocated by priority. None if there are too many."""
    if not (0 < len(basin.reservoirs) * len(basin.timeline) <= _FEW_DECISIONS and seconds_left()):
        return None
    storages = start.run.trace["storage"].ravel()
    lower = np.concatenate([lake.storage_min for lake in basin.reservoirs])
    tops = np.concatenate([goal.ceilings.get(lake.name, lake.storage_max) for lake in basin.reservoirs])
    upper = np.maximum(np.where(np.isfinite(tops), tops, storages.max() + basin.scale), lower)
    control = Control(AllocationToStorages, duties=duties)
    found = _search(
        basin, goal, control, (lower, upper), _SHORT_ALLOCATED_SEARCH, storages.clip(lower, upper)
    )
    return replayed(basin, goal, replay(basin, control, found, set()).decisions(goal.scope)[:, 0], Given)


def _search(
    basin: Basin,
    goal: Goal,
    control: Control,
    box: tuple[Floats, Floats],
    evaluations: int,
    guess: Floats | None = None,
) -> Floats:
    simulator = Simulator(basin, control, goal.gains)

    def evaluate(genes: Floats) -> tuple[Floats, Floats]:
        totals = simulator.totals(genes.T)
        return totals["loss"], totals["violation"]

    mover = WaterMoves(basin, control, *box) if basin.reservoirs else None
    run = Run(evaluate, *box, EHBMO(), evaluations=evaluations, seed=0, guess=guess, mover=mover)
    run.step()
    while not run.done and seconds_left():
        run.step()
    return run.x
