"""A plant's power target, as the flow that makes it at the head that the step will have."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.plan import Amount, lesser
from reservoirs.core.quantities.calendars import HOUR
from reservoirs.core.quantities.curves import Curve
from reservoirs.network.parts.contexts import Aim, Allotment, Step
from reservoirs.network.parts.plant import Plant

_SECANT_STEPS = 6  # energy is nearly in proportion to flow, so these come to within round-off
_SETTLED = 1e-13  # of the energy: two tries that differ by less say nothing of the slope

# From a flow through the plant, the whole outflow, which sets the tailwater, and the lake's mean storage.
Setting = Callable[[Amount], tuple[Amount, Amount]]


def next_try(
    flow: float, made: float, earlier: float, made_earlier: float, wanted: float, low: float, high: float
) -> float:
    is_rising = (made - made_earlier) * (flow - earlier) > 0 and abs(made - made_earlier) > _SETTLED * wanted
    better = flow + (wanted - made) * (flow - earlier) / (made - made_earlier) if is_rising else flow
    return min(max(better, low), high)


def if_it_turns(flow: float, made: float, wanted: float) -> float:
    return flow if made > 0 and wanted > 0 else 0.0


def flow_for_power(step: Step, plant: Plant, power: Amount, setting: Setting) -> Amount:
    """Within what the turbines take. Nothing, where they could make nothing."""
    plan = step.plan
    wanted = plan.apply(lesser, power * (step.timeline.seconds / HOUR), plant.max_energy)
    unlimited = np.full(len(plant.max_energy), np.inf)
    smooth = replace(plant, max_energy=unlimited, min_flow=np.zeros_like(plant.min_flow), min_storage=-np.inf)
    highest_head = plant.head.y.max() if isinstance(plant.head, Curve) else plant.head
    most_for_a_unit = np.maximum(plant.energy_factor * (highest_head - plant.tailwater), 1e-300)
    limits = plant.bypass + plant.min_flow, plant.full_flow
    earlier: Amount = plant.bypass
    made_earlier: Amount = 0.0
    # No smaller flow can do, so the tries set out on the side where more water gives more power.
    flow = plan.apply(next_try, earlier + 1.0, most_for_a_unit, earlier, 0.0, wanted, *limits)
    for _ in range(_SECANT_STEPS):
        made = smooth.step(step, flow, *setting(flow))
        flow, earlier = plan.apply(next_try, flow, made, earlier, made_earlier, wanted, *limits), flow
        made_earlier = made
    found: Amount = plan.apply(if_it_turns, flow, plant.step(step, flow, *setting(flow)), wanted)
    return found


def aim_for(allot: Allotment, plant: Plant, through: Sum, flow: Amount) -> None:
    """Among the claims if the plant has a priority, and else after them."""
    if plant.priority is None:
        allot.program.keep((Aim.TARGETS,), through, low=flow)
    else:
        met = allot.claim(plant.priority, allot.program.variable(flow))
        allot.program.bounded(through - met)
