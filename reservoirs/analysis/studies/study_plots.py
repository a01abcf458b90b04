"""A stress test's map, and a study's runs side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from reservoirs.analysis.ensembles.figures import GOAL
from reservoirs.analysis.studies.step import Step
from reservoirs.analysis.studies.summing_up import score_of
from reservoirs.network.parts.terms.table import direction_of
from reservoirs.network.system import basin_of
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.ticks import label_places
from reservoirs.presentation.plots.time_axis import draw_time_axis, step_edges
from reservoirs.results.flow_units import flow_units
from reservoirs.results.result import Result
from reservoirs.results.wording import volume_units, without_round_off

# Each figure's title, its factor, and whether more of it is better.
_SHOWN = {
    "supplied": ("Demand supplied (%)", 100, True),
    "worst_shortage": ("Shortage in the worst step (%)", 100, False),
    "energy": ("Energy (GWh)", 1e-3, True),
    "cost": ("Cost", 1, False),
    "restricted": ("Steps restricted (%)", 100, False),
    "min_flow_missed": ("Minimum flow missed (%)", 100, False),
    "licence_used": ("Licence used (%)", 100, False),
    "flood_space_used": ("Flood space used (%)", 100, False),
}
_MOST_LABELS = 120
_MOST_BARS = 40
_ACROSS = 3


def stress_figure(step: Step, table: pd.DataFrame) -> Figure:
    score = score_of(step)
    panels = {}
    if not score.is_empty:
        panels[style.plain(f"Objective: {score.name}", 38)] = (table["objective"], score.direction > 0)
    for term in (term for term in score.ranked[1:] if term not in _SHOWN):
        panels[style.plain(f"Goal: {term}", 38)] = (table[GOAL + term], direction_of(term) > 0)
    panels |= {title: (table[key] * by, more) for key, (title, by, more) in _SHOWN.items() if key in table}
    rows = -(-len(panels) // 2) or 1
    figure = style.new_figure(height=0.5 + (2.7 if rows < 3 else 2.0) * rows)
    cells = [axes for row in style.grid(figure, rows, 2) for axes in row]
    for axes, (title, (values, more)) in zip(cells, panels.items(), strict=False):
        grid = table.assign(value=values).pivot(
            index="demand_percent", columns="inflow_percent", values="value"
        )
        _draw_map(axes, grid, more)
        style.label(axes, title, "Change in inflow", "Change in demand")
    for axes in cells[len(panels) :]:
        axes.remove()
    members = int(table["members"].max())
    over = f", over {members} members" if members > 1 else ""
    heading(figure, f"{style.plain(step.name, 20)}: changes in inflow and demand{over}; darker is worse")
    return figure


def _draw_map(axes: Axes, grid: pd.DataFrame, more_is_better: bool) -> None:
    values = without_round_off(grid.to_numpy(np.float32))  # or the colours would show round-off
    image = axes.imshow(
        values, origin="lower", aspect="auto", cmap="YlOrBr_r" if more_is_better else "YlOrBr"
    )
    for axis, changes in ((axes.xaxis, grid.columns), (axes.yaxis, grid.index)):
        labels = [f"{change:+g}%".replace("-", "−") if change else "0" for change in changes]
        label_places(axis, labels)
    axes.grid(False)
    if values.size > _MOST_LABELS or max(values.shape) > 9:
        style.styled_key(axes.figure.colorbar(image, ax=axes))
        return
    for (row, column), value in np.ndenumerate(values):
        is_dark = np.mean(image.to_rgba(np.array(value))[:3]) < 0.45
        colour = "white" if is_dark else style.INK
        axes.text(column, row, _short(value), ha="center", va="center", fontsize=6.5, color=colour)


def _short(value: float) -> str:
    size, letter = next(
        (pair for pair in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if abs(value) >= 10 * pair[0]), (1, "")
    )
    return style.tick(float(f"{value / size:.3g}")) + letter


def summary_figure(name: str, summary: pd.DataFrame, cases: Mapping[str, Result]) -> Figure | None:
    """Bars for every row; and the course of the single cases that have the same steps as the last of them."""
    shown = [key for key in _SHOWN if key in summary]
    rows = summary.dropna(subset=shown, how="all")[:_MOST_BARS] if shown else summary[:0]
    bars = _objective_bars(rows) | {_SHOWN[key][0]: rows[key] * _SHOWN[key][1] for key in shown}
    across = 2 if len(bars) == 4 else min(len(bars), _ACROSS)
    spans = {
        run: (result.system.name, basin_of(result.system).timeline.span) for run, result in cases.items()
    }
    alike = [run for run in cases if spans[run] == spans[next(reversed(spans))]][: len(style.PALETTE)]
    heights = {"bars": (0.5 + 0.28 * len(rows)) * -(-len(bars) // across) + 0.2} if len(rows) > 1 else {}
    heights |= {"courses": 3.8} if len(alike) > 1 else {}
    if not heights:
        return None
    figure = style.new_figure(height=0.3 + sum(heights.values()))
    parts = figure.subfigures(len(heights), height_ratios=list(heights.values()), squeeze=False)[:, 0]
    areas = dict(zip(heights, parts, strict=True))
    if "bars" in areas:
        _draw_bars(areas["bars"], rows, bars, across, alike)
    if "courses" in areas:
        _draw_courses(areas["courses"], {run: cases[run] for run in alike})
    heading(figure, style.plain(name, 72))
    return figure


def _objective_bars(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """If all rows have the same one, and it has no bars of its own."""
    names = set(rows.get("objective_name", ()))
    if len(names) != 1 or not (name := names.pop()) or name in _SHOWN:
        return {}
    return {"Objective" + f": {name}" * (len(name) <= 16): rows["objective"]}


def _draw_bars(
    area: FigureBase, rows: pd.DataFrame, panels: Mapping[str, pd.Series], across: int, first: list[str]
) -> None:
    names = [
        style.plain(f"{row.run}: {row.case}" if row.case else row.run, 28, 2) for row in rows.itertuples()
    ]
    runs = list(dict.fromkeys([*first, *rows["run"]]))  # so that a run has one colour throughout
    colours = [style.PALETTE[runs.index(run) % len(style.PALETTE)] for run in rows["run"]]
    cells = [axes for row in style.grid(area, -(-len(panels) // across), across) for axes in row]
    for axes in cells[len(panels) :]:
        axes.remove()
    for place, (axes, title) in enumerate(zip(cells, panels, strict=False)):
        values = without_round_off(panels[title])
        bars = axes.barh(range(len(rows)), values, color=colours, height=0.65)
        axes.bar_label(
            bars,
            ["" if np.isnan(value) else _short(value) for value in values],
            padding=2,
            fontsize=style.SMALL,
        )
        axes.set_yticks(range(len(rows)), [""] * len(rows) if place % across else names)
        axes.set(ylim=(len(rows) - 0.5, -0.5), xticks=[])
        axes.set_xlim(1.4 * np.nanmin([*values, 0]), 1.4 * np.nanmax([*values, 0]) or 1)
        axes.grid(False)
        axes.spines["bottom"].set_visible(False)
        style.label(axes, title.replace("Shortage in the worst step", "Worst shortage"))


def _draw_courses(area: FigureBase, cases: Mapping[str, Result]) -> None:
    first = next(iter(cases.values()))
    basin = basin_of(first.system)
    edges = step_edges(basin_of(first.system).timeline)
    titles = {"storage": "Storage, all reservoirs", "deficit": "Demand not met", "outflow": "Outflow"}
    names = [name for name in titles if name in first.dataset][:2]
    flows = flow_units(basin)
    for (axes,), name in zip(style.grid(area, len(names)), names, strict=True):
        for run, result in cases.items():
            values = np.atleast_2d(result.dataset[name].values).sum(axis=0)
            values = values if name == "storage" else flows.rates(values)
            at = edges[1:] if name == "storage" else (edges[1:] + edges[:-1]) / 2
            series.line(axes, at, values, label=style.plain(run, 24), linewidth=1.2)
        draw_time_axis(axes, basin.timeline)
        axes.set_ylim(bottom=0)
        style.label(
            axes,
            titles[name],
            axes.get_xlabel(),
            style.plain(volume_units(basin) if name == "storage" else flows.label),
        )
    style.legend(area)


def heading(figure: Figure, text: str) -> None:
    figure.suptitle(text, x=0.01, ha="left", fontsize=style.TITLE + 1, fontweight="bold", color=style.INK)
