"""Where successive LP sets out from. It finds a local optimum, so different starts can end apart."""

from collections.abc import Callable, Iterator

import numpy as np

from optimizers import EHBMO, Run
from reservoirs.engine import layout
from reservoirs.engine.lp.candidates import Candidate, replayed
from reservoirs.engine.lp.formulation import Formulation
from reservoirs.engine.simulator import Control, Simulator
from reservoirs.quantities.timeline import Floats

_FEW_DECISIONS = 250  # up to here, a short search is quick and finds other valleys
_SHORT_SEARCH = 42_211


def starts(
    model: Formulation, relaxed: Candidate, note: Callable[[Candidate], None], thorough: bool
) -> Iterator[Candidate]:
    basin, goal = model.basin, model.goal
    standard = replayed(basin, goal, np.zeros(0), layout.POLICY)
    note(standard)
    yield relaxed
    # Tangents cannot see a plant that is switched off, so a run that keeps the lakes high is tried too.
    if not goal.floors and (model.has_switches or (relaxed.violation and not standard.violation)):
        yield standard
    if (
        thorough
        and model.program.nonlinear
        and not goal.floors
        and sum(map(len, model.outlets)) <= _FEW_DECISIONS
    ):
        searched = replayed(basin, goal, _search(model), layout.REPAIR)
        note(searched)
        yield searched


def _search(model: Formulation) -> Floats:
    simulator = Simulator(model.basin, Control(layout.REPAIR, model.goal.rations_intakes), model.goal.gains)

    def evaluate(genes: Floats) -> tuple[Floats, Floats]:
        totals = simulator.totals(genes.T)
        return totals[layout.COST], totals[layout.VIOLATION]

    run = Run(evaluate, *model.box, EHBMO(), evaluations=_SHORT_SEARCH, seed=0)
    while not run.done:
        run.step()
    return run.x
