"""What every kind of node is, and what it is handed to write its step and its rows with.

Resolved parts hold one value a step, in the system's units. An array is (step,), or (member, step) where it
differs between an ensemble's members.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from reservoirs.engine.kernel.plan import Amount, Plan, Value
from reservoirs.engine.lp.expression import Expression, fixed
from reservoirs.engine.lp.program import Program
from reservoirs.quantities.calendars import Integers
from reservoirs.quantities.timeline import Floats, Timeline

# A node's quantities by name: amounts in a step, or expressions in a program. "outflow" goes down its river.
Flows = dict[str, Any]
Margin = tuple[
    str, Floats
]  # a limit's key, and the room to spare: negative if broken, NaN where it is silent


class Variable(NamedTuple):
    """One of a result's. This feeds the dataset, its netCDF metadata and the reference page."""

    dims: tuple[str, ...]
    measures: str | None  # volume, level, energy or number; None for text, or the objective's units
    long_name: str
    per_step: bool = False  # a total over the step


class Decides(Protocol):
    """What the physics asks in a step."""

    def release(self, lake: Any, pool: Any) -> tuple[Amount, Mapping[Any, Amount]]:
        """What a lake is to release, and what each of its intakes is to draw."""

    def take(self, demand: Any, arriving: Amount, piped: Amount) -> Amount:
        """The most that a demand is to take from the river."""


class DecidesRows(Protocol):
    """The same in a program, where the answers are columns with the rules that bind them."""

    def draws(self, lake: Any) -> Mapping[Any, Expression]: ...

    def settled(self, lake: Any, flows: Flows) -> None: ...

    def take(self, demand: Any, arriving: Expression, piped: Expression) -> Expression: ...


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
    storages: dict[str, Value]  # at the step's start
    arrivals: dict[Any, Amount] = field(default_factory=dict)  # by link, from the nodes taken so far
    decider: Decides = field(init=False)

    def require(self, amount: Amount, low: Amount = -inf, high: Amount = inf, since: int = 0) -> None:
        """A limit of the system, from that step on. What it is broken by adds to the violation."""
        broken = self.plan.apply(excess if self.cuts else squared_excess, amount, low, high)
        self.plan.gather(self.violation, broken, since=since)


@dataclass
class Rows:
    """A program, as it is being written."""

    program: Program
    timeline: Timeline
    terms: Mapping[str, Any]  # those that are totalled, by name
    reference: Mapping[tuple[str, str], Floats]  # a run's values, by variable and by node or link
    memo: dict[Any, Any]  # what stays the same from one program of a basin to the next
    arrivals: dict[Any, Expression] = field(default_factory=dict)
    balances: dict[str, Integers] = field(default_factory=dict)  # the rows of each lake's
    has_switches: bool = False  # whether a plant may fall below its power pool
    decider: DecidesRows = field(init=False)

    @property
    def nothing(self) -> Expression:
        return fixed(np.zeros(len(self.timeline)))

    def seen(self, variable: str, name: str) -> Floats | float:
        return self.reference.get((variable, name), 0.0)


@dataclass(frozen=True, eq=False)
class Node(ABC):
    name: str

    kind: ClassVar[str]  # its `type` in a system file, and its dimension in a result
    variables: ClassVar[Mapping[str, Variable]]
    limits: ClassVar[Mapping[str, tuple[str, str]]] = {}  # by key: what each is called, and how it is missed

    @abstractmethod
    def step(self, step: Step, rivers: list[Amount], pipes: list[Amount]) -> Flows:
        """From what its river links and its intakes bring."""

    @abstractmethod
    def rows(self, rows: Rows, arriving: Expression, piped: Expression) -> Flows:
        """The same physics, over expressions."""

    @abstractmethod
    def outflow(self, run: Mapping[str, Floats]) -> Floats:
        """From its own variables in a run, which have time last."""

    @abstractmethod
    def exchanges(self, run: Mapping[str, Floats]) -> Iterator[tuple[int, Floats]]:
        """The water that it adds to the rivers (1) or takes from them (−1), for the check of the balance."""

    @abstractmethod
    def facts(self) -> list[str]:
        """What `check` says of it."""

    def derived(self, run: Mapping[str, Floats]) -> dict[str, Floats]:
        """The variables that the kernel leaves to be worked out afterwards."""
        return {}

    def margins(self, run: Mapping[str, Floats], timeline: Timeline) -> Iterator[Margin]:
        return iter(())


def mean_text(values: Floats) -> str:
    mean = values.mean()
    return f"{mean:,.0f}" if abs(mean) >= 1000 else f"{mean:.4g}"


def delayed(values: Floats, first: float) -> Floats:
    """A run's values, one step later."""
    return np.concatenate([np.full((*values.shape[:-1], 1), first), values[..., :-1]], axis=-1)
