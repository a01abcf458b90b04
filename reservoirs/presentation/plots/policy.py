"""A policy as curves: its monthly tables, and the release that it gives at each storage."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.core.quantities.series import MONTH_NAMES
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.lake import add_levels
from reservoirs.presentation.plots.probing import LakeRule, outlets, response, rule_at
from reservoirs.presentation.plots.ticks import label_places
from reservoirs.presentation.plots.view import View
from reservoirs.presentation.plots.water_values import values_panel
from reservoirs.results.flow_units import FlowUnits, per_step

_MONTH_EDGES = np.arange(13) - 0.5
_MOST_TABLES = 3
_MOST_DOTS = 500
_STORAGES = 73
_TABLE_COLOURS = (style.INK, style.RED, style.SKY)


def policy_panel(area: FigureBase, view: View) -> float:
    if view.result.policy and view.result.policy._values:
        return values_panel(area, view)
    lakes = view.largest_lakes()
    rules = [rule_at(view, lake) for lake in lakes]
    tables = list(rules[0].monthly)[:_MOST_TABLES]
    mapped = not tables and rules[0].family is not None and rules[0].family.rule is not None
    for row, lake, own in zip(
        style.grid(area, len(lakes), len(tables) + mapped + 1), lakes, rules, strict=True
    ):
        storages = _storage_range(view, lake)
        given = response(view, lake, storages) / _units(view).volumes[0] if own.family else None
        for axes, measures in zip(row, tables, strict=False):
            _draw_table(axes, view, lake, measures, own)
        if mapped and given is not None:
            _draw_map(row[0], view, storages, given)
        _draw_response(row[-1], view, lake, storages, given)
        row[0].set_title(
            style.lake_title(lake.name, 72 // len(row)), loc="left", fontsize=style.TITLE, color=style.INK
        )
    if len(lakes) < len(view.lakes):
        area.suptitle(f"The {len(lakes)} largest of {len(view.lakes)} reservoirs", fontsize=style.LABEL)
    area.align_ylabels()
    return (
        style.legend(area)
        + 1.65 * len(lakes)
        + 0.35 * sum(bool(lake.level) for lake in lakes)
        + 0.4
        + 0.5 * (len(lakes) == 1)
    )


def _storage_range(view: View, lake: Reservoir) -> Floats:
    low = float(lake.storage_min.min())
    high = float(lake.storage_max.max())
    if np.isinf(high):
        high = 1.1 * max(lake.initial, view.values("storage", lake.name).max())
    return np.linspace(low, high if high > low else low + view.basin.scale / 100, _STORAGES)


def _units(view: View) -> FlowUnits:
    """A rule sets volumes. As rates, one setting would look different in months of different length."""
    return view.flow_units if view.basin.timeline.step_seconds else per_step(view.basin)


def _draw_table(axes: Axes, view: View, lake: Reservoir, measures: str, own: LakeRule) -> None:
    table = own.monthly[measures]
    storages = _storage_range(view, lake)
    per_unit = _units(view).volumes[0] if measures == "flow" else 1.0
    for place, (name, values) in enumerate(table.items()):
        axes.stairs(
            values / per_unit, _MONTH_EDGES, baseline=None, color=_TABLE_COLOURS[place % 3], linewidth=1.4,
            linestyle=style.DASHES[place % 4], label=style.plain(name, 20) if len(table) > 1 else None,
        )  # fmt: skip
    name = style.plain(next(iter(table)).replace("_", " ").capitalize(), 20) if len(table) == 1 else ""
    if measures == "storage":
        axes.axhspan(storages[0], storages[-1], color=style.SKY, alpha=0.13, linewidth=0)
        axes.set_ylabel(view.volume_label(name or "Volume"))  # a rule may compare it with more than storage
        add_levels(axes, view, lake)
    else:
        axes.set_ylabel(
            f"{name or 'Flow'}\n({_units(view).label})" if measures == "flow" else name or "Value"
        )
    axes.axhline(0, linewidth=0)  # brings zero into view
    _months(axes)


def _months(axes: Axes) -> None:
    label_places(axes.xaxis, [month[0] for month in MONTH_NAMES])
    axes.set(xlim=(-0.5, 11.5), xlabel="Month")


def _draw_map(axes: Axes, view: View, storages: Floats, given: Floats) -> None:
    mesh = axes.pcolormesh(np.arange(12), storages, given.T, cmap="viridis", vmin=0, rasterized=True)
    key = axes.figure.colorbar(mesh, ax=axes, pad=0.02)
    style.styled_key(key)
    key.set_label(f"Release ({_units(view).label})", fontsize=style.SMALL)
    axes.set_ylabel(view.volume_label("Storage"))
    _months(axes)


def _draw_response(axes: Axes, view: View, lake: Reservoir, storages: Floats, given: Floats | None) -> None:
    starts = view.run.starts(lake.name).ravel()
    pipes = view.basin.pipes_from(lake.name)
    made = (
        _units(view)
        .rates(
            np.sum(
                [*map(view.flow, pipes), *(view.values(name, lake.name) for name in outlets(lake))], axis=0
            )
        )
        .ravel()
    )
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
    axes.set_xlabel(view.volume_label("Start storage").replace("\n", " "))
    axes.set_ylabel(
        f"{'Outflow' if lake.spillway else 'Release'}{' + draws' * bool(pipes)}\n({_units(view).label})"
    )
    add_levels(axes, view, lake, "top")
