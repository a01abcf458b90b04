"""Releases from a result file, or from any table with a column for each reservoir."""

from pathlib import Path
from typing import Any

import xarray as xr

from reservoirs.errors import InputError, nearest
from reservoirs.formats.result_file import load_result
from reservoirs.formats.tables import ReadOptions, match_name, read_columns, read_series
from reservoirs.model.system import System, basin_of


def read_releases(path: Path, system: System) -> Any:
    basin = basin_of(system)
    lakes = [lake.name for lake in basin.reservoirs]
    if path.suffix.lower() == ".nc":
        try:
            with xr.open_dataset(path, engine="netcdf4", decode_times=False) as opened:
                is_result, is_stacked = (
                    "system" in opened,
                    "release" in opened and "reservoir" in opened["release"].dims,
                )
        except (OSError, RuntimeError):
            return load_result(path)  # which explains the failure
        if is_result:
            return load_result(path)
        if is_stacked:
            return {
                name: read_series(path, ReadOptions(column="release", select={"reservoir": name}))
                for name in lakes
            }
    columns = read_columns(path)
    found = {}
    for name in lakes:
        spellings = (f"release {name}", name, f"{name} release", *(["release"] if len(lakes) == 1 else []))
        column = next(filter(None, (match_name(spelling, columns) for spelling in spellings)), None)
        if column is None and not len(columns) == len(lakes) == 1:
            raise InputError(
                f"{path}: there is no column for the reservoir '{name}'. {nearest(name, columns)}"
            )
        found[name] = columns[column or next(iter(columns))]
    for link in basin.intakes:
        if column := match_name(f"withdrawal {link.label}", columns) or match_name(link.label, columns):
            found[link.label] = columns[column]
    return found
