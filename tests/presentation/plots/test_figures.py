"""Figures of awkward systems hold together: text, axes, layout and files."""

import subprocess
import sys
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from support.overlaps import faults
from support.pictured import CASES, ODD_NAMES, case, tree

from reservoirs import InputError, InputWarning
from reservoirs.core.quantities.timeline import dated_timeline, undated_timeline
from reservoirs.network.system import basin_of
from reservoirs.presentation.plots import style
from reservoirs.presentation.plots.network_layout import lay_out
from reservoirs.presentation.plots.saving import save_figure
from reservoirs.presentation.plots.time_axis import draw_time_axis


@pytest.mark.parametrize("name", CASES)
def test_every_overview_fits_its_figure_and_no_text_overlaps(name):
    assert faults(case(name).plot()) == []


def test_names_stay_text_in_a_saved_figure(tmp_path):
    names = ["$5 to $10", r"a\$b$", "_under", ODD_NAMES[0]]
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_figure(tree(names).plot(), tmp_path / "names.svg")
    text = (tmp_path / "names.svg").read_text(encoding="utf-8")
    for name in ("$5 to $10", r"a\$b$", "_under", r"$\frac{a$ &lt;b&gt;&amp;"):
        assert f"{name}</text>" in text


def test_a_legend_keeps_a_name_that_starts_with_an_underscore():
    figure = style.new_figure()
    style.grid(figure)[0][0].plot([0, 1], label=style.plain("_dam"))
    style.legend(figure)
    assert figure.legends[0].texts[0].get_text().endswith("_dam")


def test_long_names_keep_the_ends_that_tell_them_apart():
    first, second = (style.plain(f"{'The same long beginning ' * 5}no. {k}", 20, 2) for k in (1, 2))
    assert first != second
    assert max(map(len, first.split("\n"))) <= 20
    assert first.count("\n") == 1


def test_letters_that_no_font_has_give_one_warning(tmp_path):
    with pytest.warns(InputWarning, match="no installed font") as caught:
        save_figure(tree(["\U00017000\U00017001\U00017002"]).plot(), tmp_path / "tangut.png")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("timeline", "expected"),
    [
        (dated_timeline("2201", "2300", "year", "noleap"), {"2260", "2300"}),
        (dated_timeline("0001", "0004", "year", "standard"), {"2", "3"}),
        (dated_timeline("2001-02-27", "2001-03-02", "day", "360_day"), {"27 Feb\n2001", "30 Feb", "1 Mar"}),
        (dated_timeline("2020-02-29", "2020-02-29", "hour", "standard"), {"00:00\n29 Feb 2020", "12:00"}),
        (dated_timeline("1950-10", "1951-03", "month", "standard"), {"Oct\n1950", "Jan\n1951", "Feb"}),
        (undated_timeline(1, None), {"1"}),
    ],
)
def test_the_time_axis_follows_the_calendar(timeline, expected):
    axes = style.grid(style.new_figure())[0][0]
    draw_time_axis(axes, timeline)
    assert expected <= {text.get_text() for text in axes.get_xticklabels()}


@pytest.mark.parametrize("seed", range(5))
def test_a_trees_links_never_cross_and_its_nodes_stay_apart(seed):
    rng = np.random.default_rng(seed)
    layout = lay_out(basin_of(tree([f"n{k}" for k in range(60)], lambda k: int(rng.integers(k // 2 + 1)))))
    assert min(np.hypot(*np.subtract(a, b)) for a, b in combinations(layout.nodes.values(), 2)) > 0.999
    for (a0, a1), (b0, b1) in combinations(layout.routes.values(), 2):
        assert a0[0] != b0[0] or (a0[1] - b0[1]) * (a1[1] - b1[1]) >= 0


def test_a_refused_or_failed_save_keeps_the_earlier_file(tmp_path):
    figure, path = style.new_figure(), tmp_path / "figure.png"
    with pytest.raises(InputError, match=r"must end in \.png"):
        save_figure(figure, tmp_path / "figure.docx")
    path.write_text("earlier")
    figure.text(0, 0, r"$\frac{$")
    with pytest.raises(ValueError, match="frac"):
        save_figure(figure, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_plotting_needs_no_pyplot_changes_no_settings_and_shows_in_a_notebook():
    script = """
import sys, matplotlib, reservoirs
before = matplotlib.rcParams.copy()
system = reservoirs.load("four-reservoir")
assert system.plot()._repr_png_().startswith(b"\\x89PNG") and "<img" in system._repr_html_()
assert "matplotlib.pyplot" not in sys.modules
assert all(matplotlib.rcParams[key] == before[key] for key in before if key != "backend")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("span", [(180, 250), (1e-14, 1e9)])
def test_a_logarithmic_axis_has_ticks_that_stay_apart(span):
    figure = style.new_figure(2.5, 1.5)
    axes = style.grid(figure)[0][0]
    axes.plot(span, span)
    for side in "xy":
        style.logarithmic(axes, side)
    assert faults(figure) == []
    assert len(axes.get_xticks()) > 1 < len(axes.get_yticks())
