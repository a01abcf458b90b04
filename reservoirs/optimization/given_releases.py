"""Given releases, in whatever form, as a Schedule on the system's steps."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from reservoirs.core.quantities.sampling import Quantity, Sampler
from reservoirs.core.quantities.series import UNLIMITED, parse_series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, located, nearest
from reservoirs.io.file_references import value_with_files_read
from reservoirs.network.basin import Basin
from reservoirs.network.system import System, basin_of, sampler_of
from reservoirs.optimization.scoring.replayed_result import Schedule
from reservoirs.results.result import Result
from reservoirs.simulation.deciders.control import Scope


def schedule_from(system: System, given: Any, notes: list[str]) -> Schedule:
    """`given` is a result, a dataset, an array (reservoir, step), or series by reservoir, link and demand."""
    basin = basin_of(system)
    sampler = sampler_of(system)
    with located("releases"):
        columns = _by_name(basin, given)
        lakes = [lake.name for lake in basin.reservoirs]
        intakes = [link.name for link in basin.intakes]
        transfers = [link.name for link in basin.transfers]
        demands = [demand.name for demand in basin.demands]
        for name in sorted(columns.keys() - {*lakes, *intakes, *transfers, *demands}):
            raise InputError(f"the system has no reservoir '{name}'. {nearest(name, lakes + transfers)}")
        for name in (name for name in lakes if name not in columns):
            raise InputError(f"there are none for the reservoir '{name}'. Give releases for every reservoir.")
        scope = Scope(int(not columns.keys().isdisjoint(intakes)))
        if not columns.keys().isdisjoint(transfers + demands) or (scope and basin.allocated):
            scope = Scope.ALL
            for name in (name for name in intakes + transfers if name not in columns):
                raise InputError(
                    f"there are none for the link '{name}'. Give every controlled flow, or none of them."
                )
        rows = [
            _sampled(basin, sampler, name, columns[name])
            if name in columns
            else np.full((len(basin.timeline), 1), np.inf)
            for name in (lakes, lakes + intakes, lakes + intakes + transfers + demands)[scope]
        ]
    notes.extend(sampler.notes)
    return Schedule(np.vstack(np.broadcast_arrays(*rows)) if rows else np.zeros(0), scope)


def _by_name(basin: Basin, given: Any) -> dict[str, Any]:
    given = given.dataset if isinstance(given, Result) else given
    if isinstance(given, xr.Dataset):
        if "release" not in given and (basin.reservoirs or "link_flow" not in given):
            raise InputError("the dataset has no variable 'release'.")
        if given.sizes.get("time") == 1 == len(basin.timeline):  # one date does not tell its step
            if not np.array_equal(given["time"], basin.timeline.stamps[:1]):
                raise InputError(f"they are for another step than {basin.timeline.label(0)}.")
            given = given.drop_vars("time")
        if given.attrs.get("intakes_rationed") == Scope.ALL:
            along = {"release": "reservoir", "supply": "demand", "link_flow": "link"}
            found = {
                k: v
                for name, of in along.items()
                if name in given
                for k, v in _along(given[name], of).items()
            }
            return {
                name: own
                for name, own in found.items()
                if name not in {k.name for k in basin.links if not k.controlled}
            }
        rationed = given.attrs.get("intakes_rationed") and "withdrawal" in given
        return _by_name(basin, given["release"]) | (_along(given["withdrawal"], "intake") if rationed else {})
    if isinstance(given, xr.DataArray) and "reservoir" in given.indexes:
        return _along(given, "reservoir")
    if isinstance(given, Mapping | pd.DataFrame):
        units = {key: text for key, text in getattr(given, "attrs", {}).items() if key == "units"}
        if len({str(name) for name in given}) < len(list(given)):
            raise InputError("a reservoir is given twice. Remove one.")
        return {str(name): {"values": given[name], **units} if units else given[name] for name in given}
    lakes = [lake.name for lake in basin.reservoirs]
    if len(lakes) == 1 and (
        isinstance(given, pd.Series | xr.DataArray)
        or not _is_list(given)
        or not any(map(_is_list, given[:1]))
    ):
        return {lakes[0]: given}
    if isinstance(given, xr.DataArray) and "reservoir" in given.dims:
        given = given.transpose("reservoir", ...)
    if not _is_list(given) or len(given) != len(lakes) or not all(map(_is_list, given)):
        raise InputError(
            f"give a series for each of the {len(lakes)} reservoirs, by name or in the system's order."
        )
    return dict(zip(lakes, given, strict=True))


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0


def _along(values: xr.DataArray, dimension: str) -> dict[str, Any]:
    names = (name.decode() if isinstance(name, bytes) else str(name) for name in values[dimension].values)
    return {name: values.isel({dimension: place}, drop=True) for place, name in enumerate(names)}


def _sampled(basin: Basin, sampler: Sampler, name: str, given: Any) -> Floats:
    """(step, member or 1)"""
    with located(name):
        series = parse_series(value_with_files_read(given, (), Path()))
        if series.record.edges is None and series.record.values.shape[-1] == len(basin.timeline):
            sampler = replace(sampler, declared=basin.timeline)
        values = sampler.values(series, Quantity.FLOW, f"releases of {name}")
        if series.record.members not in ((), basin.members):
            raise InputError(
                f"they have {len(series.record.members)} members, which are not the system's. "
                "Pick one, as with dataset.sel(member=…)."
            )
        if (wrong := ~(values < UNLIMITED) | (values < 0)).any():
            first = basin.timeline.label(int(np.atleast_2d(wrong).any(axis=0).argmax()))
            raise InputError(f"the release at {first} is negative or infinite.")
    return np.atleast_2d(values).T
