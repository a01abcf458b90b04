"""Why today's releases are what they are, in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from reservoirs.network.basin import Basin
from reservoirs.network.breach import LIMITS
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.system import basin_of
from reservoirs.results.flow_units import flow_units
from reservoirs.results.limits import margins
from reservoirs.results.reasons.moment import Moment
from reservoirs.results.reasons.outflows import outflow_sentence
from reservoirs.results.reasons.shortages import Search, is_short, share_supplied, supply_sentences
from reservoirs.results.result import Result
from reservoirs.results.run import claimants
from reservoirs.results.wording import rounded, volume_units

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


def reasons(outlook: Result, aim: str) -> list[str]:
    """`aim` names what water values are measured in."""
    today = Moment(outlook, 0)
    basin = today.basin
    said = list[str]()
    for lake in basin.reservoirs:
        said += _worth(today, lake, aim)
        said.append(outflow_sentence(today, lake))
    said += [f"The rule {today.rule_text(rule)}." for rule in basin.rules.named if rule.cases]
    for part, limit, room in binding_today(basin, today.run.dataset):
        name, verb = LIMITS[limit]
        is_broken = room < -_BINDING * basin.scale
        said.append(
            f"At {part}, the {name} {f'{verb} {today.volume(-room)}' if is_broken else 'is reached'}."
        )
    if not (short := [demand for demand in claimants(basin) if is_short(today, demand)]):
        return said + ["Every demand is met."] * bool(basin.demands)
    return said + [" ".join([*supply_sentences(today, one), *_how_to_spare(today, one)]) for one in short]


def _how_to_spare(today: Moment, demand: Demand) -> Iterator[str]:
    is_deep_cut = share_supplied(today, demand) <= 0.5 and not today.run.is_restricted(demand)[0]
    if "water_value" in today.run.dataset and is_deep_cut and Search(today, demand).holding:
        yield (
            "The objective weighs a cut by its volume, not by its share: "
            f"to spare {demand.name}, give it more weight, or add deficit to the objective, and fit again."
        )


def _worth(today: Moment, lake: Reservoir, aim: str) -> Iterator[str]:
    if "water_value" in today.run.dataset:
        value = today.value("water_value", lake.name)
        unit = volume_units(today.basin) or "unit"
        yield (
            f"One more {unit} left in {lake.name} is worth {rounded(value)} of the objective ({aim})."
            if abs(value) > 1e-12
            else f"More water in {lake.name} would add nothing, as it is likely to spill or go unused."
        )
