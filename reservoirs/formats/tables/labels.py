"""Long tables, in which a column of labels tells several series apart."""

import numpy as np
import pandas as pd

from reservoirs.errors import InputError, nearest
from reservoirs.formats.tables.cells import Kind
from reservoirs.formats.tables.names import is_descriptive, matches
from reservoirs.formats.tables.table import Column, Table

_MOST_LABELS = 10_000


def find_label(wanted: str, known: list[str]) -> list[int]:
    """As `matches`, but a spreadsheet may also have dropped the leading zeros of a station number."""
    found = matches(wanted, known)
    if not found and wanted.isdecimal():
        return [at for at, label in enumerate(known) if label and label.lstrip("0") == wanted.lstrip("0")]
    return found


def selected(table: Table, select: dict[str, str]) -> Table:
    for name, wanted in select.items():
        column = table.named(name)
        if column is None:
            known = [other.label for other in table.columns]
            raise InputError(f"`select` names no column '{name}'. {nearest(name, known)}")
        codes, distinct = pd.factorize(column.cells)
        found = find_label(wanted, list(distinct))
        if len(found) != 1:
            raise InputError(
                f"column '{column.label}' has no one label '{wanted}'. {nearest(wanted, distinct)}"
            )
        table = table.take(np.flatnonzero(codes == found[0]))
    return table


def _label_columns(table: Table) -> list[Column]:
    coded = [one for one in table.columns if one.kind == Kind.NUMBER and _names_series(one.name)]
    return [column for column in table.columns if column.kind == Kind.TEXT] + coded


def _names_series(name: str) -> bool:
    return is_descriptive(name) or name.casefold() in (
        "member",
        "realization",
        "ensemble",
        "trace",
        "scenario",
    )


def varying(table: Table) -> list[Column]:
    """Label columns with more than one label."""
    return [column for column in _label_columns(table) if len(set(column.cells) - {""}) > 1]


def holder(table: Table, label: str) -> Column | None:
    """The column in which `label` is found."""
    for column in _label_columns(table):
        if len(known := pd.unique(column.cells)) <= _MOST_LABELS and find_label(label, list(known)):
            return column
    return None


def all_labels(table: Table) -> list[str]:
    return [label for column in varying(table)[:1] for label in pd.unique(column.cells)[:50] if label]
