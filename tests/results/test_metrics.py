import numpy as np
import pytest
from pytest import approx
from support.lakes import chain, days, demand, junction, lake, refusal, values

from reservoirs import firm_yield, sequent_peak, simulate

INFLOW = [8, 2, 0, 0, 1, 12, 15, 3, 0, 0, 6, 9]


def test_the_figures_of_a_textbook_reservoir():
    result = simulate(chain(12, lake=lake(10, {"max": 10}, inflow=INFLOW), town=demand(5)))
    assert values(result, "release") == [5, 5, 5, 2, 1, 5, 5, 5, 5, 3, 5, 5]
    assert values(result, "spill") == [3, 0, 0, 0, 0, 0, 7, 0, 0, 0, 0, 0]
    assert {name: figure.item() for name, figure in result.metrics().items()} == approx(
        {
            "time_reliability": 0.75, "annual_reliability": 0, "volume_reliability": 0.85, "resilience": 2 / 3,
            "vulnerability": 0.6, "total_deficit": 9, "firm_supply": 1, "total_spill": 10, "lowest_storage": 0,
            "peak_outflow": 7, "highest_storage": 10,
        }
    )  # fmt: skip
    assert result.objective == approx((9 + 16 + 4) / 12)
    assert result.metrics().total_spill.units == "hm3"


def test_each_member_has_its_own_figures():
    inflow = {"members": {"dry": INFLOW, "wet": [9] * 12}}
    metrics = simulate(chain(12, lake=lake(10, {"max": 10}, inflow=inflow), town=demand(5))).metrics()
    assert metrics.time_reliability.values.tolist() == [[0.75], [1]]
    assert np.isnan(metrics.resilience.sel(member="wet").item())


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (days(731, "2019-10-01", year_start=10), 1 / 2),
        (days(731, "2019-10-01"), 2 / 3),
        ({"periods": 730, "step": "day"}, 1 / 2),
    ],
)
def test_annual_reliability_counts_the_systems_years(time, expected):
    inflow = [0] + [1] * (time["periods"] - 1)
    metrics = simulate(chain(time, river=junction(inflow=inflow), town=demand(1))).metrics()
    assert metrics.annual_reliability.item() == approx(expected)


def test_firm_power_allows_for_the_length_of_each_month():
    weir = junction(inflow=["10 m3/s", "11 m3/s"], plant={"efficiency": 0.9, "head": 100})
    time = {"start": "2021-01", "end": "2021-02", "step": "month"}
    result = simulate(chain(time, weir=weir), objective="firm_power")
    assert (result.objective, result.metrics().firm_power.item()) == approx((8.829, 8.829))


def test_sequent_peak():
    assert sequent_peak([1, 3, 3, 5, 8, 6, 7, 2, 1], 3.5, cycles=2) == 7.5
    assert sequent_peak([5, 5, 0], 4) == 4
    assert sequent_peak([5, 5, 0], [1, 9, 1]) == 5


@pytest.mark.parametrize("seed", range(5))
def test_firm_yield_is_the_most_that_a_simulation_can_serve(seed):
    inflow = np.random.default_rng(seed).gamma(1, 5, 60)
    most = firm_yield(inflow, 30)

    def shortage(draft):
        system = chain(60, lake=lake(30, {"max": 30}, inflow=inflow), town=demand(draft))
        return sum(values(simulate(system), "deficit"))

    assert sequent_peak(inflow, most) == approx(30)
    assert shortage(most) < 1e-9 < shortage(most * 1.0001)


def test_bad_arguments_are_refused():
    assert "no gaps" in refusal(sequent_peak, [1, np.nan], 1)
    assert "numbers" in refusal(firm_yield, "flows.csv", 1)
    assert "one for each step" in refusal(sequent_peak, [1, 2, 3], [1, 2])
    assert "whole number" in refusal(sequent_peak, [1, 2], 1, cycles=1.5)
    assert "capacity" in refusal(firm_yield, [1, 2], -1)
