"""Releases that bring each lake to a given storage, as nearly as its limits allow."""

from reservoirs.core.kernel.plan import Amount
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.schedule import Given
from reservoirs.simulation.deciders.steering import steered


class StorageTarget(Given):
    """A schedule with storages in place of the releases."""

    def wish(self, lake: Reservoir, lake_state: ReservoirState) -> Amount:
        target = super().wish(lake, lake_state)
        return steered(
            self.step, lake, lake_state, 0.0, (target, target), lake_state.least, self.assume_served(lake)
        )


class Transitions(StorageTarget):
    """Further rows give the storages that each step starts from, so that every step is a trial of its own."""

    by_step = True

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        super().__init__(step, basin, control)
        for row, lake in enumerate(basin.reservoirs, self.count // self.plan.steps):
            self.plan.restart(step.storages[lake.name], self.scheduled(row))
        self.count += len(basin.reservoirs) * self.plan.steps
