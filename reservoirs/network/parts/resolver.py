"""From a part's keys to its arrays, with the checks that need the numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from reservoirs.core.quantities.curves import Curve, CurveTable, FlowCurve, check_rising
from reservoirs.core.quantities.sampling import Quantity, Sampler
from reservoirs.core.quantities.series import UNLIMITED, Series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.core.quantities.units import Unit
from reservoirs.errors import InputError, KeyedError, Keys, keyed, nearest
from reservoirs.network.parts.following import Following
from reservoirs.network.parts.keys import FollowingKeys

_ROUND_OFF = 1e-13  # between one volume written in two units
_COLUMNS = {"storage": Quantity.FLOW, "flow": Quantity.FLOW, "level": Quantity.LEVEL, "area": Quantity.AREA}
_COLUMNS["head"] = Quantity.LEVEL


@dataclass
class Resolver:
    name: str
    place: Keys  # of the part, in the system file
    sampler: Sampler
    members: dict[tuple[str, ...], str]  # each set of member names met so far, and the key that has it
    nodes: Mapping[str, Any]  # the keys of all of them
    format: int
    follows: list[Following] = field(default_factory=list, init=False)
    level: Curve | None = field(default=None, init=False)
    area: Curve | None = field(default=None, init=False)

    def keys(self, key: str) -> Keys:
        return [*self.place, *key.split(".")]

    def series(
        self,
        key: str,
        given: Series | CurveTable | FollowingKeys | None,
        quantity: Quantity,
        default: float = 0.0,
        signed: bool = False,
    ) -> Floats:
        timeline = self.sampler.timeline
        if isinstance(given, FollowingKeys):
            return self._following(key, given, quantity, default, signed)
        if not isinstance(given, Series):
            return np.broadcast_to(default, len(timeline))
        with keyed(self.keys(key)):
            with np.errstate(over="ignore", invalid="ignore"):
                values = self.sampler.values(given, quantity, f"{self.name}.{key}")
            unit = self.sampler.unit(given.units, quantity)
            if quantity in (Quantity.STORAGE, Quantity.MARK) and unit and unit.dimension == "length":
                values = self.storage_at(values)
            if given.units == "%":
                values = values / 100
            if quantity is Quantity.SHARE and values.max() > 1:
                raise InputError(
                    f"this is a share from 0 to 1, not {values.max():g}. Write a percentage with its %."
                )
            if default == np.inf and values.max() >= UNLIMITED:
                values = np.where(values >= UNLIMITED, np.inf, values)
            wrong = ~(np.abs(values) < UNLIMITED) & (values != default)
            if not signed:
                wrong |= values < 0
            if wrong.any():
                first = values.T[wrong.T][0]
                fault = "negative" if -UNLIMITED < first < 0 else "infinite, or nearly so"
                where = f" at {self._first(wrong)}" if given.form != "constant" else ""
                raise InputError(f"it cannot be {fault}, but is {first:g}{where}.")
        if given.record.members:
            self.members.setdefault(given.record.members, f"{self.name}.{key}")
        values.flags.writeable = False
        return values

    def optional(
        self, key: str, given: Series | FollowingKeys | None, quantity: Quantity, signed: bool = False
    ) -> Floats | None:
        return self.series(key, given, quantity, signed=signed) if given else None

    def flow_range(self, least: Any, most: Any, lowest: float = 0.0) -> tuple[Floats, Floats]:
        """The keys min_flow and max_flow."""
        low = self.series("min_flow", least, Quantity.FLOW, lowest)
        high = self.series("max_flow", most, Quantity.FLOW, np.inf)
        self.ordered("min_flow", low, high)
        return low, high

    def amount(self, given: Series, quantity: Quantity) -> tuple[float, Unit | None]:
        """One volume, or the volume of a rate in one of its time spans; and the unit that it was given in."""
        unit = self.sampler.unit(given.units, quantity)
        number = float(given.record.values[0])
        if not 0 <= number < UNLIMITED:
            raise InputError("this is a finite amount of 0 or more, such as 23 hm3.")
        return number * self.sampler.factor(unit), unit

    def lake(self, name: str) -> "tuple[Resolver, Floats] | None":
        """A resolver with that lake's curves, and its capacity; None if there is no such lake."""
        if not hasattr(keys := self.nodes.get(name), "capacity"):
            return None
        read = Resolver(name, ["nodes", name], self.sampler, self.members, self.nodes, self.format)
        return read, keys.capacity(read)[1]  # type: ignore[union-attr]

    def mark(self, key: str, given: Series, capacity: Floats) -> Floats:
        """A storage, from a volume, a level or a percentage."""
        values = self.series(key, given, Quantity.MARK)
        if given.units == "%" and not (np.isfinite(capacity).all() and values.max() <= 1):
            raise KeyedError(
                self.keys(key), "a percentage needs the lake's storage.max, and is at most 100%."
            )
        return values * capacity if given.units == "%" else values

    def _following(
        self, key: str, given: FollowingKeys, quantity: Quantity, default: float, signed: bool
    ) -> Floats:
        if not (lake := self.lake(given.by)):
            lakes = [name for name, keys in self.nodes.items() if hasattr(keys, "capacity")]
            raise KeyedError(
                self.keys(f"{key}.by"), f"there is no reservoir '{given.by}'. {nearest(given.by, lakes)}"
            )
        if len(given.values) != (count := len(given.below) + (not given.interpolate)):
            needed = (
                "one at each threshold"
                if given.interpolate
                else "one for above the first threshold, and one for below each"
            )
            raise KeyedError(
                self.keys(f"{key}.values"), f"give {count} values, not {len(given.values)}: {needed}."
            )
        marks = replace(self)
        marks.level = lake[0].level
        thresholds = tuple(marks.mark(f"{key}.below", mark, lake[1]) for mark in given.below)
        for upper, lower in pairwise(thresholds):
            self.ordered(
                f"{key}.below", lower, upper, "{} is listed after {}", "List the thresholds from the top down"
            )
        values = tuple(self.series(f"{key}.values", one, quantity, default, signed) for one in given.values)
        if given.interpolate and not all(np.isfinite(one).all() for one in values):
            raise KeyedError(self.keys(f"{key}.values"), "values that are interpolated must be finite.")
        self.follows.append(Following(key.replace(".", "_"), given.by, thresholds, values, given.interpolate))
        return np.asarray(reduce(np.minimum if "min" in key else np.maximum, values))

    def resolved(self, keys: Any, *more: Any) -> Any:
        part = keys.resolved(self, *more)
        return replace(part, follows=tuple(self.follows)) if self.follows else part

    def _first(self, wrong: np.ndarray) -> str:
        return self.sampler.timeline.label(int(np.atleast_2d(wrong).any(axis=0).argmax()))

    def ordered(
        self,
        key: str,
        low: Floats,
        high: Floats,
        names: str = "min {} is above max {}",
        fix: str = "Change one",
    ) -> None:
        low, high = np.broadcast_arrays(low, high)
        if (wrong := low > high * (1 + _ROUND_OFF)).any():
            unit = self.sampler.own_units["volume"]
            problem = names.format(
                *(f"{v.T[wrong.T][0]:.10g}{f' {unit}' * (unit != '1')}" for v in (low, high))
            )
            where = f" at {self._first(wrong)}" if low.ndim else ""
            raise KeyedError(self.keys(key), f"{problem}{where}. {fix}.")

    def storage_at(self, levels: Floats) -> Floats:
        if self.level is None:
            raise InputError("a level needs the reservoir's curve, with storage and level.")
        low = self.level.y[0]
        high = self.level.y[-1]
        outside = (levels < low - 1e-9 * abs(low)) | (levels > high + 1e-9 * abs(high))
        if outside.any():
            raise InputError(
                f"level {levels[outside][0]:.10g} is outside the curve, which spans {low:.10g} to {high:.10g} "
                f"{self.sampler.own_units['length']}. Extend the curve, or give a volume."
            )
        return np.asarray(np.interp(levels, self.level.y, self.level.x))

    def column(self, table: CurveTable, name: str) -> tuple[Floats, Unit | None]:
        column = table.columns[name]
        unit = self.sampler.unit(column.units, _COLUMNS[name])
        if name == "storage" and unit and unit.per:
            raise InputError(f"storage is a volume, not a flow in {column.units}.")
        if name != "level" and (column.record.values < 0).any():
            raise InputError(
                f"{name} is negative in row {(column.record.values < 0).argmax() + 1} of the curve."
            )
        self.sampler.check_stated_units(column, f"{self.name}, the curve's {name}")
        values = column.record.values * self.sampler.factor(unit, _COLUMNS[name])
        values.flags.writeable = False
        return values, unit

    def flow_curve(self, key: str, table: object, by_flow: bool = False) -> FlowCurve | None:
        if not isinstance(table, CurveTable):
            return None
        with keyed(self.keys(key)):
            other = next(name for name in table.columns if name != "flow")
            check_rising(table, "flow" if by_flow else other, strictly=True)
            if by_flow or key in ("seepage", "spillway"):
                check_rising(table, other if by_flow else "flow", strictly=False)
            flow, unit = self.column(table, "flow")
            values = self.column(table, other)[0]
            if not by_flow and other == "level":
                values = self.storage_at(values)
            curve = Curve(flow, values) if by_flow else Curve(values, flow)
            return FlowCurve(
                curve.from_nothing() if key == "spillway" else curve, self.sampler.durations(unit)
            )

    def shape(self, table: CurveTable | None) -> Floats | None:
        """Sets the level and area curves, and gives their storage column."""
        if table is None:
            return None
        with keyed(self.keys("curve")):
            for name in table.columns:
                check_rising(table, name, strictly=name == "storage")
            columns = {name: self.column(table, name)[0] for name in table.columns}
        self.level, self.area = (
            Curve(columns["storage"], columns[name]) if name in columns else None
            for name in ("level", "area")
        )
        return columns["storage"]

    def size(self, dimension: str) -> float:
        """The system's unit of that dimension, in metres, m² or m³."""
        return 1 / self.sampler.factor(Unit(dimension, 1.0))  # type: ignore[arg-type]
