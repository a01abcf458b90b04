"""Learning water values from a record: sweeps through a typical year, until the values settle."""

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.objective import Objective
from reservoirs.network.parts.terms.table import direction_of, kind_of
from reservoirs.simulation.deciders.by_value import stocks_of
from reservoirs.simulation.deciders.tariff import SQUARES, Tariff, claim_prices
from reservoirs.simulation.water_values.learned import WaterValues
from reservoirs.simulation.water_values.seasons import repeats, seasons_in, typical_year
from reservoirs.simulation.water_values.stage import Stage, blind, steepest_price
from reservoirs.simulation.water_values.sweeps import Sweeps, side_by_side
from reservoirs.simulation.water_values.wetness import (
    COARSE,
    FINE,
    inflow_model,
    inflows_at,
    memory_of,
    sites_of,
)

_RANK = 100.0  # how much more a ranked term counts than the next
_MOST_SWEEPS = 60  # of a grid, which has nearly always settled long before
_FEW_STEPS = 53  # in a year: up to here, one stock can afford fine classes and a fine grid
_GRIDS = 61, 121, 401  # for many steps, for few, and for few that are swept only once
_PATHS = 30
_FEWEST_PATHS = 6
# Solves × their size: from about one second to ten, in step with a search's work on the record.
_WORK = 2e6, 2.5e7
_MOST_NUMBERS = 300_000  # of the planes, and of the record, that a policy keeps if it can
_MOST_OF_ONE_RUN = 1_200_000  # of the planes of a run that does not repeat: enough for every day of a year
_FEWEST_SEASONS = 36  # whose planes are kept, however large


def tariff_for(year: Basin, objective: Objective, steps: int, volume: float) -> Tariff:
    """A term that is a mean is one over a run of that many steps."""

    def steepest(name: str) -> float:
        gains = {name: float(direction_of(name))}
        tops = [price.top for price in claim_prices(year, Tariff(gains, 0.0, volume)).values()]
        return (max(tops) if kind_of(name).counts_deficit else steepest_price(year, gains)) or 1.0

    gains = {
        name: gain / steps if kind_of(name).is_mean or kind_of(name).measure in SQUARES else gain
        for name, gain in objective.gains.items()
    }
    if len(ranked := list(objective.ranked)) > 1:
        first = ranked.pop(0) if ranked[0] == "shortage" else None  # claims then come before all else
        gains = {
            name: direction_of(name) / steepest(name) / _RANK**place for place, name in enumerate(ranked)
        }
        own = abs(gains.get(objective.terms[0][0], gains[ranked[0]]))
        weights = tuple((name, abs(gain) / own) for name, gain in gains.items())
        gains = Objective(weights, net_of=objective.net_of).gains | ({first: 0.0} if first else {})
    return Tariff(gains, steepest_price(year, gains), volume)


class Learner:
    """Its `sweeps` have a state that can be kept, and put back to go on from there."""

    def __init__(self, basin: Basin, objective: Objective, seed: int) -> None:
        self._basin = basin
        self._sites = sites_of(basin)
        self._record = inflows_at(basin, self._sites)
        self._is_cycle = repeats(basin.timeline)
        self._phases, seasons = seasons_in(basin.timeline)
        stocks = len(stocks_of(basin))
        year = blind(typical_year(basin), self._sites, self._record)
        self._tariff = tariff_for(year, objective, len(basin.timeline), basin.scale)
        classes = FINE if stocks == 1 and len(self._phases) <= _FEW_STEPS else COARSE
        self._model = inflow_model(self._record, seasons, memory_of(basin.timeline), classes)
        self.most_sweeps, points = _effort(year, self._record, self._model.inflows.shape[1], self._is_cycle)
        lasting = self._tariff.without_end() if self._is_cycle else self._tariff
        stage = Stage(
            year, lasting, self._sites, classes, points * self.most_sweeps if stocks > 1 else points
        )
        steps = {step: step for step in range(len(self._phases))}
        worthless = np.zeros((classes, stocks + 1, 1))
        self.sweeps = Sweeps(stage, self._model, steps, worthless, points, seed, self._is_cycle)

    @property
    def is_finished(self) -> bool:
        return self.sweeps.state.is_settled or self.sweeps.state.done >= self.most_sweeps

    def values(self) -> WaterValues:
        """As they stand, after at least one sweep."""
        worth = self.sweeps.state.worth
        kept = _kept_steps(len(worth), max(one.size for one in worth), self._is_cycle)
        planes = side_by_side([worth[step] for step in kept])
        traces = self._record[: max(_MOST_NUMBERS // max(self._record[0].size, 1), 1)]
        arrays = self._model.marks[kept], planes, traces
        return WaterValues.of(
            self._basin, self._tariff, self._sites, self._phases[kept], self._is_cycle, *arrays
        )


def _kept_steps(steps: int, size: int, is_cycle: bool) -> Integers:
    """Those whose worth, of that many numbers, a policy keeps. It changes little from one day to the next.

    That does not hold near the end of a single run, so more of those steps are kept, and all of the last.
    """
    room = max((_MOST_NUMBERS if is_cycle else _MOST_OF_ONE_RUN) // size, _FEWEST_SEASONS)
    kept = np.linspace(0, steps - 1, min(room, steps)).round().astype(int)
    if is_cycle:
        return kept
    return np.union1d(kept, steps - np.geomspace(1, steps, _FEWEST_SEASONS).round().astype(int))


def _effort(year: Basin, record: Floats, cases: int, is_cycle: bool) -> tuple[int, int]:
    """The most sweeps, and the points that `Sweeps` takes. Lakes that hold years of inflow need more sweeps."""
    steps = len(year.timeline)
    if len(stocks_of(year)) == 1:
        return _MOST_SWEEPS if is_cycle else 1, _GRIDS[0 if steps > _FEW_STEPS else 1 if is_cycle else 2]
    room = sum(float((lake.storage_max - lake.storage_min).clip(0, 1e300).max()) for lake in year.reservoirs)
    yearly_inflow = max(record.sum(axis=2).mean() * steps, 1e-9 * year.scale)
    needed = 2 + int(min(4 * room / yearly_inflow, 24)) if is_cycle else 3
    size = len(year.nodes) + 2 * len(stocks_of(year)) + 3 * len(year.plants)
    work = np.clip(2000 * (len(year.nodes) + 2 * len(year.plants)) * len(record) * record.shape[1], *_WORK)
    affordable = work / (steps * cases * size)  # trials, over all sweeps
    most = int(np.clip(np.sqrt(2 * affordable / _PATHS), needed, needed + 5))
    paths = np.clip(2 * affordable / (most * (most + 1)), _FEWEST_PATHS, _PATHS if is_cycle else 2 * _PATHS)
    return most, int(paths)
