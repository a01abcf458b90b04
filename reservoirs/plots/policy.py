"""A policy as curves: its monthly tables, and the release that it gives at each storage."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.plots import series, style
from reservoirs.plots.probing import LakeRule, response, rule_at
from reservoirs.plots.view import View
from reservoirs.quantities.series import MONTH_NAMES
from reservoirs.quantities.timeline import Floats

_MONTH_EDGES = np.arange(13) - 0.5
_MOST_TABLES, _MOST_DOTS, _STORAGES = 3, 500, 121
_TABLE_COLOURS = (style.INK, style.RED, style.SKY)


def policy_panel(area: FigureBase, view: View) -> float:
    lakes = view.largest_lakes()
    rules = [rule_at(view, lake) for lake in lakes]
    tables = list(rules[0].monthly)[:_MOST_TABLES]
    mapped = not tables and rules[0].parameters.size > 0
    for row, lake, own in zip(
        style.grid(area, len(lakes), len(tables) + mapped + 1), lakes, rules, strict=True
    ):
        storages = _storage_range(view, lake)
        given = response(view, lake, own, storages) if own.rule else None
        for axes, measures in zip(row, tables, strict=False):
            _draw_table(axes, view, measures, own, storages)
        if mapped and given is not None:
            _draw_map(row[0], view, storages, given)
        _draw_response(row[-1], view, lake, storages, given)
        row[0].set_title(
            style.lake_title(lake.name, 80 // len(row)), loc="left", fontsize=style.TITLE, color=style.INK
        )
    if len(lakes) < len(view.lakes):
        area.suptitle(f"The {len(lakes)} largest of {len(view.lakes)} reservoirs", fontsize=style.LABEL)
    area.align_ylabels()
    style.legend(area, columns=8)
    return 1.65 * len(lakes) + 0.4 + 0.5 * (len(lakes) == 1)


def _storage_range(view: View, lake: Reservoir) -> Floats:
    low, high = float(lake.storage_min.min()), float(lake.storage_max.max())
    if np.isinf(high):
        high = 1.1 * max(lake.initial, view.values("storage", lake.name).max())
    return np.linspace(low, high if high > low else low + view.basin.scale / 100, _STORAGES)


def _draw_table(axes: Axes, view: View, measures: str, own: LakeRule, storages: Floats) -> None:
    table = own.monthly[measures]
    for place, (name, values) in enumerate(table.items()):
        axes.stairs(
            values, _MONTH_EDGES, baseline=None, color=_TABLE_COLOURS[place % 3], linewidth=1.4,
            linestyle=style.DASHES[place % 4], label=style.plain(name, 20) if len(table) > 1 else None,
        )  # fmt: skip
    name = style.plain(next(iter(table)).replace("_", " ").capitalize(), 20) if len(table) == 1 else ""
    if measures == "storage":
        axes.axhspan(storages[0], storages[-1], color=style.SKY, alpha=0.13, linewidth=0)
        axes.set_ylabel(view.volume_label(name or "Volume"))  # a rule may compare it with more than storage
    else:
        axes.set_ylabel(view.flow_label(name or "Flow") if measures == "flow" else name or "Value")
    axes.axhline(0, linewidth=0)  # brings zero into view
    _months(axes)


def _months(axes: Axes) -> None:
    axes.set_xticks(range(12), [month[0] for month in MONTH_NAMES])
    axes.set(xlim=(-0.5, 11.5), xlabel="Month")


def _draw_map(axes: Axes, view: View, storages: Floats, given: Floats) -> None:
    mesh = axes.pcolormesh(np.arange(12), storages, given.T, cmap="viridis", vmin=0, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, pad=0.02).ax.tick_params(labelsize=style.SMALL, length=2)
    axes.set_title("colour: release", loc="right", fontsize=style.SMALL, color=style.GREY)
    axes.set_ylabel(view.volume_label("Storage"))
    _months(axes)


def _draw_response(axes: Axes, view: View, lake: Reservoir, storages: Floats, given: Floats | None) -> None:
    starts = np.insert(view.values("storage", lake.name)[:, :-1], 0, lake.initial, axis=1).ravel()
    intakes = [link.label for link in view.basin.intakes if link.source == lake.name]
    made = sum((view.values("withdrawal", one) for one in intakes), view.values("release", lake.name)).ravel()
    dots = np.random.default_rng(0).permutation(len(made))[:_MOST_DOTS]  # a stride could fall on one season
    axes.plot(
        starts[dots], made[dots], ".", color="#BBBBBB", markersize=2.5, rasterized=True, label="steps as run"
    )
    months = np.unique(view.basin.timeline.months)
    for place, month in enumerate(months[:: -(-len(months) // 4)]):
        if given is not None:
            axes.plot(
                storages, given[month], style.DASHES[place], color=style.PALETTE[place], linewidth=1.4,
                label=MONTH_NAMES[month],
            )  # fmt: skip
    series.from_zero(axes, view)
    axes.set_xlabel(view.volume_label("Storage at the step's start").replace("\n", " "))
    axes.set_ylabel(view.flow_label("Release + intakes" if intakes else "Release"))
