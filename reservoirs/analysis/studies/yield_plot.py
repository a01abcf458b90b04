"""Reliability against demand, as the search for a yield found it."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from reservoirs.analysis.studies.step import Step
from reservoirs.analysis.studies.study_file import Yield
from reservoirs.analysis.studies.study_plots import heading
from reservoirs.analysis.studies.yields import CaseYield
from reservoirs.presentation.plots import style


def yield_figure(step: Step, found: Sequence[CaseYield]) -> Figure:
    assert isinstance(step.run, Yield)
    levels = step.run.levels
    shown = [case for case in found if case.best][: len(style.PALETTE)]
    figure = style.new_figure(height=0.9 + 2.2 * len(levels))
    for place, ((axes,), level) in enumerate(zip(style.grid(figure, len(levels)), levels, strict=True)):
        axes.axhline(
            100 * level.reliability, color=style.GREY, linestyle="--", linewidth=1, label="asked for"
        )
        for case, colour in zip(shown, style.PALETTE, strict=False):
            near = [trial for trial in case.trials if 0.6 < trial.factor / case.factor < 1.4]
            demands = [trial.factor * case.demand for trial in near]
            axes.plot(
                demands,
                [100 * trial.reliabilities[place] for trial in near],
                ".-",
                color=colour,
                linewidth=1.2,
            )
            amount = case.factor * case.demand
            name = f"{style.plain(case.case or 'yield', 24)}: {style.tick(float(f'{amount:.4g}'))}"
            axes.axvline(amount, color=colour, linestyle=":", linewidth=1.2, label=name)
        title = style.plain(str(level)[0].upper() + str(level)[1:], 80)
        style.label(axes, title, f"Mean demand ({style.plain(found[0].units)})", f"Share of {level.over} (%)")
    style.legend(figure)
    heading(figure, f"{style.plain(step.name)}: reliability against demand")
    return figure
