"""The chance that something has happened by each date: a shortage, a spill, or a lake crossing a level."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import parse_series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, located, nearest
from reservoirs.network.basin import Basin
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.results.dataset import labelled, labels
from reservoirs.results.rule_variables import variable_names
from reservoirs.results.run import ROUND_OFF, Run, claimants, crest
from reservoirs.results.wording import rounded, volume_units


@dataclass(frozen=True)
class Mark:
    lake: Reservoir
    what: str
    storage: Floats | float
    is_above: bool  # whether it is crossed by rising

    @property
    def name(self) -> str:
        return f"{self.lake.name} {'rises above' if self.is_above else 'falls to'} {self.what}"


def marks_of(basin: Basin, dataset: xr.Dataset, levels: Mapping[str, Any]) -> list[Mark]:
    """Those that were asked for, or else each lake's own."""
    lakes = {lake.name: lake for lake in basin.reservoirs}
    for name in levels.keys() - lakes.keys():
        raise InputError(f"level: there is no reservoir '{name}'. {nearest(name, lakes)}")
    asked = (
        _asked(basin, lakes[name], one)
        for name, given in levels.items()
        for one in (given if isinstance(given, list | tuple) else [given])
    )
    marks = (
        asked
        if levels
        else (mark for lake in basin.reservoirs for mark in _own_marks(Run(basin, dataset).as_run(lake)))
    )
    return list({mark.name: mark for mark in marks}.values())


def _asked(basin: Basin, lake: Reservoir, given: object) -> Mark:
    """A bare number is a level, or a storage at a lake with no curve."""
    with located(f"level of {lake.name}"):
        series = parse_series(given)
        sampler = basin.sampler()
        unit = sampler.unit(series.units, Quantity.STORAGE)
        if unit.dimension == "volume" if unit else lake.level is None:
            storage = float(sampler.values(series, Quantity.STORAGE, lake.name)[0])
            return Mark(
                lake, f"{rounded(storage, 6)} {volume_units(basin)}".strip(), storage, storage > lake.initial
            )
        level = float(sampler.values(series, Quantity.LEVEL, lake.name)[0])
        if lake.level is None or not lake.level.y[0] <= level <= lake.level.y[-1]:
            raise InputError(f"{given} is not on a curve of the lake's levels.")
    storage = float(np.interp(level, lake.level.y, lake.level.x))
    return Mark(lake, f"{rounded(level, 6)} {basin.units.level}", storage, storage > lake.initial)


def _own_marks(lake: Reservoir) -> Iterator[Mark]:
    if (sill := crest(lake)) is not None:
        yield Mark(lake, "its spillway crest", sill, True)
    if lake.guide is not None:
        yield Mark(lake, "its guide curve", lake.guide, True)
    for zone in reversed(lake.zones):
        yield Mark(lake, f"its zone of priority {int(zone.priority)}", zone.top, False)
    if lake.plant and lake.plant.min_storage > lake.storage_min.min():
        yield Mark(lake, "its power pool", lake.plant.min_storage, False)
    yield Mark(lake, "its minimum", lake.storage_min, False)


def with_chances(basin: Basin, dataset: xr.Dataset, marks: Sequence[Mark]) -> xr.Dataset:
    run = Run(basin, dataset)
    near = ROUND_OFF * basin.scale

    def by_then(happens: Sequence[np.ndarray]) -> Floats:
        return np.array(
            [np.logical_or.accumulate(np.atleast_2d(one), axis=1).mean(axis=0) for one in happens]
        )

    def crossed(mark: Mark) -> Floats:
        beyond = run.values("storage", mark.lake.name) - mark.storage
        return np.asarray(beyond > near if mark.is_above else beyond <= near)

    claiming = {demand.name for demand in claimants(basin)}
    short = [(run.values("deficit", one.name) > near) & (one.name in claiming) for one in basin.demands]
    found = {
        "shortage_chance": by_then(short),
        "spill_chance": by_then([run.values("spill", lake.name) > near for lake in basin.reservoirs]),
        "crossing_chance": by_then([crossed(mark) for mark in marks]),
    }
    variables = {name: labelled(basin, name, chances) for name, chances in found.items() if chances.size}
    dataset = dataset.assign(variables).assign_coords(mark=labels("mark", [mark.name for mark in marks]))
    in_case = {
        f"{rule.name} is {case}": np.atleast_2d(
            dataset[variable_names(basin)[rule.name]].values == number
        ).mean(axis=0)
        for rule in basin.rules.named
        for number, case in enumerate(rule.cases)
    }
    if not in_case:
        return dataset
    chances = labelled(basin, "case_chance", list(in_case.values()))
    return dataset.assign(case_chance=chances).assign_coords(case=labels("case", list(in_case)))


def case_chances_in(dataset: xr.Dataset) -> dict[str, Floats]:
    """The chance of each case of each rule, in each step itself."""
    if "case_chance" not in dataset:
        return {}
    return dict(zip(dataset["case"].values.tolist(), dataset["case_chance"].values, strict=True))


def chances_in(dataset: xr.Dataset) -> dict[str, Floats]:
    """Each by what it is the chance of."""
    words = {"shortage_chance": "shortage at {}", "spill_chance": "{} spills", "crossing_chance": "{}"}
    return {
        phrase.format(label): chances
        for name, phrase in words.items()
        if name in dataset
        for label, chances in zip(dataset[dataset[name].dims[0]].values, dataset[name].values, strict=True)
    }
