"""Bringing like calls together, and making a row of them at once, changes no bit of a long run."""

import numpy as np
import pytest
from support.mixed.generator import Mixed

import reservoirs
from reservoirs.core.kernel import layout, machine


@pytest.mark.filterwarnings("ignore::reservoirs.InputWarning")
@pytest.mark.parametrize("seed", [1, 2, 6])
def test_a_run_is_the_same_as_in_the_order_that_was_written(seed, monkeypatch):
    keys = Mixed(seed, steps=12).keys()
    as_written = reservoirs.simulate(reservoirs.System(**keys)).dataset
    for module in (layout, machine):
        monkeypatch.setattr(module, "LONG_RUN", 0)
    regrouped = reservoirs.simulate(reservoirs.System(**keys)).dataset
    for name, values in as_written.data_vars.items():
        np.testing.assert_array_equal(regrouped[name], values, err_msg=name)
