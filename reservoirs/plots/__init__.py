"""Figures of systems and results, made without pyplot, so that they need no display and share no state."""

from reservoirs.plots import style
from reservoirs.plots.figures import plot_result, plot_system
from reservoirs.plots.network import draw_network
from reservoirs.plots.saving import save_figure
from reservoirs.plots.time_axis import draw_time_axis, step_edges

__all__ = [
    "draw_network",
    "draw_time_axis",
    "plot_result",
    "plot_system",
    "save_figure",
    "step_edges",
    "style",
]
