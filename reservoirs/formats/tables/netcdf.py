"""Series from netCDF: a variable, with one label picked along every dimension but time and members."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from reservoirs.errors import InputError, nearest
from reservoirs.formats.tables.grid import check_size
from reservoirs.formats.tables.labels import find_label
from reservoirs.formats.tables.missing import blank_codes
from reservoirs.formats.tables.names import is_descriptive, match_name
from reservoirs.formats.tables.netcdf_time import is_time, stamps_in
from reservoirs.formats.tables.options import ReadOptions
from reservoirs.formats.tables.stated_units import known_unit
from reservoirs.model.record import Record
from reservoirs.model.regular import regular_record
from reservoirs.model.stamps import MEMBER_DIMENSIONS


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # such as for two fill values
            # An absolute path is never taken for the address of a server.
            with xr.open_dataset(path.absolute(), engine="netcdf4", decode_times=False) as dataset:
                yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(f"the netCDF file is damaged or cut short ({error}). Download it again.") from None


def record(path: Path, name: str | None, options: ReadOptions) -> Record:
    """`name` is a variable, or the label of a station or member if there is only one variable."""
    with _opened(path) as dataset:
        variables = _series_variables(dataset)
        if name is not None and (found := match_name(name, map(str, dataset.data_vars))):
            return _record(dataset, _selected(dataset, dataset[found], options), options)
        likely = [one for one in variables if not is_descriptive(one)] or variables
        if len(likely) != 1:
            asked = "there are several variables" if name is None else f"there is no variable '{name}'"
            raise InputError(
                f"{asked}. Name one in `column`, and a station in `select`. {nearest(name or '', variables)}"
            )
        array = _selected(dataset, dataset[likely[0]], options)
        if name is None:
            return _record(dataset, array, options)
        known = list(variables)
        for dimension, labels in _label_sets(dataset, array):
            if len(positions := find_label(name, labels)) == 1:
                return replace(_record(dataset, array.isel({dimension: positions[0]}), options), source=name)
            known += labels
        raise InputError(f"there is no variable or label '{name}'. {nearest(name, known)}")


def every_record(path: Path, options: ReadOptions) -> dict[str, Record]:
    """One record for each variable, or for each station of it."""
    records = {}
    with _opened(path) as dataset:
        variables = _series_variables(dataset)
        for name in variables:
            array = _selected(dataset, dataset[name], options)
            spare = _spare_dimensions(dataset, array)
            if len(spare) != 1:
                records[name] = _record(dataset, array, options)
                continue
            check_size(array.size // array.sizes[spare[0]], array.sizes[spare[0]])
            array = array.load()
            for at, label in enumerate(_labels(dataset, array, spare[0])):
                key = label if len(variables) == 1 else f"{name} {label}"
                records[key] = replace(_record(dataset, array.isel({spare[0]: at}), options), source=key)
    return records


def variable_names(path: Path) -> list[str]:
    with _opened(path) as dataset:
        return _series_variables(dataset)


def undated_record(path: Path, name: str, options: ReadOptions) -> Record:
    with _opened(path) as dataset:
        found = match_name(name, map(str, dataset.variables))
        if found is None:
            raise InputError(f"there is no variable '{name}'. {nearest(name, map(str, dataset.variables))}")
        array = _selected(dataset, dataset[found], options)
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
    timed = [name for name in numeric if _time_of(dataset, dataset[name]) is not None]
    if not numeric:
        raise InputError("the file has no variable of numbers.")
    return timed or numeric


def _time_of(dataset: xr.Dataset, array: xr.DataArray, wanted: object = None) -> xr.DataArray | None:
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
    return f"{value:.10g}" if isinstance(value, float) else str(value).strip()


def _label_sets(dataset: xr.Dataset, array: xr.DataArray) -> Iterator[tuple[str, list[str]]]:
    """Each dimension but time, with the labels of each variable that names its entries; names come first."""
    time = _time_of(dataset, array)
    along = [one for one in dataset.variables.values() if one.ndim == 1 and one.dims[0] in array.dims]
    for variable in sorted(along, key=lambda one: ("cf_role" not in one.attrs, one.dtype.kind in "iuf")):
        is_label = variable.dtype.kind != "f" or isinstance(variable, xr.IndexVariable)
        if is_label and (time is None or variable.dims != time.dims):
            yield str(variable.dims[0]), [_text(value) for value in variable.to_numpy().tolist()]


def _labels(dataset: xr.Dataset, array: xr.DataArray, dimension: str) -> list[str]:
    named = (labels for along, labels in _label_sets(dataset, array) if along == dimension)
    return next(named, [str(at) for at in range(array.sizes[dimension])])


def _selected(dataset: xr.Dataset, array: xr.DataArray, options: ReadOptions) -> xr.DataArray:
    for key, wanted in (options.select or {}).items():
        along = {str(name): one for name, one in dataset.variables.items() if one.ndim == 1}
        name = match_name(key, [*map(str, dataset.dims), *along])
        if name is None:
            raise InputError(f"`select` names no dimension '{key}'. {nearest(key, map(str, array.dims))}")
        dimension = str(along[name].dims[0]) if name in along else name
        if dimension not in array.dims:
            continue
        sets = [labels for other, labels in _label_sets(dataset, array) if other == dimension]
        if name in along:
            sets.insert(0, [_text(value) for value in along[name].to_numpy().tolist()])
        sets = sets or [_labels(dataset, array, dimension)]
        found = next((at for labels in sets if len(at := find_label(wanted, labels)) == 1), None)
        if found is None and name in along and along[name].dtype.kind == "f" and _is_number(wanted):
            found = np.flatnonzero(np.isclose(along[name].to_numpy(), float(wanted), rtol=1e-6)).tolist()
        if not found or len(found) > 1:
            raise InputError(f"'{name}' has no one label '{wanted}'. {nearest(wanted, sets[0])}")
        array = array.isel({dimension: found[0]})
    return array


def _is_number(text: str) -> bool:
    return text.lstrip("-").replace(".", "", 1).isdecimal()


def _member_dimension(dataset: xr.Dataset, array: xr.DataArray) -> str | None:
    for dimension in map(str, array.dims):
        standard_name = dataset[dimension].attrs.get("standard_name")
        if dimension.casefold() in MEMBER_DIMENSIONS or standard_name == "realization":
            return dimension
    return None


def _row_dimension(dataset: xr.Dataset, array: xr.DataArray, wanted: object = None) -> str:
    if (time := _time_of(dataset, array, wanted)) is not None:
        return str(time.dims[0])
    others = [str(name) for name in array.dims if name != _member_dimension(dataset, array)]
    if not others:
        raise InputError(f"'{array.name}' is not a series: it has no dimension for time.")
    return max(others, key=lambda name: (name in ("time", "period", "step"), array.sizes[name]))


def _spare_dimensions(dataset: xr.Dataset, array: xr.DataArray, wanted: object = None) -> list[str]:
    kept = (_row_dimension(dataset, array, wanted), _member_dimension(dataset, array))
    return [str(name) for name in array.dims if name not in kept and array.sizes[name] > 1]


def _record(dataset: xr.Dataset, array: xr.DataArray, options: ReadOptions) -> Record:
    if spare := _spare_dimensions(dataset, array, options.date_column):
        labels = _labels(dataset, array, spare[0])
        raise InputError(
            f"'{array.name}' has {len(labels)} series along '{spare[0]}'. Pick one, as in "
            f"`select: {{{spare[0]}: {labels[0]}}}`. {nearest('', labels)}"
        )
    rows, member = _row_dimension(dataset, array, options.date_column), _member_dimension(dataset, array)
    if array.dtype.kind not in "fiu" or not array.size:
        raise InputError(f"the variable '{array.name}' holds no numbers.")
    check_size(array.sizes[rows], array.size // array.sizes[rows])
    array = array.squeeze([name for name in array.dims if name not in (rows, member)]).transpose(..., rows)
    values = _values(array)
    notes = blank_codes(values, options)
    time = None if options.date_column is False else _time_of(dataset, array, options.date_column)
    result = Record(values)
    if time is not None:
        stamps, keep = stamps_in(dataset, time, options)
        result = regular_record(stamps, values[..., keep], options.duplicates, _advice)
    stated = str(array.attrs.get("units", "")).strip()
    if stated not in ("", "1", "-") and not known_unit(stated):
        notes.append(f"The file's units, '{stated}', are not ones that can be converted.")
    return replace(
        result,
        units=known_unit(stated),
        members=tuple(_labels(dataset, array, member)) if member else (),
        source=str(array.name),
        notes=(*result.notes, *notes),
    )


def _values(array: xr.DataArray) -> NDArray[np.float64]:
    stored = array.to_numpy()
    values = np.array(stored, np.float64)
    if stored.dtype == np.float32:  # single precision holds -999.9 and 1e20 only roughly
        rough = (values <= -99) | (values > 9e19)
        values[rough] = stored[rough].astype(str).astype(np.float64)
    low, high = array.attrs.get("valid_range", (array.attrs.get("valid_min"), array.attrs.get("valid_max")))
    scale, shift = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if isinstance(limit, np.number) and scale > 0:  # CF gives the limits of packed data as packed
            packed = limit.dtype == array.encoding.get("dtype")
            values[beyond(stored, limit * scale + shift if packed else limit)] = np.nan
    return values


def _advice(first: int, second: int) -> str:
    return f"See times {first + 1} and {second + 1}. Set `duplicates` to first, last, mean or sum."
