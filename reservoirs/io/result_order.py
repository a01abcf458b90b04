"""A stored result put back in its own order by its labels, as xarray or NCO may have rearranged the file."""

import json
import zlib
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import cftime
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from reservoirs.errors import InputError
from reservoirs.results.variables import VARIABLES

CONTENTS = "contents"

# Early files do not list their contents. They had these, wherever the system has the dimensions.
_EARLY_VARIABLES = (
    "release", "spill", "inflow", "storage", "flow", "supply", "deficit", "withdrawal", "outflow", "balance_error",
)  # fmt: skip
_EARLY_LABELS = {"sample": ["fitted", "held back"], "operator": ["policy", "standard", "perfect foresight"]}


def contents(dataset: xr.Dataset, of_system: Collection[Hashable]) -> str:
    """What the system does not tell: the variables, and the labels of the other dimensions."""
    variables = {name: _checksum(dataset, name) for name in VARIABLES if name in dataset}
    labels = {name: _labels(dataset, name) for name in dataset.indexes if name not in of_system}
    return json.dumps({"variables": variables, "labels": labels})


def in_order(
    stored: xr.Dataset, labels: Mapping[Hashable, Sequence[Any]], time: xr.Variable, needed: Collection[str]
) -> xr.Dataset:
    """`labels` and `time` are the system's. Of the variables that were written, those `needed` must be there."""
    variables, others = _listed(stored, {*labels, "time"})
    if lost := [name for name in variables if name in needed and name not in stored]:
        raise _altered(f"it has lost the variable '{lost[0]}'")
    dataset = stored.assign({name: _turned(stored, name) for name in VARIABLES if name in stored})
    rules = (name for name, variable in stored.items() if "rule" in variable.attrs)
    dataset = dataset.assign({name: stored[name].transpose(..., "time") for name in rules})
    if "member" in labels and "member" not in dataset.dims:
        raise _altered("it has lost the dimension 'member'")
    places = {"time": _places("time", _seconds(dataset["time"].variable, time), _seconds(time, time))}
    for name, wanted in {**labels, **others}.items():
        if name in dataset.dims:
            places[str(name)] = _places(name, _labels(dataset, name), list(wanted))
    dataset = dataset.isel({name: order for name, order in places.items() if order is not None})
    for name, checksum in variables.items():
        if checksum is not None and name in dataset and checksum != _checksum(dataset, name):
            raise _altered(f"'{name}' was sorted, cut or changed, and has no labels by which to put it right")
    return dataset


def _altered(how: str) -> InputError:
    return InputError(
        f"its variables no longer fit the system stored with them: {how}. Was part of it cut out? "
        "Load the file as it was written, or open this one with xarray."
    )


def _listed(
    stored: xr.Dataset, dims: Collection[Hashable]
) -> tuple[dict[str, int | None], dict[Hashable, list[Any]]]:
    if CONTENTS in stored.attrs:
        try:
            listed = json.loads(stored.attrs[CONTENTS])
            return listed["variables"], listed["labels"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"its attribute '{CONTENTS}' is damaged.") from None
    labels: dict[Hashable, list[Any]] = {"point": list(range(stored.sizes.get("point", 0)))}
    labels.update(_EARLY_LABELS.items())
    terms = json.loads(stored.attrs.get("options", "{}")).get("objective")
    if "term" in stored.coords and sorted(map(str, terms or ())) == sorted(_labels(stored, "term")):
        labels["term"] = terms
    return {name: None for name in _EARLY_VARIABLES if {*VARIABLES[name].dims} <= {*dims}}, labels


def _checksum(dataset: xr.Dataset, name: str) -> int | None:
    """Only of a variable with an unlabelled dimension, in which nothing else would show a change of order."""
    if all(dim in dataset.coords for dim in dataset[name].dims):
        return None
    return zlib.crc32(np.nan_to_num(dataset[name].values.astype("<f8")).tobytes())


def _labels(dataset: xr.Dataset, dim: Hashable) -> list[Any]:
    if dim not in dataset.coords:
        raise _altered(f"it has lost the labels of '{dim}'")
    found = dataset[dim].values.tolist()
    return [label.decode(errors="replace") if isinstance(label, bytes) else label for label in found]


def _seconds(time: xr.Variable, own: xr.Variable) -> list[int]:
    """From the system's start. A program that writes the file again may count from another date."""
    try:
        units = time.attrs["units"]
        calendar = time.attrs.get("calendar", "standard")
        since = "seconds since" + own.attrs["units"].partition("since")[2]
        origin, following = cftime.date2num(cftime.num2date([0, 1], units, calendar), since, calendar)
    except (KeyError, ValueError):
        raise _altered("its time is no longer given as dates") from None
    return np.rint(origin + (following - origin) * time.values.astype(float)).tolist()  # type: ignore[no-any-return]


def _places(dim: Hashable, found: list[Any], wanted: list[Any]) -> list[int] | None:
    """Where each wanted label is; None if they are in order."""
    if found == wanted:
        return None
    if len(found) != len(wanted):
        raise _altered(f"'{dim}' has a length of {len(found):,}, not {len(wanted):,}")
    places = {label: place for place, label in enumerate(found)}
    if len(places) < len(found) or places.keys() != {*wanted}:
        raise _altered(f"the labels of '{dim}' are not those that were written")
    return [places[label] for label in wanted]


def _turned(stored: xr.Dataset, name: str) -> xr.Variable:
    variable = stored[name].variable
    dims = VARIABLES[name].dims
    if "member" in variable.dims and "member" not in dims:
        dims = ("member", *dims)
    if {*variable.dims} != {*dims}:
        found = ", ".join(map(str, variable.dims)) or "none"
        raise _altered(f"the dimensions of '{name}' are {found}, not {', '.join(dims)}")
    if variable.dims == dims:
        return variable
    return xr.Variable(dims, indexing.LazilyIndexedArray(_Transposed(variable, dims)), variable.attrs)


class _Transposed(BackendArray):
    """Read in the file's order, then turned. xarray's own lazy transpose makes an index for every value."""

    def __init__(self, stored: xr.Variable, dims: tuple[str, ...]) -> None:
        self._stored = stored
        self._dims = dims
        self.shape = tuple(stored.sizes[dim] for dim in dims)
        self.dtype = stored.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        part = self._stored.isel(dict(zip(self._dims, key, strict=True))).compute()
        return part.transpose(*self._dims, missing_dims="ignore").values
