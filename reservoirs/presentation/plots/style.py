"""The look of every figure. It is set on each object, so matplotlib's global settings stay the user's."""

import textwrap
from io import BytesIO
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure, FigureBase
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullLocator

from reservoirs.presentation.plots.fonts import ems, families_for
from reservoirs.presentation.plots.ticks import SIZE, Decades, Numbers
from reservoirs.results.wording import rounded

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
RED = "#D55E00"
INK = "#222222"
GREY = "#6B6B6B"
FAINT = "#E6E6E6"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK)
DASHES = ("-", "--", "-.", ":")

WIDTH = 7.5  # inches: a journal's full page
TITLE, LABEL, SMALL = 9.0, 8.0, SIZE  # points
_LETTER = 0.6  # the width of an average one, in ems


class _Figure(Figure):
    def draw(self, renderer: RendererBase) -> None:
        for text in self.findobj(Text):
            if not text.get_text().isascii():
                text.set_fontfamily(families_for(text.get_text(), text.get_fontfamily()))
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been used."""
        image = BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(width: float = WIDTH, height: float = 4.0) -> Figure:
    return _Figure((width, height), layout=ConstrainedLayoutEngine(w_pad=0.07), facecolor="white")


def grid(area: FigureBase, rows: int = 1, columns: int = 1) -> list[list[Axes]]:
    """Styled axes, by row and column."""
    return [[styled(axes) for axes in row] for row in area.subplots(rows, columns, squeeze=False)]


def styled(axes: Axes) -> Axes:
    axes.set_facecolor("white")
    axes.set_prop_cycle(color=PALETTE)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color=GREY, linewidth=0.6)
    styled_ticks(axes)
    axes.grid(axis="y", color=FAINT, linewidth=0.6)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(Numbers())
        axis.set_major_formatter(FuncFormatter(lambda value, _: tick(value)))
        axis.label.set(fontsize=LABEL, color=INK)
    return axes


def styled_ticks(axes: Any) -> None:
    axes.tick_params(which="both", labelsize=SMALL, color=GREY, labelcolor=INK, length=2.5, width=0.6, pad=2)


def styled_key(key: Colorbar) -> None:
    styled_ticks(key.ax)
    key.set_ticks(Numbers())
    key.formatter = FuncFormatter(lambda value, _: tick(value))


def logarithmic(axes: Axes, side: Literal["x", "y"]) -> None:
    def written(value: float, _: object) -> str:
        power = float(np.log10(value))
        return (
            f"$10^{{{power:.0f}}}$"
            if not -3.5 < power < 6.5 and np.isclose(power, round(power))
            else tick(value)
        )

    axes.set(**{f"{side}scale": "log"})
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_major_locator(Decades())
    axis.set_major_formatter(FuncFormatter(written))
    axis.set_minor_locator(NullLocator())


def tick(value: float) -> str:
    return rounded(value, 9).replace("-", "−")


def zone_name(priority: float) -> str:
    return f"zone of priority {int(priority)}"


def lake_title(name: str, width: int = 40) -> str:
    """A bare number would read as a panel's, or as a tick."""
    return plain(f"Reservoir {name}" if len(name) < 3 or name.isdecimal() else name, width)


def label(axes: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Users' words must have been through `plain`."""
    axes.set_title(title, loc="left", fontsize=TITLE, color=INK, pad=4)
    axes.set(xlabel=x, ylabel=y)


def plain(text: object, width: int = 40, lines: int = 1) -> str:
    """Text that matplotlib shows as it was typed, cut in its middle to fit `lines` of `width` average letters."""
    whole = "".join(letter if letter.isprintable() else " " for letter in str(text))
    for letters in range(max(width, 2), 1, -1):  # fewer, if they are capitals, say, or East Asian
        wrapped = _wrapped(whole, letters, lines)
        if max(map(ems, wrapped), default=0) <= _LETTER * width:
            break
    shown = "\n".join(wrapped).replace("$", r"\$")
    return f"\u200b{shown}" if shown.startswith("_") else shown  # legends skip labels that start with _


def _wrapped(whole: str, width: int, lines: int) -> list[str]:
    room = width * lines
    wrapped = textwrap.wrap(whole, width)
    while len(wrapped) > lines:  # names often differ only in their ends
        room -= 1
        wrapped = textwrap.wrap(f"{whole[: room - room // 3]}…{whole[len(whole) - room // 3 :]}", width)
    return wrapped


def legend(area: FigureBase, width: float = WIDTH) -> float:
    """One key under `area`, with each label of its axes once. Returns the inches that it needs beyond one row."""
    found = (one for axes in area.findobj(Axes) for one in axes.get_legend_handles_labels()[0])
    if not (entries := {str(handle.get_label()): handle for handle in found}):
        return 0.0
    sizes = np.array([ems(text) + 3.9 for text in entries]) * SMALL / 72  # with the symbol and the gap

    def fits(rows: int) -> bool:
        return bool(sum(column.max() for column in np.array_split(sizes, -(-len(sizes) // rows))) < width)

    rows = next(filter(fits, range(1, len(sizes))), len(sizes))
    area.legend(
        list(entries.values()), list(entries), loc="outside lower center", frameon=False,
        ncols=-(-len(sizes) // rows), fontsize=SMALL, labelcolor=INK, columnspacing=1.4, handletextpad=0.5,
        borderaxespad=0.1,
    )  # fmt: skip
    return 0.16 * (rows - 1)


def inner_legend(axes: Axes) -> None:
    axes.legend(
        loc="best", fontsize=SMALL, labelcolor=INK, facecolor="white", edgecolor="none", framealpha=0.8
    )
