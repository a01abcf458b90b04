"""The schematic of a system."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from reservoirs.model.basin import Basin
from reservoirs.model.system import System, basin_of
from reservoirs.parts.link import Link
from reservoirs.plots import style
from reservoirs.plots.network_layout import Layout, Point, lay_out

_ROOMY_ROWS = 12
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}


def draw_network(
    axes: Axes, system: System, width: float = style.WIDTH, broken: Collection[str] = ()
) -> float:
    """Draw on axes about `width` inches wide, ringing the `broken` nodes. Returns the height that suits."""
    basin = basin_of(system)
    layout = lay_out(basin)
    roomy = layout.rows <= _ROOMY_ROWS
    size, font = (15.0, style.LABEL) if roomy and layout.columns < 8 else (9.0, 6.5)
    _draw_nodes(axes, basin, layout, size, broken)
    for link, route in layout.routes.items():
        _draw_link(axes, link, route, size)
    letters = min(int(width / layout.columns * 72 / (0.62 * font)), 32)
    for name, point in layout.nodes.items():
        axes.annotate(
            style.plain(name, letters, 2 if roomy else 1), point, (0, -0.6 * size - 3), textcoords="offset points",
            ha="center", va="top", fontsize=font, color=style.INK, bbox=_BACKING, in_layout=False,
        )  # fmt: skip
    axes.set(xlim=(-0.5, layout.columns - 0.5), ylim=(layout.rows - 0.3, -0.4))
    axes.set_axis_off()
    return (layout.rows + 0.1) * (0.66 if roomy else 0.3)


def network_panel(
    area: FigureBase, system: System, width: float = style.WIDTH, broken: Collection[str] = ()
) -> float:
    height = draw_network(area.add_subplot(), system, width, broken)
    style.legend(area, columns=int(width / 1.15))
    return height + 0.4


def _draw_nodes(axes: Axes, basin: Basin, layout: Layout, size: float, broken: Collection[str]) -> None:
    kinds: list[tuple[str, Collection[str], str, float, dict[str, Any]]] = [
        ("reservoir", [node.name for node in basin.reservoirs], "^", 1, {"color": style.BLUE}),
        ("junction", [node.name for node in basin.junctions], "o", 0.5, {"color": style.GREY}),
        ("demand", [node.name for node in basin.demands], "s", 0.75, {"color": style.GREEN}),
        ("power plant", basin.plants, "*", 0.65, {"color": style.ORANGE, "mec": "white", "mew": 0.4}),
        ("limit broken", broken, "o", 1.45, {"color": style.RED, "fillstyle": "none", "mew": 1.5}),
    ]
    for kind, names, marker, share, look in kinds:
        if names:
            x, y = zip(*(layout.nodes[name] for name in names), strict=True)
            axes.plot(x, y, marker, markersize=size * share, zorder=4, clip_on=False, **look)
            axes.add_line(Line2D([], [], linestyle="", marker=marker, markersize=7, label=kind, **look))
    if basin.intakes:
        axes.add_line(Line2D([], [], linestyle="--", color=style.GREEN, linewidth=1, label="intake"))


def _draw_link(axes: Axes, link: Link, route: list[Point], size: float) -> None:
    for start, end in pairwise(route):
        arrow = FancyArrowPatch(
            start, end, arrowstyle="-|>" if end == route[-1] else "-", mutation_scale=size * 0.5 + 2,
            shrinkA=size * 0.6 * (start == route[0]), shrinkB=size * 0.6 * (end == route[-1]), linewidth=1,
            color=style.GREEN if link.intake else style.GREY, linestyle=(0, (4, 2)) if link.intake else "-",
        )  # fmt: skip
        axes.add_artist(arrow).set_in_layout(False)
    facts = {
        f"{100 * link.share:.3g}%": link.share < 1 and not link.intake,
        f"lag {link.lag}": link.lag,
        f"loss {100 * link.loss:.3g}%": link.loss,
    }
    if said := "\n".join(fact for fact, applies in facts.items() if applies):
        (x0, y0), (x1, y1) = route[:2]
        axes.annotate(
            said, ((x0 + x1) / 2, (y0 + y1) / 2), (0, 3), textcoords="offset points", ha="center", va="bottom",
            fontsize=6, color=style.GREY, bbox=_BACKING, in_layout=False,
        )  # fmt: skip
