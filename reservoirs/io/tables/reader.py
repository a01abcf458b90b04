"""From a path to records: tell the format by its content, parse it once, stack members and fill gaps."""

import time
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from reservoirs import limits
from reservoirs.core.quantities.gaps import filled
from reservoirs.core.quantities.record import Record
from reservoirs.errors import InputError, located
from reservoirs.io.decoding import file_size, read_bytes, read_unpacked
from reservoirs.io.tables.cells import Kind
from reservoirs.io.tables.delimited import text_grid
from reservoirs.io.tables.grid import Grid
from reservoirs.io.tables.members import stacked
from reservoirs.io.tables.options import ReadOptions
from reservoirs.io.tables.table import Column, Table, table_of
from reservoirs.io.tables.table_series import TableSeries

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"%PDF": "a PDF document. Copy its table to a spreadsheet, and save that",
    b"PAR1": "a Parquet file. Save it as CSV, or pass its columns as pandas Series",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Run `git lfs pull`",
}
_LAYOUT = {"sheet", "encoding", "separator", "decimal", "header_row", "date_format"}
_PER_COLUMN = {"column", "fill", "max_gap", "duplicates", "not_missing"}
Version = tuple[int, int, int]


def series(path: Path, options: ReadOptions) -> Record:
    if not isinstance(options.column, tuple):
        return _finished(path, _one(path, options.column, options), options)
    records = [_one(path, name, options) for name in options.column]
    return _finished(path, stacked(records, options.column, "List only columns that agree."), options)


def every_series(path: Path, options: ReadOptions, likely_only: bool = False) -> dict[str, Record]:
    if options.column is not None:
        names = [options.column] if isinstance(options.column, str) else options.column
        records = {name: _one(path, name, options) for name in names}
    elif is_netcdf(path):
        from reservoirs.io.tables import netcdf

        records = netcdf.every_record(path, options)
    else:
        source = source_of(path, None, options)
        source = source.long if likely_only else source
        if not source.value_columns:
            raise InputError(source.why_no_values())
        groups: dict[str, list[Column]] = {}
        for column in source.likely_columns if likely_only else source.value_columns:
            groups.setdefault("values" if source.table.wide else column.label, []).append(column)
        records = {name: source.of_columns(columns, options) for name, columns in groups.items()}
    return {name: _finished(path, record, options) for name, record in records.items()}


def series_names(path: Path, options: ReadOptions) -> list[str]:
    if is_netcdf(path):
        from reservoirs.io.tables import netcdf

        return netcdf.variable_names(path)
    source = source_of(
        path, options.column[0] if isinstance(options.column, tuple) else options.column, options
    )
    return list(dict.fromkeys(column.label for column in source.table.columns))


def undated(path: Path, names: Sequence[str], options: ReadOptions) -> dict[str, Record]:
    if is_netcdf(path):
        from reservoirs.io.tables import netcdf

        return {name: _finished(path, netcdf.undated_record(path, name, options), options) for name in names}
    options = options.model_copy(update={"date_column": False})
    source = source_of(path, names[0], options)
    return {name: _finished(path, source.plain_record(name, options), options) for name in names}


def _one(path: Path, name: str | None, options: ReadOptions) -> Record:
    if is_netcdf(path):
        from reservoirs.io.tables import netcdf

        return netcdf.record(path, name, options)
    return source_of(path, name, options).record(name, options)


def _finished(path: Path, record: Record, options: ReadOptions) -> Record:
    source = f"{path.name}, column '{record.source}'" if record.source else path.name
    record = replace(record, source=source, from_file=True)
    return record if options.fill is None else filled(record, options.fill, options.max_gap)


def is_netcdf(path: Path) -> bool:
    file_size(path)
    opening = read_unpacked(path, 32)
    for mark, what in _OTHER_FORMATS.items():
        if opening.startswith(mark):
            raise InputError(f"this is {what}.")
    return opening.startswith(_NETCDF)


def _version(path: Path) -> Version:
    size = file_size(path, limits.MAX_FILE_BYTES)
    changed = path.stat().st_mtime_ns
    # File times are coarse: a file that has only just been written may be written again with the same one.
    fresh = abs(time.time_ns() - changed) < 3e9 and size < 2**22
    return size, changed, zlib.crc32(read_bytes(path)) if fresh else 0


def source_of(path: Path, name: str | None, options: ReadOptions) -> TableSeries:
    """The table that holds `name`: of a workbook's sheets, the only one that can."""
    sources = _sources(path.absolute(), _version(path), options.model_dump_json(exclude=_PER_COLUMN))
    if len(sources) == 1:
        return next(iter(sources.values()))
    fitting = {sheet: one for sheet, one in sources.items() if name is not None and one.has(name)}
    fitting = (
        fitting or {sheet: one for sheet, one in sources.items() if _is_substantial(one.table)} or sources
    )
    if len(fitting) > 1:
        holding = (
            f"a column '{name}'" if name and all(one.has(name) for one in fitting.values()) else "a table"
        )
        raise InputError(f"several sheets hold {holding}: {', '.join(fitting)}. Name one in `sheet`.")
    return next(iter(fitting.values()))


def _is_substantial(table: Table) -> bool:
    """More than the few labelled numbers of a notes sheet."""
    counts = [int((column.kinds == Kind.NUMBER).sum()) for column in table.columns]
    keyed = table.columns[0].kind != Kind.TEXT
    return max(counts) >= (2 if keyed else 12)


@lru_cache(maxsize=16)
def _sources(path: Path, version: Version, options_json: str) -> dict[str, TableSeries]:
    options = ReadOptions.model_validate_json(options_json)
    tables = _tables(path, version, options.model_dump_json(include=_LAYOUT))
    sources = {}
    errors = []
    for sheet, table in tables.items():
        try:
            sources[sheet] = TableSeries(table, options)
        except InputError as error:  # `select` fits only some sheets
            errors.append(error)
    if not sources:
        raise errors[0]
    return sources


def grids_of(path: Path, options: ReadOptions) -> dict[str, Grid]:
    """The cells of each sheet. A text file is one sheet with no name, and netCDF has none."""
    if is_netcdf(path):
        return {}
    data = read_unpacked(path)
    if data.startswith(_WORKBOOKS):
        from reservoirs.io.tables.workbook import sheet_grids

        return sheet_grids(data, options)
    if options.sheet is not None:
        raise InputError("`sheet` is set, but this is a text file, not a workbook. Remove `sheet`.")
    return {"": text_grid(data, options)}


@lru_cache(maxsize=16)
def _tables(path: Path, version: Version, options_json: str) -> dict[str, Table]:
    options = ReadOptions.model_validate_json(options_json)
    grids = grids_of(path, options)
    if "" in grids:
        return {"": table_of(grids[""], options)}
    tables = {}
    errors = []
    for sheet, grid in grids.items():
        try:
            with located(f"sheet '{sheet}'"):
                tables[sheet] = table_of(grid, options)
        except InputError as error:
            errors.append(error)
    if errors and not any(map(_is_substantial, tables.values())):
        raise errors[0]
    if len(grids) > 1:
        tables = {
            name: replace(one, notes=(f"Read sheet '{name}'.", *one.notes)) for name, one in tables.items()
        }
    return tables
