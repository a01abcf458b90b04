"""From a part's keys to its arrays, with the checks that need the numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np

from reservoirs.core.quantities.curves import Curve, CurveTable, FlowCurve, check_rising
from reservoirs.core.quantities.sampling import Quantity, Sampler
from reservoirs.core.quantities.series import UNLIMITED, Series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.core.quantities.units import Unit
from reservoirs.errors import InputError, KeyedError, Keys, keyed
from reservoirs.network.formulas.expressions import Formula, Known
from reservoirs.network.parts.following import Following
from reservoirs.network.parts.keys import FollowingKeys

_ROUND_OFF = 1e-13  # between one volume written in two units
_COLUMNS = {"storage": Quantity.FLOW, "flow": Quantity.FLOW, "level": Quantity.LEVEL, "area": Quantity.AREA}
_COLUMNS["head"] = Quantity.LEVEL


# The keys that may depend on the run, with the field that each fills. Zones are numbered as they come.
_MAY_FOLLOW = {key: key for key in ("demand", "serve", "benefit", "cost", "min_flow", "max_flow")}
_MAY_FOLLOW |= {f"release.{key}": f"release_{key}" for key in ("min", "max", "target")}
_MAY_FOLLOW |= {"storage.worth": "storage_worth", "storage.guide": "guide", "storage.zones": "zones"}
_MAY_FOLLOW |= {"plant.target": "power_target", "target": "target_flow"}


@dataclass(frozen=True)
class Key:
    """How a value is to be read."""

    name: str  # below the part, such as release.min
    quantity: Quantity
    default: float = 0.0
    signed: bool = False  # whether it may be negative
    capacity: Floats | None = None  # for a storage that may be given as a percentage


class Formulas(Protocol):
    def formula_of(self, read: "Resolver", key: Key, given: Series | FollowingKeys) -> Formula: ...

    def known(self, formula: Formula) -> Floats | None: ...


class Lake(NamedTuple):
    read: "Resolver"  # with its curves
    capacity: Floats


@dataclass
class Resolver:
    name: str
    place: Keys  # of the part, in the system file
    sampler: Sampler
    members: dict[tuple[str, ...], str]  # each set of member names met so far, and the key that has it
    nodes: Mapping[str, Any]  # the keys of all of them
    format: int
    book: Formulas
    follows: list[Following] = field(default_factory=list, init=False)
    depths: set[str] = field(default_factory=set, init=False)  # the keys whose formula is a depth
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
        """One value a step. If it follows the run, `follows` gets it, and this is only its loosest."""
        return self._values(Key(key, quantity, default, signed), given)

    def mark(
        self, key: str, given: Series | FollowingKeys, capacity: Floats, number: int | None = None
    ) -> Floats:
        """A storage, from a volume, a level or a percentage. `number` is its place in a list."""
        return self._values(Key(key, Quantity.MARK, capacity=capacity), given, number)

    def _values(
        self, key: Key, given: Series | CurveTable | FollowingKeys | None, number: int | None = None
    ) -> Floats:
        if not (isinstance(given, FollowingKeys) or (isinstance(given, Series) and given.formula)):
            return self.plain(key, given)
        formula = self.book.formula_of(self, key, given)
        if isinstance(formula, Known):
            values = np.array(formula.values)
            with keyed(self.keys(key.name)):
                self.check(key, values)
            values.flags.writeable = False
            return values
        if key.name not in _MAY_FOLLOW:
            raise KeyedError(
                self.keys(key.name),
                "this may vary with dates and series, but its formula reads what happens in the run.",
            )
        name = _MAY_FOLLOW[key.name] + ("" if number is None else f".{number}")
        following = Following(name, formula, tuple(self.keys(key.name)), is_least="min" in key.name)
        self.follows.append(following)
        if stages := following.stages:
            loosest = np.minimum if following.is_least else np.maximum
            return np.asarray(reduce(loosest, (self.book.known(value) for value in stages.values)))  # type: ignore[arg-type]
        # Until the whole basin is there to say what it can come to.
        return np.full(len(self.sampler.timeline), max(key.default, 0.0))

    def follows_run(self, field: str) -> bool:
        return any(following.key.startswith(field) for following in self.follows)

    def plain(self, key: Key, given: Series | CurveTable | None) -> Floats:
        """A value that is no formula, and follows nothing."""
        if not isinstance(given, Series):
            return np.broadcast_to(key.default, len(self.sampler.timeline))
        quantity = key.quantity
        with keyed(self.keys(key.name)):
            with np.errstate(over="ignore", invalid="ignore"):
                values = self.sampler.values(given, quantity, f"{self.name}.{key.name}")
            unit = self.sampler.unit(given.units, quantity)
            if quantity in (Quantity.STORAGE, Quantity.MARK) and unit and unit.dimension == "length":
                values = self.storage_at(values)
            if given.units == "%":
                values = values / 100
            if key.default == np.inf and values.max() >= UNLIMITED:
                values = np.where(values >= UNLIMITED, np.inf, values)
            self.check(key, values, is_constant=given.form == "constant")
            if given.units == "%" and key.capacity is not None:
                if not (np.isfinite(key.capacity).all() and values.max() <= 1):
                    raise InputError("a percentage needs the lake's storage.max, and is at most 100%.")
                values = values * key.capacity
        if given.record.members:
            self.members.setdefault(given.record.members, f"{self.name}.{key.name}")
        values.flags.writeable = False
        return values

    def check(self, key: Key, values: Floats, is_constant: bool = False) -> None:
        if key.quantity is Quantity.SHARE and values.max() > 1:
            raise InputError(
                f"this is a share from 0 to 1, not {values.max():g}. Write a percentage with its %."
            )
        wrong = ~(np.abs(values) < UNLIMITED) & (values != key.default)
        if not key.signed:
            wrong |= values < 0
        if wrong.any():
            first = values.T[wrong.T][0]
            fault = "negative" if -UNLIMITED < first < 0 else "infinite, or nearly so"
            where = "" if is_constant else f" at {self._first(wrong)}"
            raise InputError(f"it cannot be {fault}, but is {first:g}{where}.")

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

    def lake(self, name: str) -> Lake | None:
        """None if there is no such lake."""
        if not hasattr(keys := self.nodes.get(name), "capacity"):
            return None
        read = replace(self, name=name, place=["nodes", name])
        return Lake(read, keys.capacity(read)[1])  # type: ignore[union-attr]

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

    def level_curve(self) -> Curve:
        if self.level is None:
            raise InputError("a level needs the reservoir's curve, with storage and level.")
        return self.level

    def storage_at(self, levels: Floats) -> Floats:
        level = self.level_curve()
        low = level.y[0]
        high = level.y[-1]
        outside = (levels < low - 1e-9 * abs(low)) | (levels > high + 1e-9 * abs(high))
        if outside.any():
            raise InputError(
                f"level {levels[outside][0]:.10g} is outside the curve, which spans {low:.10g} to {high:.10g} "
                f"{self.sampler.own_units['length']}. Extend the curve, or give a volume."
            )
        return np.asarray(np.interp(levels, level.y, level.x))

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
