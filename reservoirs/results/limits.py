"""How a run stands against each limit of its system: those that it breaks, and those that hold it back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from reservoirs.engine.yearly import year_ends, yearly_totals
from reservoirs.model.basin import Basin
from reservoirs.model.breach import LIMITS, Breach
from reservoirs.model.nodes import Reservoir
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.curves import FlowCurve
from reservoirs.quantities.timeline import Floats

_BINDING = 1e-6  # of the basin's scale
_NEVER_BROKEN = ("plant.max_flow", "plant.capacity")  # beyond them, water merely earns nothing


@dataclass(frozen=True)
class Binding:
    node: str
    limit: str
    name: str
    share: float  # of the steps at which the limit applies


def breaches(basin: Basin, dataset: xr.Dataset) -> list[Breach]:
    found = (
        Breach.of(basin, node, limit, -margin, steps)
        for node, limit, margin, steps in margins(basin, dataset)
        if limit not in _NEVER_BROKEN
    )
    return sorted(filter(None, found), key=lambda breach: breach.step)


def binding_limits(basin: Basin, dataset: xr.Dataset) -> list[Binding]:
    """The limits that the run touches, the most often touched first."""
    shares = (
        (node, limit, float((margin <= _BINDING * basin.scale).mean()))
        for node, limit, margin, _ in margins(basin, dataset)
    )
    found = [Binding(node, limit, LIMITS[limit][0], share) for node, limit, share in shares if share]
    return sorted(found, key=lambda binding: -binding.share)


def release_limits(lake: Reservoir, storage: Floats) -> tuple[Floats, Floats]:
    """The least and most release of each step, given the storages that the run went through."""
    start = _delayed(storage, lake.initial)

    def limit(series: Floats, curve: FlowCurve | None) -> Floats:
        return curve.curve(start) * curve.durations if curve else series

    return limit(lake.release_min, lake.release_min_curve), limit(lake.release_max, lake.release_max_curve)


def _delayed(values: Floats, first: float) -> Floats:
    return np.concatenate([np.full((*values.shape[:-1], 1), first), values[..., :-1]], axis=-1)


def margins(basin: Basin, dataset: xr.Dataset) -> Iterator[tuple[str, str, Floats, Integers]]:
    """Each limit's node, key, room to spare (negative if broken) and steps."""
    steps = np.arange(len(basin.timeline))
    for slot, lake in enumerate(basin.reservoirs):
        own = {
            name: variable.values[..., slot, :]
            for name, variable in dataset.items()
            if variable.dims[-2:] == ("reservoir", "time")
        }
        for limit, margin, where in _lake_margins(basin, lake, own, steps):
            if np.isfinite(margin).any():
                yield lake.name, limit, margin, where
    for slot, junction in enumerate(basin.junctions):
        if junction.min_flow is not None:
            yield junction.name, "min_flow", dataset["flow"].values[..., slot, :] - junction.min_flow, steps


def _lake_margins(
    basin: Basin, lake: Reservoir, own: dict[object, Floats], steps: Integers
) -> Iterator[tuple[str, Floats, Integers]]:
    storage, release, timeline = own["storage"], own["release"], basin.timeline
    least, most = release_limits(lake, storage)
    yield "release.min", np.where(least > 0, release - least, np.inf), steps
    yield "release.max", most - release, steps
    yield "storage.max", lake.storage_max - storage, steps
    # Below the minimum by evaporation or a losing reach alone is no breach.
    below = np.maximum(lake.storage_min - storage, 0)
    loss = own.get("evaporation", 0) + own.get("seepage", 0) - own.get("rain", 0)
    excused = (
        _delayed(below, np.inf) + np.maximum(loss, 0) + np.maximum(-own["inflow"] - own["upstream_inflow"], 0)
    )
    yield (
        "storage.min",
        np.where(below > 0, np.minimum(excused - below, 0), storage - lake.storage_min),
        steps,
    )
    yield "storage.final.min", storage[..., -1:] - lake.final_min, steps[-1:]
    yield "storage.final.max", lake.final_max - storage[..., -1:], steps[-1:]
    if ramp := lake.ramp:
        rise, first = release - ramp.carry * _delayed(release, ramp.initial or 0.0), int(ramp.initial is None)
        yield "release.ramp_up", (ramp.up - rise)[..., first:], steps[first:]
        yield "release.ramp_down", (ramp.down + rise)[..., first:], steps[first:]
    if lake.yearly:
        ends, totals = year_ends(timeline), yearly_totals(release, timeline)
        yield "release.yearly.min", totals - yearly_totals(lake.yearly[0], timeline), ends
        yield "release.yearly.max", yearly_totals(lake.yearly[1], timeline) - totals, ends
    if plant := lake.plant:
        yield "plant.max_flow", plant.max_flow - release, steps
        yield (
            "plant.capacity",
            np.where(own["energy"] >= plant.max_energy * (1 - _BINDING), 0.0, np.inf),
            steps,
        )
