"""Why no operation exists: the least that the limits would have to give."""

from reservoirs.core.lp.simplex import Allowance
from reservoirs.core.lp.solver import Solver
from reservoirs.network.basin import Basin
from reservoirs.network.breach import Breach
from reservoirs.optimization.programs.formulation import Formulation, Goal
from reservoirs.simulation.deciders.control import Scope

# A breach costs from 2 in the first step down to 1 in the last. An end target costs less, so it gives way first.
_END_TARGET = 0.9


def least_breaches(basin: Basin, scope: Scope) -> list[Breach]:
    """The limits that an operation must break when it breaks as little, and as late, as it can."""
    program = Formulation(basin, Goal({}, scope), elastic=True).program
    steps = len(basin.timeline)
    costs = [s.amount * -(_END_TARGET if "final" in s.limit else 2 - s.steps / steps) for s in program.slacks]
    solver = Solver(program, costs)

    def found() -> list[Breach]:
        broken = (
            Breach.of(basin, s.node, s.limit, s.amount.at(solver.solution), s.steps) for s in program.slacks
        )
        return sorted(filter(None, broken), key=lambda breach: breach.step)

    if not solver.solve():
        return []
    if not found() and program.pairs and not solver.solve_with_integers(Allowance(), start=False)[0]:
        return []
    return found()
