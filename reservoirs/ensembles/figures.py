"""A few figures for each member, small enough to keep for any number of them."""

from typing import Any

import numpy as np

from reservoirs.quantities.timeline import Floats
from reservoirs.results.result import Result

Figures = dict[str, Floats]
_ROUND_OFF = 1e-7  # of a demand


def member_figures(result: Result) -> Figures:
    """One value a member; or just one, for a single case. Plain arrays, as `metrics` costs more than the run."""
    dataset, nodes_and_steps = result.dataset, (-2, -1)
    objective = np.nan if result.objective is None else dataset.get("member_objective", result.objective)
    found: dict[str, Any] = {
        "objective": objective,
        "feasible": dataset.get("member_feasible", result.feasible),
    }
    if "supply" in dataset:
        deficit = dataset["deficit"].values
        asked = dataset["supply"].values + deficit
        deficit = np.where(deficit > _ROUND_OFF * asked, deficit, 0)
        found["supplied"] = 1 - _share(deficit.sum(nodes_and_steps), asked.sum(nodes_and_steps))
        found["reliability"] = (deficit == 0).mean(axis=-1).min(axis=-1)
        found["worst_shortage"] = _share(deficit.sum(axis=-2), asked.sum(axis=-2)).max(axis=-1)
    for name, parts in (("energy", ("energy", "junction_energy")), ("spill", ("spill",))):
        if totals := [np.nansum(dataset[part].values, nodes_and_steps) for part in parts if part in dataset]:
            found[name] = np.sum(totals, axis=0)
    return {name: np.atleast_1d(np.asarray(values, float)) for name, values in found.items()}


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.inf))
