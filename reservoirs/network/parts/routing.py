"""Muskingum routing: a reach that stores K (x × inflow + (1 − x) × outflow)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from reservoirs.core.kernel.plan import Amount, Value
from reservoirs.core.lp.expression import Expression
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.core.quantities.units import parse_unit, split_quantity
from reservoirs.errors import InputError
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.keys import Name, Section
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.state import Carried, StateVariable

_MOST_REACHES = 200


def muskingum(
    inflow: float, last_inflow: float, last_outflow: float, c0: float, c1: float, c2: float
) -> float:
    return c0 * inflow + c1 * last_inflow + c2 * last_outflow


@dataclass(frozen=True, eq=False)
class Routing:
    travel: float  # K of the whole link, in steps
    reaches: int  # equal ones, in series
    coefficients: tuple[float, float, float]
    initial: float  # a steady flow before the first step

    def state_variables(self, link: Part) -> list[StateVariable]:
        return [
            StateVariable(link.name, Carried.ROUTED_FLOW, (self.initial,), "initial", end)
            for end in range(self.reaches + 1)
        ]

    def _states(self, step: Step, link: Part) -> list[Value]:
        """The last step's flow at each end of a reach."""
        return [step.state(link, Carried.ROUTED_FLOW, end) for end in range(self.reaches + 1)]

    def step(self, step: Step, link: Part, entering: Amount) -> Amount:
        states = self._states(step, link)
        flows = [entering]
        for reach in range(self.reaches):
            flows.append(
                step.plan.apply(muskingum, flows[-1], *states[reach : reach + 2], *self.coefficients)
            )
        for state, flow in zip(states, flows, strict=True):
            step.carry(state, flow)
        return flows[-1]

    def _ahead(self, last: list[Any], entering: Any, steps: int) -> Iterator[Any]:
        """What arrives in each step from those last flows, if nothing enters after the first."""
        for _ in range(steps):
            flows = [entering]
            entering = 0.0
            for reach in range(self.reaches):
                flows.append(muskingum(flows[-1], last[reach], last[reach + 1], *self.coefficients))
            last = flows
            yield flows[-1]

    def underway(self, step: Step, link: Part, steps: int) -> list[Amount]:
        """What arrives in this and the next steps from the water that is in the reach already."""
        return list(self._ahead(self._states(step, link), 0.0, steps))

    def response(self, steps: int) -> list[float]:
        """The share of what enters now that arrives in this and the next steps."""
        return list(self._ahead([0.0] * (self.reaches + 1), 1.0, steps))

    def last_inflow(self, step: Step, link: Part) -> Value:
        return self._states(step, link)[0]

    @property
    def delay(self) -> int:
        """The steps after which half of a change has arrived."""
        return int((np.cumsum(self.response(math.ceil(2 * self.travel) + 1))[:-1] < 0.5).sum())

    def of(self, entering: Floats) -> Floats:
        """What arrives in a run, which has time last."""
        from scipy.signal import lfilter

        c0, c1, c2 = self.coefficients
        for _ in range(self.reaches):
            entering = lfilter([c0, c1], [1, -c2], entering - self.initial) + self.initial
        return entering

    @property
    def stored(self) -> float:
        return self.travel * self.initial

    def rows(self, program: Program, entering: Expression) -> Expression:
        one = Routing(self.travel / self.reaches, 1, self.coefficients, self.initial)
        before = np.array([self.initial])
        c0, c1, c2 = self.coefficients
        for _ in range(self.reaches):
            low, high, seen = one.of(np.array([entering.low, entering.high, entering.value]))
            leaving = program.column(low.clip(0) * (1 - 1e-9), high * (1 + 1e-9), seen)
            program.require(
                leaving - entering * c0 - entering.delayed(before) * c1 - leaving.delayed(before) * c2,
                0.0,
                0.0,
            )
            entering = leaving
        return entering


class RoutingKeys(Section):
    k: Name = Field(description="Travel time of a flood wave, such as `18 h`; a bare number is in steps")
    x: float = Field(default=0.2, ge=0, le=0.5, description="Weight of the inflow in the reach's storage")

    def resolved(self, timeline: Timeline, initial: float) -> Routing:
        travel = self._in_steps(timeline)
        x = self.x
        # No coefficient is negative while 2 K x ≤ the step ≤ 2 K (1 − x).
        reaches = max(math.ceil(2 * travel * x - 1e-9), 1)
        k = travel / reaches
        if 2 * k * (1 - x) < 1 - 1e-9 or reaches > _MOST_REACHES:
            cure = (
                "a shorter step, or a lag in its place"
                if reaches == 1
                else "a lower x, or a lag for part of k"
            )
            raise InputError(f"k {self.k} and x {x:g} would give negative flows at this step. Use {cure}.")
        weights = np.array([0.5 - k * x, 0.5 + k * x, k * (1 - x) - 0.5]).clip(0)
        c0, c1, c2 = (weights / weights.sum()).tolist()
        return Routing(travel, reaches, (c0, c1, c2), initial)

    def _in_steps(self, timeline: Timeline) -> float:
        number, unit = split_quantity(self.k)
        if not 0 < number < math.inf:
            raise InputError(f"k must be a positive time, such as 18 h, not {self.k}.")
        if timeline.dated and np.ptp(timeline.seconds):
            raise InputError(
                f"routing needs steps of one length, which steps of a {timeline.step} are not. Use a lag."
            )
        if unit is None:
            return number
        if not isinstance(seconds := parse_unit(f"m3/{unit}").per, float):
            raise InputError(f"give k in minutes, hours or days, not as {self.k}.")
        return float(number * seconds / timeline.seconds[0])
