"""The lines of a summary that say what the water did. For an ensemble they give the members' mean."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from reservoirs.analysis.ensembles.figures import OF_NETWORKS, Figures
from reservoirs.network.basin import Basin
from reservoirs.results.flow_units import flow_units
from reservoirs.results.run import Run, pumps, sources
from reservoirs.results.wording import number, rounded, volume_units, without_round_off

Rows = Iterator[tuple[str, str]]

_MOST = 8  # lines of one kind


def performance(run: Run, means: xr.Dataset) -> Rows:
    if "total_energy" in means:
        yield "Energy", f"{number(means['total_energy'].item())} MWh in all"
    if pumps(run.basin):
        yield "Pumping", f"{number(means['total_pumping_energy'].item())} MWh in all"
    if "total_cost" in means:
        yield "Cost", f"{number(means['total_cost'].item())} in all"
    yield from _supply(run.basin, means)
    for label, lines in _network(run, means).items():
        yield from ((label, line) for line in lines[:_MOST])
        if len(lines) > _MOST:
            yield label, f"and {len(lines) - _MOST} more"


def network_facts(figures: Figures) -> dict[str, float]:
    """For the JSON."""
    return {name: float(figures[name].mean()) for name in OF_NETWORKS if name in figures}


def _supply(basin: Basin, means: xr.Dataset) -> Rows:
    """Of the demands that are worst served."""
    if not basin.demands:
        return
    shares = means["volume_reliability"].values
    in_full = means["time_reliability"].values
    for slot in sorted(shares.argsort(kind="stable")[:_MOST]):
        demand = basin.demands[slot]
        text = f"{percent(shares[slot])} of the demand, in full in {percent(in_full[slot])} of steps"
        if demand.serve is not None:
            text += f", restricted in {percent(means['time_restricted'].values[slot])}"
        yield "Supply", f"{demand.name}{' (no priority)' * (not demand.claims)}: {text}"
    if len(shares) > _MOST:
        yield "Supply", f"{len(shares) - _MOST} more demands are served at least as well"


def _network(run: Run, means: xr.Dataset) -> dict[str, Sequence[str]]:
    basin = run.basin
    units = flow_units(run.basin)

    def mean(metric: str, name: str) -> float:
        return float(means[metric].loc[name])

    def volume(metric: str, name: str) -> str:
        total = float(without_round_off(mean(metric, name), basin.scale))
        return f"{name}: {rounded(total, 4)} {volume_units(basin)}".rstrip() + " in all"

    def channel(name: str, most: Any) -> str:
        flow = run.values("flow", name)
        peak = rounded(float(units.rates(flow).max(axis=-1).mean()), 4)
        return (
            f"{name}: a peak of {peak} {units.label}, for a capacity of {rounded(units.rates(most).min(), 4)}"
        )

    return {
        "Min flow": [
            f"{one.name}: met in {percent(mean('min_flow_reliability', one.name))} of steps"
            for one in basin.junctions
            if one.priority
        ],
        "Source": [volume("total_production", one.name) for one in sources(basin)],
        "Transfer": [volume("total_link_flow", one.name) for one in basin.transfers],
        "Licence": [
            f"{one.name}: {percent(mean('licence_used', one.name))} used, at most"
            for one in basin.limits
            if one.licence
        ],
        "Flood pool": [
            f"{one.name}: {percent(mean('flood_space_used', one.name))} filled, at most"
            for one in basin.reservoirs
            if one.guide is not None and np.isfinite(one.storage_max).all()
        ],
        "Channel": [
            channel(one.name, run.as_run(one).max_flow) for one in basin.junctions if one.max_flow is not None
        ],
    }


def percent(share: float) -> str:
    """Never 100% for something that fell short."""
    return f"{share if share > 1 - 1e-7 else min(max(share, 0), 0.999):.1%}"
