"""The run of the policy `priority`, which every answer is held against, and how two runs are compared."""

from collections.abc import Collection, Sequence

from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.network.parts.terms.table import leeway_of
from reservoirs.optimization.programs.candidates import priority_replay
from reservoirs.optimization.programs.formulation import Gains
from reservoirs.optimization.programs.solution import OPTIMAL_GAP, beats
from reservoirs.simulation.deciders.link_ceilings import endless_loop
from reservoirs.simulation.replay import Replay

_ROUND_OFF = 1e-3  # of the solvers' tolerance: a lead that is smaller was not bought with anything


def yardstick(basin: Basin, terms: Collection[str], seeks_optimum: bool = True) -> Replay | None:
    """None for a system that allocation refuses, which can still be optimized."""
    try:
        run = priority_replay(basin, terms)
    except InputError:
        return None
    if seeks_optimum:
        refuse_endless_loop(basin, run)
    return run


class EndlessLoopError(InputError):
    pass


def refuse_endless_loop(basin: Basin, run: Replay) -> None:
    """A system in which each round of a loop earns has no optimum."""
    if fault := endless_loop(basin, run.trace):
        raise EndlessLoopError(fault)


def leading_rank(
    basin: Basin, ranks: Sequence[Gains], gains: Sequence[float], rivals: Sequence[float]
) -> int | None:
    """The rank in which a run clearly gains more than its rival, having given up nothing in those before."""
    for number, (rank, gain, rival) in enumerate(zip(ranks, gains, rivals, strict=True)):
        if gain == rival:
            continue
        leeway = leeway_of(rank, basin)
        if beats(gain, rival, leeway):
            return number
        # A later rank may have paid dearly for a lead that is within the tolerance.
        if rival - gain > _ROUND_OFF * (OPTIMAL_GAP * abs(rival) + leeway):
            return None
    return None
