"""How a run, or an ensemble of runs, becomes one number."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, located, nearest
from reservoirs.network.basin import Basin
from reservoirs.network.objective import Objective
from reservoirs.network.parts.terms.table import counts_deficit, leeway_of
from reservoirs.network.system import System, basin_of, objective_of
from reservoirs.optimization.programs.formulation import Goal
from reservoirs.optimization.programs.solution import beats
from reservoirs.results.dataset import run_dataset
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.replay import Replay

BatchFunction = Callable[[xr.Dataset], ArrayLike]


@dataclass(frozen=True)
class Score:
    objective: Objective | BatchFunction  # a function is minimised
    statistic: str | float = "mean"

    @property
    def gains(self) -> dict[str, float]:
        return self.objective.gains if isinstance(self.objective, Objective) else {}

    @property
    def direction(self) -> int:
        return self.objective.direction if isinstance(self.objective, Objective) else -1

    @property
    def name(self) -> str:
        named = isinstance(self.objective, Objective)
        return str(self.objective) if named else getattr(self.objective, "__name__", "a Python function")

    @property
    def is_empty(self) -> bool:
        return self.objective == Objective(())

    @property
    def ranked(self) -> tuple[str, ...]:
        return self.objective.ranked if isinstance(self.objective, Objective) else ()

    @property
    def ranks(self) -> list["Score"]:
        """Each ranked objective on its own."""
        ranks = self.objective.ranks if isinstance(self.objective, Objective) else ()
        return [Score(rank, self.statistic) for rank in ranks]

    @property
    def serves_first(self) -> bool:
        return isinstance(self.objective, Objective) and self.objective.serves_first

    @property
    def terms(self) -> list[str]:
        return list(dict.fromkeys(term for score in (*self.ranks, self) for term in score.gains))

    @property
    def counts_deficit(self) -> bool:
        return counts_deficit(self.terms)

    def scope(self, basin: Basin) -> Scope:
        """An intake may be cut back only where the objective counts what that costs its demand."""
        if basin.allocated or self.ranked or "shortage" in self.gains:
            return Scope.ALL
        return Scope.INTAKES if basin.rationable and self.counts_deficit else Scope.RELEASES

    def goal(self, scope: Scope) -> Goal:
        """As a program takes it."""
        return Goal(self.gains, scope, ranked=tuple(rank.gains for rank in self.ranks))

    def written(self) -> Any:
        if isinstance(self.objective, Objective):
            return self.objective.written() or None
        return {"python": self.name}

    def of_lanes(self, basin: Basin, run: Replay) -> Floats:
        lanes = len(run.violation)
        if isinstance(self.objective, Objective):
            return sum(
                (self.direction * gain * run.total(term) for term, gain in self.gains.items()),
                np.zeros(lanes),
            )
        batch = run_dataset(basin, run.trace, lanes, "candidate").drop_vars("member", errors="ignore")
        values = np.asarray(self.objective(batch))
        if values.dtype.kind not in "fiub":
            raise InputError(f"the objective {self.name} must return numbers, not {values.tolist()!r:.60}.")
        if values.shape != (lanes,):
            raise InputError(
                f"the objective {self.name} must return one value for each of the {lanes} candidates, not shape "
                f"{values.shape}. Reduce over every dimension but 'candidate'."
            )
        return values.astype(float)

    def is_better(self, basin: Basin, value: float, other: float) -> bool:
        """By more than a solver's tolerance."""
        return beats(self.direction * value, self.direction * other, leeway_of(self.gains, basin))

    def of_run(self, basin: Basin, run: Replay) -> float:
        return float(self.of_members(self.of_lanes(basin, run)))

    def of_goals(self, values: Floats) -> list[float]:
        """The statistic of each ranked objective, from (member, term)."""
        return [float(rank.of_members(own)) for rank, own in zip(self.ranks, values.T, strict=True)]

    def of_members(self, values: Floats) -> Floats:
        """The statistic of objective values, over their first axis."""
        if len(values) == 1:
            return np.asarray(values[0])
        if self.statistic == "worst":
            return np.asarray(values.min(axis=0) if self.direction > 0 else values.max(axis=0))
        return np.asarray(
            values.mean(axis=0)
            if self.statistic == "mean"
            else np.quantile(values, float(self.statistic), axis=0)
        )


def score_for(system: System, objective: Any, statistic: str | float, is_alone: bool = True) -> Score:
    basin_of(system)  # so that a wrong system is not blamed on the objective
    with located("objective"):
        chosen = objective if callable(objective) else objective_of(system, objective, is_alone)
    if statistic in ("mean", "worst"):
        return Score(chosen, statistic)
    try:
        quantile = 0.5 if statistic == "median" else float(statistic)
    except (TypeError, ValueError):
        quantile = np.nan
    if isinstance(statistic, bool) or not 0 <= quantile <= 1:
        hint = nearest(statistic, ["mean", "median", "worst"])
        raise InputError(f"statistic '{statistic}' is neither a name nor a quantile from 0 to 1. {hint}")
    return Score(chosen, quantile)
