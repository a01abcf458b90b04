"""Parts of a system: some of its members, or some of its years."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Timeline
from reservoirs.errors import InputError, located
from reservoirs.network.system import System, basin_of, parse_definition, written


def with_members(system: System, numbers: Sequence[int] | int) -> System:
    """An ensemble of those members or, for a single number, that member as a system of its own."""

    def chosen(record: Record) -> Record:
        names = () if isinstance(numbers, int) else tuple(record.members[number] for number in numbers)
        return replace(record, values=record.values[np.asarray(numbers)], members=names)

    return _with_records(system, chosen)


def envelope_of(system: System) -> System:
    """Two members, with the least and the most of each step. A kernel that suits both suits every member."""

    def ends(record: Record) -> Record:
        values = np.stack([record.values.min(axis=0), record.values.max(axis=0)])
        return replace(record, values=values, members=("least", "most"))

    return _with_records(system, ends)


def _with_records(system: System, change: Callable[[Record], Record]) -> System:
    """With each series that has members changed."""

    def changed(series: Series, _: object) -> Series:
        return replace(series, record=change(series.record)) if series.record.members else series

    return System(parse_definition(written(system, changed)))


def _year_starts(timeline: Timeline) -> Integers:
    """The steps at which the first step's month comes round again."""
    if timeline.periods_a_year == 1:
        return np.arange(len(timeline))
    months = np.cumsum(np.diff(timeline.months, prepend=timeline.months[0]) % 12)  # a long step skips some
    return np.flatnonzero(np.diff(months // 12, prepend=-1))


def split(system: System, hold_out: float | str) -> tuple[System, System]:
    """What is fitted on, and what is held back: a share of the members or else of the years, or all from a date."""
    timeline = basin_of(system).timeline
    count = len(system.members)
    with located("hold_out"):
        if isinstance(hold_out, float) and 0 < hold_out < 1:
            years = _year_starts(timeline)
            parts = count if count > 1 else len(years)
            if parts < 2:
                raise InputError("there must be at least two years, or two members, to hold any back.")
            kept = min(max(round(parts * (1 - hold_out)), 1), parts - 1)
            if count > 1:
                return with_members(system, range(kept)), with_members(system, range(kept, count))
            cut = int(years[kept])
        elif isinstance(hold_out, float):
            raise InputError(f"a share must be between 0 and 1, not {hold_out:g}.")
        else:
            edge = timeline.between(hold_out, None).edges[0]
            cut = int(np.searchsorted(timeline.edges, edge))
            if not 0 < cut < len(timeline) or timeline.edges[cut] != edge:
                raise InputError(
                    "give a share between 0 and 1, or the start of a step between {} and {}.".format(
                        *timeline.span
                    )
                )
    return with_steps(system, 0, cut), with_steps(system, cut, len(timeline))


def with_steps(system: System, first: int, stop: int) -> System:
    timeline = basin_of(system).timeline
    return system.between(*replace(timeline, edges=timeline.edges[first : stop + 1]).span)


def blocks_of_years(timeline: Timeline, most: int) -> list[int]:
    """The first step of each block, and the end. A part year at the end joins the last block."""
    years = _year_starts(timeline)
    years = years[: max(np.count_nonzero(len(timeline) - years > 0.9 * timeline.periods_a_year), 1)]
    return [*(int(block[0]) for block in np.array_split(years, min(most, len(years)))), len(timeline)]


def folded(system: System, folds: int) -> list[tuple[System, System]]:
    """For each fold, what is fitted on and what is held back: a block of the members, or else of the years."""
    count = len(system.members)
    edges = blocks_of_years(basin_of(system).timeline, folds)
    if (parts := count if count > 1 else len(edges) - 1) < folds:
        kind = "members" if count > 1 else "whole years"
        raise InputError(f"folds: {folds} need as many {kind}, and there are {parts}. Use fewer.")
    if count <= 1:
        return [(_without(system, *block), with_steps(system, *block)) for block in pairwise(edges)]
    return [
        (
            with_members(system, np.delete(np.arange(count), block).tolist()),
            with_members(system, block.tolist()),
        )
        for block in np.array_split(np.arange(count), folds)
    ]


def _without(system: System, first: int, stop: int) -> System:
    """The years after a block close up behind those before it, so that every policy has one record to fit."""
    steps = len(basin_of(system).timeline)
    if first == 0 or stop == steps:
        return with_steps(system, stop, steps) if first == 0 else with_steps(system, 0, first)

    def closed_up(series: Series, _: object) -> Series:
        if series.form != "values":
            return series
        values = np.delete(series.record.values, slice(first, stop), axis=-1)
        return replace(series, record=replace(series.record, values=values))

    keys = written(system, closed_up)
    time = {key: value for key, value in keys["time"].items() if key != "end"}
    return System(parse_definition(keys | {"time": time | {"periods": steps - (stop - first)}}))
