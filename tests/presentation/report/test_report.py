"""The report and the notebook displays."""

import base64
import html
import os
import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import pytest
from support.pictured import ODD_NAMES, case

from reservoirs.cli import main
from reservoirs.presentation.report import pages, totals
from reservoirs.presentation.report.answer import answer
from reservoirs.presentation.report.pages import report_html
from reservoirs.results.limits import binding_limits
from reservoirs.results.wording import percentage, rounded


@cache
def page(name):
    return report_html(case(name))


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", markup, flags=re.S)).split())


def said(name, **attrs):
    result = replace(case(name), dataset=case(name).dataset.assign_attrs(attrs))
    found = answer(totals.Totals(result))
    return " ".join([*found.warnings, *found.sentences, *map(" ".join, found.figures)])


def test_the_sections_come_in_reading_order():
    assert re.findall(r'<section id="(.*?)"', page("exact")) == [
        "the-answer", "the-network", "operation-against-limits", "shortages", "energy", "the-value-of-water",
        "limits-that-bind", "how-it-was-produced",
    ]  # fmt: skip


def test_the_figures_are_the_results():
    data, text = case("exact").dataset, text_of(page("exact"))
    share = float(data.supply.sum() / (data.supply + data.deficit).sum())
    assert f"It comes to {float(data.energy.sum()):,.0f} MWh" in text
    assert f"Of all the water asked for, {share:.1%} is supplied" in text
    assert "proven optimal" in text


def test_a_bound_is_never_called_the_optimum_and_a_gap_is_rounded_up():
    text = said("search", objective=98.761, bound=100.0)
    assert "No operation can beat the bound of 100, so at most 1.3% of the bound is left" in text
    assert "optim" not in text
    assert "reaches it" in said("search", objective=100.0, bound=100.0)
    assert "The gap is 7 (hm³)²" in said("policy", objective=7.0, bound=0.0)
    assert "interrupted" in said("search", interrupted=1)


def test_a_policy_is_judged_on_what_was_held_back():
    result, text = case("policy"), text_of(page("policy"))
    assert all(rounded(score, 6) in text for score in result.dataset.score.values.ravel())
    assert "The operating rule" in text
    data = result.dataset.copy(deep=True)
    data.score[1, :2], data.score_feasible[1, 0] = [5, 4], 0
    found = answer(totals.Totals(replace(result, dataset=data)))
    assert "scores 5 (hm³)², worse than the 4" in " ".join(found.sentences)
    assert "breaks a limit" in found.warnings[0]


def test_a_front_lists_its_points_and_marks_the_compromise():
    data = case("front").dataset
    assert f"a choice among {data.sizes['point']} ways" in text_of(page("front"))
    assert re.search(rf'class="marked">\s*<th[^>]*>{data.attrs["point"]} \(compromise\)', page("front"))


def test_an_infeasible_run_is_never_shown_as_a_solution():
    result, text = case("infeasible ensemble"), text_of(page("infeasible ensemble"))
    failing = int((result.dataset.member_feasible == 0).sum())
    assert f"broken in {failing} of the 5 scenarios" in text
    assert f"bridge Minimum flow {result.violations[0].date}" in text
    assert "This is not a solution" in text
    assert not re.search("The answer|Every limit is kept", text + text_of(result._repr_html_()))


def test_an_ensembles_figures_do_not_depend_on_how_many_members_are_read_at_once(monkeypatch):
    monkeypatch.setattr(totals, "_VALUES_AT_ONCE", 96 * 4 * 3)
    result = case("ensemble")
    found = totals.Totals(result)
    assert found.mean("total_energy") == pytest.approx(float(result.dataset.energy.sum()) / 20)
    assert found.mean("time_reliability", "farms") == pytest.approx(
        result.metrics().time_reliability[:, 0].mean()
    )
    lowest = result.dataset.storage.min("time").clip(max=40).mean()
    assert found.mean("lowest_storage", "lake") == pytest.approx(float(lowest))
    whole = {(one.node, one.limit): one.share for one in binding_limits(found.basin, result.dataset)}
    assert {(one.node, one.limit): one.share for one in found.binding} == pytest.approx(whole)


def test_users_text_is_escaped_everywhere():
    result = case("odd names")
    for markup in (page("odd names"), result._repr_html_(), result.system._repr_html_()):
        assert "<script" not in markup
        assert "<b>&" not in markup.replace("<b>&lt;script", "")
        assert all(name in text_of(markup) for name in (*ODD_NAMES, result.system.name))
    network = base64.b64decode(re.search(r'base64,(.*?)"', page("odd names"))[1])
    assert {ODD_NAMES[0], ODD_NAMES[2]} <= set(ElementTree.fromstring(network).itertext())


@pytest.mark.parametrize("name", ["century", "no reservoir", "exact"])
def test_the_page_is_small_and_needs_nothing_else(name):
    assert len(page(name)) < 600_000
    assert {address[:5] for address in re.findall(r'src="(.*?)"', page(name))} == {"data:"}
    assert set(re.findall(r'href="#?(.*?)"', page(name))) <= set(re.findall(r'id="(.*?)"', page(name)))
    assert not re.search(r"\b(nan|inf|None)\b", text_of(page(name)))


def test_a_notebook_display_stays_short():
    markup = case("hundred")._repr_html_()
    assert markup.count("<tr") < 20
    assert "of 100 rows in all" in markup


def test_a_notebook_does_not_sum_up_a_very_large_result(monkeypatch):
    monkeypatch.setattr(pages, "_NOTEBOOK_BYTES", 1000)
    text = text_of(case("ensemble")._repr_html_())
    assert repr(case("ensemble")) in text
    assert "Lowest storage" not in text


def test_rounding_never_hides_a_shortage():
    assert [percentage(share) for share in (1, 0.99996, 0.5, 0.00004, 0)] == [
        "100%", "over 99.9%", "50.0%", "under 0.1%", "0%",
    ]  # fmt: skip


def status(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["report", *map(str, arguments)])
    return ended.value.code


def test_the_command_writes_the_page_beside_the_result(tmp_path):
    case("search").to_netcdf(tmp_path / "result.nc")
    assert status(tmp_path / "result.nc") == 0
    assert f"It comes to {rounded(case('search').objective, 6)}" in (tmp_path / "result.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("result", "out", "message"),
    [
        ("missing.nc", "page.html", "no such file"),
        ("page.html", "page.html", "would replace"),
        ("page.html", "other.html", "not a netCDF file"),
        ("result.nc", "result.nc", "must end in .html"),
        ("result.nc", "nowhere/page.html", "does not exist"),
    ],
)
def test_the_command_refuses_bad_paths_and_harms_nothing(tmp_path, capsys, result, out, message):
    case("search").to_netcdf(tmp_path / "result.nc")
    (tmp_path / "page.html").write_text("earlier")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert status(tmp_path / result, "--out", tmp_path / out) == 2
    assert message in capsys.readouterr().err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FRAMES = """<iframe width="360" srcdoc="{0}"></iframe><iframe width="1280" srcdoc="{0}"></iframe><script>
onload = () => document.body.replaceChildren("measured " + [...document.querySelectorAll("iframe")].map(frame => {{
  const page = frame.contentDocument, root = page.documentElement;
  return `${{root.scrollWidth - root.clientWidth}} ${{[...page.images].filter(image => image.naturalWidth).length}}`;
}}).join(" "));
</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_in_a_browser_every_figure_loads_and_nothing_overflows_a_phone_or_a_desktop(tmp_path):
    frames = tmp_path / "frames.html"
    frames.write_text(
        '<meta charset="utf-8">' + FRAMES.format(html.escape(page("odd names"))), encoding="utf-8"
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path / 'p'}",
    ]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    done = subprocess.run(
        [CHROMIUM, *flags, "--dump-dom", frames.as_uri()], capture_output=True, timeout=120, check=True
    )
    count = page("odd names").count("<img")
    assert f"measured 0 {count} 0 {count}" in done.stdout.decode()


def test_no_name_from_the_code_heads_a_column():
    headings = re.findall(r"<th[^>]*>(.*?)</th>", page("exact"))
    assert any(heading.startswith("Released") for heading in headings)
    assert not [heading for heading in headings if re.search("[a-z]{2}[A-Z][a-z]", heading)]
