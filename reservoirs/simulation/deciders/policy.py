"""Releases by the standard policy, or by a rule that builds on it. A rule sees the present and the past only."""

from collections.abc import Callable
from math import nan
from typing import Any, NamedTuple

import numpy as np

from reservoirs.core.kernel.curves import look_up
from reservoirs.core.kernel.plan import Amount, Equation, Stack, WholeArray, greater
from reservoirs.core.quantities.calendars import DAY, to_dates, to_seconds
from reservoirs.core.quantities.seasons import moments
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.basin import Basin
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.link import Link
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState
from reservoirs.network.parts.state import Carried
from reservoirs.simulation.deciders.control import Control, Duty
from reservoirs.simulation.deciders.needs import Outlook, need_below
from reservoirs.simulation.deciders.reaches import ALL_DEMANDS, MIN_FLOWS_ONLY, reach_below
from reservoirs.simulation.deciders.steering import needs_steering, own_band, steered
from reservoirs.simulation.deciders.takes import BySeniority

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
    inflow: float = 0.0  # all that enters in this step
    level: float = nan  # at the step's start
    reservoir: int = 0  # its place in `storages`
    seconds: float = nan  # the step's length
    year: int = 1  # as `month`, these are of the step's middle
    day: int = 1  # of the month
    day_of_year: int = 1
    hour: float = 12.0


def lane_rule(rule: Callable[[Floats, State], Any], gives_share: bool) -> Equation:
    """A family's rule as the kernel takes it."""

    def with_share(parameters: Floats, state: State) -> tuple[float, float]:
        return rule(parameters, state), 1.0

    asked = rule if gives_share else with_share

    def wish(
        parameters: Floats, month: float, season: float, storage: float, available: float, last_inflow: float,
        need: float, minimum: float, storages: Floats, total: float, inflow: float, level: float, slot: float,
        dates: Floats, row: float,
    ) -> tuple[float, float]:  # fmt: skip
        t = int(row)
        state = State(
            int(month), season, storage, available, last_inflow, need, min(minimum, need), storages, total,
            inflow, level, int(slot), dates[t, 0], int(dates[t, 1]), int(dates[t, 2]), int(dates[t, 3]), dates[t, 4],
        )  # fmt: skip
        answer = asked(parameters, state)
        release = float(answer[0])
        share = float(answer[1])
        if release != release or share != share:
            return 0.0, -1.0  # a third result would keep a large rule from vectorising
        return min(max(release, 0.0), 1e300), min(max(share, 0.0), 1.0)

    return wish


_DATE_FIELDS = 5


def dates_of(timeline: Timeline) -> Floats:
    """The fields of a State from `seconds` on, as (step, field)."""
    middles, calendar = moments(timeline)
    year, _, day = to_dates(middles, calendar)
    in_year = (middles - to_seconds(year, 1, 1, calendar)) // DAY + 1
    seconds = timeline.seconds if timeline.has_lengths else np.full(len(timeline), nan)
    return np.column_stack([seconds, year, day, in_year, middles % DAY / 3600])


def fault(share: float) -> float:
    return NOT_A_NUMBER if share < 0 else 0.0


class RuleCaller:
    """Shows a policy's rule the state of a lake."""

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        self._step = step
        self._slots = basin.slots
        self._control = control
        storages = [step.storages[lake.name] for lake in basin.reservoirs]
        self._storages = step.plan.stack(storages)
        self._total_storage = sum(storages, 0.0)
        self._months = step.timeline.months.astype(float)
        # Our own rules read no dates, so one row of zeros does for all steps.
        self._dates = WholeArray(np.zeros((1, _DATE_FIELDS)))
        self._date_rows: Amount = 0.0
        if control.is_users_rule:
            self._dates = WholeArray(dates_of(step.timeline))
            self._date_rows = np.arange(step.plan.steps, dtype=float)

    def governs(self, lake: Reservoir) -> bool:
        """A lake that has no table, where others have, is left to the policy that they build on."""
        return not self._control.tables or bool(self._control.tables[self._slots[lake.name]])

    def __call__(
        self, lake: Reservoir, lake_state: ReservoirState, need: Amount, minimum: Amount
    ) -> tuple[Amount, Amount]:
        """The wished release, and the share of the intakes' demands to serve."""
        plan = self._step.plan
        count = self._control.parameters
        rule = self._control.rule
        slot = self._slots[lake.name]
        if self._control.tables and (table := self._control.tables[slot]):
            return table.step(plan, lake, lake_state.start), 1.0
        assert rule is not None
        parameters = Stack("decisions", slot * count, count)
        last_inflow = self._step.state(lake, Carried.LAST_INFLOW)
        level: Amount = nan
        if lake.level and self._control.is_users_rule:
            level = look_up(plan, lake.level, lake_state.start)
        wish, share = plan.apply(
            rule, parameters, self._months, self._step.timeline.phases, lake_state.start, lake_state.available,
            last_inflow, need, minimum, self._storages, self._total_storage, lake_state.inflow, level, float(slot),
            self._dates, self._date_rows,
        )  # fmt: skip
        self._step.carry(last_inflow, lake_state.inflow)
        plan.gather(self._step.violation, plan.apply(fault, share))
        return wish, 1.0 if Duty.INTAKES in self._control.duties else share


class Standard(BySeniority):
    """Each lake releases what is needed down to the next lakes, or what its rule makes of that."""

    aims_at_end = False  # even without a rule

    def __init__(self, step: Step, basin: Basin, control: Control) -> None:
        super().__init__(step, basin, control)
        self.count = len(basin.reservoirs) * control.parameters
        self._rule = RuleCaller(step, basin, control) if control.rule else None

    def wished(self, lake: Reservoir, lake_state: ReservoirState, wish: Amount, piped: Amount) -> Amount:
        return wish

    def release(self, lake: Reservoir, lake_state: ReservoirState) -> tuple[Amount, dict[Link, Amount]]:
        step = self.step
        plan = self.plan
        share: Amount = 1.0
        min_flows = reach_below(self.basin, lake.name, MIN_FLOWS_ONLY)

        def minimum() -> Amount:
            """A fitted policy must be feasible, so it trusts no flow that could fail during a lag."""
            return need_below(step, min_flows, Outlook.STOPPED if self._rule else Outlook.STEADY)

        piped = self.assume_served(lake)
        wish = need_below(step, reach_below(self.basin, lake.name, ALL_DEMANDS))
        least = minimum()
        if self._rule and self._rule.governs(lake):
            if any(stop.ahead for stop in min_flows):  # or demands on the way would take that caution
                wish = wish - need_below(step, min_flows) + least
            wish, share = self._rule(lake, lake_state, wish, least)
            if self.basin.pipes_from(lake.name):  # a rationed intake returns less
                piped = self.assume_served(lake, share)
                least = minimum()
        wish = lake.release_for(step, wish, lake_state.inflow - piped)
        least = lake.release_for(step, least, lake_state.inflow - piped)
        least = plan.apply(greater, least, lake_state.least) if min_flows else lake_state.least
        wish = self.wished(lake, lake_state, wish, piped)
        band = own_band(lake, self.aims_at_end or bool(self._rule))
        if self._rule or min_flows or needs_steering(lake, band):
            wish = steered(step, lake, lake_state, wish, band, least, piped)
        if not (min_flows and self.basin.pipes_from(lake.name)):
            return wish, self.draws(lake, lake_state, wish, share)
        # The wish counted on the intakes' return flows. If they fall short, the release makes up for them.
        self.assume_dry(lake)
        draws = self.draws(lake, lake_state, plan.apply(greater, minimum(), wish), share)
        return plan.apply(greater, wish, minimum()), draws
