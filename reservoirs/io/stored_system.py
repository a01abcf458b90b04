"""The system inside a result file: its keys as JSON, and its series with members as rows of one array."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.system import System, parse_definition, written

MEMBER_INPUTS = "system_members"
_DIMS = ("system_series", "system_member", "system_step")


def stored_system(system: System, names: Sequence[str] | None = None) -> dict[str, xr.Variable]:
    """`names` are all of the file's members, if this system has only some of them."""
    rows: list[Floats] = []

    def write(series: Series, _: object) -> Any:
        if not series.record.members:
            return series.written()
        rows.append(series.record.values)
        return {MEMBER_INPUTS: len(rows) - 1, "units": series.units, "names": names or series.record.members}

    text = json.dumps(written(system, write), ensure_ascii=False)
    stored = {"system": xr.Variable((), np.array(text, object), {"long_name": "system file, as JSON"})}
    if rows:
        stored[MEMBER_INPUTS] = xr.Variable(
            _DIMS, np.stack(rows), {"long_name": "the system's series that differ by member"}
        )
    return stored


def system_in(stored: xr.Dataset, numbers: Sequence[int] | None = None) -> System:
    """With all its members, or only those."""

    def with_members(keys: dict[str, Any]) -> Any:
        values = stored[MEMBER_INPUTS].variable.isel(system_series=keys[MEMBER_INPUTS])
        names = keys["names"]
        if values.sizes["system_member"] != len(names):
            raise ValueError
        if numbers is not None:
            values = values.isel(system_member=list(numbers))
            names = [names[number] for number in numbers]
        rows = values.compute().transpose(*_DIMS[1:]).values
        return Series("values", Record(rows, members=tuple(names)), keys["units"])

    return System(parse_definition(_keys(stored, with_members)))


def members_in(stored: xr.Dataset) -> list[str]:
    """In the system's order, which the file's `member` need not have kept."""
    found: list[list[str]] = []
    _keys(stored, lambda keys: found.append(keys["names"]))
    return found[0] if found else []


def _keys(stored: xr.Dataset, with_members: Callable[[dict[str, Any]], Any]) -> Any:
    def built(keys: dict[str, Any]) -> Any:
        return with_members(keys) if isinstance(keys.get(MEMBER_INPUTS), int) else keys

    try:
        return json.loads(stored["system"].values.item(), object_hook=built)
    except (ValueError, KeyError, IndexError, TypeError):
        raise InputError("the system stored in this result is damaged, or was cut down.") from None
