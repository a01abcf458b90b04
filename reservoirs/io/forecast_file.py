"""Forecasts from a file, or from a folder with a file for each issue, on a system's steps and in its units."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from reservoirs.core.quantities.calendars import iso
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import Series
from reservoirs.errors import InputError, located
from reservoirs.io.inputs import noted
from reservoirs.io.tables.issues import read_issues
from reservoirs.network.basin import Basin
from reservoirs.simulation.water_values.forecasts import Forecast
from reservoirs.simulation.water_values.wetness import sites_of


def read_forecasts(path: Path, basin: Basin, notes: list[str] | None = None) -> list[Forecast]:
    """Those that cover a whole step of the run. What was assumed or converted is added to `notes`."""
    files = sorted(one for one in path.glob("[!.]*") if one.is_file()) if path.is_dir() else [path]
    forecasts = []
    said = list[str]()
    for file in map(noted, files):
        with located(file):
            if not basin.timeline.dated:
                raise InputError(
                    "a forecast has dates, and the system's time has none. Write time: {start, end, step}."
                )
            for issued, records in read_issues(file, sites_of(basin), basin.timeline).items():
                with located(f"the issue of {iso(issued, basin.timeline.calendar)}"):
                    forecasts += _on_steps(issued, records, basin, said)
    if notes is not None:
        notes += list(dict.fromkeys(said))[:8]
    return forecasts


def _on_steps(issued: int, records: dict[str, Record], basin: Basin, notes: list[str]) -> list[Forecast]:
    edges = basin.timeline.edges
    spans = [record.edges for record in records.values() if record.edges is not None]
    first = int(np.searchsorted(edges, max(span[0] for span in spans)))
    stop = int(np.searchsorted(edges, min(span[-1] for span in spans), side="right"))
    if stop - first < 2:
        return []
    sampler = replace(basin.sampler(), timeline=replace(basin.timeline, edges=edges[first:stop]), notes=notes)
    flows = [
        np.atleast_2d(
            sampler.values(Series("values", record, record.units), Quantity.FLOW, f"the forecast at {site}")
        )
        for site, record in records.items()
    ]
    if len({len(members) for members in flows}) > 1:
        counts = ", ".join(f"{site} {len(members)}" for site, members in zip(records, flows, strict=True))
        raise InputError(f"every site needs as many members, but they have: {counts}.")
    return [Forecast(issued, first, tuple(records), np.stack(flows, axis=-1))]
