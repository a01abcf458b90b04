"""Where successive LP sets out from. It finds a local optimum, so different starts can end apart."""

from collections.abc import Callable, Iterator

import numpy as np

from optimizers import EHBMO, Run
from reservoirs.deciders.control import Control, Scope
from reservoirs.deciders.policy import Standard
from reservoirs.deciders.priority import priority_decider
from reservoirs.deciders.schedule import Repaired
from reservoirs.programs.candidates import Candidate, replayed
from reservoirs.programs.formulation import Formulation
from reservoirs.quantities.timeline import Floats
from reservoirs.simulation.simulator import Simulator

_FEW_DECISIONS = 250  # up to here, a short search is quick and finds other valleys
_SHORT_SEARCH = 42_211


def starts(
    model: Formulation, relaxed: Candidate, note: Callable[[Candidate], None], thorough: bool
) -> Iterator[Candidate]:
    basin, goal = model.basin, model.goal
    standard = replayed(
        basin,
        goal,
        np.zeros(0),
        priority_decider(basin) if goal.rations_intakes == Scope.ALL or basin.beyond_standard else Standard,
    )
    note(standard)
    yield relaxed
    # Tangents cannot see a plant that is switched off, so a run that keeps the lakes high is tried too.
    if not goal.floors and (model.has_switches or (relaxed.violation and not standard.violation)):
        yield standard
    if (
        thorough
        and goal.rations_intakes != Scope.ALL
        and model.program.nonlinear
        and not goal.floors
        and sum(map(len, model.outlets)) <= _FEW_DECISIONS
    ):
        searched = replayed(basin, goal, _search(model), Repaired)
        note(searched)
        yield searched


def _search(model: Formulation) -> Floats:
    simulator = Simulator(model.basin, Control(Repaired, model.goal.rations_intakes), model.goal.gains)

    def evaluate(genes: Floats) -> tuple[Floats, Floats]:
        totals = simulator.totals(genes.T)
        return totals["loss"], totals["violation"]

    run = Run(evaluate, *model.box, EHBMO(), evaluations=_SHORT_SEARCH, seed=0)
    while not run.done:
        run.step()
    return run.x
