"""Series of one file as the members of an ensemble."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.units import parse_unit
from reservoirs.errors import InputError
from reservoirs.io.tables.table import Column


def member_numbers(columns: list[Column]) -> list[str]:
    """The years of the traces, or their numbers, if that is all that another header row adds to one name."""
    found = [re.fullmatch(r"(?:(.+) )?(\d+)", column.name) for column in columns]
    numbers = [int(one[2]) for one in found if one and found[0] and one[1] == found[0][1]]
    in_order = len(numbers) == len(columns) and (np.diff(numbers) == 1).all()
    return list(map(str, numbers)) if in_order and (numbers[0] <= 1 or 1800 < numbers[0] < 2200) else []


def renamed_repeats(first: Column, columns: list[Column]) -> list[Column]:
    """`first` and its namesakes, if they are named as pandas and R leave repeated names: ABC, ABC.1, ABC.2."""
    named = {column.name: column for column in columns}
    family = [first]
    while first.name and (following := named.get(f"{first.name}.{len(family)}")):
        family.append(following)
    return family


def stacked(records: list[Record], names: Sequence[str], advice: str) -> Record:
    """`advice` says what to do if they do not agree."""
    first = records[0]
    for name, record in zip(names, records, strict=True):
        if record.values.ndim > 1:
            raise InputError(f"'{name}' has members of its own, so it cannot be listed as one member.")
        if len(record.values) != len(first.values) or _start(record) != _start(first):
            raise InputError(f"the members '{names[0]}' and '{name}' do not cover the same dates. {advice}")
    units = list({parse_unit(record.units): record.units for record in records if record.units}.values())
    if len(units) > 1:
        raise InputError(f"the members have different units: {', '.join(units)}. {advice}")
    return replace(
        first,
        values=np.stack([record.values for record in records]),
        units=units[0] if units else None,
        unread_units=next((record.unread_units for record in records if record.unread_units), None),
        members=tuple(names),
        source="",
        notes=tuple(dict.fromkeys(note for record in records for note in record.notes)),
    )


def _start(record: Record) -> list[int] | None:
    return None if record.edges is None else [int(edge) for edge in record.edges[:2]]
