"""The rule that many operators already have: a table of release by level, or storage, and season."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.seasons import first_days, season_shares
from reservoirs.core.quantities.series import UNLIMITED, as_record
from reservoirs.core.quantities.units import unit_of
from reservoirs.errors import InputError, keyed, located, nearest
from reservoirs.network.basin import Basin
from reservoirs.network.parts.keys import Flag, Name, Section
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.simulation.deciders.tabled import LakeTable

RELEASE_TABLE = "release-table"
ONLY_LAKE = "*"  # stands for the name of a system's one reservoir
_ALL_YEAR = ""


@dataclass(frozen=True)
class _Column:
    seasons: Mapping[str, tuple[float, ...]]  # by their first days
    units: str | None


def _column(given: Any) -> _Column:
    is_seasonal = isinstance(given, Mapping) or hasattr(given, "columns")  # or a DataFrame
    labels = list(given) if is_seasonal else []
    if is_seasonal and not labels:
        raise InputError("give a list, or seasons that each have one.")
    lists = [given[label] for label in labels] or [given]
    days = first_days(labels) or [_ALL_YEAR]
    records = {day: as_record(one) for day, one in zip(days, lists, strict=True)}
    for day, record in records.items():
        if not (record.values.size and (np.abs(record.values) < UNLIMITED).all()):
            raise InputError(f"a value is missing or infinite{f' from {day}' * bool(day)}. Fill it in.")
    if len(units := {record.units for record in records.values()}) > 1:
        raise InputError("all seasons must have the same unit. Give it once, under units.")
    return _Column({day: tuple(records[day].values.tolist()) for day in sorted(records)}, units.pop())


Column = Annotated[_Column, PlainValidator(_column)]


class TableUnits(Section):
    level: Name | None = Field(default=None, description="The system's if not given")
    storage: Name | None = Field(
        default=None, description="A volume, or % of capacity; the system's if not given"
    )
    release: Name | None = Field(default=None, description="The system's volume per step if not given")


class TableKeys(Section):
    level: Column | None = Field(default=None, description="The rows' levels: a list, or one for each season")
    storage: Column | None = Field(default=None, description="Instead: their storages")
    release: Column = Field(description="A list with one for each row, or such a list for each season")
    interpolate: Flag = Field(True, description="If false, a row's release holds up to the next row")
    units: TableUnits = Field(default_factory=TableUnits, description="Of its columns")


class TablesDocument(Section):
    format: int = Field(1, ge=1, description="Version of this file format")
    family: str = Field(description="The kind of rule")
    units: TableUnits = Field(default_factory=TableUnits, description="Of every table that states none")
    reservoirs: dict[Name, TableKeys] = Field(min_length=1, description="The table of each that has one")


@dataclass(frozen=True)
class Season:
    first_day: str
    rows: tuple[float, ...]  # rising
    releases: tuple[float, ...]


@dataclass(frozen=True)
class ReleaseTable:
    """In the operator's own units."""

    by: Literal["level", "storage"]
    seasons: tuple[Season, ...]
    interpolates: bool
    row_units: str | None
    release_units: str | None

    def to_dict(self) -> dict[str, Any]:
        rows = {season.first_day: list(season.rows) for season in self.seasons}
        is_shared = len({season.rows for season in self.seasons}) == 1
        units = {self.by: self.row_units, "release": self.release_units}
        return {
            "units": {key: text for key, text in units.items() if text},
            self.by: list(self.seasons[0].rows) if is_shared else rows,
            "release": {season.first_day: list(season.releases) for season in self.seasons},
            "interpolate": self.interpolates,
        }


def tables_in(document: TablesDocument) -> dict[str, ReleaseTable]:
    tables = {}
    for name, keys in document.reservoirs.items():
        with keyed(["reservoirs", name]):
            tables[name] = _table(keys, document.units)
    return tables


def _table(keys: TableKeys, shared: TableUnits) -> ReleaseTable:
    if (rows := keys.level or keys.storage) is None or (keys.level and keys.storage):
        raise InputError("a table has its rows by either level or storage. Give one of the two.")
    by: Literal["level", "storage"] = "level" if keys.level else "storage"
    row_units, release_units = (
        column.units or getattr(keys.units, key) or getattr(shared, key)
        for key, column in ((by, rows), ("release", keys.release))
    )
    if row_units and (by, row_units) != ("storage", "%"):
        unit_of(row_units, "length" if keys.level else "volume")
    if release_units:
        unit_of(release_units, "volume", rate=True)
    days = [[day for day in column.seasons if day] for column in (rows, keys.release)]
    if all(days) and days[0] != days[1]:
        raise InputError(f"{by} and release must have the same seasons, or one of them a single list.")
    seasons = []
    for day in days[0] or days[1] or [_ALL_YEAR]:
        x, y = (column.seasons.get(day) or column.seasons[_ALL_YEAR] for column in (rows, keys.release))
        where = f" from {day}" * bool(day)
        if len(x) != len(y):
            raise InputError(f"there are {len(x)} {by}s but {len(y)} releases{where}. Give one for each.")
        if min(y) < 0:
            raise InputError(f"a release cannot be negative, but is {min(y):g}{where}.")
        x, y = (x[::-1], y[::-1]) if x[0] > x[-1] else (x, y)
        for row in np.flatnonzero(np.diff(x) <= 0):
            raise InputError(
                f"the {by}s must be in order and differ, but {x[row]:g} is beside {x[row + 1]:g}{where}. "
                "For a release that jumps, set interpolate: false."
            )
        seasons.append(Season(day or "01-01", x, y))
    return ReleaseTable(by, tuple(seasons), keys.interpolate, row_units, release_units)


def lake_tables(tables: Mapping[str, ReleaseTable], basin: Basin) -> tuple[LakeTable | None, ...]:
    """For each reservoir, in the system's order."""
    names = [lake.name for lake in basin.reservoirs]
    tables = dict(tables)
    if ONLY_LAKE in tables and ONLY_LAKE not in names:
        if len(names) != 1 or len(tables) > 1:
            raise InputError(
                f"a table names no reservoir, and the system has {len(names)}. Add the column reservoir."
            )
        tables = {names[0]: tables[ONLY_LAKE]}
    for name in tables.keys() - set(names):
        raise InputError(
            f"the table is for a reservoir '{name}', which the system lacks. {nearest(name, names)}"
        )
    return tuple(
        _resolved(tables[lake.name], lake, basin) if lake.name in tables else None
        for lake in basin.reservoirs
    )


def _resolved(table: ReleaseTable, lake: Reservoir, basin: Basin) -> LakeTable:
    sampler = basin.sampler()
    is_share = table.row_units == "%"
    with located(lake.name):
        quantity = Quantity.LEVEL if table.by == "level" else Quantity.MARK
        size = 0.01 if is_share else sampler.factor(sampler.unit(table.row_units, quantity))
        seasons = [replace(one, rows=tuple(size * row for row in one.rows)) for one in table.seasons]
        x = np.unique(np.concatenate([season.rows for season in seasons]))
        _check_reach(table, lake, x / size, size)
        unit = sampler.unit(table.release_units, Quantity.FLOW)
        durations = sampler.durations(unit) * sampler.factor(unit)
    rates = [
        np.interp(x, one.rows, one.releases)
        if table.interpolates
        else np.take(one.releases, np.searchsorted(one.rows, x, "right") - 1, mode="clip")
        for one in seasons
    ]
    mixes, steps = season_shares(basin.timeline, [season.first_day for season in seasons])
    by = "share" if is_share else table.by
    return LakeTable(repr(table), by, table.interpolates, x, mixes @ np.array(rates), steps, durations)


def _check_reach(table: ReleaseTable, lake: Reservoir, rows: np.ndarray, size: float) -> None:
    """Rows that the lake can never be between are in another unit, or from another datum."""
    low = 0.0
    high = float(lake.storage_max.max())
    if table.by == "level":
        if lake.level is None:
            raise InputError("a table by level needs the reservoir's curve, with storage and level.")
        low, high = lake.level.y[[0, -1]]
    elif table.row_units == "%":
        if not np.isfinite(high):
            raise InputError("a percentage needs the lake's storage.max.")
        high = 1.0
    if len(rows) > 1 and (rows[0] * size > high or rows[-1] * size < low):
        units = f" {table.row_units}" if table.row_units else ", in the system's units"
        raise InputError(
            f"the table's {table.by}s are {rows[0]:g} to {rows[-1]:g}{units}, but the lake's are "
            f"{low / size:.6g} to {high / size:.6g}. Check the unit."
        )
