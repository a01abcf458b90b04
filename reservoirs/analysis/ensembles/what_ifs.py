"""Changes to inflows, demands, capacities and costs, each making members of its own."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.core.quantities.units import split_quantity
from reservoirs.errors import InputError, InputWarning, KeyedError, keyed, nearest
from reservoirs.network.addresses import address_of, series_at, value_at, with_values
from reservoirs.network.parts.keys import Section
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.rules.records import check_scaled_once, records_read_beside
from reservoirs.network.system import System, basin_of, definition_of, parse_definition, sampler_of, written


@dataclass(frozen=True)
class Change:
    amount: float = 0.0
    units: str = "%"


def parse_change(given: object) -> Change:
    """A sign is needed, as 80% could mean a rise or a fall."""
    text = str(given).strip().replace("−", "-")
    amount, units = split_quantity(text)
    if amount == 0:
        return Change()
    if not (units and text[0] in "+-" and np.isfinite(amount)):
        raise InputError(f"write the change '{given}' with a sign and a unit, such as -20% or +10%.")
    if units == "%" and amount < -100:
        raise InputError(f"nothing can fall by more than 100%, as '{given}' asks.")
    return Change(amount, units)


def parse_share(given: object) -> Change:
    if (change := parse_change(given)).units != "%":
        raise InputError(f"this changes by a percentage, such as -20%, not by '{given}'.")
    return change


def _by_node(parse: Any) -> PlainValidator:
    return PlainValidator(
        lambda given: (
            {str(name): parse(each) for name, each in given.items()}
            if isinstance(given, Mapping)
            else parse(given)
        )
    )


Changes = Change | dict[str, Change]


class WhatIf(Section):
    inflow: Annotated[Changes, _by_node(parse_share)] = Field(
        default={}, description="Change in local inflows, such as `-20%`; or node names, each with its change"
    )
    demand: Annotated[Changes, _by_node(parse_share)] = Field(
        default={}, description="Change in demands, in the same way"
    )
    capacity: Annotated[Changes, _by_node(parse_change)] = Field(
        default={}, description="Change in `storage.max`, in the same way or as a volume such as `+50 hm3`"
    )
    max_flow: Annotated[Changes, _by_node(parse_share)] = Field(
        default={}, description="Change in the `max_flow` of sources, links (`a to b`), junctions and limits"
    )
    min_flow: Annotated[Changes, _by_node(parse_share)] = Field(
        default={}, description="Change in their `min_flow`"
    )
    cost: Annotated[Changes, _by_node(parse_share)] = Field(
        default={}, description="Change in the `cost` of sources and links"
    )


_NEEDS = {
    "inflow": "node with an inflow", "demand": "demand", "capacity": "reservoir with a capacity",
    "max_flow": "part with a max_flow", "min_flow": "part with a min_flow", "cost": "source or link with a cost",
}  # fmt: skip


def _subject(part: Part, key: str) -> Floats | None:
    if key == "capacity":
        return (
            part.storage_max if isinstance(part, Reservoir) and np.isfinite(part.storage_max).all() else None
        )
    values: Floats | None = getattr(part, key, None)
    if values is None or part.following(key):
        return values
    is_set = {"max_flow": np.isfinite(values), "min_flow": values > 0}.get(key, True)
    return values if np.any(is_set) else None


def changes_of(system: System, what_if: WhatIf) -> dict[tuple[str, str], tuple[float, float]]:
    """The factor and the added volume for each (node, key)."""
    parts = basin_of(system).parts
    sampler = sampler_of(system)
    found = {}
    for key, needed in _NEEDS.items():
        given: Changes = getattr(what_if, key)
        able = [part.name for part in parts if _subject(part, key) is not None]
        if isinstance(given, Change) and not able and given.amount:
            raise KeyedError([key], f"{system.name} has no {needed}.")
        for name, change in (dict.fromkeys(able, given) if isinstance(given, Change) else given).items():
            if name not in able:
                raise KeyedError([key, name], f"there is no {needed} named '{name}'. {nearest(name, able)}")
            if change.units == "%":
                found[name, key] = (1 + change.amount / 100, 0.0)
                continue
            unit = sampler.unit(change.units, Quantity.STORAGE)
            if unit and unit.dimension != "volume":
                raise KeyedError([key], "a capacity changes by a volume or a percentage, not by a height.")
            found[name, key] = (1.0, change.amount * sampler.factor(unit))
    _check_formulas(system, [place for place, (factor, _) in found.items() if factor != 1])
    return found


def _check_formulas(system: System, scaled: Sequence[tuple[str, str]]) -> None:
    """Of the (node, key) that a what-if scales."""
    definition = definition_of(system)
    with keyed(["demand"]):
        check_scaled_once(definition, [name for name, key in scaled if key == "demand"])
    if records := records_read_beside(definition, [name for name, key in scaled if key == "inflow"]):
        warnings.warn(
            f"a what-if scales inflows, but not {', '.join(records[:4])}, which other formulas read too. "
            "For those to follow, read an inflow instead, as in lake.inflow.",
            InputWarning,
            stacklevel=2,
        )


@dataclass(frozen=True, eq=False)
class Variants:
    """All the what-ifs of a run, so that any few of its members come out as they would among the rest."""

    names: tuple[str, ...]
    changes: dict[tuple[str, str], Floats]  # (factor or added volume, what-if)

    @classmethod
    def of(cls, changes: Mapping[str, Mapping[tuple[str, str], tuple[float, float]]]) -> "Variants":
        touched = dict.fromkeys(place for each in changes.values() for place in each)
        columns = {place: [each.get(place, (1.0, 0.0)) for each in changes.values()] for place in touched}
        return cls(tuple(changes), {place: np.array(column).T for place, column in columns.items()})

    def applied(
        self, system: System, which: Sequence[int], rows: Sequence[int], names: Sequence[str]
    ) -> System:
        """Member i is the system's member `rows[i]`, under the what-if `which[i]`."""

        def picked(values: Floats) -> Floats:
            return values[list(rows)] if values.ndim == 2 else np.tile(values, (len(rows), 1))

        def repeated(series: Series, _: object) -> Series:
            record = series.record
            if record.members:
                record = replace(record, values=picked(record.values), members=tuple(names))
            return replace(series, record=record)

        def varied(values: Floats, multiples: Floats, additions: Floats) -> Series:
            scaled = picked(values)
            np.multiply(scaled, multiples[list(which), None], out=scaled, where=np.isfinite(scaled))
            return Series("values", Record(scaled + additions[list(which), None], members=tuple(names)))

        basin = basin_of(system)
        keys = written(system, repeated)
        # With no change at all, some series must still carry the members' names.
        able = ((part.name, key) for key in _NEEDS for part in basin.parts if _subject(part, key) is not None)
        unchanged = dict.fromkeys(islice(able, 1), np.tile([[1.0], [0.0]], len(self.names)))
        given = written(system, lambda series, _: series)
        sampler = sampler_of(system)
        new: dict[str, Any] = {}  # by address
        factors: dict[str, Series] = {}  # new rules, by which formulas are multiplied
        for (name, key), change in (self.changes or unchanged).items():
            for part in (part for part in basin.parts if part.name == name):
                if (values := _subject(part, key)) is None:
                    continue
                address = address_of(part, key)
                if key == "capacity":
                    new[address_of(part, "storage.max")] = varied(values, *change)
                    if curve := _taller_curve(basin.lakes[name], *change):
                        new[address_of(part, "curve")] = curve
                elif key != "inflow" and _is_worked_out(value_at(given, address)):
                    for own, series in series_at(given, address).items():
                        if series.formula:
                            factor = f"what-if factor of {key} {len(new) + 1}"
                            new[own] = series.times(f"`{factor}`")
                            factors[factor] = varied(np.ones(len(basin.timeline)), *change)
                        else:
                            stepped = sampler.on_steps(
                                series, Quantity.BENEFIT if key == "cost" else Quantity.FLOW
                            )
                            new[own] = replace(varied(stepped.record.values, *change), units=series.units)
                else:
                    new[address] = varied(values, *change)
        keys["rules"] = keys.get("rules", {}) | factors
        return System(parse_definition(with_values(keys, new)))


def _is_worked_out(value: object) -> bool:
    """By stages or by a formula, which must go on following what they follow."""
    return isinstance(value, Mapping) or (isinstance(value, str) and value.startswith("="))


def _taller_curve(lake: Reservoir, factors: Floats, additions: Floats) -> dict[str, Any]:
    """The curve with its last segment drawn on, far enough for the highest of the dams."""
    curves = {name: curve for name, curve in (("level", lake.level), ("area", lake.area)) if curve}
    if not curves:
        return {}
    storages = next(iter(curves.values())).x
    top = (factors * storages[-1] + additions).max()
    if top <= storages[-1]:
        return {}
    reach = (top - storages[-1]) / (storages[-1] - storages[-2])
    columns = {name: [*c.y, c.y[-1] + reach * (c.y[-1] - c.y[-2])] for name, c in curves.items()}
    return {name: np.array(of) for name, of in {"storage": [*storages, top], **columns}.items()}
