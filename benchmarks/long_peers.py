"""Long records stated directly for PIQP and IPOPT, as one would by hand. They take only numbers from the engine."""

from collections.abc import Callable
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from optimizers.protocol import Floats
from reservoirs.core.quantities.curves import Curve
from reservoirs.network.basin import Basin

_ROUNDING = 0.02  # of the shorter segment beside a curve's corner, as IPOPT needs smooth functions


def chain_by_piqp(basin: Basin) -> Callable[[], float]:
    """Lakes in a row above one demand. What is returned sets PIQP up, solves, and gives the squared deficit."""
    lakes = basin.reservoirs
    steps = len(basin.timeline)
    demand = basin.demands[0].demand
    size = len(lakes) * steps
    none = np.zeros(len(lakes) * steps)
    # The columns are storages, releases, spills and the deficit.
    change = sparse.kron(sparse.eye(len(lakes)), sparse.eye(steps) - sparse.eye(steps, k=-1))
    leaving = sparse.eye(size) - sparse.eye(size, k=-steps)
    last = sparse.eye(steps, size, k=size - steps)
    balance = sparse.hstack([change, leaving, leaving, sparse.csc_matrix((size, steps))], format="csc")
    served = sparse.hstack([0 * last, last, last, sparse.eye(steps)], format="csc")
    served.eliminate_zeros()
    inflow = np.array([lake.inflow for lake in lakes])
    inflow[:, 0] += [lake.initial for lake in lakes]
    low = np.concatenate([*(lake.storage_min for lake in lakes), none, none, np.zeros(steps)])
    high = np.concatenate(
        [*(lake.storage_max for lake in lakes), *(lake.release_max for lake in lakes), none + np.inf, demand]
    )
    squares = sparse.diags(np.append(np.zeros(3 * size), np.full(steps, 2.0)), format="csc")

    def solve() -> float:
        solver: Any = piqp.SparseSolver()
        solver.setup(squares, 0 * low, balance, inflow.ravel(), served, demand, demand + np.inf, low, high)
        assert solver.solve() == piqp.PIQP_SOLVED
        return float(np.mean(solver.result.x[-steps:] ** 2))

    return solve


def _smooth(curve: Curve, x: Any) -> Any:
    lengths = np.diff(curve.x)
    slopes = np.diff(curve.y) / lengths
    y = curve.y[0] + slopes[0] * (x - curve.x[0])
    widths = _ROUNDING * np.minimum(lengths[:-1], lengths[1:])
    for corner, turn, width in zip(curve.x[1:-1], np.diff(slopes), widths, strict=True):
        y = y + turn / 2 * (x - corner + ((x - corner) ** 2 + width**2) ** 0.5)
    return y


def lake_by_ipopt(basin: Basin, objective: str) -> Floats:
    """The releases of one lake, for `squared_deficit`, `energy` or `revenue`."""
    import casadi

    (lake,) = basin.reservoirs
    steps = len(basin.timeline)
    opti = casadi.Opti()
    end, release, spill, used = (opti.variable(steps) for _ in range(4))
    start = casadi.vertcat(lake.initial, end[:-1])
    lost = lake.losses.range[0] if lake.losses else 0.0  # given as volumes
    opti.subject_to(end - start + release + spill == lake.inflow - lost)
    bottom = np.append(lake.storage_min[:-1], max(lake.storage_min[-1], lake.final_min))
    opti.subject_to(opti.bounded(bottom, end, lake.storage_max))
    opti.subject_to([opti.bounded(lake.release_min, release, lake.release_max), spill >= 0])
    if outlet := lake.release_max_curve:
        opti.subject_to(release <= _smooth(outlet.curve, start) * outlet.durations)
    if ramp := lake.ramp:
        opti.subject_to(opti.bounded(-ramp.down[1:], casadi.diff(release), ramp.up[1:]))
    if objective == "squared_deficit":
        demand = basin.demands[0].demand
        opti.subject_to([opti.bounded(0, used, demand), used <= release + spill])
        opti.minimize(casadi.sumsqr(demand - used))
    else:
        plant = lake.plant
        assert plant and isinstance(plant.head, Curve)
        head = _smooth(plant.head, (start + end) / 2) - plant.tailwater
        if tail := plant.tailwater_curve:
            head -= _smooth(tail.curve, (release + spill) / tail.durations)
        share = plant.energy_factor * used * head / plant.max_energy
        opti.subject_to([opti.bounded(0, used, plant.max_flow), used <= release, share <= 1])
        price = plant.price if objective == "revenue" and plant.price is not None else np.ones(steps)
        opti.minimize(-casadi.dot(price / price.mean(), share))
    opti.set_initial(end, (lake.storage_min + lake.storage_max) / 2)
    opti.set_initial(release, float(lake.inflow.mean()))
    options = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0}
    opti.solver("ipopt", {"detect_simple_bounds": True, "print_time": False}, options)
    # What it spills from a lake that is not full has to be released.
    return np.asarray(opti.solve().value(release if ramp else release + spill)).clip(0)
