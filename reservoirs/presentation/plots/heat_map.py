"""Many nodes at once: a row each, against time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from reservoirs.core.quantities.timeline import Floats
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.view import View

_MOST_NAMES = 100


def draw_heat_map(
    axes: Axes, view: View, rows: Mapping[str, Floats], meaning: str, colours: str, letters: int = 16
) -> float:
    """Each row has a value a step. Returns the height that suits."""
    values = np.array(list(rows.values()))
    starts = series.bin_starts(len(view.edges) - 1)
    means = np.add.reduceat(values, starts, axis=1) / np.diff(starts, append=values.shape[1])
    mesh = axes.pcolormesh(
        np.append(view.edges[starts], view.edges[-1]), np.arange(len(rows) + 1) - 0.5, means, cmap=colours,
        vmin=min(means.min(), 0), vmax=100 if "%" in meaning else max(means.max(), 1e-9), rasterized=True,
    )  # fmt: skip
    stride = -(-len(rows) // _MOST_NAMES)
    names = [style.plain(name, letters) for name in rows]
    axes.set_yticks(
        range(0, len(rows), stride), names[::stride], fontsize=style.SMALL if len(rows) < 30 else 5.5
    )
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(False)
    series.over_time(view, [axes])
    height = 1.2 + min(len(rows), _MOST_NAMES) * (0.14 if len(rows) < 30 else 0.085)
    key = axes.figure.colorbar(mesh, ax=axes, location="top", aspect=40, pad=0.01, fraction=0.15 / height)
    key.set_label(meaning + ("; mean of members" if view.basin.members else ""), fontsize=style.LABEL)
    style.styled_key(key)
    return height


def percent(part: Floats, whole: Floats | float) -> Floats:
    """The members' mean; 0 where the whole is."""
    return np.asarray(100 * (part / np.where(np.asarray(whole) > 0, whole, np.inf)).mean(axis=0))
