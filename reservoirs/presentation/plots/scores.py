"""How good the answer is: the search's progress against the bound, and a policy's held-back scores."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.presentation.plots import style
from reservoirs.presentation.plots.view import View
from reservoirs.results.wording import cleaned, number, objective_label, operators, rounded


def convergence_panel(area: FigureBase, view: View, with_gap: bool = True) -> float:
    result = view.result
    bound = view.result.bound
    spent, best = (view.dataset[f"history_{name}"].values for name in ("evaluations", "objective"))
    spent = np.append(spent, max(result.evaluations, spent[-1]))
    best = np.append(best, best[-1])
    gaps = 100 * abs(best - bound) / abs(bound) if bound else np.zeros(0)
    cells = style.grid(area, 1, 2 if with_gap and (gaps > 0).any() else 1)[0]
    axes = cells[0]
    axes.step(spent, best, where="post", color=style.BLUE, linewidth=1.4, label="best so far")
    if len(runs := [run for run in result.runs if run is not None]) > 1:
        axes.plot(
            [spent[-1]] * len(runs), runs, "o", color=style.ORANGE, markersize=3.5, label="each run's end"
        )
    if bound is not None:
        axes.axhline(bound, color=style.INK, linestyle="--", linewidth=0.8, label=f"bound, {number(bound)}")
    style.label(axes, "Convergence", "Evaluations", style.plain(objective_label(result), 26, 2))
    style.inner_legend(axes)
    for gap_axes in cells[1:]:
        gap_axes.step(spent, np.where(gaps > 0, gaps, np.nan), where="post", color=style.BLUE, linewidth=1.4)
        if np.nanmax(gaps) > 20 * gaps[gaps > 0].min():
            style.logarithmic(gap_axes, "y")
        else:
            gap_axes.set_ylim(bottom=0)
        style.label(gap_axes, "Gap to the bound", "Evaluations", "% of the bound")
    for each in cells:
        _evaluations_axis(each, spent[0], spent[-1])
    return 2.4


def _evaluations_axis(axes: Axes, first: float, last: float) -> None:
    if last >= 100 * max(first, 1):  # most of the gain comes early
        style.logarithmic(axes, "x")


def scores_panel(area: FigureBase, view: View) -> float:
    shown = view.dataset.sel(operator=operators(view.result))
    scores = shown["score"]
    feasible = shown["score_feasible"].values
    names = [str(name) for name in scores["operator"].values]
    better = "more" if view.dataset.attrs["direction"] == "maximize" else "less"
    for row, axes in enumerate(style.grid(area, 1, scores.sizes["sample"])[0]):
        values = np.array([cleaned(view.result, value) for value in scores.values[row]])
        colours = [
            {"policy": style.BLUE, "perfect foresight": style.INK}.get(name, "#BBBBBB") for name in names
        ]
        bars = axes.barh(names, np.nan_to_num(values), 0.62, color=colours)
        texts = [
            "not known" if np.isnan(value) else rounded(value, 4) + ("" if kept else "\nbreaks a limit")
            for value, kept in zip(values, feasible[row], strict=True)
        ]
        axes.bar_label(bars, texts, padding=3, fontsize=style.SMALL, color=style.INK)
        axes.set_yticks(range(len(names)), names)
        axes.margins(x=0.45)
        axes.invert_yaxis()
        axes.grid(False)
        axes.set_xticks([])
        sample = str(scores["sample"].values[row]).capitalize()
        style.label(axes, f"{sample} ({better} is better)", style.plain(objective_label(view.result), 36))
    return 0.7 + 0.28 * len(names)
