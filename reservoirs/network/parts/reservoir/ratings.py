"""Ratings that hold at every moment of a step, as the lake moves: outlets and an ungated spillway."""

from dataclasses import dataclass
from functools import cached_property
from math import expm1, inf, log1p

import numpy as np

from reservoirs.core.kernel.curves import SECOND_SLOPE, SECOND_Y, SLOPE, X, Y, segment, table_of
from reservoirs.core.kernel.evaluation import evaluated
from reservoirs.core.kernel.plan import Amount, Equation, Plan, WholeArray, apart
from reservoirs.core.lp.expression import Expression, fixed
from reservoirs.core.lp.program import Program
from reservoirs.core.quantities.curves import FlowCurve
from reservoirs.core.quantities.timeline import Floats


def time_to(distance: float, rise: float, damping: float) -> float:
    """How long dS/dt = rise − damping × (S − S₀) takes to move the lake that far."""
    if rise == 0 or abs(distance) == inf or damping * distance / rise >= 1:
        return inf
    return -log1p(-damping * distance / rise) / damping if abs(damping) > 1e-300 else distance / rise


@apart
def routed(
    table: Floats, storage: float, net: float, gates: float, weir: float, crest: float
) -> tuple[float, float]:
    """What passes the gates and the weir while dS/dt = net − gates × G(S) − weir × W(S), for a time of 1.

    Both ratings are linear between rows, where the lake moves exponentially. So this is exact at any step.
    """
    row = segment(table, storage)
    left = 1.0
    released = 0.0
    spilled = 0.0
    crest = max(crest, storage)
    for _ in range(len(table) + 2):
        beyond = storage - table[row, X]
        gate_slope = gates * table[row, SLOPE]
        weir_slope = weir * table[row, SECOND_SLOPE]
        gate = gates * table[row, Y] + gate_slope * beyond
        over = weir * table[row, SECOND_Y] + weir_slope * beyond
        rise = net - gate - over
        damping = gate_slope + weir_slope
        if (rise > 0 and storage >= crest) or (rise < 0 and storage <= 0):  # full, or empty
            met = 1.0 if rise > 0 else max(net, 0.0) / max(gate + over, 1e-300)
            return released + met * gate * left, spilled + met * over * left
        if rise > 0:
            edge = min(table[row + 1, X], crest) if row + 1 < len(table) else crest
        else:
            edge = table[row, X] if row > 0 else 0.0
        time = min(max(time_to(edge - storage, rise, damping), 0.0), left)
        turns = damping * time
        swept = rise * time * time * (0.5 if abs(turns) < 1e-6 else (turns + expm1(-turns)) / (turns * turns))
        released = released + gate * time + gate_slope * swept
        spilled = spilled + over * time + weir_slope * swept
        if time >= left:
            break
        storage = edge
        left = left - time
        row = (
            min(row + 1, len(table) - 1)
            if rise > 0 and edge < crest
            else max(row - 1, 0)
            if rise < 0
            else row
        )
    return released, spilled


def through_gates(
    table: Floats, storage: float, net: float, gates: float, weir: float, bottom: float, crest: float
) -> float:
    """With the gates following their curve all through the step; never more than there is."""
    return max(min(routed(table, storage, net, gates, weir, crest)[0], storage + net - bottom), 0.0)


def over_weir(
    table: Floats, storage: float, net: float, gates: float, weir: float, bottom: float, crest: float
) -> float:
    return max(min(routed(table, storage, net, gates, weir, crest)[1], storage + net - bottom), 0.0)


def release_for(
    outflow: float,
    table: Floats,
    storage: float,
    net: float,
    gates: float,
    weir: float,
    bottom: float,
    crest: float,
) -> float:
    """The least release that makes up that outflow with the spillway, whose flow it lowers."""
    low = 0.0
    high = outflow
    unaided = over_weir(table, storage, net, gates, weir, bottom, crest)
    if unaided == 0 or unaided >= outflow * (1 - 1e-12):
        return 0.0 if unaided else outflow
    # Where a lake is emptied, many releases give the same outflow. Round-off must not choose among them.
    enough = outflow - 1e-13 * (storage + abs(net))
    for _ in range(45):
        middle = (low + high) / 2
        is_enough = middle + over_weir(table, storage, net - middle, gates, weir, bottom, crest) >= enough
        low, high = (low, middle) if is_enough else (middle, high)
    return high


def inflow_for(
    release: float,
    table: Floats,
    storage: float,
    net: float,
    gates: float,
    weir: float,
    bottom: float,
    crest: float,
) -> tuple[float, float]:
    """The net inflow, no less than `net`, at which a pond's gates pass that release, and by how much they beat it.

    A lake is taken for a pond if at least half of any more inflow would pass within the step.
    """
    most = through_gates(table, storage, net, gates, weir, bottom, crest)
    shortfall = max(release - most, 1e-6 * most, 1e-300)
    if through_gates(table, storage, net + 2 * shortfall, gates, weir, bottom, crest) < most + shortfall:
        return net, inf
    low = net
    high = net + 2 * max(release - most, 0.0)
    for _ in range(45 if high > low else 0):
        middle = (low + high) / 2
        is_enough = through_gates(table, storage, middle, gates, weir, bottom, crest) >= release
        low, high = (low, middle) if is_enough else (middle, high)
    return high, max(release, most) - high


@dataclass(frozen=True, eq=False)
class Rating:
    """The volume that passes in a step, given the storage at its start and the net inflow."""

    gates: FlowCurve | None  # None for the spillway itself
    spillway: FlowCurve | None
    bottom: Floats
    crest: Floats

    @cached_property
    def _table(self) -> WholeArray:
        return table_of(*(flow.curve if flow else None for flow in (self.gates, self.spillway)))

    @property
    def _equation(self) -> Equation:
        return through_gates if self.gates else over_weir

    @property
    def _rest(self) -> list[Floats | float]:
        return [
            *(flow.durations if flow else 0.0 for flow in (self.gates, self.spillway)),
            self.bottom,
            self.crest,
        ]

    def step(self, plan: Plan, start: Amount, net: Amount) -> Amount:
        volume: Amount = plan.apply(self._equation, self._table, start, net, *self._rest)
        return volume

    def release_for(self, plan: Plan, outflow: Amount, start: Amount, net: Amount) -> Amount:
        release: Amount = plan.apply(release_for, outflow, self._table, start, net, *self._rest)
        return release

    def inflow_for(self, plan: Plan, release: Amount, start: Amount, net: Amount) -> tuple[Amount, Amount]:
        inflow, drawdown = plan.apply(inflow_for, release, self._table, start, net, *self._rest)
        return inflow, drawdown

    def of(self, start: Floats, net: Floats) -> Floats:
        return evaluated(self._equation, self._table, start, net, *self._rest)

    def plane(
        self, start: Expression, net: Expression, at: tuple[Floats, Floats], reach: float
    ) -> Expression:
        """The tangent at that storage and inflow, with slopes taken over `reach` to each side."""
        moves = reach * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None]
        starts = (at[0] + moves[0]).clip(0)
        volume, higher, lower, wetter, drier = self.of(starts, at[1] + moves[1])
        plane = (start - at[0]) * ((higher - lower) / (starts[1] - starts[2]))
        tangent: Expression = plane + (net - at[1]) * ((wetter - drier) / (2 * reach)) + fixed(volume)
        return tangent

    def rows(
        self, program: Program, start: Expression, end: Expression, net: Expression, what: str
    ) -> Expression:
        """A tangent plane at the reference run. In a relaxation: the lake moves one way within a step."""
        flow = self.gates or self.spillway
        assert flow
        program.nonlinear.append(what)
        most = flow.curve.y.max() * flow.durations
        if program.tangent_span is None:
            volume = program.column(0.0, most)
            if (np.diff(flow.curve.y) >= 0).all():
                ends = sum(
                    (program.curve(at, flow.curve, what) for at in (start, end)),
                    -flow.curve(np.minimum(start.low, end.low)),
                )
                program.require(ends * (flow.durations * (1 + 1e-6)) - volume, low=0.0)
            return volume
        reach = max(program.tangent_span, 1e-7) * float(end.high.max() - end.low.min() or program.volume) / 4
        plane = self.plane(start, net, (start.value, net.value), reach)
        return Expression(plane.constant, plane.terms, np.zeros(len(most)), most, plane.value)
