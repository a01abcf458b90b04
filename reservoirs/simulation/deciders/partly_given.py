"""Some of each step is given by a lane's numbers, and the rest is allocated by priority."""

from reservoirs.core.kernel.plan import Amount
from reservoirs.network.parts.contexts import Aim
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.reservoir.allotting import live_at
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.allocation import Allocation
from reservoirs.simulation.deciders.priority import Priority


class AllocationOfReleases(Priority):
    """Each lake's release is given."""

    follows_targets = False
    can_overdraw = True  # the allocation may count on more than a lake is told to release

    def steer(self, allocation: Allocation) -> None:
        self.count = len(self.basin.reservoirs) * self.plan.steps
        for row, lake in enumerate(self.basin.reservoirs):
            release = self.scheduled(row)
            # Upstream first, or a lake would hold back to spare the one below a spill.
            aim = Aim.GIVEN, -self.basin.lakes_below[lake.name]
            allocation.program.keep(aim, allocation.flows[lake.name]["gated"], release, release)

    def release(self, lake: Reservoir, lake_state: ReservoirState) -> tuple[Amount, dict[Link, Amount]]:
        return self.scheduled(self.basin.slots[lake.name]), self.sent(lake)


class AllocationToStorages(Priority):
    """For a search: each lake is steered to a storage in each step."""

    follows_targets = False

    def steer(self, allocation: Allocation) -> None:
        self.count = len(self.basin.reservoirs) * self.plan.steps
        for row, lake in enumerate(self.basin.reservoirs):
            target = live_at(lake, allocation.now, self.scheduled(row))
            allocation.program.keep((Aim.HELD_BACK,), allocation.flows[lake.name]["kept"], target, target)


class AllocationToSupplies(AllocationToStorages):
    """Further rows give each demand's supply. It keeps to those and to the storages, as far as the limits allow."""

    def steer(self, allocation: Allocation) -> None:
        super().steer(allocation)
        self.count += len(self.basin.demands) * self.plan.steps
        for row, demand in enumerate(self.basin.demands, len(self.basin.reservoirs)):
            supply = self.scheduled(row)
            allocation.program.keep((Aim.HELD_BACK,), allocation.decided(demand), supply, supply)
