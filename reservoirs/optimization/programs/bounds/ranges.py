"""Where a lake can be after each step of a feasible operation. Narrower ranges make finer cells."""

from math import inf

from reservoirs.core.quantities.timeline import Floats
from reservoirs.optimization.programs.bounds.records import (
    Record,
    Records,
    extremes,
    release_limits,
    set_losses,
)

# What is known of the year so far: the least and the most that has arrived, and that has been released.
YEAR = "opens least_arrived most_arrived least_released most_released"
_PARTS = 8  # of a range, over each of which a curve of release limits is taken at its most favourable


def narrow(steps: Records, shape: Records, years: Records, initial: float, most_out: Floats) -> None:
    """Narrows the steps' `low` and `high`, forwards and then backwards, and gives the most outflow of each."""
    low = high = year_low = year_high = initial
    for t in range(len(steps)):
        step = steps[t]
        year = years[t]
        spare = steps[t].round_off
        if year.opens:
            year_low = low
            year_high = high
        least_loss, most_loss, may_dry = losses_from(step, shape, low, high)
        lowest = inf
        highest = -inf
        for part in range(_PARTS):
            one = low + (high - low) * part / _PARTS
            other = low + (high - low) * (part + 1) / _PARTS
            least, most = release_limits(step, shape, one, other)
            water = max(other + step.inflow + step.most_arriving, 0.0)
            highest = max(highest, water - max(least, step.least_outflow) - least_loss)
            untouched = one + step.inflow + step.least_arriving - most_loss
            lowest = min(lowest, untouched, max(untouched - step.full_draw - most, step.bottom))
        most_out[t] = max(max(high + step.inflow + step.most_arriving, 0.0) - least_loss + spare, 0.0)

        # The same since the year began, which holds while the lake neither runs dry nor spills.
        year_high = inf if may_dry else year_high + step.inflow - least_loss
        highest = min(highest, year_high + year.most_arrived - year.least_released)
        may_spill = min(highest + spare, step.high) >= step.crest
        year_low = -inf if may_spill else year_low + step.inflow - most_loss - step.full_draw
        lowest = max(lowest, year_low + year.least_arrived - year.most_released)

        high = step.high = min(step.high, max(highest, 0.0) + spare)
        lowest = min(lowest, step.crest, high) - spare * (lowest != step.bottom)
        low = step.low = min(max(step.low, lowest), high)
        most_out[t] = max(most_out[t] - low, 0.0)

    whole = years[len(steps) - 1]
    for t in range(len(steps) - 1, 0, -1):
        step = steps[t]
        before = steps[t - 1]
        if t == len(steps) - 1 or years[t + 1].opens:
            year_low = step.low
            whole = years[t]
        least_loss, most_loss, may_dry = losses_from(step, shape, before.low, before.high)
        least, most = release_limits(step, shape, before.low, before.high)
        needed = step.low + max(least, step.least_outflow) + least_loss - step.round_off
        if needed > 0 and (step.low > 0 or least > 0):
            before.low = max(before.low, needed - step.inflow - step.most_arriving)

        # The same until the year ends, which holds while the lake does not run dry.
        year_low = -inf if may_dry else year_low - step.inflow + least_loss - step.round_off
        to_come = whole.most_arrived
        to_go = whole.least_released
        if not years[t].opens:
            to_come = to_come - years[t - 1].least_arrived
            to_go = to_go - years[t - 1].most_released
        before.low = min(max(before.low, year_low - to_come + to_go), before.high)
        if step.high < step.crest:
            allowed = step.high + most + step.full_draw + most_loss - step.inflow - step.least_arriving
            before.high = max(min(before.high, allowed + step.round_off), before.low)


def losses_from(step: Record, shape: Records, low: float, high: float) -> tuple[float, float, bool]:
    """The least and the most of a step that starts between those storages, and whether they may empty the lake."""
    set_losses(step, shape)
    least, most = extremes(shape.storage, shape.loss, (low + step.low) / 2, (high + step.high) / 2)
    return least, most, low + step.inflow + step.least_arriving - max(most, 0.0) < 0
