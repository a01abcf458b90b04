"""What a policy says, read from its parameters and by simulating it, so that any family can be drawn."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from math import ceil, inf
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.kernel.plan import Amount
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.curves import Curve
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.presentation.plots.view import View
from reservoirs.simulation.policies.compiling import control_of
from reservoirs.simulation.policies.family import Family, parameters_for
from reservoirs.simulation.policies.policy import family_of, vector_of
from reservoirs.simulation.replay import replay


@dataclass(frozen=True)
class LakeRule:
    monthly: dict[str, dict[str, Floats]]  # by what they measure, then by name
    family: Family | None  # None for a user's family read back from a file


def rule_at(view: View, lake: Reservoir) -> LakeRule:
    policy = view.result.policy
    basin = view.basin
    assert policy is not None
    try:
        family = family_of(policy)
    except InputError:
        table = policy.parameters.get(lake.name, {})
        return LakeRule({n: {n: np.array(v)} for n, v in table.items() if len(v) == 12}, None)
    slot = basin.reservoirs.index(lake)
    vector = vector_of(policy, basin).reshape(len(basin.reservoirs), -1)[slot]
    monthly: dict[str, dict[str, Floats]] = {}
    first = 0
    for parameter in parameters_for(family, basin)[slot]:
        if parameter.size == 12:
            monthly.setdefault(parameter.measures, {})[parameter.name] = vector[first : first + 12]
        first += parameter.size
    return LakeRule(monthly, family)


def outlets(lake: Reservoir) -> tuple[str, ...]:
    """Where a spillway takes over from the gates, the release alone would fall as the lake rises."""
    return ("release", "spill") if lake.spillway else ("release",)


def response(view: View, lake: Reservoir, storages: Floats) -> Floats:
    """The flow of its `outlets` and controlled links, as (month, storage); NaN in a month that the run lacks.

    The simulator runs the policy through a step for each, with all else at the month's mean.
    """
    basin = view.basin
    policy = view.result.policy
    assert policy is not None
    months, places, is_read = _trials(basin, len(storages))
    picked = _mid_month(basin.timeline)[months]
    control = control_of(policy, basin)
    if control.tables:
        tables = (
            one
            and replace(one, seasons=one.seasons[picked], durations=_by_month(basin, one.durations)[months])
            for one in control.tables
        )
        control = replace(control, tables=tuple(tables))
    trial = _trial_basin(view, picked, {lake.name: storages[places]})
    trace = replay(trial, control, vector_of(policy, basin), set()).trace
    made = np.sum([trace[name][basin.slots[lake], :, 0] for name in outlets(lake)], axis=0)
    for variable, links in (("withdrawal", basin.intakes), ("transfer", basin.transfers)):
        for slot in (slot for slot, link in enumerate(links) if link.source == lake.name):
            made += trace[variable][slot, :, 0]
    given = np.full((12, len(storages)), np.nan)
    given[months[is_read], places[is_read]] = made[is_read]
    return given


def _by_month(basin: Basin, values: Floats) -> Floats:
    """The mean of each month, over the members too; NaN for a month that the run lacks."""
    steps = np.atleast_2d(values).mean(axis=0)
    months = basin.timeline.months
    counts = np.bincount(months, minlength=12)
    return np.asarray(np.bincount(months, steps, 12) / np.where(counts, counts, np.nan))


def _mid_month(timeline: Timeline) -> Integers:
    """For each month, the step in it that is nearest to its middle."""
    away = (np.abs(timeline.phases - (month + 0.5) / 12) + (timeline.months != month) for month in range(12))
    return np.array([one.argmin() for one in away])


def _trials(basin: Basin, count: int) -> tuple[Integers, Integers, NDArray[np.bool_]]:
    """Each step's month and storage, and whether it is read. The others fill and empty the links that delay."""
    months = np.unique(basin.timeline.months)
    delay = 1 + sum(link.lag + ceil(2 * link.routing.travel if link.routing else 0) for link in basin.links)
    if basin.timeline.step in ("month", None):  # then the steps either side are other months
        steps = np.arange(-delay, len(months) * count + delay)
        places = steps // len(months)
        return months[steps % len(months)], places.clip(0, count - 1), (places >= 0) & (places < count)
    places = np.tile(np.arange(-delay, count + delay), len(months))
    return months.repeat(count + 2 * delay), places.clip(0, count - 1), (places >= 0) & (places < count)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Held(Reservoir):
    """A lake that starts each step at a given storage, whatever the step before did."""

    starts: Floats

    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows[Amount]:
        step.carry(step.storages[self.name], np.roll(self.starts, -1))
        return super().step(step, rivers, pipes)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Picked(Timeline):
    """Steps of another timeline, in any order."""

    lengths: Integers

    @property
    def seconds(self) -> Floats:
        return self.lengths.astype(float) if self.dated else super().seconds

    @property
    def middles(self) -> Integers:
        return self.edges[:-1] + self.lengths // 2


def _trial_basin(view: View, picked: Integers, starts: dict[str, Floats]) -> Basin:
    """Without what depends on the steps before and after: ramps, yearly totals, licences and end targets."""
    basin = view.basin
    whole = view.basin.timeline

    def typical(values: Floats) -> Floats:
        return _by_month(basin, values)[whole.months[picked]]

    def held(lake: Reservoir) -> Reservoir:
        own = starts[lake.name] if lake.name in starts else typical(view.run.starts(lake.name))
        free = {"initial": float(own[0]), "ramp": None, "yearly": None, "final_min": -inf, "final_max": inf}
        kept: dict[str, Any] = {one.name: getattr(lake, one.name) for one in fields(lake)} | free
        return _Held(**kept, starts=own)

    def changed(part: Any) -> Any:
        return _with_series(part, len(whole), typical)

    nodes = {name: changed(node) for name, node in basin.nodes.items()}
    nodes |= {lake.name: held(nodes[lake.name]) for lake in basin.reservoirs}
    edges = whole.edges[np.append(picked, picked[-1] + 1)]
    return replace(
        basin,
        timeline=_Picked(**vars(replace(whole, edges=edges)), lengths=np.diff(whole.edges)[picked]),
        nodes=MappingProxyType(nodes),
        links=tuple(replace(changed(link), in_transit=link.in_transit) for link in basin.links),
        limits=tuple(changed(replace(limit, licence=None)) for limit in basin.limits),
        members=(),
    )


def _with_series(part: Any, steps: int, change: Callable[[Floats], Floats]) -> Any:
    if isinstance(part, np.ndarray):
        return change(part) if part.shape[-1:] == (steps,) else part
    if isinstance(part, tuple):
        return tuple(_with_series(item, steps, change) for item in part)
    if not is_dataclass(part) or isinstance(part, Curve | type):
        return part
    return replace(
        part, **{one.name: _with_series(getattr(part, one.name), steps, change) for one in fields(part)}
    )
