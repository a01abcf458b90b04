"""Series against time, for one run or an ensemble's members. Long ones are thinned, but keep every extreme."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.presentation.plots import style
from reservoirs.presentation.plots.time_axis import draw_time_axis
from reservoirs.presentation.plots.view import View
from reservoirs.results.wording import rounded

_BINS = 600  # about one for each dot across a panel
_FAN = ((0, 100, "all members"), (5, 95, "middle 90%"), (25, 75, "middle 50%"))
_MOST_STEPS_SHOWN = 150  # beyond this, totals are easier to read by the year
_OFF_SCALE = 4  # a limit this many times the largest value would flatten the series


def bin_starts(count: int) -> Integers:
    return np.arange(0, count, -(-count // _BINS) if count > 2 * _BINS else 1)


def line(axes: Axes, x: Floats, y: Floats, **look: Any) -> None:
    """`y` holds a value at each `x`, or one for each step between them. `look` goes to matplotlib."""
    stepped = len(x) > len(y)
    starts = bin_starts(len(y))
    y = np.append(y, y[-1]) if stepped else y
    if len(starts) < len(y) - 1:
        parts = zip(starts, np.split(np.nan_to_num(y), starts[1:]), strict=True)
        kept = np.unique(
            [0, len(y) - 1, *(at + i for at, part in parts for i in (part.argmin(), part.argmax()))]
        )
        x = x[kept]
        y = y[kept]
        stepped = False
    turns = _turns(y)
    look = {"linewidth": 1.3 if turns <= 70 else 0.8 if turns <= 250 else 0.5} | look
    axes.plot(x, y, drawstyle="steps-post" if stepped else "default", **look)


def band(axes: Axes, x: Floats, low: Floats, high: Floats, **look: Any) -> None:
    stepped = len(x) > len(high)
    starts = bin_starts(len(high))
    if stepped or len(starts) < len(high):
        low = np.minimum.reduceat(low, starts)
        high = np.maximum.reduceat(high, starts)
        x = np.append(x[starts], x[-1])
        low = np.append(low, low[-1])
        high = np.append(high, high[-1])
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


def typical(values: Floats) -> Floats:
    """What differs by member is drawn at its median."""
    return np.asarray(np.quantile(np.atleast_2d(values), 0.5, axis=0, method="lower"))


def thin(values: Floats) -> float:
    """The width of a line that is not the subject. One that goes up and down a lot must not bury it."""
    return 0.45 if _turns(values) > 40 else 0.9


def _turns(values: Floats) -> int:
    changes = np.diff(values[np.isfinite(values)])
    rises = changes[np.abs(changes) > 1e-6 * np.abs(changes).max(initial=0)] > 0
    return int(np.count_nonzero(np.diff(rises)))


def limit(
    axes: Axes, edges: Floats, values: Floats, is_upper: bool, at_ends: bool = False, **look: Any
) -> None:
    """Call it after the series, which sets the scale."""
    shown = typical(values)
    largest = axes.dataLim.y1
    if not (np.isfinite(shown) & (is_upper | (shown > 0))).any():
        return
    if is_upper and shown.min() > _OFF_SCALE * largest > 0:
        name = look.get("label", "limit")
        axes.text(
            1, 1, f"{name} {rounded(shown.min(), 4)} ↑", transform=axes.transAxes, ha="right", va="top", size=6.5,
            color=style.GREY, in_layout=False,
        )  # fmt: skip
        axes.update_datalim([(edges[0], 1.15 * largest)])
        return
    shown = np.where(np.isfinite(shown), shown, np.nan)
    busy = thin(shown) < 0.9
    usual = {"color": "#888888" if busy else style.INK, "linewidth": 0.45 if busy else 0.7, "label": "limits"}
    shown = np.insert(shown, 0, shown[0]) if at_ends else shown
    line(axes, edges, shown, linestyle=(0, (4, 2)), **usual | look)


def limits(axes: Axes, edges: Floats, least: Floats, most: Floats, at_ends: bool = False) -> None:
    limit(axes, edges, least, False, at_ends)
    limit(axes, edges, most, True, at_ends)


def finish(axes: Axes, view: View, name: str, keys: Sequence[str], values: Floats) -> None:
    """Mark where that part breaks the limits under those keys, and set the scale."""
    for key in keys:
        if (steps := view.broken_steps.get((name, key))) is not None:
            x = view.edges[steps + 1] if key in ("storage", "licence") else _middles(view, steps)
            own = [one.limit for one in view.breaches if one.node == name and one.limit.startswith(key)]
            too_low = any("min" in limit or limit == "licence" for limit in own)
            mark_breaches(axes, x, (np.min if too_low else np.max)(values[:, steps], axis=0))
    from_zero(axes, view)


def mark_row(axes: Axes, view: View, name: str, keys: Sequence[str], row: int) -> None:
    """The same in a heat map."""
    for key in keys:
        if (steps := view.broken_steps.get((name, key))) is not None:
            mark_breaches(axes, _middles(view, steps), np.full(len(steps), row))


def _middles(view: View, steps: Integers) -> Floats:
    return (view.edges[steps] + view.edges[steps + 1]) / 2


def mark_breaches(axes: Axes, x: Floats, y: Floats) -> None:
    stride = len(x) // _BINS + 1
    axes.plot(
        x[::stride], y[::stride], "X", color=style.RED, markeredgecolor="white", markeredgewidth=0.4,
        markersize=6.5, zorder=5, clip_on=False, label="limit broken",
    )  # fmt: skip


def from_zero(axes: Axes, view: View) -> None:
    """Round-off about zero must not be blown up to fill the panel."""
    low = min(axes.dataLim.y0, 0)
    high = axes.dataLim.y1
    least = 1e-9 * view.basin.scale / max(view.flow_units.volumes.max(), 1)
    top = 1.06 * high if high > least else -0.06 * low if -low > least else 1
    axes.set_ylim(min(1.06 * low, -0.025 * top), top)  # a line at zero would hide behind the axis


def over_time(view: View, column: Sequence[Axes]) -> None:
    """Give a column of axes the same time axis, labelled under the last."""
    for axes in column:
        draw_time_axis(axes, view.basin.timeline)
    for axes in column[:-1]:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)


def flows(view: View, volumes: Floats) -> tuple[Floats, Floats, str | None]:
    """As `totals`, but a step's is a rate, which has None for its span."""
    edges, values, per = totals(view, volumes)
    return (edges, view.rates(values), None) if edges is view.edges else (edges, values, per)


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
