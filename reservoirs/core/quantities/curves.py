"""Piecewise-linear tables: level and area by storage, outlet limits, seepage and tailwater."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reservoirs.core.quantities.series import UNLIMITED, Series, parse_series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, located, nearest

COLUMNS = ("storage", "level", "area", "flow", "head", "efficiency")
_JUMP_WIDTH = 1e-9  # of the last x: too narrow to show in a result, yet well clear of round-off


@dataclass(frozen=True, eq=False)
class CurveTable:
    """A curve as the user gave it."""

    columns: Mapping[str, Series]

    def written(self) -> dict[str, Any]:
        return {name: column.written() for name, column in self.columns.items()}


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between its points and level beyond them."""

    x: Floats
    y: Floats

    def __call__(self, at: Floats | float) -> Floats:
        return np.asarray(np.interp(at, self.x, self.y))

    def from_nothing(self) -> "Curve":
        """One that is 0 up to its first point, as a spillway is up to its crest, and then jumps to this one."""
        if self.y[0] == 0:
            return self
        width = min(_JUMP_WIDTH * self.x[-1], (self.x[1] - self.x[0]) / 2)
        return Curve(np.insert(self.x, 1, self.x[0] + width), np.insert(self.y, 0, 0.0))


@dataclass(frozen=True, eq=False)
class FlowCurve:
    """A curve with a flow on one axis; `durations` turns that flow into each step's volume."""

    curve: Curve
    durations: Floats


def is_table(value: object) -> bool:
    return isinstance(value, CurveTable) or (
        isinstance(value, Mapping) and any(key in COLUMNS for key in value)
    )


def parse_table(value: object, *layouts: tuple[str, ...]) -> CurveTable:
    """A table with the columns of one of `layouts`."""
    if isinstance(value, CurveTable):
        return value
    wanted = " or ".join("{" + ", ".join(layout) + "}" for layout in layouts)
    if not isinstance(value, Mapping):
        raise InputError(f"a curve is a list for each of {wanted}.")
    known = [*dict.fromkeys(name for layout in layouts for name in layout)]
    units = value.get("units", {})
    if not isinstance(units, Mapping):
        raise InputError(f"a curve's units are given by column, such as units: {{{known[0]}: …}}.")
    names = [name for name in value if name != "units"]
    for name in [*names, *units]:
        if name not in known:
            raise InputError(f"unknown key '{name}'. {nearest(name, [*known, 'units', 'file'])}")
    if not any(set(names) == set(layout) for layout in layouts):
        raise InputError(f"this curve needs the columns {wanted}.")
    columns = {}
    for name in names:
        with located(name):
            column = parse_series(value[name])
            values = column.record.values
            if column.form != "values" or values.ndim != 1 or len(values) < 2:
                raise InputError("a curve's column is a list of two or more numbers.")
            if not (usable := np.abs(values) < UNLIMITED).all():
                raise InputError(
                    f"row {usable.argmin() + 1} of {column.record.source} is empty, or too large to be real."
                )
            columns[name] = Series(
                "values", column.record, str(units[name]) if name in units else column.units
            )
    lengths = {name: len(column.record.values) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the curve's columns differ in length: {counts}.")
    if all(_falls(column.record.values) for column in columns.values()):  # listed from the top down
        columns = {
            name: replace(column, record=replace(column.record, values=column.record.values[::-1]))
            for name, column in columns.items()
        }
    return CurveTable(columns)


def _falls(values: Floats) -> bool:
    return bool(values[0] > values[-1] and (np.diff(values) <= 0).all())


def check_rising(table: CurveTable, name: str, strictly: bool) -> None:
    record = table.columns[name].record
    values = record.values
    wrong = np.flatnonzero(np.diff(values) <= 0 if strictly else np.diff(values) < 0)
    if wrong.size:
        row = int(wrong[0]) + 1
        raise InputError(
            f"{name} must {'rise' if strictly else 'not fall'} along the curve, "
            f"but row {row + 1} of {record.source} has {values[row]:.10g} after {values[row - 1]:.10g}. "
            "Correct or remove it."
        )
