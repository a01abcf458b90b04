"""Seasons that come round each year, as operators name them, and the steps that fall in them."""

import re
from collections.abc import Sequence

import numpy as np

from reservoirs.core.quantities.calendars import DAY, Integers, to_dates, to_seconds
from reservoirs.core.quantities.series import MONTH_NAMES, month_day
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError

_MONTH = rf"({'|'.join(MONTH_NAMES)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_NAMED = re.compile(rf"(?:(\d\d?)[ -]?)?{_MONTH}(?:[ -]?(\d\d?))?", re.IGNORECASE)
_SPAN = re.compile(rf"{_MONTH} ?(?:-|–|to) ?{_MONTH}", re.IGNORECASE)


def _month(name: str) -> int:
    return MONTH_NAMES.index(name.title()) + 1


def first_day(label: object) -> str:
    """As MM-DD, from such as 10-15, 15 Oct, Oct, 10 or Oct-Mar."""
    text = str(label).strip()
    if span := _SPAN.fullmatch(text):
        return f"{_month(span[1]):02d}-01"
    if (named := _NAMED.fullmatch(text)) and not (named[1] and named[3]):
        text = f"{_month(named[2])}-{named[1] or named[3] or 1}"
    try:
        return month_day(f"{text}-01" if text.isdecimal() else text)
    except InputError:
        raise InputError(
            f"'{label}' is not a season. Give its first day (10-15 or 15 Oct), its month (Oct) or months (Oct-Mar)."
        ) from None


def first_days(labels: Sequence[object]) -> list[str]:
    """Of seasons that each last until the next, which must be where one that names its end says."""
    days = [first_day(label) for label in labels]
    ordered = sorted(days)
    for label, day in zip(labels, days, strict=True):
        if days.count(day) > 1:
            raise InputError(f"two seasons start on {day}. Remove one.")
        following = ordered[(ordered.index(day) + 1) % len(days)]
        if (
            span := _SPAN.fullmatch(str(label).strip())
        ) and following != f"{_month(span[2]) % 12 + 1:02d}-01":
            raise InputError(
                f"the season {label} is followed by one from {following}. Seasons must cover the year once."
            )
    return days


def moments(timeline: Timeline) -> tuple[Integers, str]:
    """Each step's middle in seconds, and their calendar. Undated periods start in year 1."""
    if timeline.dated:
        return timeline.middles, timeline.calendar
    calendar = "noleap" if timeline.step_seconds else "360_day"
    year = timeline.years + 1
    first, following = (to_seconds(year + ahead, 1, 1, calendar) for ahead in (0, 1))
    return first + (timeline.phases * (following - first)).astype(np.int64), calendar


def season_shares(timeline: Timeline, days: Sequence[str]) -> tuple[Floats, Integers]:
    """Mixes of the seasons that start on those rising `days`, as (mix, season); and each step's mix."""
    starts = [int(day.replace("-", "")) for day in days]

    def season_at(seconds: Integers, calendar: str) -> Integers:
        _, month, day = to_dates(seconds, calendar)
        return (np.searchsorted(starts, 100 * month + day, "right") - 1) % len(starts)

    if not timeline.dated or timeline.seconds.max() <= DAY:
        return np.eye(len(starts)), season_at(*moments(timeline))
    noons = np.arange(timeline.edges[0] + DAY // 2, timeline.edges[-1], DAY)
    counts = np.zeros((len(timeline), len(starts)))
    np.add.at(
        counts, (np.searchsorted(timeline.edges, noons, "right") - 1, season_at(noons, timeline.calendar)), 1
    )
    mixes, steps = np.unique(counts / counts.sum(axis=1, keepdims=True), axis=0, return_inverse=True)
    return mixes, steps.ravel()
