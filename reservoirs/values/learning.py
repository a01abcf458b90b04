"""Learning water values from a record: sweeps through a typical year, until the values settle."""

from collections.abc import Callable

import numpy as np

from reservoirs.deciders.by_value import stocks_of
from reservoirs.deciders.tariff import SQUARES, Tariff, claim_prices
from reservoirs.model.basin import Basin
from reservoirs.model.objective import Objective
from reservoirs.parts.terms.table import direction_of, kind_of
from reservoirs.quantities.timeline import Floats
from reservoirs.values.seasons import repeats, seasons_in, typical_year
from reservoirs.values.stage import Stage, blind, steepest_price
from reservoirs.values.sweeps import Sweeps, side_by_side
from reservoirs.values.water_values import WaterValues
from reservoirs.values.wetness import COARSE, FINE, inflow_model, inflows_at, memory_of, sites_of

_RANK = 100.0  # how much more a ranked term counts than the next
_MOST_SWEEPS, _SETTLED = 60, 2e-3  # of a grid; the change that is left, as a share of the mean value
_FEW_STEPS = 53  # in a year: up to here, one stock can afford fine classes and a fine grid
_GRIDS = 61, 121, 401  # for many steps, for few, and for few that are swept only once
_PATHS, _FEWEST_PATHS = 30, 6
# Solves × their size: from about one second to ten, in step with a search's work on the record.
_WORK = 2e6, 2.5e7
_MOST_NUMBERS = 300_000  # of the planes, and of the record, that a policy keeps if it can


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


def learn(
    basin: Basin, objective: Objective, seed: int, tell: Callable[[int, int], None]
) -> tuple[WaterValues, bool]:
    """`tell` is given the sweeps done and the most. The second result says if an interrupt cut them short."""
    sites = sites_of(basin)
    record = inflows_at(basin, sites)
    phases, seasons = seasons_in(basin.timeline)
    is_cycle, count = repeats(basin.timeline), len(stocks_of(basin))
    year = blind(typical_year(basin), sites, record)
    tariff = tariff_for(year, objective, len(basin.timeline), basin.scale)
    classes = FINE if count == 1 and len(phases) <= _FEW_STEPS else COARSE
    model = inflow_model(record, seasons, memory_of(basin.timeline), classes)
    most, points = _effort(year, record, model.inflows.shape[1], is_cycle)
    lasting = tariff.without_end() if is_cycle else tariff
    stage = Stage(year, lasting, sites, classes, points * most if count > 1 else points)
    steps = {step: step for step in range(len(phases))}
    sweeps = Sweeps(stage, model, steps, np.zeros((classes, count + 1, 1)), points, seed)
    done, was_cut_short = 0, False
    try:
        while done < most:
            before = sweeps.worth[-1]
            worth = sweeps.sweep()
            sweeps.worth[-1] = worth if is_cycle else before
            done += 1
            tell(done, most)
            if count == 1 and np.abs(worth - before)[:, 1].mean() <= _SETTLED * np.abs(worth[:, 1]).mean():
                break
    except KeyboardInterrupt:
        if not done:
            raise
        was_cut_short = True
    # The worth changes little from one day to the next, so not every step's need be kept.
    room = min(max(_MOST_NUMBERS // worth.size, 36), len(phases))
    kept = np.linspace(0, len(phases) - 1, room).round().astype(int)
    planes = side_by_side([sweeps.worth[step] for step in kept])
    traces = record[: max(_MOST_NUMBERS // max(record[0].size, 1), 1)]
    values = WaterValues.of(basin, tariff, sites, phases[kept], is_cycle, model.marks[kept], planes, traces)
    return values, was_cut_short


def _effort(year: Basin, record: Floats, cases: int, is_cycle: bool) -> tuple[int, int]:
    """The most sweeps, and the points that `Sweeps` takes. Lakes that hold years of inflow need more sweeps."""
    steps = len(year.timeline)
    if len(stocks_of(year)) == 1:
        return _MOST_SWEEPS if is_cycle else 1, _GRIDS[0 if steps > _FEW_STEPS else 1 if is_cycle else 2]
    room = sum(float((lake.storage_max - lake.storage_min).clip(0, 1e300).max()) for lake in year.reservoirs)
    needed = 2 + int(min(4 * room / max(record.sum(axis=2).mean() * steps, 1e-6), 24)) if is_cycle else 3
    size = len(year.nodes) + 2 * len(stocks_of(year)) + 3 * len(year.plants)
    work = np.clip(2000 * (len(year.nodes) + 2 * len(year.plants)) * len(record) * record.shape[1], *_WORK)
    affordable = work / (steps * cases * size)  # trials, over all sweeps
    most = int(np.clip(np.sqrt(2 * affordable / _PATHS), needed, needed + 5))
    paths = np.clip(2 * affordable / (most * (most + 1)), _FEWEST_PATHS, _PATHS if is_cycle else 2 * _PATHS)
    return most, int(paths)
