"""Results as CF-1.11 netCDF, with all that is needed to load them back and rerun them."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from reservoirs.errors import InputError, located
from reservoirs.formats.atomic import replacing
from reservoirs.model.calendars import DAY, HOUR, iso
from reservoirs.model.members import split
from reservoirs.model.record import Record
from reservoirs.model.series import Series
from reservoirs.model.system import System, basin_of, parse_definition, system_from, written
from reservoirs.model.timeline import Floats, Timeline
from reservoirs.model.validation import check_format
from reservoirs.results.dataset import coordinates
from reservoirs.results.result import FORMAT, Result, given_system, options_of

_FILE_ATTRS = ("Conventions", "source", "history")
_MEMBER_INPUTS = "system_members"


def save_result(result: Result, path: Path) -> None:
    dataset = for_file(result)
    with replacing(path) as scratch:
        dataset.to_netcdf(scratch, engine="netcdf4")


def for_file(result: Result) -> xr.Dataset:
    """The dataset with its system, CF attributes and encodings."""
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
    dataset.update(_stored_system(given_system(result)))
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
    return np.asarray((timeline.edges - timeline.edges[0]) / (HOUR if timeline.step == "hour" else DAY))


def _numeric_time(timeline: Timeline, nominal: bool) -> xr.Variable:
    origin = iso(timeline.edges[0], timeline.calendar, clock=True).replace("T", " ")
    added = {
        "units": f"{'hours' if timeline.step == 'hour' else 'days'} since {origin}:00",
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


def _stored_system(system: System) -> dict[str, xr.Variable]:
    """The system file as JSON. Series with members would swell it, so they are rows of an array that it points to."""
    rows: list[Floats] = []

    def write(series: Series, _: object) -> Any:
        if not series.record.members:
            return series.written()
        rows.append(series.record.values)
        return {_MEMBER_INPUTS: len(rows) - 1, "units": series.units, "names": series.record.members}

    text = json.dumps(written(system, write), ensure_ascii=False)
    stored = {"system": xr.Variable((), np.array(text, object), {"long_name": "system file, as JSON"})}
    if rows:
        dims = ("system_series", "system_member", "system_step")
        stored[_MEMBER_INPUTS] = xr.Variable(
            dims, np.stack(rows), {"long_name": "the system's series that differ by member"}
        )
    return stored


def load_result(path: str | PathLike[str]) -> Result:
    """A result from the netCDF file that `Result.to_netcdf` wrote."""
    with located(path):
        dataset = open_result(Path(path))
        inputs = dataset[_MEMBER_INPUTS].values if _MEMBER_INPUTS in dataset else np.zeros(0)

        def with_members(keys: dict[str, Any]) -> Any:
            if not isinstance(keys.get(_MEMBER_INPUTS), int):
                return keys
            return Series(
                "values", Record(inputs[keys[_MEMBER_INPUTS]], members=tuple(keys["names"])), keys["units"]
            )

        try:
            keys = json.loads(str(dataset["system"].item()), object_hook=with_members)
        except (ValueError, KeyError, IndexError):
            raise InputError("the system stored in this result is damaged.") from None
        system = system_from(parse_definition(keys))
        dataset = dataset.drop_vars(
            ["system", _MEMBER_INPUTS, "time_bounds", "period"], errors="ignore"
        ).drop_encoding()
        dataset.attrs = {
            name: _plain(value) for name, value in dataset.attrs.items() if name not in _FILE_ATTRS
        }
        dataset.attrs.setdefault("notes", "")
        hold_out = options_of(Result(system, dataset)).get("hold_out")
        covered = system if hold_out is None else split(system, hold_out)[0]
        own = coordinates(basin_of(covered))
        if any(dataset.sizes.get(name, size) != size for name, size in own.sizes.items()):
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
        with xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False) as opened:
            if not {"format", "method", "feasible"} <= opened.attrs.keys():
                raise InputError("this netCDF file is not a result that reservoirs wrote.")
            check_format(opened.attrs, FORMAT)
            if "system" not in opened:
                raise InputError("this result lacks its variable 'system'.")
            return opened.load()
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"this is not a netCDF file, or it is damaged ({getattr(error, 'strerror', error)})."
        ) from None


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
