"""A run that is made one step at a time, and can be set back to any state that it or another run has had."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.simulation.assembly import Purpose
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.simulator import Kernel


@dataclass(frozen=True)
class Snapshot:
    """All that the steps so far leave to the later ones."""

    step: int  # the next to be made
    # By the name of each of the basin's state variables: (step at which it is read, counted from the next; lane).
    values: Mapping[str, Floats]


class SteppedRun:
    """Each lane is a member, and only inflows may differ between them."""

    def __init__(self, basin: Basin, control: Control, decisions: Floats) -> None:
        """`decisions` is (decision, lane). Those of a step may be changed in place until it is made."""
        self._lanes = decisions.shape[1]
        purpose = Purpose((), frozenset(), traces=True, side_by_side=True, keeps_state=True)
        self._kernel = Kernel(basin, control, purpose, self._lanes)
        self._kernel.bind(decisions)
        self.trace = self._kernel.new_trace(self._lanes)  # each variable as (part, step, lane)
        self._kernel.machine.open(self._lanes)
        self.next_step = 0

    def step(self) -> None:
        self._kernel.machine.advance(self._lanes, self.next_step)
        self.next_step += 1

    def snapshot(self) -> Snapshot:
        machine = self._kernel.machine
        values = {
            variable.name: np.array(machine.carried(state, self.next_step))[:, : self._lanes]
            for variable, state in self._kernel.assembly.states.items()
        }
        return Snapshot(self.next_step, values)

    def restore(self, snapshot: Snapshot) -> None:
        machine = self._kernel.machine
        for variable, state in self._kernel.assembly.states.items():
            for row, values in zip(
                machine.carried(state, snapshot.step), snapshot.values[variable.name], strict=True
            ):
                row[: self._lanes] = values
        self.next_step = snapshot.step
