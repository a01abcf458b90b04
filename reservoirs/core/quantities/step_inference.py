"""Work out the step of a series from its time stamps, and the step that each stamp belongs to."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from reservoirs.core.quantities.calendars import DAY, HOUR, Integers, days_in_month, iso, to_dates
from reservoirs.core.quantities.row_steps import (
    WEEK,
    FixedStep,
    MonthStep,
    PartStep,
    RowStep,
    step_named,
    weeks_of_year,
)
from reservoirs.errors import InputError

_SHORTEST_MONTH = 27 * DAY


@dataclass(frozen=True, eq=False)
class Stamps:
    """One instant a row, in the order given, with whatever the source says about them."""

    seconds: Integers
    calendar: str = "standard"
    step: str | None = None
    marks: str | None = None  # start, middle, end or last-day
    first_month: int | None = None  # of the year, for yearly rows
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Placement:
    step: RowStep
    index: Integers  # the step of each row
    notes: tuple[str, ...] = ()


@lru_cache(maxsize=1)  # the columns of a table share their stamps
def place(stamps: Stamps) -> Placement:
    if stamps.marks == "last-day":
        stamps = replace(stamps, seconds=(stamps.seconds // DAY + 1) * DAY, marks="end")
    calendar = stamps.calendar
    step = step_named(stamps.step, calendar) if stamps.step else _infer(distinct(stamps.seconds), calendar)
    if stamps.marks == "end" and stamps.step in ("day", "month", "year") and _is_finer_than_days(stamps):
        # Each reading ends its own few hours, not the step that they are gathered into.
        stamps = replace(stamps, seconds=stamps.seconds - 1, marks="start")
    if isinstance(step, MonthStep):
        return _place_months(step, stamps)
    if isinstance(step, FixedStep):
        return _place_fixed(step, stamps)
    return Placement(step, step.index(stamps.seconds - (DAY // 2 if stamps.marks == "end" else 0)))


def _is_finer_than_days(stamps: Stamps) -> bool:
    spacing = np.diff(distinct(stamps.seconds))
    return bool(len(spacing) and np.median(spacing) < 20 * HOUR)


def distinct(values: Integers) -> Integers:
    """Sorted and without repeats; far quicker than numpy's `unique` on rows that are nearly in order."""
    ordered = np.sort(values, kind="stable")
    return np.asarray(ordered[np.append(True, ordered[1:] != ordered[:-1])])


def _commonest(values: Integers) -> int:
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()])


def _infer(instants: Integers, calendar: str) -> FixedStep | MonthStep | PartStep:
    if len(instants) == 1:
        raise InputError(
            f"the only date is {iso(instants[0], calendar)}, so the step is unknown. Set `step`, such as day."
        )
    spacing = np.sort(np.diff(instants))
    typical = int(spacing[(len(spacing) - 1) // 2])
    if typical < 20 * HOUR:
        rounding = 60 if typical >= 300 else 1  # loggers and spreadsheets are often a second off
        return _even_step(distinct((instants + rounding // 2) // rounding * rounding), calendar)
    days = distinct(instants // DAY * DAY)
    if len(days) == 1:
        return FixedStep(DAY)
    year, month, day = to_dates(days, calendar)
    to_end = days_in_month(year, month, calendar) - day
    if typical >= _SHORTEST_MONTH:
        drifts = min(np.ptp(day), np.ptp(to_end)) > 3
        if not drifts or np.ptp(np.diff(days)) or len(days) == 2:
            apart = int(np.gcd.reduce(np.diff(year * 12 + month)))
            return MonthStep(apart if apart in (3, 6) else 1 if apart % 12 or not apart else 12, calendar)
    day = np.where(to_end == 0, 31, day)
    for name, shortest, longest, patterns in (
        ("ten-day", 8, 11, ((1, 11, 21), (10, 20, 31), (5, 6, 15, 16, 24, 25, 26))),
        ("half-month", 13, 17, ((1, 15, 16), (15, 31), (8, 22, 23, 24))),
    ):
        if shortest * DAY <= spacing[0] <= longest * DAY and any(np.isin(day, on).all() for on in patterns):
            return step_named(name, calendar) if 15 not in day or 1 not in day else _from_15th(calendar)
    weeks = weeks_of_year(calendar)
    if typical == WEEK and (np.diff(days) % WEEK).any() and (weeks.start(weeks.index(days)) == days).all():
        return weeks
    step = _even_step(days, calendar)
    # A few rows two or three days apart are daily rows with gaps sooner than a step of their own.
    return FixedStep(DAY) if step.seconds < 5 * DAY and len(days) < 7 else step


def _from_15th(calendar: str) -> PartStep:
    return PartStep("half-month", MonthStep(1, calendar), (1, 15))


def _even_step(instants: Integers, calendar: str) -> FixedStep:
    spacing = np.diff(instants)
    usual = _commonest(spacing)
    shortest = int(spacing.min())
    if not (spacing % usual).any():
        return FixedStep(usual)
    if not (spacing % shortest).any() and (spacing == shortest).mean() >= 0.1:
        return FixedStep(shortest)
    odd = int(np.flatnonzero(spacing % usual)[0])
    raise InputError(
        f"the rows are not evenly spaced: the usual step is '{FixedStep(usual).name}', but "
        f"{iso(instants[odd], calendar)} is followed by {iso(instants[odd + 1], calendar)}. Correct "
        "the date, "
        "or set `step` (such as day) and `duplicates: mean` to average the rows within each step."
    )


def _place_fixed(step: FixedStep, stamps: Stamps) -> Placement:
    seconds = stamps.seconds
    length = step.seconds
    marks = stamps.marks
    if length % DAY == 0:
        # The time of day says when a gauge was read, not where the step begins.
        back = {"end": length - DAY // 2, "middle": length // 2 - DAY // 2}.get(marks or "", 0)
        days = (seconds - back) // DAY * DAY
        step = FixedStep(length, _commonest(days % length))
        return Placement(step, step.index(days))
    if length >= 300:
        seconds = (seconds + 30) // 60 * 60
    notes: tuple[str, ...] = ()
    if marks is None and length > 1 and (seconds % length * 2 == length).all():
        marks = "middle"
        notes = ("The times were taken as the middle of each step; `stamps` overrides this.",)
    seconds = seconds - {"end": length, "middle": length // 2}.get(marks or "", 0)
    offsets = seconds % length
    if np.ptp(offsets) == 0:
        step = FixedStep(length, int(offsets[0]))
    elif marks == "end":
        seconds = seconds + length - 1
    return Placement(step, step.index(seconds), notes)


def _place_months(step: MonthStep, stamps: Stamps) -> Placement:
    seconds = stamps.seconds - (DAY // 2 if stamps.marks == "end" else 0)
    year, month, day = to_dates(seconds, stamps.calendar)
    notes: tuple[str, ...] = ()
    if step.months == 1:
        to_end = days_in_month(year, month, stamps.calendar) - day
        if not stamps.step and min(np.ptp(day), np.ptp(to_end)) > 3:
            notes = ("The dates fall on different days of the month; each row was taken as its whole month.",)
        return Placement(step, step.index(seconds), notes)
    first = int(seconds.argmin())
    months = year * 12 + month - 1
    if stamps.first_month:
        origin = stamps.first_month - 1
    elif np.ptp(months % step.months):
        origin = 0
    else:
        marks = stamps.marks or _position(int(month[first]), int(day[first]), step.months)
        if not stamps.marks and stamps.calendar == "360_day" and (step.months, month[first]) == (12, 7):
            marks = "middle"  # which in this calendar is 1 July
        back = {"start": 0, "middle": step.months // 2, "end": step.months - 1}[marks]
        if marks == "middle" and step.months % 2 == 0 and day[first] > 20:
            back -= 1
        origin = int(months[first]) - back
        if origin % step.months or marks == "middle":
            notes = (
                f"Each date was taken as the {marks} of its step, so a step begins in month "
                f"{origin % 12 + 1}; "
                "`stamps` or `water_year_start` overrides this.",
            )
    step = replace(step, origin=origin)
    return Placement(step, step.index(seconds), notes)


def _position(month: int, day: int, months: int) -> str:
    if day >= 28:
        return "end"
    centred = (month - 1) % months == months // 2
    return "middle" if day > 1 and centred else "start"
