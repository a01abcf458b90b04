"""A shortcut for `priority`: one sweep downstream, which runs on many lanes at once, where it gives the same answer."""

from itertools import pairwise
from math import inf

import networkx as nx

from reservoirs.core.kernel.plan import Amount
from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.features import STANDARD, Feature
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.control import Decider
from reservoirs.simulation.deciders.policy import Standard
from reservoirs.simulation.deciders.priority import Priority

_UNDERSTOOD = STANDARD.without(
    Feature.LAG,
    Feature.SPLIT,
    Feature.RAMP,
    Feature.YEARLY_RELEASE,
    Feature.RELEASE_BENEFIT,
    Feature.SPILLWAY,
    Feature.MOST_FINAL_STORAGE,
    Feature.NEGATIVE_INFLOW,
    Feature.NEGATIVE_BENEFIT,
)


def through_turbines(wish: float, overflow: float, turbines: float) -> float:
    return max(wish, min(overflow, turbines))


class SequentialAllocation(Standard):
    shows_links = True
    aims_at_end = True

    def wished(self, lake: Reservoir, lake_state: ReservoirState, wish: Amount, piped: Amount) -> Amount:
        """What would overflow goes through the turbines."""
        if not (lake.plant and lake.spills):
            return wish
        loss = lake.losses.step(self.plan, lake_state.start, lake.storage_max) if lake.losses else 0.0
        overflow = lake_state.water - piped - loss - lake.storage_max
        passed: Amount = self.plan.apply(through_turbines, wish, overflow, lake.plant.full_flow)
        return passed


@once_per_basin
def priority_decider(basin: Basin) -> type[Decider]:
    if _UNDERSTOOD.obstacles(basin.parts):
        return Priority
    rivers = nx.weakly_connected_components(basin.graph)
    return SequentialAllocation if all(_is_one_row(basin, names) for names in rivers) else Priority


def _is_one_row(basin: Basin, names: set[str]) -> bool:
    """Whether those nodes are users in a row below one lake, that all differ in priority and have one source each."""
    lakes = [lake for lake in basin.reservoirs if lake.name in names]
    demands = [demand for demand in basin.demands if demand.name in names]
    piped = [demand.name for demand in demands if basin.pipes_to(demand.name)]
    on_the_river = [node.name for node in (*lakes, *demands) if node.name not in piped]
    row = sorted(on_the_river, key=basin.places.__getitem__)
    return (
        len(lakes) <= 1
        and all(lake.name == row[0] and not (piped and _is_held(lake)) for lake in lakes)
        and all(nx.has_path(basin.graph, above, below) for above, below in pairwise(row))
        and len({demand.claims for demand in demands}) == len(demands)
        and all(len(basin.incoming[name]) == 1 and not basin.outgoing[name] for name in piped)
    )


def _is_held(lake: Reservoir) -> bool:
    """Whether a limit on its storage could call for an intake to give way."""
    return not lake.spills or lake.final_min > -inf
