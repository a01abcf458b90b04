"""Long tables, in which a column of labels tells several series apart."""

import re

import numpy as np
import pandas as pd

from reservoirs.errors import InputError, nearest
from reservoirs.io.tables.cells import Kind, Rows
from reservoirs.io.tables.names import is_descriptive, matches, words
from reservoirs.io.tables.table import Column, Table

_MOST_LABELS = 10_000
_MEMBER_WORDS = {"member", "realization", "realisation", "ensemble", "ens", "trace"}
_SITE_WORDS = {"station", "site", "gauge", "reservoir", "parameter", "param", "variable", "reach", "rch"}


def find_label(wanted: str, known: list[str]) -> list[int]:
    """As `matches`, but a spreadsheet may also have dropped the leading zeros of a station number."""
    found = matches(wanted, known)
    if not found and wanted.isdecimal():
        return [at for at, label in enumerate(known) if label and label.lstrip("0") == wanted.lstrip("0")]
    return found


def selected(table: Table, select: dict[str, str]) -> Table:
    for name, wanted in select.items():
        column = table.named(name, "select")
        if column is None:
            known = [other.label for other in table.columns]
            raise InputError(f"`select` names no column '{name}'. {nearest(name, known)}")
        # In the first column, a label is often written only where it changes.
        codes, distinct = pd.factorize(
            (column.carried_down() if column is table.columns[0] else column).cells
        )
        found = find_label(wanted, list(distinct))
        if len(found) != 1:
            raise InputError(
                f"column '{column.label}' has no one label '{wanted}'. {nearest(wanted, filter(None, distinct))}"
            )
        table = table.take(np.flatnonzero(codes == found[0]))
    return table


def _label_columns(table: Table) -> list[Column]:
    coded = [one for one in table.columns if one.kind == Kind.NUMBER and _names_series(one.name)]
    return [column for column in table.columns if column.kind == Kind.TEXT] + coded


def _names_series(name: str) -> bool:
    return is_descriptive(name) or name.casefold() in {*_MEMBER_WORDS, "scenario", "rch"}


def of_members(table: Table) -> Column | None:
    """The column that says which member of an ensemble each row belongs to."""
    named = (one for one in varying(table) if set(words(one.name)) - {"id", "number", "no"} <= _MEMBER_WORDS)
    return next((one for one in named if _MEMBER_WORDS & set(words(one.name))), None)


def of_sites(table: Table) -> list[Column]:
    return [column for column in varying(table) if _SITE_WORDS & set(words(column.name))]


def telling_apart(columns: list[Column], times: Rows, first: int, second: int) -> Column | None:
    """Whatever its name, the column of few labels under each of which the times come again."""
    fitting = []
    for column in columns:
        codes, distinct = pd.factorize(column.carried_down().cells)
        coded = column.kind != Kind.NUMBER or all(re.fullmatch(r"[\d.]*", label) for label in distinct)
        few = len(distinct) * 2 <= len(codes) or column.kind == Kind.TEXT
        if coded and few and codes[first] != codes[second] and column.cells[first]:
            pairs = len(pd.unique(times * len(distinct) + codes))
            if pairs >= 1.2 * (times.max() + 1) or column.kind == Kind.TEXT:
                fitting.append((len(distinct) / pairs, column.position, column))
    return min(fitting)[-1] if fitting else None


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
    """Those of the first column that tells series apart: a label for each row is no such thing."""
    labels = (pd.unique(column.cells) for column in varying(table))
    return [label for label in next((one for one in labels if len(one) < len(table.lines)), [])[:50] if label]
