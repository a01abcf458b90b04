"""The peer's side of `allocation`: pywr_network.py INFLOWS.npy SUPPLIES.npy SETTINGS."""

# mypy: disable-error-code="import-not-found"

import json
import sys
from functools import cache
from typing import Any

import numpy as np
from pywr.core import Catchment, Link, Model, Output, Scenario, Storage
from pywr.parameters import ArrayIndexedParameter, ArrayIndexedScenarioParameter
from pywr.recorders import NumpyArrayNodeRecorder


@cache
def network(solver: str, members: int) -> tuple[Any, list[Any]]:
    start, end, capacity, initial, demand, main, priorities = json.loads(sys.argv[3])
    fast = {"set_fixed_flows_once": True, "set_fixed_costs_once": True}
    model = Model(start=start, end=end, timestep=1, solver=solver, solver_args=fast)
    scenario = Scenario(model, "member", size=members)
    above = None
    recorders = []
    for n, inflows in enumerate(np.load(sys.argv[1])):
        lake = Storage(model, f"lake {n}", max_volume=capacity, initial_volume=initial, cost=n - 30)
        if members > 1:
            flow = ArrayIndexedScenarioParameter(model, scenario, inflows[:members].T.copy())
        else:
            flow = ArrayIndexedParameter(model, inflows[0].copy())
        Catchment(model, f"inflow {n}", flow=flow).connect(lake)
        lake.connect(town := Output(model, f"town {n}", max_flow=demand, cost=100 * priorities[n] - 5000))
        recorders.append(NumpyArrayNodeRecorder(model, town))
        if above:
            above.connect(river := Link(model, f"river {n}"))
            river.connect(lake)
        if n % 2:
            lake.connect(pump := Link(model, f"pump {n}", max_flow=main, cost=3.37))
            pump.connect(above)
        above = lake
    lake.connect(Output(model, "sea"))
    return model, recorders


if __name__ == "__main__":
    recorders: list[Any] = []
    for line in sys.stdin:
        if line.strip() == "save":
            np.save(sys.argv[2], [recorder.data for recorder in recorders])
        else:
            model, recorders = network(line.split()[0], int(line.split()[1]))
            model.run()
        print("done", flush=True)
