"""Releases by the standard policy, or by a rule that builds on it. A rule sees the present and the past only."""

from collections.abc import Callable
from typing import Any, NamedTuple

from reservoirs.deciders.control import Control
from reservoirs.deciders.needs import Outlook, need_below
from reservoirs.deciders.reaches import ALL_DEMANDS, MIN_FLOWS_ONLY, reach_below
from reservoirs.deciders.steering import own_band, steered
from reservoirs.deciders.takes import BySeniority
from reservoirs.engine.kernel.plan import Amount, Rule, Stack, greater
from reservoirs.model.basin import Basin
from reservoirs.parts.contexts import Step
from reservoirs.parts.link import Link
from reservoirs.parts.reservoir.lake import Pool, Reservoir
from reservoirs.quantities.timeline import Floats

NOT_A_NUMBER = 1e30  # the violation of a lane for which a user's rule returns NaN


class State(NamedTuple):
    """What a rule is shown, for one reservoir at one step. Flows are volumes per step."""

    month: int  # January is 0
    season: float  # how far through the year, from 0 to 1
    storage: float  # at the step's start
    available: float  # what could be let out in this step, its inflow included
    last_inflow: float  # all that entered in the step before
    need: float  # the release that meets the demands and minimum flows below
    minimum: float  # the part of that which minimum flows need
    storages: Floats  # of every reservoir at the step's start, in the system's order
    system_storage: float  # their sum


def lane_rule(rule: Callable[[Floats, State], Any], gives_share: bool) -> Rule:
    """A family's rule as the kernel takes it."""

    def with_share(parameters: Floats, state: State) -> tuple[float, float]:
        return rule(parameters, state), 1.0

    asked = rule if gives_share else with_share

    def wish(
        parameters: Floats, month: float, season: float, storage: float, available: float, last_inflow: float,
        need: float, minimum: float, storages: Floats, total: float,
    ) -> tuple[float, float]:  # fmt: skip
        state = State(
            int(month), season, storage, available, last_inflow, need, min(minimum, need), storages, total
        )
        answer = asked(parameters, state)
        release, share = float(answer[0]), float(answer[1])
        if release != release or share != share:
            return 0.0, -1.0  # a third result would keep a large rule from vectorising
        return min(max(release, 0.0), 1e300), min(max(share, 0.0), 1.0)

    return wish


def fault(share: float) -> float:
    return NOT_A_NUMBER if share < 0 else 0.0


class RuleCaller:
    """Shows a policy's rule the state of a lake."""

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        self._step, self._slots, self._control = step, basin.slots, control
        storages = [step.storages[lake.name] for lake in basin.reservoirs]
        self._all = step.plan.stack(storages), sum(storages, 0.0)
        self._when = step.timeline.months.astype(float), step.timeline.phases

    def __call__(self, lake: Reservoir, pool: Pool, need: Amount, minimum: Amount) -> tuple[Amount, Amount]:
        """The wished release, and the share of the intakes' demands to serve."""
        plan, count, rule = self._step.plan, self._control.parameters, self._control.rule
        assert rule is not None
        own, last_inflow = Stack("decisions", self._slots[lake.name] * count, count), plan.state(0.0)
        seen = pool.start, pool.available, last_inflow, need, minimum
        wish, share = plan.apply(rule, own, *self._when, *seen, *self._all)
        plan.carry(last_inflow, pool.inflow)
        plan.gather(self._step.violation, plan.apply(fault, share))
        return wish, share


class Standard(BySeniority):
    """Each lake releases what is needed down to the next lakes, or what its rule makes of that."""

    aims_at_end = False  # even without a rule

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        super().__init__(step, basin, control)
        self.count = len(basin.reservoirs) * control.parameters
        self._rule = RuleCaller(step, basin, control) if control.rule else None

    def wished(self, lake: Reservoir, pool: Pool, wish: Amount, piped: Amount) -> Amount:
        return wish

    def release(self, lake: Reservoir, pool: Pool) -> tuple[Amount, dict[Link, Amount]]:
        step, plan = self.step, self.plan
        share: Amount = 1.0
        min_flows = reach_below(self.basin, lake.name, MIN_FLOWS_ONLY)

        def minimum() -> Amount:
            """A fitted policy must be feasible, so it trusts no flow that could fail during a lag."""
            return need_below(step, min_flows, Outlook.STOPPED if self._rule else Outlook.STEADY)

        piped = self.assume_served(lake)
        wish, least = need_below(step, reach_below(self.basin, lake.name, ALL_DEMANDS)), minimum()
        if self._rule:
            if any(stop.ahead for stop in min_flows):  # or demands on the way would take that caution
                wish = wish - need_below(step, min_flows) + least
            wish, share = self._rule(lake, pool, wish, least)
            if self.basin.pipes_from(lake.name):  # a rationed intake returns less
                piped, least = self.assume_served(lake, share), minimum()
        wish, least = (lake.release_for(step, flow, pool.inflow - piped) for flow in (wish, least))
        least = plan.apply(greater, least, pool.least) if min_flows else pool.least
        wish = steered(
            step,
            lake,
            pool,
            self.wished(lake, pool, wish, piped),
            own_band(lake, self.aims_at_end or bool(self._rule)),
            least,
            piped,
        )
        if not (min_flows and self.basin.pipes_from(lake.name)):
            return wish, self.draws(lake, pool, wish, share)
        # The wish counted on the intakes' return flows. If they fall short, the release makes up for them.
        self.assume_dry(lake)
        draws = self.draws(lake, pool, plan.apply(greater, minimum(), wish), share)
        return plan.apply(greater, wish, minimum()), draws
