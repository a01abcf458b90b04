"""Storage, releases and river flows against their limits."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.parts.junction import Junction
from reservoirs.parts.reservoir.lake import Reservoir
from reservoirs.plots import series, style
from reservoirs.plots.heat_map import draw_heat_map, percent
from reservoirs.plots.view import MOST_PANELS, View
from reservoirs.quantities.timeline import Floats

ROW = 1.2  # inches


def operation_panel(area: FigureBase, view: View) -> float:
    lakes, rivers = view.lakes, _rivers(view)
    if view.crowded(len(lakes)):
        return _many_lakes(area, view)
    if 3 <= len(lakes) <= 4 and len(view.edges) <= 37 and not rivers:
        return _side_by_side(area, view)
    rows = len(lakes) + max(len(rivers), not lakes)
    cells = area.add_gridspec(rows, 2)
    storages, releases = (
        [style.styled(area.add_subplot(cells[row, side])) for row in range(len(lakes))] for side in (0, 1)
    )
    flows = [style.styled(area.add_subplot(cells[row, :])) for row in range(len(lakes), rows)]
    for left, right, lake in zip(storages, releases, lakes, strict=True):
        draw_storage(left, view, lake)
        draw_release(right, view, lake)
        style.label(left, style.lake_title(lake.name), y=view.volume_label("Storage"))
        style.label(right, y=view.flow_label("Release"))
    for axes, junction in zip(flows, rivers, strict=False):
        _draw_river(axes, view, junction)
    if not lakes and not rivers:
        series.trace(flows[0], view.edges, view.total("outflow"))
        style.label(flows[0], "Leaving the system", y=view.flow_label("Flow"))
    for column in (storages, releases, flows):
        series.over_time(view, column)
    area.align_ylabels()
    style.legend(area, columns=8)
    return ROW * rows + 0.65 + 0.6 * (rows == 1) + 0.3 * bool(lakes and rivers)


def _rivers(view: View) -> list[Junction]:
    """The junctions worth a panel: those that break a limit, then those that have one."""
    if view.chosen:
        return view.junctions
    limited = [one for one in view.junctions if one.min_flow is not None or one.flood_point or not view.lakes]
    limited.sort(key=lambda junction: (junction.name, "min_flow") not in view.broken_steps)
    broken = sum((junction.name, "min_flow") in view.broken_steps for junction in limited)
    return limited[: min(max(broken, MOST_PANELS - len(view.lakes)), MOST_PANELS)]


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
    style.legend(area, columns=8)
    return 3.3


def draw_storage(axes: Axes, view: View, lake: Reservoir) -> None:
    storage = np.insert(view.values("storage", lake.name), 0, lake.initial, axis=1)
    series.trace(axes, view.edges, storage)
    if targets := [end for end in (lake.final_min, lake.final_max) if 0 <= end < np.inf]:
        marker = "D-" if len(targets) == 2 else "^" if np.isinf(lake.final_max) else "v"
        name = {"D-": "end target", "^": "end: at least", "v": "end: at most"}[marker]
        axes.plot(
            [view.edges[-1]] * len(targets), targets, marker, color=style.GREEN, markersize=4.5, zorder=4,
            clip_on=False, label=name,
        )  # fmt: skip
    series.limits(axes, view, lake.storage_min, lake.storage_max, at_ends=True)
    _finish(axes, view, (lake.name, "storage"), storage[:, 1:])


def draw_release(axes: Axes, view: View, lake: Reservoir) -> None:
    release, spill = view.values("release", lake.name), view.values("spill", lake.name)
    spills = spill.max() > 1e-9 * view.basin.scale
    if len(release) == 1:
        series.band(axes, view.edges, 0 * release[0], release[0], color=style.SKY, alpha=0.35)
        if spills:
            top = release[0] + spill[0]
            series.band(axes, view.edges, release[0], top, color=style.ORANGE, zorder=0.9, label="spill")
    elif spills:
        series.line(axes, view.edges, spill.mean(axis=0), color=style.ORANGE, label="mean spill")
    series.trace(axes, view.edges, release)
    series.limits(
        axes,
        view,
        *lake.release_limits({key: view.values(key, lake.name) for key in ("storage", "release", "spill")}),
    )
    _finish(axes, view, (lake.name, "release"), release)


def _draw_river(axes: Axes, view: View, junction: Junction) -> None:
    flow = view.values("flow", junction.name)
    series.trace(axes, view.edges, flow)
    if junction.min_flow is not None:
        series.limits(axes, view, junction.min_flow, np.array(np.inf))
    _finish(axes, view, (junction.name, "min_flow"), flow)
    style.label(axes, style.plain(junction.name), y=view.flow_label("River flow"))


def _finish(axes: Axes, view: View, key: tuple[str, str], values: Floats) -> None:
    if (steps := view.broken_steps.get(key)) is not None:
        x = view.edges[steps + 1] if key[1] == "storage" else (view.edges[steps] + view.edges[steps + 1]) / 2
        too_high = all("max" in one.limit for one in view.breaches if one.node == key[0])
        series.mark_breaches(axes, x, (np.max if too_high else np.min)(values[:, steps], axis=0))
    series.from_zero(axes, view)


def _many_lakes(area: FigureBase, view: View) -> float:
    fullness, releases = {}, {}
    for lake in view.lakes:
        storage, release = view.values("storage", lake.name), view.values("release", lake.name)
        fullness[lake.name] = percent(
            storage, np.where(np.isinf(lake.storage_max), storage.max(), lake.storage_max)
        )
        release = release + view.values("spill", lake.name)
        releases[lake.name] = percent(release, release.max())
    left, right = style.grid(area, 1, 2)[0]
    height = draw_heat_map(left, view, fullness, "Storage (% of full)", "Blues")
    draw_heat_map(right, view, releases, "Release and spill (% of largest)", "Purples")
    right.tick_params(labelleft=False)
    for row, lake in enumerate(view.lakes):
        for axes, limit in ((left, "storage"), (right, "release")):
            if (steps := view.broken_steps.get((lake.name, limit))) is not None:
                series.mark_breaches(
                    axes, (view.edges[steps] + view.edges[steps + 1]) / 2, np.full(len(steps), row)
                )
    style.legend(area)
    return height + 0.3
