"""Records from the columns of a table."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reservoirs.errors import InputError, nearest
from reservoirs.formats.tables import labels
from reservoirs.formats.tables.cells import Kind
from reservoirs.formats.tables.names import is_descriptive, words
from reservoirs.formats.tables.numbers import numbers_of, without_units
from reservoirs.formats.tables.options import ReadOptions
from reservoirs.formats.tables.periods import period_record
from reservoirs.formats.tables.side_by_side import split_sides
from reservoirs.formats.tables.stated_units import known_unit, unit_in_header, unit_in_remarks
from reservoirs.formats.tables.table import Column, Table
from reservoirs.formats.tables.time_columns import Timing, find_time
from reservoirs.formats.tables.wide import lengthened
from reservoirs.quantities.record import Record
from reservoirs.quantities.regular import regular_record

_SITE_WORDS = {"station", "site", "gauge", "reservoir", "parameter", "param", "variable"}
_UNIT_COLUMN = re.compile(r"\b(?:unit[es]?|unidad|enhet|uom)\b|einheit")


class TableSeries:
    """One table under one set of options. Its dates are read once, however many columns are asked for."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = labels.selected(table, options.select or {}), options

    @cached_property
    def long(self) -> "TableSeries":
        table = lengthened(self.table, self.options)
        if table is self.table:
            return self
        start = self.options.water_year_start or table.first_month
        changes = {"select": None, "date_column": None, "water_year_start": start}
        return TableSeries(table, self.options.model_copy(update=changes))

    @cached_property
    def sides(self) -> list["TableSeries"]:
        tables = split_sides(self.table) if self.options.date_column is None else []
        return [TableSeries(table, self.options.model_copy(update={"select": None})) for table in tables]

    @cached_property
    def timing(self) -> Timing:
        if self.sides:
            return self.sides[0].timing
        return find_time(self.table, self.options)

    @cached_property
    def value_columns(self) -> list[Column]:
        if self.table.wide:
            return self.table.columns[-1:]
        if self.sides:
            return [column for side in self.sides for column in side.value_columns]
        others = [column for column in self.table.columns if column not in self.timing.columns]
        return [column for column in others if self._holds_values(column)]

    def _holds_values(self, column: Column) -> bool:
        if column.kind != Kind.TEXT:
            return column.kind == Kind.NUMBER or (column.kind == Kind.EMPTY and bool(column.name))
        cells = column.cells[column.kinds == Kind.TEXT]
        marked = set(cells) <= set(self.options.missing)
        return marked or without_units(cells[:20])[1] is not None

    @cached_property
    def likely_columns(self) -> list[Column]:
        """The value columns without flags, codes and empty ones, as long as any is left."""
        columns = [one for one in self.value_columns if one.kind != Kind.EMPTY] or self.value_columns
        plain = [column for column in columns if not is_descriptive(column.name)]
        if not plain and any(
            one.kind == Kind.EMPTY and not is_descriptive(one.name) for one in self.value_columns
        ):
            return [column for column in self.value_columns if not is_descriptive(column.name)]
        first_date = min((column.position for column in self.timing.columns), default=0)
        codes = [
            one for one in plain if not one.name and one.position < first_date and len(set(one.cells)) == 1
        ]
        return [column for column in plain if column not in codes] or columns

    def has(self, name: str) -> bool:
        return self.table.named(name) is not None or labels.holder(self.table, name) is not None

    def record(self, name: str | None, options: ReadOptions) -> Record:
        if name is not None and (column := self.table.named(name)):
            return self.of_column(column, options)
        if name is not None and (holder := labels.holder(self.table, name)):
            chosen = TableSeries(self.table, self.options.model_copy(update={"select": {holder.label: name}}))
            return replace(chosen.record(None, options), source=name)
        long = self.long
        columns = long.likely_columns
        if name is not None:
            if len(columns) != 1 or columns[0].name or labels.varying(long.table):
                known = [column.label for column in self.table.columns if column.kind != Kind.DATE]
                offer = nearest(name, known + labels.all_labels(self.table))
                raise InputError(" ".join((f"there is no column '{name}'.", offer, *self.table.notes)))
            record = long.of_column(columns[0], options)
            note = f"The file's one series has no name, and was taken for '{name}'."
            return replace(record, notes=(*record.notes, note))
        if not columns:
            raise InputError(long.why_no_values())
        if len(columns) > 1:
            listed = ", ".join(f"'{column.label}'" for column in columns[:12]) + ", …" * (len(columns) > 12)
            hint = " If the commas are decimal marks, set `decimal: comma`." * (
                self.table.separator == "," and len(self.table.columns) == 2 and not columns[0].name
            )
            raise InputError(
                f"there are {len(columns)} columns of values: {listed}. Name one in `column`.{hint}"
            )
        return long.of_column(columns[0], options)

    def plain_record(self, name: str, options: ReadOptions) -> Record:
        """Only by a column's own name or position: a curve's columns must not stand in for each other."""
        column = self.table.named(name)
        if column is None:
            known = [other.label for other in self.table.columns]
            # "level" also finds "level_ft", if no other name starts so and the rest is a unit.
            close = [one for one in self.table.columns if words(one.name)[:-1] == words(name)]
            if len(close) != 1 or not unit_in_header(close[0].name, ()):
                raise InputError(f"there is no column '{name}'. {nearest(name, known)}")
            column = close[0]
        return self.of_column(column, options)

    def why_no_values(self) -> str:
        others = [column for column in self.table.columns if column not in self.timing.columns]
        example = (others or self.table.columns)[-1].cells[0]
        return (
            f"no column of numbers was found: {self.table.place(0)} has '{example[:40]}'. "
            "Name the `column`, or set `separator` or `missing`."
        )

    def of_column(self, column: Column, options: ReadOptions) -> Record:
        for side in self.sides:
            if own := [one for one in side.table.columns if one.position == column.position]:
                return side.of_column(own[0], options)
        if self.timing.stamps is not None and column in self.timing.keys:
            raise InputError(
                f"column '{column.label}' was taken for the dates. Name a column of values, or set "
                "`date_column` to another column or to false."
            )
        numbers = numbers_of(self.table, column, options)
        if self.timing.stamps is None:
            index = self.timing.index if self.timing.index is not column else None
            record = period_record(self.table, index, numbers.values, options.duplicates, self._advice)
        else:
            record = regular_record(self.timing.stamps, numbers.values, options.duplicates, self._advice)
        notes = (*self.table.notes, *self._doubts, *record.notes, *numbers.notes)
        if self.table.wide:  # cells were read across, so their order says nothing about the file
            notes = tuple(note for note in notes if not note.endswith("were sorted."))
        units = numbers.units or self._units(column, numbers.values)
        return replace(record, units=units, source=column.name, notes=notes)

    @cached_property
    def _doubts(self) -> list[str]:
        doubts = []
        for column in labels.varying(self.table):
            if _SITE_WORDS & set(words(column.name)):
                doubts.append(f"The rows of more than one '{column.name}' were joined; `select` keeps one.")
            elif self.timing.stamps is None and sum(map(str.isdigit, column.cells[0])) >= 6:
                doubts.append(
                    f"The rows were read as periods. If '{column.cells[0][:30]}' is a date, set "
                    "`date_format`."
                )
        return doubts

    def _advice(self, first: int, second: int) -> str:
        table = self.table
        advice = f"See {table.place(first)} and {table.place(second)}."
        for column in labels.varying(table):
            one, two = column.cells[first], column.cells[second]
            if one != two and column not in self.timing.columns:
                return (
                    f"{advice} They differ in '{column.label}' ('{one}', '{two}'): keep one series with "
                    f"`select: {{{column.label}: {one}}}`, or set `duplicates` to first, last, mean or sum."
                )
        advice += " Remove the repeats, or set `duplicates` to first, last, mean or sum."
        stamps = self.timing.stamps
        if stamps is not None and 3600 <= stamps.seconds[first] % 86400 <= 3 * 3600:
            advice += " If clocks went back that night, set `time_zone`."
        return advice

    def _units(self, column: Column, values: NDArray[np.float64]) -> str | None:
        if unit := unit_in_header(column.name, column.headings):
            return unit
        only = self.likely_columns == [column]
        for other in self.table.columns:
            beside = other.position == column.position + 1
            if (
                other.kind == Kind.TEXT
                and _UNIT_COLUMN.search(" ".join(words(other.name)))
                and (only or beside)
            ):
                stated = [unit for unit in pd.unique(other.cells[~np.isnan(values)]) if unit]
                if len({unit.casefold() for unit in stated}) > 1:
                    raise InputError(
                        f"column '{other.label}' gives several units ({', '.join(stated[:4])}). Keep "
                        "the rows of "
                        f"one with `select: {{{other.label}: {stated[0]}}}`, or convert the others."
                    )
                return known_unit(stated[0]) if stated else None
        return unit_in_remarks(column.name, self.table.remarks.values(), only)
