"""What a part is handed to write itself with: into the kernel's step, a program's rows, or an allocation."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum, auto
from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np

from reservoirs.core.allocation.program import StepProgram, Sum
from reservoirs.core.kernel.plan import Amount, Plan, Value, ahead, lesser
from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.formulas.expressions import Known, Reading
from reservoirs.network.formulas.in_kernel import InKernel
from reservoirs.network.formulas.in_program import InProgram
from reservoirs.network.parts.flows import Flows
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.rules import NO_RULES, Rules
from reservoirs.network.parts.state import Carried, StateVariable

# The least and the most storage in each step, by the lake and all else that they were worked out from.
StorageRanges = dict[Hashable, tuple[Floats, Floats]]


class Decides(Protocol):
    """What the physics asks in a step."""

    chooses_all: bool  # whether supplies and controlled flows are decisions, and follow no rule

    def release(self, lake: Any, lake_state: Any) -> tuple[Amount, Mapping[Any, Amount]]:
        """What a lake is to release, and what each of its controlled links is to draw."""

    def take(self, demand: Any, arriving: Amount, piped: Amount) -> Amount:
        """The most that a demand is to take from the river."""

    def sent(self, node: Any) -> Mapping[Any, Amount]:
        """What each controlled link from any other node is to draw."""


class DecidesRows(Protocol):
    """The same in a program, where the answers are columns with the rules that bind them."""

    def draws(self, node: Any) -> Mapping[Any, Expression]: ...

    def settled(self, lake: Any, flows: Flows[Expression]) -> None: ...

    def take(self, demand: Any, asked: Expression, arriving: Expression, piped: Expression) -> Expression: ...


def excess(amount: float, low: float, high: float) -> float:
    return max(low - amount, amount - high, 0.0)


def squared_excess(amount: float, low: float, high: float) -> float:
    return excess(amount, low, high) * excess(amount, low, high)


@dataclass
class Step:
    """The kernel's step, as it is being written."""

    plan: Plan
    timeline: Timeline
    cuts: bool  # False for a search with a penalty: releases are then made whether or not there is water
    violation: Value
    inflows: dict[str, Amount]  # local, by node
    states: Mapping[StateVariable, Value]  # at the step's start
    arrivals: dict[Any, Amount] = field(default_factory=dict)  # by link, from the nodes taken so far
    shared: dict[Any, Any] = field(default_factory=dict)  # what both a decider and the physics read
    most_drawn: dict[Any, Amount] = field(default_factory=dict)  # by links whose flow was counted on already
    rules: Rules = NO_RULES
    member_series: Mapping[Known, Value] = field(default_factory=dict)  # that formulas read
    decider: Decides = field(init=False)

    def __post_init__(self) -> None:
        self._states = {(one.part, one.kind, one.number): value for one, value in self.states.items()}
        self._carried: set[Value] = set()
        self.storages = {one.part: value for one, value in self.states.items() if one.kind == Carried.STORAGE}
        self.outcomes: dict[str, Flows[Amount]] = {}  # of the parts that have been written
        self.memories = {one.part: value for one, value in self.states.items() if one.kind == Carried.MEMORY}
        own = InKernel(self.plan, self.rules.definitions, self._read, self.memories, self.member_series)
        self.formulas: InKernel = self.shared.setdefault(InKernel, own)

    def _read(self, reading: Reading) -> Amount:
        if reading.is_outcome:
            return self.outcomes[reading.part].get(reading.variable, 0.0)
        return self.storages[reading.part]

    def require(self, amount: Amount, low: Amount = -inf, high: Amount = inf, since: int = 0) -> None:
        """A limit of the system, from that step on. What it is broken by adds to the violation."""
        broken = self.plan.apply(excess if self.cuts else squared_excess, amount, low, high)
        self.plan.gather(self.violation, broken, since=since)

    def value(self, part: Part, key: str) -> Any:
        """A field that may follow a lake or a rule."""
        following = part.following(key)
        return self.formulas.of(following.formula) if following else part.given(key)

    def state(self, part: Part, kind: str, number: int = 0) -> Value:
        """One of the part's `state_variables`, as the step before left it."""
        return self._states[part.name, kind, number]

    def carry(self, state: Value, amount: Amount) -> None:
        """Leave the amount to a later step, unless the decider has left one already."""
        if not self.plan.is_rehearsal and state not in self._carried:
            self._carried.add(state)
            self.plan.carry(state, amount)

    def draw(self, wishes: Mapping[Any, Amount], there: Amount) -> tuple[dict[Any, Amount], Amount]:
        """What controlled links get of their wishes, in turn, and what they leave."""
        drawn = {}
        for link, wish in wishes.items():
            wish = self.most_drawn.get(link, wish)
            drawn[link] = taken = self.plan.apply(lesser, link.within_capacity(self, wish), there)
            there = there - taken
        return drawn, there


def states_in(plan: Plan, variables: Iterable[StateVariable]) -> dict[StateVariable, Value]:
    """Each at its initial value in the first step, and as it was carried in the others."""
    return {variable: plan.state(*variable.initial) for variable in variables}


@dataclass
class Rows:
    """A program, as it is being written."""

    program: Program
    timeline: Timeline
    terms: Iterable[Any]  # those that are totalled
    reference: Mapping[tuple[str, str], Floats]  # a run's values, by variable and by part
    storage_ranges: StorageRanges  # which stay the same from one program of a basin to the next
    starts: dict[str, Expression] = field(default_factory=dict)  # of the lakes that some value follows
    formulas: InProgram = field(init=False)
    most_shortfalls: Mapping[tuple[str, int], Floats] = field(
        default_factory=dict
    )  # of claims that are settled
    arrivals: dict[Any, Expression] = field(default_factory=dict)
    balances: dict[str, Integers] = field(default_factory=dict)  # the rows of each lake's
    has_switches: bool = False  # whether a plant may fall below its power pool
    _followed: dict[object, Expression] = field(default_factory=dict)
    decider: DecidesRows = field(init=False)

    @property
    def nothing(self) -> Expression:
        return fixed(np.zeros(len(self.timeline)))

    def seen(self, variable: str, name: str) -> Floats | float:
        return self.reference.get((variable, name), 0.0)

    def counts(self, part: Part, flow: str) -> bool:
        """Whether any term reads that flow of the part."""
        return any(flow in term.reads and term.counts(part) for term in self.terms)

    def value(self, part: Part, key: str, ceiling: Floats | float = inf) -> Expression:
        """A field that may follow a lake, held to a ceiling where it may be infinite."""
        if not (following := part.following(key)):
            return fixed(np.minimum(part.given(key), ceiling))
        if following not in self._followed:
            self._followed[following] = self.formulas.value(
                following.formula, ceiling, following.use(part.name).words
            )
        return self._followed[following]

    def priced(self, part: Part, key: str, flow: Expression) -> Expression:
        """The flow times a field, which may follow a lake."""
        rate = self.value(part, key)
        if not rate.terms:
            return flow * rate.constant
        what = f"the {key} of {part.name}, which follows a lake or a rule"
        return self.program.product(flow, (rate - rate.low).known_within(0.0), what) + flow * rate.low


class Aim(IntEnum):
    """Those of an allocation, in the order in which they are met."""

    GIVEN = auto()  # releases that the user gave
    LIMITS = auto()
    STEADY = auto()  # decisions above a routed reach
    DUTIES = auto()  # what a rule or a search may not withhold
    HELD_BACK = auto()  # what a rule or a search withholds
    CLAIMS = auto()
    LET_OUT = auto()  # what a rule wants released
    FLOOD_SPACE = auto()
    TARGETS = auto()  # of plants and links
    SPENDING = auto()
    KEEPING = auto()
    UPSTREAM = auto()
    BALANCE = auto()
    MOVING = auto()
    TIES = auto()


class RatedFlows(NamedTuple):
    """A lake's flows in an earlier try at the step, at which its ratings are read."""

    net_inflow: Amount
    release: Amount


@dataclass
class Allotment:
    """An allocation, as it is being written for the present step or for one that delayed water reaches."""

    program: StepProgram
    step: Step
    ahead: int
    before: Mapping[str, Flows[Sum]]  # each node's, a step earlier
    rated_flows: Mapping[str, RatedFlows]
    counted: Collection[str]  # the parts that a limit measures
    is_wary: bool  # whether to count on no inflow that has yet to come
    has_forecast: bool  # whether later steps get their own inflows, and not the present ones
    follows_targets: bool  # as only the policy `priority` does, and the rules that build on it
    favours_turbines: bool  # whether water is sent past run-of-river plants where that is free
    least_releases: dict[str, Amount] = field(default_factory=dict)  # as each lake's minimum was written

    def inflow(self, name: str) -> Amount:
        present = self.step.inflows[name]
        return ahead(present, self.ahead) if self.has_forecast else present

    def value(self, part: Part, key: str) -> Any:
        """A value that follows a lake is taken to stay as it is."""
        value = self.step.value(part, key)
        return value if isinstance(value, Value) else ahead(value, self.ahead)

    def asked(self, amount: Amount) -> Amount:
        """Nothing is, after the last step."""
        steps = self.step.plan.steps
        return amount * (np.arange(steps) + self.ahead < steps).astype(float) if self.ahead else amount

    def limit(self, x: Sum, low: Amount = -inf, high: Amount = inf) -> None:
        self.program.limit((Aim.LIMITS, self.ahead), x, low, high)

    def claim(self, priority: float, served: Sum) -> Sum:
        """`served` is a variable, from nothing to all that is asked."""
        aim = Aim.CLAIMS, priority, self.ahead
        self.program.minimise(aim, served * -1)
        self.program.share(aim, served)
        return served

    def spend(self, x: Sum, price: Amount) -> None:
        self.program.price((Aim.SPENDING,), x, price)

    def move(self, x: Sum, effort: float) -> None:
        """What can wait does."""
        self.program.minimise((Aim.MOVING,), x * (effort * (1 + 0.1 / (1 + self.ahead))))
        if not self.ahead:
            self.program.spread(x)
