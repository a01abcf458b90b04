"""Releases that are given for every step: as they are, or repaired."""

from math import inf

import numpy as np

from reservoirs.core.kernel.plan import Amount, greater
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.features import NETWORKS, Feature
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import delayed
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.control import Control, Scope
from reservoirs.simulation.deciders.needs import Outlook, need_below
from reservoirs.simulation.deciders.reaches import MIN_FLOWS_ONLY, reach_below
from reservoirs.simulation.deciders.steering import own_band, steered
from reservoirs.simulation.deciders.takes import BySeniority


class Given(BySeniority):
    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        super().__init__(step, basin, control)
        self.chooses_all = control.scope == Scope.ALL
        self.shows_links = self.chooses_all
        rows = len(basin.reservoirs)
        if self.chooses_all:
            rows += len(basin.controlled) + len(basin.demands)
        elif control.scope == Scope.INTAKES:
            rows += len(basin.intakes)
        self.count = rows * self.plan.steps

    def sent(self, node: Node) -> dict[Link, Amount]:
        first = len(self.basin.reservoirs)
        links = self.basin.controlled
        return {link: self.scheduled(first + links.index(link)) for link in self.basin.pipes_from(node.name)}

    def take(self, demand: Demand, arriving: Amount, piped: Amount) -> Amount:
        if not self.chooses_all:
            return super().take(demand, arriving, piped)
        first = len(self.basin.reservoirs) + len(self.basin.controlled)
        return self.scheduled(first + self.basin.slots[demand])

    def assume_served(self, lake: Reservoir, share: Amount = 1.0) -> Amount:
        return sum(self.sent(lake).values(), 0.0) if self.chooses_all else super().assume_served(lake, share)

    def wish(self, lake: Reservoir, lake_state: ReservoirState) -> Amount:
        return self.scheduled(self.basin.slots[lake.name])

    def release(self, lake: Reservoir, lake_state: ReservoirState) -> tuple[Amount, dict[Link, Amount]]:
        wish = self.wish(lake, lake_state)
        return wish, self.sent(lake) if self.chooses_all else self.draws(lake, lake_state, wish)


class Uncut(Given):
    """As the paper has it, for a search with a penalty."""

    cuts = False


def lowest_start(
    low: float, inflow: float, piped: float, least: float, most: float, bottom: float, rises: float
) -> float:
    """At the bottom, intakes go short and evaporation may draw below it: neither breaks a limit."""
    release = min(least, most)
    above = low > bottom
    start = (low + piped if above else bottom) - inflow + release
    return start if above | (release > 0) | (rises > 0) else -inf


def highest_start(high: float, inflow: float, piped: float, most: float) -> float:
    return high - inflow + piped + most


def band_edges(low: float, high: float, bottom: float, top: float, at_top: float) -> tuple[float, float]:
    return low if low > bottom else -inf, high if high < top else at_top


class Repaired(Given):
    """With a lake's whole inflow known, a backward sweep finds the band of storage from which all later limits
    and the end target can still be met. Each release is then clipped to stay in it. This is exact for one lake
    with plain limits; whatever it misses shows up as violation.
    """

    @staticmethod
    def suits(basin: Basin) -> bool:
        """It takes one node at a time through all the steps, so nothing may depend on a later node."""
        return not (
            basin.returning or NETWORKS.without(Feature.BY_STORAGE, Feature.BY_RULE).obstacles(basin.parts)
        )

    def before(self, node: Node, rivers: list[Amount]) -> None:
        if lake := self.basin.lakes.get(node.name):
            self.plan.next_sweep(range(self.plan.steps - 1, -1, -1))
            self._find_band(lake, rivers)
            self.plan.next_sweep()

    def _find_band(self, lake: Reservoir, rivers: list[Amount]) -> None:
        """One step backwards: from the band at its end to the band at its start."""
        plan = self.plan
        bottom = lake.storage_min
        most = lake.release_max
        own_low, own_high = own_band(lake, aims_at_end=True)
        low = plan.state(own_low[-1])
        high = plan.state(own_high[-1])
        self._band = low, high
        piped = self.assume_served(lake)
        inflow = sum(rivers, self.step.inflows[lake.name])
        reach = () if self.chooses_all else reach_below(self.basin, lake.name, MIN_FLOWS_ONLY, unshared=True)
        self._floor = need_below(self.step, reach, Outlook.KNOWN) if reach else None
        least: Amount = lake.release_min
        if self._floor is not None:
            least = plan.apply(greater, least, self._floor)
        bottom_before = delayed(bottom, bottom[0])
        top_before = delayed(lake.storage_max, lake.storage_max[0])
        rise = np.maximum(bottom - bottom_before, 0)
        lowest = plan.apply(lowest_start, low, inflow, piped, least, most, bottom, rise)
        highest = plan.apply(highest_start, high, inflow, piped, most)
        if losses := lake.losses:
            lowest = lowest + losses.step(plan, plan.apply(greater, bottom, low), lowest, -1.0)
            highest = highest + losses.step(plan, high, highest, -1.0)
        at_top = inf if lake.spills else top_before
        low_before, high_before = plan.apply(band_edges, lowest, highest, bottom_before, top_before, at_top)
        plan.carry(low, low_before)
        plan.carry(high, high_before)

    def wish(self, lake: Reservoir, lake_state: ReservoirState) -> Amount:
        least = lake_state.least
        if self._floor is not None:
            least = self.plan.apply(greater, self._floor, least)
        scheduled = super().wish(lake, lake_state)
        return steered(self.step, lake, lake_state, scheduled, self._band, least, self.assume_served(lake))
