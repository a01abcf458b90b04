"""The Colorado's record of 2000 to 2019."""

import numpy as np
import pytest

import reservoirs
from benchmarks import ipopt, powell_mead
from benchmarks.records import load


@pytest.fixture(scope="module")
def record(records):
    return ipopt.observed(records)


@pytest.fixture(scope="module")
def replayed(records, record):
    return powell_mead.replay(load("powell-mead", records), record)


@pytest.mark.parametrize("lake", powell_mead.LAKES)
def test_a_replay_strays_from_recorded_storage_only_by_the_imbalance_of_the_record(record, replayed, lake):
    error = replayed.dataset.storage.sel(reservoir=lake).values - record[f"{lake}_end"]
    np.testing.assert_allclose(error, powell_mead.imbalance(record, lake), atol=1e-6)


def test_the_recorded_releases_keep_the_limits_of_the_system_file(replayed):
    assert replayed.violations == []


def test_slp_makes_more_energy_from_the_same_yearly_releases(replayed):
    best = reservoirs.optimize(replayed.system, "slp")
    yearly = [result.dataset.release.groupby("time.year").sum() for result in (best, replayed)]
    np.testing.assert_allclose(*yearly, rtol=1e-7)
    np.testing.assert_allclose(best.dataset.storage[:, -1], replayed.dataset.storage[:, -1], rtol=1e-7)
    assert best.objective > replayed.objective
    assert best.objective == pytest.approx(
        152.8e6, rel=1e-3
    )  # IPOPT's, from `python -m benchmarks powell-mead`
