"""Holding a rule or a search, in each step, to what `priority` would do for flood space and reserves."""

from collections.abc import Iterator

from reservoirs.core.allocation.program import Sum
from reservoirs.core.kernel.plan import Amount, greater
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Aim
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.reservoir.allotting import live_at
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.simulation.deciders.allocation import Allocation
from reservoirs.simulation.deciders.control import Control, Duty


def claims_owed(basin: Basin, duties: frozenset[Duty]) -> list[tuple[str, int]]:
    """Each is a node, and which of its claims."""
    claims = list(basin.reserves) if Duty.RESERVES in duties else []
    if Duty.SENIORS in duties:
        claims += [(demand.name, 0) for demand in basin.demands if demand.priority <= basin.last_reserve]
    return claims


def _is_owed(basin: Basin, intake: Link, duties: frozenset[Duty]) -> bool:
    return Duty.INTAKES in duties or (Duty.SENIOR_INTAKES in duties and intake not in basin.rationable)


class Duties:
    """A plain allocation says what is owed, and the later ones of that step are held to it."""

    def __init__(self, basin: Basin, control: Control) -> None:
        duties = control.duties
        guided = [lake for lake in basin.reservoirs if lake.guide is not None]
        self._flood_pools: list[Reservoir] = guided if Duty.FLOOD_SPACE in duties else []
        self._claims = claims_owed(basin, duties)
        if not control.rule:  # whose share of the intakes is set where it is called
            self._claims += [(link.target, 0) for link in basin.intakes if _is_owed(basin, link, duties)]
        self._kept: list[Amount] = []
        self._served: list[Amount] = []

    def __bool__(self) -> bool:
        return bool(self._flood_pools or self._claims)

    def read(self, allocation: Allocation) -> None:
        answer = allocation.program.answer
        self._kept = [answer(allocation.flows[lake.name]["kept"]) for lake in self._flood_pools]
        self._served = [answer(served) for served in self._served_in(allocation)]

    def hold(self, allocation: Allocation) -> None:
        program = allocation.program
        for lake, kept in zip(self._flood_pools, self._kept, strict=True):
            most = program.plan.apply(
                greater, kept, live_at(lake, allocation.now, allocation.now.value(lake, "guide"))
            )
            program.keep((Aim.DUTIES,), allocation.flows[lake.name]["kept"], high=most)
        for served, owed in zip(self._served_in(allocation), self._served, strict=True):
            program.keep((Aim.DUTIES,), served, low=owed)

    def _served_in(self, allocation: Allocation) -> Iterator[Sum]:
        """What each claim gets, now and in the steps that delayed water reaches."""
        for flows in (allocation.flows, *allocation.later_flows):
            yield from (flows[name].served[number] for name, number in self._claims if name in flows)
