"""A pump on a controlled link, and the energy that it uses."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from reservoirs.core.kernel.curves import look_up
from reservoirs.core.kernel.plan import Amount, Plan, greater
from reservoirs.core.lp.expression import Expression
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import KeyedError
from reservoirs.network.parts.keys import Flag, Level, Price, Section, Share
from reservoirs.network.parts.plant import MWH_PER_M4
from reservoirs.network.parts.resolver import Resolver


@dataclass(frozen=True, eq=False)
class Pump:
    energy_factor: float  # MWh per unit of volume and of head
    head: Floats | None
    levels: tuple[Curve, ...]  # of the lakes at its two ends, if no head is given
    price: Floats | None
    is_reversible: bool = False

    @property
    def most_lift(self) -> float:
        """The most energy that a unit of water can take."""
        head = self.levels[1].y.max() - self.levels[0].y.min() if self.head is None else self.head.max()
        return float(max(head, 0.0) * self.energy_factor)

    def lift(self, plan: Plan, storages: list[Amount]) -> Amount:
        """The energy for a unit of water, with the lakes at those storages."""
        if self.head is not None:
            return self.head * self.energy_factor
        below, above = (look_up(plan, *end) for end in zip(self.levels, storages, strict=True))
        lift: Amount = plan.apply(greater, above - below, 0.0) * self.energy_factor
        return lift

    def rows(self, program: Program, name: str, flow: Expression, storages: list[Expression]) -> Expression:
        if self.head is not None:
            return flow * (self.head * self.energy_factor)
        what = f"the lift of the pump on {name}, which changes with storage"
        below, above = (
            program.curve(at, level, what) for level, at in zip(self.levels, storages, strict=True)
        )
        head = program.positive(above - below, size=float(np.abs((above - below).high).max()))
        return program.product(flow, head, what) * self.energy_factor


class PumpKeys(Section):
    efficiency: Share = Field(gt=0, description="Of motor and pump together")
    head: Level | None = Field(
        default=None, description="The lift; between the two lakes' levels if not given"
    )
    price: Price | None = Field(default=None, description="Of the energy that it uses, for `cost`")
    reversible: Flag = Field(
        default=False,
        description="It is the turbine of the lake that it fills, so it cannot pump and generate in one step",
    )

    def resolved(self, read: Resolver, ends: tuple[str, str]) -> Pump:
        levels = (
            ()
            if self.head
            else tuple(filter(None, (lake and lake.read.level for lake in map(read.lake, ends))))
        )
        if not self.head and len(levels) < 2:
            raise KeyedError(
                read.keys("pump"), "a pump needs a head, or a lake with a curve of levels at each end."
            )
        upper = read.nodes[ends[1]]
        if self.reversible and not (upper.type == "reservoir" and upper.plant):
            raise KeyedError(
                read.keys("pump.reversible"),
                f"a reversible pump is the turbine of the lake that it fills, and {ends[1]} is no lake with a plant.",
            )
        return Pump(
            MWH_PER_M4 / self.efficiency * read.size("volume") * read.size("length"),
            read.optional("pump.head", self.head, Quantity.LEVEL),
            levels,
            read.optional("pump.price", self.price, Quantity.PRICE, signed=True),
            self.reversible,
        )
