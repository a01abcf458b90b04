"""Parts of a system: some of its members, or the years before and after a date."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reservoirs.errors import InputError, located
from reservoirs.model.system import System, basin_of, parse_definition, written
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.series import Series
from reservoirs.quantities.timeline import Timeline


def with_members(system: System, numbers: Sequence[int] | int) -> System:
    """An ensemble of those members or, for a single number, that member as a system of its own."""

    def chosen(series: Series, _: object) -> Series:
        record = series.record
        if not record.members:
            return series
        names = () if isinstance(numbers, int) else tuple(record.members[number] for number in numbers)
        return replace(
            series, record=replace(record, values=record.values[np.asarray(numbers)], members=names)
        )

    return System(parse_definition(written(system, chosen)))


def _year_starts(timeline: Timeline) -> Integers:
    """The steps at which the first step's month comes round again."""
    if timeline.periods_a_year == 1:
        return np.arange(len(timeline))
    months = np.cumsum(np.diff(timeline.months, prepend=timeline.months[0]) % 12)  # a long step skips some
    return np.flatnonzero(np.diff(months // 12, prepend=-1))


def split(system: System, hold_out: float | str) -> tuple[System, System]:
    """What is fitted on, and what is held back: a share of the members or else of the years, or all from a date."""
    timeline, count = basin_of(system).timeline, len(system.members)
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
    before, after = (
        replace(timeline, edges=edges) for edges in (timeline.edges[: cut + 1], timeline.edges[cut:])
    )
    return system.between(*before.span), system.between(*after.span)
