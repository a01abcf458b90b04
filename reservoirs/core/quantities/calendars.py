"""Instants as whole seconds since 1970-01-01 of a calendar, for whole arrays at once.

cftime makes an object per date, which is too slow for centuries of daily rows.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reservoirs.errors import InputError, nearest

Integers = NDArray[np.int64]

MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_ALIASES = {
    "standard": "standard",
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "noleap": "noleap",
    "365_day": "noleap",
    "all_leap": "all_leap",
    "366_day": "all_leap",
    "360_day": "360_day",
}
_FIRST_DAYS = {
    "noleap": np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]),
    "all_leap": np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]),
    "360_day": np.arange(13) * 30,
}


def calendar_named(name: str) -> str:
    """The one name used for a CF calendar. `standard` is Gregorian for all years."""
    if name.casefold() not in _ALIASES:
        raise InputError(f"unknown calendar '{name}'. {nearest(name, _ALIASES)}")
    return _ALIASES[name.casefold()]


def to_seconds(year: ArrayLike, month: ArrayLike, day: ArrayLike, calendar: str) -> Integers:
    """Midnight on those dates. A month or day past the end runs on into the next."""
    months = (np.asarray(year, np.int64) - 1970) * 12 + np.asarray(month, np.int64) - 1
    if calendar == "standard":
        days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    else:
        first = _FIRST_DAYS[calendar]
        days = months // 12 * first[12] + first[months % 12]
    return np.asarray((days + np.asarray(day, np.int64) - 1) * DAY)


def to_dates(seconds: ArrayLike, calendar: str) -> tuple[Integers, Integers, Integers]:
    """The year, month and day that each instant falls on."""
    days = np.asarray(seconds, np.int64) // DAY
    if calendar == "standard":
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    else:
        first = _FIRST_DAYS[calendar]
        months = days // first[12] * 12 + np.searchsorted(first, days % first[12], side="right") - 1
    year = months // 12 + 1970
    month = months % 12 + 1
    return year, month, days - to_seconds(year, month, 1, calendar) // DAY + 1


def days_in_month(year: ArrayLike, month: ArrayLike, calendar: str) -> Integers:
    following = to_seconds(year, np.asarray(month, np.int64) + 1, 1, calendar)
    return (following - to_seconds(year, month, 1, calendar)) // DAY


def iso(instant: int | np.integer[Any], calendar: str, clock: bool = False) -> str:
    """An ISO date, with the time of day if asked for or if it is not midnight."""
    year, month, day = to_dates(instant, calendar)
    date = f"{int(year):04d}-{int(month):02d}-{int(day):02d}"
    minutes = int(instant) % DAY // 60
    return f"{date}T{minutes // 60:02d}:{minutes % 60:02d}" if clock or minutes else date
