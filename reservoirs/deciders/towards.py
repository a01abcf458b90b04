"""Releases that bring each lake to a given storage, as nearly as its limits allow."""

from reservoirs.deciders.control import Control
from reservoirs.deciders.schedule import Given
from reservoirs.deciders.steering import steered
from reservoirs.engine.kernel.plan import Amount
from reservoirs.model.basin import Basin
from reservoirs.parts.contexts import Step
from reservoirs.parts.reservoir.lake import Pool, Reservoir


class Towards(Given):
    """A schedule with storages in place of the releases."""

    def wish(self, lake: Reservoir, pool: Pool) -> Amount:
        target = super().wish(lake, pool)
        return steered(self.step, lake, pool, 0.0, (target, target), pool.least, self.assume_served(lake))


class Transitions(Towards):
    """Further rows give the storages that each step starts from, so that every step is a trial of its own."""

    by_step = True

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        super().__init__(step, basin, control)
        for row, lake in enumerate(basin.reservoirs, self.count // self.plan.steps):
            self.plan.restart(step.storages[lake.name], self.scheduled(row))
        self.count += len(basin.reservoirs) * self.plan.steps
