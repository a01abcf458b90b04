"""The dimensions of a netCDF variable: which is time, which holds members, and the labels of the rest."""

from typing import Any

import numpy as np
import xarray as xr

from reservoirs.core.quantities.stamps import MEMBER_DIMENSIONS
from reservoirs.errors import InputError, nearest
from reservoirs.io.tables.labels import find_label
from reservoirs.io.tables.names import match_name, words
from reservoirs.io.tables.netcdf_time import is_time
from reservoirs.io.tables.options import ReadOptions

_IDENTIFIERS = {"id", "ids", "code", "no", "nr", "number", "rivid", "comid"}


def time_of(dataset: xr.Dataset, array: xr.DataArray, wanted: object = None) -> xr.DataArray | None:
    times = {
        str(name): dataset[name]
        for name, one in dataset.variables.items()
        if one.ndim == 1 and one.dims[0] in array.dims and is_time(dataset[name])
    }
    if isinstance(wanted, str):
        if not (found := match_name(wanted, times)):
            raise InputError(
                f"there is no time variable '{wanted}' for `date_column`. {nearest(wanted, times)}"
            )
        return times[found]
    return max(times.values(), key=lambda one: (one.size > 1, one.name in one.dims, one.size), default=None)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, float):  # a fill value turns whole numbers into these
        return f"{value:.0f}" if value.is_integer() else f"{value:.10g}"
    return str(value).strip()


def _label_variables(dataset: xr.Dataset, array: xr.DataArray) -> list[tuple[str, str, list[str]]]:
    """The name, dimension and labels of each variable that may name entries, identifiers first."""
    time = time_of(dataset, array)
    found = []
    for name, variable in dataset.variables.items():
        if (
            variable.ndim != 1
            or variable.dims[0] not in array.dims
            or (time is not None and variable.dims == time.dims)
        ):
            continue
        own = name in variable.dims
        said = set(words(str(name)))
        is_id = "cf_role" in variable.attrs or bool(said & _IDENTIFIERS)
        if own or is_id or np.dtype(variable.encoding.get("dtype", variable.dtype)).kind != "f":
            labels = [_text(value) for value in variable.to_numpy().tolist()]
            counts = labels in ([str(at + first) for at in range(len(labels))] for first in (0, 1))
            is_text = variable.dtype.kind not in "iuf"
            rank = (
                "cf_role" in variable.attrs,
                own and not counts,
                is_id and not counts,
                "name" in said,
                own,
                is_text,
            )
            found.append((rank, str(name), str(variable.dims[0]), labels))
    return [one[1:] for one in sorted(found, key=lambda one: one[0], reverse=True)]


def label_sets(dataset: xr.Dataset, array: xr.DataArray) -> list[tuple[str, list[str]]]:
    return [(dimension, labels) for _, dimension, labels in _label_variables(dataset, array)]


def identifier(dataset: xr.Dataset, array: xr.DataArray, dimension: str) -> tuple[str, list[str]]:
    """The key for `select`, and labels that tell every entry apart: failing any, positions from 0."""
    for name, along, labels in _label_variables(dataset, array):
        if along == dimension and all(labels) and len(set(labels)) == len(labels):
            return name if labels[0].isdecimal() else dimension, labels  # numbers could be another's too
    return dimension, [str(at) for at in range(array.sizes[dimension])]


def labels_along(dataset: xr.Dataset, array: xr.DataArray, dimension: str) -> list[str]:
    return identifier(dataset, array, dimension)[1]


def selected(dataset: xr.Dataset, array: xr.DataArray, options: ReadOptions) -> xr.DataArray:
    for key, wanted in (options.select or {}).items():
        along = {str(name): one for name, one in dataset.variables.items() if one.ndim == 1}
        name = match_name(key, [*map(str, dataset.dims), *along])
        if name is None:
            raise InputError(f"`select` names no dimension '{key}'. {nearest(key, map(str, array.dims))}")
        dimension = str(along[name].dims[0]) if name in along else name
        if dimension not in array.dims:
            continue
        sets = [labels for other, labels in label_sets(dataset, array) if other == dimension]
        if name in along:
            sets.insert(0, [_text(value) for value in along[name].to_numpy().tolist()])
        sets.append(labels_along(dataset, array, dimension))
        found = next((at for labels in sets if len(at := find_label(wanted, labels)) == 1), None)
        if found is None and name in along and along[name].dtype.kind == "f" and _is_number(wanted):
            found = np.flatnonzero(np.isclose(along[name].to_numpy(), float(wanted), rtol=1e-6)).tolist()
        if not found or len(found) > 1:
            raise InputError(f"'{name}' has no one label '{wanted}'. {nearest(wanted, sets[-1])}")
        array = array.isel({dimension: found[0]})
    return array


def _is_number(text: str) -> bool:
    return text.lstrip("-").replace(".", "", 1).isdecimal()


def member_dimension(dataset: xr.Dataset, array: xr.DataArray) -> str | None:
    for dimension in map(str, array.dims):
        standard_name = dataset[dimension].attrs.get("standard_name")
        if dimension.casefold() in MEMBER_DIMENSIONS or standard_name == "realization":
            return dimension
    return None


def row_dimension(dataset: xr.Dataset, array: xr.DataArray, wanted: object = None) -> str:
    if (time := time_of(dataset, array, wanted)) is not None:
        return str(time.dims[0])
    others = [str(name) for name in array.dims if name != member_dimension(dataset, array)]
    if not others:
        raise InputError(f"'{array.name}' is not a series: it has no dimension for time.")
    return max(others, key=lambda name: (name in ("time", "period", "step"), array.sizes[name]))


def spare_dimensions(dataset: xr.Dataset, array: xr.DataArray, wanted: object = None) -> list[str]:
    kept = (row_dimension(dataset, array, wanted), member_dimension(dataset, array))
    return [str(name) for name in array.dims if name not in kept and array.sizes[name] > 1]
