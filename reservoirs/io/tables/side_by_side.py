"""Several tables on the same rows, each with its own dates."""

from dataclasses import replace

import numpy as np

from reservoirs.io.tables.cells import Kind
from reservoirs.io.tables.names import is_bookkeeping, is_descriptive, marks_end
from reservoirs.io.tables.table import Column, Table


def split_sides(table: Table) -> list[Table]:
    """A new table starts at each date column between columns of values. Empty if there is just one table."""
    blocks: list[list[Column]] = [[]]
    for column in table.columns:
        if _is_dates(column) and _is_complete(blocks[-1]):
            blocks.append([])
        blocks[-1].append(column)
    if len(blocks) > 1 and not _is_complete(blocks[-1]):
        blocks[-2:] = [blocks[-2] + blocks[-1]]
    if len(blocks) == 1:
        return []
    filled = [np.flatnonzero(np.any([column.kinds for column in block], axis=0)) for block in blocks]
    return [replace(table, columns=block).take(rows) for block, rows in zip(blocks, filled, strict=True)]


def _is_dates(column: Column) -> bool:
    return column.kind == Kind.DATE and not is_bookkeeping(column.name) and not marks_end(column.name)


def _is_complete(block: list[Column]) -> bool:
    dates = next((at for at, column in enumerate(block) if _is_dates(column)), len(block))
    return any(column.kind == Kind.NUMBER and not is_descriptive(column.name) for column in block[dates:])
