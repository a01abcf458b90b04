"""How a run stands against each limit of its system: those that it breaks, and those that hold it back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.breach import LIMITS, Breach
from reservoirs.network.parts.node import Node
from reservoirs.results.balance import river_of

_BINDING = 1e-6  # of the basin's scale
_EXACT = ("ratios", "loop", "pump.reversible")  # these are never reached more or less often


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
    )
    return sorted(filter(None, found), key=lambda breach: breach.step)


def binding_limits(basin: Basin, dataset: xr.Dataset) -> list[Binding]:
    """The limits that the run touches, the most often touched first."""
    shares = (
        (node, limit, float((margin <= _BINDING * basin.scale).mean()))
        for node, limit, margin, _ in margins(basin, dataset)
        if limit not in _EXACT
    )
    found = [Binding(node, limit, LIMITS[limit][0], share) for node, limit, share in shares if share]
    return sorted(found, key=lambda binding: -binding.share)


def margins(basin: Basin, dataset: xr.Dataset) -> Iterator[tuple[str, str, Floats, Integers]]:
    """Each limit's node, key, room to spare (negative if broken) and steps."""
    trace = {
        name: np.moveaxis(variable.values, 0, -1) if basin.members else variable.values[..., None]
        for name, variable in dataset.variables.items()
        if variable.ndim == 2 + bool(basin.members) and variable.dims[-1] == "time" and name != "reason"
    }
    basin = basin.as_run(trace)  # type: ignore[arg-type]
    for part in (part for parts in basin.of_kind.values() for part in parts):
        found = list(part.margins(basin.own(part, trace), basin.timeline))  # type: ignore[arg-type]
        if isinstance(part, Node) and part.is_dead_end:
            left = river_of(basin, part, trace)  # type: ignore[arg-type]
            found.append(("drains", np.where(left > 1e-9 * basin.scale, -left, np.inf)))
        for exclusion in (one for one in basin.exclusions if one.links[0] is part):
            sent = {link: basin.own(link, trace)["link_flow"] for link in exclusion.links}  # type: ignore[arg-type]
            releases = {lake.name: basin.own(lake, trace)["release"] for lake in basin.reservoirs}  # type: ignore[arg-type]
            found.append((exclusion.key, exclusion.margin(sent, releases)))
        for limit, margin in found:
            if np.isfinite(margin).any():
                steps = np.flatnonzero(~np.isnan(np.atleast_2d(margin)[0]))
                yield (
                    part.name,
                    limit,
                    np.atleast_2d(margin)[slice(None) if basin.members else 0][..., steps],
                    steps,
                )
