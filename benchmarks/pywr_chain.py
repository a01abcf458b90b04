"""The peer's side of `simulation`, run by the Python that has pywr: pywr_chain.py INPUTS.npz STORAGES.npy.

For each line "SOLVER MEMBERS" that it reads, it runs that model and answers with a line. "save" writes the
last run's storages.
"""

# mypy: disable-error-code="import-not-found"

import sys
from functools import cache
from typing import Any

import numpy as np
import pywr
from pywr.core import Catchment, Link, Model, Output, Scenario, Storage
from pywr.parameters import ArrayIndexedParameter, ArrayIndexedScenarioParameter
from pywr.recorders import NumpyArrayStorageRecorder


@cache
def chain(path: str, solver: str, members: int) -> tuple[Any, list[Any]]:
    given = np.load(path)
    fast = {"set_fixed_flows_once": True, "set_fixed_costs_once": True}
    model = Model(
        start=str(given["start"]), end=str(given["end"]), timestep=1, solver=solver, solver_args=fast
    )
    scenario = Scenario(model, "member", size=members) if members > 1 else None
    river = None
    recorders = []
    for number, inflows in enumerate(given["inflows"]):
        if scenario:
            flow = ArrayIndexedScenarioParameter(model, scenario, inflows[:members].T.copy())
        else:
            flow = ArrayIndexedParameter(model, inflows[0].copy())
        # Water is worth more upstream, so a lake lets out only its demand and what it cannot hold.
        sizes = {"max_volume": float(given["capacity"]), "initial_volume": float(given["initial"])}
        lake = Storage(model, f"lake {number}", cost=number - 10, **sizes)
        Catchment(model, f"inflow {number}", flow=flow).connect(lake)
        if river:
            river.connect(lake)
        river = Link(model, f"river {number}")
        lake.connect(river)
        river.connect(Output(model, f"demand {number}", max_flow=float(given["demand"]), cost=-1000))
        recorders.append(NumpyArrayStorageRecorder(model, lake))
    assert river is not None
    river.connect(Output(model, "sea"))
    return model, recorders


def main() -> None:
    inputs, storages = sys.argv[1:]
    recorders: list[Any] = []
    for line in sys.stdin:
        if line.strip() == "save":
            np.save(storages, [recorder.data for recorder in recorders])
        else:
            solver, members = line.split()
            model, recorders = chain(inputs, solver, int(members))
            model.run()
        print(pywr.__version__, flush=True)


if __name__ == "__main__":
    main()
