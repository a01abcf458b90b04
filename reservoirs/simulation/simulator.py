"""The kernel, set up to run one basin many times."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from reservoirs.core.kernel.layout import WIDEST
from reservoirs.core.kernel.machine import Machine
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.simulation.assembly import Assembly, assembled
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
def _assembled(
    basin: Basin,
    control: Control,
    gains: tuple[tuple[str, float], ...],
    terms: frozenset[str],
    traces: bool,
    side_by_side: bool,
) -> Assembly:
    return assembled(basin, control, dict(gains), terms, traces, side_by_side)


@once_per_basin
def _inflows_at(basin: Basin, names: tuple[str, ...]) -> Floats:
    """As (node, step, member)."""
    inflows = np.stack([np.atleast_2d(basin.inflows[name]).T for name in names]).copy("C")
    inflows.flags.writeable = False
    return inflows


def share_kernels(member: Basin, ensemble: Basin) -> None:
    """Have that member run in the kernels of an ensemble that differs from it only in its inflows."""
    _sharing(member).ensemble = ensemble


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
        self._lanes = lanes
        self._planned = _sharing(basin).ensemble or basin
        self._asked = control, tuple(gains.items()), frozenset(terms)
        self._machines: dict[tuple[bool, bool], tuple[Assembly, Machine, Totals]] = {}

    @property
    def decision_count(self) -> int:
        return self._machine(False, False)[0].decision_count

    def totals(self, decisions: Floats, member: int = 0) -> Totals:
        """For decisions as (decision, lane). The arrays are used again by the next call.

        All lanes get that member's inflows; with `member` −1, each gets its own member's.
        """
        return self._run(*self._machine(False, member < 0), decisions, member)

    def trace(
        self, decisions: Floats, member: int = 0, pause: Pause | None = None
    ) -> tuple[dict[str, Floats], Totals]:
        """Each variable that applies as (node, step, lane), and the totals. A `pause` is for a single lane."""
        basin = self.basin
        assembly, machine, totals = self._machine(True, member < 0)
        shape = len(basin.timeline), decisions.shape[1]
        kept = np.zeros((sum(count for _, count in assembly.traced.values()), *shape))
        for row, amount in assembly.known.items():
            kept[row] = np.reshape(amount, (-1, 1))
        machine.bind({"trace": kept.reshape(-1, shape[1])})
        trace = {name: kept[first : first + count] for name, (first, count) in assembly.traced.items()}
        if pause:
            for step in range(shape[0]):
                pause(step, trace)
                self._run(assembly, machine, totals, decisions, member, step)
        else:
            self._run(assembly, machine, totals, decisions, member)
        totals = {name: row.copy() for name, row in totals.items()}
        if basin.reservoirs and self._planned.varying_inflows and "inflow" not in trace:
            trace["inflow"] = self._inflows()[: len(basin.reservoirs)]
        return trace, totals

    def _run(
        self,
        assembly: Assembly,
        machine: Machine,
        totals: Totals,
        decisions: Floats,
        member: int,
        step: int | None = None,
    ) -> Totals:
        count, batch = decisions.shape
        if count != assembly.decision_count:
            raise ValueError(f"decisions of shape {decisions.shape} do not fit this basin")
        if len(totals.get("loss", ())) != batch:
            machine.bind({"totals": (rows := np.empty((len(assembly.totals), batch)))})
            totals.update(zip(assembly.totals, rows, strict=True))
        machine.bind({"decisions": np.ascontiguousarray(decisions, np.float64)})
        machine.run(batch, max(member, 0), step)
        return totals

    def _machine(self, traces: bool, side_by_side: bool) -> tuple[Assembly, Machine, Totals]:
        if (found := self._machines.get((traces, side_by_side))) is None:
            assembly = _assembled(self._planned, *self._asked, traces, side_by_side)
            found = assembly, Machine(assembly.layout, self._lanes), {}
            self._machines[traces, side_by_side] = found
            if self._planned.varying_inflows:
                found[1].bind({"inflow": self._inflows().reshape(-1, len(self.basin.members) or 1)})
        return found

    def _inflows(self) -> Floats:
        """Those that differ between members, as (node, step, member)."""
        return _inflows_at(self.basin, tuple(self._planned.varying_inflows))
