"""From a node's keys to its arrays, with the checks that need the numbers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from reservoirs.errors import InputError
from reservoirs.model import nodes, schema
from reservoirs.model.validation import KeyedError, Keys
from reservoirs.quantities.curves import Curve, FlowCurve, Table, check_rising
from reservoirs.quantities.sampling import Quantity, Sampler
from reservoirs.quantities.series import UNLIMITED, Series
from reservoirs.quantities.timeline import Floats
from reservoirs.quantities.units import Unit

_MWH_PER_M4 = 1000 * 9.81 / 3.6e9  # kg/m³ × m/s², for a cubic metre that falls a metre
_ROUND_OFF = 1e-13  # between one volume written in two units
_COLUMNS = {"storage": Quantity.FLOW, "flow": Quantity.FLOW, "level": Quantity.LEVEL, "area": Quantity.AREA}
_MAY_BE_NEGATIVE = (
    "inflow",
    "benefit",
    "evaporation",
    "seepage",
    "plant.price",
    "plant.tailwater",
    "plant.min_level",
)


@contextmanager
def keyed(keys: Keys) -> Iterator[None]:
    try:
        yield
    except KeyedError:
        raise
    except InputError as error:
        raise KeyedError(keys, str(error)) from None


@dataclass
class NodeResolver:
    name: str
    sampler: Sampler
    members: dict[tuple[str, ...], str]  # each set of member names met so far, and the key that has it
    level: Curve | None = field(default=None, init=False)
    area: Curve | None = field(default=None, init=False)

    def node(self, spec: schema.Node) -> nodes.Node:
        if isinstance(spec, schema.Reservoir):
            return self._reservoir(spec)
        if isinstance(spec, schema.Junction):
            inflow = self._series("inflow", spec.inflow, Quantity.FLOW)
            min_flow = self._optional("min_flow", spec.min_flow, Quantity.FLOW)
            return nodes.Junction(self.name, inflow, min_flow, spec.flood_point, self._plant(spec.plant))
        demand = self._series("demand", spec.demand, Quantity.FLOW)
        benefit = self._optional("benefit", spec.benefit, Quantity.BENEFIT)
        return nodes.Demand(self.name, demand, spec.priority, spec.return_share, benefit)

    def _keys(self, key: str) -> Keys:
        return ["nodes", self.name, *key.split(".")]

    def _series(
        self, key: str, given: Series | Table | None, quantity: Quantity, default: float = 0.0
    ) -> Floats:
        timeline = self.sampler.timeline
        if not isinstance(given, Series):
            return np.broadcast_to(default, len(timeline))
        with keyed(self._keys(key)):
            with np.errstate(over="ignore", invalid="ignore"):
                values = self.sampler.values(given, quantity, f"{self.name}.{key}")
            unit = self.sampler.unit(given.units, quantity)
            if quantity is Quantity.STORAGE and unit and unit.dimension == "length":
                values = self._storage_at(values)
            if default == np.inf and values.max() >= UNLIMITED:
                values = np.where(values >= UNLIMITED, np.inf, values)
            wrong = ~(np.abs(values) < UNLIMITED) & (values != default)
            if key not in _MAY_BE_NEGATIVE:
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

    def _optional(self, key: str, given: Series | None, quantity: Quantity) -> Floats | None:
        return self._series(key, given, quantity) if given else None

    def _first(self, wrong: np.ndarray) -> str:
        return self.sampler.timeline.label(int(np.atleast_2d(wrong).any(axis=0).argmax()))

    def _ordered(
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
            raise KeyedError(self._keys(key), f"{problem}{where}. {fix}.")

    def _storage_at(self, levels: Floats) -> Floats:
        if self.level is None:
            raise InputError("a level needs the reservoir's curve, with storage and level.")
        low, high = self.level.y[0], self.level.y[-1]
        outside = (levels < low - 1e-9 * abs(low)) | (levels > high + 1e-9 * abs(high))
        if outside.any():
            raise InputError(
                f"level {levels[outside][0]:.10g} is outside the curve, which spans {low:.10g} to {high:.10g} "
                f"{self.sampler.own_units['length']}. Extend the curve, or give a volume."
            )
        return np.asarray(np.interp(levels, self.level.y, self.level.x))

    def _column(self, table: Table, name: str) -> tuple[Floats, Unit | None]:
        column = table.columns[name]
        unit = self.sampler.unit(column.units, _COLUMNS[name])
        if name == "storage" and unit and unit.per:
            raise InputError(f"storage is a volume, not a flow in {column.units}.")
        if name != "level" and (column.record.values < 0).any():
            raise InputError(
                f"{name} is negative in row {(column.record.values < 0).argmax() + 1} of the curve."
            )
        self.sampler.check_stated_units(column, f"{self.name}, the curve's {name}")
        values = column.record.values * self.sampler.factor(unit)
        values.flags.writeable = False
        return values, unit

    def _flow_curve(self, key: str, table: Series | Table | None, by_flow: bool = False) -> FlowCurve | None:
        if not isinstance(table, Table):
            return None
        with keyed(self._keys(key)):
            other = next(name for name in table.columns if name != "flow")
            check_rising(table, "flow" if by_flow else other, strictly=True)
            if by_flow or key == "seepage":
                check_rising(table, other if by_flow else "flow", strictly=False)
            (flow, unit), values = self._column(table, "flow"), self._column(table, other)[0]
            if not by_flow and other == "level":
                values = self._storage_at(values)
            return FlowCurve(
                Curve(flow, values) if by_flow else Curve(values, flow), self.sampler.durations(unit)
            )

    def _shape(self, table: Table | None) -> Floats | None:
        """Sets the level and area curves, and gives their storage column."""
        if table is None:
            return None
        with keyed(self._keys("curve")):
            for name in table.columns:
                check_rising(table, name, strictly=name == "storage")
            columns = {name: self._column(table, name)[0] for name in table.columns}
        self.level, self.area = (
            Curve(columns["storage"], columns[name]) if name in columns else None
            for name in ("level", "area")
        )
        return columns["storage"]

    def _exchange(self, key: str, given: Series | Table | None) -> nodes.Exchange | None:
        if not isinstance(given, Series):
            return None
        values, nothing = self._series(key, given, Quantity.LOSS), self._series(key, None, Quantity.LOSS)
        unit = self.sampler.unit(given.units, Quantity.LOSS)
        if unit is None or unit.dimension == "volume":
            return nodes.Exchange(values, nothing)
        with keyed(self._keys(key)):
            if self.area is None:
                raise InputError(
                    "a depth needs the lake's area: add a curve with storage and area, or give a volume."
                )
            return nodes.Exchange(
                nothing, values * self._size("length") * self._size("area") / self._size("volume")
            )

    def _size(self, dimension: str) -> float:
        """The system's unit of that dimension, in metres, m² or m³."""
        return 1 / self.sampler.factor(Unit(dimension, 1.0))  # type: ignore[arg-type]

    def _ramp(self, release: schema.Release) -> nodes.Ramp | None:
        limits = {"release.ramp_up": release.ramp_up, "release.ramp_down": release.ramp_down}
        if not any(limits.values()):
            return None
        up, down = (self._series(key, given, Quantity.FLOW, np.inf) for key, given in limits.items())
        units = [self.sampler.unit(given.units, Quantity.FLOW) for given in limits.values() if given]
        lengths = self.sampler.durations(next((unit for unit in units if unit and unit.per), None))
        initial = self._optional("release.initial", release.initial, Quantity.FLOW)
        carry = lengths / np.concatenate([lengths[:1], lengths[:-1]])
        return nodes.Ramp(up, down, carry, None if initial is None else float(initial[0]))

    def _plant(self, plant: schema.Plant | None) -> nodes.Plant | None:
        if plant is None:
            return None
        with keyed(self._keys("plant")):
            if plant.head is None and (self.level is None or plant.tailwater is None):
                raise InputError("a plant needs a head, or a tailwater and a reservoir curve with levels.")
            max_energy = self._series("plant.capacity", plant.capacity, Quantity.POWER, np.inf)
            pool = self._optional("plant.min_level", plant.min_level, Quantity.LEVEL)
            tailwater = self._series("plant.tailwater", plant.tailwater, Quantity.LEVEL)
            if (
                plant.head is None
                and self.level
                and isinstance(plant.tailwater, Series)
                and tailwater.min() >= self.level.y[-1]
            ):
                self.sampler.notes.append(
                    f"{self.name}.plant: the tailwater is above the curve's highest level, so there is no energy"
                )
            return nodes.Plant(
                energy_factor=plant.efficiency * _MWH_PER_M4 * self._size("volume") * self._size("length"),
                head=self._optional("plant.head", plant.head, Quantity.LEVEL),
                tailwater=tailwater,
                tailwater_curve=self._flow_curve("plant.tailwater", plant.tailwater, by_flow=True),
                max_flow=self._series("plant.max_flow", plant.max_flow, Quantity.FLOW, np.inf),
                max_energy=max_energy * self.sampler.timeline.seconds / 3600
                if plant.capacity
                else max_energy,
                min_storage=-np.inf if pool is None else float(self._storage_at(pool)[0]),
                price=self._optional("plant.price", plant.price, Quantity.PRICE),
            )

    def _reservoir(self, spec: schema.Reservoir) -> nodes.Reservoir:
        storage, release, final = spec.storage, spec.release, spec.storage.final or schema.FinalStorage()
        rows = self._shape(spec.curve)
        initial = self._series("storage.initial", storage.initial, Quantity.STORAGE)[0]
        low = self._series("storage.min", storage.min, Quantity.STORAGE)
        high = self._series(
            "storage.max", storage.max, Quantity.STORAGE, np.inf if rows is None else rows[-1]
        )
        final_min = self._series("storage.final", final.min, Quantity.STORAGE, -np.inf)[0]
        final_max = self._series("storage.final", final.max, Quantity.STORAGE, np.inf)[0]
        least = self._series("release.min", release.min, Quantity.FLOW)
        most = self._series("release.max", release.max, Quantity.FLOW, np.inf)
        self._ordered("storage", low, high)
        self._ordered("release", least, most)
        self._ordered("storage.final", final_min, final_max)
        self._ordered(
            "storage.final", final_min, high[..., -1].min(), "the target {} is above max storage {}"
        )
        self._ordered("storage.final", low[..., -1].max(), final_max, "min storage {} is above the target {}")
        if storage.max is not None and storage.max.form == "constant":
            self._ordered("storage.initial", initial, high[0], "initial storage {} is above max storage {}")
        if rows is not None:
            ends = f"storage reaches {{}}, but the curve ends at {{}} in row {len(rows)}"
            self._ordered("curve", np.array(max(high.max(), initial)), rows[-1], ends, "Extend it")
            starts = "the curve starts at storage {} in row 1, above min storage {}"
            self._ordered("curve", rows[0], low.min(), starts, "Extend it, or raise storage.min")
        yearly = release.yearly and (
            self._series("release.yearly.min", release.yearly.min, Quantity.YEARLY),
            self._series("release.yearly.max", release.yearly.max, Quantity.YEARLY, np.inf),
        )
        return nodes.Reservoir(
            name=self.name,
            initial=float(initial),
            storage_min=low,
            storage_max=high,
            final_min=float(final_min),
            final_max=float(final_max),
            release_min=least,
            release_max=most,
            release_min_curve=self._flow_curve("release.min", release.min),
            release_max_curve=self._flow_curve("release.max", release.max),
            ramp=self._ramp(release),
            yearly=yearly or None,
            inflow=self._series("inflow", spec.inflow, Quantity.FLOW),
            level=self.level,
            area=self.area,
            evaporation=self._exchange("evaporation", spec.evaporation),
            rain=self._exchange("rain", spec.rain),
            seepage=self._exchange("seepage", spec.seepage),
            seepage_curve=self._flow_curve("seepage", spec.seepage),
            spills=spec.spill,
            benefit=self._optional("benefit", spec.benefit, Quantity.BENEFIT),
            plant=self._plant(spec.plant),
        )
