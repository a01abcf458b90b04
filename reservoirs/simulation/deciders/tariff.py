"""An objective as prices within one step: what each flow earns, and what each claim's lack costs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from reservoirs.core.allocation.program import Sum
from reservoirs.core.allocation.weighted import WeightedProgram, quotient
from reservoirs.core.kernel.plan import Amount, Value, greater, lesser
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.terms.floods import river_flow
from reservoirs.network.parts.terms.table import kind_of, term_named

SQUARES = ("squared_deficit", "shortage")
_THRESHOLDS = ("flow", "storage", "level")
PRICED = (
    *SQUARES,
    "deficit",
    "benefit",
    "cost",
    "pumping_energy",
    "energy",
    "revenue",
    "end_storage",
    *_THRESHOLDS,
)


@dataclass(frozen=True)
class Tariff:
    gains: Mapping[str, float]  # of each term's amount in one step; negative where less is better
    steepest: float  # about the most that a unit of water earns or costs, apart from what claims lack
    volume: float  # a large one. The basin's own scale would tell of inflows that are yet to come

    def without_end(self) -> "Tariff":
        """For a year that repeats."""
        gains = {name: gain for name, gain in self.gains.items() if kind_of(name).measure != "end_storage"}
        return replace(self, gains=gains)


class Charge(NamedTuple):
    """price × x + curve × x²."""

    x: Sum
    price: Amount
    curve: Amount = 0.0


def charges(
    name: str,
    tariff: Tariff,
    step: Step,
    basin: Basin,
    program: WeightedProgram,
    part: Any,
    flows: Flows[Sum],
) -> Iterator[Charge]:
    """What a term makes of a part's flows, unless it counts deficits."""
    term: Any = term_named(name, basin)
    gain = tariff.gains[name]
    if not term.counts(part):
        return
    if isinstance(part, Link):
        was = step.plan.is_rehearsal
        step.plan.is_rehearsal = True
        yield Charge(flows["measured"], part.step(step, 1.0, step.storages).get(term.measure, 0.0) * -gain)
        step.plan.is_rehearsal = was
    elif term.measure in ("benefit", "cost"):
        yield Charge(
            flows["release" if "release" in flows else "measured"], step.value(part, term.measure) * -gain
        )
    elif term.measure in ("energy", "revenue"):
        turbined, rate, bend = _turbines(step, basin, program, part, flows, 3 * tariff.volume)
        worth = term.in_step(step, part, {"energy": -gain})
        yield Charge(turbined, rate * worth, step.plan.apply(greater, bend * worth, 0.0))
    elif term.measure == "end_storage":
        yield Charge(flows["kept"], term.in_step(step, part, {"storage": -gain}))
    elif term.measure in _THRESHOLDS:
        is_flow = term.measure == "flow"
        at_zero = {"outflow": 0.0, "measured": 0.0, "storage": 0.0 if is_flow else part.storage_min}
        x = river_flow(part, flows) if is_flow else flows["kept"]
        over = program.variable()
        program.bounded(x * term.side - over, -term.beyond(part, at_zero), -np.inf)
        yield Charge(over, -gain * (_depth_of_a_unit(term, part) if term.measure == "level" else 1.0))


def _depth_of_a_unit(term: Any, lake: Any) -> float:
    """The mean slope of the lake's curve beyond the threshold."""
    end = -1 if term.side > 0 else 0
    volume = float(np.max(term.beyond(lake, {"storage": lake.level.x[end]})))
    return quotient(abs(float(lake.level.y[end] - term.mark[0])), volume)


def _turbines(
    step: Step, basin: Basin, program: WeightedProgram, node: Any, flows: Flows[Sum], plenty: float
) -> tuple[Sum, Amount, Amount]:
    """The flow that earns, and a parabola through what the plant's own step makes at half of the most, and at all."""
    plan = step.plan
    plant = node.plant
    is_lake = isinstance(node, Reservoir)

    def made(flow: Amount, by: Any = plant) -> Amount:
        mean = step.storages.get(node.name, 0.0)
        if is_lake and not (basin.incoming[node.name] or basin.pipes_from(node.name)):
            end = plan.apply(lesser, mean + step.inflows[node.name] - flow, node.storage_max)
            mean = (mean + plan.apply(greater, end, node.storage_min)) * 0.5
        energy: Amount = by.step(step, flow, flow, mean)
        return energy

    most: Any = np.minimum(plant.full_flow, node.release_max if is_lake else np.inf)
    if np.isinf(most).any():
        most = np.minimum(most, plenty)
    for _ in range(
        2 * bool(np.isfinite(plant.max_energy).any())
    ):  # the flow at which it reaches its capacity
        unlimited = made(most, replace(plant, max_energy=np.full(len(plant.max_energy), np.inf)))
        most = most * plan.apply(quotient, made(most), unlimited)
    half, whole = (plan.apply(quotient, made(most * share), most * share) for share in (0.5, 1.0))
    fall = plan.apply(greater, half - whole, 0.0) * 2.0
    turbined = program.variable(most)
    program.bounded(flows["release" if is_lake else "measured"] - turbined)
    if isinstance(most, Value) or is_lake:
        return turbined, whole + fall, plan.apply(quotient, fall, most) * -1.0
    return turbined, whole, 0.0


class ClaimPrice(NamedTuple):
    """price × lack + curve × lack²; `top` is the cost of the last unit that can be lacked."""

    price: float
    curve: float
    top: float


def claim_prices(basin: Basin, tariff: Tariff) -> dict[tuple[str, float], ClaimPrice]:
    """By node and priority. A senior's first unit costs more than a rival junior's last, so it is served first."""
    claims = [
        (node, rank) for node in basin.nodes.values() for rank in node.claims if rank in basin.priorities
    ]
    claims += [(demand, np.inf) for demand in basin.demands if not demand.claims]
    own = {(node.name, rank): _counted(basin, tariff, node) for node, rank in claims}
    usual = tariff.steepest + max((price.top for price in own.values()), default=0.0) or 1.0
    ranks_all = any(kind_of(name).measure == "shortage" for name in tariff.gains)
    # Under `shortage`, water is also held back from juniors against a senior's later need.
    factor = max(min(30.0, 1e3 ** (1 / max(len(basin.priorities) - 1, 1))) * ranks_all, 1.5)
    above = {node.name: {node.name, *nx.ancestors(basin.graph, node.name)} for node, _ in claims}
    prices: dict[tuple[str, float], ClaimPrice] = {}
    for node, rank in sorted(claims, key=lambda claim: -claim[1]):
        rivals = (
            one.top for (name, its), one in prices.items() if its > rank and above[name] & above[node.name]
        )
        price, curve, top = own[node.name, rank]
        premium = factor * max(rivals, default=0.0)
        if top or rank == np.inf:
            premium += tariff.steepest * bool(premium)
        else:  # the objective does not count it. It has its right all the same, which may be just to what passes
            price = usual * (10.0 if ranks_all else 1e-3 if _takes_what_passes(basin, node) else 2.0)
            curve = quotient(price, 2 * _largest(node))
            top = 2 * price
        prices[node.name, rank] = ClaimPrice(price + premium, curve, top + premium)
    return prices


def uncounted_claims(basin: Basin, tariff: Tariff) -> list[str]:
    """The demands that are served before the objective, though no shortage is ranked first."""
    if any(kind_of(name).measure == "shortage" for name in tariff.gains):
        return []
    return [
        demand.name
        for demand in basin.demands
        if demand.claims and not (_counted(basin, tariff, demand).top or _takes_what_passes(basin, demand))
    ]


def _takes_what_passes(basin: Basin, node: Node) -> bool:
    return isinstance(node, Demand) and not (basin.pipes_to(node.name) or basin.outgoing[node.name])


def _largest(node: Node) -> float:
    return float(np.max(node.demand if isinstance(node, Demand) else getattr(node, "min_flow", 0.0)))


def _counted(basin: Basin, tariff: Tariff, node: Node) -> ClaimPrice:
    price = curve = earned = 0.0
    for name, gain in tariff.gains.items():
        if (term := term_named(name, basin)).counts(node) and not isinstance(node, Reservoir):
            price -= gain * getattr(node, "weight", 1.0) * (term.measure == "deficit")
            curve -= gain * getattr(node, "weight", 1.0) * (term.measure in SQUARES)
            earned += gain * float(np.max(node.benefit)) if term.measure == "benefit" else 0.0  # type: ignore[attr-defined]
    return ClaimPrice(price, curve, price + max(earned, 0.0) + 2 * curve * _largest(node))
