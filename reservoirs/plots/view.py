"""A result as the plots read it: one node at a time, so that a large ensemble is never in memory whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import xarray as xr

from reservoirs.model.basin import Basin
from reservoirs.model.breach import Breach
from reservoirs.model.system import basin_of
from reservoirs.parts.demand import Demand
from reservoirs.parts.junction import Junction
from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.plots.time_axis import step_edges
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats
from reservoirs.results.limits import breaches, margins
from reservoirs.results.result import Result
from reservoirs.results.wording import volume_units

MOST_PANELS = 6  # nodes that each get a row of their own

Some = TypeVar("Some", Reservoir, Junction, Demand)


@dataclass(frozen=True, eq=False)
class View:
    result: Result
    chosen: Sequence[str] | None = None  # the nodes to show; all if None

    @property
    def basin(self) -> Basin:
        return basin_of(self.result.system)

    @property
    def dataset(self) -> xr.Dataset:
        return self.result.dataset

    @cached_property
    def edges(self) -> Floats:
        return step_edges(self.basin.timeline)

    @property
    def lakes(self) -> list[Reservoir]:
        return self._among(self.basin.reservoirs)

    @property
    def junctions(self) -> list[Junction]:
        return self._among(self.basin.junctions)

    @property
    def demands(self) -> list[Demand]:
        return self._among(self.basin.demands)

    @property
    def plants(self) -> list[str]:
        return [name for name in self.basin.plants if self.chosen is None or name in self.chosen]

    def _among(self, nodes: Sequence[Some]) -> list[Some]:
        return [node for node in nodes if self.chosen is None or node.name in self.chosen]

    def largest_lakes(self, most: int = MOST_PANELS) -> list[Reservoir]:
        """In the system's order. Those that the user chose are all kept."""

        def size(lake: Reservoir) -> float:
            return float(np.nan_to_num(lake.storage_max, posinf=lake.initial).max())

        kept = sorted(self.lakes, key=size, reverse=True)[: None if self.chosen else most]
        return [lake for lake in self.lakes if lake in kept]

    def crowded(self, count: int) -> bool:
        return self.chosen is None and count > MOST_PANELS

    def values(self, variable: str, node: str) -> Floats:
        """As (member, step), with one member if this is no ensemble."""
        array = self.dataset[variable]
        return np.atleast_2d(array.sel({array.dims[-2]: node}).values)

    def energy(self, plant: str) -> Floats:
        return self.values(
            "energy" if isinstance(self.basin.nodes[plant], Reservoir) else "junction_energy", plant
        )

    def total(self, variable: str) -> Floats:
        """Over the nodes shown, of `storage`, `energy` or `deficit`; or the system's `outflow`."""
        if variable == "outflow":
            return np.atleast_2d(self.dataset[variable].values)
        parts: Iterator[Floats] = (
            map(self.energy, self.plants)
            if variable == "energy"
            else (
                self.values(variable, n.name) for n in (self.demands if variable == "deficit" else self.lakes)
            )
        )
        return sum(parts, np.zeros((1, len(self.basin.timeline))))

    def _failing(self) -> Iterator[tuple[str | None, Basin, xr.Dataset]]:
        """Each member that breaks a limit, or the one run if it does."""
        basin, dataset = self.basin, self.dataset
        if basin.members:
            for member in np.flatnonzero(dataset["member_feasible"].values == 0).tolist():
                yield basin.members[member], basin.member(member), dataset.isel(member=member).compute()
        elif not self.result.feasible:
            yield None, basin, dataset

    @cached_property
    def breaches(self) -> list[Breach]:
        """The result's violations."""
        first: dict[tuple[str, str], Breach] = {}
        for member, basin, dataset in self._failing():
            for breach in breaches(basin, dataset):
                first.setdefault((breach.node, breach.limit), replace(breach, member=member))
        return sorted(first.values(), key=lambda breach: breach.step)

    @cached_property
    def broken_steps(self) -> dict[tuple[str, str], Integers]:
        """For each node and `storage`, `release` or `min_flow`, the steps at which any member breaks a limit."""
        named = {(breach.node, breach.limit) for breach in self.breaches}
        found: dict[tuple[str, str], Integers] = {}
        for _, basin, dataset in self._failing():
            for node, limit, margin, steps in margins(basin, dataset):
                if (node, limit) in named and (broken := steps[margin < -1e-9 * basin.scale]).size:
                    key = node, limit.split(".")[0]
                    found[key] = np.union1d(found.get(key, broken), broken)
        return found

    def volume_label(self, name: str) -> str:
        units = volume_units(self.basin)
        return f"{name}\n({units})" if units else name

    def flow_label(self, name: str, per: str | None = None) -> str:
        return f"{name}\n({f'{volume_units(self.basin)} per {per or self.step}'.strip()})"

    @property
    def step(self) -> str:
        return (self.basin.timeline.step or "period").replace("ten-day", "ten days")
