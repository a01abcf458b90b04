"""Results as CF-1.11 netCDF, with all that is needed to load them back and rerun them."""

import json
import math
from collections.abc import Collection, Hashable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from reservoirs.core.quantities.calendars import DAY, iso
from reservoirs.core.quantities.steps import clock_unit
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError, located
from reservoirs.io.netcdf_paths import open_dataset, replacing_netcdf
from reservoirs.io.result_order import CONTENTS, contents, in_order
from reservoirs.io.stored_system import MEMBER_INPUTS, members_in, stored_system, system_in
from reservoirs.io.unread_system import UnreadSystem
from reservoirs.network.members import split
from reservoirs.network.system import System, basin_of
from reservoirs.network.validation import check_format
from reservoirs.results.dataset import coordinates, labels
from reservoirs.results.result import FORMAT, Result, given_system
from reservoirs.results.variables import VARIABLES

_FILE_ATTRS = ("Conventions", "source", "history", CONTENTS)
_READ_WHOLE = 256 * 10**6  # bytes
_CHUNK_VALUES = 2**17
_LEAST_CHUNK_STEPS = 16


def save_result(result: Result, path: Path, time_first: bool = False) -> None:
    _save(for_file(result), path, time_first)


def packed_result(result: Result) -> dict[str, Any]:
    """The file's content as plain values and arrays, which a checkpoint can hold."""
    packed = for_file(result).to_dict("array", encoding=True)
    for variable in (*packed["coords"].values(), *packed["data_vars"].values()):
        if variable["data"].dtype.kind == "O":
            variable["data"] = variable["data"].tolist()
    return packed


def save_packed(packed: dict[str, Any], path: Path, time_first: bool = False) -> None:
    _save(xr.Dataset.from_dict(packed), path, time_first)


def _save(dataset: xr.Dataset, path: Path, time_first: bool) -> None:
    with replacing_netcdf(path) as scratch:
        (with_time_first(dataset) if time_first else dataset).to_netcdf(scratch, engine="netcdf4")


def with_time_first(dataset: xr.Dataset, members: int | None = None) -> xr.Dataset:
    """The form that CDO and NCO need. `members` is the file's count, if the dataset has only its first ones.

    Time is unlimited only here: where it is unlimited but not first, `ncra` writes wrong numbers.
    """
    turned = dataset.transpose("time", ...)
    turned.encoding = {"unlimited_dims": {"time"}}
    for variable in turned.variables.values():
        if "time" in variable.dims:
            # Those tools read a step at a time, so the chunks that hold one step should fit netCDF's cache.
            sizes = {**variable.sizes, "member": members or variable.sizes.get("member", 1)}
            in_a_step = math.prod(sizes[dim] for dim in variable.dims[1:])
            steps = min(max(_CHUNK_VALUES // in_a_step, _LEAST_CHUNK_STEPS), sizes["time"])
            variable.encoding = {**variable.encoding, "chunksizes": (steps, *variable.shape[1:])}
    return turned


def for_file(result: Result, names: Sequence[str] | None = None) -> xr.Dataset:
    """The dataset with its system, CF attributes and encodings. `names` are all of the file's members."""
    dataset = result.dataset.copy()
    timeline = basin_of(result.system).timeline
    listed = contents(dataset, coordinates(basin_of(result.system), "link" in dataset.dims))
    if not timeline.dated:
        dataset = dataset.assign_coords(period=dataset["time"].variable.to_base_variable())
    dataset = dataset.drop_vars("time_bounds", errors="ignore").assign_coords(time=_numeric_time(timeline))
    edges = _elapsed(_with_dates(timeline))
    dataset["time_bounds"] = (("time", "bounds"), np.column_stack([edges[:-1], edges[1:]]))
    dataset.update(stored_system(given_system(result), names))
    source = f"reservoirs {dataset.attrs['version']}"
    dataset.attrs |= {"Conventions": "CF-1.11", "source": source, "history": f"{result.method} by {source}"}
    dataset.attrs = {name: value for name, value in dataset.attrs.items() if value != ""} | {CONTENTS: listed}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "UO":
            variable.encoding = {"dtype": "S1", "char_dim_name": f"{name}_length"}
        elif name in dataset.coords or name == "time_bounds":
            variable.encoding = {"_FillValue": None}
    return dataset


def _with_dates(timeline: Timeline) -> Timeline:
    """CF has no time without dates, so periods get nominal ones."""
    return timeline if timeline.dated else Timeline(timeline.edges * DAY, "day")


def _elapsed(timeline: Timeline) -> Floats:
    return np.asarray((timeline.edges - timeline.edges[0]) / clock_unit(timeline.step)[1])


def _numeric_time(timeline: Timeline) -> xr.Variable:
    nominal = not timeline.dated
    timeline = _with_dates(timeline)
    origin = iso(timeline.edges[0], timeline.calendar, clock=True).replace("T", " ")
    added = {
        "units": f"{clock_unit(timeline.step)[0]}s since {origin}:00",
        "bounds": "time_bounds",
    }
    attrs = {
        "long_name": "nominal date of the period, one a day" if nominal else "start of the step",
        "standard_name": "time",
        "axis": "T",
    }
    if timeline.calendar == "standard":
        added |= {"calendar": "proleptic_gregorian", "units_metadata": "leap_seconds: none"}
    return xr.Variable("time", _elapsed(timeline)[:-1], {**attrs, "calendar": timeline.calendar, **added})


def load_result(path: str | PathLike[str]) -> Result:
    """A result from the netCDF file that `Result.to_netcdf` wrote.

    An ensemble of over 256 MB stays in its file, and only the parts that are used are read.
    A file that was sorted or transposed since is read by its labels; one that was cut down is refused.
    """
    return read_result(Path(path), VARIABLES)


def read_result(path: Path, needed: Collection[str]) -> Result:
    """For a caller that reads only the variables that are `needed`: any other may have been dropped."""
    with located(path):
        stored = open_result(path)
        dataset = stored.drop_vars(["system", MEMBER_INPUTS, "time_bounds", "period"], errors="ignore").copy()
        dataset.encoding = {}
        for variable in dataset.variables.values():
            variable.encoding = {}  # older versions of xarray read every value in drop_encoding
        hold_out = json.loads(dataset.attrs.get("options", "{}")).get("hold_out")
        if _is_large(stored) and hold_out is None:
            names = members_in(stored)
            system: System = UnreadSystem(dataset.attrs["title"], names, partial(system_in, stored))
            covered = system
            basin = basin_of(system_in(stored, [0]))
        else:
            system = system_in(stored)
            covered = system if hold_out is None else split(system, hold_out)[0]
            basin = basin_of(covered)
        own = coordinates(basin, "link" in dataset.dims).to_dataset().coords
        if covered.members:
            own = own.to_dataset().assign_coords(member=labels("member", covered.members)).coords
        named: dict[Hashable, list[str]] = {
            dim: own[dim].values.tolist() for dim in own.indexes if dim != "time"
        }
        dataset = in_order(dataset, named, _numeric_time(basin.timeline), needed)
        dataset = dataset if _is_large(stored) else dataset.load()
        dataset.attrs = {
            name: _plain(value) for name, value in dataset.attrs.items() if name not in _FILE_ATTRS
        }
        dataset.attrs.setdefault("notes", "")
        text = {name: label.astype(str) for name, label in dataset.coords.items() if label.dtype.kind == "O"}
        return Result(
            covered,
            dataset.assign_coords(text).assign_coords(own),
            _given=None if hold_out is None else system,
        )


def open_result(path: Path) -> xr.Dataset:
    if not path.is_file():
        raise InputError("there is no such file.")
    try:
        # A large one is opened again whenever a part of it is read.
        with open_dataset(path, decode_times=False, decode_timedelta=False, cache=False) as opened:
            if not {"format", "method", "feasible"} <= opened.attrs.keys():
                raise InputError("this netCDF file is not a result that reservoirs wrote.")
            check_format(opened.attrs, FORMAT)
            for name in (name for name in ("system", "time") if name not in opened):
                raise InputError(
                    f"this result lacks its variable '{name}'. Load the file as it was written, "
                    "or open this one with xarray."
                )
            if not _is_large(opened):
                return opened.load()
            for variable in opened.variables.values():
                if variable.ndim < 2:
                    variable.load()
            return opened
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"this is not a netCDF file, or it is damaged ({getattr(error, 'strerror', error)})."
        ) from None


def _is_large(stored: xr.Dataset) -> bool:
    return MEMBER_INPUTS in stored and stored.nbytes > _READ_WHOLE


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
