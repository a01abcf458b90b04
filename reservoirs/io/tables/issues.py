"""Forecasts by issue date and lead, from netCDF or a table: for each issue and site, a record with members.

A value is for the time that starts at its valid date, which is the issue date plus the lead.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from reservoirs.core.quantities.calendars import DAY, HOUR, Integers, to_dates, to_seconds
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.regular import regular_record
from reservoirs.core.quantities.step_inference import Stamps
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError
from reservoirs.io.tables import labels, netcdf, reader
from reservoirs.io.tables.cells import Kind
from reservoirs.io.tables.grid import check_size
from reservoirs.io.tables.missing import blank_codes
from reservoirs.io.tables.names import is_descriptive, match_name, words
from reservoirs.io.tables.netcdf_axes import label_sets, member_dimension
from reservoirs.io.tables.netcdf_time import is_time, stamps_in
from reservoirs.io.tables.numbers import numbers_of
from reservoirs.io.tables.options import ReadOptions
from reservoirs.io.tables.stated_units import as_stated
from reservoirs.io.tables.table import Column, Table
from reservoirs.io.tables.time_columns import find_time

_ISSUE = re.compile(r"issu|\binit|referenc|reftime|\bbas(e|is)\b|\bt0\b|^forecast (date|time)$|^hdate$")
_LEAD = re.compile(r"lead|horizon|^steps?$|^forecast (period|month|hour|day)")
_SECONDS = {
    "week": 7 * DAY,
    "day": DAY,
    "d": DAY,
    "hour": HOUR,
    "hr": HOUR,
    "h": HOUR,
    "minute": 60,
    "second": 1,
}
_GUESS_ALL = ReadOptions()

Issues = dict[int, dict[str, Record]]  # by the time of issue, then by site


class Cube(NamedTuple):
    """One site's forecasts."""

    issued: Integers
    starts: Integers  # (issue, lead)
    values: Floats  # (issue, member, lead)
    units: str | None


def read_issues(path: Path, sites: Sequence[str], timeline: Timeline) -> Issues:
    """A file with no issue dates is one forecast, issued at its first date."""
    cubes = dict((_in_netcdf if reader.is_netcdf(path) else _in_table)(path, sites, timeline))
    if not cubes:
        records = dict(_single(path, sites))
        return {min(int(one.edges[0]) for one in records.values() if one.edges is not None): records}
    found: Issues = {}
    for site, cube in cubes.items():
        for issued, starts, values in zip(cube.issued.tolist(), cube.starts, cube.values, strict=True):
            given = ~np.isnan(values)
            if (members := values[given.any(axis=1)][:, given.any(axis=0)]).size:
                step = timeline.step if members.shape[1] == 1 else None
                stamps = Stamps(starts[given.any(axis=0)], timeline.calendar, step, "start")
                found.setdefault(issued, {})[site] = replace(
                    regular_record(stamps, members), units=cube.units, from_file=True, source=path.name
                )
    return found


def _single(path: Path, sites: Sequence[str]) -> Iterator[tuple[str, Record]]:
    errors = []
    for site in sites:
        try:
            record = reader.series(path, ReadOptions(column=site))
        except InputError as error:
            if not str(error).startswith("there is no"):
                raise
            if len(sites) > 1:
                errors.append(error)
                continue
            names = tuple(reader.every_series(path, _GUESS_ALL, likely_only=True))
            record = reader.series(path, ReadOptions(column=names if len(names) > 1 else None))
        if record.edges is None:
            raise InputError("a forecast needs dates, and none were found.")
        yield site, record
    if len(errors) == len(sites):
        raise _no_site(sites)


def _no_site(sites: Sequence[str]) -> InputError:
    return InputError(
        f"no column, variable or station is named for a node with an inflow: {', '.join(sites)}."
    )


def _named(pattern: re.Pattern[str], *names: object) -> bool:
    return any(pattern.search(" ".join(words(str(name)))) for name in names)


def _starts(issued: Integers, leads: Floats, said: str, timeline: Timeline) -> Integers:
    """`said` is the lead's name and unit. With no unit, leads are the system's steps."""
    issued, leads = np.broadcast_arrays(issued, leads)
    if not (np.isfinite(leads).all() and np.abs(leads).max() < 1e9):
        raise InputError("a lead is missing, or is no number.")
    told = [word.removesuffix("s") for word in words(re.sub(r"[()\[\]]", " ", said))]
    leads = leads - (told[:2] == ["forecast", "month"] and leads.min() >= 1)  # that name counts from 1
    unit = next((word for word in told if word in (*_SECONDS, "month", "year")), timeline.step)
    if unit in ("month", "year"):
        year, month, day = to_dates(issued, timeline.calendar)
        months = np.floor(leads * (12 if unit == "year" else 1)).astype(int)
        return to_seconds(year, month + months, np.ones_like(day), timeline.calendar)
    if not (seconds := _SECONDS.get(str(unit), timeline.step_seconds)):
        raise InputError("the leads have no unit. Give days or months, or a valid date for each value.")
    return np.asarray(issued + np.round(leads * seconds).astype(np.int64))


def _seconds(stamps: Stamps | None, timeline: Timeline) -> Integers:
    if stamps is None or stamps.calendar != timeline.calendar:
        raise InputError(f"the forecast needs dates in the system's calendar, {timeline.calendar}.")
    return stamps.seconds


def _in_table(path: Path, sites: Sequence[str], timeline: Timeline) -> Iterator[tuple[str, Cube]]:
    source = reader.source_of(path, None, _GUESS_ALL)
    table = source.table
    dates = [one for one in table.columns if one.kind == Kind.DATE or (one.name and _named(_ISSUE, one.name))]
    lead = next((one for one in table.columns if one.kind == Kind.NUMBER and _named(_LEAD, one.name)), None)
    issue = next((one for one in dates if _named(_ISSUE, one.name)), dates[0] if lead and dates else None)
    if issue is None:
        return

    def seconds(column: Column) -> Integers:
        options = ReadOptions(date_column=column.label, calendar=timeline.calendar, step="day")
        return _seconds(find_time(replace(table, columns=[column]), options).stamps, timeline)

    issued = seconds(issue)
    valid = next((one for one in dates if one is not issue), None)
    if valid:
        starts = seconds(valid)
    elif lead:
        starts = _starts(issued, numbers_of(table, lead, _GUESS_ALL).values, lead.name, timeline)
    else:
        raise InputError(f"beside '{issue.label}' there must be a column of valid dates, or one named lead.")
    member = labels.of_members(table) or table.named("member")
    keys = (*dates, lead, member, *labels.of_sites(table))
    numeric = [
        one
        for one in table.columns
        if one.kind == Kind.NUMBER and one not in keys and not is_descriptive(one.name)
    ]
    members = pd.factorize(member.cells)[0] if member else np.zeros(len(issued), int)
    for site, (columns, rows) in _places(table, numeric, sites).items():
        numbers = [numbers_of(table, column, _GUESS_ALL) for column in columns]
        cells = pd.DataFrame({"issued": issued, "start": starts, "member": members})[rows]
        if (twice := cells.duplicated()).any():
            raise InputError(
                f"{table.place(cells.index[twice][0])} repeats the issue of an earlier row "
                "for the same date. Tell the rows apart in a column named member or station."
            )
        which, own = pd.factorize(cells["issued"])
        place = cells.groupby("issued")["start"].rank(method="dense").to_numpy(int) - 1
        check_size(len(own) * (place.max() + 1), (members.max() + 1) * len(columns))
        values = np.full((len(own), members.max() + 1, len(columns), place.max() + 1), np.nan)
        values[which, members[rows], :, place] = np.column_stack([one.values[rows] for one in numbers])
        times = np.zeros((len(own), place.max() + 1), np.int64)
        times[which, place] = starts[rows]
        units = numbers[0].units or source.units_of(columns[0], numbers[0].values).unit
        yield site, Cube(own.to_numpy(), times, values.reshape(len(own), -1, times.shape[1]), units)


def _places(
    table: Table, numeric: list[Column], sites: Sequence[str]
) -> dict[str, tuple[list[Column], np.ndarray]]:
    """Each site's columns, of which several are members, and its rows."""
    every = np.ones(len(table.lines), bool)
    places = {}
    for site in sites:
        if columns := [one for one in table.all_named(site) if one in numeric]:
            places[site] = columns, every
        elif numeric and (holder := labels.holder(table, site)):
            places[site] = numeric, holder.cells == match_name(site, holder.cells.tolist())
    if not (places or (numeric and len(sites) == 1)):
        raise _no_site(sites)
    return places or {sites[0]: (numeric, every)}


def _in_netcdf(path: Path, sites: Sequence[str], timeline: Timeline) -> Iterator[tuple[str, Cube]]:
    with netcdf.opened(path) as dataset:
        arrays = {str(name): dataset[name] for name in dataset.variables}

        def found(pattern: re.Pattern[str], among: list[str]) -> str | None:
            return next((n for n in among if _named(pattern, n, arrays[n].attrs.get("standard_name"))), None)

        def seconds(name: str) -> xr.DataArray:
            flat = xr.DataArray(arrays[name].to_numpy().ravel(), attrs=arrays[name].attrs | {"bounds": ""})
            stamps = _seconds(stamps_in(dataset, flat, _GUESS_ALL)[0], timeline)
            return xr.DataArray(stamps.reshape(arrays[name].shape), dims=arrays[name].dims)

        times = [
            name for name, array in arrays.items() if is_time(array) and not re.search("bnd|bound", name)
        ]
        lead = found(_LEAD, [name for name in arrays if name not in times and arrays[name].ndim == 1])
        issue = found(_ISSUE, times) or next(
            (n for n in times if lead and arrays[lead].dims[0] not in arrays[n].dims), None
        )
        if issue is None:
            return
        issued = seconds(issue)
        valid = next((name for name in times if name != issue), None)
        if valid:
            starts = seconds(valid)
        elif lead:
            said = f"{lead} {arrays[lead].attrs.get('units', '')}"
            leads = arrays[lead].astype(float)
            starts = xr.apply_ufunc(partial(_starts, said=said, timeline=timeline), issued, leads.variable)
        else:
            raise InputError(f"beside '{issue}' there must be a valid time, or a coordinate named lead.")
        along = [name for name in starts.dims if name not in issued.dims]
        if len(along) != 1 or issued.ndim > 1:
            raise InputError("a forecast needs one dimension of issue dates at most, and one of leads.")
        dims = {*along, *issued.dims}
        flows = [
            n for n in map(str, dataset.data_vars) if n not in (*times, lead) and dims <= set(arrays[n].dims)
        ]
        starts = starts.broadcast_like(issued).transpose(..., *along)
        for site, array in _variables(dataset, flows, sites).items():
            member = member_dimension(dataset, array)
            for extra in (
                name for name in array.dims if name not in (*dims, member) and array.sizes[name] > 1
            ):
                raise InputError(
                    f"'{array.name}' has the dimension '{extra}', which is no member, lead or known station."
                )
            check_size(array.size, 1)
            values = netcdf.values_of(array.transpose(*issued.dims, ..., *along))
            blank_codes(values := values.reshape(-1, starts.shape[-1]), _GUESS_ALL)
            units = as_stated(str(array.attrs.get("units", "")).strip()).unit
            shape = issued.size, -1, starts.shape[-1]
            yield (
                site,
                Cube(
                    issued.to_numpy().ravel(),
                    starts.to_numpy().reshape(issued.size, -1),
                    values.reshape(shape),
                    units,
                ),
            )


def _variables(dataset: xr.Dataset, flows: list[str], sites: Sequence[str]) -> dict[str, xr.DataArray]:
    found = {site: dataset[name] for site in sites if (name := match_name(site, flows))}
    for dimension, names in label_sets(dataset, dataset[flows[0]]) if len(flows) == 1 and not found else ():
        stations = {site: match_name(site, names) for site in sites}
        found |= {
            site: dataset[flows[0]].isel({dimension: names.index(at)}) for site, at in stations.items() if at
        }
    if not (found or len(flows) == len(sites) == 1):
        raise _no_site(sites)
    return found or {sites[0]: dataset[flows[0]]}
