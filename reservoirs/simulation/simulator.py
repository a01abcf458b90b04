"""The kernel, set up to run one basin many times."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from reservoirs.deciders.control import Control
from reservoirs.engine.kernel.layout import WIDEST
from reservoirs.engine.kernel.machine import Machine
from reservoirs.model.basin import Basin
from reservoirs.quantities.timeline import Floats
from reservoirs.simulation.assembly import Assembly, assembled

Totals = dict[str, Floats]  # each term, "violation" and "loss", by lane
Pause = Callable[[int, Mapping[str, Floats]], None]  # called before each step, with the trace so far


def share_kernels(member: Basin, ensemble: Basin) -> None:
    """Have that member run in the kernels of an ensemble that differs from it only in its inflows."""
    member.cache["planned as"] = ensemble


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
        self.basin, self._lanes = basin, lanes
        self._planned: Basin = basin.cache.get("planned as", basin)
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
        basin, (assembly, machine, totals) = self.basin, self._machine(True, member < 0)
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

    def _machine(self, *kind: bool) -> tuple[Assembly, Machine, Totals]:
        traces, side_by_side = kind
        if (found := self._machines.get((traces, side_by_side))) is None:
            (control, gains, terms), cache = self._asked, self._planned.cache
            if (key := (*self._asked, *kind)) not in cache:
                cache[key] = assembled(self._planned, control, dict(gains), terms, *kind)
            machine = Machine(cache[key].layout, self._lanes)
            found = self._machines[traces, side_by_side] = (cache[key], machine, {})
            if self._planned.varying_inflows:
                found[1].bind({"inflow": self._inflows().reshape(-1, len(self.basin.members) or 1)})
        return found

    def _inflows(self) -> Floats:
        """Those that differ between members, as (node, step, member)."""
        basin = self.basin
        if "inflows" not in basin.cache:
            each = [np.atleast_2d(basin.inflows[name]).T for name in self._planned.varying_inflows]
            basin.cache["inflows"] = np.stack(each).copy("C")
            basin.cache["inflows"].flags.writeable = False
        inflows: Floats = basin.cache["inflows"]
        return inflows
