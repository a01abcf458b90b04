"""The schematic of a system."""

from collections.abc import Collection, Sequence
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from reservoirs.network.basin import Basin
from reservoirs.network.parts.link import Link
from reservoirs.network.system import System, basin_of
from reservoirs.presentation.plots import style
from reservoirs.presentation.plots.network_layout import Layout, Point, lay_out
from reservoirs.results.features import link_kind, way
from reservoirs.results.flow_units import flow_units
from reservoirs.results.run import other_nodes, sources

_ROOMY_ROWS = 12
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
_DASHED = 0, (4, 2)
_LOOKS: dict[str, dict[str, Any]] = {
    "river": {"color": style.GREY, "linestyle": "-"},
    "intake": {"color": style.GREEN, "linestyle": _DASHED},
    "controlled": {"color": style.PURPLE, "linestyle": _DASHED},
    "pumped": {"color": style.PURPLE, "linestyle": "-"},
}
_PLACES = (
    ((0, 0), "center", "center"),
    ((0, 3), "center", "bottom"),
    ((0, -3), "center", "top"),
    ((4, 0), "left", "center"),
)
_BEND = 0.22  # parts the two links of a two-way pair


class _Note(Annotation):
    """It takes the first place around its point that is free of other text and of nodes, or else is left out."""

    nodes: Sequence[Point] = ()
    is_bent = False  # then it lies on its link, as there is another on either side

    def draw(self, renderer: RendererBase) -> None:
        axes = self.axes
        assert isinstance(axes, Axes)
        self.set_visible(True)
        earlier = takewhile(lambda text: text is not self, axes.texts)
        taken = [text.get_window_extent(renderer) for text in earlier if text.get_visible()]
        reach = renderer.points_to_pixels(6)
        taken += [Bbox([at - reach, at + reach]) for at in axes.transData.transform(self.nodes)]
        for shift, across, up in _PLACES[not self.is_bent :]:
            self.set(position=shift, ha=across, va=up)
            if not self.get_window_extent(renderer).padded(1).count_overlaps(taken):
                return super().draw(renderer)
        return self.set_visible(False)


def draw_network(
    axes: Axes, system: System, width: float = style.WIDTH, broken: Collection[str] = ()
) -> float:
    """Draw on axes about `width` inches wide, marking the `broken` parts. Returns the height that suits."""
    basin = basin_of(system)
    layout = lay_out(basin)
    roomy = layout.rows <= _ROOMY_ROWS
    size, font = (15.0, style.LABEL) if roomy and layout.columns < 8 else (9.0, 6.5)
    _draw_nodes(axes, basin, layout, size, broken)
    letters = min(int(width / layout.columns * 72 / (0.68 * font)), 32)
    for name, point in layout.nodes.items():
        axes.annotate(
            style.plain(name, letters, 2 if roomy else 1), point, (0, -0.6 * size - 3), textcoords="offset points",
            ha="center", va="top", fontsize=font, color=style.INK, bbox=_BACKING, in_layout=False,
        )  # fmt: skip
    row = 0.66 if roomy else 0.3  # inches
    aspect = width / layout.columns / row
    for link in basin.links:
        _draw_link(axes, basin, layout, link, size, aspect, link.name in broken)
    for kind in dict.fromkeys(link_kind(link) for link in basin.controlled):
        axes.add_line(Line2D([], [], linewidth=1, label=kind, **_LOOKS[kind]))
    axes.set(xlim=(-0.5, layout.columns - 0.5), ylim=(layout.rows - 0.3, -0.4))
    axes.set_axis_off()
    return (layout.rows + 0.1) * row


def network_panel(
    area: FigureBase, system: System, width: float = style.WIDTH, broken: Collection[str] = ()
) -> float:
    return draw_network(area.add_subplot(), system, width, broken) + 0.4 + style.legend(area, width)


def _draw_nodes(axes: Axes, basin: Basin, layout: Layout, size: float, broken: Collection[str]) -> None:
    ringed = [name for name in basin.nodes if name in broken]
    other_kinds: dict[str, list[str]] = {}
    for node in other_nodes(basin):
        other_kinds.setdefault(node.kind, []).append(node.name)
    kinds: list[tuple[str, Collection[str], str, float, dict[str, Any]]] = [
        ("reservoir", [node.name for node in basin.reservoirs], "^", 1, {"color": style.BLUE}),
        ("junction", [node.name for node in basin.junctions], "o", 0.5, {"color": style.GREY}),
        ("demand", [node.name for node in basin.demands], "s", 0.75, {"color": style.GREEN}),
        ("source", [node.name for node in sources(basin)], "D", 0.65, {"color": style.PURPLE}),
        *((kind, names, "h", 0.75, {"color": style.GREEN}) for kind, names in other_kinds.items()),
        ("power plant", basin.plants, "*", 0.65, {"color": style.ORANGE, "mec": "white", "mew": 0.4}),
        ("limit broken", ringed, "o", 1.45, {"color": style.RED, "fillstyle": "none", "mew": 1.5}),
    ]
    for kind, names, marker, share, look in kinds:
        if names:
            x, y = zip(*(layout.nodes[name] for name in names), strict=True)
            axes.plot(x, y, marker, markersize=size * share, zorder=4, clip_on=False, **look)
            axes.add_line(Line2D([], [], linestyle="", marker=marker, markersize=7, label=kind, **look))


def _draw_link(
    axes: Axes, basin: Basin, layout: Layout, link: Link, size: float, aspect: float, is_broken: bool
) -> None:
    route = layout.routes[link]
    look: dict[str, Any] = _LOOKS[link_kind(link)] | ({"color": style.RED} if is_broken else {})
    is_bent = len(route) == 2 and link.controlled and basin.graph.has_edge(link.target, link.source)
    for start, end in pairwise(route):
        arrow = FancyArrowPatch(
            start, end, arrowstyle="-|>" if end == route[-1] else "-", mutation_scale=size * 0.5 + 2,
            shrinkA=size * 0.6 * (start == route[0]), shrinkB=size * 0.6 * (end == route[-1]), linewidth=1,
            connectionstyle=f"arc3,rad={_BEND * is_bent}", **look,
        )  # fmt: skip
        axes.add_artist(arrow).set_in_layout(False)
    capacity = (
        [f"≤ {flow_units(basin).text(link.max_flow).partition(' per ')[0]}"]
        if np.isfinite(link.max_flow).all()
        else []
    )
    if link.is_ruled("max_flow"):
        capacity = ["≤ a rule"]
    if said := "\n".join([*capacity, *way(basin, link)]):
        (x0, y0), (x1, y1) = route[:2]
        middle = (x0 + x1) / 2, (y0 + y1) / 2 + is_bent * _BEND * (x1 - x0) * aspect / 2
        note = _Note(
            said, middle, (0, 3), textcoords="offset points", fontsize=6, color=style.GREY, bbox=_BACKING,
            in_layout=False, ha="center", va="bottom",
        )  # fmt: skip
        note.nodes = list(layout.nodes.values())
        note.is_bent = is_bent
        axes.add_artist(note).set_clip_on(False)
