"""The numbers that a report quotes. An ensemble's are means over its members, read a few at a time."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from reservoirs.model.basin import Basin
from reservoirs.model.system import basin_of
from reservoirs.plots.view import View
from reservoirs.results.limits import Binding, binding_limits
from reservoirs.results.metrics import metrics
from reservoirs.results.result import Result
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
        dataset, count = self.result.dataset, len(self.basin.members)
        if not count:
            return self._of(dataset).expand_dims("member")
        size = max(_VALUES_AT_ONCE // (len(self.basin.timeline) * len(self.basin.nodes)), 1)
        parts = [self._of(dataset.isel(member=slice(first, first + size))) for first in range(0, count, size)]
        return xr.concat(parts, "member")

    def _of(self, dataset: xr.Dataset) -> xr.Dataset:
        summed = [name for name in ("release", "energy", "junction_energy", "supply") if name in dataset]
        found = {name: dataset[name].sum("time") for name in summed}
        if "storage" in dataset:
            found["last_storage"] = dataset["storage"].isel(time=-1, drop=True)
            found["lowest_storage"] = dataset["storage"].min("time").clip(max=dataset["initial_storage"])
        if "deficit" in dataset:
            found["worst_deficit"] = dataset["deficit"].max("time")
        return metrics(self.basin, dataset).assign(found).compute()

    @cached_property
    def _means(self) -> xr.Dataset:
        return self.by_member.mean("member")

    def mean(self, name: str, node: str | None = None) -> float:
        """Of one node, or else summed over all."""
        values = self._means[name]
        return float(values.sum() if node is None else values.sel({values.dims[0]: node}))

    @property
    def share_supplied(self) -> float:
        asked = self.mean("supply") + self.mean("total_deficit")
        return self.mean("supply") / asked if asked > 0 else 1.0

    @property
    def members_checked(self) -> int:
        """How many members `binding` is taken from."""
        return min(len(self.basin.members), _MEMBERS_FOR_BINDING)

    @cached_property
    def binding(self) -> list[Binding]:
        basin, dataset = self.basin, self.result.dataset
        if not basin.members:
            return binding_limits(basin, dataset)
        shares = Counter[tuple[str, str, str]]()
        for member in range(self.members_checked):
            found = binding_limits(basin.member(member), dataset.isel(member=member).compute())
            shares.update({(one.node, one.limit, one.name): one.share for one in found})
        return [Binding(*key, share / self.members_checked) for key, share in shares.most_common()]

    def volume(self, value: float) -> str:
        return rounded(value if abs(value) > 1e-6 * self.basin.scale else 0.0)

    def captioned(self, name: str) -> str:
        """A table of means."""
        return name + ", as a mean of the scenarios" * bool(self.basin.members)

    def headed(self, name: str) -> str:
        """A column of volumes."""
        units = volume_units(self.basin)
        return f"{name} ({units})" if units else name


def energy_text(megawatt_hours: float) -> str:
    return (
        f"{rounded(megawatt_hours / 1000)} GWh" if megawatt_hours >= 1e5 else f"{rounded(megawatt_hours)} MWh"
    )
