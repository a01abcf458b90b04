"""Why each lake let out what it did, and each rule's case: coloured strips under the hydrographs."""

from collections.abc import Iterator, Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.rules import Rule
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.lake import ROW, draw_release
from reservoirs.presentation.plots.view import MOST_PANELS, View
from reservoirs.results.reasons.flags import Cause, Reason, reasons_of
from reservoirs.results.rule_readings import rule_as_read

STRIP = 0.3  # inches
_MOST_BARS = 180  # across a strip; with more steps, a bar shows the shares of several
_OTHER = "other reasons", "#8C8C8C"
_FIXED_COLOURS = {Cause.NOTHING_NEEDED: style.FAINT, Cause.SPILL: style.ORANGE, Cause.EMPTY: style.RED}
_COLOURS = (
    style.BLUE,
    style.GREEN,
    style.PURPLE,
    style.SKY,
    "#F0E442",
    "#332288",
    "#999933",
    "#882255",
    style.INK,
)
_CASE_COLOURS = ("#67001F", "#E8836B", "#F7D08A", "#5E4FA2", "#A6D96A", "#1B7837", "#B8A9D9")
_LAST_CASE = "#DCE6EC"  # `otherwise`, which is the usual state


def reasons_panel(area: FigureBase, view: View) -> float:
    lakes = view.largest_lakes()
    rules = [rule for rule in view.basin.rules.named if rule.cases][:MOST_PANELS]
    heights = [ROW, STRIP] * len(lakes) + [STRIP] * len(rules)
    cells = area.add_gridspec(len(heights), 1, height_ratios=heights)
    column = [style.styled(area.add_subplot(cells[row])) for row in range(len(heights))]
    flags = {lake.name: np.atleast_2d(view.reasons.values("reason", lake.name)) for lake in lakes}
    looks = _reason_looks(view, list(flags.values()))
    for lake, hydrograph, strip in zip(lakes, column[::2], column[1::2], strict=False):
        draw_release(hydrograph, view, lake)
        style.label(hydrograph, style.lake_title(lake.name), y=view.flow_label("Release"))
        _draw_strip(strip, view, flags[lake.name], looks, "Reason")
    colours = cycle(_CASE_COLOURS)
    for rule, strip in zip(rules, column[2 * len(lakes) :], strict=True):
        draw_cases(strip, view, rule, colours)
    if len(lakes) < len(view.lakes):
        area.suptitle(f"The {len(lakes)} largest of {len(view.lakes)} reservoirs", fontsize=style.LABEL)
    series.over_time(view, column)
    return sum(heights) + 0.15 * len(column) + 0.7 + style.legend(area)


def rules_panel(area: FigureBase, view: View) -> float:
    named = view.basin.rules.named
    rules = sorted(named, key=lambda rule: not rule.cases)[: 2 * MOST_PANELS]
    rules.sort(key=lambda rule: bool(rule.cases))
    heights = [STRIP if rule.cases else 0.7 * ROW for rule in rules]
    cells = area.add_gridspec(len(heights), 1, height_ratios=heights)
    column = [style.styled(area.add_subplot(cells[row])) for row in range(len(heights))]
    colours = cycle(_CASE_COLOURS)
    for axes, rule in zip(column, rules, strict=True):
        if rule.cases:
            draw_cases(axes, view, rule, colours)
        else:
            values, units = rule_as_read(view.run, rule)
            series.trace(axes, view.edges, np.atleast_2d(np.where(np.isfinite(values), values, np.nan)))
            style.label(axes, style.plain(rule.name, 80), y=style.plain(units, 16))
    if len(rules) < len(named):
        area.suptitle(f"{len(rules)} of {len(named)} rules", fontsize=style.LABEL)
    series.over_time(view, column)
    return sum(heights) + 0.2 * len(column) + 0.6 + style.legend(area)


def draw_cases(axes: Axes, view: View, rule: Rule, colours: Iterator[str]) -> None:
    """The rules of one figure share `colours`, so that its legend tells their cases apart."""
    own = [next(colours) for _ in rule.cases[:-1]] + [_LAST_CASE]
    names = [style.plain(f"{rule.name}: {case}") for case in rule.cases]
    cases = np.atleast_2d(rule_as_read(view.run, rule)[0])
    _draw_strip(
        axes, view, cases, dict(enumerate(zip(names, own, strict=True))), style.plain(rule.name, 10, 2)
    )


def _reason_looks(view: View, flags: list[Floats]) -> dict[int, tuple[str, str]]:
    """Each flag's label and colour. The rarest share one."""
    reasons: list[Reason] = list(reasons_of(view.basin))
    counts = np.sum([np.bincount(own.ravel().astype(int), minlength=len(reasons)) for own in flags], axis=0)
    colours = iter(_COLOURS)
    looks = {}
    for flag in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist():
        colour = _FIXED_COLOURS.get(reasons[flag].cause) or next(colours, None)
        looks[flag] = (style.plain(reasons[flag].label), colour) if colour else _OTHER
    return looks


def _draw_strip(
    axes: Axes, view: View, flags: Floats, looks: Mapping[int, tuple[str, str]], name: str
) -> None:
    """`flags` is (member, step). A bar is divided by the share of its steps and members that have each."""
    count = flags.shape[1]
    starts = np.arange(0, count, -(-count // _MOST_BARS) if count > 2 * _MOST_BARS else 1)
    edges = np.append(view.edges[starts], view.edges[-1])
    sizes = np.diff(starts, append=count)
    bottom = np.zeros(len(starts))
    for flag, (label, colour) in looks.items():
        share = np.add.reduceat((flags == flag).mean(axis=0), starts) / sizes
        if share.any():
            series.band(axes, edges, bottom, bottom + share, color=colour, label=label)
            bottom = bottom + share
    axes.set_ylim(0, 1)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    axes.set_ylabel(name, rotation=0, ha="right", va="center")
