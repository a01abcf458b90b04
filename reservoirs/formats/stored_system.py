"""The system inside a result file: its keys as JSON, and its series with members as rows of one array."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from reservoirs.errors import InputError
from reservoirs.model.system import System, parse_definition, written
from reservoirs.quantities.record import Record
from reservoirs.quantities.series import Series
from reservoirs.quantities.timeline import Floats

MEMBER_INPUTS = "system_members"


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
        dims = ("system_series", "system_member", "system_step")
        stored[MEMBER_INPUTS] = xr.Variable(
            dims, np.stack(rows), {"long_name": "the system's series that differ by member"}
        )
    return stored


def system_in(stored: xr.Dataset, numbers: Sequence[int] | None = None) -> System:
    """With all its members, or only those."""

    def with_members(keys: dict[str, Any]) -> Any:
        if not isinstance(keys.get(MEMBER_INPUTS), int):
            return keys
        values, names = stored[MEMBER_INPUTS].variable[keys[MEMBER_INPUTS]], keys["names"]
        if numbers is not None:
            values, names = values[list(numbers)], [names[number] for number in numbers]
        return Series("values", Record(values.values, members=tuple(names)), keys["units"])

    try:
        keys = json.loads(str(stored["system"].values.item()), object_hook=with_members)
    except (ValueError, KeyError, IndexError):
        raise InputError("the system stored in this result is damaged.") from None
    return System(parse_definition(keys))
