"""What demands take, by seniority, of the water that comes their way in a step."""

from math import inf

from reservoirs.core.kernel.plan import Amount
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.control import Decider
from reservoirs.simulation.deciders.needs import need_below
from reservoirs.simulation.deciders.reaches import reach_below


def spare(river: float, piped: float, reserve: float, returned: float, per_consumed: float) -> float:
    """What a demand may take. Its return flow counts towards what must be left in the river."""
    return (river + returned * piped - reserve) * per_consumed


def asked_of_intake(unmet: float, share: float, most: float, delivered: float) -> float:
    return max(min(unmet * share, most * delivered), 0.0)


def draw(asked: float, available: float, release: float, senior: float, least: float, most: float) -> float:
    """Of the release, only what is senior to an intake goes before it."""
    return max(min(asked, available - min(release, most, max(senior, least))), 0.0)


class BySeniority(Decider):
    """Leaves only the releases open."""

    def take(self, demand: Demand, arriving: Amount, piped: Amount) -> Amount:
        returned = demand.return_share
        reach = reach_below(self.basin, demand.name, demand.priority)
        if returned == 1 or not reach:
            return inf
        most: Amount = self.plan.apply(
            spare, arriving, piped, need_below(self.step, reach), returned, 1 / (1 - returned)
        )
        return most

    def _asked(self, intake: Link, share: Amount) -> Amount:
        """What the intake is to deliver: what earlier intakes left of the demand, or less if it is rationed."""
        basin = self.basin
        slot = self.basin.intakes.index(intake)
        unmet: Amount = basin.demand_of(intake).demand
        for earlier in basin.pipes_to(intake.target):
            if basin.intakes.index(earlier) < slot:
                unmet = unmet - self.step.arrivals[earlier]
        most = self.scheduled(len(basin.reservoirs) + slot) if self.control.scope else inf
        share = share if intake in basin.rationable else 1.0
        asked: Amount = self.plan.apply(asked_of_intake, unmet, share, most, intake.delivered)
        return asked

    def assume_served(self, lake: Reservoir, share: Amount = 1.0) -> Amount:
        """Put full withdrawals on the lake's intakes, so that their return flows can be planned for."""
        intakes = self.basin.pipes_from(lake.name)
        for intake in intakes:
            self.step.arrivals[intake] = self._asked(intake, share)
        return sum((self.step.arrivals[intake] * (1 / intake.delivered) for intake in intakes), 0.0)

    def assume_dry(self, lake: Reservoir) -> None:
        self.step.arrivals |= dict.fromkeys(self.basin.pipes_from(lake.name), 0.0)

    def draws(
        self, lake: Reservoir, lake_state: ReservoirState, release: Amount, share: Amount = 1.0
    ) -> dict[Link, Amount]:
        self.assume_dry(lake)
        draws = {}
        available = lake_state.available
        for intake in self.basin.pipes_from(lake.name):
            seniors = reach_below(self.basin, lake.name, self.basin.demand_of(intake).priority)
            senior = need_below(self.step, seniors)
            asked = self._asked(intake, share) * (1 / intake.delivered)
            draws[intake] = self.plan.apply(
                draw, asked, available, release, senior, lake_state.least, lake_state.most
            )
            available = available - draws[intake]
            self.step.arrivals[intake] = draws[intake] * intake.delivered
        return draws
