"""Changes to inflows, demands and capacities, each making members of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from reservoirs.errors import InputError, KeyedError, nearest
from reservoirs.model.system import System, basin_of, parse_definition, sampler_of, written
from reservoirs.parts.demand import Demand
from reservoirs.parts.junction import Junction
from reservoirs.parts.keys import Section
from reservoirs.parts.node import Node
from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.quantities.record import Record
from reservoirs.quantities.sampling import Quantity
from reservoirs.quantities.series import Series
from reservoirs.quantities.timeline import Floats
from reservoirs.quantities.units import split_quantity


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


_NEEDS = {"inflow": "node with an inflow", "demand": "demand", "capacity": "reservoir with a capacity"}


def _subject(node: Node, key: str) -> Floats | None:
    if key == "inflow":
        return node.inflow if isinstance(node, Reservoir | Junction) else None
    if key == "demand":
        return node.demand if isinstance(node, Demand) else None
    return node.storage_max if isinstance(node, Reservoir) and np.isfinite(node.storage_max).all() else None


def changes_of(system: System, what_if: WhatIf) -> dict[tuple[str, str], tuple[float, float]]:
    """The factor and the added volume for each (node, key)."""
    nodes, sampler, found = basin_of(system).nodes, sampler_of(system), {}
    for key, needed in _NEEDS.items():
        given: Changes = getattr(what_if, key)
        able = [name for name, node in nodes.items() if _subject(node, key) is not None]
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
    return found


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

        basin, keys = basin_of(system), written(system, repeated)
        # With no change at all, some series must still carry the members' names.
        first = next(iter(basin.nodes.values()))
        carrier = (first.name, "demand" if isinstance(first, Demand) else "inflow")
        unchanged = {carrier: np.tile([[1.0], [0.0]], len(self.names))}
        for (name, key), (factors, additions) in (self.changes or unchanged).items():
            node, values = basin.nodes[name], _subject(basin.nodes[name], key)
            assert values is not None
            changed = picked(values) * factors[list(which), None] + additions[list(which), None]
            series = Series("values", Record(changed, members=tuple(names)))
            if key == "capacity" and isinstance(node, Reservoir):
                keys["nodes"][name]["storage"]["max"] = series
                keys["nodes"][name] |= _taller_curve(node, factors, additions)
            else:
                keys["nodes"][name][key] = series
        return System(parse_definition(keys))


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
    return {"curve": {name: np.array(of) for name, of in {"storage": [*storages, top], **columns}.items()}}
