"""The figures that studies report."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.results.run import ROUND_OFF, Run

METRICS = {
    "time_reliability": "share of steps in which the demand is met in full",
    "annual_reliability": "share of years with no failure",
    "volume_reliability": "share of the demand that is supplied",
    "resilience": "failure events per failed step; missing if there is no failure",
    "vulnerability": "mean of each failure event's worst share unmet; missing if there is no failure",
    "total_deficit": "demand not met",
    "firm_supply": "least supply of any step",
    "total_spill": "water spilled",
    "lowest_storage": "least storage of any step",
    "total_energy": "energy from all plants, in MWh",
    "firm_power": "least mean power of any step, from all plants, in MW",
    "peak_outflow": "most flow that leaves the system in a step",
    "time_restricted": "share of steps in which `serve` is below 1",
    "min_flow_reliability": "share of steps in which the minimum flow is met; missing where there is none",
    "highest_flow": "most flow at the junction in a step",
    "highest_storage": "most storage of any step",
    "flood_space_used": "largest share of the space above the guide that is filled; missing with no guide",
    "total_production": "water from the source",
    "total_link_flow": "water that enters the link",
    "total_pumping_energy": "energy used by all pumps, in MWh",
    "total_cost": "cost of sources, links and priced pumps",
    "licence_used": "largest share of the licence that is used in any of its periods; missing with no licence",
}
_VOLUMES = (
    "total_deficit", "firm_supply", "total_spill", "lowest_storage", "peak_outflow", "highest_flow",
    "highest_storage", "total_production", "total_link_flow",
)  # fmt: skip


def metrics(basin: Basin, dataset: xr.Dataset) -> xr.Dataset:
    found = {"peak_outflow": dataset["outflow"].max("time")}
    if basin.demands:
        supply = dataset["supply"]
        deficit = dataset["deficit"]
        shares = (deficit / (supply + deficit).where(lambda demand: demand > 0)).fillna(0)
        per_event = xr.apply_ufunc(
            _failures, shares, kwargs={"years": basin.timeline.years}, input_core_dims=[["time"]],
            output_core_dims=[[]] * 4, vectorize=True,
        )  # fmt: skip
        found |= dict(
            zip(
                ("time_reliability", "annual_reliability", "resilience", "vulnerability"),
                per_event,
                strict=True,
            )
        )
        asked = (supply + deficit).sum("time")
        found["volume_reliability"] = (supply.sum("time") / asked.where(asked > 0)).fillna(1)
        found |= {"total_deficit": deficit.sum("time"), "firm_supply": supply.min("time")}
    if basin.reservoirs:
        found |= {
            "total_spill": dataset["spill"].sum("time"),
            "lowest_storage": dataset["storage"].min("time"),
        }
    if basin.plants:
        plants = {"energy": "reservoir", "junction_energy": "junction"}
        energy = xr.concat(
            [dataset[name].sum(of) for name, of in plants.items() if name in dataset], "kind"
        ).sum("kind")
        found["total_energy"] = energy.sum("time")
        if basin.timeline.has_lengths:
            found["firm_power"] = (energy / xr.DataArray(basin.timeline.seconds / 3600, dims="time")).min(
                "time"
            )
    found |= _of_networks(Run(basin, dataset))
    units = dict.fromkeys(_VOLUMES, basin.units.volume)
    units |= {"total_energy": "MWh", "total_pumping_energy": "MWh", "firm_power": "MW"}
    named = {
        name: found[name].drop_attrs(deep=False).assign_attrs(long_name=about, units=units.get(name, "1"))
        for name, about in METRICS.items()
        if name in found
    }
    return xr.Dataset(named)


def _of_networks(run: Run) -> dict[str, xr.DataArray]:
    basin = run.basin
    dataset = run.dataset
    found = {
        f"total_{name}": dataset[name].sum("time")
        for name in ("production", "link_flow", "cost")
        if name in dataset
    }
    found |= {f"highest_{name}": dataset[name].max("time") for name in ("flow", "storage") if name in dataset}
    if "pumping_energy" in dataset:
        found["total_pumping_energy"] = dataset["pumping_energy"].sum(["link", "time"])
    restricted = any(demand.serve is not None for demand in basin.demands)
    by_part = {
        ("time_restricted", "demand"): {
            one.name: run.is_restricted(one).mean(axis=-1) for one in basin.demands if restricted
        },
        ("min_flow_reliability", "junction"): {
            one.name: (run.min_flow_lack(one.name) == 0).mean(axis=-1)
            for one in basin.junctions
            if one.min_flow is not None
        },
        ("flood_space_used", "reservoir"): {
            one.name: run.flood_space_used(one) for one in basin.reservoirs if one.guide is not None
        },
        ("licence_used", "limit"): {one.name: run.licence_used(one) for one in basin.limits if one.licence},
    }
    for (name, dimension), values in by_part.items():
        if values:
            dims = *dataset["outflow"].dims[:-1], dimension
            some = xr.DataArray(np.stack([*values.values()], axis=-1), {dimension: [*values]}, dims)
            found[name] = some.reindex({dimension: dataset[dimension]})
    return found


def _failures(shares: Floats, years: Floats) -> tuple[float, float, float, float]:
    """After Hashimoto et al. (1982), with vulnerability as McMahon et al. (2006) define it."""
    failed = shares > ROUND_OFF
    starts = np.flatnonzero(np.diff(failed.astype(int), prepend=0) == 1)
    by_time = 1 - failed.mean()
    by_year = 1 - len(np.unique(years[failed])) / len(np.unique(years))
    if not starts.size:
        return by_time, by_year, np.nan, np.nan
    return by_time, by_year, len(starts) / failed.sum(), np.maximum.reduceat(shares, starts).mean()


def sequent_peak(inflow: ArrayLike, draft: ArrayLike, cycles: int = 1) -> float:
    """The least active storage that, starting full, meets `draft` (per step) from `inflow` without fail.

    With `cycles=2` the record is run twice, so that a drought across its ends counts.
    """
    flows = _flows(inflow, cycles)
    try:
        drafts = np.tile(np.broadcast_to(np.asarray(draft, float), len(flows) // cycles), cycles)
    except ValueError:
        raise InputError(f"draft must be one number, or {len(flows) // cycles}: one for each step.") from None
    if not np.isfinite(drafts).all():
        raise InputError("draft has a value that is missing or infinite.")
    surplus = np.cumsum(np.append(0.0, flows - drafts))
    return float((np.maximum.accumulate(surplus) - surplus).max())


def firm_yield(inflow: ArrayLike, capacity: float, cycles: int = 1) -> float:
    """The largest constant draft per step that an active storage of `capacity`, starting full, never fails."""
    flows = _flows(inflow, cycles)
    if not 0 <= capacity < np.inf:
        raise InputError(f"capacity must be a volume of 0 or more, not {capacity}.")
    draft = capacity + flows.min()
    while True:  # Dinkelbach's iteration: the critical period of one draft gives the next, and ends exactly
        surplus = np.cumsum(np.append(0.0, flows - draft))
        end = int((np.maximum.accumulate(surplus) - surplus).argmax())
        start = int(surplus[: end + 1].argmax())
        lower = (capacity + flows[start:end].sum()) / (end - start) if end > start else draft
        if lower >= draft:
            return max(float(draft), 0.0)
        draft = lower


def _flows(inflow: ArrayLike, cycles: int) -> Floats:
    try:
        flows = np.asarray(inflow, float)
    except (TypeError, ValueError):
        flows = np.zeros(0)
    if flows.ndim != 1 or not flows.size or not np.isfinite(flows).all():
        raise InputError("inflow must be one series of numbers, with no gaps.")
    if not isinstance(cycles, int | np.integer) or cycles < 1:
        raise InputError(f"cycles must be a whole number of 1 or more, not {cycles}.")
    return np.tile(flows, cycles)
