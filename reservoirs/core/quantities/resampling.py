"""Putting a record or a yearly profile on the system's steps."""

from dataclasses import replace
from typing import Literal

import numpy as np

from reservoirs.core.quantities.calendars import DAY, Integers, days_in_month, iso, to_dates, to_seconds
from reservoirs.core.quantities.record import Record
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError

# A volume is shared out, a rate or price is averaged, and a storage limit is read at the step's end.
Method = Literal["total", "mean", "end"]


def resample(values: Floats, rows: Integers, steps: Integers, method: Method) -> Floats:
    """From the edges `rows` to the edges `steps`, which they cover. Equal edges change no digit."""
    if method == "end":
        return values[..., np.searchsorted(rows, steps[1:]) - 1]
    first = int(np.searchsorted(rows, steps[0]))
    if np.array_equal(rows[first : first + len(steps)], steps):
        return values[..., first : first + len(steps) - 1]
    inner = rows[(rows > steps[0]) & (rows < steps[-1])]
    cuts = np.sort(
        np.concatenate([steps, inner]), kind="stable"
    )  # a merge; np.union1d hashes, far more slowly
    cuts = cuts[np.append(True, np.diff(cuts) > 0)]
    row, step = (np.searchsorted(edges, cuts[:-1], side="right") - 1 for edges in (rows, steps))
    whole = np.diff(rows)[row] if method == "total" else np.diff(steps)[step]
    pieces = values[..., row] * (np.diff(cuts) / whole)
    return np.asarray(np.add.reduceat(pieces, np.searchsorted(cuts, steps[:-1]), axis=-1))


def calendar_units_in(edges: Integers, per: str, timeline: Timeline) -> Floats:
    """How many calendar months, or accounting years, each row lasts. A row of a whole year counts as one."""
    _, month, day = to_dates(edges, timeline.calendar)
    whole_years = (month == month[0]).all() and (day == 1).all() and np.diff(edges).min() > DAY
    first_month = int(month[0]) if whole_years else timeline.first_month
    outer = _whole(edges, timeline.calendar, 1 if per == "month" else 12, first_month)
    return resample(np.ones(len(outer) - 1), outer, edges, "total")


def _whole(edges: Integers, calendar: str, months: int, first_month: int = 1) -> Integers:
    """Edges every so many months, over the whole years that hold `edges`."""
    year, month, _ = to_dates(edges[[0, -1]], calendar)
    first, last = year - (month < first_month)
    return to_seconds(first, first_month + np.arange(0, (last - first + 1) * 12 + 1, months), 1, calendar)


def unrolled(series: Series, timeline: Timeline, method: Method) -> Record:
    """A yearly profile repeated over the timeline's years, matched by month and day."""
    if not timeline.dated:
        raise InputError(
            f"a {series.form} profile needs dates. Write time: {{start, end, step}}, or use a list."
        )
    calendar = timeline.calendar
    values = series.record.values
    edges = _whole(timeline.edges, calendar, 1)
    if series.form == "monthly":
        values = np.roll(values, int(series.dates[0][:2]) - 1 if series.dates else 0)
        return replace(
            series.record, values=np.resize(values, len(edges) - 1), edges=edges, calendar=calendar
        )
    edges = np.arange(edges[0] - DAY, edges[-1] + DAY + 1, DAY)
    _, month, day = to_dates(edges[:-1], calendar)
    own = {360: "360_day", 366: "all_leap"}.get(len(values), "noleap")
    if series.form == "seasonal":
        own = "360_day" if calendar == "360_day" else "noleap"
    today = _day_of_year(month, day, own)
    marks = [_day_of_year(np.int64(date[:2]), np.int64(date[3:]), own) for date in series.dates]
    if series.form == "seasonal":
        values = np.interp(today, marks, values, period=360 if own == "360_day" else 365)
        if timeline.has_clock:
            edges, values = _within_days(edges, values, timeline.edges, method)
    else:
        values = values[(today - (marks[0] if marks else 0)) % len(values)]
    return replace(series.record, values=values, edges=edges, calendar=calendar)


def _within_days(days: Integers, values: Floats, steps: Integers, method: Method) -> tuple[Integers, Floats]:
    """The line through daily values, which hold where a daily step reads them: at its end, or its middle."""
    knots = days[1:] if method == "end" else days[:-1] + DAY // 2
    rows = np.union1d(steps, knots[(knots > steps[0]) & (knots < steps[-1])])
    return rows, np.interp(rows[1:] if method == "end" else (rows[:-1] + rows[1:]) / 2, knots, values)


def _day_of_year(month: Integers | np.int64, day: Integers | np.int64, calendar: str) -> Integers:
    """From 0. A day that the calendar lacks, such as 29 February, repeats the month's last."""
    return to_seconds(1970, month, np.minimum(day, days_in_month(1970, month, calendar)), calendar) // DAY


def rows_of(record: Record, declared: Timeline) -> Integers:
    """A record's edges in the system's calendar. Undated rows are the steps that `time` declares."""
    if record.edges is None or not declared.dated:
        if record.values.shape[-1] != len(declared):
            raise InputError(
                f"{record.source} has {record.values.shape[-1]} values, but there are {len(declared)} steps "
                f"({declared.label(0)} to {declared.label(len(declared) - 1)}). Give one value a step"
                + (
                    ", or {monthly: […]} to repeat them each year."
                    if declared.dated and record.values.size == 12
                    else "."
                )
            )
        return declared.edges
    if record.calendar == declared.calendar:
        # Two stamps may fit several steps; if they are the system's own, so is the step.
        is_own = len(declared) == 2 and np.array_equal(record.edges[:-1], declared.edges[:-1])
        return declared.edges if is_own else record.edges
    year, month, day = to_dates(record.edges, record.calendar)
    edges = to_seconds(year, month, day, declared.calendar) + record.edges % DAY
    if record.step not in ("ten-day", "month", "year") and (np.diff(edges) != np.diff(record.edges)).any():
        raise InputError(
            f"{record.source} is in the {record.calendar} calendar, and the system in the {declared.calendar} "
            f"one, so their days differ. Add calendar: {record.calendar} under time."
        )
    return edges


def check_cover(record: Record, rows: Integers, timeline: Timeline) -> None:
    """Refuse a record that starts late, ends early or has gaps where it is needed."""
    steps = timeline.edges
    own = replace(timeline, edges=rows)
    if rows[0] > steps[0] or rows[-1] < steps[-1]:
        raise InputError(
            f"{record.source} covers {_span(own)}, but {_span(timeline)} is needed. "
            "Extend the series, or shorten the time."
        )
    missing = np.isnan(record.values).reshape(-1, len(rows) - 1).any(axis=0)
    gaps = np.flatnonzero(missing & (rows[1:] > steps[0]) & (rows[:-1] < steps[-1]))
    if gaps.size:
        dates = ", ".join(own.label(row) for row in gaps[:5])
        more = f" and {gaps.size - 5} more, the last {own.label(gaps[-1])}" if gaps.size > 5 else ""
        if record.members:
            more += f" (first in member {record.members[np.isnan(record.values[:, gaps[0]]).argmax()]})"
        raise InputError(
            f"{record.source} has no value for {dates}{more}. "
            "Give the values, or fill the gaps with an option such as {file: …, fill: linear}."
        )


def _span(timeline: Timeline) -> str:
    if not timeline.dated:
        return "periods {} to {}".format(*timeline.span)
    end = int(timeline.edges[-1])
    return f"{timeline.label(0)} to {iso(end - (60 if end % DAY else DAY), timeline.calendar)}"
