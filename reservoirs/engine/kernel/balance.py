"""A reservoir's water balance (Eq. 15), its limits (Eqs. 16, 17 and 19) and its trace."""

from math import inf

from reservoirs.engine.kernel.compiling import inlined, stage
from reservoirs.engine.kernel.memory import Node, Row, Run, at, now, row, traced
from reservoirs.engine.kernel.rows import (
    add,
    copy,
    excess,
    fill,
    local_inflow,
    record,
    require,
    total_of,
)
from reservoirs.engine.kernel.surface import loss_between, record_losses
from reservoirs.engine.layout import (
    ARRIVING,
    AVAILABLE,
    BENEFIT,
    END,
    LAST_RELEASE,
    LOSS,
    MADE,
    OUTFLOW,
    SCRATCH,
    SEEN,
    SPILL,
    STORAGE,
    UNCUT,
    VIOLATION,
    WATER,
    YEAR_RELEASE,
    ZERO,
)


@stage
def settle(run: Run, lake: Node, wish: Row, least: Row, most: Row) -> None:
    """Cut the wish to the release that can be MADE, then find the LOSS, the SPILL and the END storage."""
    water, available, made = row(run, WATER), row(run, SEEN + AVAILABLE), row(run, MADE)
    release_min, release_max = now(run, lake.release_min), now(run, lake.release_max)
    benefit, value = row(run, BENEFIT), now(run, lake.benefit)
    violation, linear, quadratic = row(run, VIOLATION), run.linear, run.quadratic
    for k in range(run.lanes):
        release = min(wish[k], available[k], most[k], release_max)
        lacking = max(least[k], release_min) - release
        made[k] = release
        benefit[k] += value * release  # Eq. 14
        violation[k] += excess(lacking, linear, quadratic)

    crest, loss = now(run, lake.storage_max) if lake.spills else inf, row(run, ZERO)
    if lake.has_losses:
        loss = row(run, LOSS)
        _find_loss(run, lake, crest)
    end, spill, outflow = row(run, END), row(run, SPILL), row(run, OUTFLOW)
    empty = -inf if run.mode == UNCUT else 0.0  # round-off must not leave a lake below zero
    for k in range(run.lanes):
        release = made[k]
        left = water[k] - release - loss[k]
        kept = min(left, crest)
        end[k], spill[k], outflow[k] = max(kept, empty), left - kept, release + (left - kept)


@stage
def _find_loss(run: Run, lake: Node, crest: float) -> None:
    storage, water, made = row(run, lake.state + STORAGE), row(run, WATER), row(run, MADE)
    end, loss, when_full = row(run, END), row(run, LOSS), row(run, SCRATCH)
    copy(run, end, water)
    add(run, end, made, -1.0)
    loss_between(run, lake, storage, end, loss, 1.0)
    for k in range(run.lanes):
        end[k] = crest if end[k] - loss[k] > crest else inf
    loss_between(run, lake, storage, end, when_full, 0.0)
    for k in range(run.lanes):
        loss[k] = min(loss[k] if end[k] == inf else when_full[k], max(water[k] - made[k], 0.0))


@inlined
def audit(run: Run, lake: Node) -> None:
    """Add the limits that were broken to the violation."""
    end, bottom, top = row(run, END), now(run, lake.storage_min), now(run, lake.storage_max)
    if run.mode == UNCUT:
        require(run, end, bottom, top)
    else:
        if not lake.spills:
            require(run, end, -inf, top)
        if run.t > 0 and bottom > at(run, lake.storage_min, run.t - 1):
            _audit_rising_minimum(run, lake)
    if run.t == run.steps - 1:
        require(run, end, lake.final_min, lake.final_max)
    if lake.has_ramp or lake.has_yearly:
        _audit_release_history(run, lake)


@stage
def _audit_rising_minimum(run: Run, lake: Node) -> None:
    """Storage below the minimum is a violation only so far as the minimum rose away from it."""
    bottom, before = now(run, lake.storage_min), at(run, lake.storage_min, run.t - 1)
    storage, end, inflow = row(run, lake.state + STORAGE), row(run, END), row(run, ARRIVING)
    loss, unexcused = row(run, LOSS if lake.has_losses else ZERO), row(run, SCRATCH)
    for k in range(run.lanes):
        natural = max(loss[k], 0.0) + max(-inflow[k], 0.0)
        unexcused[k] = bottom - end[k] - max(before - storage[k], 0.0) - natural
    require(run, unexcused, -inf, 0.0)


@stage
def _audit_release_history(run: Run, lake: Node) -> None:
    made = row(run, MADE)
    if lake.has_ramp:
        before, change = row(run, lake.state + LAST_RELEASE), row(run, SCRATCH)
        if run.t > 0 or lake.initial_release >= 0:
            copy(run, change, made)
            add(run, change, before, -now(run, lake.ramp_carry))
            require(run, change, -now(run, lake.ramp_down), now(run, lake.ramp_up))
        copy(run, before, made)
    if lake.has_yearly:
        so_far = row(run, lake.state + YEAR_RELEASE)
        add(run, so_far, made, 1.0)
        if now(run, lake.year_ends):
            require(run, so_far, now(run, lake.year_low), now(run, lake.year_high))
            fill(run, so_far, 0.0)


@stage
def record_lake(run: Run, lake: Node) -> None:
    record(run, run.release_row, lake.slot, row(run, MADE))
    record(run, run.spill_row, lake.slot, row(run, SPILL))
    record(run, run.storage_row, lake.slot, row(run, END))
    upstream, local = (
        traced(run, run.upstream_inflow_row + lake.slot),
        traced(run, run.inflow_row + lake.slot),
    )
    total_of(run, lake.inlets_first, lake.inlets_last, upstream)
    if run.inflow_row >= 0:
        local_inflow(run, lake, run.t, local)
        storage = row(run, lake.state + STORAGE)
        for k in range(run.lanes):
            local[k] = max(
                local[k], -(storage[k] + upstream[k])
            )  # a negative inflow takes no more than there is
    if lake.has_losses:
        record_losses(run, lake)
