"""A kernel trace as a labelled Dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.kinds import PARTS
from reservoirs.results.balance import system_balance
from reservoirs.results.rule_variables import rule_variables
from reservoirs.results.variables import LABELS, VARIABLES, attributes


def labelled(basin: Basin, name: str, values: ArrayLike) -> xr.Variable:
    return xr.Variable(VARIABLES[name].dims, np.asarray(values), attributes(name, basin.units))


def labels(dimension: str, names: Sequence[str]) -> xr.Variable:
    return xr.Variable(dimension, np.array(names, dtype=str), {"long_name": LABELS[dimension]})


def run_dataset(
    basin: Basin,
    trace: Mapping[str, Floats],
    lanes: int,
    lane_dim: str | None,
    extra: Mapping[str, ArrayLike] | None = None,
) -> xr.Dataset:
    """`trace` holds (node, step, lane). The lanes become `lane_dim`, or are dropped if there is just one."""
    arrays = {**trace, **_derived(basin, trace), **system_balance(basin, trace, lanes)}
    arrays |= {"cost": trace["cost"][0]} if "cost" in trace else {}
    variables = {}
    for name in filter(arrays.__contains__, VARIABLES):
        dims = VARIABLES[name].dims
        values = arrays[name]
        dims, values = ((lane_dim, *dims), np.moveaxis(values, -1, 0)) if lane_dim else (dims, values[..., 0])
        variables[name] = xr.Variable(dims, values, attributes(name, basin.units), fastpath=True)
    variables |= rule_variables(basin, trace, lanes, lane_dim)
    if basin.reservoirs:
        variables["initial_storage"] = labelled(
            basin, "initial_storage", [lake.initial for lake in basin.reservoirs]
        )
        variables["connectivity"] = labelled(basin, "connectivity", basin.connectivity.copy())
    variables |= {name: labelled(basin, name, values) for name, values in (extra or {}).items()}
    return xr.Dataset(variables, coordinates(basin, "link_flow" in trace))


def _derived(basin: Basin, trace: Mapping[str, Floats]) -> dict[str, Floats]:
    derived: dict[str, Floats] = {}
    for node in basin.nodes.values():
        for name, values in node.derived(basin.own(node, trace)).items():
            if name not in derived:
                derived[name] = np.full((len(basin.of_kind[node.kind]), *values.T.shape), np.nan)
            derived[name][basin.slots[node.name]] = values.T
    return derived


def coordinates(basin: Basin, with_links: bool) -> xr.Coordinates:
    return _coordinates(basin, with_links).copy()


@once_per_basin
def _coordinates(basin: Basin, with_links: bool) -> xr.Coordinates:
    lakes = [lake.name for lake in basin.reservoirs]
    stamps = basin.timeline.stamps
    names = {
        **{PARTS[kind].dimension(): [part.name for part in parts] for kind, parts in basin.of_kind.items()},
        "link": [link.name for link in basin.links] * with_links,
        "source": lakes,
        "intake": [link.label for link in basin.intakes],
        "member": list(basin.members),
    }
    coords: dict[str, Any] = {dimension: labels(dimension, of) for dimension, of in names.items() if of}
    coords["time"] = xr.Variable("time", stamps[:-1], {"long_name": "period, from 1", "units": "1"})
    if basin.timeline.dated:
        coords["time"].attrs = {"long_name": "start of the step", "standard_name": "time", "axis": "T"}
        coords["time_bounds"] = (("time", "bounds"), np.column_stack([stamps[:-1], stamps[1:]]))
    return xr.Coordinates(coords)
