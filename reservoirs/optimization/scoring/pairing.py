"""How far apart two ways of operating are on the same inflows, and how much of that may be chance."""

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.members import blocks_of_years, with_steps
from reservoirs.network.parts.terms.table import kind_of
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.scoring.replayed_result import Schedule, run
from reservoirs.optimization.scoring.score import Score
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.replay import Replay

_BLOCKS = 10  # a drought lasts for years, so single years are not independent
_NO_SUMS = ("peak_flow", "firm_power", "end_storage")


def margin(differences: Floats) -> float:
    """Half the width of the 95% interval of their mean, by Student's t. NaN if there are fewer than three."""
    from scipy.special import stdtrit

    if (count := len(differences)) < 3:
        return np.nan
    return float(stdtrit(count - 1, 0.975) * np.std(differences, ddof=1) / np.sqrt(count))


def in_parts(system: System, score: Score, runs: list[Replay]) -> Floats:
    """As (run, part), with each run's objective as the mean: by member, or else by block of years.

    There are no parts if the objective is no such mean.
    """
    basin = basin_of(system)
    nothing = np.zeros((len(runs), 0))
    if len(basin.members) > 1:
        return (
            np.array([score.of_lanes(basin, ran) for ran in runs]) if score.statistic == "mean" else nothing
        )
    if not score.gains or any(kind_of(term).measure in _NO_SUMS for term in score.gains):
        return nothing
    ends = blocks_of_years(basin.timeline, _BLOCKS)[1:]
    so_far = np.zeros((len(ends) + 1, len(runs)))
    for row, end in enumerate(ends, 1):
        early = basin_of(with_steps(system, 0, end))
        for column, ran in enumerate(runs):
            made = Replay({name: values[:, :end] for name, values in ran.trace.items()}, ran.totals)
            again = run(early, Schedule(made.decisions(Scope.ALL), Scope.ALL), score.gains)
            for term, gain in score.gains.items():
                is_mean = kind_of(term).is_mean or kind_of(term).measure == "shortage"
                share = end / ends[-1] if is_mean else 1.0
                so_far[row, column] += score.direction * gain * share * again.total(term)[0]
    return np.asarray(np.diff(so_far, axis=0).T * len(ends))
