"""Water values run on any span that they were learned on."""

import numpy as np
import pytest
from support.lakes import chain, days, demand, lake, refusal
from support.uncertain import fitted

import reservoirs


def drawn_down(time):
    """The best is to share out the lake's 5 evenly, on top of the inflow."""
    return chain(time, None, "squared_deficit", lake=lake(5, {"max": 20}, inflow=1), town=demand(2))


@pytest.mark.parametrize(
    "time",
    [
        days(45),
        days(45, "2003-12-10", calendar="360_day"),
        {"start": "2004-02-28T05:00", "periods": 50, "step": "hour"},
        {"start": "2001-01-01", "periods": 53, "step": "week"},
        {"periods": 53, "step": "week"},
    ],
)
def test_a_single_run_is_shared_out_evenly(time):
    result = fitted(drawn_down(time))
    assert result.policy.family == "water-value"
    assert result.dataset["supply"].values == pytest.approx(1 + 5 / time["periods"], abs=0.03)


def test_the_first_days_of_a_long_year_are_not_taken_for_its_last():
    supply = fitted(drawn_down(days(368, "2001-01-01"))).dataset["supply"].values[0]
    assert supply[:3].max() < 1.2


@pytest.mark.filterwarnings("ignore:this water-value policy does worse")  # it keeps water for the next year
def test_a_cycle_of_360_days_is_learned():
    result = fitted(drawn_down(days(380, "2001-03-01", calendar="360_day")))
    assert result.policy._values.is_cycle and np.isfinite(result.policy._values.planes).all()


def test_they_run_on_a_part_and_in_another_year_but_in_no_other_season():
    system = drawn_down(days(45, "2001-03-01"))
    policy = fitted(system).policy
    last_days = reservoirs.simulate(system.between("2001-04-05", None), policy=policy)
    assert last_days.dataset["supply"].values == pytest.approx(1.5, abs=0.03)
    assert reservoirs.simulate(drawn_down(days(45, "2004-03-01")), policy=policy).feasible
    assert "more than a year" in refusal(
        reservoirs.simulate, drawn_down(days(45, "2001-04-01")), policy=policy
    )
