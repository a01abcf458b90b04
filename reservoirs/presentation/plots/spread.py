"""How much outcomes vary: between members as fans, and over all steps as duration curves."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import FigureBase

from reservoirs.network.parts.source import Source
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.lake import ROW, draw_storage, row_height
from reservoirs.presentation.plots.view import View

_EXCEEDED = np.linspace(0, 100, 401)


class _Whole(NamedTuple):
    title: str
    name: str  # on its axis
    colour: str


_WHOLES = {
    "storage": _Whole("Water in store", "Storage", style.BLUE),
    "deficit": _Whole("Demand not met", "Shortage", style.RED),
    "energy": _Whole("Hydropower", "Energy", style.ORANGE),
    "production": _Whole("Taken from sources", "Flow", style.PURPLE),
    "pumping_energy": _Whole("Pumping", "Energy", style.ORANGE),
    "cost": _Whole("Sources, links and pumps", "Cost", style.GREEN),
    "outflow": _Whole("Leaving the system", "Flow", style.BLUE),
}


def _variables(view: View) -> list[str]:
    bought = [part for part in view.transfers if isinstance(part, Source)]
    parts = view.lakes, view.demands, view.plants, bought, view.pumps, view.costly, True
    return [variable for variable, some in zip(_WHOLES, parts, strict=True) if some]


def fan_panel(area: FigureBase, view: View) -> float:
    """Each reservoir's storage, or their total if they are many; then the system's totals."""
    lakes = [] if view.crowded(len(view.lakes)) else view.lakes
    variables = [name for name in _variables(view)[:-1] or ["outflow"] if not (lakes and name == "storage")]
    heights = [row_height(lake) for lake in lakes] + [ROW] * len(variables)
    cells = area.add_gridspec(len(heights), 1, height_ratios=heights)
    column = [style.styled(area.add_subplot(cells[row])) for row in range(len(heights))]
    for axes, lake in zip(column, lakes, strict=False):
        draw_storage(axes, view, lake)
        style.label(axes, style.lake_title(lake.name, 70), y=view.volume_label("Storage"))
    for axes, variable in zip(column[len(lakes) :], variables, strict=True):
        whole = _WHOLES[variable]
        values = view.total(variable)
        if variable == "storage":
            edges = view.edges[1:]
            per = None
            whole = whole._replace(title=f"All {len(view.lakes)} reservoirs")
        else:
            edges, values, per = (series.flows if _is_flow(whole) else series.totals)(view, values)
        series.trace(axes, edges, values, whole.colour)
        style.label(axes, whole.title, y=_label(view, whole, per))
        series.from_zero(axes, view)
    series.over_time(view, column)
    area.align_ylabels()
    return sum(heights) + 0.65 + 0.6 * (len(column) == 1) + style.legend(area)


def duration_panel(area: FigureBase, view: View) -> float:
    """The system's totals, sorted: how often each value is reached."""
    variables = _variables(view)
    across = 2 if len(variables) == 4 else min(len(variables), 3)
    rows = -(-len(variables) // across)
    cells = [axes for row in style.grid(area, rows, across) for axes in row]
    steps = len(view.basin.timeline)
    ranks = steps - np.maximum(np.ceil(_EXCEEDED * steps / 100), 1).astype(int)
    for axes, variable in zip(cells, variables, strict=False):
        whole = _WHOLES[variable]
        values = view.total(variable)
        values, per = (view.rates(values), None) if _is_flow(whole) else (values, view.step)
        series.trace(axes, _EXCEEDED, np.sort(values, axis=1)[:, ranks], whole.colour)
        style.label(axes, whole.title, "Steps at or above (%)", _label(view, whole, per))
        axes.set_xlim(-1, 101)
        series.from_zero(axes, view)
    for axes in cells[len(variables) :]:
        axes.remove()
    area.align_ylabels()
    return 1.6 * rows + 0.6 + style.legend(area)


def _is_flow(whole: _Whole) -> bool:
    return whole.name in ("Shortage", "Flow")


def _label(view: View, whole: _Whole, per: str | None) -> str:
    if whole.name == "Storage":
        return view.volume_label(whole.name)
    if _is_flow(whole):
        return view.flow_label(whole.name, per)
    return f"{whole.name}\n({'MWh ' * (whole.name == 'Energy')}per {per})"
