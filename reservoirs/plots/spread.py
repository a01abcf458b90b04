"""How much outcomes vary: between members as fans, and over all steps as duration curves."""

import numpy as np
from matplotlib.figure import FigureBase

from reservoirs.plots import series, style
from reservoirs.plots.operation import ROW, draw_storage
from reservoirs.plots.view import View

_EXCEEDED = np.linspace(0, 100, 401)


def fan_panel(area: FigureBase, view: View) -> float:
    """Each reservoir's storage, or their total if they are many; then the system's shortage and energy."""
    lakes = [] if view.crowded(len(view.lakes)) else view.lakes
    wholes = [
        (variable, title, colour)
        for variable, title, colour, applies in (
            ("storage", f"All {len(view.lakes)} reservoirs", style.BLUE, view.lakes and not lakes),
            ("deficit", "Demand not met", style.RED, view.demands),
            ("energy", "Hydropower", style.ORANGE, view.plants),
            ("outflow", "Leaving the system", style.BLUE, not (view.lakes or view.demands or view.plants)),
        )
        if applies
    ]
    column = [axes for (axes,) in style.grid(area, len(lakes) + len(wholes))]
    for axes, lake in zip(column, lakes, strict=False):
        draw_storage(axes, view, lake)
        style.label(axes, style.lake_title(lake.name, 70), y=view.volume_label("Storage"))
    for axes, (variable, title, colour) in zip(column[len(lakes) :], wholes, strict=True):
        values = view.total(variable)
        edges, values, per = (
            (view.edges[1:], values, "") if variable == "storage" else series.totals(view, values)
        )
        series.trace(axes, edges, values, colour)
        style.label(axes, title, y=_label(view, variable, per))
        series.from_zero(axes, view)
    series.over_time(view, column)
    area.align_ylabels()
    style.legend(area, columns=8)
    return ROW * len(column) + 0.65 + 0.6 * (len(column) == 1)


def duration_panel(area: FigureBase, view: View) -> float:
    """The system's totals, sorted: how often each value is reached."""
    applies = {"storage": view.lakes, "deficit": view.demands, "energy": view.plants, "outflow": True}
    variables = [variable for variable, nodes in applies.items() if nodes]
    rows = 2 if len(variables) == 4 else 1
    cells = [axes for row in style.grid(area, rows, len(variables) // rows) for axes in row]
    titles = {"storage": "Water in store", "deficit": "Demand not met", "energy": "Hydropower"}
    colours = {"deficit": style.RED, "energy": style.ORANGE}
    steps = len(view.basin.timeline)
    ranks = steps - np.maximum(np.ceil(_EXCEEDED * steps / 100), 1).astype(int)
    for axes, variable in zip(cells, variables, strict=True):
        curves = np.sort(view.total(variable), axis=1)[:, ranks]
        series.trace(axes, _EXCEEDED, curves, colours.get(variable, style.BLUE))
        title = titles.get(variable, "Leaving the system")
        style.label(axes, title, "Steps at or above the value (%)", _label(view, variable, view.step))
        axes.set_xlim(-1, 101)
        series.from_zero(axes, view)
    area.align_ylabels()
    style.legend(area)
    return 1.6 * rows + 0.6


def _label(view: View, variable: str, per: str) -> str:
    if variable == "storage":
        return view.volume_label("Storage")
    if variable == "energy":
        return f"Energy\n(MWh per {per})"
    return view.flow_label("Shortage" if variable == "deficit" else "Flow", per)
