"""The `priority` policy: each step's water is allocated over the whole network.

This defines what priority means. `sequential` gets the same answer faster where it can, and `partly_given` and
`by_value` build on it.
"""

from dataclasses import dataclass
from math import inf

from reservoirs.core.kernel.plan import Amount, larger, lesser
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Aim, RatedFlows, Step
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.node import Node
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.reservoir.allotting import live_at, room_in
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.simulation.deciders.allocation import Allocation, decided_above
from reservoirs.simulation.deciders.control import Control, Decider
from reservoirs.simulation.deciders.duties import Duties
from reservoirs.simulation.deciders.policy import RuleCaller
from reservoirs.simulation.deciders.steering import steered

# A rating or a head depends on flows that are being decided, so each try reads it at those of the try before.
_TRIES_WITH_A_FED_RATING = 3
_ROUND_OFF = 1e-7  # of the system's scale: more than an allocation that passes its check can miss by
_RATIONED_LINK_WEIGHT = 2.0  # where a rule's aims conflict, its release gives way before its rationing


def gated_part(outflow: float, live: float, room: float, wanted: float, most: float) -> float:
    """A full lake releases what is wanted, and the rest of its outflow spills."""
    return min(outflow, wanted, most) if live >= room * (1 - 1e-9) else outflow


def as_ruled(allocated: float, wished: float, ruled: float, otherwise: float) -> float:
    return ruled if abs(allocated - wished) <= 1e-9 * (allocated + wished) else otherwise


def keeping_minimum(release: float, least: float, shortfall: float, round_off: float) -> float:
    """An outflow does not quite say how much of it is released, so a minimum that was allocated is kept as it is."""
    return max(release, least) if shortfall <= round_off else release


@dataclass(frozen=True)
class AllocatedLake:
    """A lake in an allocation's answer. Storages are counted as what could still be let out."""

    release: Amount
    least: Amount  # the minimum that `release` was held to
    gated: Amount  # the release, and what overflows a full lake
    live: Amount  # at the step's end
    room: Amount  # the most that `live` can be
    outflow: Amount  # with a spillway's flow; read only for a lake that has one
    arriving: Amount  # by links; read only where a rule or a rating needs it


@dataclass(frozen=True)
class RuledRelease:
    """What a policy's rule asks of a lake."""

    release: Amount
    added_outflow: Amount  # less than the release, where that lowers a spillway's flow
    most_outflow: Amount  # more, where a full lake cannot hold the rest
    served_share: Amount  # of what its links were allocated


class Priority(Decider):
    chooses_all = True
    shows_links = True
    follows_targets = True  # a schedule is free of them

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        super().__init__(step, basin, control)
        self.count = len(basin.reservoirs) * control.parameters
        self._ruled: dict[str, RuledRelease] = {}
        self._rated_flows: dict[str, RatedFlows] = {}
        self._duties = Duties(basin, control)
        self._rated = [lake for lake in basin.reservoirs if any(lake.ratings) or self._has_power_target(lake)]
        self._has_rules = bool(control.rule) or any(map(self._has_release_target, basin.reservoirs))
        is_fed = any(basin.incoming[lake.name] or basin.pipes_from(lake.name) for lake in self._rated)
        for _ in range(_TRIES_WITH_A_FED_RATING if is_fed else 1):
            self._allocate(finds_duties=bool(self._duties))
        if self._has_rules:
            self._ask_rules()
        if self._has_rules or self._duties:
            self._allocate()
        if self._above_routing:
            self._allocate(steady=self._above_routing)

    def _has_power_target(self, lake: Reservoir) -> bool:
        return self.follows_targets and lake.power_target is not None

    def _has_release_target(self, lake: Reservoir) -> bool:
        return self.follows_targets and lake.release_target is not None

    def steer(self, allocation: Allocation) -> None:
        """Where a subclass adds aims of its own."""

    def allocation(self, rated_flows: dict[str, RatedFlows], steady: dict[Part, Amount] | None) -> Allocation:
        # A fitted rule must keep the minimum flows, so it counts on no inflow that has yet to come.
        is_wary = bool(self.control.rule) and any(junction.is_limit for junction in self.basin.junctions)
        return Allocation(self.step, self.basin, rated_flows, is_wary, steady, self.follows_targets)

    def solve(self, allocation: Allocation) -> None:
        allocation.program.solve()

    def _allocate(self, steady: dict[Part, Amount] | None = None, finds_duties: bool = False) -> None:
        """With `finds_duties` it is a plain one, which says what a rule or a search may not withhold."""
        allocation = self.allocation(self._rated_flows, steady)
        if finds_duties:
            self._duties.read(allocation)
        else:
            self._duties.hold(allocation)
            self.steer(allocation)
        self._hold_to_rules(allocation)
        self._read_answers(allocation)
        self.solve(allocation)
        self._needs: dict[str, Amount] = {}
        self._rated_flows = {
            lake.name: RatedFlows(self._inflow(lake) - self._drawn(lake), self._lakes[lake.name].release)
            for lake in self._rated
        }

    def _read_answers(self, allocation: Allocation) -> None:
        basin = self.basin
        answer = allocation.program.answer
        self._sent = {link: answer(allocation.sent[link]) for link in basin.controlled}
        self._supplies = {demand.name: answer(allocation.decided(demand)) for demand in basin.demands}
        self._lakes = {lake.name: self._allocated_lake(lake, allocation) for lake in basin.reservoirs}
        routed = (part for link in basin.links for part in decided_above(basin, link))
        self._above_routing = {part: answer(allocation.decided(part)) for part in routed}

    def _allocated_lake(self, lake: Reservoir, allocation: Allocation) -> AllocatedLake:
        answer = allocation.program.answer
        flows = allocation.flows[lake.name]
        return AllocatedLake(
            release=answer(flows["release"]),
            least=allocation.now.least_releases.get(lake.name, 0.0),
            gated=answer(flows["gated"]),
            live=answer(flows["live"]),
            room=room_in(lake, allocation.now),
            outflow=answer(flows["outflow"]) if lake.spillway else 0.0,
            arriving=answer(flows["arriving"]) if self._has_rules or lake in self._rated else 0.0,
        )

    def _inflow(self, lake: Reservoir) -> Amount:
        return self.step.inflows[lake.name] + self._lakes[lake.name].arriving

    def _drawn(self, node: Node) -> Amount:
        return sum(self.sent(node).values(), 0.0)

    def _needed_below(self, node: Node) -> Amount:
        """Roughly what of a node's outflow is used before the next lakes. This only tells release from spill."""
        needed: Amount = 0.0
        for link in self.basin.outgoing[node.name]:
            if link.delivered:
                need = self._needed_at(self.basin.nodes[link.target])
                needed = larger(self.plan, needed, need * (1 / link.delivered))
        return needed

    def _needed_at(self, node: Node) -> Amount:
        if node.name in self.basin.lakes:  # it decides for itself
            return 0.0
        if node.name not in self._needs:
            prompt = (link for link in self.basin.pipes_to(node.name) if not link.lag)
            piped = sum((self._sent[link] * link.delivered for link in prompt), 0.0)
            onward = self._drawn(node) + self._needed_below(node)
            supplied = self._supplies.get(node.name, 0.0)
            self._needs[node.name] = node.needed_above(self.step, onward, supplied, piped)
        return self._needs[node.name]

    def _release(self, lake: Reservoir, lake_state: ReservoirState, wanted: Amount) -> Amount:
        """The part of the lake's allocated outflow that goes through its outlet."""
        allocated = self._lakes[lake.name]
        if lake.spillway:
            release = lake.release_for(self.step, allocated.outflow, lake_state.inflow - self._drawn(lake))
            if lake.ramp:
                return steered(self.step, lake, lake_state, release, (-inf, inf), lake_state.least, 0.0)
            if lake.has_minimum:
                shortfall = allocated.least - allocated.release
                round_off = _ROUND_OFF * self.basin.scale
                release = self.plan.apply(keeping_minimum, release, lake_state.least, shortfall, round_off)
            return release
        if lake.is_counted(self.basin.counted) or not lake.spills:
            return allocated.release
        if lake.has_minimum:
            wanted = larger(self.plan, wanted, lake_state.least)
        gated: Amount = self.plan.apply(
            gated_part, allocated.gated, allocated.live, allocated.room, wanted, lake_state.most
        )
        return gated

    def _ask_rules(self) -> None:
        """Each lake's rule or target is shown what the last allocation asks of the lake, upstream first."""
        caller = RuleCaller(self.step, self.basin, self.control) if self.control.rule else None
        self._sent_unruled = self._sent
        surplus: dict[str, Amount] = {}  # what each node passes on beyond that allocation
        for node in self.basin.in_order:
            prompt = (link for link in self.basin.rivers_to(node.name) if not link.lag)
            arriving = sum((surplus[link.source] * link.delivered for link in prompt), 0.0)
            lake = self.basin.lakes.get(node.name)
            is_governed = lake and caller and caller.governs(lake)
            if lake and (is_governed or self._has_release_target(lake)):
                surplus[lake.name] = self._ask_rule(caller if is_governed else None, lake, arriving)
            else:
                surplus[node.name] = arriving * node.passed_share

    def _required_release(self, lake: Reservoir, lake_state: ReservoirState) -> Amount:
        """What `priority` would release, which a fitted rule builds on."""
        has_target = self._has_release_target(lake)
        wanted = self.step.value(lake, "release_target") if has_target else self._needed_below(lake)
        if self._has_power_target(lake):
            wanted = larger(
                self.plan, wanted, lake.release_for_power(self.step, lake_state.inflow - self._drawn(lake))
            )
        return wanted if has_target else self._release(lake, lake_state, wanted)

    def _ask_rule(self, caller: RuleCaller | None, lake: Reservoir, surplus: Amount) -> Amount:
        """Given how much more than was allocated reaches the lake, returns how much more leaves it."""
        plan = self.plan
        allocated = self._lakes[lake.name]
        lake_state = lake.lake_state(self.step, self._inflow(lake))
        need = self._required_release(lake, lake_state)
        wish, served_share = caller(lake, lake_state, need, lake_state.least) if caller else (need, 1.0)
        release = plan.apply(lesser, wish, lake_state.most)
        added_outflow = lake.outflow_added_by(self.step, release, lake_state.inflow - self._drawn(lake))
        unsent = self._drawn(lake) * (1.0 - served_share)
        # What a full lake cannot hold is no breach of its rule.
        overflow = allocated.gated + surplus + unsent - (allocated.room - allocated.live)
        most_outflow = larger(plan, added_outflow, overflow)
        self._ruled[lake.name] = RuledRelease(release, added_outflow, most_outflow, served_share)
        at_hand = larger(plan, allocated.gated + allocated.live + surplus + unsent, 0.0)
        leaving: Amount = plan.apply(lesser, most_outflow, at_hand) - allocated.gated
        return leaving

    def _hold_to_rules(self, allocation: Allocation) -> None:
        program = allocation.program
        for lake in self.basin.reservoirs:
            if not (ruled := self._ruled.get(lake.name)):
                continue
            gated = allocation.flows[lake.name]["gated"]
            # Upstream first, or a lake would hold back to spare the one below a spill.
            aim = Aim.HELD_BACK, -self.basin.lakes_below[lake.name]
            program.keep(aim, gated, self._surely_let_out(lake, allocation), ruled.most_outflow)
            program.keep((Aim.LET_OUT,), gated, low=ruled.added_outflow)
            for link in self.basin.pipes_from(lake.name):
                may_be_rationed = link in self.basin.rationable or not link.intake
                most = self._sent_unruled[link] * (ruled.served_share if may_be_rationed else 1.0)
                program.keep(aim, allocation.sent[link], high=most, weight=_RATIONED_LINK_WEIGHT)

    def _surely_let_out(self, lake: Reservoir, allocation: Allocation) -> Amount:
        """The part of its rule's release that takes nothing from its zones, its links or those upstream."""
        spare = lake.lake_state(self.step, self.step.inflows[lake.name]).available
        spare = spare - sum((self._sent_unruled[link] for link in self.basin.pipes_from(lake.name)), 0.0)
        if lake.zones:
            spare = spare - live_at(lake, allocation.now, self.step.value(lake, lake.zone_keys[-1]))
        surely: Amount = self.plan.apply(lesser, spare, self._ruled[lake.name].added_outflow)
        return surely

    def release(self, lake: Reservoir, lake_state: ReservoirState) -> tuple[Amount, dict[Link, Amount]]:
        ruled = self._ruled.get(lake.name)
        wanted = ruled.added_outflow if ruled else self._needed_below(lake)
        if lake.plant:
            wanted = larger(self.plan, wanted, lake.plant.full_flow)
        release = self._release(lake, lake_state, wanted)
        if ruled and lake.spillway:  # which was read at an inflow that the rules above have since changed
            allocated = self._lakes[lake.name].gated
            release = self.plan.apply(as_ruled, allocated, ruled.added_outflow, ruled.release, release)
        return release, self.sent(lake)

    def take(self, demand: Demand, arriving: Amount, piped: Amount) -> Amount:
        return self._supplies[demand.name]

    def sent(self, node: Node) -> dict[Link, Amount]:
        return {link: self._sent[link] for link in self.basin.pipes_from(node.name)}

    @property
    def can_overdraw(self) -> bool:  # type: ignore[override]
        return any(any(lake.ratings) for lake in self.basin.reservoirs)
