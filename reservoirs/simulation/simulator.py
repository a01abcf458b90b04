"""The kernel, set up to run one basin many times."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from reservoirs.core.kernel.layout import WIDEST
from reservoirs.core.kernel.machine import Machine
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.simulation.assembly import Assembly, Purpose, assembled
from reservoirs.simulation.deciders.control import Control

Totals = dict[str, Floats]  # each term, "violation" and "loss", by lane
Pause = Callable[[int, Mapping[str, Floats]], None]  # called before each step, with the trace so far


@dataclass
class _Sharing:
    ensemble: Basin | None = None  # in whose kernels a basin runs


@once_per_basin
def _sharing(basin: Basin) -> _Sharing:
    return _Sharing()


@once_per_basin
def _assembled(basin: Basin, control: Control, purpose: Purpose) -> Assembly:
    return assembled(basin, control, purpose)


@once_per_basin
def _inflows_at(basin: Basin, names: tuple[str, ...]) -> Floats:
    """As (node, step, member), and then the series that formulas read."""
    rows = [*(basin.inflows[name] for name in names), *(series.values for series in basin.member_series)]
    inflows = np.stack([np.atleast_2d(row).T for row in rows]).copy("C")
    inflows.flags.writeable = False
    return inflows


def share_kernels(member: Basin, ensemble: Basin) -> None:
    """Have that member run in the kernels of an ensemble that differs from it only in its inflows."""
    _sharing(member).ensemble = ensemble


class Kernel:
    """One plan of a basin on its machine, with the arrays that it reads and writes."""

    def __init__(self, basin: Basin, control: Control, purpose: Purpose, lanes: int) -> None:
        self._basin = basin
        planned = _sharing(basin).ensemble or basin
        self.assembly = _assembled(planned, control, purpose)
        self.machine = Machine(self.assembly.layout, lanes)
        self.totals: Totals = {}  # these arrays are used again by the next run
        self._inflows = None
        if planned.varying_inflows or planned.member_series:
            self._inflows = _inflows_at(basin, tuple(planned.varying_inflows))
            self.machine.bind({"inflow": self._inflows.reshape(-1, len(basin.members) or 1)})

    def bind(self, decisions: Floats) -> None:
        """For the next run, as (decision, lane)."""
        count, lanes = decisions.shape
        if count != self.assembly.decision_count:
            raise ValueError(f"decisions of shape {decisions.shape} do not fit this basin")
        if len(self.totals.get("loss", ())) != lanes:
            rows = np.empty((len(self.assembly.totals), lanes))
            self.machine.bind({"totals": rows})
            self.totals.update(zip(self.assembly.totals, rows, strict=True))
        self.machine.bind({"decisions": np.ascontiguousarray(decisions, np.float64)})

    def new_trace(self, lanes: int) -> dict[str, Floats]:
        """For the next run to fill: each variable that applies, as (part, step, lane)."""
        traced = self.assembly.traced
        kept = np.zeros((sum(rows.parts for rows in traced.values()), len(self._basin.timeline), lanes))
        for row, amount in self.assembly.known.items():
            kept[row] = np.reshape(amount, (-1, 1))
        self.machine.bind({"trace": kept.reshape(-1, lanes)})
        trace = {name: kept[rows.first : rows.first + rows.parts] for name, rows in traced.items()}
        if self._basin.reservoirs and self._inflows is not None and "inflow" not in trace:
            trace["inflow"] = self._inflows[: len(self._basin.reservoirs)]
        return trace


class Simulator:
    """Only inflows may differ between the basin's members. Not for use from two threads."""

    def __init__(
        self,
        basin: Basin,
        control: Control,
        gains: Mapping[str, float],
        terms: Collection[str] = (),
        lanes: int = WIDEST,
    ) -> None:
        """A lane's loss is −Σ gain × term. `terms` names others that are to be totalled too."""
        self.basin = basin
        self._control = control
        self._lanes = lanes
        self._purpose = Purpose(tuple(gains.items()), frozenset(terms))
        self._kernels: dict[tuple[bool, bool], Kernel] = {}

    @property
    def decision_count(self) -> int:
        return self._kernel(traces=False, side_by_side=False).assembly.decision_count

    def totals(self, decisions: Floats, member: int = 0) -> Totals:
        """For decisions as (decision, lane). The arrays are used again by the next call.

        All lanes get that member's inflows; with `member` −1, each gets its own member's.
        """
        kernel = self._kernel(traces=False, side_by_side=member < 0)
        kernel.bind(decisions)
        kernel.machine.run(decisions.shape[1], max(member, 0))
        return kernel.totals

    def trace(
        self, decisions: Floats, member: int = 0, pause: Pause | None = None
    ) -> tuple[dict[str, Floats], Totals]:
        """Each variable that applies as (node, step, lane), and the totals. A `pause` is for a single lane."""
        lanes = decisions.shape[1]
        kernel = self._kernel(traces=True, side_by_side=member < 0)
        trace = kernel.new_trace(lanes)
        if pause:
            for step in range(len(self.basin.timeline)):
                pause(step, trace)
                kernel.bind(decisions)
                kernel.machine.run(lanes, max(member, 0), step)
        else:
            kernel.bind(decisions)
            kernel.machine.run(lanes, max(member, 0))
        return trace, {name: row.copy() for name, row in kernel.totals.items()}

    def _kernel(self, traces: bool, side_by_side: bool) -> Kernel:
        if (traces, side_by_side) not in self._kernels:
            purpose = replace(self._purpose, traces=traces, side_by_side=side_by_side)
            self._kernels[traces, side_by_side] = Kernel(self.basin, self._control, purpose, self._lanes)
        return self._kernels[traces, side_by_side]
