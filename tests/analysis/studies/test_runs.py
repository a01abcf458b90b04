import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import optimizers
import reservoirs
from optimizers.problems import SHUBERT
from reservoirs.analysis.studies import study_file
from reservoirs.analysis.studies.planning import plan
from reservoirs.io.shipped import scenario_files
from reservoirs.network.validation import models_in

MANUAL = Path(__file__).parents[3] / "docs" / "studies.md"


def test_runs_equal_the_same_calls_and_replay_earlier_ones(study, undrawn):
    done = reservoirs.run_study(
        study("""
        system: valley.yaml
        start: 2006-01-01
        runs:
          fit: {type: optimize, policy: hedging, evaluations: 500, start: null, end: 2005-12-31, hold_out: 20%}
          best: {type: optimize}
          later: {type: simulate, policy: fit}
          again: {type: simulate, releases: best}
          polished: {type: optimize, method: ega, options: {population: 20}, evaluations: 40, guess: best}
        """),
        "out",
        scheduler=1,
    )
    system = reservoirs.load("valley.yaml")
    fit = reservoirs.optimize(
        system.between(None, "2005"), policy="hedging", evaluations=500, seed=1, hold_out=0.2
    )
    later = reservoirs.simulate(system.between("2006"), policy=fit)
    xr.testing.assert_equal(done.result("later").dataset, later.dataset)
    assert reservoirs.load_policy("out/fit.policy.yaml").to_dict() == fit.policy.to_dict()
    fit.to_netcdf("direct.nc")
    direct, written = (xr.load_dataset(path, decode_cf=False) for path in ("direct.nc", "out/fit.nc"))
    xr.testing.assert_identical(written.assign_attrs(seconds=fit.seconds), direct)
    rows = done.summary.set_index(["run", "case"])
    same = {"supplied": "volume_reliability", "reliability": "time_reliability"}
    for column, metric in (same | {"energy": "total_energy", "spill": "total_spill"}).items():
        assert rows.loc[("later", ""), column] == pytest.approx(later.metrics()[metric].item())
    assert rows.loc[("later", ""), "worst_shortage"] == pytest.approx(later.dataset["deficit"].max() / 9)
    assert rows.loc[("fit", "held back: policy"), "objective"] == fit.dataset["score"][1, 0]
    for run in ("again", "polished"):
        assert done.result(run).objective == pytest.approx(done.result("best").objective, rel=1e-4)
    assert not Path("out/checkpoint.zip").exists()


def test_what_ifs_and_a_stress_test_with_their_plots(study, command):
    study("""
        name: =name
        system: valley.yaml
        members: 3
        statistic: worst
        what_ifs: {"=1+1": , dry: {inflow: -20%}}
        runs:
          =run: {type: simulate}
          map: {type: simulate, stress_test: {inflow: [0, -20%], demand: [0, +10%, +20%]}}
        """)
    printed = json.loads(command("run study.yaml --json"))
    folder = Path("study-results")
    worst = reservoirs.simulate(
        reservoirs.generate(reservoirs.load("valley.yaml"), members=3), statistic="worst"
    )
    same, dry, corner = printed["summary"]
    assert (same["case"], same["members"], same["objective"]) == ("=1+1", 3, worst.objective)
    assert corner["case"] == "worst of 6: inflow -20%, demand +20%"
    grid = pd.read_csv(folder / "map.stress.csv").set_index(["inflow_percent", "demand_percent"])["objective"]
    np.testing.assert_allclose([grid[0, 0], grid[-20, 0]], [same["objective"], dry["objective"]])
    assert grid[0, 0] < grid[0, 10] < grid[0, 20] < grid[-20, 20]
    assert (folder / "summary.csv").read_text().splitlines()[1].startswith("'=run,'=1+1,3,3,")
    for name in ("run", "map", "summary"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_a_point_of_an_earlier_trade_off(study, undrawn):
    done = reservoirs.run_study(
        study("""
        system: valley.yaml
        end: 2001-12-31
        runs:
          front: {type: optimize, objective: [squared_deficit, energy]}
          end: {type: simulate, releases: front, point: 0, objective: energy}
        """)
    )
    front = pd.read_csv("study-results/front.front.csv")
    assert done.result("end").objective == pytest.approx(front["energy"][0])


def test_an_infeasible_run_does_not_stop_the_others(study, undrawn, command):
    Path("dry.yaml").write_text(
        Path("valley.yaml").read_text().replace("plant:", "release: {min: 99}\n    plant:")
    )
    study("""
        system: valley.yaml
        runs:
          hopeless: {type: optimize, system: dry.yaml}
          replay: {type: simulate, releases: hopeless}
          fine: {type: simulate}
        """)
    message = command("run study.yaml", 3)
    assert "minimum release" in message and "needs the run 'hopeless'" in message
    assert list(pd.read_csv("study-results/summary.csv")["feasible"]) == [0, 0, 1]


def test_a_comparison_reports_the_statistics_of_its_runs(study, command):
    study("""
        runs:
          f:
            type: compare
            function: shubert
            evaluations: 900
            seed: 5
            target: -100
            options: {population: 30}
            searches:
              bees: {method: ehbmo, published: {best: -186.7}}
              genes: {method: ega, evaluations: 300}
          lakes:
            type: compare
            system: four-reservoir
            evaluations: 600
            searches: {bees: {method: ehbmo}, genes: {method: ega}}
        """)
    printed = command("run study.yaml --runs 3 --scheduler 1")
    assert re.search(r"published +-186.7 +-", printed)
    bees, genes, *lakes = pd.read_csv("study-results/comparison.csv").itertuples()
    found = [
        optimizers.minimize(
            SHUBERT.f,
            SHUBERT.bounds,
            optimizers.EHBMO(population=30),
            evaluations=900,
            seed=seed,
            vectorized=True,
        )
        for seed in (5, 6, 7)
    ]
    values = np.array([one.fun for one in found])
    np.testing.assert_allclose(
        [bees.best, bees.average, bees.worst, bees.sd, bees.cv],
        [values.min(), values.mean(), values.max(), values.std(ddof=1), values.std(ddof=1) / values.mean()],
    )
    assert bees.to_target == np.median(
        [one.history.evaluations[one.history.objective <= -100][0] for one in found]
    )
    assert (bees.anfe, bees.mnfe, genes.anfe) == (900, 900, 300)
    direct = reservoirs.optimize(reservoirs.load("four-reservoir"), "ega", evaluations=600, seed=1, runs=3)
    np.testing.assert_allclose([lakes[1].best, lakes[1].worst], [max(direct.runs), min(direct.runs)])
    best = reservoirs.load_result("study-results/lakes.nc")
    assert best.objective == pytest.approx(max(row.best for row in lakes))
    assert Path("study-results/lakes.operation.png").exists()


def test_a_result_file_is_repeated(command):
    system = reservoirs.load("four-reservoir")
    first = reservoirs.optimize(system, "ega", evaluations=300)
    first.to_netcdf("first.nc")
    assert json.loads(command("run first.nc --out again --json"))["objective"] == first.objective
    assert reservoirs.load_result("again/first.nc").seed == first.seed
    assert "reads or writes that file already" in command("run first.nc --out .", 2)


@pytest.mark.parametrize("name", scenario_files())
def test_each_scenario_is_listed_and_passes_the_checks(name, command):
    path = scenario_files()[name]
    keys = study_file.read_study(path)
    assert [step.name for step in plan(keys, path.parent, None)] == list(keys.runs)
    assert json.loads(command("run --json"))[name] == keys.description


def test_the_papers_budgets_are_its_published_ones():
    for run in study_file.read_study(scenario_files()["paper"]).runs.values():
        assert (run.runs, list(run.searches)) == (10, ["EGA", "HBMO", "EHBMO", "EHBMO (WBC)"])
        for search in run.searches.values():
            assert not search.published or search.evaluations == round(search.published.anfe)


def test_the_manual_has_every_key_and_a_valid_example(study):
    text, models = MANUAL.read_text(), [study_file.Study]
    for model in models:
        for name, field in model.model_fields.items():
            assert f"`{name}`" in text and (field.description or name == "type"), name
            models += [other for other in models_in(field.annotation) if other not in models]
    example = Path(study(re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1]))
    assert plan(study_file.read_study(example), Path(), None)
