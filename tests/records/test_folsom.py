"""Folsom Lake's record, against figures from an independent model of the same monthly case."""

import numpy as np
import pytest

import reservoirs
from benchmarks import folsom
from benchmarks.records import load


@pytest.fixture(scope="module")
def periods(records):
    return folsom.periods(records)


def test_the_standard_policy(periods):
    scores = [reservoirs.simulate(system).objective for system in periods]
    assert scores == pytest.approx([173.08, 441.13], abs=0.005)


def test_perfect_foresight_is_just_under_dynamic_programming_on_a_grid(periods):
    for system, on_a_grid in zip(periods, (38.8, 113.2), strict=True):
        assert 0.97 * on_a_grid < reservoirs.optimize(system).objective <= on_a_grid


def test_hedging_holds_up_in_years_that_it_has_not_seen(periods):
    fit = reservoirs.optimize(periods[0], policy="hedging", seed=1)
    assert fit.objective <= 82
    assert reservoirs.simulate(periods[1], policy=fit).objective <= 275


def test_the_daily_system_keeps_its_flood_pool_and_its_turbine_limit(records):
    result = reservoirs.simulate(
        load("folsom-daily", records), {"folsom": folsom.recorded_outflow(records).values}
    )
    lake = result.dataset.sel(reservoir="folsom")
    assert result.feasible
    assert lake.storage.sel(time=lake.time.dt.month.isin([12, 1])).max() == pytest.approx(400)
    assert 750 < lake.storage.max() <= 975
    through = np.minimum(lake.release.values * 1233481.84 / 86400, 8600 * 0.3048**3)  # m³/s
    storages = [0, 48, 93, 142, 192, 240, 288, 386, 678, 977]
    levels = [210, 305, 332, 351, 365, 376, 385, 401, 437, 466]
    head = (np.interp(lake.storage.rolling(time=2).mean(), storages, levels) - 134) * 0.3048
    np.testing.assert_allclose(lake.energy[1:], (0.85 * 9.81e-3 * through * head * 24)[1:], rtol=1e-6)
    assert abs(lake.balance_error).max() < 1e-9
