"""A trade-off front: a curve for two objectives, and parallel axes for more."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.core.quantities.timeline import Floats
from reservoirs.presentation.plots import style
from reservoirs.presentation.plots.view import View
from reservoirs.results.wording import front_points, objective_label, rounded

_APART = 0.05  # of a panel's side: numbers any closer would collide


def front_panel(area: FigureBase, view: View) -> float:
    front = front_points(view.result)
    compromise = int(view.dataset.attrs["point"])
    names = [objective_label(view.result, str(term)) for term in front.columns]
    signs = np.array([1 if sense == "maximize" else -1 for sense in view.dataset.attrs["directions"].split()])
    gains = front.values * signs
    spans = np.ptp(gains, axis=0)
    merits = np.where(spans > 0, (gains - gains.min(axis=0)) / np.where(spans > 0, spans, 1), 1)
    axes = style.grid(area)[0][0]
    if len(names) == 2:
        _draw_curve(axes, front.values, merits, compromise)
        x, y = (
            style.plain(f"{name}; {'more' if sign > 0 else 'less'} is better", 44, 2)
            for name, sign in zip(names, signs, strict=True)
        )
        style.label(axes, "Trade-off", x, y)
    else:
        _draw_parallel(axes, front.values, merits, compromise)
        axes.set_xticks(range(len(names)), [style.plain(name, 80 // len(names), 3) for name in names])
        style.label(axes, "Trade-off: each line is one operation")
    style.legend(area)
    return 3.7


def _draw_curve(axes: Axes, values: Floats, merits: Floats, compromise: int) -> None:
    axes.plot(*values.T, "o", color=style.BLUE, markersize=4, label="a point of the front, with its number")
    axes.plot(
        *values[compromise], "*", color=style.ORANGE, markeredgecolor=style.INK, markeredgewidth=0.5,
        markersize=14, label=f"the compromise, point {compromise}",
    )  # fmt: skip
    rising = (values[0, 0] - values[-1, 0]) * (values[0, 1] - values[-1, 1]) > 0
    for point in _spaced(merits, compromise):
        # Beside a steep stretch and above a flat one, so that no number lines up with the next point.
        width, height = np.ptp(merits[max(point - 1, 0) : point + 2], axis=0)
        away = 12 if point == compromise else 9
        shift = (-away if rising else away, 0) if height > 2 * width else (0, away)
        _number(axes, point, tuple(values[point]), *shift)
    axes.grid(color=style.FAINT, linewidth=0.6)
    axes.margins(0.07, 0.1)


def _draw_parallel(axes: Axes, values: Floats, merits: Floats, compromise: int) -> None:
    last = merits.shape[1] - 1
    lines = axes.plot(merits.T, color=style.BLUE, linewidth=0.7, alpha=0.45)
    lines[0].set_label("a point of the front, with its number")
    axes.plot(
        merits[compromise],
        "o-",
        color=style.ORANGE,
        linewidth=2.5,
        label=f"the compromise, point {compromise}",
    )
    for side, shift in ((0, -12), (last, 12)):
        for point in _spaced(merits[:, side : side + 1], compromise):
            _number(axes, point, (side, merits[point, side]), shift, 0)
    for term, (own, merit) in enumerate(zip(values.T, merits.T, strict=True)):
        axes.plot([term, term], [0, 1], color=style.INK, linewidth=0.8)
        for value, height in ((own[merit.argmax()], 1.06), (own[merit.argmin()], -0.07)):
            axes.text(
                term, height, rounded(value, 4), ha="center", va="center", size=style.LABEL, color=style.INK
            )
    axes.set(xlim=(-0.3, last + 0.3), ylim=(-0.12, 1.12))
    axes.set_yticks([0, 1], ["worst", "best"])
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def _spaced(places: Floats, compromise: int) -> list[int]:
    """The points that have room for their number: the compromise and the ends first."""
    kept = [compromise]
    for point in (len(places) - 1, *range(len(places))):
        if np.linalg.norm(places[kept] - places[point], axis=1).min() >= _APART:
            kept.append(point)
    return kept


def _number(axes: Axes, point: int, place: tuple[float, float], across: float, up: float) -> None:
    axes.annotate(
        str(point), place, (across, up), textcoords="offset points", ha="center", va="center", fontsize=6.5,
        color=style.INK,
    )  # fmt: skip
