"""A basin's step, written part by part in the order that the water goes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from reservoirs.deciders.control import Control
from reservoirs.engine.kernel.layout import Layout
from reservoirs.engine.kernel.plan import Amount, Cell, Plan, Value
from reservoirs.model.basin import Basin
from reservoirs.parts.node import Step
from reservoirs.parts.terms import TERMS

_ROUND_OFF = 1e-11  # of the basin's scale: a smaller violation is none


def beyond(violation: float, tolerance: float) -> float:
    return violation if violation > tolerance else 0.0


@dataclass(frozen=True)
class Assembly:
    layout: Layout
    decision_count: int
    totals: list[str]  # the rows of that bank
    traced: dict[str, tuple[int, int]]  # each variable's first row and its count, in whole runs of steps


def assembled(
    basin: Basin,
    control: Control,
    gains: Mapping[str, float],
    terms: Collection[str],
    traces: bool,
    side_by_side: bool,
) -> Assembly:
    """With `side_by_side`, each lane is a member; otherwise all lanes have the same one."""
    plan, varying = Plan(len(basin.timeline)), basin.varying_inflows
    inflows: dict[str, Amount] = {
        name: Value(plan, Cell("inflow", varying[name] * plan.steps)) if name in varying else inflow
        for name, inflow in basin.inflows.items()
    }
    storages = {lake.name: plan.state(lake.initial) for lake in basin.reservoirs}  # Eq. 18
    step = Step(plan, basin.timeline, control.decider.cuts, plan.total(), inflows, storages)
    step.decider = decider = control.decider(step, basin, control)
    totalled = [term(basin.outlets) for name, term in TERMS.items() if name in {*gains, *terms}]
    traced: dict[str, tuple[int, int]] = {}

    def keep(variable: str, slot: int, count: int, amount: Amount) -> None:
        first, _ = traced.setdefault(variable, (sum(size for _, size in traced.values()), count))
        if isinstance(amount, Value) or np.any(amount):
            plan.put(Cell("trace", (first + slot) * plan.steps), amount)

    for node in map(basin.nodes.__getitem__, basin.order):
        rivers = [step.arrivals[link] for link in basin.incoming[node.name] if not link.intake]
        decider.before(node, rivers)
        flows = node.step(step, rivers, [step.arrivals[link] for link in basin.pipes_to(node.name)])
        drawn = flows.get("drawn", {})
        for link, sent in (dict.fromkeys(basin.outgoing[node.name], flows["outflow"]) | drawn).items():
            step.arrivals[link] = link.step(step, sent)
        for term in (term for term in totalled if term.applies(node)):
            term.step(step, node, flows)
        for variable in (name for name in node.variables if traces and name in flows):
            if not (variable == "inflow" and side_by_side and basin.inflows_stand):
                keep(variable, basin.slots[node.name], len(basin.of_kind[node.kind]), flows[variable])
        for link in drawn if traces else ():
            keep("withdrawal", basin.intakes.index(link), len(basin.intakes), drawn[link])

    totals = {term.name: term.total(step) for term in totalled}
    plan.next_sweep(range(1))
    totals = {term.name: term.finished(step, totals[term.name]) for term in totalled}
    rows: dict[str, Amount] = {
        **totals,
        "violation": plan.apply(beyond, step.violation, _ROUND_OFF * basin.scale * step.cuts),
        "loss": sum((total * -gains[name] for name, total in totals.items() if gains.get(name)), 0.0),
    }
    for row, amount in enumerate(rows.values()):
        plan.put(Cell("totals", row, by_step=False), amount)
    wide = {"decisions", "totals", "trace"} | ({"inflow"} if side_by_side else set())
    return Assembly(Layout(plan, wide, {"inflow"} - wide), decider.count, list(rows), traced)
