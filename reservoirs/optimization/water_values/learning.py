"""Learning water values from a record: sweeps through a typical year, until the values settle."""

from typing import NamedTuple

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.objective import Objective
from reservoirs.network.parts.terms.table import direction_of, kind_of
from reservoirs.simulation.deciders.stocks import stocks_of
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
# The storages of one lake's grid: the fewer steps are solved, the finer it can be.
_GRID_FOR_MANY_STEPS = 61
_GRID_FOR_FEW_STEPS = 121
_GRID_FOR_ONE_SWEEP = 401
# With several stocks, each sweep follows this many paths. A run that does not repeat may have twice the most.
_PATHS = 30
_FEWEST_PATHS = 6
# A sweep carries values one year back, so a cycle needs more of them the longer its lakes hold water.
_FEWEST_SWEEPS = 2
_SWEEPS_A_YEAR_HELD = 4
_MOST_SWEEPS_FOR_HOLDING = 24
_SWEEPS_OF_ONE_RUN = 3
_SPARE_SWEEPS = 5  # beyond those that are needed, if they can be afforded
# Solves × their size: from about one second to ten, in step with a search's work on the record.
_LEAST_WORK = 2e6
_MOST_WORK = 2.5e7
_WORK_A_NODE_STEP = 2000
_MOST_NUMBERS = 300_000  # of the cuts, and of the record, that a policy keeps if it can
_MOST_OF_ONE_RUN = 1_200_000  # of the cuts of a run that does not repeat: enough for every day of a year
_FEWEST_SEASONS = 36  # whose cuts are kept, however large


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
        effort = _effort(year, self._record, self._model.inflows.shape[1], self._is_cycle)
        self.most_sweeps = effort.most_sweeps
        lasting = self._tariff.without_end() if self._is_cycle else self._tariff
        most_cuts = effort.points * effort.most_sweeps if stocks > 1 else effort.points
        stage = Stage(year, lasting, self._sites, classes, most_cuts)
        steps = {step: step for step in range(len(self._phases))}
        no_value = np.zeros((classes, stocks + 1, 1))
        self.sweeps = Sweeps(stage, self._model, steps, no_value, effort.points, seed, self._is_cycle)

    @property
    def is_finished(self) -> bool:
        return self.sweeps.state.is_settled or self.sweeps.state.done >= self.most_sweeps

    def values(self) -> WaterValues:
        """As they stand, after at least one sweep."""
        future_values = self.sweeps.state.worth
        kept = _kept_steps(len(future_values), max(one.size for one in future_values), self._is_cycle)
        cuts = side_by_side([future_values[step] for step in kept])
        traces = self._record[: max(_MOST_NUMBERS // max(self._record[0].size, 1), 1)]
        marks = self._model.marks[kept]
        return WaterValues.of(
            self._basin, self._tariff, self._sites, self._phases[kept], self._is_cycle, marks, cuts, traces
        )


def _kept_steps(steps: int, size: int, is_cycle: bool) -> Integers:
    """Those whose future value, of that many numbers, a policy keeps. It changes little from one day to the next.

    That does not hold near the end of a single run, so more of those steps are kept, and all of the last.
    """
    room = max((_MOST_NUMBERS if is_cycle else _MOST_OF_ONE_RUN) // size, _FEWEST_SEASONS)
    kept = np.linspace(0, steps - 1, min(room, steps)).round().astype(int)
    if is_cycle:
        return kept
    return np.union1d(kept, steps - np.geomspace(1, steps, _FEWEST_SEASONS).round().astype(int))


class _Effort(NamedTuple):
    most_sweeps: int
    points: int  # as `Sweeps` takes them


def _effort(year: Basin, record: Floats, cases: int, is_cycle: bool) -> _Effort:
    steps = len(year.timeline)
    stocks = len(stocks_of(year))
    if stocks == 1:
        return _grid_effort(steps, is_cycle)
    needed = _sweeps_needed(year, record) if is_cycle else _SWEEPS_OF_ONE_RUN
    solve_size = len(year.nodes) + 2 * stocks + 3 * len(year.plants)
    node_steps = (len(year.nodes) + 2 * len(year.plants)) * len(record) * record.shape[1]
    work = np.clip(_WORK_A_NODE_STEP * node_steps, _LEAST_WORK, _MOST_WORK)
    affordable = work / (steps * cases * solve_size)  # trials, over all sweeps
    # Each sweep solves the trials of the earlier ones too, so n sweeps solve paths × n × (n + 1) / 2.
    sweeps = int(np.clip(np.sqrt(2 * affordable / _PATHS), needed, needed + _SPARE_SWEEPS))
    paths = 2 * affordable / (sweeps * (sweeps + 1))
    most_paths = _PATHS if is_cycle else 2 * _PATHS
    return _Effort(sweeps, int(np.clip(paths, _FEWEST_PATHS, most_paths)))


def _grid_effort(steps: int, is_cycle: bool) -> _Effort:
    sweeps = _MOST_SWEEPS if is_cycle else 1
    if steps > _FEW_STEPS:
        return _Effort(sweeps, _GRID_FOR_MANY_STEPS)
    return _Effort(sweeps, _GRID_FOR_FEW_STEPS if is_cycle else _GRID_FOR_ONE_SWEEP)


def _sweeps_needed(year: Basin, record: Floats) -> int:
    room = sum(float((lake.storage_max - lake.storage_min).clip(0, 1e300).max()) for lake in year.reservoirs)
    yearly_inflow = max(record.sum(axis=2).mean() * len(year.timeline), 1e-9 * year.scale)
    return _FEWEST_SWEEPS + int(min(_SWEEPS_A_YEAR_HELD * room / yearly_inflow, _MOST_SWEEPS_FOR_HOLDING))
