"""Results as CF-1.11 netCDF, with all that is needed to load them back and rerun them."""

import json
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from reservoirs.errors import InputError, located
from reservoirs.formats.atomic import replacing
from reservoirs.formats.stored_system import MEMBER_INPUTS, stored_system, system_in
from reservoirs.formats.unread_system import UnreadSystem
from reservoirs.model.members import split
from reservoirs.model.system import System, basin_of
from reservoirs.model.validation import check_format
from reservoirs.quantities.calendars import DAY, iso
from reservoirs.quantities.steps import clock_unit
from reservoirs.quantities.timeline import Floats, Timeline
from reservoirs.results.dataset import coordinates
from reservoirs.results.result import FORMAT, Result, given_system

_FILE_ATTRS = ("Conventions", "source", "history")
_READ_WHOLE = 256 * 10**6  # bytes


def save_result(result: Result, path: Path) -> None:
    _save(for_file(result), path)


def packed_result(result: Result) -> dict[str, Any]:
    """The file's content as plain values and arrays, which a checkpoint can hold."""
    packed = for_file(result).to_dict("array", encoding=True)
    for variable in (*packed["coords"].values(), *packed["data_vars"].values()):
        if variable["data"].dtype.kind == "O":
            variable["data"] = variable["data"].tolist()
    return packed


def save_packed(packed: dict[str, Any], path: Path) -> None:
    _save(xr.Dataset.from_dict(packed), path)


def _save(dataset: xr.Dataset, path: Path) -> None:
    with replacing(path) as scratch:
        dataset.to_netcdf(scratch, engine="netcdf4")


def for_file(result: Result, names: Sequence[str] | None = None) -> xr.Dataset:
    """The dataset with its system, CF attributes and encodings. `names` are all of the file's members."""
    dataset, timeline = result.dataset.copy(), basin_of(result.system).timeline
    if not timeline.dated:
        # CF has no time without dates, so periods get nominal ones, and their numbers a coordinate.
        dataset = dataset.assign_coords(period=dataset["time"].variable.to_base_variable())
        timeline = Timeline(timeline.edges * DAY, "day")
    dataset = dataset.drop_vars("time_bounds", errors="ignore").assign_coords(
        time=_numeric_time(timeline, "period" in dataset)
    )
    edges = _elapsed(timeline)
    dataset["time_bounds"] = (("time", "bounds"), np.column_stack([edges[:-1], edges[1:]]))
    dataset.update(stored_system(given_system(result), names))
    source = f"reservoirs {dataset.attrs['version']}"
    dataset.attrs |= {"Conventions": "CF-1.11", "source": source, "history": f"{result.method} by {source}"}
    dataset.attrs = {name: value for name, value in dataset.attrs.items() if value != ""}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "UO":
            variable.encoding = {"dtype": "S1", "char_dim_name": f"{name}_length"}
        elif name in dataset.coords or name == "time_bounds":
            variable.encoding = {"_FillValue": None}
    return dataset


def _elapsed(timeline: Timeline) -> Floats:
    return np.asarray((timeline.edges - timeline.edges[0]) / clock_unit(timeline.step)[1])


def _numeric_time(timeline: Timeline, nominal: bool) -> xr.Variable:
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
    """
    with located(path):
        stored = open_result(Path(path))
        dataset = stored.drop_vars(
            ["system", MEMBER_INPUTS, "time_bounds", "period"], errors="ignore"
        ).drop_encoding()
        dataset.attrs = {
            name: _plain(value) for name, value in dataset.attrs.items() if name not in _FILE_ATTRS
        }
        dataset.attrs.setdefault("notes", "")
        hold_out = json.loads(dataset.attrs.get("options", "{}")).get("hold_out")
        if _is_large(stored) and hold_out is None:
            names = stored["member"].values.tolist()
            system: System = UnreadSystem(dataset.attrs["title"], names, partial(system_in, stored))
            covered = system
            own = coordinates(basin_of(system_in(stored, [0]))).to_dataset().drop_vars("member").coords
        else:
            system = system_in(stored)
            covered = system if hold_out is None else split(system, hold_out)[0]
            own = coordinates(basin_of(covered)).to_dataset().coords
        sizes = {**own.sizes, "member": len(covered.members)}
        if any(dataset.sizes.get(name, size) != size for name, size in sizes.items()):
            raise InputError(
                "its variables no longer fit the system stored with them. Was part of it cut out?"
            )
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
        with xr.open_dataset(
            path.absolute(), engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
        ) as opened:
            if not {"format", "method", "feasible"} <= opened.attrs.keys():
                raise InputError("this netCDF file is not a result that reservoirs wrote.")
            check_format(opened.attrs, FORMAT)
            if "system" not in opened:
                raise InputError("this result lacks its variable 'system'.")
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
