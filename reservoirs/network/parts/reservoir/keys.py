"""A reservoir's keys, and how they resolve."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from reservoirs.core.quantities.curves import CurveTable
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, KeyedError, keyed
from reservoirs.network.parts.keys import (
    FixedFlow,
    FixedVolume,
    Flag,
    Flow,
    FlowByLake,
    Loss,
    LossOrCurve,
    Mark,
    MoneyByLake,
    Priority,
    Rating,
    ReleaseLimit,
    Section,
    Shape,
    Volume,
    Yearly,
    both_ends,
)
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.plant import PlantKeys
from reservoirs.network.parts.reservoir.lake import Reservoir, Zone
from reservoirs.network.parts.reservoir.losses import Exchange, Losses
from reservoirs.network.parts.reservoir.ramp import Ramp
from reservoirs.network.parts.reservoir.yearly import YearlyLimits
from reservoirs.network.parts.resolver import Resolver


class FinalStorage(Section):
    min: FixedVolume | None = Field(default=None, description="Least storage after the last step")
    max: FixedVolume | None = Field(default=None, description="Most storage after the last step")


class ZoneKeys(Section):
    top: Mark = Field(description="Top of the zone; it starts at the top of the one before")
    priority: Priority = Field(description="Its water is kept from demands junior to this")


class Storage(Section):
    initial: FixedVolume = Field(description="Storage before the first step")
    min: Volume | None = Field(
        default=None, description="Dead storage, which cannot be released; 0 if not given"
    )
    max: Volume | None = Field(
        default=None,
        description="Capacity, above which all spills; the curve's top or unlimited if not given",
    )
    guide: Mark | None = Field(
        default=None, description="Top of the conservation pool. Above it is flood space, which may fill"
    )
    zones: tuple[ZoneKeys, ...] = Field(default=(), description="From the bottom up, the most senior first")
    worth: MoneyByLake | None = Field(
        default=None, description="What a unit left in the lake counts against costs, under `priority`"
    )
    final: Annotated[FinalStorage, BeforeValidator(both_ends)] | None = Field(
        default=None, description="Storage after the last step: a value to meet exactly, or `{min, max}`"
    )


class YearlyRelease(Section):
    min: Yearly | None = Field(default=None, description="Least release in each year")
    max: Yearly | None = Field(default=None, description="Most release in each year")


class Release(Section):
    min: ReleaseLimit | None = Field(
        default=None, description="Least release, or a curve of it by storage or level"
    )
    max: ReleaseLimit | None = Field(
        default=None, description="Most release, or a curve of it by storage or level"
    )
    target: FlowByLake | None = Field(
        default=None,
        description="What `priority` releases, as far as limits, minimum flows, zones and intakes allow",
    )
    curves: Literal["start", "continuous"] | None = Field(
        default=None,
        description="Those curves are read at the step's `start`, or are `continuous` (format 2's default)",
    )
    ramp_up: Flow | None = Field(default=None, description="Largest rise from one step to the next")
    ramp_down: Flow | None = Field(default=None, description="Largest fall from one step to the next")
    initial: FixedFlow | None = Field(
        default=None,
        description="Release before the first step, for ramping; without it the first step is free",
    )
    yearly: Annotated[YearlyRelease, BeforeValidator(both_ends)] | None = Field(
        default=None, description="Release in each year: a value to meet exactly, or `{min, max}`"
    )

    def ramp(self, read: Resolver) -> Ramp | None:
        limits = {"release.ramp_up": self.ramp_up, "release.ramp_down": self.ramp_down}
        if not any(limits.values()):
            return None
        up, down = (read.series(key, given, Quantity.FLOW, np.inf) for key, given in limits.items())
        units = [read.sampler.unit(given.units, Quantity.FLOW) for given in limits.values() if given]
        lengths = read.sampler.durations(next((unit for unit in units if unit and unit.per), None))
        if read.sampler.timeline.has_lengths and any(given.formula for given in limits.values() if given):
            lengths = read.sampler.timeline.seconds  # a formula's flow is a rate
        initial = read.optional("release.initial", self.initial, Quantity.FLOW)
        carry = lengths / np.concatenate([lengths[:1], lengths[:-1]])
        return Ramp(up, down, carry, None if initial is None else float(initial[0]))


class ReservoirKeys(Section):
    node: ClassVar[type[Node]] = Reservoir

    type: Literal["reservoir"]
    storage: Storage = Field(
        description="Start, limits and end target, each a volume or a level such as `3490 ft`"
    )
    release: Release = Field(default_factory=Release, description="Limits on the controlled outflow")
    inflow: Flow | None = Field(
        default=None, description="Local inflow, without what links bring; may be negative"
    )
    last_inflow: FixedFlow | None = Field(
        default=None, description="All that entered in the step before the first, for rules that read it"
    )
    curve: Shape | None = Field(default=None, description="`storage` with `level`, `area` or both")
    evaporation: Loss | None = Field(default=None, description="A volume, or a depth over the lake's area")
    rain: Loss | None = Field(default=None, description="A volume, or a depth over the lake's area")
    seepage: LossOrCurve | None = Field(
        default=None, description="Lost from the system: a volume, a depth, or a curve by mean storage"
    )
    spillway: Rating | None = Field(
        default=None, description="An ungated rating, as `flow` by `level` or `storage`; it flows as `spill`"
    )
    drains: Flag = Field(
        default=True, description="If false, and it has no river link, it can neither release nor spill"
    )
    spill: Flag = Field(
        default=True, description="Whether a full lake overflows; if false, `storage.max` is a constraint"
    )
    benefit: MoneyByLake | None = Field(default=None, description="Per unit released")
    plant: PlantKeys | None = Field(default=None, description="Hydropower from the release")

    def capacity(self, read: Resolver) -> tuple[Floats | None, Floats]:
        """The storages of its curve, which the resolver is given, and the most storage."""
        rows = read.shape(self.curve)
        return rows, read.series(
            "storage.max", self.storage.max, Quantity.STORAGE, np.inf if rows is None else rows[-1]
        )

    def resolved(self, read: Resolver) -> Reservoir:
        storage = self.storage
        release = self.release
        final = self.storage.final or FinalStorage()
        rows, high = self.capacity(read)
        initial = read.series("storage.initial", storage.initial, Quantity.STORAGE)[0]
        low = read.series("storage.min", storage.min, Quantity.STORAGE)
        final_min = read.series("storage.final", final.min, Quantity.STORAGE, -np.inf)[0]
        final_max = read.series("storage.final", final.max, Quantity.STORAGE, np.inf)[0]
        least = read.series("release.min", release.min, Quantity.FLOW)
        most = read.series("release.max", release.max, Quantity.FLOW, np.inf)
        read.ordered("storage", low, high)
        read.ordered("release", least, most)
        read.ordered("storage.final", final_min, final_max)
        read.ordered("storage.final", final_min, high[..., -1].min(), "the target {} is above max storage {}")
        read.ordered("storage.final", low[..., -1].max(), final_max, "min storage {} is above the target {}")
        if storage.max is not None and storage.max.form == "constant":
            read.ordered("storage.initial", initial, high[0], "initial storage {} is above max storage {}")
        if rows is not None:
            ends = f"storage reaches {{}}, but the curve ends at {{}} in row {len(rows)}"
            read.ordered("curve", np.array(max(high.max(), initial)), rows[-1], ends, "Extend it")
            starts = "the curve starts at storage {} in row 1, above min storage {}"
            read.ordered("curve", rows[0], low.min(), starts, "Extend it, or raise storage.min")
        guide = read.mark("storage.guide", storage.guide, high) if storage.guide else None
        if guide is not None and not read.follows_run("guide"):
            read.ordered("storage.guide", guide, high, "the guide {} is above max storage {}")
            read.ordered("storage.guide", low, guide, "min storage {} is above the guide {}")
        if self.spillway and not self.drains:
            raise KeyedError(read.keys("drains"), "a lake with a spillway drains. Remove one of the two.")
        yearly = release.yearly and YearlyLimits(
            read.series("release.yearly.min", release.yearly.min, Quantity.YEARLY),
            read.series("release.yearly.max", release.yearly.max, Quantity.YEARLY, np.inf),
        )
        if yearly and (part := yearly.part_year(read.sampler.timeline)):
            read.sampler.notes.append(
                f"{read.name}.release.yearly: {part} is run in part, and is held to that part's share. "
                "For a licence that is whole in a part year, use limits"
            )
        return Reservoir(
            name=read.name,
            initial=float(initial),
            storage_min=low,
            storage_max=high,
            final_min=float(final_min),
            final_max=float(final_max),
            release_min=least,
            release_max=most if self.drains else np.zeros(most.shape),
            release_min_curve=read.flow_curve("release.min", release.min),
            release_max_curve=read.flow_curve("release.max", release.max),
            ramp=release.ramp(read),
            yearly=yearly or None,
            inflow=read.series("inflow", self.inflow, Quantity.FLOW, signed=True),
            level=read.level,
            area=read.area,
            losses=self._losses(read),
            spills=self.spill and self.drains,
            benefit=read.optional("benefit", self.benefit, Quantity.BENEFIT, signed=True),
            plant=self.plant.resolved(read) if self.plant else None,
            spillway=read.flow_curve("spillway", self.spillway),
            is_continuous=release.curves == "continuous" if release.curves else read.format > 1,
            guide=guide,
            zones=self._zones(read, high),
            storage_worth=read.optional("storage.worth", storage.worth, Quantity.BENEFIT, signed=True),
            last_inflow=float(read.series("last_inflow", self.last_inflow, Quantity.FLOW, signed=True)[0]),
            release_target=read.optional("release.target", release.target, Quantity.FLOW),
            power_target=self.plant.power_target(read) if self.plant else None,
            drains=self.drains,
        )

    def _zones(self, read: Resolver, capacity: Floats) -> tuple[Zone, ...]:
        zones = [
            Zone(read.mark("storage.zones", keys.top, capacity, number), keys.priority + 0.5)
            for number, keys in enumerate(self.storage.zones)
        ]
        for zone in zones:
            read.ordered("storage.zones", zone.top, capacity, "a zone's top {} is above max storage {}")
        for lower, upper in pairwise(zones):
            fix = "List the zones from the bottom up, the most senior first"
            if not read.follows_run("zones"):
                out_of_order = "the zones are out of order: top {} comes before {}"
                read.ordered("storage.zones", lower.top, upper.top, out_of_order, fix)
            if lower.priority > upper.priority:
                raise KeyedError(
                    read.keys("storage.zones"),
                    f"the zones are out of order: a lower one is junior to the one above it. {fix}.",
                )
        return tuple(zones)

    def _losses(self, read: Resolver) -> Losses | None:
        exchanges = [_exchange(read, key, getattr(self, key)) for key in ("evaporation", "rain", "seepage")]
        curve = read.flow_curve("seepage", self.seepage)
        return Losses(read.area, curve, *exchanges) if curve or any(exchanges) else None


def _exchange(read: Resolver, key: str, given: Series | CurveTable | None) -> Exchange | None:
    if not isinstance(given, Series):
        return None
    values = read.series(key, given, Quantity.LOSS, signed=key != "rain")
    unit = read.sampler.unit(given.units, Quantity.LOSS)
    nothing = read.series(key, None, Quantity.LOSS)
    if key not in read.depths and (unit is None or unit.dimension == "volume"):
        return Exchange(values, nothing)
    with keyed(read.keys(key)):
        if read.area is None:
            raise InputError(
                "a depth needs the lake's area: add a curve with storage and area, or give a volume."
            )
        return Exchange(nothing, values * read.size("length") * read.size("area") / read.size("volume"))
