"""What is moved, bought and licensed: controlled links, sources and shared limits, each against its limits."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.limit import Limit
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.source import Source
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.heat_map import draw_heat_map, percent
from reservoirs.presentation.plots.lake import draw_target
from reservoirs.presentation.plots.view import MOST_PANELS, View
from reservoirs.results.features import link_kind

Shown = TypeVar("Shown")

_MOST = 2 * MOST_PANELS
_BOUNDS = ["min_flow", "max_flow"]


def transfers_panel(area: FigureBase, view: View) -> float:
    parts = view.transfers
    if view.chosen is not None or len(parts) <= _MOST:
        return _in_pairs(area, view, parts, _draw_transfer)
    flows = {part.name: view.rates(view.flow(part)) for part in parts}
    shares = {name: percent(flow, flow.max()) for name, flow in flows.items()}
    axes = style.grid(area)[0][0]
    height = draw_heat_map(axes, view, shares, "Flow (% of its largest)", "Purples", 32)
    for row, part in enumerate(parts):
        series.mark_row(axes, view, part.name, _BOUNDS, row)
    return height + style.legend(area)


def limits_panel(area: FigureBase, view: View) -> float:
    shown = [(limit, draw) for limit in view.limits for draw in _drawings(limit)]
    if view.chosen is None and len(shown) > _MOST:
        broken = {breach.node for breach in view.breaches}
        shown = sorted(shown, key=lambda one: one[0].name not in broken)[:_MOST]
        area.suptitle(
            f"{len({limit for limit, _ in shown})} of {len(view.limits)} limits", fontsize=style.LABEL
        )
    return _in_pairs(area, view, shown, lambda axes, view, one: one[1](axes, view, one[0]))


def _in_pairs(
    area: FigureBase, view: View, shown: Sequence[Shown], draw: Callable[[Axes, View, Shown], None]
) -> float:
    """An odd one at the end has a row to itself."""
    pairs, odd = divmod(len(shown), 2)
    cells = area.add_gridspec(pairs + odd, 2)
    paired = [style.styled(area.add_subplot(cells[place])) for place in range(2 * pairs)]
    alone = [style.styled(area.add_subplot(cells[-1, :])) for _ in range(odd)]
    for axes, one in zip(paired + alone, shown, strict=True):
        draw(axes, view, one)
    for column in (paired[::2], paired[1::2], alone):
        series.over_time(view, column)
    area.align_ylabels()
    return 1.1 * (pairs + odd) + 0.6 + 0.3 * odd + style.legend(area)


def _draw_transfer(axes: Axes, view: View, part: Link | Source) -> None:
    per = _draw_flow(axes, view, part, view.flow(part), style.PURPLE)
    kind = link_kind(part) if isinstance(part, Link) else "source"
    style.label(axes, f"{style.plain(part.name, 28)} ({kind})", y=view.flow_label("Flow", per))


def _draw_flow(axes: Axes, view: View, part: Link | Source | Limit, flow: Floats, colour: str) -> str | None:
    """A long run by the year, unless that would hide a broken limit. Returns what the values are totals of."""
    own = view.run.as_run(part)
    is_broken = any(breach.node == part.name for breach in view.breaches)
    (edges, shown, per), (_, least, _), (_, most, _) = (
        (view.edges, view.rates(volumes), None) if is_broken else series.flows(view, volumes)
        for volumes in (flow, own.min_flow, own.max_flow)
    )
    series.trace(axes, edges, shown, colour)
    if isinstance(own, Link) and own.target_flow is not None:
        target = view.rates(own.target_flow) if is_broken else series.flows(view, own.target_flow)[1]
        draw_target(axes, edges, target, "target")
    series.limits(axes, edges, least, most)
    series.finish(axes, view, part.name, _BOUNDS, shown)
    return per


def _drawings(limit: Limit) -> list[Callable[[Axes, View, Limit], None]]:
    has_range = limit.follows or np.isfinite(limit.min_flow).any() or np.isfinite(limit.max_flow).any()
    wanted = {_draw_range: has_range, _draw_licence: limit.licence, _draw_blend: limit.shares}
    return [draw for draw, applies in wanted.items() if applies]


def _draw_range(axes: Axes, view: View, limit: Limit) -> None:
    per = _draw_flow(axes, view, limit, view.values("limit_flow", limit.name), style.BLUE)
    style.label(axes, style.plain(limit.name, 36), y=view.flow_label("Joint flow", per))


def _draw_licence(axes: Axes, view: View, limit: Limit) -> None:
    assert limit.licence is not None
    left = view.values("licence_left", limit.name)
    series.trace(axes, view.edges, np.insert(left, 0, limit.licence.volumes[0], axis=1), style.GREEN)
    series.finish(axes, view, limit.name, ["licence"], left)
    style.label(axes, style.plain(limit.name, 36), y=view.volume_label("Licence left"))


def _draw_blend(axes: Axes, view: View, limit: Limit) -> None:
    flow, error = (view.rates(view.values(name, limit.name)) for name in ("limit_flow", "blend_error"))
    series.trace(axes, view.edges, flow)
    if (limit.name, "ratios") in view.broken_steps:
        series.line(axes, view.edges, error.max(axis=0), color=style.RED, label="off the blend")
    series.finish(axes, view, limit.name, ["ratios"], error)
    style.label(axes, style.plain(limit.name, 36), y=view.flow_label("Blended flow"))
