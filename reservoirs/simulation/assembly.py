"""A whole run as the kernel's plan: a decider, the physics of each step, what is traced, and the totals."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reservoirs.core.kernel.layout import Layout
from reservoirs.core.kernel.plan import Amount, Cell, Plan, Value, lesser
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.formulas.expressions import Known, Named
from reservoirs.network.parts.contexts import Step, states_in
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.state import StateVariable
from reservoirs.network.parts.terms.table import term_named
from reservoirs.network.parts.terms.term import Term
from reservoirs.simulation.deciders.control import Control, Decider
from reservoirs.simulation.water_balance import flowing, returning_flows

_ROUND_OFF = 1e-11  # of the basin's scale: a smaller violation is none


def beyond(violation: float, tolerance: float) -> float:
    return violation if violation > tolerance else 0.0


def step_if_failed(failures: float, step: float, otherwise: float) -> float:
    return step if failures > 0 else otherwise


@dataclass(frozen=True)
class Purpose:
    """What a plan is made for. It works out nothing else."""

    gains: tuple[tuple[str, float], ...]  # a lane's loss is −Σ gain × term
    terms: frozenset[str]  # others that are to be totalled too
    traces: bool = False  # whether each step's variables are kept
    side_by_side: bool = False  # whether each lane is a member; otherwise all lanes have the same one
    keeps_state: bool = False  # whether every state variable is carried, read or not


class TracedRows(NamedTuple):
    """Where a variable lies in the trace, in whole runs of steps."""

    first: int
    parts: int


@dataclass(frozen=True)
class Assembly:
    layout: Layout
    decision_count: int
    totals: list[str]  # the rows of that bank
    traced: dict[str, TracedRows]
    known: dict[int, Floats | float]  # by row, those that are the same in any run; the kernel leaves them out
    states: Mapping[StateVariable, Value]


class _Recorder:
    """Adds each part's flows to the objective's terms and to the trace."""

    def __init__(self, step: Step, basin: Basin, decider: Decider, purpose: Purpose) -> None:
        self._step = step
        self._basin = basin
        self._traces = purpose.traces
        self._only_by_step = decider.by_step
        self._hidden: set[str] = set()
        if not (decider.shows_links or basin.default_policy == "priority"):
            self._hidden.add("link_flow")
        if purpose.side_by_side and basin.inflows_stand:
            self._hidden.add("inflow")
        self._costs: list[Amount] = []
        self.terms = [term_named(name, basin) for name in sorted({*dict(purpose.gains), *purpose.terms})]
        self.traced: dict[str, TracedRows] = {}
        self.known: dict[int, Floats | float] = {}

    def account(self, part: Part, flows: Flows[Amount]) -> None:
        self._step.outcomes.setdefault(part.name, flows)
        if "cost" in flows:
            self._costs.append(flows["cost"])
        for term in self.terms:
            if term.counts(part):
                term.step(self._step, part, flows)
        alike = len(self._basin.of_kind[part.kind])
        for variable in part.variables:
            if variable in flows:
                self._trace(variable, flows[variable], self._basin.slots[part], alike)

    def close(self, sent: Mapping[Link, Amount]) -> None:
        """When every part has been written."""
        for variable, links in (("withdrawal", self._basin.intakes), ("transfer", self._basin.transfers)):
            for slot, link in enumerate(links):
                self._trace(variable, sent[link], slot, len(links))
        if self._costs:
            self._trace("cost", sum(self._costs, 0.0))
        for rule in self._basin.rules.named:
            if not isinstance(rule.formula, Known):
                self._trace(rule.traced_as, self._step.formulas.of(rule.formula))
        for term in self.terms:
            term.close(self._step)
        if self._only_by_step:
            self._trace("running violation", self._step.violation)
            for term in self.terms:
                self._trace(f"running {term.name}", term.sum)

    def _trace(self, variable: str, amount: Amount, slot: int = 0, parts: int = 1) -> None:
        is_wanted = not self._only_by_step or variable.startswith(("storage", "running"))
        if not (self._traces and is_wanted) or variable in self._hidden:
            return
        if variable not in self.traced:
            self.traced[variable] = TracedRows(sum(rows.parts for rows in self.traced.values()), parts)
        row = self.traced[variable].first + slot
        plan = self._step.plan
        if isinstance(amount, Value):
            plan.put(Cell("trace", row * plan.steps), amount)
        elif np.any(amount):
            self.known[row] = amount


def assembled(basin: Basin, control: Control, purpose: Purpose) -> Assembly:
    plan = Plan(len(basin.timeline))
    states = states_in(plan, basin.state_variables)
    step = Step(
        plan,
        basin.timeline,
        control.decider.cuts,
        plan.total(),
        _inflows(plan, basin),
        states,
        rules=basin.rules,
        member_series=_member_series(plan, basin),
    )
    step.decider = decider = control.decider(step, basin, control)
    recorder = _Recorder(step, basin, decider, purpose)
    sent = flowing(step, decider, basin, returning_flows(step, decider, basin), recorder.account)
    faults = _close_rules(step, basin)
    recorder.close(sent)
    if purpose.keeps_state:
        plan.stack(list(states.values()))
    unsolved = _unsolved_steps(plan) | faults if purpose.traces else {}

    plan.next_sweep(range(1))
    totals = _totals(step, basin, recorder.terms, dict(purpose.gains)) | unsolved | decider.tallies
    for row, amount in enumerate(totals.values()):
        plan.put(Cell("totals", row, by_step=False), amount)
    by_lane = {"decisions", "totals", "trace"} | ({"inflow"} if purpose.side_by_side else set())
    layout = Layout(plan, by_lane, {"inflow"} - by_lane)
    return Assembly(layout, decider.count, list(totals), recorder.traced, recorder.known, states)


def _inflows(plan: Plan, basin: Basin) -> dict[str, Amount]:
    """Those that differ between members are read from a bank, so that one plan serves them all."""
    inflows: dict[str, Amount] = dict(basin.inflows)
    for name, row in basin.varying_inflows.items():
        inflows[name] = Value(plan, Cell("inflow", row * plan.steps))
    return inflows


def _member_series(plan: Plan, basin: Basin) -> dict[Known, Value]:
    """They follow the inflows in that bank."""
    rows = enumerate(basin.member_series, len(basin.varying_inflows))
    return {series: Value(plan, Cell("inflow", row * plan.steps)) for row, series in rows}


def _close_rules(step: Step, basin: Basin) -> dict[str, Amount]:
    """Keeps what formulas remember. A fault makes a run infeasible; gives the first step of each."""
    for name, memory in step.memories.items():
        step.carry(memory, step.formulas.of(Named(name)))
    firsts: dict[str, Amount] = {}
    for number, fault in enumerate(basin.rules.faults):
        happens = step.formulas.of(fault.happens)
        step.require(happens * basin.scale, high=0.0)
        firsts[first_fault(number)] = _first_step(step.plan, happens)
    return firsts


def first_fault(number: int) -> str:
    """The name of a total: the step in which that fault first happened, or else the number of steps."""
    return f"first step of fault {number}"


def _first_step(plan: Plan, happens: Amount) -> Value:
    first = plan.total(plan.steps)
    steps = np.arange(plan.steps, dtype=float)
    plan.gather(first, plan.apply(step_if_failed, happens, steps, float(plan.steps)), lesser)
    return first


def _totals(
    step: Step, basin: Basin, terms: Collection[Term], gains: Mapping[str, float]
) -> dict[str, Amount]:
    totals = {term.name: term.total(step) for term in terms}
    round_off = _ROUND_OFF * basin.scale if step.cuts else 0.0
    violation = step.plan.apply(beyond, step.violation, round_off)
    loss = sum((total * -gains[name] for name, total in totals.items() if gains.get(name)), 0.0)
    return {**totals, "violation": violation, "loss": loss}


def _unsolved_steps(plan: Plan) -> dict[str, Amount]:
    """Totals of the steps whose allocation failed its check: how many there are, and the first."""
    if not plan.failures:
        return {}
    failures = sum(plan.failures[1:], plan.failures[0])
    count = plan.total()
    plan.gather(count, plan.apply(lesser, failures, 1.0))
    return {"unsolved steps": count, "first unsolved step": _first_step(plan, failures)}
