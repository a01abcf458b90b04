"""The solver of one step's allocation: it checks its own answers, and says when it has none."""

import numpy as np
import pytest

import reservoirs
from reservoirs.deciders.allocation import Allocation
from reservoirs.engine.allocation.program import cold_starts

pytestmark = pytest.mark.filterwarnings("error::reservoirs.InputWarning")


def routed_river(seed, size=1.0):
    """Its reach passes so little of a release at once that pivots lose many digits."""
    rng = np.random.default_rng(seed)

    def lake(initial, most, inflow):
        storage = {"initial": initial * size, "max": most * size}
        return {"type": "reservoir", "storage": storage, "inflow": inflow * size * rng.lognormal(0, 0.6, 96)}

    return reservoirs.System(
        format=2,
        time={"start": "2001-01-01", "periods": 96, "step": "hour"},
        nodes={
            "upper": lake(4, 7, 0.5),
            "mill": {"type": "demand", "demand": 0.6 * size, "priority": 2, "return_share": 0.3},
            "lower": lake(5, 9, 0.2),
            "farm": {"type": "demand", "demand": 0.4 * size, "priority": 2},
            "town": {"type": "demand", "demand": 0.7 * size, "priority": 1},
        },
        links=[
            {"from": "upper", "to": "mill"},
            {"from": "mill", "to": "lower"},
            {"from": "lower", "to": "farm", "routing": {"k": 2.3, "x": 0.2}},
            {"from": "farm", "to": "town"},
        ],
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_routed_run_is_the_same_from_warm_and_cold_starts_and_at_any_size(seed):
    with cold_starts():
        cold = reservoirs.simulate(routed_river(seed)).dataset
    for size in (1.0, 1e-5, 810.7):
        warm = reservoirs.simulate(routed_river(seed, size)).dataset
        np.testing.assert_allclose(warm.storage / size, cold.storage, atol=1e-6)
        np.testing.assert_allclose(warm.supply / size, cold.supply, atol=1e-6)


def test_a_step_that_cannot_be_solved_is_named(monkeypatch):
    write = Allocation.__init__

    def with_a_contradiction(self, *arguments):
        write(self, *arguments)
        least = np.zeros(96)
        least[[5, 30]] = 2.0
        self.program.bounded(self.program.variable(1.0), low=least)

    monkeypatch.setattr(Allocation, "__init__", with_a_contradiction)
    with pytest.warns(reservoirs.InputWarning, match="not be solved in 2 steps, first at 2001-01-01T05:00"):
        result = reservoirs.simulate(routed_river(0))
    assert "first at 2001-01-01T05:00" in result.notes[-1]
