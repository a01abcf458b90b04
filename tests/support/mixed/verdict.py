"""The audit of a whole result: every member's physics and limits, and its objective."""

from dataclasses import replace
from functools import cached_property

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

TOLERANCE = 1e-6  # between two runs or two figures, as a share of their size
# Breaches, as shares of the system's scale. Between these two, a run may be called feasible or not.
_SURELY_KEPT = 1e-9
_SURELY_BROKEN = 2e-7
_CLEAR_LEAD = 1e-5
_TIE = 1e-9
_COUNT_DEFICITS = {"shortage", "squared_deficit", "deficit", "failures"}


class Verdict:
    def __init__(self, keys, result):
        self.result = result
        self.audits = [Audit(keys, result.dataset, member) for member in result.system.members or [None]]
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


def differences(what, shown, figure, tolerance=TOLERANCE):
    if not abs(figure.lead_over(shown)) <= tolerance:
        yield f"{what} is {shown:.9g}, not {figure.value:.9g}"
