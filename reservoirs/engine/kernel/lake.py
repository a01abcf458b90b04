"""A step at a reservoir: what can be released, what is, and where the storage ends."""

from math import inf

from reservoirs.engine.kernel.balance import audit, record_lake, settle
from reservoirs.engine.kernel.compiling import inlined, stage
from reservoirs.engine.kernel.curves import look_up
from reservoirs.engine.kernel.deciding import decide, withdraw_above_min_flows
from reservoirs.engine.kernel.intakes import withdraw
from reservoirs.engine.kernel.memory import Node, Run, decided, now, row
from reservoirs.engine.kernel.power import generate
from reservoirs.engine.kernel.repair import BAND_ROWS, end_band, steer
from reservoirs.engine.kernel.rows import add, copy, fill, gather, local_inflow, raise_to, send
from reservoirs.engine.kernel.surface import loss_between
from reservoirs.engine.layout import (
    ARRIVING,
    AVAILABLE,
    END,
    HIGH,
    INFINITY,
    LAST_INFLOW,
    LEAST,
    LOSS,
    LOW,
    MADE,
    MINIMUM,
    MOST,
    NEED,
    NO_LOWER_EDGE,
    OUTFLOW,
    POLICY,
    RELEASE,
    REPAIR,
    SEEN,
    STORAGE,
    UNCUT,
    WATER,
    WISH,
    ZERO,
)


@stage
def step_lake(run: Run, lake: Node) -> None:
    storage, inflow = row(run, lake.state + STORAGE), row(run, ARRIVING)
    local_inflow(run, lake, run.t, inflow)
    gather(run, lake.inlets_first, lake.inlets_last, run.t, inflow)
    _find_available(run, lake)
    least, most = row(run, ZERO), row(run, INFINITY)
    if lake.least_first < lake.least_last:
        least = row(run, LEAST)
        look_up(run, lake.least_first, lake.least_last, storage, 1.0, least, now(run, lake.least_durations))
    if lake.most_first < lake.most_last:
        most = row(run, MOST)
        look_up(run, lake.most_first, lake.most_last, storage, 1.0, most, now(run, lake.most_durations))

    wish, floor, low, high = decided(run, lake.slot), least, row(run, LOW), row(run, HIGH)
    keeps_min_flows = run.mode == POLICY and lake.minimum_first < lake.minimum_last
    if run.mode == POLICY:
        decide(run, lake)
        wish = row(run, SEEN + (WISH if run.rule else NEED))
        aims_at_end = run.rule != 0 and run.t == run.steps - 1
        if aims_at_end or not lake.spills:
            end_band(run, lake, aims_at_end, low, high)
        else:
            low, high = row(run, NO_LOWER_EDGE), row(run, INFINITY)
        if keeps_min_flows:
            floor = row(run, SEEN + MINIMUM)
            raise_to(run, floor, least)
    elif run.mode == REPAIR:
        band = run.band + BAND_ROWS * run.t
        low, high = row(run, band), row(run, band + 1)
        if lake.floor_first < lake.floor_last:
            floor = row(run, band + 2)
            raise_to(run, floor, least)
    if run.mode >= REPAIR:
        steer(run, lake, wish, low, high, floor, most)
        wish = row(run, RELEASE)
    if lake.intakes_first < lake.intakes_last:
        if keeps_min_flows:
            withdraw_above_min_flows(run, lake, wish, least, most)
        else:
            withdraw(run, lake, wish, least, most)

    settle(run, lake, wish, least, most)
    audit(run, lake)
    if run.tracing:
        record_lake(run, lake)
    if lake.has_plant:
        mean = row(run, LOSS)
        fill(run, mean, 0.0)
        add(run, mean, storage, 0.5)
        add(run, mean, row(run, END), 0.5)
        generate(run, lake, row(run, MADE), row(run, OUTFLOW), mean)
    copy(run, storage, row(run, END))
    if run.rule:
        copy(run, row(run, lake.state + LAST_INFLOW), inflow)
    send(run, lake, row(run, OUTFLOW))


@inlined
def _find_available(run: Run, lake: Node) -> None:
    """WATER is all that the step has; AVAILABLE is what can leave it with the lake ending at its minimum."""
    storage, bottom, loss = row(run, lake.state + STORAGE), now(run, lake.storage_min), row(run, ZERO)
    if lake.has_losses:
        loss = row(run, LOSS)
        fill(run, row(run, END), bottom)
        loss_between(run, lake, storage, row(run, END), loss, 0.0)
    inflow, water, available = row(run, ARRIVING), row(run, WATER), row(run, SEEN + AVAILABLE)
    empty, least_available = (-inf, inf) if run.mode == UNCUT else (0.0, 0.0)
    for k in range(run.lanes):
        total = max(storage[k] + inflow[k], empty)
        water[k], available[k] = total, max(total - loss[k] - bottom, least_available)
