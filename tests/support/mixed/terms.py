"""The objective of an audited run, from the keys alone, as docs/objectives.md defines it."""

import re
from dataclasses import dataclass
from itertools import permutations

import networkx as nx
import numpy as np
from support.mixed.limits import marks
from support.oracle import link_name

_MAXIMISED = {"benefit", "revenue", "energy", "firm_power", "end_storage"}
_SPENT_FOR = {"benefit": "cost", "revenue": "cost", "energy": "pumping_energy"}
_NEGLIGIBLE = 1e-7  # of the system's scale: a smaller amount is not counted as a failure
_NAME = re.compile(
    r"(?P<measure>(?:steps with )?\w+)(?: (?P<side>above|below) (?P<mark>\S+(?: m3/s)?))?(?: at (?P<at>.+))?"
)


@dataclass(frozen=True)
class Figure:
    value: float
    size: float  # of the term, were the system's scale of water to count in it. Round-off is a share of this
    direction: int  # 1 where more is better

    def lead_over(self, value):
        """As a share of what round-off is measured against."""
        return self.direction * (self.value - value) / (self.size + abs(value))


def default_objective(audit):
    if any("benefit" in node for node in audit.nodes.values()):
        return "benefit"
    return "shortage" if audit.format > 1 else "squared_deficit"


def ranks_of(objective):
    """The sums that are optimized in turn, each as {term: weight}."""
    if objective == "cost":
        return [{"shortage": 1}, {"cost": 1}]
    if isinstance(objective, str):
        return [{objective: 1}]
    return [{name: 1} for name in objective["ranked"]] if "ranked" in objective else [objective]


def figure_of(audit, weights):
    terms = {Term(audit, name): weight for name, weight in weights.items()}
    direction = max(term.direction for term in terms)
    gain = sum(term.direction * weight * term.value() for term, weight in terms.items())
    size = sum(weight * term.size() for term, weight in terms.items())
    return Figure(direction * (gain - _spending(audit, terms)), size, direction)


def _spending(audit, terms):
    """What is taken off the earnings. Nothing is taken off twice, nor if the sum names it."""
    taken = {term.measure for term in terms}
    parts_taken = set()
    total = 0.0
    earnings = [term for measure in _SPENT_FOR for term in terms if term.measure == measure and not term.at]
    earnings += [term for term in terms if term.measure in _SPENT_FOR and term.at]
    for term in earnings:
        spent = _SPENT_FOR[term.measure]
        for part, amounts in audit.derived["own_cost" if spent == "cost" else spent].items():
            if part in term.parts_above() and spent not in taken and (spent, part) not in parts_taken:
                parts_taken.add((spent, part))
                total += terms[term] * sum(amounts)
    return total


def claims(audit):
    """Each claim's priority, weight and lack in each step, and whether it is a demand."""
    for name, node in audit.nodes.items():
        if node["type"] == "demand" and node.get("priority", 1):
            yield node.get("priority", 1), node.get("weight", 1), audit.of("deficit", name), True
        if node["type"] == "junction" and "priority" in node:
            yield (
                node["priority"],
                1,
                np.maximum(audit.series(node["min_flow"]) - audit.of("flow", name), 0),
                False,
            )
        for zone in node.get("storage", {}).get("zones", ()):
            lack = np.maximum(marks(audit, name, zone["top"]) - audit.shown["storage"][name], 0)
            yield zone["priority"] + 0.5, 1, lack, False


def squares_by_priority(audit):
    """The most senior first. A zone counts only where a demand or a minimum flow is junior to it."""
    squares = {}
    for priority, weight, lack, _ in claims(audit):
        counted = np.where(abs(lack) > _NEGLIGIBLE * audit.scale, lack, 0)
        squares[priority] = squares.get(priority, 0) + weight * np.mean(counted**2)
    has_buyers = any(node.get("priority", 1) is None for node in audit.nodes.values())
    last = max(priority for priority in squares if has_buyers or priority % 1 == 0)
    return [squares[priority] for priority in sorted(squares) if priority <= last]


class Term:
    def __init__(self, audit, name):
        self.audit = audit
        said = _NAME.fullmatch(name)
        self.measure = said["measure"]
        self.direction = 1 if self.measure in _MAXIMISED else -1
        self.side = {"above": 1, "below": -1, None: 0}[said["side"]]
        self.mark = said["mark"]
        choices = (names for count in (1, 2) for names in permutations(audit.nodes, count))
        self.at = next(names for names in choices if " and ".join(names) == said["at"]) if said["at"] else ()

    def parts_above(self):
        """The nodes and links by which water can come to the nodes that it counts."""
        graph = nx.DiGraph((link["from"], link["to"]) for link in self.audit.links)
        above = set(self.at or graph)
        above = above.union(*(nx.ancestors(graph, name) for name in above))
        return above | {link_name(link) for link in self.audit.links if link["to"] in above}

    def _nodes(self, key):
        """Those with that key that it counts."""
        nodes = self.audit.nodes
        return {name: nodes[name] for name in self.at or nodes if key in nodes[name]}

    def value(self):
        if self.side:
            return self._beyond()
        return float(np.sum(getattr(self, f"_{self.measure}")()))

    def size(self):
        audit = self.audit
        energy = audit.energy_factor * audit.scale * 10 / audit.values.sizes["level"]  # at a head of 10 m
        prices = [
            keys.get(key) for keys in [*audit.nodes.values(), *audit.links] for key in ("benefit", "cost")
        ]
        money = audit.scale * max(audit.series(price).max() for price in prices) + 50 * energy
        sizes = dict.fromkeys(("benefit", "cost", "revenue"), money)
        sizes |= dict.fromkeys(("energy", "pumping_energy"), energy)
        sizes |= dict.fromkeys(("shortage", "squared_deficit"), 0.01 * audit.scale * self._largest_demand())
        sizes |= {"firm_power": energy / audit.hours[0], "level": 10 / audit.values.sizes["level"]}
        return 1 if self.measure.startswith(("steps", "failures")) else sizes.get(self.measure, audit.scale)

    def _largest_demand(self):
        if self.audit.largest_demand:
            return self.audit.largest_demand
        demands = []
        for name in self.audit.named("demand"):
            demand = self.audit.nodes[name]["demand"]
            demands += demand["values"] if isinstance(demand, dict) and "by" in demand else [demand]
        return max(self.audit.series(demand).max() for demand in demands)

    def _shortage(self):
        last, *seniors = squares_by_priority(self.audit)[::-1]
        worths = [1000**place * self._largest_demand() for place in range(1, len(seniors) + 1)]
        return last + np.dot(worths, np.sqrt(seniors))

    def _deficits(self):
        return [
            (node.get("weight", 1), self.audit.of("deficit", name))
            for name, node in self._nodes("demand").items()
        ]

    def _deficit(self):
        return [weight * deficit for weight, deficit in self._deficits()]

    def _squared_deficit(self):
        return [weight * np.mean(deficit**2) for weight, deficit in self._deficits()]

    def _failures(self):
        return [weight * (deficit > _NEGLIGIBLE * self.audit.scale) for weight, deficit in self._deficits()]

    def _benefit(self):
        audit = self.audit
        flows = audit.shown["release"] | audit.shown["supply"]
        return [audit.series(node["benefit"]) * flows[name] for name, node in self._nodes("benefit").items()]

    def _energy(self):
        return [self.audit.of("made", name) for name in self._nodes("plant")]

    def _revenue(self):
        prices = [self.audit.series(node["plant"].get("price")) for node in self._nodes("plant").values()]
        return np.multiply(prices, self._energy())

    def _firm_power(self):
        return min(sum(self._energy()) / self.audit.hours)

    def _cost(self):
        return self.audit.of("cost", "")

    def _pumping_energy(self):
        return list(self.audit.derived["pumping_energy"].values())

    def _river_flow(self, name):
        return self.audit.of("flow" if self.audit.nodes[name]["type"] == "junction" else "river", name)

    def _peak_flow(self):
        points = self.at or self._nodes("flood_point")
        return np.max([self._river_flow(name) for name in points] or self.audit.of("outflow", ""))

    def _release_change(self):
        """A steady rate is no change."""
        hours = self.audit.hours
        return [
            abs(np.diff(self.audit.shown["release"][name] / hours)) * hours[1:]
            for name in self._nodes("storage")
        ]

    def _end_storage(self):
        return [self.audit.shown["storage"][name][-1] for name in self._nodes("storage")]

    def _beyond(self):
        audit = self.audit
        [name] = self.at
        amount = self.measure.removeprefix("steps with ")
        mark = audit.series(self.mark if " " in self.mark else float(self.mark))
        if self.measure == "steps with level":
            amount = "storage"
            mark = audit.values.storage_at(name, mark)
        beyond = self.side * (
            (self._river_flow(name) if amount == "flow" else audit.shown[amount][name]) - mark
        )
        if self.measure.startswith("steps"):
            return float(np.sum(beyond > _NEGLIGIBLE * audit.scale))
        return float(np.maximum(beyond, 0).sum() / (1 if amount == "flow" else audit.steps))
