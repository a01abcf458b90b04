"""A plant's energy, as an expression."""

import numpy as np

from reservoirs.engine.lp.expression import Expression, fixed
from reservoirs.engine.lp.program import Program
from reservoirs.model.nodes import Junction, Plant, Reservoir


def energy_of(
    program: Program,
    node: Reservoir | Junction,
    through: Expression,
    outflow: Expression,
    mean: Expression,
    exact: bool,
) -> Expression:
    """Unless `exact`, only at most the energy, which is enough where more of it is always better."""
    plant, name = node.plant, node.name
    assert plant is not None
    if plant.head is not None:
        head = fixed(plant.head - plant.tailwater)
    else:
        assert isinstance(node, Reservoir) and node.level is not None
        head = (
            program.curve(mean, node.level, f"the head of {name}, which changes with storage")
            - plant.tailwater
        )
    if tail := plant.tailwater_curve:
        head = head - program.curve(
            outflow * (1 / tail.durations), tail.curve, f"the tailwater of {name}, a curve"
        )
    head = program.positive(head, size=float(np.abs(head.high).max()))
    turbined = program.minimum(through, fixed(np.minimum(plant.max_flow, through.high)), exact)
    what = f"the energy of {name}, which is flow times a changing head"
    energy = program.product(turbined, head, what, exact) * plant.energy_factor
    energy = program.minimum(
        energy, fixed(np.minimum(plant.max_energy, energy.high)), exact, float(energy.high.max())
    )
    if not (mean.low < plant.min_storage).any():
        return energy
    program.nonlinear.append(f"the minimum power pool of {name}")
    return _above_pool(program, plant, energy, mean)


def _above_pool(program: Program, plant: Plant, energy: Expression, mean: Expression) -> Expression:
    if program.tangent_span is None:
        switched = program.column(
            0.0, energy.high * (mean.high >= plant.min_storage), size=float(energy.high.max())
        )
        program.require(energy - switched, low=0.0)
        return switched
    # A plant that runs stays above its pool, with room for the tangents' error.
    running = mean.value >= plant.min_storage
    floor = np.minimum(plant.min_storage + 1e-4 * program.volume, mean.value)
    program.require(mean, low=np.where(running & (energy.value > 0), floor, -np.inf))
    return energy * np.where(
        running, 1.0, 1e-9
    )  # not 0, so that the program keeps its shape from step to step
