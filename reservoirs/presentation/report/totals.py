"""The numbers that a report quotes. An ensemble's are means over its members, read a few at a time."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from reservoirs.network.basin import Basin
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.source import Source
from reservoirs.network.system import basin_of
from reservoirs.presentation.plots.view import View
from reservoirs.results.flow_units import flow_units
from reservoirs.results.limits import Binding, binding_limits
from reservoirs.results.metrics import metrics
from reservoirs.results.result import Result
from reservoirs.results.run import claimants
from reservoirs.results.wording import rounded, volume_units

_VALUES_AT_ONCE = 1_000_000  # of one variable
_MEMBERS_FOR_BINDING = 100


@dataclass(frozen=True, eq=False)
class Totals:
    result: Result

    @property
    def basin(self) -> Basin:
        return basin_of(self.result.system)

    @cached_property
    def view(self) -> View:
        return View(self.result)

    @cached_property
    def by_member(self) -> xr.Dataset:
        """The metrics, and each node's totals under the names of its variables."""
        dataset = self.result.dataset
        count = len(self.basin.members)
        if not count:
            return _totals(self.basin, dataset).expand_dims("member")
        size = max(_VALUES_AT_ONCE // (len(self.basin.timeline) * len(self.basin.nodes)), 1)
        few = (slice(first, first + size) for first in range(0, count, size))
        return xr.concat([_totals(self.basin.member(one), dataset.isel(member=one)) for one in few], "member")

    @cached_property
    def _means(self) -> xr.Dataset:
        return self.by_member.mean("member")

    def mean(self, name: str, node: str | None = None) -> float:
        """Of one node, or else summed over all."""
        values = self._means[name]
        return float(values.sum() if node is None else values.sel({values.dims[0]: node}))

    @property
    def share_supplied(self) -> float:
        supply, deficit = (
            sum(self.mean(name, demand.name) for demand in claimants(self.basin))
            for name in ("supply", "total_deficit")
        )
        return supply / (supply + deficit) if supply + deficit > 0 else 1.0

    def of_transfer(self, part: Link | Source) -> dict[str, float]:
        view = self.view
        flow = self.view.flow(part)
        found = {"volume": flow.sum(axis=1), "peak": view.rates(flow).max(axis=1)}
        found["cost"] = view.run.cost(part).sum(axis=-1)
        if isinstance(part, Link) and part.pump:
            found["energy"] = view.values("pumping_energy", part.name).sum(axis=1)
        return {name: float(own.mean()) for name, own in found.items()} | {"mean": view.flow_units.mean(flow)}

    @property
    def members_checked(self) -> int:
        """How many members `binding` is taken from."""
        return min(len(self.basin.members), _MEMBERS_FOR_BINDING)

    @cached_property
    def binding(self) -> list[Binding]:
        basin = self.basin
        dataset = self.result.dataset
        if not basin.members:
            return binding_limits(basin, dataset)
        shares = Counter[tuple[str, str, str]]()
        for member in range(self.members_checked):
            found = binding_limits(basin.member(member), dataset.isel(member=member).compute())
            shares.update({(one.node, one.limit, one.name): one.share for one in found})
        return [Binding(*key, share / self.members_checked) for key, share in shares.most_common()]

    def volume(self, value: float) -> str:
        return rounded(value if abs(value) > 1e-6 * self.basin.scale else 0.0)

    def rate(self, value: float) -> str:
        return rounded(
            value if abs(value) * self.view.flow_units.volumes.max() > 1e-9 * self.basin.scale else 0.0
        )

    def flow(self, name: str, node: str) -> str:
        return self.rate(self.mean(name, node))

    def level(self, lake: Reservoir, name: str) -> str:
        """At one of its storages; empty if it has no curve of levels."""
        storages = self.by_member[name].sel(reservoir=lake.name).values
        return f"{lake.level(storages).mean():,.2f}" if lake.level else ""

    def flow_headed(self, name: str) -> str:
        return f"{name} ({self.view.flow_units.label})"

    def captioned(self, name: str) -> str:
        """A table of means."""
        return name + ", as a mean of the scenarios" * bool(self.basin.members)

    def headed(self, name: str) -> str:
        """A column of volumes."""
        units = volume_units(self.basin)
        return f"{name} ({units})" if units else name


def _totals(basin: Basin, dataset: xr.Dataset) -> xr.Dataset:
    """Peaks are rates."""
    summed = ("release", "energy", "junction_energy", "supply", "limit_flow")
    found = {name: dataset[name].sum("time") for name in summed if name in dataset}
    peaks = {
        "worst_deficit": "deficit",
        "peak_flow": "flow",
        "peak_limit_flow": "limit_flow",
        "peak_spill": "spill",
    }
    flows = {name: dataset[of] for name, of in peaks.items() if of in dataset}
    if "storage" in dataset:
        storage = dataset["storage"]
        initial = dataset["initial_storage"]
        found["last_storage"] = storage.isel(time=-1, drop=True)
        found["lowest_storage"] = storage.min("time").clip(max=initial)
        found["highest_storage"] = storage.max("time").clip(min=initial)
        flows["peak_inflow"] = dataset["inflow"] + dataset["upstream_inflow"]
        flows["peak_passed"] = dataset["release"] + dataset["spill"]
    volumes = xr.DataArray(flow_units(basin).volumes, dims="time")
    found |= {name: (flow / volumes).max("time") for name, flow in flows.items()}
    return metrics(basin, dataset).assign(found).compute()


def energy_text(megawatt_hours: float) -> str:
    return (
        f"{rounded(megawatt_hours / 1000)} GWh"
        if megawatt_hours >= 1e5
        else f"{rounded(round(megawatt_hours, 6))} MWh"
    )
