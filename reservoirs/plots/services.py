"""What the water does: supply, energy, and what more of it would be worth."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.plots import series, style
from reservoirs.plots.heat_map import draw_heat_map, percent
from reservoirs.plots.view import MOST_PANELS, View
from reservoirs.results.wording import objective_units, percentage, volume_units


def supply_panel(area: FigureBase, view: View) -> float:
    if view.crowded(len(view.demands)):
        unmet = {one.name: percent(view.values("deficit", one.name), one.demand) for one in view.demands}
        return draw_heat_map(style.grid(area)[0][0], view, unmet, "Shortage (% of demand)", "Oranges")
    column = [axes for (axes,) in style.grid(area, len(view.demands))]
    for axes, demand in zip(column, view.demands, strict=True):
        edges, supply, per = series.totals(view, view.values("supply", demand.name))
        asked = supply + series.totals(view, view.values("deficit", demand.name))[1]
        if len(supply) == 1:
            series.band(axes, edges, supply[0], asked[0], color=style.RED, label="shortage")
            series.band(axes, edges, 0 * supply[0], supply[0], color="#A9D6F0", label="supplied")
        else:
            series.trace(axes, edges, supply)
        series.line(axes, edges, asked.mean(axis=0), color=style.INK, linewidth=0.7, label="demand")
        met = percentage(supply.sum() / asked.sum() if asked.sum() else 1)
        style.label(axes, f"{style.plain(demand.name)}: {met} supplied", y=view.flow_label("Supply", per))
        series.from_zero(axes, view)
    series.over_time(view, column)
    area.align_ylabels()
    style.legend(area)
    return 1.15 * len(column) + 0.65 + 0.4 * (len(column) == 1)


def energy_panel(area: FigureBase, view: View) -> float:
    axes = style.grid(area)[0][0]
    edges, total, per = series.totals(view, view.total("energy"))
    scale, unit = (1000, "GWh") if total.max() >= 1e4 else (1, "MWh")
    if len(total) > 1:
        series.trace(axes, edges, total / scale, style.ORANGE)
    else:
        _stack_plants(axes, view, scale)
    style.label(axes, "Hydropower", y=f"Energy\n({unit} per {per})")
    series.from_zero(axes, view)
    series.over_time(view, [axes])
    style.legend(area, columns=4)
    return 2.2


def _stack_plants(axes: Axes, view: View, scale: float) -> None:
    plants = sorted(view.plants, key=lambda plant: -view.energy(plant).sum())
    own = plants if len(plants) <= MOST_PANELS else plants[: MOST_PANELS - 1]
    layers = [(style.plain(plant, 24), view.energy(plant)[0]) for plant in own]
    if others := plants[len(own) :]:
        layers.append((f"{len(others)} others", np.sum([view.energy(plant)[0] for plant in others], axis=0)))
    edges, tops, _ = series.totals(view, np.cumsum([energy for _, energy in layers], axis=0) / scale)
    for place, ((name, _), top, colour) in enumerate(
        zip(layers, tops, (*style.PALETTE[:5], "#BBB"), strict=False)
    ):
        series.band(axes, edges, 0 * top, top, color=colour, zorder=2 - place / 10, label=name)


def water_value_panel(area: FigureBase, view: View) -> float:
    gain = objective_units(view.result) or "gain in the objective"
    units = f"{gain} per {volume_units(view.basin) or 'unit'}"
    if view.crowded(len(view.lakes)):
        values = {lake.name: view.values("water_value", lake.name).mean(axis=0) for lake in view.lakes}
        return draw_heat_map(style.grid(area)[0][0], view, values, f"Water value ({units})", "viridis")
    column = [axes for (axes,) in style.grid(area, len(view.lakes))]
    for axes, lake in zip(column, view.lakes, strict=True):
        series.trace(axes, view.edges, view.values("water_value", lake.name), style.GREEN)
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        style.label(axes, style.lake_title(lake.name, 60), y="Water value")
    column[0].set_title(units, loc="right", fontsize=style.LABEL, color=style.INK, pad=4)
    area.align_ylabels()
    series.over_time(view, column)
    style.legend(area)
    return 1.0 * len(column) + 0.7 + 0.5 * (len(column) == 1)
