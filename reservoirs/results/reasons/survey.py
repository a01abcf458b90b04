"""A finished run as its reasons are read from it: who decided, and which flows stand at a limit."""

from collections.abc import Iterable
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.limit import Limit
from reservoirs.network.parts.node import Node
from reservoirs.results.reasons.flags import NO_FLAG, Cause, Flags, Reason, reasons_of
from reservoirs.results.run import Run
from reservoirs.simulation.deciders.tabled import LakeTable
from reservoirs.simulation.policies.policy import Policy
from reservoirs.simulation.policies.release_table import lake_tables

Steps = NDArray[np.bool_]  # those in which something holds
Option = tuple[Any, Any]  # the steps in which it holds, and its flag or flags

_NEAR = 1e-8  # of the basin's scale: a flow that is this near a limit stands at it
_SAME_POWER = 1e-5  # of a target: a head that depends on the flow is found by a few tries


class Operator(Enum):
    """Who decided the releases."""

    PRIORITY = auto()  # with or without release tables
    STANDARD = auto()
    RULE = auto()
    WATER_VALUES = auto()
    OPTIMIZER = auto()
    USER = auto()


_OWN_CHOICE = {
    Operator.RULE: Cause.POLICY_RULE,
    Operator.WATER_VALUES: Cause.WATER_VALUE,
    Operator.OPTIMIZER: Cause.SCHEDULE,
    Operator.USER: Cause.SCHEDULE,
}


def operator_of(policy: Policy | None, method: str) -> Operator:
    if policy is None:
        return Operator.USER if method == "simulate" else Operator.OPTIMIZER
    if policy._values:
        return Operator.WATER_VALUES
    if policy._tables or policy.family == "priority":
        return Operator.PRIORITY
    return Operator.STANDARD if policy.family == "standard" else Operator.RULE


class Survey:
    def __init__(self, run: Run, policy: Policy | None, method: str, scale: float | None = None) -> None:
        """`scale` is that of the whole ensemble, if the run has only some of its members."""
        self.run = run
        self.basin = run.basin
        self.shape = run.dataset["outflow"].shape
        self.near = _NEAR * (scale or run.basin.scale)
        self.operator = operator_of(policy, method)
        # Those that release only for a need have no choice of their own.
        self.own_choice = _OWN_CHOICE.get(self.operator)
        self.heeds_targets = self.operator in (Operator.PRIORITY, Operator.RULE)
        self.tables: dict[str, LakeTable | None] = {}
        if policy and policy._tables:
            self.tables = dict(zip(self.basin.lakes, lake_tables(policy._tables, self.basin), strict=True))

    def flag(self, cause: Cause, part: str | None = None) -> int:
        return reasons_of(self.basin)[Reason(cause, part)]

    def first_of(self, options: Iterable[Option]) -> Flags:
        """In each step, the first option that holds and has a flag."""
        found = np.zeros(self.shape, np.int32)
        for holds, flag in reversed(list(options)):
            np.copyto(found, flag, where=holds & (flag != NO_FLAG))
        return found

    def is_at(self, values: Floats, mark: Floats | float) -> Steps:
        return np.asarray(np.abs(values - mark) <= self.near)

    def reaches(self, values: Floats, most: Floats | float) -> Steps:
        return np.asarray(values >= most - self.near)

    def makes(self, energy: Floats, wanted: Floats) -> Steps:
        return np.asarray((wanted > 0) & (np.abs(energy - wanted) < _SAME_POWER * wanted))

    def energy_at(self, power: Floats) -> Floats:
        return power * self.basin.timeline.seconds / 3600

    def asked(self, demand: Demand) -> Floats:
        """Under its restrictions."""
        asked: Floats = self.run.as_run(demand).asked(getattr)
        return asked

    def unused(self, demand: Demand) -> Floats:
        """What passed it by."""
        returned = demand.return_share * self.run.values("supply", demand.name)
        return self.run.values("passing_flow", demand.name) - returned

    def river_flow(self, node: Node) -> Floats:
        own = {name: self.run.values(name, node.name) for name in node.variables if name in self.run.dataset}
        return node.river_flow(own, map(self.run.flow, self.basin.pipes_from(node.name)))

    def limit_reached(self, name: str) -> Flags | int:
        """The shared limit or licence that allows that part no more."""
        limits = self._limits_on.get(name, [])
        options = [option for limit, weight in limits for option in self._ends_of(limit, weight > 0)]
        return self.first_of(options) if options else NO_FLAG

    def limit_kept(self, name: str) -> Flags | int:
        """The shared limit that allows that part no less."""
        limits = self._limits_on.get(name, [])
        options = [option for limit, weight in limits for option in self._ends_of(limit, weight < 0)]
        return self.first_of(options) if options else NO_FLAG

    def _ends_of(self, limit: Limit, is_upper: bool) -> list[Option]:
        flow = self.run.values("limit_flow", limit.name)
        limit = self.run.as_run(limit)
        if not is_upper:
            return [(self.is_at(flow, limit.min_flow), self.flag(Cause.MIN_FLOW, limit.name))]
        options = [(self.reaches(flow, limit.max_flow), self.flag(Cause.CAPACITY, limit.name))]
        if limit.licence:
            is_used_up = self.run.values("licence_left", limit.name) <= self.near
            options.insert(0, (is_used_up, self.flag(Cause.LICENCE, limit.name)))
        return options

    @cached_property
    def _limits_on(self) -> dict[str, list[tuple[Limit, float]]]:
        found: dict[str, list[tuple[Limit, float]]] = {}
        for limit in self.basin.limits:
            for name, weight in zip(limit.of, limit.weights, strict=True):
                if weight:
                    found.setdefault(name, []).append((limit, weight))
        return found


def later(values: Any, steps: int, beyond: Any) -> Any:
    """In each step, the value of that many steps on; of earlier ones, if negative."""
    if not steps or not np.ndim(values):
        return values
    moved = np.full_like(values, beyond)
    if steps > 0:
        moved[..., :-steps] = values[..., steps:]
    else:
        moved[..., -steps:] = values[..., :steps]
    return moved
