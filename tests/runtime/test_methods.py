"""Choosing and configuring a search from the command line."""

import json
import sys

import pytest
from support.long_runs import command, lake

import reservoirs


@pytest.fixture
def optimize(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lake().save("lake.yaml")
    return lambda arguments: command(
        capsys, "optimize", "lake.yaml", "--json", "--seed", 1, *arguments.split()
    )


@pytest.mark.parametrize("method", ["ehbmo", "hbmo", "ega", "de", "cmaes"])
def test_each_search_improves_and_keeps_to_any_budget(optimize, method):
    few, many = (json.loads(optimize(f"--method {method} --evaluations {budget}")[1]) for budget in (1, 2501))
    assert (few["evaluations"], many["evaluations"], many["method"]) == (1, 2501, method)
    assert few["objective"] < many["objective"] <= many["bound"]


def test_options_reach_the_optimizer(optimize):
    assert (
        optimize(
            "--method DE --evaluations 50 --option population=10 --option mutation=[0.4,0.9] --out a.nc"
        )[0]
        == 0
    )
    stored = json.loads(reservoirs.load_result("a.nc").dataset.attrs["options"])["optimizer"]
    assert (stored["population"], stored["mutation"]) == (10, [0.4, 0.9])


@pytest.mark.parametrize("guess", ["lp", "best.nc", "best.csv"])
def test_a_search_starts_from_its_guess(optimize, guess):
    best = json.loads(optimize("--out best.nc --out best.csv")[1])["objective"]
    assert json.loads(optimize(f"--evaluations 5 --guess {guess}")[1])["objective"] == pytest.approx(best)


def test_a_penalty_search_ends_feasible(optimize):
    facts = json.loads(optimize("--penalty 10 --evaluations 2000")[1])
    assert facts["feasible"] and "penalty" in " ".join(facts["notes"])


@pytest.mark.parametrize("flag", ["--guess", "--checkpoint"])
def test_a_file_that_is_read_is_never_an_output(optimize, tmp_path, flag):
    optimize("--out best.nc")
    before = (tmp_path / "best.nc").read_bytes()
    status, _, errors = optimize(f"{flag} best.nc --out ./best.nc")
    assert status == 2 and "reads or writes that file already" in errors
    assert (tmp_path / "best.nc").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method ehmbo", "Did you mean 'ehbmo'"),
        ("--option population=5", "auto has no settings"),
        ("--method ega --option populaton=5", "population"),
        ("--method ega --option population", "NAME=VALUE"),
        ("--method ega --option population=many", "whole number"),
        ("--guess lpp", "Did you mean 'lp'"),
        ("--guess missing.nc", "missing.nc"),
        ("--guess lp --policy hedging", "only from another policy"),
        ("--penalty -1", "positive"),
        ("--runs 0", "runs must be"),
        ("--evaluations 0", "evaluations must be"),
        ("--checkpoint nowhere/work.ckpt", "does not exist"),
    ],
)
def test_bad_settings_are_explained(optimize, arguments, message):
    status, output, errors = optimize(arguments)
    assert (status, output) == (2, "") and message in errors


def test_a_missing_cma_is_explained(optimize, monkeypatch):
    monkeypatch.setitem(sys.modules, "cma", None)
    status, _, errors = optimize("--method cmaes --runs 2")
    assert status == 2 and "pip install cma" in errors
