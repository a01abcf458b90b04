"""Where a lake can be after each step of a feasible operation. Narrower ranges make finer cells."""

from math import inf

from reservoirs.programs.bounds.box import (
    BOTTOM,
    CREST,
    FULL_DRAW,
    HIGH,
    INFLOW,
    LEAST_ARRIVING,
    LEAST_OUTFLOW,
    LOSS,
    LOW,
    MOST_ARRIVING,
    ROUND_OFF,
    extremes,
    release_limits,
    set_losses,
)
from reservoirs.quantities.timeline import Floats

# What is known of the year so far: the least and the most that has arrived, and that has been released.
OPENS_YEAR, LEAST_ARRIVED, MOST_ARRIVED, LEAST_RELEASED, MOST_RELEASED = range(5)
_PARTS = 8  # of a range, over each of which a curve of release limits is taken at its most favourable


def narrow(steps: Floats, shape: Floats, years: Floats, initial: float, most_out: Floats) -> None:
    """Narrows LOW and HIGH, forwards and then backwards, and gives the most outflow of each step."""
    low = high = year_low = year_high = initial
    for t in range(len(steps)):
        step, spare = steps[t], steps[t, ROUND_OFF]
        set_losses(step, shape)
        if years[t, OPENS_YEAR]:
            year_low, year_high = low, high
        least_loss, most_loss = extremes(shape, LOSS, (low + step[LOW]) / 2, (high + step[HIGH]) / 2)
        lowest, highest = inf, -inf
        for part in range(_PARTS):
            one, other = low + (high - low) * part / _PARTS, low + (high - low) * (part + 1) / _PARTS
            least, most = release_limits(step, shape, one, other)
            water = max(other + step[INFLOW] + step[MOST_ARRIVING], 0.0)
            highest = max(highest, water - max(least, step[LEAST_OUTFLOW]) - least_loss)
            untouched = one + step[INFLOW] + step[LEAST_ARRIVING] - most_loss
            lowest = min(lowest, untouched, max(untouched - step[FULL_DRAW] - most, step[BOTTOM]))
        most_out[t] = max(max(high + step[INFLOW] + step[MOST_ARRIVING], 0.0) - least_loss + spare, 0.0)

        # The same since the year began, which holds while the lake neither spills nor runs dry.
        if low + step[INFLOW] + step[LEAST_ARRIVING] - max(most_loss, 0.0) < 0:
            year_high = inf
        year_high += step[INFLOW] - least_loss
        highest = min(highest, year_high + years[t, MOST_ARRIVED] - years[t, LEAST_RELEASED])
        year_low += step[INFLOW] - most_loss - step[FULL_DRAW]
        if highest + spare >= step[CREST]:
            year_low = -inf
        lowest = max(lowest, year_low + years[t, LEAST_ARRIVED] - years[t, MOST_RELEASED])

        high = step[HIGH] = min(step[HIGH], max(highest, 0.0) + spare)
        low = step[LOW] = min(
            max(step[LOW], min(lowest, step[CREST], step[HIGH]) - spare * (lowest != step[BOTTOM])), high
        )
        most_out[t] = max(most_out[t] - low, 0.0)

    for t in range(len(steps) - 1, 0, -1):
        step, before = steps[t], steps[t - 1]
        set_losses(step, shape)
        least_loss, most_loss = extremes(
            shape, LOSS, (before[LOW] + step[LOW]) / 2, (before[HIGH] + step[HIGH]) / 2
        )
        least, most = release_limits(step, shape, before[LOW], before[HIGH])
        needed = step[LOW] + max(least, step[LEAST_OUTFLOW]) + least_loss - step[ROUND_OFF]
        if needed > 0 and (step[LOW] > 0 or least > 0):
            needed -= step[INFLOW] + step[MOST_ARRIVING]
            before[LOW] = min(max(before[LOW], needed), before[HIGH])
        if step[HIGH] < step[CREST]:
            allowed = step[HIGH] + most + step[FULL_DRAW] + most_loss - step[INFLOW] - step[LEAST_ARRIVING]
            before[HIGH] = max(min(before[HIGH], allowed + step[ROUND_OFF]), before[LOW])
