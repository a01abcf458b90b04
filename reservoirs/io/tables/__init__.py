"""Series and tables from text files, workbooks and netCDF.

A file becomes a `Grid` of cells, then a `Table` with a header and data rows, then records. pandas and
the rest load only when a file is read.
"""

from collections.abc import Sequence
from pathlib import Path

from reservoirs.core.quantities.record import Record
from reservoirs.errors import located
from reservoirs.io.tables.names import match_name
from reservoirs.io.tables.options import ReadOptions

__all__ = ["ReadOptions", "match_name", "read_columns", "read_series", "read_table"]

_GUESS_ALL = ReadOptions()


def read_series(path: str | Path, options: ReadOptions = _GUESS_ALL) -> Record:
    """One series, or one a member if `options.column` is a list or a netCDF file has members."""
    from reservoirs.io.tables import reader

    with located(path):
        return reader.series(Path(path), options)


def read_columns(path: str | Path, options: ReadOptions = _GUESS_ALL) -> dict[str, Record]:
    """Every column of values, by name."""
    from reservoirs.io.tables import reader

    with located(path):
        return reader.every_series(Path(path), options)


def read_table(
    path: str | Path, columns: Sequence[str], options: ReadOptions = _GUESS_ALL
) -> dict[str, Record]:
    """The named columns in the file's order, with no column taken for dates."""
    from reservoirs.io.tables import reader

    with located(path):
        return reader.undated(Path(path), columns, options)
