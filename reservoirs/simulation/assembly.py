"""A basin's step, written part by part in the order that the water goes."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import networkx as nx
import numpy as np

from reservoirs.core.kernel.layout import Layout
from reservoirs.core.kernel.plan import Amount, Cell, Plan, Value, lesser
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Flows, Step, excess
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.terms.table import term_named
from reservoirs.simulation.deciders.control import Control, Decider

_ROUND_OFF = 1e-11  # of the basin's scale: a smaller violation is none
_LOOP_SLACK = 1e-9  # of that scale: what a solver's answer may lack, and still go round a loop


def beyond(violation: float, tolerance: float) -> float:
    return violation if violation > tolerance else 0.0


def unless(hoped: float, shortfall: float, tolerance: float, otherwise: float) -> float:
    return otherwise if shortfall > tolerance else hoped


def step_if_failed(failures: float, step: float, otherwise: float) -> float:
    return step if failures > 0 else otherwise


@dataclass(frozen=True)
class Assembly:
    layout: Layout
    decision_count: int
    totals: list[str]  # the rows of that bank
    traced: dict[str, tuple[int, int]]  # each variable's first row and its count, in whole runs of steps
    known: dict[int, Floats | float]  # by row, those that are the same in any run; the kernel leaves them out


def assembled(
    basin: Basin,
    control: Control,
    gains: Mapping[str, float],
    terms: Collection[str],
    traces: bool,
    side_by_side: bool,
) -> Assembly:
    """With `side_by_side`, each lane is a member; otherwise all lanes have the same one."""
    plan = Plan(len(basin.timeline))
    varying = basin.varying_inflows
    inflows: dict[str, Amount] = {
        name: Value(plan, Cell("inflow", varying[name] * plan.steps)) if name in varying else inflow
        for name, inflow in basin.inflows.items()
    }
    storages = {lake.name: plan.state(lake.initial) for lake in basin.reservoirs}  # Eq. 18
    step = Step(plan, basin.timeline, control.decider.cuts, plan.total(), inflows, storages)
    step.decider = decider = control.decider(step, basin, control)
    totalled = [term_named(name, basin) for name in sorted({*gains, *terms})]
    traced: dict[str, tuple[int, int]] = {}
    known: dict[int, Floats | float] = {}
    hidden = set[str]() if decider.shows_links or basin.default_policy == "priority" else {"link_flow"}
    hidden |= {"inflow"} if side_by_side and basin.inflows_stand else set()
    costs: list[Amount] = []

    def keep(variable: str, slot: int, count: int, amount: Amount) -> None:
        is_wanted = not decider.by_step or variable.startswith(("storage", "running"))
        if traces and is_wanted and variable not in hidden:
            first, _ = traced.setdefault(variable, (sum(size for _, size in traced.values()), count))
            if isinstance(amount, Value):
                plan.put(Cell("trace", (first + slot) * plan.steps), amount)
            elif np.any(amount):
                known[first + slot] = amount

    def account(part: Part, flows: Flows) -> None:
        costs.extend([flows["cost"]] if "cost" in flows else [])
        for term in (term for term in totalled if term.counts(part)):
            term.step(step, part, flows)
        for variable in filter(flows.__contains__, part.variables):
            keep(variable, basin.slots[part], len(basin.of_kind[part.kind]), flows[variable])

    sent = flowing(step, decider, basin, returning_flows(step, decider, basin), account)
    for variable, links in (("withdrawal", basin.intakes), ("transfer", basin.transfers)):
        for slot, link in enumerate(links):
            keep(variable, slot, len(links), sent[link])
    if costs:
        keep("cost", 0, 1, sum(costs, 0.0))

    for term in totalled:
        term.close(step)
    for name, total in {"violation": step.violation, **{term.name: term.sum for term in totalled}}.items():
        if decider.by_step:
            keep(f"running {name}", 0, 1, total)
    unsolved = _unsolved_steps(plan) if traces else {}
    plan.next_sweep(range(1))
    totals = {term.name: term.total(step) for term in totalled}
    rows: dict[str, Amount] = {
        **totals,
        "violation": plan.apply(beyond, step.violation, _ROUND_OFF * basin.scale * step.cuts),
        "loss": sum((total * -gains[name] for name, total in totals.items() if gains.get(name)), 0.0),
        **unsolved,
        **decider.tallies,
    }
    for row, amount in enumerate(rows.values()):
        plan.put(Cell("totals", row, by_step=False), amount)
    wide = {"decisions", "totals", "trace"} | ({"inflow"} if side_by_side else set())
    return Assembly(Layout(plan, wide, {"inflow"} - wide), decider.count, list(rows), traced, known)


def returning_flows(step: Step, decider: Decider, basin: Basin) -> dict[Link, Amount]:
    """What the links that return against the order are counted on to carry."""
    loops = [link for link in basin.returning if not link.lag]
    returned = {link: decider.sent(basin.nodes[link.source])[link] for link in basin.returning}
    if decider.can_overdraw:
        returned = _rehearsed(step, decider, basin, returned, loops)
    step.most_drawn = {link: returned[link] for link in loops if decider.can_overdraw}
    return returned


def flowing(
    step: Step,
    decider: Decider,
    basin: Basin,
    returned: Mapping[Link, Amount],
    account: Callable[[Part, Flows], None],
) -> dict[Link, Amount]:
    """The step of every node, link and limit, whose flows go to `account`. Gives what enters each link."""
    measured: dict[str, Amount] = {}
    releases: dict[str, Amount] = {}

    def measure(part: Part, flows: Flows) -> None:
        measured[part.name] = flows.get("measured", 0.0)
        releases[part.name] = flows.get("release", 0.0)
        account(part, flows)

    sent, means = _sweep(step, decider, basin, returned, measure)
    for link in basin.links:
        measure(link, link.step(step, sent[link], means))
    for limit in basin.limits:
        account(limit, limit.step(step, measured))
    for exclusion in basin.exclusions:
        exclusion.step(step, sent, releases)
    return sent


def _unsolved_steps(plan: Plan) -> dict[str, Amount]:
    """Totals of the steps whose allocation failed its check: how many there are, and the first."""
    if not plan.failures:
        return {}
    failures = sum(plan.failures[1:], plan.failures[0])
    count = plan.total()
    plan.gather(count, plan.apply(lesser, failures, 1.0))
    first = plan.total(plan.steps)
    steps = np.arange(plan.steps, dtype=float)
    plan.gather(first, plan.apply(step_if_failed, failures, steps, float(plan.steps)), lesser)
    return {"unsolved steps": count, "first unsolved step": first}


def _rehearsed(
    step: Step, decider: Decider, basin: Basin, wishes: dict[Link, Amount], loops: list[Link]
) -> dict[Link, Amount]:
    """A link that returns against the order is needed before its flow is known.

    The wishes stand if the water that they bring back is enough for them, as in an allocation or a program. If not,
    rehearsals find what the links can carry, starting from nothing, so that no water is made up. They would only
    approach the flow of a demand that reuses its own return flow, so those wishes are tried on their own as well.
    """
    was_rehearsal = step.plan.is_rehearsal
    step.plan.is_rehearsal = True
    returned = wishes | dict.fromkeys(loops, 0.0)
    for _ in loops:
        sent, _ = _sweep(step, decider, basin, returned, lambda *_: None)
        returned |= {link: sent[link] for link in loops}
    users = {demand.name for demand in basin.demands if demand.return_share}
    circles = (names for names in nx.strongly_connected_components(basin.graph) if names & users)
    reused = [link for names in circles for link in loops if link.source in names]
    attempts = [reused, loops] if len(reused) < len(loops) else [loops]
    for tried in filter(None, attempts):
        hoped = returned | {link: wishes[link] for link in tried}
        sent, _ = _sweep(step, decider, basin, hoped, lambda *_: None)
        shortfall = sum((step.plan.apply(excess, sent[link], hoped[link], np.inf) for link in loops), 0.0)
        for link in tried:
            returned[link] = step.plan.apply(
                unless, hoped[link], shortfall, _LOOP_SLACK * basin.scale, returned[link]
            )
    step.plan.is_rehearsal = was_rehearsal
    return returned


def _sweep(
    step: Step,
    decider: Decider,
    basin: Basin,
    returned: Mapping[Link, Amount],
    account: Callable[[Part, Flows], None],
) -> tuple[dict[Link, Amount], dict[str, Amount]]:
    """Every node's step, upstream first. Gives what enters each link, and each lake's mean storage."""
    sent = dict[Link, Amount]()
    means = dict[str, Amount]()
    was, step.plan.is_rehearsal = step.plan.is_rehearsal, True  # their real flows are carried below
    step.arrivals |= {link: link.carry(step, flow) for link, flow in returned.items()}
    step.plan.is_rehearsal = was
    for node in map(basin.nodes.__getitem__, basin.order):
        rivers, pipes = (
            [step.arrivals[k] for k in links]
            for links in (basin.rivers_to(node.name), basin.pipes_to(node.name))
        )
        decider.before(node, rivers + pipes)
        flows = node.step(step, rivers, pipes)
        if not (node.drains or isinstance(node, Reservoir)):
            step.require(flows["outflow"], high=0.0)
        leaving = dict.fromkeys(basin.outgoing[node.name], flows["outflow"]) | flows.get("drawn", {})
        step.arrivals |= {link: link.carry(step, flow) for link, flow in leaving.items()}
        sent |= leaving
        means[node.name] = flows.get("mean_storage", 0.0)
        account(node, flows | decider.shown(node))
    return sent, means
