"""Synthetic inflows with the statistics of a system's own."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from reservoirs.analysis.ensembles.dependence import Dependence, fit_dependence
from reservoirs.analysis.ensembles.fragments import Blocks, blocks_of, disaggregated
from reservoirs.analysis.ensembles.marginals import NORMAL_GRID, is_constant, quantiles
from reservoirs.analysis.ensembles.persistence import persistent
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, InputWarning
from reservoirs.limits import MAX_CELLS, MAX_MEMBERS
from reservoirs.network.rules.records import is_record, records_behind
from reservoirs.network.system import System, basin_of, definition_of, parse_definition, written
from reservoirs.optimization.arguments import whole

_LEAST_YEARS = 4
_ENOUGH_YEARS = 10


def generate(
    system: System, *, members: int, seed: int = 1, persistence: float | str | None = None
) -> System:
    """The system with its inflow records replaced by synthetic members, named "1", "2" and so on.

    They keep each month's mean, variance, lag-one correlation and correlation between sites.
    `persistence` adds runs of wet and dry years: "record" for the record's correlation from one year to the next,
    or that correlation as a number. A member depends only on the record, these arguments and its own number.
    """
    count = whole("members", members, 1)
    steps = len(basin_of(system).timeline)
    if count * steps > MAX_CELLS:
        raise too_many(count, steps)
    whole("members", count, 1, MAX_MEMBERS)
    return fit_inflows(system, seed, persistence).system(range(count))


def too_many(members: int, steps: int) -> InputError:
    return InputError(
        f"{members:,} members × {steps:,} steps are more than the {MAX_CELLS:,} values that a series may hold. "
        f"Use fewer members, or stream them (at most {MAX_MEMBERS:,}) to a file with "
        "`reservoirs simulate --members N --out F.nc`."
    )


@dataclass(frozen=True, eq=False)
class InflowModel:
    source: System
    seed: int
    sites: tuple[str, ...]  # by address: inflows, and the named records that inflows are worked out from
    record: Floats  # (step, site), each in its own units
    blocks: Blocks
    tables: Floats  # (season, site, normal grid)
    dependence: Dependence

    def member(self, number: int) -> Floats:
        """(step, site); members count from 0."""
        random = np.random.default_rng([self.seed, number])
        seasons = self.blocks.seasons
        means = _flows(self.tables, self.dependence.draw(seasons, random), seasons)
        return disaggregated(means, self.record, self.blocks, random)

    def system(self, numbers: Sequence[int]) -> System:
        flows = np.empty((len(self.sites), len(numbers), len(self.record)))
        for row, number in enumerate(numbers):
            flows[:, row] = self.member(number).T
        names = tuple(str(number + 1) for number in numbers)
        notes = (f"synthetic, from seed {self.seed}",)

        def synthetic(series: Series, keys: tuple[str, ...]) -> Series:
            if (address := _address(keys)) not in self.sites:
                return series
            record = Record(flows[self.sites.index(address)], members=names, notes=notes)
            return Series("values", record, series.units)

        keys = written(self.source, synthetic)
        label = f"The members' inflows are SYNTHETIC, drawn with seed {self.seed}."
        keys["description"] = f"{self.source.description} {label}".lstrip()
        return System(parse_definition(keys))


def _flows(tables: Floats, normal: Floats, seasons: Integers) -> Floats:
    place = np.interp(normal, NORMAL_GRID, np.arange(len(NORMAL_GRID)))
    below = np.minimum(place.astype(int), len(NORMAL_GRID) - 2)
    low, high = (tables[seasons[:, None], np.arange(tables.shape[1]), below + ahead] for ahead in (0, 1))
    return np.asarray(low + (high - low) * (place - below))


def fit_inflows(system: System, seed: int, persistence: float | str | None = None) -> InflowModel:
    seed = whole("the members' seed", seed, 0)
    blocks = blocks_of(basin_of(system).timeline)
    if system.members:
        raise InputError(f"{system.name} has members already. Synthetic ones are drawn from a single record.")
    records = _inflow_records(system)
    if left := _records_left(system, records):
        warnings.warn(
            f"rules read {', '.join(left[:4])}, which no inflow is worked out from, so every synthetic member "
            "has the same record there. Read an inflow instead, as in lake.inflow.",
            InputWarning,
            stacklevel=2,
        )
    if not records:
        raise InputError(
            f"{system.name} has no inflow that varies from year to year, so there is nothing to draw members "
            "from. Give an inflow as a file or a list."
        )
    seasons = blocks.seasons[blocks.whole]
    _check_length(system.name, int(np.bincount(seasons, minlength=blocks.season_count).min()))
    record = np.column_stack(list(records.values()))
    means = blocks.means(record)[blocks.whole]
    tables = np.array(
        [[quantiles(site) for site in means[seasons == season].T] for season in range(blocks.season_count)]
    )
    dependence = fit_dependence(means, seasons, tables)
    if persistence is not None:
        first = basin_of(system).timeline.year_start - 1
        dependence = persistent(dependence, partial(_flows, tables), means, seasons, first, persistence)
    return InflowModel(system, seed, tuple(records), record, blocks, tables, dependence)


def _inflow_records(system: System) -> dict[str, Floats]:
    """By address, in the order of the names, so that the order of the nodes makes no difference."""
    definition = definition_of(system)
    inflows = {f"{name}.inflow": getattr(node, "inflow", None) for name, node in definition.nodes.items()}
    wanted = {
        *inflows,
        *(address for inflow in inflows.values() for address in records_behind(definition, inflow)),
    }
    records = {}

    def collect(series: Series, keys: tuple[str, ...]) -> None:
        if _address(keys) in wanted and is_record(series) and not is_constant(series.record.values):
            records[keys[:-1]] = _address(keys), series.record.values

    written(system, collect)
    return dict(records[name] for name in sorted(records))


def _address(keys: tuple[str, ...]) -> str:
    return ".".join(keys[:2] if keys[0] == "rules" and keys[2:] == ("value",) else keys)


def _records_left(system: System, drawn: Collection[str]) -> list[str]:
    """Those named records that other rules read, such as a forecast."""
    definition = definition_of(system)
    read = {address for rule in definition.rules.values() for address in records_behind(definition, rule)}
    return sorted(address for address in read if address.startswith("rules.") and address not in drawn)


def _check_length(name: str, years: int) -> None:
    length = f"{years} whole year{'s' * (years != 1)}"
    if years < _LEAST_YEARS:
        raise InputError(
            f"the record of {name} is too short to draw members from: it has {length}, and at least "
            f"{_LEAST_YEARS} are needed. Use a longer time, or give the members in a file."
        )
    if years < _ENOUGH_YEARS:
        warnings.warn(
            f"the record of {name} has only {length}, so the statistics that its members keep are uncertain.",
            InputWarning,
            stacklevel=5,
        )
