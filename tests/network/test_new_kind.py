"""The manual's wetland, from the manual's own text, beside a junction whose river loses the same share."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support import wetland


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("wetland")


def operated(folder, declaration):
    program = [sys.executable, "-P", wetland.__file__, folder, declaration]
    ran = subprocess.run(program, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


@pytest.fixture(scope="module")
def found(folder):
    return operated(folder, "declared")


@pytest.fixture(scope="module")
def undeclared(tmp_path_factory):
    """Without the line that says that it only takes a share."""
    return operated(tmp_path_factory.mktemp("undeclared"), "undeclared")


def assert_alike(runs, way):
    own, twin = runs[way]["wetland"], runs[way]["junction"]
    for name in ("release", "spill", "storage", "supply"):
        np.testing.assert_allclose(own[name], twin[name], atol=1e-3 if way in ("auto", "lp", "slp") else 1e-5)
    assert own["objective"] == pytest.approx(twin["objective"], rel=1e-6)
    assert own["error"] < 1e-9


FOR_ANY_KIND = ["priority", "releases", "shortage", "auto", "lp", "slp", "nsga2", *wetland.SEARCHES]
FOR_ANY_KIND += ["priority with pipes", "shortage with pipes"]
FOR_KNOWN_KINDS = ["standard", "dp", "penalty", "water-value"]


@pytest.mark.parametrize("way", [*FOR_ANY_KIND, *FOR_KNOWN_KINDS, "given hedging", *wetland.FAMILIES])
def test_it_gives_the_numbers_of_a_junction(found, way):
    assert_alike(found, way)


@pytest.mark.parametrize("way", FOR_ANY_KIND)
def test_shortcuts_stand_aside_for_a_kind_that_they_do_not_know(undeclared, way):
    assert_alike(undeclared, way)


def test_the_senior_below_it_is_served_before_the_junior_above(found):
    farm, town = found["priority"]["wetland"]["supply"]
    assert town == pytest.approx([9, 9, 9, 3.75, 0.75, 6.75])
    assert farm == pytest.approx([3, 3, 3, 0, 0, 0])
    assert found["priority"]["wetland"]["release"][0][0] == pytest.approx(15)  # and the rest spills


@pytest.mark.parametrize("way", FOR_KNOWN_KINDS)
def test_what_does_not_understand_it_refuses_by_name(undeclared, way):
    assert "type wetland at fen" in undeclared[way]["refusal"]


def test_it_appears_in_files_plots_and_the_report(found, folder):
    assert found["consumed"][1] == pytest.approx(3)
    assert {"fen", "wetland"} <= set(found["network"])
    assert {"fen (wetland)", "consumed", "drained"} <= set(found["operation"])
    assert "uses 25% of the river" in (folder / "report.html").read_text("utf-8")
