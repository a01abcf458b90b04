"""A snapshot holds only the basin's list of state. So if a run goes on from one as it did, that list is whole."""

import numpy as np
import pytest
from support.lakes import chain, days, demand, lake
from support.mixed.generator import Mixed

import reservoirs
from reservoirs.network.system import basin_of
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.sequential import priority_decider
from reservoirs.simulation.replay import replay
from reservoirs.simulation.stepping import SteppedRun


def stepped(basin):
    return SteppedRun(basin, Control(priority_decider(basin)), np.zeros((0, len(basin.members) or 1)))


@pytest.mark.parametrize("seed", range(24))
def test_a_fresh_run_goes_on_from_a_snapshot_as_the_first_did(seed):
    basin = basin_of(reservoirs.System(**Mixed(seed, steps=9).keys()))
    basin = basin if basin.only_inflows_vary else basin.member(0)
    whole = replay(basin, Control(priority_decider(basin)), np.zeros(0), set()).trace
    first = stepped(basin)
    for _ in range(4):
        first.step()
    second = stepped(basin)
    second.restore(first.snapshot())
    for _ in range(5):
        second.step()
    for name, expected in whole.items():
        made = np.concatenate([first.trace[name][:, :4], second.trace[name][:, 4:]], axis=1)
        np.testing.assert_allclose(made, expected, rtol=1e-7, atol=1e-7 * basin.scale, err_msg=name)


def test_a_snapshot_names_each_state_and_can_be_gone_back_to():
    keys = chain(days(5), dam=lake(10, inflow=1, release={"ramp_up": 9}), town=demand(3)).to_dict()
    keys["links"][0] |= {"lag": 2, "initial": [2, 1]}
    keys["limits"] = {"permit": {"of": ["town"], "total": 100}}
    run = stepped(basin_of(reservoirs.System(**keys)))
    start = run.snapshot()
    run.step()
    after = {name: values[:, 0].tolist() for name, values in run.snapshot().values.items()}
    assert after == {
        "dam": [8],
        "dam: last inflow": [1],
        "dam: release": [3],
        "dam to town: lag": [1, 3],
        "permit: used": [2],
    }
    start.values["dam"][:] = 0.5
    run.restore(start)
    run.step()
    assert run.trace["release"][0, 0, 0] == pytest.approx(1.5)
