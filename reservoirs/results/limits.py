"""How a run stands against each limit of its system: those that it breaks, and those that hold it back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from reservoirs.model.basin import Basin
from reservoirs.model.breach import LIMITS, Breach
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats

_BINDING = 1e-6  # of the basin's scale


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
    )
    found = [Binding(node, limit, LIMITS[limit][0], share) for node, limit, share in shares if share]
    return sorted(found, key=lambda binding: -binding.share)


def margins(basin: Basin, dataset: xr.Dataset) -> Iterator[tuple[str, str, Floats, Integers]]:
    """Each limit's node, key, room to spare (negative if broken) and steps."""
    for node in (node for nodes in basin.of_kind.values() for node in nodes if node.limits):
        run = {
            name: dataset[name].values[..., basin.slots[node.name], :]
            for name in node.variables
            if name in dataset
        }
        for limit, margin in node.margins(run, basin.timeline):
            if np.isfinite(margin).any():
                steps = np.flatnonzero(~np.isnan(np.atleast_2d(margin)[0]))
                yield node.name, limit, margin[..., steps], steps
