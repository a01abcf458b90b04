"""Turning wished-for releases into ones that keep the limits, where any can.

With a reservoir's whole inflow known, a backward pass finds the band of storage from which all later
limits and the end target can still be met. Each release is then clipped to stay in it. This is exact
for one reservoir with plain limits; whatever it misses shows up as violation.
"""

from math import inf

from reservoirs.engine.kernel.compiling import inlined, stage
from reservoirs.engine.kernel.intakes import expect_withdrawals
from reservoirs.engine.kernel.memory import Node, Row, Run, at, now, row
from reservoirs.engine.kernel.needs import need_below
from reservoirs.engine.kernel.rows import add, copy, fill, gather, local_inflow, raise_to
from reservoirs.engine.kernel.surface import loss_between
from reservoirs.engine.layout import (
    ARRIVING,
    END,
    KNOWN,
    LAST_RELEASE,
    LOSS,
    PIPED,
    RELEASE,
    REPAIR,
    SCRATCH,
    STORAGE,
    TAKEN,
    WATER,
    YEAR_RELEASE,
    ZERO,
)

BAND_ROWS = 3  # a step's lowest and highest end storage, and the release that minimum flows need


@inlined
def end_band(run: Run, lake: Node, with_target: bool, low: Row, high: Row) -> None:
    """The band from this step's limits alone. An edge that the physics keeps by itself is infinite."""
    bottom, top = now(run, lake.storage_min), now(run, lake.storage_max)
    highest = min(lake.final_max, top) if with_target else top
    fill(run, low, lake.final_min if with_target and lake.final_min > bottom else -inf)
    fill(run, high, inf if lake.spills and highest >= top else highest)


@stage
def plan_band(run: Run, lake: Node) -> None:
    has_intakes, has_floor = lake.intakes_first < lake.intakes_last, lake.floor_first < lake.floor_last
    inflow, piped = row(run, ARRIVING), row(run, TAKEN if has_intakes else ZERO)
    for t in range(run.steps - 1, -1, -1):
        run.t, band = t, run.band + BAND_ROWS * t
        low, high, floor = row(run, band), row(run, band + 1), row(run, band + 2 if has_floor else ZERO)
        if has_intakes:
            expect_withdrawals(run, lake, piped)
        if has_floor:
            need_below(run, lake.floor_first, lake.floor_last, floor, KNOWN)
        if t == run.steps - 1:
            end_band(run, lake, True, low, high)
        if t > 0:
            local_inflow(run, lake, t, inflow)
            gather(run, lake.inlets_first, lake.inlets_last, t, inflow)
            _step_back(run, lake, inflow, piped, floor, low, high)


@stage
def _step_back(run: Run, lake: Node, inflow: Row, piped: Row, floor: Row, low: Row, high: Row) -> None:
    """From the band at the end of this step to the band at its start."""
    before = run.band + BAND_ROWS * (run.t - 1)
    low_before, high_before = row(run, before), row(run, before + 1)
    least, most, bottom = now(run, lake.release_min), now(run, lake.release_max), now(run, lake.storage_min)
    bottom_before, top_before = at(run, lake.storage_min, run.t - 1), at(run, lake.storage_max, run.t - 1)
    rises, at_top = bottom > bottom_before, inf if lake.spills else top_before
    for k in range(run.lanes):
        release, above = min(max(least, floor[k]), most), low[k] > bottom
        # At the bottom, intakes go short and evaporation may draw below it: neither breaks a limit.
        start = (low[k] + piped[k] if above else bottom) - inflow[k] + release
        low_before[k] = start if above | (release > 0) | rises else -inf
        high_before[k] = high[k] - inflow[k] + piped[k] + most
    if lake.has_losses:
        end, loss = row(run, END), row(run, LOSS)
        fill(run, end, bottom)
        raise_to(run, end, low)
        loss_between(run, lake, end, low_before, loss, -1.0)
        add(run, low_before, loss, 1.0)
        loss_between(run, lake, high, high_before, loss, -1.0)
        add(run, high_before, loss, 1.0)
    for k in range(run.lanes):
        low_before[k] = low_before[k] if low_before[k] > bottom_before else -inf
        high_before[k] = high_before[k] if high_before[k] < top_before else at_top


@stage
def steer(run: Run, lake: Node, wish: Row, low: Row, high: Row, least: Row, most: Row) -> None:
    """Clip the wish into RELEASE. Later clips win: the yearly total, the band, ramping, then release limits."""
    release, water = row(run, RELEASE), row(run, WATER)
    release_min, release_max = now(run, lake.release_min), now(run, lake.release_max)
    if lake.intakes_first < lake.intakes_last:
        water = row(run, PIPED)
        expect_withdrawals(run, lake, row(run, TAKEN))
        copy(run, water, row(run, WATER))
        add(run, water, row(run, TAKEN), -1.0)
    # Until the last step, a policy's band at a lake that spills has no edges.
    if lake.has_losses and (run.mode == REPAIR or not lake.spills or run.t == run.steps - 1):
        storage, loss = row(run, lake.state + STORAGE), row(run, SCRATCH)
        loss_between(run, lake, storage, low, loss, 0.0)
        add(run, low, loss, 1.0)
        loss_between(run, lake, storage, high, loss, 0.0)
        add(run, high, loss, 1.0)
    if lake.has_yearly:
        _keep_year(run, lake, wish, row(run, SCRATCH))
        wish = row(run, SCRATCH)
    for k in range(run.lanes):
        wanted = min(max(wish[k], water[k] - high[k]), water[k] - low[k])
        release[k] = min(max(wanted, least[k], release_min), most[k], release_max)
    if lake.has_ramp and (run.t > 0 or lake.initial_release >= 0):
        _keep_ramp(run, lake, release, least, most)


@stage
def _keep_year(run: Run, lake: Node, wish: Row, out: Row) -> None:
    low, high, so_far = now(run, lake.year_low), now(run, lake.year_high), row(run, lake.state + YEAR_RELEASE)
    for k in range(run.lanes):
        out[k] = min(max(wish[k], low - so_far[k]), high - so_far[k])


@stage
def _keep_ramp(run: Run, lake: Node, release: Row, least: Row, most: Row) -> None:
    before, carry = row(run, lake.state + LAST_RELEASE), now(run, lake.ramp_carry)
    up, down = now(run, lake.ramp_up), now(run, lake.ramp_down)
    release_min, release_max = now(run, lake.release_min), now(run, lake.release_max)
    for k in range(run.lanes):
        wanted = min(max(release[k], carry * before[k] - down), carry * before[k] + up)
        release[k] = min(max(wanted, least[k], release_min), most[k], release_max)
