"""The step of a series' rows: which step each instant falls in, and where each step begins."""

import re
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from reservoirs.core.quantities.calendars import DAY, HOUR, Integers, to_dates, to_seconds
from reservoirs.errors import InputError, nearest

WEEK = 7 * DAY
_SECONDS = {"week": WEEK, "day": DAY, "hour": HOUR, "minute": 60, "second": 1}
_MONTHS = {"year": 12, "month": 1}
_PARTS = {"ten-day": (1, 11, 21), "half-month": (1, 16)}
_SYNONYMS = {
    "hourly": "hour",
    "daily": "day",
    "weekly": "week",
    "dekad": "ten-day",
    "monthly": "month",
    "quarter": "3 months",
    "yearly": "year",
    "annual": "year",
}


class RowStep(Protocol):
    @property
    def name(self) -> str: ...

    def index(self, instants: Integers) -> Integers: ...

    def start(self, index: Integers) -> Integers: ...


def _counted(amount: int, units: dict[str, int]) -> str:
    unit = next(unit for unit, size in units.items() if amount % size == 0)
    return unit if amount == units[unit] else f"{amount // units[unit]} {unit}s"


@dataclass(frozen=True)
class FixedStep:
    seconds: int
    origin: int = 0

    @property
    def name(self) -> str:
        return _counted(self.seconds, _SECONDS)

    def index(self, instants: Integers) -> Integers:
        return (instants - self.origin) // self.seconds

    def start(self, index: Integers) -> Integers:
        return index * self.seconds + self.origin


@dataclass(frozen=True)
class MonthStep:
    months: int
    calendar: str
    origin: int = 0  # a month in which a step begins, counted from January of year 0

    @property
    def name(self) -> str:
        return _counted(self.months, _MONTHS)

    def index(self, instants: Integers) -> Integers:
        year, month, _ = to_dates(instants, self.calendar)
        return np.asarray((year * 12 + month - 1 - self.origin) // self.months)

    def start(self, index: Integers) -> Integers:
        return to_seconds(0, index * self.months + self.origin + 1, 1, self.calendar)


@dataclass(frozen=True)
class PartStep:
    """Steps that start afresh in each month or year, so that the last of each is longer or shorter."""

    name: str
    within: MonthStep
    first_days: tuple[int, ...]

    def index(self, instants: Integers) -> Integers:
        whole = self.within.index(instants)
        day = (instants - self.within.start(whole)) // DAY + 1
        return whole * len(self.first_days) + np.searchsorted(self.first_days, day, side="right") - 1

    def start(self, index: Integers) -> Integers:
        whole, part = np.divmod(index, len(self.first_days))
        return np.asarray(self.within.start(whole) + (np.array(self.first_days)[part] - 1) * DAY)


def weeks_of_year(calendar: str) -> PartStep:
    """52 weeks from each 1 January."""
    return PartStep("week", MonthStep(12, calendar), tuple(range(1, 359, 7)))


def step_named(name: str, calendar: str) -> FixedStep | MonthStep | PartStep:
    text = name.strip().casefold()
    text = _SYNONYMS.get(text, text)
    if text in _PARTS:
        return PartStep(text, MonthStep(1, calendar), _PARTS[text])
    match = re.fullmatch(r"([1-9][0-9]{0,4})?\s*([a-z]+?)s?", text)
    if match and match[2] in _SECONDS:
        return FixedStep(int(match[1] or 1) * _SECONDS[match[2]])
    if match and match[2] in _MONTHS:
        return MonthStep(int(match[1] or 1) * _MONTHS[match[2]], calendar)
    raise InputError(f"unknown `step` '{name}'. {nearest(name, [*_SECONDS, *_PARTS, *_MONTHS])}")
