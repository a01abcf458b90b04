"""Storage, releases and river flows against their limits."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.network.parts.junction import Junction
from reservoirs.network.parts.node import Node
from reservoirs.presentation.plots import series, style
from reservoirs.presentation.plots.heat_map import draw_heat_map, percent
from reservoirs.presentation.plots.lake import ROW, draw_release, draw_storage, row_height
from reservoirs.presentation.plots.view import MOST_PANELS, View


def operation_panel(area: FigureBase, view: View) -> float:
    lakes = view.lakes
    junctions = _rivers(view)
    others = view.other_nodes[: None if view.chosen else MOST_PANELS]
    rivers = [*junctions, *others]
    if view.crowded(len(lakes)):
        return _many_lakes(area, view)
    if 3 <= len(lakes) <= 4 and len(view.edges) <= 37 and not (rivers or any(lake.level for lake in lakes)):
        return _side_by_side(area, view)
    rows = len(lakes) + max(len(rivers), not lakes)
    heights = [row_height(lake) for lake in lakes] + [ROW] * (rows - len(lakes))
    cells = area.add_gridspec(rows, 2, height_ratios=heights)
    storages, releases = (
        [style.styled(area.add_subplot(cells[row, side])) for row in range(len(lakes))] for side in (0, 1)
    )
    flows = [style.styled(area.add_subplot(cells[row, :])) for row in range(len(lakes), rows)]
    for left, right, lake in zip(storages, releases, lakes, strict=True):
        draw_storage(left, view, lake)
        draw_release(right, view, lake)
        style.label(left, style.lake_title(lake.name), y=view.volume_label("Storage"))
        style.label(right, y=view.flow_label("Release"))
    for axes, junction in zip(flows, junctions, strict=False):
        _draw_river(axes, view, junction)
    for axes, node in zip(flows[len(junctions) :], others, strict=False):
        _draw_flows(axes, view, node)
    if not lakes and not rivers:
        series.trace(flows[0], view.edges, view.rates(view.total("outflow")))
        series.from_zero(flows[0], view)
        style.label(flows[0], "Leaving the system", y=view.flow_label("Flow"))
    for column in (storages, releases, flows):
        series.over_time(view, column)
    area.align_ylabels()
    return style.legend(area) + sum(heights) + 0.65 + 0.6 * (rows == 1) + 0.3 * bool(lakes and rivers)


def _rivers(view: View) -> list[Junction]:
    """The junctions worth a panel: those that break a limit, then those that have one."""
    if view.chosen:
        return view.junctions
    broken = {breach.node for breach in view.breaches} & {junction.name for junction in view.junctions}
    limited = [
        one
        for one in view.junctions
        if one.min_flow is not None
        or one.max_flow is not None
        or one.flood_point
        or one.name in broken
        or not view.lakes
    ]
    limited.sort(key=lambda junction: junction.name not in broken)
    return limited[: min(max(len(broken), MOST_PANELS - len(view.lakes)), MOST_PANELS)]


def _side_by_side(area: FigureBase, view: View) -> float:
    storages, releases = style.grid(area, 2, len(view.lakes))
    for upper, lower, lake in zip(storages, releases, view.lakes, strict=True):
        draw_storage(upper, view, lake)
        draw_release(lower, view, lake)
        style.label(upper, style.lake_title(lake.name, 18))
        series.over_time(view, [upper, lower])
    storages[0].set_ylabel(view.volume_label("Storage"))
    releases[0].set_ylabel(view.flow_label("Release"))
    area.align_ylabels()
    return 3.3 + style.legend(area)


def _draw_river(axes: Axes, view: View, junction: Junction) -> None:
    flow = view.rates(view.values("flow", junction.name))
    own = view.run.as_run(junction)
    series.trace(axes, view.edges, flow)
    if own.min_flow is not None:
        claim = {"color": style.GREEN, "label": "minimum flow"} if own.priority else {}
        series.limit(axes, view.edges, view.rates(own.min_flow), False, False, **claim)
    if own.max_flow is not None:
        series.limit(
            axes, view.edges, view.rates(own.max_flow), True, color=style.RED, label="channel capacity"
        )
    series.finish(axes, view, junction.name, ["min_flow", "max_flow", "drains"], flow)
    is_piped = view.basin.pipes_to(junction.name) and not view.basin.rivers_to(junction.name)
    style.label(axes, style.plain(junction.name, 80), y=view.flow_label("Flow" if is_piped else "River flow"))


def _draw_flows(axes: Axes, view: View, node: Node) -> None:
    flows = [
        name
        for name, variable in node.variables.items()
        if variable.per_step and variable.measures == "volume"
    ]
    for name, color in zip(flows, cycle((style.BLUE, style.GREEN, style.ORANGE, style.PURPLE))):
        series.trace(axes, view.edges, view.rates(view.values(name, node.name)), color)
        axes.plot([], [], color=color, label=name)
    series.from_zero(axes, view)
    style.label(axes, style.plain(f"{node.name} ({node.kind})", 80), y=view.flow_label("Flow"))


def _many_lakes(area: FigureBase, view: View) -> float:
    fullness = {}
    releases = {}
    for lake in view.lakes:
        storage = view.values("storage", lake.name)
        release = view.values("release", lake.name)
        fullness[lake.name] = percent(
            storage, np.where(np.isinf(lake.storage_max), storage.max(), lake.storage_max)
        )
        release = view.rates(release + view.values("spill", lake.name))
        releases[lake.name] = percent(release, release.max())
    left, right = style.grid(area, 1, 2)[0]
    height = draw_heat_map(left, view, fullness, "Storage (% of full)", "Blues")
    draw_heat_map(right, view, releases, "Release and spill (% of largest)", "Purples")
    right.tick_params(labelleft=False)
    for row, lake in enumerate(view.lakes):
        series.mark_row(left, view, lake.name, ["storage"], row)
        series.mark_row(right, view, lake.name, ["release"], row)
    style.legend(area)
    return height + 0.3
