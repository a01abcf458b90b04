"""A water-value policy: what a unit in store is worth, and a table of what is then released."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from reservoirs.core.quantities.series import MONTH_NAMES
from reservoirs.core.quantities.timeline import Floats
from reservoirs.presentation.plots import style
from reservoirs.presentation.plots.view import View
from reservoirs.results.wording import objective_units, volume_units
from reservoirs.simulation.policies.policy import water_values_of
from reservoirs.simulation.water_values.chart import SHARES, WETNESS, Chart, chart_of

_ROWS = [0, 2, 4, 8, 12, 16, 24, 32, 40]  # of SHARES, in a table
_DRY, _NORMAL = (list(WETNESS).index(name) for name in ("dry", "normal"))


def values_panel(area: FigureBase, view: View) -> float:
    values = view.result.policy and water_values_of(view.result.policy, view.basin)
    assert values
    chart = chart_of(view.basin, values)
    lakes = view.largest_lakes()
    grid = area.subplots(len(lakes), 3, squeeze=False, width_ratios=[1, 1.25, 1.25])
    gain = objective_units(view.result) or "Objective"
    unit = volume_units(view.basin) or "unit"
    for (curves, *tables), lake in zip(grid, lakes, strict=True):
        slot = view.basin.slots[lake.name]
        _draw_curves(style.styled(curves), chart, chart.values[..., slot])
        style.label(
            curves,
            style.lake_title(lake.name, 26),
            "Live storage left (%)",
            f"Water value\n({gain} per {unit})",
        )
        for axes, wetness in zip(tables, (_NORMAL, _DRY), strict=True):
            _draw_table(
                style.styled(axes),
                chart,
                chart.releases[:, wetness][:, _ROWS, slot].T,
                chart.releases[:, : _NORMAL + 1, :, slot].max(),
            )
            axes.set_title(
                f"Outflow, {list(WETNESS)[wetness]} inflow ({unit} per {view.step})",
                loc="left",
                fontsize=style.SMALL,
                color=style.INK,
                pad=4,
            )
        tables[0].set_ylabel("Live storage at the start")
    notes = ["Outflow includes intakes and spill. Dry: as in one year of nine."]
    notes += ["All lakes are equally full."] * (len(view.basin.reservoirs) > 1)
    notes += [f"The {len(lakes)} largest are shown."] * (len(lakes) < len(view.lakes))
    area.suptitle(" ".join(notes), fontsize=style.SMALL, color=style.GREY, x=0.01, ha="left")
    area.align_ylabels()
    style.legend(area)
    return 1.85 * len(lakes) + 0.6


def _draw_curves(axes: Axes, chart: Chart, values: Floats) -> None:
    shown = range(0, len(chart.months), -(-len(chart.months) // 4))
    for colour, place in zip(style.PALETTE, shown, strict=False):
        axes.plot(
            100 * SHARES,
            values[place, _NORMAL],
            color=colour,
            linewidth=1.4,
            label=MONTH_NAMES[chart.months[place]],
        )
        axes.plot(100 * SHARES, values[place, _DRY], ":", color=colour, linewidth=1.1)
    axes.plot([], [], ":", color=style.GREY, label="when dry")
    # Near empty, a limit in danger makes water dear beyond all scale.
    top = min(values[shown].max(), 3 * values[shown][..., len(SHARES) // 5 :].max() or np.inf)
    axes.set(xlim=(0, 100), ylim=(min(values[shown].min(), 0), 1.05 * top if top > 0 else 1))


def _draw_table(axes: Axes, chart: Chart, releases: Floats, most: float) -> None:
    axes.pcolormesh(releases, cmap="Blues", vmin=0, vmax=1.8 * most or 1)
    digits = int(np.clip(1 - np.floor(np.log10(most or 1)), 0, 4))
    for (row, column), release in np.ndenumerate(releases):
        text = f"{release / 1000:.0f}k" if release >= 1e4 else f"{release:.{digits}f}"
        axes.text(
            column + 0.5,
            row + 0.5,
            text,
            ha="center",
            va="center",
            fontsize=5.5 - 0.7 * (len(text) > 3),
            color=style.INK,
        )
    axes.set_xticks(np.arange(len(chart.months)) + 0.5, [MONTH_NAMES[month][0] for month in chart.months])
    axes.set_yticks(np.arange(len(_ROWS)) + 0.5, [f"{share:.0%}" for share in SHARES[_ROWS]])
    axes.grid(False)
