"""Successive linear programming: linearize at a simulated run, step within a trust region, simulate again.

Broken limits are priced (an exact penalty), so a start need not be feasible. Each storage has a move
limit of its own, which is halved when it turns back: that stops the zigzag between vertices.
"""

from collections.abc import Callable, Iterator

import numpy as np

from reservoirs.engine.lp.candidates import Candidate, gains_of, replayed
from reservoirs.engine.lp.formulation import Formulation, Goal
from reservoirs.engine.lp.solver import Solver
from reservoirs.model.basin import Basin
from reservoirs.model.timeline import Floats

_MOST_STEPS = 150
_FIRST_RADIUS = 0.25  # of a lake's range of storage
_SETTLED = 1e-7  # a step that promises less than this share of the objective ends the search


def improve(
    basin: Basin,
    goal: Goal,
    start: Candidate,
    price: float,
    linear: bool,
    report: Callable[[Candidate], None],
) -> Iterator[tuple[Candidate, Floats]]:
    """Each accepted run, with its water values. `price` is a first guess at a broken limit's cost per unit."""
    current, basis, raises = start, None, 0
    radius = 1.0 if linear else _FIRST_RADIUS
    shape = (len(basin.reservoirs), len(basin.timeline))
    limits, last_move = np.ones(shape), np.zeros(shape)

    def merit(candidate: Candidate) -> float:
        return candidate.gain - price * candidate.violation

    for _ in range(_MOST_STEPS):
        model = Formulation(basin, goal, elastic=True, reference=current.run.trace, tangent_span=radius / 8)
        solver = Solver(
            model.program, [*gains_of(model), *(s.amount * -price for s in model.program.slacks)], basis
        )
        for slot, lake in enumerate(basin.reservoirs if radius < 1 else ()):
            storage = model.lakes[lake.name].storage
            reach = (
                radius * limits[slot] * (min(storage.high.max(), lake.storage_max.max()) - storage.low.min())
            )
            solver.confine(storage, storage.value - reach, storage.value + reach)
        if not solver.dive(rounds=60 if linear else 6):
            return
        basis, promised = solver.basis, solver.value - merit(current)
        trial = replayed(basin, goal, model.decisions(solver.solution))
        report(trial)
        gained = merit(trial) - merit(current)
        if gained > 0:
            move = (trial.run.trace["storage"] - current.run.trace["storage"])[..., 0]
            limits = np.clip(limits * np.where(move * last_move < 0, 0.5, 1.3), 0.01, 1.0)
            current, last_move = trial, move
        yield current, model.water_values(solver)
        if gained < 0.25 * promised:
            radius /= 2 if gained > 0 else 4
        elif gained > 0.75 * promised:
            radius = min(radius * 1.5, 1.0 if linear else _FIRST_RADIUS)
        if promised <= _SETTLED * abs(merit(current)) + 1e-12 * price * basin.scale or radius < 1e-9:
            if not current.violation or raises == 4:
                return
            # Little is left to gain, so what matters now is the limit that is still broken.
            price, raises, radius = price * 30, raises + 1, max(radius, 1e-3)
