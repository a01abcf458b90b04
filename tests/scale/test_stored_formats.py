"""Files of each released format, which every later version must open. Add a folder; never rewrite one."""

import shutil
from pathlib import Path

import pytest

import reservoirs
from reservoirs.operation.checkpoints import checkpointing
from reservoirs.operation.search import Found

BEST = 6 * 4 + 6 * 3 + 3 * 2  # the pond's 15 hm3, released in the dearest months first


@pytest.fixture(params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_the_system_and_its_table_of_releases(stored):
    system = reservoirs.load(stored / "system.yaml")
    assert reservoirs.optimize(system).objective == pytest.approx(BEST)
    assert reservoirs.simulate(system, stored / "releases.csv").objective == pytest.approx(BEST)


def test_the_result(stored):
    result = reservoirs.load_result(stored / "result.nc")
    assert result.dataset["release"].sel(reservoir="pond").values == pytest.approx([0, 3, 6, 6])
    assert reservoirs.rerun(result).objective == pytest.approx(BEST)


@pytest.mark.parametrize("name", ["policy.yaml", "policy.csv"])
def test_the_policy(stored, name):
    result = reservoirs.simulate(reservoirs.load(stored / "system.yaml"), policy=stored / name)
    assert result.dataset["supply"].values[0] == pytest.approx([3, 3, 3, 3])


def test_the_study(stored):
    reservoirs.run_study(stored / "study.yaml", stored / "out")
    assert reservoirs.load_result(stored / "out" / "best.nc").objective == pytest.approx(BEST)


def test_the_checkpoint(stored):
    with checkpointing(stored / "search.ckpt") as ledger:
        assert (ledger.claimed("seed"), ledger.get("search/0", (Found,)).spent) == (7, 100)
