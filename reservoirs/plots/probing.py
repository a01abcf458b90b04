"""What a policy says, read from its parameters and by calling its rule, so that any family can be drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from reservoirs.deciders.policy import State, dates_of
from reservoirs.deciders.reaches import ALL_DEMANDS, reach_below
from reservoirs.deciders.tabled import LakeTable
from reservoirs.errors import InputError
from reservoirs.parts.demand import Demand
from reservoirs.parts.junction import Junction
from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.plots.view import View
from reservoirs.policies.family import parameters_for
from reservoirs.policies.policy import family_of, vector_of
from reservoirs.policies.release_table import lake_tables
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats


@dataclass(frozen=True)
class LakeRule:
    monthly: dict[str, dict[str, Floats]]  # by what they measure, then by name
    parameters: Floats
    rule: Callable[[Floats, State], Any] | None  # None for a user's family read back from a file


def rule_at(view: View, lake: Reservoir) -> LakeRule:
    policy, basin = view.result.policy, view.basin
    assert policy is not None
    try:
        family = family_of(policy)
    except InputError:
        table = policy.parameters.get(lake.name, {})
        return LakeRule({n: {n: np.array(v)} for n, v in table.items() if len(v) == 12}, np.zeros(0), None)
    slot = basin.reservoirs.index(lake)
    if tabled := policy._tables and lake_tables(policy._tables, basin)[slot]:
        return LakeRule({}, np.zeros(0), partial(_from_table, tabled, lake, basin.timeline.months))
    vector = vector_of(policy, basin).reshape(len(basin.reservoirs), -1)[slot]
    monthly: dict[str, dict[str, Floats]] = {}
    first = 0
    for parameter in parameters_for(family, basin)[slot]:
        if parameter.size == 12:
            monthly.setdefault(parameter.measures, {})[parameter.name] = vector[first : first + 12]
        first += parameter.size
    return LakeRule(monthly, vector, family.rule or (lambda _, state: state.need))


def _from_table(table: LakeTable, lake: Reservoir, months: Integers, _: Floats, state: State) -> float:
    steps = np.flatnonzero(months == state.month)[:62]
    return float(table.of(lake, np.full(len(steps), state.storage), steps).mean()) if len(steps) else 0.0


def response(view: View, lake: Reservoir, own: LakeRule, storages: Floats) -> Floats:
    """Release and withdrawal, as (month, storage), with the inflow, needs and other lakes at the month's mean."""
    assert own.rule is not None
    basin, slot = view.basin, view.basin.reservoirs.index(lake)
    inflow = _by_month(view, view.values("inflow", lake.name) + view.values("upstream_inflow", lake.name))
    before = np.roll(inflow, 1) if basin.timeline.step in ("month", None) else inflow
    others = np.array([_by_month(view, view.values("storage", other.name)) for other in basin.reservoirs])
    floor, least, most = (
        _by_month(view, one) for one in (lake.storage_min, lake.release_min, lake.release_max)
    )
    need, minimum, piped = _needs(view, lake)
    seconds, year = (_by_month(view, field) for field in dates_of(basin.timeline).T[:2])
    given = np.empty((12, len(storages)))
    for month, (place, storage) in product(range(12), enumerate(storages)):
        all_lakes = others[:, month].copy()
        all_lakes[slot] = storage
        available = np.maximum(storage + inflow[month] - floor[month], 0)
        flows = before[month], need[month], minimum[month], all_lakes, all_lakes.sum()
        level = float(lake.level(storage)) if lake.level else np.nan
        seen = inflow[month], level, slot, seconds[month], int(year[month]), 15, int(30.4 * month) + 15
        state = State(month, (month + 0.5) / 12, storage, available, *(*flows, *seen))
        with np.errstate(all="ignore"):
            answer = own.rule(own.parameters, state)
        release, share = answer if isinstance(answer, tuple) else (answer, 1.0)
        release = np.clip(release, np.maximum(least[month], minimum[month]), most[month])
        withdrawal = sum(
            asked[month] * (np.clip(share, 0, 1) if rationed else 1) for asked, rationed in piped
        )
        given[month, place] = np.minimum(release + withdrawal, available)
    return given


def _needs(view: View, lake: Reservoir) -> tuple[Floats, Floats, list[tuple[Floats, bool]]]:
    """Roughly, by month: what the river down to the next lake needs, its minimum flow, and each intake's demand."""
    basin = view.basin
    below = [stop.node for stop in reach_below(basin, lake.name, ALL_DEMANDS) if stop.gain]
    junctions, none = [node for node in below if isinstance(node, Junction)], np.zeros(12)
    gained = sum((_by_month(view, junction.inflow) for junction in junctions), none)
    kept = np.max(
        [none, *(_by_month(view, one.min_flow) for one in junctions if one.min_flow is not None)], axis=0
    )
    asked = sum((_by_month(view, node.demand) for node in below if isinstance(node, Demand)), none)
    piped = [
        (_by_month(view, demand.demand) / len(basin.pipes_to(demand.name)), link in basin.rationable)
        for demand in basin.demands
        for link in basin.pipes_to(demand.name)
        if link.source == lake.name
    ]
    return np.maximum(asked + kept - gained, 0), np.maximum(kept - gained, 0), piped


def _by_month(view: View, values: Floats) -> Floats:
    """The mean of each month; of the whole run, for a month that it lacks."""
    steps, months = np.atleast_2d(values).mean(axis=0), view.basin.timeline.months
    return np.array(
        [steps[months == month].mean() if month in months else steps.mean() for month in range(12)]
    )
