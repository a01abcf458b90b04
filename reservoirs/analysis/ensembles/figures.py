"""A few figures for each member, small enough to keep for any number of them."""

from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.system import basin_of
from reservoirs.optimization.scoring.score import Score
from reservoirs.results.result import Result
from reservoirs.results.run import ROUND_OFF, Run, claimants

Figures = dict[str, Floats]
GOAL = "goal: "  # starts the name of a ranked objective's figure
OF_NETWORKS = (
    "cost", "production", "pumping_energy", "restricted", "min_flow_missed", "licence_used", "flood_space_used",
)  # fmt: skip

_NODES_AND_STEPS = -2, -1
_TOTALS = {
    "energy": ("energy", "junction_energy"), "spill": ("spill",), "production": ("production",),
    "pumping_energy": ("pumping_energy",),
}  # fmt: skip


def member_figures(result: Result) -> Figures:
    """One value a member; or just one, for a single case. Plain arrays, as `metrics` costs more than the run."""
    dataset = result.dataset
    run = Run(basin_of(result.system), result.dataset)
    objective = np.nan if result.objective is None else dataset.get("member_objective", result.objective)
    found: dict[str, Any] = {
        "objective": objective,
        "feasible": dataset.get("member_feasible", result.feasible),
    }
    found |= _supply(run) if "supply" in dataset else {}
    for name, parts in _TOTALS.items():
        if totals := [np.nansum(dataset[part].values, _NODES_AND_STEPS) for part in parts if part in dataset]:
            found[name] = np.sum(totals, axis=0)
    found |= {"cost": dataset["cost"].values.sum(axis=-1)} if "cost" in dataset else {}
    found |= _worst_parts(run)
    if "goal" in dataset:
        values = dataset.get("member_goal", dataset["goal"]).values
        found |= {GOAL + term: own for term, own in zip(dataset["term"].values, values.T, strict=True)}
    return {name: np.atleast_1d(np.asarray(values, float)) for name, values in found.items()}


def goal_figures(score: Score, figures: Figures) -> dict[str, float]:
    """The members' statistic of each ranked objective."""
    if not score.ranked or GOAL + score.ranked[0] not in figures:
        return {}
    values = np.transpose([figures[GOAL + term] for term in score.ranked])
    return dict(zip(score.ranked, score.of_goals(values), strict=True))


def _supply(run: Run) -> Figures:
    counted = [run.basin.slots[demand] for demand in claimants(run.basin)]
    rows = counted if len(counted) < len(run.basin.demands) else slice(None)  # which spares a copy
    supply, deficit = (run.dataset[name].values[..., rows, :] for name in ("supply", "deficit"))
    asked = supply + deficit
    deficit = np.where(deficit > ROUND_OFF * asked, deficit, 0)
    return {
        "supplied": 1 - _share(deficit.sum(_NODES_AND_STEPS), asked.sum(_NODES_AND_STEPS)),
        "reliability": (deficit == 0).mean(axis=-1).min(axis=-1),
        "worst_shortage": _share(deficit.sum(axis=-2), asked.sum(axis=-2)).max(axis=-1),
    }


def _worst_parts(run: Run) -> Figures:
    basin = run.basin
    largest = {
        "restricted": [
            run.is_restricted(one).mean(axis=-1) for one in basin.demands if one.serve is not None
        ],
        "min_flow_missed": [
            (run.min_flow_lack(one.name) > 0).mean(axis=-1) for one in basin.junctions if one.priority
        ],
        "licence_used": [run.licence_used(one) for one in basin.limits if one.licence],
        "flood_space_used": [run.flood_space_used(one) for one in basin.reservoirs if one.guide is not None],
    }
    return {name: np.max(shares, axis=0) for name, shares in largest.items() if shares}


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.inf))
