"""Files that the first release wrote, which every later version must open. Add a folder; never rewrite one."""

import shutil
from pathlib import Path

import pytest

import optimizers
import reservoirs

BEST = 6 * 4 + 6 * 3 + 3 * 2  # the pond's 15 hm3, released in the dearest months first


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("stored") / "format-1", tmp_path / "stored")


def test_the_system_and_its_table_of_releases(stored):
    system = reservoirs.load(stored / "system.yaml")
    assert reservoirs.optimize(system).objective == pytest.approx(BEST)
    assert reservoirs.simulate(system, stored / "releases.csv").objective == pytest.approx(BEST)


def test_the_result(stored):
    result = reservoirs.load_result(stored / "result.nc")
    assert result.dataset["release"].sel(reservoir="pond").values == pytest.approx([0, 3, 6, 6])
    assert reservoirs.rerun(result).objective == pytest.approx(BEST)


@pytest.mark.parametrize(
    ("name", "releases"),
    [
        ("policy.yaml", [2.85, 3, 2.7225, 2.46412]),
        ("policy.csv", [2.85, 3, 2.7225, 2.46412]),
        ("rule-curve.yaml", [3, 3.508, 3, 3]),
        ("linear.yaml", [5.44, 5.4992, 3.0608, 0.01]),
        ("rbf.yaml", [2.65622, 1.93135, 2.34237, 1.17774]),
    ],
)
def test_a_policy_releases_what_it_did_when_it_was_stored(stored, name, releases):
    result = reservoirs.simulate(reservoirs.load(stored / "system.yaml"), policy=stored / name)
    assert result.dataset["release"].values[0] == pytest.approx(releases, abs=1e-5)


def test_the_study(stored):
    reservoirs.run_study(stored / "study.yaml", stored / "out")
    assert reservoirs.load_result(stored / "out" / "best.nc").objective == pytest.approx(BEST)


def test_the_fit_to_an_ensemble(stored):
    result = reservoirs.load_result(stored / "fit.nc")
    assert (result.system.members, len(reservoirs.load(stored / "fit.nc").members)) == (("1", "2"), 3)
    assert (
        reservoirs.simulate(result.system, policy=result, objective="squared_deficit").objective
        == result.objective
    )


def test_the_front(stored):
    result = reservoirs.load_result(stored / "front.nc")
    assert result.point(0).objective == pytest.approx(BEST)


def test_the_checkpoint_of_a_stopped_search(stored):
    system, spent = reservoirs.load(stored / "system.yaml"), []
    settings = {
        "evaluations": 3000,
        "checkpoint": stored / "search.ckpt",
        "progress": lambda p: spent.append(p[0]),
    }
    result = reservoirs.optimize(system, optimizers.EHBMO(population=11), **settings)
    assert (result.seed, result.evaluations) == (7, 3000)
    assert spent[0] > 11  # it went on from its first generation, and did not start again
    assert result.objective == pytest.approx(BEST)


def test_the_checkpoint_of_a_stopped_study(stored):
    (stored / "out").mkdir()
    shutil.copy(stored / "stopped-study.zip", stored / "out" / "checkpoint.zip")
    study = reservoirs.run_study(stored / "stopped-study.yaml", stored / "out", scheduler=1)
    assert study.result("search").objective == pytest.approx(BEST)
    assert list(study.comparison["feasible"]) == [2]
