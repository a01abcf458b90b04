"""Records from the columns of a table."""

import re
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.regular import regular_record
from reservoirs.errors import InputError, nearest
from reservoirs.io.tables import labels
from reservoirs.io.tables.cells import Kind, Rows
from reservoirs.io.tables.members import member_numbers, renamed_repeats, stacked
from reservoirs.io.tables.names import is_descriptive, words
from reservoirs.io.tables.numbers import numbers_of, without_units
from reservoirs.io.tables.options import ReadOptions, suggested
from reservoirs.io.tables.periods import period_record
from reservoirs.io.tables.side_by_side import split_sides
from reservoirs.io.tables.stated_units import (
    Stated,
    as_stated,
    looks_like_water,
    unit_in_header,
    unit_in_remarks,
)
from reservoirs.io.tables.table import Column, Table
from reservoirs.io.tables.time_columns import Timing, find_time
from reservoirs.io.tables.wide import lengthened

_UNIT_COLUMN = re.compile(r"\b(?:unit[es]?|unidad|enhet|uom)\b|einheit")


class TableSeries:
    """One table under one set of options. Its dates are read once, however many columns are asked for."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = labels.selected(table, options.select or {})
        self.options = options
        self.selection = options.select or {}

    def _part(self, table: Table, **changes: object) -> "TableSeries":
        part = TableSeries(table, self.options.model_copy(update={"select": None, **changes}))
        part.selection = self.selection | part.selection
        return part

    @cached_property
    def long(self) -> "TableSeries":
        table = lengthened(self.table, self.options)
        if table is self.table:
            return self
        start = self.options.water_year_start or table.first_month
        return self._part(table, date_column=None, water_year_start=start)

    @cached_property
    def sides(self) -> list["TableSeries"]:
        tables = split_sides(self.table) if self.options.date_column is None else []
        return [self._part(table) for table in tables]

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
        plain = [
            column for column in columns if not is_descriptive(column.name) and column is not self._members
        ]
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
        return bool(self.table.all_named(name)) or labels.holder(self.table, name) is not None

    def record(self, name: str | None, options: ReadOptions) -> Record:
        if name is None:
            return self.long._only_series(options)
        found = self.table.all_named(name)
        if not found and (holder := labels.holder(self.table, name)):
            chosen = self._part(self.table, select={holder.label: name})
            return replace(chosen.long._only_series(options, by_label=True), source=name)
        found = found or self.table.at_position(name)
        if len(choices := _labels(found)) > 1 and not member_numbers(found):
            raise InputError(
                f"'{name}' fits more than one column: {_listed(choices)}. Name one, as in "
                f"{suggested('column', choices[0])}, or list several as an ensemble."
            )
        if found:
            record = self.of_columns(found, options, name)
            family = renamed_repeats(found[0], self.table.columns)
            if len(family) == 1 or isinstance(options.column, tuple):
                return record
            note = f"'{family[1].name}' may be a repeat of this name, and was not read. For an ensemble, set "
            note += f"{suggested('column', [one.name for one in family])}."
            return replace(record, notes=(*record.notes, note))
        long = self.long
        columns = long.likely_columns
        if len(columns) != 1 or columns[0].name or labels.varying(long.table):
            known = _labels(columns if long is self else []) + labels.all_labels(self.table)
            raise InputError(
                " ".join((f"there is no column '{name}'.", nearest(name, known), *self.table.notes))
            )
        record = long.of_columns(columns, options)
        note = f"The file's one series has no name, and was taken for '{name}'."
        return replace(record, notes=(*record.notes, note))

    def _only_series(self, options: ReadOptions, by_label: bool = False) -> Record:
        columns = self.likely_columns
        if not columns:
            raise InputError(self.why_no_values())
        if len(columns) > 1 and renamed_repeats(columns[0], columns) == columns:
            return self.of_columns(columns, options, columns[0].name)
        if len(choices := _labels(columns)) > 1:
            advice = f"Name one, as in {suggested('column', choices[0])}"
            advice += f" with {suggested('select', self.selection)}." if by_label else "."
            if self.table.separator == "," and len(self.table.columns) == 2 and not columns[0].name:
                advice += " If the commas are decimal marks, set `decimal: comma`."
            raise InputError(f"there are {len(choices)} columns of values: {_listed(choices)}. {advice}")
        return self.of_columns(columns, options)

    def plain_record(self, name: str, options: ReadOptions) -> Record:
        """Only by a column's own name or position: a curve's columns must not stand in for each other."""
        column = self.table.named(name)
        if column is None:
            offer = nearest(name, _labels([one for one in self.table.columns if self._holds_values(one)]))
            raise InputError(" ".join((f"there is no column '{name}'.", offer, *self.table.notes)))
        return self.of_column(column, options)

    def of_columns(self, columns: list[Column], options: ReadOptions, asked: str = "") -> Record:
        """Columns of one name are an ensemble, and so are the rows of a table with a column of members."""
        name = columns[0].name if len(_labels(columns)) == 1 else asked
        if len(columns) > 1:
            advice = f"Name one, as in {suggested('column', f'column {columns[0].position}')}."
            records = [self.of_column(column, options) for column in columns]
            record = stacked(
                records, member_numbers(columns) or [str(at) for at in range(1, len(columns) + 1)], advice
            )
            note = f"The {len(columns)} columns named '{name}' were read as the members of an ensemble."
            return replace(record, source=name, notes=(*record.notes, note))
        by = self._members
        if by is None or by is columns[0] or options.duplicates or not self._has_repeats:
            return self.of_column(columns[0], options)
        at = self.table.columns.index(columns[0])
        codes, members = pd.factorize(by.carried_down().cells)
        records = []
        for code in range(len(members)):
            part = self._part(self.table.take(np.flatnonzero(codes == code)))
            records.append(part.of_column(part.table.columns[at], options))
        advice = f"Keep one, as in {suggested('select', self.selection | {by.label: members[0]})}."
        return replace(stacked(records, list(members), advice), source=name)

    @cached_property
    def _members(self) -> Column | None:
        return labels.of_members(self.table)

    @cached_property
    def _times(self) -> Rows:
        """For each row, a number that it shares with the rows of the same time."""
        stamps = self.timing.stamps
        index = self.timing.index
        keys = stamps.seconds if stamps else index.cells if index else np.arange(len(self.table.lines))
        return np.asarray(pd.factorize(keys)[0])

    @property
    def _has_repeats(self) -> bool:
        return bool(self._times.max() + 1 < len(self._times))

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
        advice = partial(self._advice, column)
        if self.timing.stamps is None:
            index = self.timing.index if self.timing.index is not column else None
            record = period_record(self.table, index, numbers.values, options.duplicates, advice)
        else:
            record = regular_record(self.timing.stamps, numbers.values, options.duplicates, advice)
        notes = (*self.table.notes, *self._doubts, *record.notes, *numbers.notes)
        if self.timing.stamps is None and _starts_with_code(column, numbers.values):
            notes += (
                f"'{column.cells[0]}' on {self.table.place(0)} was read as the first value, but looks like a "
                "station's number. If it is one, remove that row or put # before it.",
            )
        if self.table.wide:  # cells were read across, so their order says nothing about the file
            notes = tuple(note for note in notes if not note.endswith("were sorted."))
        unit, unread = Stated(numbers.units) if numbers.units else self.units_of(column, numbers.values)
        return replace(record, units=unit, unread_units=unread, source=column.name, notes=notes)

    @cached_property
    def _doubts(self) -> list[str]:
        doubts = []
        sites = labels.of_sites(self.table)
        for column in labels.varying(self.table):
            if column in sites:
                doubts.append(f"The rows of more than one '{column.name}' were joined; `select` keeps one.")
            elif self.timing.stamps is None and sum(map(str.isdigit, column.cells[0])) >= 6:
                doubts.append(
                    f"The rows were read as periods. If '{column.cells[0][:30]}' is a date, set "
                    "`date_format`."
                )
        return doubts

    def _advice(self, values: Column, first: int, second: int) -> str:
        table = self.table
        advice = f"See {table.place(first)} and {table.place(second)}."
        keys = (self.timing.index, *self.timing.keys)
        leads = values is table.columns[0] and len(self.likely_columns) > 1  # may be the station's number
        others = [one for one in table.columns if one not in keys and (one is not values or leads)]
        if column := labels.telling_apart(others, self._times, first, second):
            one = column.cells[first]
            two = column.cells[second]
            advice += f" They differ in '{column.label}' ('{one}', '{two}'): keep one series with "
            advice += suggested("select", self.selection | {column.label: one})
            mostly = len(self._times) >= 1.2 * (self._times.max() + 1)  # so `duplicates` would blend series
            return advice + ("." if mostly else ", or set `duplicates` to first, last, mean or sum.")
        advice += " Remove the repeats, or set `duplicates` to first, last, mean or sum."
        stamps = self.timing.stamps
        if stamps is not None and 3600 <= stamps.seconds[first] % 86400 <= 3 * 3600:
            advice += " If clocks went back that night, set `time_zone`."
        return advice

    @cached_property
    def _constant_labels(self) -> list[str]:
        """What every row repeats, such as "Discharge (cfs)", is as good as a title."""
        texts = (column.cells for column in self.table.columns if column.kind == Kind.TEXT)
        return [cells[0] for cells in texts if (cells == cells[0]).all()]

    @cached_property
    def _likely_names(self) -> frozenset[str]:
        return frozenset(column.name for column in self.likely_columns)

    def units_of(self, column: Column, values: NDArray[np.float64]) -> Stated:
        names = self._likely_names
        alone = self.likely_columns == [column] or (bool(column.name) and names == {column.name})
        numbered = re.fullmatch(r"(?i)(.*m)[23]", column.name)  # m1, m2 and m3 are members
        name = "" if numbered and f"{numbered[1]}1" in names else column.name
        header = unit_in_header(name, column.headings)
        if header.unit:
            return header
        for other in self.table.columns:
            beside = other.position == column.position + 1
            if (
                other.kind == Kind.TEXT
                and (beside or alone)
                and _UNIT_COLUMN.search(" ".join(words(other.name)))
            ):
                stated = [unit for unit in pd.unique(other.cells[~np.isnan(values)]) if unit]
                if len({unit.casefold() for unit in stated}) > 1:
                    keep = suggested("select", self.selection | {other.label: stated[0]})
                    raise InputError(
                        f"column '{other.label}' gives several units ({', '.join(stated[:4])}). "
                        f"Keep the rows of one with {keep}, or convert the others."
                    )
                return as_stated(stated[0]) if stated else header
        if header.unread and looks_like_water(header.unread):  # the column's own word outranks the file's
            return header
        said = [*self.table.remarks.values(), *(self._constant_labels if alone else [])]
        remarks = unit_in_remarks(column.name, said, names, alone)
        if remarks.unit and not alone and not column.name:  # it may be that of any other column
            return Stated(unread=remarks.unit)
        return remarks if any(remarks) else header


def _starts_with_code(column: Column, values: NDArray[np.float64]) -> bool:
    """A whole number that is padded with zeros or dwarfs all the rest. With no dates, nothing else sets it apart."""
    first = column.cells[0]
    rest = np.abs(values[1:][~np.isnan(values[1:])])
    if not re.fullmatch(r"\d{4,}", first) or not rest.any() or not values[0] > 0:
        return False
    is_padded = first[0] == "0" and not any(re.match(r"0\d", cell) for cell in column.cells[1:50])
    return is_padded or bool(values[0] > 20 * rest.max())


def _labels(columns: list[Column]) -> list[str]:
    return list(dict.fromkeys(column.label for column in columns))


def _listed(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:12]) + ", …" * (len(names) > 12)
