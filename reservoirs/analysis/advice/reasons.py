"""Why today's releases are what they are, in words."""

from collections.abc import Iterator

import networkx as nx
import numpy as np
import xarray as xr

from reservoirs.network.basin import Basin
from reservoirs.network.breach import LIMITS
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.system import basin_of
from reservoirs.results.flow_units import flow_units
from reservoirs.results.limits import margins
from reservoirs.results.result import Result
from reservoirs.results.run import ROUND_OFF, Run, claimants
from reservoirs.results.wording import percentage, rounded, volume_units

_BINDING = 1e-6  # of the basin's scale


def flow_text(basin: Basin, volume: float) -> str:
    """Of today's step."""
    units = flow_units(basin)
    return f"{rounded(volume / units.volumes[0], 4)} {units.label}".rstrip()


def todays(outlook: Result) -> tuple[Basin, xr.Dataset]:
    """One member, as today is the same in all."""
    basin = basin_of(outlook.system)
    return (basin.member(0), outlook.dataset.isel(member=0)) if basin.members else (basin, outlook.dataset)


def binding_today(basin: Basin, dataset: xr.Dataset) -> Iterator[tuple[str, str, float]]:
    """Each limit that today's step reaches or breaks: its part, its key, and the room that is left."""
    for part, limit, margin, steps in margins(basin, dataset):
        if (
            steps[0] == 0
            and limit != "ratios"
            and (room := float(np.ravel(margin)[0])) <= _BINDING * basin.scale
        ):
            yield part, limit, room


def reasons(basin: Basin, dataset: xr.Dataset, aim: str) -> list[str]:
    """For one member. `aim` names what water values are measured in."""
    run = Run(basin, dataset)
    said = list[str]()
    for lake in basin.reservoirs:
        said += _of_a_lake(run, lake, aim)
    for part, limit, room in binding_today(basin, dataset):
        name, verb = LIMITS[limit]
        amount = f"{rounded(-room, 4)} {volume_units(basin)}".strip()
        is_broken = room < -_BINDING * basin.scale
        said.append(f"At {part}, the {name} {f'{verb} {amount}' if is_broken else 'is reached'}.")
    shares = {
        demand.name: 1 - run.values("deficit", demand.name)[0] / (demand.demand[0] or 1)
        for demand in map(run.as_run, claimants(basin))
    }
    if not (short := {name: share for name, share in shares.items() if share < 1 - ROUND_OFF}):
        return said + ["Every demand is met."] * bool(shares)
    return said + [
        f"The supply to {name} is {percentage(share)} of its demand{_why_short(run, name, share)}."
        for name, share in short.items()
    ]


def _why_short(run: Run, name: str, share: float) -> str:
    basin = run.basin
    if run.is_restricted(basin.demands[basin.slots[name]])[0]:
        return ", under restrictions"
    above = [lake for lake in basin.reservoirs if nx.has_path(basin.graph, lake.name, name)]
    kept = (run.values("storage", lake.name)[0] - lake.storage_min[0] for lake in above)
    holding = [lake.name for lake, live in zip(above, kept, strict=True) if live > _BINDING * basin.scale]
    if not holding:
        return ", as there is no more water"
    if "water_value" not in run.dataset or share > 0.5:
        return f", while water stays in {', '.join(holding)}"
    return (
        f", while water stays in {', '.join(holding)}. The objective weighs a cut by its volume, not by its share: "
        f"to spare {name}, give it more weight, or add deficit to the objective, and fit again"
    )


def _of_a_lake(run: Run, lake: Reservoir, aim: str) -> Iterator[str]:
    basin = run.basin
    near = ROUND_OFF * run.basin.scale
    if "water_value" in run.dataset:
        value = float(run.values("water_value", lake.name)[0])
        unit = volume_units(basin) or "unit"
        yield (
            f"One more {unit} left in {lake.name} is worth {rounded(value)} of the objective ({aim})."
            if abs(value) > 1e-12
            else f"More water in {lake.name} would add nothing, as it is likely to spill or go unused."
        )
    if (spill := run.values("spill", lake.name)[0]) > near:
        yield f"{lake.name} also spills {flow_text(basin, spill)}."
    if (
        lake.guide is not None
        and max(lake.initial, run.values("storage", lake.name)[0]) > lake.guide[0] + near
    ):
        yield f"{lake.name} is above its guide curve, and is drawn down as fast as outlets and channels allow."
