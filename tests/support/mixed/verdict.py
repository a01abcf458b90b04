"""The audit of a whole result: every member's physics and limits, and its objective."""

from dataclasses import replace
from functools import cached_property
from itertools import permutations

import networkx as nx
import numpy as np
from support.mixed.audit import Audit
from support.mixed.limits import breaches, marks
from support.mixed.terms import (
    Figure,
    Term,
    claims,
    default_objective,
    figure_of,
    ranks_of,
    squares_by_priority,
)

from reservoirs.network.system import basin_of

TOLERANCE = 1e-6  # between two runs or two figures, as a share of their size
# Breaches, as shares of the system's scale. Between these two, a run may be called feasible or not.
_SURELY_KEPT = 1e-9
_SURELY_BROKEN = 2e-7
_CLEAR_LEAD = 1e-5
_TIE = 1e-9
_COUNT_DEFICITS = {"shortage", "squared_deficit", "deficit", "failures"}


def _largest_ruled_demand(system, member):
    """The product's own figure. None if no demand follows a rule."""
    basin = basin_of(system)
    followed = [demand.following("demand") for demand in basin.demands]
    if not any(following and not following.stages for following in followed):
        return None
    if not basin.only_inflows_vary:
        basin = basin.member(system.members.index(member))
    return basin.largest_claim


class Verdict:
    def __init__(self, keys, result):
        self.result = result
        self.audits = [
            Audit(keys, result.dataset, member, _largest_ruled_demand(result.system, member))
            for member in result.system.members or [None]
        ]
        self.objective = keys.get("objective") or default_objective(self.audits[0])
        self.scale = max(audit.scale for audit in self.audits)

    def figure(self, weights):
        """The mean of the members."""
        figures = [figure_of(audit, weights) for audit in self.audits]
        values = [figure.value for figure in figures]
        return Figure(float(np.mean(values)), max(figure.size for figure in figures), figures[0].direction)

    @cached_property
    def goals(self):
        return [self.figure(weights) for weights in ranks_of(self.objective)]

    @property
    def reported_terms(self):
        """Those of the sum that a result gives as its objective."""
        return ranks_of(self.objective)[-1 if self.objective == "cost" else 0]

    @cached_property
    def reported(self):
        return self.figure(self.reported_terms)

    @property
    def shown(self):
        """The same, as the result has it."""
        return replace(self.reported, value=self.result.objective)

    @cached_property
    def standing(self):
        """The figures by which runs are compared in turn. `shortage` is one for each priority."""
        figures = []
        for weights, goal in zip(ranks_of(self.objective), self.goals, strict=True):
            if weights == {"shortage": 1}:
                squares = np.mean([squares_by_priority(audit) for audit in self.audits], axis=0)
                figures += [Figure(float(np.sqrt(square)), self.scale, -1) for square in squares]
            else:
                figures.append(goal)
        return figures

    def beats(self, other):
        """In words, if it is clearly better in one rank, having given up nothing in those before."""
        for rank, (own, theirs) in enumerate(zip(self.standing, other.standing, strict=True)):
            lead = own.lead_over(theirs.value)
            if lead > _CLEAR_LEAD:
                return (
                    f"{own.value:.9g} against {theirs.value:.9g} in rank {rank + 1} of {len(self.standing)}"
                )
            if lead < -_TIE:
                break
        return None

    def serves_as_well_as(self, other):
        for own, theirs in zip(self.standing[:-1], other.standing[:-1], strict=True):
            lead = own.lead_over(theirs.value)
            if lead > _CLEAR_LEAD or lead < -_TIE:
                return lead > 0
        return True

    @property
    def counts_deficits(self):
        names = [name for weights in ranks_of(self.objective) for name in weights]
        return any(Term(self.audits[0], name).measure in _COUNT_DEFICITS for name in names)

    @cached_property
    def _held_amounts(self):
        """What fills flood space, and what reserves and their uncounted seniors lack, step by step."""
        amounts = []
        for audit in self.audits:
            last_reserve = max((rank for rank, _, _, is_demand in claims(audit) if not is_demand), default=0)
            for priority, _, lack, is_demand in claims(audit):
                if not is_demand or (priority <= last_reserve and not self.counts_deficits):
                    amounts.append(lack)
            for name in audit.named("reservoir"):
                guide = marks(audit, name, audit.nodes[name]["storage"].get("guide"), np.inf)
                amounts.append(np.maximum(audit.shown["storage"][name] - guide, 0))
        return np.array(amounts)

    def fills_or_shorts_more_than(self, other):
        return bool((self._held_amounts - other._held_amounts > _SURELY_KEPT * self.scale).any())

    @cached_property
    def inversions_across_lakes(self):
        """Each (senior, junior) where the senior goes short below a lake in a step that serves the junior above it."""
        return {pair for audit in self.audits for pair in _inversions_across_lakes(audit)}

    def faults_of_physics(self):
        return [fault for audit in self.audits for fault in audit.faults]

    def faults_of_feasibility(self):
        broken = max((breaches(audit) for audit in self.audits), key=lambda found: sum(found.values()))
        share = sum(broken.values()) / self.scale
        if self.result.feasible and share > _SURELY_BROKEN:
            worst = max(broken, key=broken.get)
            yield f"called feasible, but {worst} is broken by {broken[worst]:.6g}"
        if not self.result.feasible and share < _SURELY_KEPT:
            yield f"called infeasible, but no limit is broken; it lists {self.result.violations}"
        elif not self.result.feasible and share > _SURELY_BROKEN and not self.result.violations:
            yield f"it lists no violation, but breaks {broken}"

    def faults_of_objective(self):
        yield from differences("the objective", self.result.objective, self.reported)
        if "goal" in self.result.dataset:
            for shown, goal in zip(self.result.dataset["goal"].values, self.goals, strict=True):
                yield from differences("a goal", shown, goal)


def _inversions_across_lakes(audit):
    prompt = nx.DiGraph()
    prompt.add_nodes_from(audit.nodes)
    prompt.add_edges_from(
        (link["from"], link["to"]) for link in audit.links if not link.keys() & {"lag", "routing"}
    )
    ranks = {name: audit.nodes[name].get("priority", 1) or np.inf for name in audit.named("demand")}
    least = TOLERANCE * audit.scale
    for senior, junior in permutations(ranks, 2):
        between = nx.descendants(prompt, junior) & nx.ancestors(prompt, senior)
        if ranks[senior] < ranks[junior] and between.intersection(audit.named("reservoir")):
            keys = audit.nodes[senior]
            asked = audit.series(keys["demand"]) * audit.series(keys.get("serve"), 1)
            is_short = asked - audit.shown["supply"][senior] > least
            if (is_short & (audit.shown["supply"][junior] > least)).any():
                yield senior, junior


def differences(what, shown, figure, tolerance=TOLERANCE):
    if not abs(figure.lead_over(shown)) <= tolerance:
        yield f"{what} is {shown:.9g}, not {figure.value:.9g}"
