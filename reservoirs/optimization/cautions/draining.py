"""An optimum sees no use for water after the last step. A note says where that shows."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from reservoirs.network.basin import Basin

_DRAINED = 0.25  # of the live storage that the lake began with, or held on average
_MOST_NAMED = 4


def drained_lakes(basin: Basin, dataset: xr.Dataset) -> Iterator[str]:
    """One note for each lake, or one for all if they are many."""
    drained = list(_drained(basin, dataset))
    if len(drained) > _MOST_NAMED:
        named = ", ".join(name for name, _ in drained[:_MOST_NAMED])
        drained = [(f"{named} and {len(drained) - _MOST_NAMED} more", "are drained at the end")]
    for name, what in drained:
        yield f"{name} {what}: water left over counts for nothing. To keep some, set storage.final"


def _drained(basin: Basin, dataset: xr.Dataset) -> Iterator[tuple[str, str]]:
    unit = f" {basin.units.volume_label}".rstrip()
    for lake in (lake for lake in basin.reservoirs if lake.final_min == -np.inf):
        storage = dataset["storage"].sel(reservoir=lake.name).transpose(..., "time").values
        storage, bottom, top = (
            np.atleast_2d(one).mean(axis=0) for one in (storage, lake.storage_min, lake.storage_max)
        )
        usual = max(lake.initial - bottom[0], (storage - bottom).mean())
        room = min(usual, min(top[-1], lake.final_max) - bottom[-1])
        if room > 1e-6 * basin.scale and storage[-1] - bottom[-1] <= _DRAINED * room:
            end = round(storage[-1] / usual, 6) * usual + 0.0  # without a solver's round-off
            yield (
                lake.name,
                f"is drained to {end:,.4g}{unit} at the end, from {lake.initial:,.4g} at the start",
            )
