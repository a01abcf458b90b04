"""What the terms of an objective, other than shortfalls, make of one step's flows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reservoirs.core.allocation.program import Sum
from reservoirs.core.allocation.weighted import WeightedProgram, quotient
from reservoirs.core.kernel.plan import Amount, Value, greater, lesser
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.terms.floods import river_flow
from reservoirs.network.parts.terms.table import term_named
from reservoirs.simulation.deciders.tariff import THRESHOLDS, Tariff

_PLENTY = 3  # times the tariff's volume: stands in for the full flow of turbines that have none
_TRIES_AT_CAPACITY = 2  # the head changes little with the flow, so the second try is near


class Charge(NamedTuple):
    """price × amount + curve × amount²."""

    amount: Sum
    price: Amount
    curve: Amount = 0.0


class _Generation(NamedTuple):
    """The energy is rate × turbined + bend × turbined²."""

    turbined: Sum
    rate: Amount
    bend: Amount


def charges(
    name: str,
    tariff: Tariff,
    step: Step,
    basin: Basin,
    program: WeightedProgram,
    part: Part,
    flows: Flows[Sum],
) -> Iterator[Charge]:
    """What a term makes of a part's flows, unless it counts deficits."""
    term: Any = term_named(name, basin)
    cost = -tariff.gains[name]  # of a unit of the term
    if not term.counts(part):
        return
    if isinstance(part, Link):
        with step.plan.rehearsing():
            of_a_unit = part.step(step, 1.0, step.storages).get(term.measure, 0.0)
            yield Charge(flows["measured"], of_a_unit * cost)
    elif term.measure in ("benefit", "cost"):
        flow = flows["release" if "release" in flows else "measured"]
        yield Charge(flow, step.value(part, term.measure) * cost)
    elif term.measure in ("energy", "revenue"):
        generation = _generation(step, basin, program, part, flows, _PLENTY * tariff.volume)
        energy_cost = term.in_step(step, part, {"energy": cost})
        price = generation.rate * energy_cost
        curve = step.plan.apply(greater, generation.bend * energy_cost, 0.0)
        yield Charge(generation.turbined, price, curve)
    elif term.measure == "end_storage":
        yield Charge(flows["kept"], term.in_step(step, part, {"storage": cost}))
    elif term.measure in THRESHOLDS:
        beyond = _beyond_threshold(term, program, part, flows)
        if term.measure == "level":
            cost *= _depth_of_a_unit(term, part)
        yield Charge(beyond, cost)


def _beyond_threshold(term: Any, program: WeightedProgram, part: Any, flows: Flows[Sum]) -> Sum:
    """A variable that is at least the volume by which the term's threshold is crossed."""
    if term.measure == "flow":
        amount = river_flow(part, flows)
        bottom = 0.0
    else:
        amount = flows["kept"]
        bottom = part.storage_min
    at_zero = {"outflow": 0.0, "measured": 0.0, "storage": bottom}
    beyond = program.variable()
    program.bounded(amount * term.side - beyond, -term.beyond(part, at_zero), -np.inf)
    return beyond


def _depth_of_a_unit(term: Any, lake: Any) -> float:
    """The mean slope of the lake's curve beyond the threshold."""
    end = -1 if term.side > 0 else 0
    volume = float(np.max(term.beyond(lake, {"storage": lake.level.x[end]})))
    return quotient(abs(float(lake.level.y[end] - term.mark[0])), volume)


def _generation(
    step: Step, basin: Basin, program: WeightedProgram, node: Any, flows: Flows[Sum], plenty: float
) -> _Generation:
    """A parabola through what the plant's own step makes at half of its most flow, and at all of it."""
    plan = step.plan
    is_lake = node.name in basin.lakes
    most = _most_turbined(step, basin, node, plenty)

    def rate_at(share: float) -> Amount:
        energy = _energy(step, basin, node, node.plant, most * share)
        rate: Amount = plan.apply(quotient, energy, most * share)
        return rate

    half_rate = rate_at(0.5)
    full_rate = rate_at(1.0)
    fall = plan.apply(greater, half_rate - full_rate, 0.0) * 2.0  # of the rate, from no flow to the most
    turbined = program.variable(most)
    program.bounded(flows["release" if is_lake else "measured"] - turbined)
    if isinstance(most, Value) or is_lake:
        return _Generation(turbined, full_rate + fall, plan.apply(quotient, fall, most) * -1.0)
    return _Generation(turbined, full_rate, 0.0)


def _most_turbined(step: Step, basin: Basin, node: Any, plenty: float) -> Amount:
    """The turbines' full flow, or the lesser one at which the plant reaches its capacity."""
    plant = node.plant
    most: Any = np.minimum(plant.full_flow, node.release_max if node.name in basin.lakes else np.inf)
    if np.isinf(most).any():
        most = np.minimum(most, plenty)
    if np.isfinite(plant.max_energy).any():
        unlimited_plant = replace(plant, max_energy=np.full(len(plant.max_energy), np.inf))
        for _ in range(_TRIES_AT_CAPACITY):
            unlimited = _energy(step, basin, node, unlimited_plant, most)
            limited = _energy(step, basin, node, plant, most)
            most = most * step.plan.apply(quotient, limited, unlimited)
    flow: Amount = most
    return flow


def _energy(step: Step, basin: Basin, node: Any, plant: Any, flow: Amount) -> Amount:
    """The head is that of the mean storage where the flow alone decides it, and otherwise that of the start."""
    plan = step.plan
    storage = step.storages.get(node.name, 0.0)
    if node.name in basin.lakes and not (basin.incoming[node.name] or basin.pipes_from(node.name)):
        end = plan.apply(lesser, storage + step.inflows[node.name] - flow, node.storage_max)
        storage = (storage + plan.apply(greater, end, node.storage_min)) * 0.5
    energy: Amount = plant.step(step, flow, flow, storage)
    return energy
