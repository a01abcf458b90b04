"""Series from netCDF: a variable, with one label picked along every dimension but time and members."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.regular import regular_record
from reservoirs.errors import InputError, nearest
from reservoirs.io.decoding import is_packed, read_bytes, read_unpacked
from reservoirs.io.netcdf_paths import open_dataset
from reservoirs.io.tables.grid import check_size
from reservoirs.io.tables.labels import find_label
from reservoirs.io.tables.missing import blank_codes
from reservoirs.io.tables.names import is_descriptive, match_name
from reservoirs.io.tables.netcdf_axes import (
    identifier,
    label_sets,
    labels_along,
    member_dimension,
    row_dimension,
    selected,
    spare_dimensions,
    time_of,
)
from reservoirs.io.tables.netcdf_time import is_time, stamps_in, stamps_of_labels
from reservoirs.io.tables.options import ReadOptions, suggested
from reservoirs.io.tables.stated_units import as_stated


@contextmanager
def opened(path: Path) -> Iterator[xr.Dataset]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # such as for two fill values
            with _undecoded(path) as dataset:
                _refuse_truncated(path, dataset)
                yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(f"the netCDF file is damaged or cut short ({error}). Download it again.") from None


def _undecoded(path: Path) -> xr.Dataset:
    if not is_packed(path):
        return open_dataset(path, decode_times=False)
    store: Any = xr.backends.NetCDF4DataStore
    return xr.open_dataset(store(netCDF4.Dataset("unpacked", memory=read_unpacked(path))), decode_times=False)


def _refuse_truncated(path: Path, dataset: xr.Dataset) -> None:
    """The classic formats read what lies past the end of the file as zeros."""
    variables = dataset.variables.values()
    needed = sum(one.size * np.dtype(one.encoding.get("dtype", "S1")).itemsize for one in variables)
    if read_bytes(path, 3) == b"CDF" and path.stat().st_size < needed:
        raise OSError(f"its variables need {needed:,} bytes")


def record(path: Path, name: str | None, options: ReadOptions) -> Record:
    """`name` is a variable, or the label of a station or member if there is only one variable."""
    with opened(path) as dataset:
        variables = _series_variables(dataset)
        if name is not None and (found := match_name(name, map(str, dataset.data_vars))):
            return _record(dataset, selected(dataset, dataset[found], options), options)
        likely = [one for one in variables if not is_descriptive(one)] or variables
        if len(likely) != 1:
            asked = "there are several variables" if name is None else f"there is no variable '{name}'"
            raise InputError(
                f"{asked}. Name one in `column`, and a station in `select`. {nearest(name or '', variables)}"
            )
        array = selected(dataset, dataset[likely[0]], options)
        if name is None:
            return _record(dataset, array, options)
        known = list(variables)
        counted = [(one, labels_along(dataset, array, one)) for one in spare_dimensions(dataset, array)]
        for dimension, labels in label_sets(dataset, array) + counted:
            if len(positions := find_label(name, labels)) == 1:
                return replace(_record(dataset, array.isel({dimension: positions[0]}), options), source=name)
            known += labels if len(set(labels)) == len(labels) else []
        raise InputError(f"there is no variable or label '{name}'. {nearest(name, known)}")


def every_record(path: Path, options: ReadOptions) -> dict[str, Record]:
    """One record for each variable, or for each station of it."""
    records = {}
    with opened(path) as dataset:
        variables = _series_variables(dataset)
        for name in variables:
            array = selected(dataset, dataset[name], options)
            spare = spare_dimensions(dataset, array)
            if len(spare) != 1:
                records[name] = _record(dataset, array, options)
                continue
            check_size(array.size // array.sizes[spare[0]], array.sizes[spare[0]])
            array = array.load()
            for at, label in enumerate(labels_along(dataset, array, spare[0])):
                key = label if len(variables) == 1 else f"{name} {label}"
                records[key] = replace(_record(dataset, array.isel({spare[0]: at}), options), source=key)
    return records


def variable_names(path: Path) -> list[str]:
    with opened(path) as dataset:
        return _series_variables(dataset)


def undated_record(path: Path, name: str, options: ReadOptions) -> Record:
    with opened(path) as dataset:
        found = match_name(name, map(str, dataset.variables))
        if found is None:
            raise InputError(f"there is no variable '{name}'. {nearest(name, map(str, dataset.variables))}")
        array = selected(dataset, dataset[found], options)
        return _record(dataset, array, options.model_copy(update={"date_column": False}))


def _series_variables(dataset: xr.Dataset) -> list[str]:
    keys = ("bounds", "climatology", "ancillary_variables")
    serving = {
        word for one in dataset.variables.values() for key in keys for word in str(one.attrs.get(key)).split()
    }
    numeric = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.ndim and array.dtype.kind in "fiu" and name not in serving and not is_time(array)
    ]
    timed = [name for name in numeric if time_of(dataset, dataset[name]) is not None]
    if not numeric:
        raise InputError("the file has no variable of numbers.")
    return timed or numeric


def _record(dataset: xr.Dataset, array: xr.DataArray, options: ReadOptions) -> Record:
    if spare := spare_dimensions(dataset, array, options.date_column):
        name, labels = identifier(dataset, array, spare[0])
        pick = suggested("select", (options.select or {}) | {name: labels[0]})
        raise InputError(
            f"'{array.name}' has {len(labels)} series along '{spare[0]}'. Pick one, as in {pick}. "
            + nearest("", labels)
        )
    rows = row_dimension(dataset, array, options.date_column)
    member = member_dimension(dataset, array)
    if array.dtype.kind not in "fiu" or not array.size:
        raise InputError(f"the variable '{array.name}' holds no numbers.")
    check_size(array.sizes[rows], array.size // array.sizes[rows])
    array = array.squeeze([name for name in array.dims if name not in (rows, member)]).transpose(..., rows)
    values = values_of(array)
    notes = _blank_fills(values, array, options) + blank_codes(values, options)
    time = None if options.date_column is False else time_of(dataset, array, options.date_column)
    result = Record(values)
    if time is not None:
        stamps, keep = stamps_in(dataset, time, options)
        result = regular_record(stamps, values[..., keep], options.duplicates, _advice)
    elif options.date_column is not False and rows in array.coords:  # years, or dates as text or digits
        labelled, keep = stamps_of_labels(array.get_index(rows), options)
        if labelled is not None:
            result = regular_record(labelled, values[..., keep], options.duplicates, _advice)
    unit, unread = as_stated(str(array.attrs.get("units", array.attrs.get("unit", ""))).strip())
    return replace(
        result,
        units=unit,
        unread_units=unread,
        members=tuple(labels_along(dataset, array, member)) if member else (),
        source=str(array.name),
        notes=(*result.notes, *notes),
    )


def values_of(array: xr.DataArray) -> NDArray[np.float64]:
    stored = array.to_numpy()
    values = np.array(stored, np.float64)
    if stored.dtype == np.float32:  # single precision holds -999.9 and 1e20 only roughly
        rough = (values <= -99) | (values > 9e19)
        values[rough] = stored[rough].astype(str).astype(np.float64)
    low, high = array.attrs.get("valid_range", (array.attrs.get("valid_min"), array.attrs.get("valid_max")))
    scale = array.encoding.get("scale_factor", 1)
    shift = array.encoding.get("add_offset", 0)
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if isinstance(limit, np.number) and scale > 0:  # CF gives the limits of packed data as packed
            packed = limit.dtype == array.encoding.get("dtype")
            values[beyond(stored, limit * scale + shift if packed else limit)] = np.nan
    return values


def _blank_fills(values: NDArray[np.float64], array: xr.DataArray, options: ReadOptions) -> list[str]:
    """The fill values that xarray leaves: a cell that was never written, and one that rounding moved."""
    encoding = array.encoding
    stored = np.dtype(array.encoding.get("dtype", array.dtype))
    if stored.kind == "f" or stored.itemsize == 1:  # the first are huge, and bytes have no default
        return []
    fills = np.append(
        encoding.get("_FillValue", netCDF4.default_fillvals[stored.str[1:]]),
        encoding.get("missing_value", []),
    )
    scale = float(encoding.get("scale_factor", 1))
    shift = float(encoding.get("add_offset", 0))
    found = np.zeros(values.shape, bool)
    for fill in fills.astype(np.float64) * scale + shift:
        # Data that are packed to the full range come as close to it, but flows are not far below 0.
        found |= np.abs(values - fill) <= max(abs(scale) / 2, -1e-6 * fill)
    found &= ~np.isin(values, options.not_missing)
    notes = [
        f"Read the fill value {value:.10g} as missing ({found.sum():,} in all)."
        for value in values[found][:1]
    ]
    values[found] = np.nan
    return notes


def _advice(first: int, second: int) -> str:
    return f"See times {first + 1} and {second + 1}. Set `duplicates` to first, last, mean or sum."
