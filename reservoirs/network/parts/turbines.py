"""Where turbines fall short of their best: an efficiency that varies, and a flow below which they stand still."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reservoirs.core.kernel.curves import look_up
from reservoirs.core.kernel.plan import Amount, Plan
from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.curves import Curve, CurveTable, check_rising
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.parts.resolver import Resolver

_AT = 1 - 1e-9  # a flow within round-off of the least is not below it
_CLEAR = 1e-6  # the share of the least flow by which a program keeps to one side of it
_PIECES = 16  # into which a hull cuts each row of an efficiency curve
_SLOPES = 8  # along which a hull is bounded


def turbined(flow: float, bypass: float, least: float, most: float) -> float:
    offered = flow - bypass
    return min(offered, most) if offered >= least * _AT else 0.0


def running(program: Program, offered: Expression, least: Floats, exact: bool) -> Expression:
    """The flow that is offered, or none if that is below the least. Unless `exact`, only at most that."""
    if (offered.low >= least).all():
        return offered
    seen, high = (np.where(flow >= least * _AT, flow, 0.0) for flow in (offered.value, offered.high))
    if not offered.terms:
        return fixed(high)
    if program.tangent_span is not None:  # room for the solver's error, where the run has it
        least = np.where(seen > 0, np.minimum(least * (1 + _CLEAR), seen), least)
    flow = program.column(np.where(offered.low >= least, offered.low, 0.0), high, seen)
    shortfall = program.column(
        0.0, np.where(offered.low >= least, 0.0, least), np.where(seen > 0, 0.0, least)
    )
    program.require(flow + shortfall, low=least)
    program.either(flow, shortfall)
    program.require(offered - flow, low=0.0)
    if exact:
        program.require(offered - flow - shortfall * (1 - _CLEAR), high=0.0)
    return flow


@dataclass(frozen=True, eq=False)
class Efficiency:
    """As a share of the plant's best, by its flow or by its head."""

    curve: Curve
    scale: Floats  # what one of the curve's x is in each step: a volume, or 1 for a head
    by_flow: bool

    def step(self, plan: Plan, x: Amount, best: float) -> Amount:
        return look_up(plan, self.curve, x, 1 / self.scale, best)

    def useful(self, x: Floats) -> Floats:
        """The flow or head that would make the same power at the best efficiency."""
        return x * self.curve(x)

    @property
    def always_gains(self) -> bool:
        """Whether more flow, or head, never makes less power."""
        x = self.curve.x
        y = self.curve.y
        return bool((y[1:] + x[1:] * np.diff(y) / np.diff(x) >= 0).all())

    def rows(self, program: Program, x: Expression, what: str, exact: bool, least: Floats) -> Expression:
        """The useful part of x, which is 0 or at least `least`. Unless `exact`, only at most that."""
        rate = x * (1 / self.scale)
        size = float(x.high.max())
        if not (x.terms and size):
            return fixed(self.useful(rate.value) * self.scale)
        program.nonlinear.append(what)
        right = float(rate.high.max())
        seen = self.useful(rate.value) * self.scale
        if program.tangent_span is None:
            useful = program.column(0.0, x.high, seen, size)
        else:
            reach = max(program.tangent_span, 1e-7) * right
            before, after = (np.clip(rate.value.clip(0, right) + way, 0, right) for way in (-reach, reach))
            slope = (self.useful(after) - self.useful(before)) / (after - before)
            tangent = (x - x.value) * slope + seen
            if exact:
                return Expression(tangent.constant, tangent.terms, 0 * x.high, x.high, seen)
            # It may dip below zero far from the run, which must not shut the way there.
            useful = program.column(np.minimum(tangent.low, 0), x.high, seen, size)
            program.require(tangent - useful, low=0.0)
        for slope, below, above in self._hull(min(float((least / self.scale).min()), right), right):
            program.require(useful - x * slope, below * self.scale if exact else -np.inf, above * self.scale)
        return useful

    def _hull(self, left: float, right: float) -> list[tuple[float, float, float]]:
        """Slopes, each with the offsets between which the useful part lies: at 0, and from left to right."""
        rows = np.array([left, *self.curve.x[(self.curve.x > left) & (self.curve.x < right)], right])
        x = np.unique([np.linspace(*ends, _PIECES + 1) for ends in pairwise(rows)])
        bulge = float((np.abs(np.diff(self.curve(x))) * np.diff(x) / 4).max(initial=0))  # of a parabola
        best = float(x[self.curve(x).argmax()])
        marks = np.unique(np.linspace(best, right, _SLOPES))
        slopes = {float(self.curve(right)), *(np.diff(self.useful(marks)) / np.diff(marks))}
        offsets = {slope: np.append(self.useful(x) - slope * x, 0.0) for slope in sorted(slopes)}
        lines = [(slope, own.min() - bulge, own.max() + bulge) for slope, own in offsets.items()]
        # No efficiency is above the best or below the worst.
        return [*lines, (float(self.curve(best)), -np.inf, 0.0), (float(self.curve(x).min()), 0.0, np.inf)]


def efficiency_of(read: Resolver, table: CurveTable) -> tuple[float, Efficiency | None]:
    """The best efficiency, and the curve unless it is level."""
    name = "flow" if "flow" in table.columns else "head"
    given = table.columns["efficiency"]
    if given.units not in (None, "%"):
        raise InputError(f"an efficiency is a share or a percentage, not in {given.units}.")
    shares = given.record.values / (100 if given.units else 1)
    if (wrong := (shares < 0) | (shares > 1)).any():
        raise InputError(
            f"an efficiency is a share from 0 to 1, but row {wrong.argmax() + 1} has {shares[wrong][0]:g}. "
            "For percentages, add units: {efficiency: '%'}."
        )
    x, unit = read.column(table, name)
    if (np.diff(x) < 0).all():
        x = x[::-1]
        shares = shares[::-1]
    else:
        check_rising(table, name, strictly=True)
    if (best := float(shares.max())) == shares.min():
        return best, None
    scale = read.sampler.durations(unit) if name == "flow" else np.ones(len(read.sampler.timeline))
    return best, Efficiency(Curve(x, shares / best), scale, name == "flow")
