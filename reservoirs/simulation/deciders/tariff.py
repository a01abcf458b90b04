"""An objective as prices within one step: the gain of each term, and what each claim's shortfall costs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from reservoirs.core.allocation.weighted import quotient
from reservoirs.network.basin import Basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.terms.table import kind_of, term_named

SQUARES = ("squared_deficit", "shortage")
THRESHOLDS = ("flow", "storage", "level")
PRICED = (
    *SQUARES,
    "deficit",
    "benefit",
    "cost",
    "pumping_energy",
    "energy",
    "revenue",
    "end_storage",
    *THRESHOLDS,
)

# A senior's first unit costs so many times a rival junior's last.
_LEAST_SENIORITY = 1.5  # enough to be served first within a step
_MOST_SENIORITY = 30.0  # under `shortage`, water is also held back from juniors against a senior's later need
_SENIORITY_SPAN = 1e3  # over all priorities together, so that the juniors' prices are not lost in round-off
# The price of a claim that the objective does not count, as a multiple of a usual one.
_UNCOUNTED_UNDER_SHORTAGE = 10.0  # claims come before all else
_UNCOUNTED = 2.0  # more than the water could earn elsewhere
_UNCOUNTED_PASSING = 1e-3  # its right is just to what passes, so nothing is released for it


@dataclass(frozen=True)
class Tariff:
    gains: Mapping[str, float]  # of each term's amount in one step; negative where less is better
    steepest: float  # about the most that a unit of water earns or costs, apart from what claims lack
    volume: float  # a large one. The basin's own scale would tell of inflows that are yet to come

    def without_end(self) -> "Tariff":
        """For a year that repeats."""
        gains = {name: gain for name, gain in self.gains.items() if kind_of(name).measure != "end_storage"}
        return replace(self, gains=gains)


class ClaimPrice(NamedTuple):
    """price × shortfall + curve × shortfall²; `top` is the cost of the last unit that can fall short."""

    price: float
    curve: float
    top: float


class Claim(NamedTuple):
    node: str
    priority: float  # infinite for a demand that has none


def claim_prices(basin: Basin, tariff: Tariff) -> dict[tuple[str, float], ClaimPrice]:
    """By node and priority. A senior's first unit costs more than a rival junior's last, so it is served first."""
    claims = _claims(basin)
    counted = {claim: _counted(basin, tariff, basin.nodes[claim.node]) for claim in claims}
    usual_price = (tariff.steepest + max((price.top for price in counted.values()), default=0.0)) or 1.0
    seniority = _seniority(basin, tariff)
    sources = {claim.node: {claim.node, *nx.ancestors(basin.graph, claim.node)} for claim in claims}
    prices: dict[tuple[str, float], ClaimPrice] = {}
    for claim in sorted(claims, key=lambda claim: -claim.priority):  # juniors first
        rival_tops = [
            price.top
            for (name, priority), price in prices.items()
            if priority > claim.priority and sources[name] & sources[claim.node]
        ]
        premium = seniority * max(rival_tops, default=0.0)
        own = counted[claim]
        if not own.top and claim.priority != np.inf:
            own = _uncounted(basin, tariff, basin.nodes[claim.node], usual_price)
        elif premium:  # the junior's water may also earn on its way
            premium += tariff.steepest
        prices[claim] = ClaimPrice(own.price + premium, own.curve, own.top + premium)
    return prices


def _claims(basin: Basin) -> list[Claim]:
    ranked = [
        Claim(name, priority)
        for name, node in basin.nodes.items()
        for priority in node.claims
        if priority in basin.priorities
    ]
    return ranked + [Claim(demand.name, np.inf) for demand in basin.demands if not demand.claims]


def _counts_shortage(tariff: Tariff) -> bool:
    return any(kind_of(name).measure == "shortage" for name in tariff.gains)


def _seniority(basin: Basin, tariff: Tariff) -> float:
    if not _counts_shortage(tariff):
        return _LEAST_SENIORITY
    gaps = max(len(basin.priorities) - 1, 1)
    factor: float = _SENIORITY_SPAN ** (1 / gaps)
    return max(min(_MOST_SENIORITY, factor), _LEAST_SENIORITY)


def _uncounted(basin: Basin, tariff: Tariff, node: Node, usual_price: float) -> ClaimPrice:
    """A claim that the objective does not count has its right all the same. Its last unit costs twice its first."""
    if _counts_shortage(tariff):
        price = usual_price * _UNCOUNTED_UNDER_SHORTAGE
    elif _takes_what_passes(basin, node):
        price = usual_price * _UNCOUNTED_PASSING
    else:
        price = usual_price * _UNCOUNTED
    return ClaimPrice(price, quotient(price, 2 * _largest(node)), 2 * price)


def uncounted_claims(basin: Basin, tariff: Tariff) -> list[str]:
    """The demands that are served before the objective, though no shortage is ranked first."""
    if _counts_shortage(tariff):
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
    """What the objective's own terms make of the node's shortfall."""
    price = 0.0
    curve = 0.0
    earned = 0.0
    weight = getattr(node, "weight", 1.0)
    for name, gain in tariff.gains.items():
        term = term_named(name, basin)
        if not term.counts(node) or node.name in basin.lakes:
            continue
        if term.measure == "deficit":
            price -= gain * weight
        elif term.measure in SQUARES:
            curve -= gain * weight
        elif term.measure == "benefit":
            earned += gain * float(np.max(node.benefit))  # type: ignore[attr-defined]
    return ClaimPrice(price, curve, price + max(earned, 0.0) + 2 * curve * _largest(node))
