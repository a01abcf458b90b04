"""A few figures for each member, small enough to keep for any number of them."""

import numpy as np
import xarray as xr

from reservoirs.model.timeline import Floats
from reservoirs.results.result import Result

Figures = dict[str, Floats]


def member_figures(result: Result) -> Figures:
    """One value a member; or just one, for a single case."""
    dataset, metrics = result.dataset, result.metrics()
    found: dict[str, xr.DataArray | float] = {
        "objective": np.nan
        if result.objective is None
        else dataset.get("member_objective", result.objective),
        "feasible": dataset.get("member_feasible", result.feasible),
    }
    if "supply" in dataset:
        supply, deficit = dataset["supply"].sum("demand"), dataset["deficit"].sum("demand")
        asked = (supply + deficit).where(supply + deficit > 0)
        found["supplied"] = (supply.sum("time") / asked.sum("time", min_count=1)).fillna(1)
        found["reliability"] = metrics["time_reliability"].min("demand")
        found["worst_shortage"] = (deficit / asked).fillna(0).max("time")
    if "total_energy" in metrics:
        found["energy"] = metrics["total_energy"]
    if "total_spill" in metrics:
        found["spill"] = metrics["total_spill"].sum("reservoir")
    return {name: np.atleast_1d(np.asarray(values, float)) for name, values in found.items()}
