"""The variable `reason` of a result. It is worked out when it is first read, so a run pays nothing for it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from reservoirs.network.basin import Basin
from reservoirs.network.system import basin_of
from reservoirs.results.reasons.basin import lake_reasons
from reservoirs.results.reasons.flags import flag_words
from reservoirs.results.reasons.survey import Survey
from reservoirs.results.result import Result
from reservoirs.results.run import Run
from reservoirs.results.variables import attributes
from reservoirs.simulation.policies.policy import Policy

_VALUES_AT_ONCE = 4_000_000  # nodes × steps × members, which bounds the memory that the work takes


def with_reasons(basin: Basin, dataset: xr.Dataset, policy: Policy | None, method: str) -> xr.Dataset:
    if not basin.reservoirs:
        return dataset
    words = flag_words(basin)
    dtype = np.min_scalar_type(-max(len(words), 2**15))  # 16 bits, unless there are more flags
    like = dataset.variables["release"]
    values = _WhenRead(partial(_worked_out, basin, dataset, policy, method, dtype), like.shape, dtype)
    attrs: dict[str, Any] = dict(attributes("reason", basin.units))
    attrs["flag_values"] = np.arange(len(words), dtype=dtype)
    attrs["flag_meanings"] = " ".join(words)
    lazy = indexing.MemoryCachedArray(indexing.LazilyIndexedArray(values))  # type: ignore[no-untyped-call]
    return dataset.assign(reason=xr.Variable(like.dims, lazy, attrs))


def run_with_reasons(result: Result) -> Run:
    """The file of an earlier release may have none, or other flags."""
    basin = basin_of(result.system)
    dataset = result.dataset
    if "reason" in dataset and dataset["reason"].attrs.get("flag_meanings") == " ".join(flag_words(basin)):
        return Run(basin, dataset)
    return Run(basin, with_reasons(basin, dataset, result.policy, result.method))


def _worked_out(basin: Basin, dataset: xr.Dataset, policy: Policy | None, method: str, dtype: Any) -> Any:
    found = np.zeros(dataset["release"].shape, dtype)
    for members in _batches(basin):
        run = Run(basin, dataset)
        if members is not Ellipsis:
            run = Run(basin.member(members), dataset.isel(member=members))
        survey = Survey(run, policy, method, basin.scale)
        for name, flags in lake_reasons(survey).items():
            found[members, basin.slots[name], :] = flags
    return found


def _batches(basin: Basin) -> list[Any]:
    count = len(basin.members)
    if not count:
        return [...]
    if not basin.only_inflows_vary:
        return list(range(count))
    size = max(_VALUES_AT_ONCE * count // basin.size, 1)
    return [slice(first, first + size) for first in range(0, count, size)]


class _WhenRead(BackendArray):
    def __init__(self, work_out: Callable[[], Any], shape: tuple[int, ...], dtype: Any) -> None:
        self._work_out: Callable[[], Any] | None = work_out
        self._values: Any = None
        self.shape = shape
        self.dtype = dtype

    def _all(self) -> Any:
        if work_out := self._work_out:
            self._values = work_out()
            self._work_out = None
        return self._values

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._all().__getitem__)

    def __getstate__(self) -> dict[str, Any]:
        """A copy gets the values, and not the basin that they come from."""
        self._all()
        return vars(self)
