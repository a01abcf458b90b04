"""Releases from a result file, or from any table with a column for each reservoir."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from reservoirs.core.quantities.record import Record
from reservoirs.errors import InputError, located, nearest
from reservoirs.io.inputs import noted
from reservoirs.io.netcdf_paths import open_dataset
from reservoirs.io.result_file import load_result, read_result
from reservoirs.io.result_table import as_text
from reservoirs.io.tables import ReadOptions, match_name, read_columns, read_series
from reservoirs.io.tables.reader import series_names
from reservoirs.network.basin import Basin
from reservoirs.network.system import System, basin_of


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
    headers = _Headers(names)
    found = {name: headers.of_lake(name, len(lakes) == 1) for name in lakes}
    for name in (name for name in lakes if found[name] is None):
        if len(lakes) > 1 or len(read_columns(path)) > 1:
            raise InputError(f"{path}: there is no column for the reservoir '{name}'. {nearest(name, names)}")
    for link in basin.controlled:
        if column := headers.of(link.name, ["withdrawal", "link_flow"], [link.name]):
            found[link.name] = column
    # A result's table has these only if all was decided.
    if any(name.startswith("link_flow ") for name in names):
        for demand in basin.demands:
            if column := headers.of(demand.name, ["supply"]):
                found[demand.name] = column
    by_member = match_name("member", names) if basin.members and path.suffix.lower() != ".nc" else None
    return {name: _series(path, basin, column, by_member) for name, column in found.items()}


@dataclass(frozen=True)
class _Column:
    header: str
    unit: str | None = None  # where the reader, which does not know the part's name, could take another


@dataclass(frozen=True)
class _Headers:
    """A result heads a column `variable name (unit)`, and the name may hold brackets of its own."""

    names: list[str]

    @cached_property
    def _unit_of_result(self) -> str | None:
        """That of a result's own table, which its balance error shows. None for any other table."""
        found = (re.fullmatch(r"balance_error(?: \((.+)\))?", name) for name in self.names)
        return next((match[1] or "1" for match in found if match), None)

    def _own(self, variable: str, part: str) -> _Column | None:
        head = f"{variable} {part}"
        has_brackets = "(" in part or "[" in part
        unit = self._unit_of_result
        header = head.rstrip() if unit == "1" else f"{head} ({unit})"
        if not unit or header not in self.names:
            with_units = [name for name in self.names if name.rpartition(" (")[0] == head]
            if len(with_units) != 1:
                return None
            header = with_units[0]
            unit = header.rpartition(" (")[2][:-1]
        return _Column(header, unit if has_brackets else None)

    def of(self, part: str, variables: list[str], other_spellings: Iterable[str] = ()) -> _Column | None:
        for variable in variables:
            if column := self._own(variable, part):
                return column
        spellings = [*(f"{variable} {part}" for variable in variables), *other_spellings]
        header = _first_match(spellings, self.names)
        return _Column(header) if header else None

    def of_lake(self, lake: str, is_alone: bool) -> _Column | None:
        return self.of(lake, ["release"], [lake, f"{lake} release", *(["release"] if is_alone else [])])


def _first_match(spellings: Iterable[str], names: list[str]) -> str | None:
    return next(filter(None, (match_name(spelling, names) for spelling in spellings)), None)


def _series(path: Path, basin: Basin, column: _Column | None, by_member: str | None) -> Any:
    """A text file cannot state its calendar, nor one row its step, so the system's are tried as well."""
    timeline = basin.timeline
    attempts = [{}] if path.suffix.lower() == ".nc" else [{"calendar": timeline.calendar}, {}]
    if len(timeline) == 1 and timeline.dated:
        attempts.append({"calendar": timeline.calendar, "step": str(timeline.step)})
    errors = []

    def read(options: ReadOptions) -> Record:
        record = read_series(path, options)
        return replace(record, units=column.unit) if column and column.unit else record

    for attempt in attempts:
        options = ReadOptions.model_validate({"column": column and column.header, **attempt})
        try:
            if by_member is None:
                return read(options)
            chosen = {member: {"select": {by_member: as_text(member)}} for member in basin.members}
            return {"members": {n: read(options.model_copy(update=c)) for n, c in chosen.items()}}
        except InputError as error:
            errors.append(error)
    raise errors[0]
