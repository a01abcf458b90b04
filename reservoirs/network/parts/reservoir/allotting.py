"""A lake in one step's allocation.

Its storage is counted as what could still be let out, which makes evaporation exact at both ends of the range.
"""

from math import inf
from typing import Any

import numpy as np

from reservoirs.core.allocation.program import Sum, total
from reservoirs.core.kernel.plan import Amount, ahead, greater, lesser
from reservoirs.network.parts.contexts import Aim, Allotment, excess
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.power_target import aim_for


def live_at(lake: Any, allot: Allotment, storage: Amount) -> Amount:
    """What could still be let out if the lake were to end the step at that storage."""
    plan = allot.step.plan
    start = allot.step.storages[lake.name]
    bottom = ahead(lake.storage_min, allot.ahead)
    live = storage - bottom
    if lake.losses and not allot.ahead:
        live = live + (lake.losses.step(plan, start, storage) - lake.losses.step(plan, start, bottom))
    return np.maximum(live, 0) if isinstance(live, np.ndarray) else plan.apply(greater, live, 0.0)


def room_in(lake: Any, allot: Allotment) -> Amount:
    """What could still be let out if the lake were to end the step full."""
    shared = allot.step.shared
    if (key := (lake, "room", allot.ahead)) not in shared:
        shared[key] = live_at(lake, allot, ahead(lake.storage_max, allot.ahead))
    room: Amount = shared[key]
    return room


def allotted(lake: Any, allot: Allotment, arriving: Sum, drawn: Sum) -> Flows[Sum]:
    program = allot.program
    step = allot.step
    there, shortfall = _water(lake, allot, arriving)
    release, spill, forced = _outlets(lake, allot, arriving - drawn)
    left = there - drawn - release - spill - forced
    above_crest = Sum() if lake.spills else program.variable()
    allot.limit(above_crest, high=0.0)
    room = room_in(lake, allot)
    live = program.bounded(left - above_crest, room)
    if shortfall.weights:
        program.either(shortfall, program.bounded(there))
    if spill.weights and not allot.ahead:
        program.either(spill, live, at_top=True)
    kept = live + above_crest
    served = []
    for zone, key in zip(lake.zones, lake.zone_keys, strict=True):
        filled = program.variable(live_at(lake, allot, allot.value(lake, key)))
        program.bounded(kept - allot.claim(zone.priority, filled))
        served.append(filled)
    if lake.guide is not None:
        program.keep((Aim.FLOOD_SPACE,), kept, high=live_at(lake, allot, allot.value(lake, "guide")))
    if np.isfinite([lake.final_min, lake.final_max]).any():
        last = np.arange(step.plan.steps) + allot.ahead == step.plan.steps - 1
        low = np.where(last, max(lake.final_min, 0), 0)
        high = np.where(last, lake.final_max, inf)
        allot.limit(
            kept, live_at(lake, allot, low), live_at(lake, allot, high) if lake.final_max < inf else inf
        )
    if lake.power_target is not None and allot.follows_targets and not allot.ahead:
        net_inflow, _ = allot.rated_flows.get(lake.name, (step.inflows[lake.name], None))
        wanted = lake.release_for_power(step, net_inflow)
        aim_for(allot, lake.plant, release, lake.outflow_added_by(step, wanted, net_inflow))
    if lake.benefit is not None:
        allot.spend(release, allot.value(lake, "benefit") * -1.0)
    allot.move(total([release, spill * 2]), 0.01)
    flows = Flows({"release": release, "live": live, "kept": kept, "arriving": arriving}, served=served)
    flows.update(outflow=release + spill + forced, gated=release + spill, measured=release + drawn)
    return flows


def _water(lake: Any, allot: Allotment, arriving: Sum) -> tuple[Sum, Sum]:
    """All that could be let out, and the part of that which only makes up for a lake below its minimum."""
    program = allot.program
    step = allot.step
    bottom = lake.storage_min
    plan = step.plan
    start = step.storages[lake.name]
    gain = allot.inflow(lake.name) - (lake.losses.step(plan, start, bottom) if lake.losses else 0.0)
    if allot.ahead:
        return allot.before[lake.name]["kept"] + arriving + program.known(
            plan.apply(greater, gain, 0.0)
        ), Sum()
    own = start + (gain - bottom)
    if not (lake.losses or (lake.inflow < 0).any() or (np.diff(bottom, prepend=lake.initial) > 0).any()):
        return program.known(own) + arriving, Sum()
    if not arriving.weights:
        return program.known(plan.apply(greater, own, 0.0)), Sum()
    shortfall = program.variable(plan.apply(excess, own, 0.0, inf))
    return program.known(own) + arriving + shortfall, shortfall


def _outlets(lake: Any, allot: Allotment, fed: Sum) -> tuple[Sum, Sum, Sum]:
    """The release, the overflow and the spillway's flow. With no limit on the release, it stands for both."""
    program = allot.program
    step = allot.step
    net, released = allot.rated_flows.get(lake.name, (allot.inflow(lake.name), None))
    gates = lake.ratings.gates if fed.weights else None
    drawdown = None
    if gates and released is not None and not allot.ahead:
        loss = lake.early_loss(step)
        net, drawdown = gates.inflow_for(step.plan, released, step.storages[lake.name], net - loss)
        net = net + loss
        drawdown = drawdown + (step.inflows[lake.name] - loss)
    least, most = lake.release_range(step, net)
    if gates and released is None:  # a first try, before the inflow is known
        most = lake.release_max_curve.curve.y.max() * lake.release_max_curve.durations
    least, most = (ahead(end, allot.ahead) if isinstance(end, np.ndarray) else end for end in (least, most))
    forced = Sum()
    if spillway := lake.ratings.spillway:
        # A release lowers the spillway's flow, so here it counts as what it adds to the outflow.
        plan = step.plan
        start = step.storages[lake.name]
        net = net - lake.early_loss(step)
        forced = program.variable(unaided := spillway.step(plan, start, net))
        program.minimise((Aim.GIVEN, -inf), forced * -1)  # all of it flows, if the lake has it
        least, most = (
            end + spillway.step(plan, start, net - plan.apply(lesser, end, 1e100)) - unaided
            for end in (least, most)
        )
    release = program.variable(most)
    if drawdown is not None:  # a pond's gates pass less by as much as less comes in
        program.bounded(release - fed - (shut := program.variable()), drawdown, -inf)
        program.either(shut, release)
    if lake.has_minimum:
        allot.limit(release, low=least)
        allot.least_releases[lake.name] = least
    if lake.ramp:
        before = (
            allot.before[lake.name]["release"]
            if allot.ahead
            else program.known(lake.last_release(step) * lake.ramp.carry)
        )
        allot.limit(release - before, *(ahead(change, allot.ahead) for change in lake.ramp.changes))
    if lake.yearly and not allot.ahead:
        corridor = lake.yearly.corridor(step.timeline, lake.release_min, lake.release_max)
        allot.limit(release + program.known(lake.year_release(step)), *corridor)
    is_limited = (
        lake.release_max_curve
        or any(not one.is_target for one in lake.follows)
        or np.isfinite(lake.release_max).any()
    )
    return (
        release,
        program.variable() if lake.spills and (is_limited or lake.is_counted(allot.counted)) else Sum(),
        forced,
    )
