"""Nodes and links with everything resolved: one value a step, in the system's units.

An array is (step,), or (member, step) where it differs between an ensemble's members.
"""

from dataclasses import dataclass

import numpy as np

from reservoirs.quantities.curves import Curve, FlowCurve
from reservoirs.quantities.timeline import Floats


@dataclass(frozen=True, eq=False)
class Plant:
    energy_factor: float  # MWh per unit of volume and of head
    head: Floats | None  # None: the lake's level
    tailwater: Floats
    tailwater_curve: FlowCurve | None
    max_flow: Floats
    max_energy: Floats
    min_storage: float  # at the minimum power pool
    price: Floats | None


@dataclass(frozen=True, eq=False)
class Exchange:
    """Evaporation, rain or seepage: `volume` + `depth` × area."""

    volume: Floats
    depth: Floats


@dataclass(frozen=True, eq=False)
class Ramp:
    up: Floats
    down: Floats
    carry: Floats  # the last step's release, at the same rate, is `carry` times as much in this one
    initial: float | None


@dataclass(frozen=True, eq=False)
class Reservoir:
    name: str
    initial: float
    storage_min: Floats
    storage_max: Floats
    final_min: float
    final_max: float
    release_min: Floats
    release_max: Floats
    release_min_curve: FlowCurve | None
    release_max_curve: FlowCurve | None
    ramp: Ramp | None
    yearly: tuple[Floats, Floats] | None  # flows whose yearly totals bound the release's
    inflow: Floats
    level: Curve | None
    area: Curve | None
    evaporation: Exchange | None
    rain: Exchange | None
    seepage: Exchange | None
    seepage_curve: FlowCurve | None
    spills: bool
    benefit: Floats | None
    plant: Plant | None

    @property
    def has_losses(self) -> bool:
        return any((self.evaporation, self.rain, self.seepage, self.seepage_curve))

    @property
    def net_exchange(self) -> tuple[Floats, Floats]:
        """Evaporation and seepage less rain, as a volume and a depth."""
        volume, depth = np.zeros((2, self.storage_min.shape[-1]))
        for exchange, sign in ((self.evaporation, 1), (self.seepage, 1), (self.rain, -1)):
            if exchange:
                volume, depth = volume + sign * exchange.volume, depth + sign * exchange.depth
        return volume, depth


@dataclass(frozen=True, eq=False)
class Junction:
    name: str
    inflow: Floats
    min_flow: Floats | None
    flood_point: bool
    plant: Plant | None


@dataclass(frozen=True, eq=False)
class Demand:
    name: str
    demand: Floats
    priority: int
    return_share: float
    benefit: Floats | None


@dataclass(frozen=True, eq=False)
class Link:
    source: str
    target: str
    lag: int
    loss: float
    share: float
    in_transit: Floats  # what arrives in each of the first `lag` steps
    intake: bool

    @property
    def delivered(self) -> float:
        """The part of the source's outflow, or of an intake's withdrawal, that arrives."""
        return self.share * (1 - self.loss)

    @property
    def label(self) -> str:
        return f"{self.source} to {self.target}"


Node = Reservoir | Junction | Demand
