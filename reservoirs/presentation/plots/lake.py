"""One reservoir against time: its storage and level within its pools, and what leaves it."""

from itertools import cycle
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.ticks import Levels
from reservoirs.presentation.plots.view import View
from reservoirs.results.run import crest

ROW = 1.2  # inches
_ZONES = ("#F3C9A8", "#FBE9BF", "#E6D3E4")


def row_height(lake: Reservoir) -> float:
    """Pools need room to be told apart."""
    return 1.5 * ROW if lake.zones or lake.guide is not None or lake.spillway else ROW


def draw_storage(axes: Axes, view: View, lake: Reservoir) -> None:
    storage = np.insert(view.values("storage", lake.name), 0, lake.initial, axis=1)
    series.trace(axes, view.edges, storage)
    if targets := [end for end in (lake.final_min, lake.final_max) if 0 <= end < np.inf]:
        marker = "D-" if len(targets) == 2 else "^" if np.isinf(lake.final_max) else "v"
        name = {"D-": "end target", "^": "end: at least", "v": "end: at most"}[marker]
        axes.plot(
            [view.edges[-1]] * len(targets), targets, marker, color=style.GREEN, markersize=4.5, zorder=4,
            clip_on=False, label=name,
        )  # fmt: skip
    _draw_pools(axes, view, view.run.as_run(lake))
    series.limits(axes, view.edges, lake.storage_min, lake.storage_max, at_ends=True)
    series.finish(axes, view, lake.name, ["storage"], storage[:, 1:])
    add_levels(axes, view, lake)


def _draw_pools(axes: Axes, view: View, lake: Reservoir) -> None:
    def at_ends(values: Floats) -> Floats:
        shown = series.typical(values)
        return np.insert(shown, 0, shown[0])

    edges = view.edges
    bottom = at_ends(lake.storage_min)
    for zone, colour in zip(lake.zones, cycle(_ZONES)):
        top = np.maximum(at_ends(zone.top), bottom)
        series.band(axes, edges, bottom, top, color=colour, zorder=0.4, label=style.zone_name(zone.priority))
        bottom = top
    if (storage := crest(lake)) is not None:
        axes.plot(edges[[0, -1]], [storage] * 2, "-.", color=style.RED, linewidth=0.8, label="spillway crest")
    if lake.guide is not None:
        guide = at_ends(lake.guide)
        top = at_ends(lake.storage_max)
        series.line(
            axes,
            edges,
            guide,
            color=style.GREEN,
            linewidth=series.thin(guide),
            zorder=1.9,
            label="guide curve",
        )
        top = np.where(np.isinf(top), 1.1 * axes.dataLim.y1, top)
        series.band(axes, edges, guide, top, color="#D9EEF9", zorder=0.4, label="flood space")
    for mark in map(at_ends, view.triggers(lake)):
        series.line(
            axes,
            edges,
            mark,
            color=style.PURPLE,
            linestyle=":",
            linewidth=series.thin(mark),
            label="triggers",
        )


def add_levels(axes: Axes, view: View, lake: Reservoir, where: Literal["right", "top"] = "right") -> None:
    """A second scale, opposite an axis of storage."""
    if (level := lake.level) is None:
        return
    side = axes.secondary_yaxis("right") if where == "right" else axes.secondary_xaxis("top")
    axis = side.yaxis if where == "right" else side.xaxis
    style.styled_ticks(side)
    side.spines[where].set(color=style.GREY, linewidth=0.6)
    axis.set_major_locator(Levels(level))
    axis.set_major_formatter(FuncFormatter(lambda storage, _: style.tick(round(float(level(storage)), 6))))
    units = style.plain(view.basin.units.level, 12)
    axis.set_label_text(f"Level ({units})", fontsize=style.LABEL, color=style.INK)


def draw_target(axes: Axes, edges: Floats, target: Floats, label: str) -> None:
    shown = series.typical(target)
    shown = np.where(np.isfinite(shown), shown, np.nan)
    series.line(axes, edges, shown, color=style.INK, linestyle=":", linewidth=series.thin(shown), label=label)


def draw_release(axes: Axes, view: View, lake: Reservoir) -> None:
    own = {key: view.values(key, lake.name) for key in ("storage", "release", "spill")}
    release = view.rates(own["release"])
    spill = view.rates(own["spill"])
    spills = own["spill"].max() > 1e-9 * view.basin.scale
    if len(release) == 1:
        series.band(axes, view.edges, 0 * release[0], release[0], color=style.SKY, alpha=0.35)
        if spills:
            top = release[0] + spill[0]
            series.band(axes, view.edges, release[0], top, color=style.ORANGE, zorder=0.9, label="spill")
    elif spills:
        series.line(axes, view.edges, spill.mean(axis=0), color=style.ORANGE, label="mean spill")
    series.trace(axes, view.edges, release)
    if len(release) == 1 and (lake.guide is not None or lake.spillway):  # to show how floods are flattened
        inflow = view.rates(view.values("inflow", lake.name) + view.values("upstream_inflow", lake.name))
        series.line(axes, view.edges, inflow[0], color="#999999", linewidth=0.6, zorder=0.8, label="inflow")
    if pipes := view.basin.pipes_from(lake.name):
        drawn = view.rates(series.typical(np.sum([view.flow(link) for link in pipes], axis=0)))
        series.line(axes, view.edges, drawn, color=style.PURPLE, linewidth=series.thin(drawn), label="draws")
    as_run = view.run.as_run(lake)
    if as_run.release_target is not None:
        draw_target(axes, view.edges, view.rates(as_run.release_target), "target")
    least, most = as_run.release_limits(own)
    series.limits(axes, view.edges, view.rates(least), view.rates(most))
    series.finish(axes, view, lake.name, ["release", "plant"], release)
