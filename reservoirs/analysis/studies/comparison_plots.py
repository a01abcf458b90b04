"""How compared searches converge, and the operations that their best runs found."""

from contextlib import suppress
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from reservoirs.analysis.studies.comparing import Comparison, Trial
from reservoirs.analysis.studies.step import Step
from reservoirs.analysis.studies.study_file import Compare
from reservoirs.analysis.studies.study_plots import heading
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InfeasibleError, InputError
from reservoirs.network.system import basin_of
from reservoirs.optimization.optimize import optimize
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.network import draw_network
from reservoirs.presentation.plots.time_axis import draw_time_axis, step_edges
from reservoirs.results.flow_units import flow_units
from reservoirs.results.wording import volume_units

_FLOOR = 1e-9  # of the optimum; the test functions' optima are known no better
_MOST_LAKES = 8


def convergence_figure(step: Step, comparison: Comparison) -> Figure:
    assert isinstance(step.run, Compare)
    figure = style.new_figure(height=3.2)
    spread, best = style.grid(figure, 1, 2)[0]
    optima = (trial.optimum for trials in comparison.trials.values() for trial in trials)
    optimum = next((value for value in optima if value is not None), None)
    # A penalised value may pass the optimum, so it has no distance from it.
    level, optimum = (optimum, None) if step.run.penalty else (None, optimum)

    def shown(trial: Trial, at: Floats) -> Floats:
        places = np.searchsorted(trial.evaluations, at, "right") - 1
        values = np.where(places < 0, np.nan, trial.history[places])
        if optimum is None:
            return values
        return np.asarray(np.maximum(np.abs(values - optimum), _FLOOR * (abs(optimum) or 1)))

    looks = zip(comparison.trials.items(), cycle(style.PALETTE), cycle(style.DASHES), strict=False)
    for (name, trials), colour, dashes in looks:
        found = [trial for trial in trials if np.isfinite(trial.objective)]
        if not found:
            continue
        at = np.geomspace(found[0].evaluations[0], found[0].spent, 300)
        low, middle, high = np.quantile([shown(trial, at) for trial in found], [0, 0.5, 1], axis=0)
        look = {"color": colour, "linestyle": dashes, "linewidth": 1.2}
        spread.fill_between(at, low, high, color=colour, alpha=0.13, linewidth=0)
        spread.plot(at, middle, label=style.plain(name, 24), **look)  # type: ignore[arg-type]
        best.plot(at, shown(trials[comparison.best_of(name)], at), **look)  # type: ignore[arg-type]
    reference = "the optimum" if step.run.function else "the bound"
    meaning = (
        "Objective"
        if optimum is None
        else f"Distance from {reference}, {style.tick(float(f'{optimum:.7g}'))}"
    )
    best.sharey(spread)
    for axes, title in ((spread, f"Median and range of {step.run.runs} runs"), (best, "Best run")):
        style.logarithmic(axes, "x")
        if optimum is not None:
            style.logarithmic(axes, "y")
        if level:
            axes.axhline(level, color=style.GREY, linewidth=0.8, label=f"bound, {level:.7g}")
            axes.set_ylim(
                *sorted(level + share * comparison.direction * abs(level) for share in (-0.25, 0.03))
            )
        style.label(axes, title, "Evaluations", meaning if axes is spread else "")
    penalty = "; the values include the penalty" if step.run.penalty else ""
    heading(figure, f"{style.plain(step.name, 42)}{penalty}")
    style.legend(figure)
    return figure


def best_operations_figure(step: Step, comparison: Comparison) -> Figure:
    system = next(iter(comparison.best.values())).system
    basin = basin_of(system)
    looks = zip(comparison.trials, cycle(style.PALETTE), cycle(style.DASHES), strict=False)
    drawn = [
        (name, comparison.best[name], {"color": colour, "linestyle": dashes, "linewidth": 1.1})
        for name, colour, dashes in looks
        if name in comparison.best
    ]
    with suppress(InputError, InfeasibleError):  # not every problem is linear
        exact = optimize(system, "lp", objective=step.run.objective, scheduler=1)
        drawn.insert(0, ("LP", exact, {"color": "#C8C8C8", "linewidth": 4}))
    lakes = basin.reservoirs[:_MOST_LAKES]
    edges = step_edges(basin.timeline)
    figure = style.new_figure()
    rows = figure.add_gridspec(2, 1)
    top, body = (figure.add_subfigure(row) for row in (rows[0], rows[1]))
    heights = [max(draw_network(top.subplots(), system), 1.2), 0.6 + 1.45 * len(lakes)]
    rows.set_height_ratios(heights)
    figure.set_figheight(sum(heights) + 0.4)
    flows = flow_units(basin)
    for slot, (lake, (releases, storages)) in enumerate(
        zip(lakes, style.grid(body, len(lakes), 2), strict=True)
    ):
        for name, result, look in drawn:
            label = f"{style.plain(name, 20)}: {result.objective:.7g}"
            made, held = (result.dataset[key].values[slot] for key in ("release", "storage"))
            series.line(releases, (edges[1:] + edges[:-1]) / 2, flows.rates(made), label=label, **look)
            series.line(storages, edges, np.append(lake.initial, held), **look)
        for limit in (lake.storage_min, lake.storage_max):
            storages.plot(edges[1:], limit, ":", color=style.GREY, linewidth=0.8, label="storage limits")
        for axes, title, unit in (
            (releases, "Release", flows.label),
            (storages, "Storage", volume_units(basin)),
        ):
            draw_time_axis(axes, basin.timeline)
            axes.set_ylim(bottom=0)
            below = axes.get_xlabel() if slot == len(lakes) - 1 else ""
            style.label(axes, f"{title}: {style.plain(lake.name, 28)}", below, style.plain(unit))
    heading(figure, f"{style.plain(step.name, 44)}: the best run of each search")
    style.legend(body)
    return figure
