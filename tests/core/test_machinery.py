import os
import subprocess
import sys

import numpy as np
import pytest
from support.lakes import REPOSITORY, chain, demand, lake

import reservoirs
from reservoirs.core.kernel.layout import Layout
from reservoirs.core.kernel.machine import Machine
from reservoirs.core.kernel.plan import Cell, Plan, Value, ahead
from reservoirs.network.parts.reservoir.balance import at_hand, balance

# Every decider, on systems with every part, beside the oracle where there is one.
EXERCISE = """
import sys
from support.networks import random_basin
from support.oracle import Oracle
from support.supply_networks import random_network
import numpy as np, reservoirs
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.schedule import Repaired
from reservoirs.network.system import basin_of
from reservoirs.network.parts.terms.table import TERMS
from reservoirs.simulation.simulator import Simulator
from reservoirs.core.kernel import machine
machine._plain_seconds_left = 0
for seed in (3, 5):
    keys = random_basin(seed)
    system = reservoirs.System(**keys)
    basin = basin_of(system)
    releases = {lake.name: [4.0] * 14 for lake in basin.reservoirs}
    expected = Oracle(keys, basin.order).run(releases)["storage"]
    storage = reservoirs.simulate(system, releases).dataset.storage
    assert all(np.allclose(storage.loc[name], own) for name, own in expected.items())
    hedging = {name: {"trigger": (20.0,), "ration": (0.5,)} for name in releases}
    ran = reservoirs.simulate(system, policy=reservoirs.Policy("hedging", hedging))
    assert abs(ran.dataset.balance_error).max() < 1e-9
    simulator = Simulator(basin, Control(Repaired), {}, TERMS, 8)
    assert np.isfinite(simulator.totals(np.full((simulator.decision_count, 11), 4.0))["violation"]).all()
    network = reservoirs.System(**random_network(seed, lags=True, awkward=True))
    assert reservoirs.simulate(network).feasible
"""

OVERRUN = """
import numpy as np
from reservoirs.core.kernel import layout, machine, plan
def beyond(table) -> float:
    return table[2]
steps = plan.Plan(1)
steps.put(plan.Cell("out"), steps.apply(beyond, plan.WholeArray(np.zeros(2))))
runner = machine.Machine(layout.Layout(steps, {"out"}, ()))
runner.bind({"out": np.zeros((1, 1))})
runner.run(1)
"""


def python(script, switch):
    paths = os.pathsep.join(map(str, (REPOSITORY, REPOSITORY / "tests")))
    environment = os.environ | {switch: "1", "PYTHONPATH": paths}
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("switch", ["NUMBA_BOUNDSCHECK", "NUMBA_DISABLE_JIT"])
def test_the_kernel_stays_in_bounds_compiled_and_as_plain_python(switch):
    ran = python(EXERCISE, switch)
    assert ran.returncode == 0, ran.stderr
    assert "IndexError" in python(OVERRUN, switch).stderr


def test_a_rule_is_a_plain_function():
    assert at_hand(storage=10, inflow=5, loss_when_low=1, bottom=2) == (15, 12)
    assert balance(water=15, release=3, loss=1, crest=10, empty=0) == (10, 1, 4)


def run(plan, given, rows):
    machine, out = Machine(Layout(plan, {"in", "out"}, ()), 8), np.zeros((rows, given.shape[1]))
    machine.bind({"in": given, "out": out})
    machine.run(given.shape[1])
    return out


def test_values_can_be_delayed_looked_ahead_to_and_carried_backwards():
    plan, given = Plan(5), np.random.default_rng(0).random((5, 19))
    doubled = Value(plan, Cell("in")) * 2.0
    plan.put(Cell("out"), plan.delayed(doubled, np.array([7.0, 8.0])))
    plan.next_sweep(range(4, -1, -1))
    still_to_come = plan.state(0.0)
    plan.carry(still_to_come, still_to_come + ahead(doubled, 1))
    plan.next_sweep()
    plan.put(Cell("out", 5), still_to_come)
    out, later = run(plan, given, 10), 2 * given[[1, 2, 3, 4, 4]]
    assert (out[:5] == np.vstack([np.full((2, 19), [[7], [8]]), 2 * given[:3]])).all()
    assert out[5:] == pytest.approx(np.array([later[t + 1 :].sum(axis=0) for t in range(5)]))


def test_an_array_that_is_too_small_is_refused_before_the_run():
    plan = Plan(5)
    plan.put(Cell("out"), Value(plan, Cell("in")) * 2.0)
    with pytest.raises(ValueError, match="too few"):
        run(plan, np.zeros((4, 3)), 5)


CUT = 0.5


def cut_back(share):
    return share * CUT


def test_a_rule_follows_the_globals_that_it_reads(monkeypatch):
    def rule(parameters, state):
        return cut_back(state.need)

    family = reservoirs.Family("cut", lambda sizes: [reservoirs.Parameter("unused", 0, 1)], rule)
    system, found = chain(2, lake=lake(100), town=demand(8)), []
    for cut in (0.5, 0.25):
        monkeypatch.setitem(globals(), "CUT", cut)
        fit = reservoirs.optimize(system, policy=family, evaluations=300, seed=1, scheduler=1)
        found.append(fit.dataset.release.values[0, 0])
    assert found == [4, 2]
