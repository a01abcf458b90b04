"""A time axis for any calendar and year, which matplotlib's dates are not."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter

from reservoirs.core.quantities.calendars import DAY, HOUR, MINUTE, iso, to_dates, to_seconds
from reservoirs.core.quantities.series import MONTH_NAMES
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.presentation.plots.ticks import Numbers, Spaced

_MOST_TICKS = 10
_STRIDES = (
    *(minutes * MINUTE for minutes in (1, 2, 5, 10, 15, 30)),
    *(hours * HOUR for hours in (1, 2, 3, 6, 12, 24, 48, 96, 168, 336)),
)
_MONTH_STRIDES = (1, 2, 3, 6, *(12 * years * 10**power for power in range(5) for years in (1, 2, 5)))


def step_edges(timeline: Timeline) -> Floats:
    """Where steps start and end on the axis: in days since 1970, or half a period either side of its number."""
    return np.asarray(timeline.edges / DAY if timeline.dated else timeline.edges + 0.5)


def draw_time_axis(axes: Axes, timeline: Timeline) -> None:
    """Limits, ticks and their labels, for data drawn against `step_edges`."""
    edges = step_edges(timeline)
    margin = 0.015 * (edges[-1] - edges[0])
    axes.set_xlim(edges[0] - margin, edges[-1] + margin)
    if timeline.dated:
        axes.xaxis.set_major_locator(_DateLocator(timeline))
        axes.xaxis.set_major_formatter(_DateFormatter(timeline.calendar))
    else:
        axes.xaxis.set_major_locator(Numbers(whole=True))
        axes.set_xlabel("Period")


class _DateLocator(Spaced):
    def __init__(self, timeline: Timeline) -> None:
        self.calendar = timeline.calendar
        self.shortest = int(np.diff(timeline.edges).min())

    def choices(self, low: float, high: float) -> Iterable[Sequence[float]]:
        first = int(low * DAY)
        last = int(high * DAY)
        gap = max((last - first) / _MOST_TICKS, self.shortest)
        for seconds in (stride for stride in _STRIDES if stride >= gap):
            yield (np.arange(first // seconds, last // seconds + 1) * seconds / DAY).tolist()
        years = to_dates([first, last], self.calendar)[0]
        for stride in (months for months in _MONTH_STRIDES if months * 31 * DAY >= gap):
            months = np.arange(years[0] * 12 // stride * stride, years[1] * 12 + 12, stride)
            yield (to_seconds(0, months + 1, 1, self.calendar) / DAY).tolist()


class _DateFormatter(Formatter):
    """Says no more than tells the ticks apart, with the larger unit underneath where it changes."""

    def __init__(self, calendar: str) -> None:
        self.calendar = calendar

    def __call__(self, x: float, pos: int | None = None) -> str:
        return iso(round(x * DAY), self.calendar)

    def format_ticks(self, values: list[float]) -> list[str]:
        seconds = np.round(np.array(values) * DAY).astype(np.int64)
        years, months, days = to_dates(seconds, self.calendar)
        names = [MONTH_NAMES[month - 1] for month in months]
        dates = [f"{day} {name}" for day, name in zip(days, names, strict=True)]
        larger = [str(year) for year in years]
        if (seconds % DAY).any():
            fine = [f"{minute // 60:02d}:{minute % 60:02d}" for minute in seconds % DAY // MINUTE]
            larger = [f"{date} {year}" for date, year in zip(dates, years, strict=True)]
        elif (days == 1).all() and (months == 1).all():
            return larger
        else:
            fine = names if (days == 1).all() else dates
        return [
            text if place and larger[place] == larger[place - 1] else f"{text}\n{larger[place]}"
            for place, text in enumerate(fine)
        ]
