"""Releases from a result file, or from any table with a column for each reservoir."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from reservoirs.errors import InputError, located, nearest
from reservoirs.formats.inputs import noted
from reservoirs.formats.netcdf_paths import open_dataset
from reservoirs.formats.result_file import load_result, read_result
from reservoirs.formats.result_table import as_text
from reservoirs.formats.tables import ReadOptions, match_name, read_columns, read_series
from reservoirs.formats.tables.reader import series_names
from reservoirs.model.basin import Basin
from reservoirs.model.system import System, basin_of
from reservoirs.quantities.record import Record


def read_releases(path: Path, system: System) -> Any:
    """A Result, or a series for each reservoir and for each controlled flow and supply that the table decides."""
    basin = basin_of(system)
    lakes = [lake.name for lake in basin.reservoirs]
    if noted(path).suffix.lower() == ".nc":
        try:
            with open_dataset(path, decode_times=False) as opened:
                is_result = "system" in opened
                is_stacked = "release" in opened and "reservoir" in opened["release"].dims
        except (OSError, RuntimeError):
            return load_result(path)  # which explains the failure
        if is_result:
            return read_result(path, needed=("release", "withdrawal"))
        if is_stacked:
            return {
                name: read_series(path, ReadOptions(column="release", select={"reservoir": name}))
                for name in lakes
            }
    with located(path):
        names = series_names(path, ReadOptions())
    found = {name: _column_for(name, names, len(lakes) == 1) for name in lakes}
    for name in (name for name in lakes if found[name] is None):
        if len(lakes) > 1 or len(read_columns(path)) > 1:
            raise InputError(f"{path}: there is no column for the reservoir '{name}'. {nearest(name, names)}")
    is_whole = any(
        name.startswith("link_flow ") for name in names
    )  # as a result's table is, if all was decided
    for link in basin.controlled:
        if column := _first_match((f"withdrawal {link.name}", f"link_flow {link.name}", link.name), names):
            found[link.name] = column
    for demand in basin.demands if is_whole else ():
        found |= {demand.name: column} if (column := _first_match([f"supply {demand.name}"], names)) else {}
    by_member = match_name("member", names) if basin.members and path.suffix.lower() != ".nc" else None
    return {name: _series(path, basin, name, column, by_member) for name, column in found.items()}


def _column_for(lake: str, names: list[str], is_alone: bool) -> str | None:
    # A result's own column, whatever brackets the lake's name holds.
    own = [name for name in names if f"release {lake}" in (name, name.rpartition(" (")[0])]
    spellings = (f"release {lake}", lake, f"{lake} release", *(["release"] if is_alone else []))
    return own[0] if len(own) == 1 else _first_match(spellings, names)


def _first_match(spellings: Iterable[str], names: list[str]) -> str | None:
    return next(filter(None, (match_name(spelling, names) for spelling in spellings)), None)


def _series(path: Path, basin: Basin, name: str, column: str | None, by_member: str | None) -> Any:
    """A text file cannot state its calendar, nor one row its step, so the system's are tried as well."""
    timeline = basin.timeline
    attempts = [{}] if path.suffix.lower() == ".nc" else [{"calendar": timeline.calendar}, {}]
    if len(timeline) == 1 and timeline.dated:
        attempts.append({"calendar": timeline.calendar, "step": str(timeline.step)})
    errors = []

    def read(options: ReadOptions) -> Record:
        record = read_series(path, options)
        head, _, unit = (column or "").rpartition(" (")
        # Brackets in the lake's own name are no unit.
        return replace(record, units=unit[:-1]) if "(" in name and head == f"release {name}" else record

    for attempt in attempts:
        options = ReadOptions.model_validate({"column": column, **attempt})
        try:
            if by_member is None:
                return read(options)
            chosen = {member: {"select": {by_member: as_text(member)}} for member in basin.members}
            return {"members": {n: read(options.model_copy(update=c)) for n, c in chosen.items()}}
        except InputError as error:
            errors.append(error)
    raise errors[0]
