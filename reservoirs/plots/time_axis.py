"""A time axis for any calendar and year, which matplotlib's dates are not."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from reservoirs.quantities.calendars import DAY, HOUR, MINUTE, iso, to_dates, to_seconds
from reservoirs.quantities.series import MONTH_NAMES
from reservoirs.quantities.timeline import Floats, Timeline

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
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 3, 5, 10]))
        axes.set_xlabel("Period")


class _DateLocator(Locator):
    def __init__(self, timeline: Timeline) -> None:
        self.calendar, self.shortest = timeline.calendar, int(np.diff(timeline.edges).min())

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        assert self.axis is not None
        most = min(max(self.axis.get_tick_space() * 0.7, 2.5), 10)
        first, last = int(vmin * DAY), int(vmax * DAY)
        gap = max((last - first) / most, min(self.shortest, 28 * DAY))
        if seconds := next((stride for stride in _STRIDES if stride >= gap), None):
            ticks = np.arange(first // seconds, last // seconds + 1) * seconds
        else:
            gap = max(gap, self.shortest)
            stride = next(
                (months for months in _MONTH_STRIDES if months * 31 * DAY >= gap), _MONTH_STRIDES[-1]
            )
            years = to_dates([first, last], self.calendar)[0]
            months = np.arange(years[0] * 12 // stride * stride, years[1] * 12 + 12, stride)
            ticks = to_seconds(0, months + 1, 1, self.calendar)
        return [instant / DAY for instant in ticks.tolist() if first <= instant <= last]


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
