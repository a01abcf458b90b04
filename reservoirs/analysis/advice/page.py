"""Advice as a figure, and as a report of one page."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure, FigureBase

from reservoirs.analysis.advice.outlook import case_chances_in, chances_in
from reservoirs.analysis.advice.summary import case_table, chance_table, heading, release_rows, transfer_rows
from reservoirs.network.parts.rules import Rule
from reservoirs.network.system import basin_of
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.figures import headed
from reservoirs.presentation.plots.lake import draw_storage
from reservoirs.presentation.plots.view import MOST_PANELS, View
from reservoirs.presentation.report.blocks import ReportTable
from reservoirs.presentation.report.pages import template
from reservoirs.presentation.report.pictures import picture
from reservoirs.results.result import Result

_MOST_RULES = 3  # that get a panel of their cases
_MOST_LINES = len(style.PALETTE)


def outlook_figure(outlook: Result, with_heading: bool = True) -> Figure:
    lines = [f"{row[1]} from {row[0]}" for row in release_rows(outlook)[1:]]
    title = (heading(outlook), [f"Release {'; '.join(lines)}"]) if with_heading else None
    case_panels = [partial(_cases_panel, rule) for rule in basin_of(outlook.system).rules.named if rule.cases]
    return headed(View(outlook), title, [_storage_panel, _chances_panel, *case_panels[:_MOST_RULES]])


def _storage_panel(area: FigureBase, view: View) -> float:
    lakes = sorted(view.lakes, key=lambda lake: -lake.initial)[:MOST_PANELS]
    lakes = [lake for lake in view.lakes if lake in lakes]
    column = [row[0] for row in style.grid(area, len(lakes))]
    for axes, lake in zip(column, lakes, strict=True):
        draw_storage(axes, view, lake)
        style.label(axes, style.lake_title(lake.name, 70), y=view.volume_label("Storage"))
    series.over_time(view, column)
    area.align_ylabels()
    return min(2.0, 3.3 / len(lakes) + 0.1) * len(lakes) + 0.7 + style.legend(area)


def _chances_panel(area: FigureBase, view: View) -> float:
    possible = {name: own for name, own in chances_in(view.dataset).items() if own.any()}
    axes = style.grid(area)[0][0]
    for place, name in enumerate(sorted(possible, key=lambda name: -possible[name].mean())[:_MOST_LINES]):
        look: dict[str, Any] = {
            "linestyle": style.DASHES[place % len(style.DASHES)],
            "label": style.plain(name, 48),
        }
        axes.plot(view.edges, 100 * np.insert(possible[name], 0, 0), linewidth=1.3, **look)
    title = (
        "Chance that it has happened by that date"
        if possible
        else "No shortage, spill or crossing in any case"
    )
    style.label(axes, title, y="Chance\n(%)")
    axes.set_ylim(-3, 103)
    series.over_time(view, [axes])
    return 1.9 + style.legend(area)


def _cases_panel(rule: Rule, area: FigureBase, view: View) -> float:
    axes = style.grid(area)[0][0]
    chances = case_chances_in(view.dataset)
    below = np.zeros(len(view.edges) - 1)
    for case, colour in zip(rule.cases, cycle(style.PALETTE)):
        above = below + 100 * chances[f"{rule.name} is {case}"]
        series.band(axes, view.edges, below, above, color=colour, alpha=0.75, label=style.plain(case, 30))
        below = above
    style.label(axes, f"Chance of each case of {style.plain(rule.name, 50)}", y="Chance\n(%)")
    axes.set_ylim(0, 100)
    series.over_time(view, [axes])
    return 1.6 + style.legend(area)


def advice_html(outlook: Result) -> str:
    tables = {
        "Chance that it has happened": chance_table(outlook),
        "Chance of each case": case_table(outlook),
    }
    return template("advice.html").render(
        title=heading(outlook),
        result=outlook,
        releases=[
            ReportTable("", rows[0], rows[1:])
            for rows in (release_rows(outlook), transfer_rows(outlook))
            if rows[1:]
        ],
        reasons=outlook.dataset.attrs["reasons"].splitlines(),
        outlook=[
            picture(outlook_figure(outlook, False), "Storage, and the chance of each event, by date"),
            *(
                ReportTable(caption, rows[0], rows[1:], most=12)
                for caption, rows in tables.items()
                if rows[1:]
            ),
        ],
    )
