"""Series against time, for one run or an ensemble's members. Long ones are thinned, but keep every extreme."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reservoirs.plots import style
from reservoirs.plots.time_axis import draw_time_axis
from reservoirs.plots.view import View
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats

_BINS = 600  # about one for each dot across a panel
_FAN = ((0, 100, "all members"), (5, 95, "middle 90%"), (25, 75, "middle 50%"))
_MOST_STEPS_SHOWN = 150  # beyond this, totals are easier to read by the year
_OFF_SCALE = 4  # a limit this many times the largest value would flatten the series


def bin_starts(count: int) -> Integers:
    return np.arange(0, count, -(-count // _BINS) if count > 2 * _BINS else 1)


def line(axes: Axes, x: Floats, y: Floats, **look: Any) -> None:
    """`y` holds a value at each `x`, or one for each step between them. `look` goes to matplotlib."""
    stepped, starts = len(x) > len(y), bin_starts(len(y))
    y = np.append(y, y[-1]) if stepped else y
    if len(starts) < len(y) - 1:
        parts = zip(starts, np.split(np.nan_to_num(y), starts[1:]), strict=True)
        kept = np.unique(
            [0, len(y) - 1, *(at + i for at, part in parts for i in (part.argmin(), part.argmax()))]
        )
        x, y, stepped = x[kept], y[kept], False
    look = {"linewidth": 1.3 if len(y) <= 130 else 0.8 if len(y) <= 500 else 0.5} | look
    axes.plot(x, y, drawstyle="steps-post" if stepped else "default", **look)


def band(axes: Axes, x: Floats, low: Floats, high: Floats, **look: Any) -> None:
    stepped, starts = len(x) > len(high), bin_starts(len(high))
    if stepped or len(starts) < len(high):
        low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        x, low, high = np.append(x[starts], x[-1]), np.append(low, low[-1]), np.append(high, high[-1])
    axes.fill_between(
        x, low, high, step="post" if stepped else None, linewidth=0, rasterized=len(x) > 500, **look
    )


def trace(axes: Axes, x: Floats, values: Floats, colour: str = style.BLUE) -> None:
    """A line for one run; for several members, their median inside a fan."""
    if len(values) == 1:
        line(axes, x, values[0], color=colour)
        return
    shares = sorted([50, *(share for low, high, _ in _FAN for share in (low, high))])
    at = dict(zip(shares, np.percentile(values, shares, axis=0), strict=True))
    for depth, (low, high, name) in enumerate(_FAN, 1):
        band(axes, x, at[low], at[high], color=colour, alpha=0.17)
        axes.fill([], [], color=style.GREY, alpha=1 - 0.83**depth, linewidth=0, label=name)
    line(axes, x, at[50], color=colour)
    axes.plot([], [], color=style.GREY, label="median")


def limits(axes: Axes, view: View, least: Floats, most: Floats, at_ends: bool = False) -> None:
    """Call it after the series, which sets the scale. Limits that differ by member are drawn at their median."""
    largest = axes.dataLim.y1
    for limit, is_upper in ((least, False), (most, True)):
        shown = np.median(np.atleast_2d(limit), axis=0)
        if not (np.isfinite(shown) & (is_upper | (shown > 0))).any():
            continue
        if is_upper and shown.min() > _OFF_SCALE * largest > 0:
            axes.set_title(f"limit {shown.min():,.4g} ↑", loc="right", fontsize=6.5, color=style.GREY, pad=4)
            continue
        shown = np.where(np.isfinite(shown), shown, np.nan)
        shown = np.insert(shown, 0, shown[0]) if at_ends else shown
        busy = np.count_nonzero(np.diff(np.nan_to_num(shown))) > 40  # as months of unequal length make it
        colour, width = ("#888888", 0.45) if busy else (style.INK, 0.7)
        line(axes, view.edges, shown, color=colour, linestyle=(0, (4, 2)), linewidth=width, label="limits")


def mark_breaches(axes: Axes, x: Floats, y: Floats) -> None:
    stride = len(x) // _BINS + 1
    axes.plot(
        x[::stride], y[::stride], "X", color=style.RED, markeredgecolor="white", markeredgewidth=0.4,
        markersize=6.5, zorder=5, clip_on=False, label="limit broken",
    )  # fmt: skip


def from_zero(axes: Axes, view: View) -> None:
    """Round-off about zero must not be blown up to fill the panel."""
    low, high = min(axes.dataLim.y0, 0), axes.dataLim.y1
    top = 1.06 * high if high > 1e-7 * view.basin.scale else max(1, -0.06 * low)
    axes.set_ylim(min(1.06 * low, -0.025 * top), top)  # a line at zero would hide behind the axis


def over_time(view: View, column: Sequence[Axes]) -> None:
    """Give a column of axes the same time axis, labelled under the last."""
    for axes in column:
        draw_time_axis(axes, view.basin.timeline)
    for axes in column[:-1]:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)


def totals(view: View, values: Floats) -> tuple[Floats, Floats, str]:
    """Edges, totals and what each is a total of: a step, or in a long run a year."""
    timeline = view.basin.timeline
    starts = np.flatnonzero(np.diff(timeline.years, prepend=-1))
    if not timeline.dated or len(timeline) <= _MOST_STEPS_SHOWN or len(starts) < 6:
        return view.edges, values, view.step
    edges = np.append(view.edges[starts], view.edges[-1])
    return (
        edges,
        np.add.reduceat(values, starts, axis=-1),
        "year" if np.diff(edges).min() > 350 else "year or part",
    )
