"""A run's series part by part, with those that a result leaves to be worked out. Time is last in each."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import xarray as xr

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.formulas.in_arrays import InArrays
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.limit import Limit
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part, delayed
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.source import Source

ROUND_OFF = 1e-7  # a smaller share of a claim unmet is no failure

Some = TypeVar("Some", bound=Part)


@dataclass(frozen=True, eq=False)
class Run:
    basin: Basin
    dataset: xr.Dataset  # with the basin's members

    def values(self, variable: str, name: str) -> Floats:
        array = self.dataset.variables[variable]
        slot = self.dataset.indexes[array.dims[-2]].get_loc(name)
        return np.asarray(array[..., slot, :].values)

    def starts(self, lake: str) -> Floats:
        """The storage before each step."""
        return delayed(self.values("storage", lake), self.basin.lakes[lake].initial)

    def as_run(self, part: Some) -> Some:
        """With each value that follows a lake or a rule as it was."""
        return part.as_run(self._formulas) if part.follows else part

    @cached_property
    def _formulas(self) -> InArrays:
        return self.basin.formulas_in(self._values_if_any)

    def _values_if_any(self, part: Part, variable: str) -> Floats | None:
        return self.values(variable, part.name) if variable in self.dataset else None

    def flow(self, part: Link | Source) -> Floats:
        if isinstance(part, Source):
            return self.values("production", part.name)
        return self.values("withdrawal" if part.intake else "link_flow", part.name)

    def cost(self, part: Link | Source) -> Floats:
        rate = self.as_run(part).cost
        cost = self.flow(part) * (0.0 if rate is None else rate)
        if isinstance(part, Link) and part.pump and part.pump.price is not None:
            return cost + self.values("pumping_energy", part.name) * part.pump.price
        return cost

    def licence_used(self, limit: Limit) -> Floats:
        """The most that is used in any period, as a share of what that period allows."""
        assert limit.licence is not None
        allowed = limit.licence.volumes
        used = allowed - self.values("licence_left", limit.name)
        return np.asarray(np.divide(used, allowed, out=np.ones(used.shape), where=allowed > 0).max(axis=-1))

    def is_restricted(self, demand: Demand) -> Floats:
        serve = self.as_run(demand).serve
        supply = self.values("supply", demand.name)
        return np.broadcast_to(False if serve is None else serve < 1, supply.shape)

    def min_flow_lack(self, name: str) -> Floats:
        """What a junction's minimum flow goes short by."""
        least = self.as_run(self.basin.junctions[self.basin.slots[name]]).min_flow
        assert least is not None
        shortfall = least - self.values("flow", name)
        return np.where(shortfall > ROUND_OFF * least, shortfall, 0.0)

    def flood_space_used(self, lake: Reservoir) -> Floats:
        """The largest share of the space above the guide that is filled; 0 where that space has no top."""
        guide = self.as_run(lake).guide
        assert guide is not None
        space = lake.storage_max - guide
        held = self.values("storage", lake.name) - guide
        held = np.where(held > ROUND_OFF * self.basin.scale, held, 0.0)
        return np.asarray((held / np.where(space > 0, space, np.inf)).max(axis=-1))


def sources(basin: Basin) -> list[Source]:
    return basin.of_kind[Source.kind]


def other_nodes(basin: Basin) -> list[Node]:
    """Those of a kind that has no plots and tables of its own, and so is shown by its variables."""
    shown = {*basin.reservoirs, *basin.junctions, *basin.demands, *sources(basin)}
    return [node for node in basin.nodes.values() if node not in shown]


def pumps(basin: Basin) -> list[Link]:
    return [link for link in basin.links if link.pump]


def costly(basin: Basin) -> list[Link | Source]:
    paid = [source for source in sources(basin) if source.cost is not None]
    return [*paid, *(link for link in basin.links if link.has_cost)]


def claimants(basin: Basin) -> list[Demand]:
    """The demands that totals of shortage count: one with no claim is not short when it is not served."""
    return [demand for demand in basin.demands if demand.claims] or list(basin.demands)


def crest(lake: Reservoir) -> float | None:
    """The storage above which its spillway flows."""
    if lake.spillway is None:
        return None
    rating = lake.spillway.curve
    return float(rating.x[max(int((rating.y <= 0).sum()) - 1, 0)])
