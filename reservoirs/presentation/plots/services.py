"""What the water does: supply, energy, cost, and what more of it would be worth."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.demand import Demand
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.heat_map import draw_heat_map, percent
from reservoirs.presentation.plots.lake import draw_target
from reservoirs.presentation.plots.view import MOST_PANELS, View
from reservoirs.results.wording import objective_units, percentage, volume_units


def supply_panel(area: FigureBase, view: View) -> float:
    if view.crowded(len(view.demands)):
        demands = map(view.run.as_run, view.demands)
        unmet = {one.name: percent(view.values("deficit", one.name), one.demand) for one in demands}
        return draw_heat_map(style.grid(area)[0][0], view, unmet, "Shortage (% of demand)", "Oranges")
    column = [axes for (axes,) in style.grid(area, len(view.demands))]
    for axes, demand in zip(column, view.demands, strict=True):
        _draw_supply(axes, view, demand)
    series.over_time(view, column)
    area.align_ylabels()
    return 1.15 * len(column) + 0.65 + 0.4 * (len(column) == 1) + style.legend(area)


def _draw_supply(axes: Axes, view: View, demand: Demand) -> None:
    given = view.values("supply", demand.name)
    whole = given + view.values("deficit", demand.name)
    edges, supply, per = series.flows(view, given)
    asked = series.flows(view, whole)[1]
    if len(supply) == 1:
        colour, name = (style.RED, "shortage") if demand.claims else (style.FAINT, "not served")
        series.band(axes, edges, supply[0], asked[0], color=colour, label=name)
        series.band(axes, edges, 0 * supply[0], supply[0], color="#A9D6F0", label="supplied")
    else:
        series.trace(axes, edges, supply)
    if (serve := view.run.as_run(demand).serve) is not None:
        allowed = series.typical(series.flows(view, whole * serve)[1])
        series.line(
            axes, edges, allowed, color=style.INK, linestyle=":", linewidth=0.9, label="restricted demand"
        )
    series.line(axes, edges, asked.mean(axis=0), color=style.INK, linewidth=0.7, label="demand")
    met = percentage(given.sum() / whole.sum() if whole.sum() else 1)
    title = f"{style.plain(demand.name)}{' (no priority)' * (not demand.claims)}: {met} supplied"
    style.label(axes, title, y=view.flow_label("Supply", per))
    series.from_zero(axes, view)


def energy_panel(area: FigureBase, view: View) -> float:
    """What pumps use is drawn below the axis."""
    axes = style.grid(area)[0][0]
    edges, made, per = series.totals(view, view.total("energy"))
    used = view.total("pumping_energy")
    used = series.totals(view, used)[1]
    scale, unit = (1000, "GWh") if max(made.max(), used.max()) >= 1e4 else (1, "MWh")
    if view.plants and len(made) > 1:
        series.trace(axes, edges, made / scale, style.ORANGE)
    elif view.plants:
        _stack(axes, view, {plant: view.energy(plant)[0] / scale for plant in view.plants})
    if (wanted := _energy_target(view)) is not None:
        draw_target(axes, edges, series.totals(view, wanted)[1] / scale, "power target")
    sign = -1 if view.plants else 1
    if view.pumps and len(used) > 1:
        series.trace(axes, edges, sign * used / scale, style.PURPLE)
    elif view.pumps:
        series.band(
            axes,
            edges,
            *np.sort([0 * used[0], sign * used[0] / scale], axis=0),
            color=style.GREY,
            label="pumps",
        )
    title = "Hydropower" + ", and pumping below the axis" * bool(view.pumps) if view.plants else "Pumping"
    return _finish(area, axes, view, title, f"Energy\n({unit} per {per})")


def _energy_target(view: View) -> Floats | None:
    """Of the plants shown, if each has one."""
    plants = (view.run.as_run(view.basin.nodes[name]) for name in view.plants)
    powers = [getattr(plant, "power_target", None) for plant in plants]
    if not powers or any(power is None for power in powers):
        return None
    return np.asarray(sum(map(np.asarray, powers)) * view.basin.timeline.seconds / 3600)


def cost_panel(area: FigureBase, view: View) -> float:
    axes = style.grid(area)[0][0]
    edges, total, per = series.totals(view, view.total("cost"))
    costs = {part.name: view.run.cost(part).ravel() for part in view.costly if len(total) == 1}
    if costs and min(own.min() for own in costs.values()) >= -1e-9 * np.abs(total).max():
        _stack(axes, view, costs)
    else:
        series.trace(axes, edges, total, style.GREEN)
    return _finish(area, axes, view, "Cost of sources, links and pumps", f"Cost\n(per {per})")


def _finish(area: FigureBase, axes: Axes, view: View, title: str, meaning: str) -> float:
    style.label(axes, title, y=meaning)
    series.from_zero(axes, view)
    series.over_time(view, [axes])
    return 2.2 + style.legend(area)


def _stack(axes: Axes, view: View, parts: Mapping[str, Floats]) -> None:
    names = sorted(parts, key=lambda name: -parts[name].sum())
    own = names if len(names) <= MOST_PANELS else names[: MOST_PANELS - 1]
    layers = [(style.plain(name, 24), parts[name]) for name in own]
    if others := names[len(own) :]:
        layers.append((f"{len(others)} others", np.sum([parts[name] for name in others], axis=0)))
    edges, tops, _ = series.totals(view, np.cumsum([values for _, values in layers], axis=0))
    for place, ((name, _), top, colour) in enumerate(
        zip(layers, tops, (*style.PALETTE[:5], "#BBB"), strict=False)
    ):
        series.band(axes, edges, 0 * top, top, color=colour, zorder=2 - place / 10, label=name)


def water_value_panel(area: FigureBase, view: View) -> float:
    gain = objective_units(view.result) or "gain in the objective"
    units = f"{gain} per {volume_units(view.basin) or 'unit'}"
    if view.crowded(len(view.lakes)):
        values = {lake.name: view.water_values(lake).mean(axis=0) for lake in view.lakes}
        return draw_heat_map(style.grid(area)[0][0], view, values, f"Water value ({units})", "viridis")
    column = [axes for (axes,) in style.grid(area, len(view.lakes))]
    for axes, lake in zip(column, view.lakes, strict=True):
        series.trace(axes, view.edges, view.water_values(lake), style.GREEN)
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        style.label(axes, style.lake_title(lake.name, 50), y="Water value")
    column[0].set_title(units, loc="right", fontsize=style.LABEL, color=style.INK, pad=4)
    area.align_ylabels()
    series.over_time(view, column)
    style.legend(area)
    return 1.0 * len(column) + 0.7 + 0.5 * (len(column) == 1)
