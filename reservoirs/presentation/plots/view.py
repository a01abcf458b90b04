"""A result as the plots read it: one node at a time, so that a large ensemble is never in memory whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import xarray as xr

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.breach import Breach
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.features import SENIORITY, Feature
from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.limit import Limit
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.source import Source
from reservoirs.network.system import basin_of
from reservoirs.presentation.plots.time_axis import step_edges
from reservoirs.results.flow_units import FlowUnits, flow_units, step_name
from reservoirs.results.limits import breaches, margins
from reservoirs.results.reasons.variable import run_with_reasons
from reservoirs.results.result import Result
from reservoirs.results.run import Run, claimants, costly, other_nodes, pumps, sources
from reservoirs.results.wording import volume_units

MOST_PANELS = 6  # nodes that each get a row of their own
_SOLVED_TO = 1e-5  # of water values

Some = TypeVar("Some", bound=Part)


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
    def run(self) -> Run:
        return Run(self.basin, self.dataset)

    @cached_property
    def reasons(self) -> Run:
        """The run with its variable `reason`, even if the result was stored without one."""
        return run_with_reasons(self.result)

    @cached_property
    def flow_units(self) -> FlowUnits:
        return flow_units(self.basin)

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
    def other_nodes(self) -> list[Node]:
        return self._among(other_nodes(self.basin))

    @property
    def transfers(self) -> list[Link | Source]:
        """Sources, and the controlled links that no other panel shows in full."""
        basin = self.basin
        links = [
            link
            for link in basin.links
            if link.controlled and (SENIORITY.obstacles([link]) or len(basin.incoming[link.target]) > 1)
            if not (isinstance(basin.nodes[link.source], Source) and self._is_all_of_a_source(link))
        ]
        return [*self._among(sources(basin)), *self._among(links)]

    def _is_all_of_a_source(self, link: Link) -> bool:
        plain = SENIORITY.also(Feature.TRANSFER, Feature.LINK_COST, Feature.PUMP)
        return not plain.obstacles([link]) and len(self.basin.pipes_from(link.source)) == 1

    @property
    def limits(self) -> list[Limit]:
        return self._among(self.basin.limits)

    @property
    def pumps(self) -> list[Link]:
        return self._among(pumps(self.basin))

    @property
    def costly(self) -> list[Link | Source]:
        return self._among(costly(self.basin))

    def triggers(self, lake: Reservoir) -> list[Floats]:
        """The storages at which values that follow the lake change."""
        following = (one for part in self.basin.parts for one in part.follows if one.lake == lake.name)
        return [mark for one in following for mark in one.thresholds]

    @property
    def plants(self) -> list[str]:
        return [name for name in self.basin.plants if self.chosen is None or name in self.chosen]

    def _among(self, parts: Sequence[Some]) -> list[Some]:
        """A link or a limit is also chosen by any node that it joins or counts."""

        def names(part: Part) -> set[str]:
            return {
                part.name,
                *((part.source, part.target) if isinstance(part, Link) else getattr(part, "of", ())),
            }

        return [part for part in parts if self.chosen is None or not names(part).isdisjoint(self.chosen)]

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
        return np.atleast_2d(self.run.values(variable, node))

    def flow(self, part: Link | Source) -> Floats:
        return np.atleast_2d(self.run.flow(part))

    def rates(self, volumes: Floats) -> Floats:
        return self.flow_units.rates(volumes)

    def water_values(self, lake: Reservoir) -> Floats:
        values = self.values("water_value", lake.name)
        return np.where(np.abs(values) < _SOLVED_TO * self._usual_water_value, 0.0, values)

    @cached_property
    def _usual_water_value(self) -> float:
        """Where nothing is short, all of them are the solver's round-off, and a demand's size must stand in."""
        is_squared = self.dataset.attrs.get("objective_name") in ("shortage", "squared_deficit")
        least = self.basin.largest_claim / len(self.basin.timeline) if is_squared else 1e-6
        return max(
            least, *(float(np.abs(self.values("water_value", lake.name)).max()) for lake in self.lakes)
        )

    def energy(self, plant: str) -> Floats:
        return self.values("energy" if plant in self.basin.lakes else "junction_energy", plant)

    def total(self, variable: str) -> Floats:
        """Over the parts shown; or the system's `outflow`."""
        if variable == "outflow":
            return np.atleast_2d(self.dataset[variable].values)
        parts: Iterator[Floats] = (
            map(self.energy, self.plants) if variable == "energy" else map(self.run.cost, self.costly)
        )
        counted: dict[str, Sequence[Part]] = {
            "storage": self.lakes, "deficit": self._among(claimants(self.basin)), "pumping_energy": self.pumps,
            "production": self._among(sources(self.basin)),
        }  # fmt: skip
        if variable in counted:
            parts = (self.values(variable, part.name) for part in counted[variable])
        return sum(parts, np.zeros((1, len(self.basin.timeline))))

    def _failing(self) -> Iterator[tuple[str | None, Basin, xr.Dataset]]:
        """Each member that breaks a limit, or the one run if it does."""
        basin = self.basin
        dataset = self.dataset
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
        """For each part and the first word of a limit's key, the steps at which any member breaks a limit."""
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
        """A rate, or a total `per` year."""
        units = f"{volume_units(self.basin)} per {per}".strip() if per else self.flow_units.label
        return f"{name}\n({units})"

    @property
    def step(self) -> str:
        return step_name(self.basin)
