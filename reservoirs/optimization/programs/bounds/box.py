"""The most that a lake can gain in a step that starts in one interval of storage and ends in another.

These are plain functions that are compiled. Every approximation in them errs upwards; see docs/bounds.md.
"""

from math import inf

from reservoirs.core.kernel.plan import apart
from reservoirs.optimization.programs.bounds.records import Record, Records, band, row_of, within

# How a step ends: within the lake's limits; at its minimum, with an intake short; below it; at zero;
# or full, with as much of the outflow released as can be, as the turbines take, or as must be.
PLAIN, SHORT, DRY, EMPTY, SPILL_MOST, SPILL_TURBINES, SPILL_LEAST = range(7)
_DOUBT, _START, _END, _ARRIVING, _INTAKES = range(5)  # where more outflow can come from

Line = tuple[float, float, float]  # an interval of storage, and the worth of a unit more within it


def plant_terms(
    step: Record, shape: Records, river: Records, low: float, high: float, flows: Line
) -> tuple[float, float, float, float, float]:
    """For mean storages from `low` to `high`, and the least and the most turbine flow with what its water costs.

    Returns the top level, its rise by storage, a pivot, the most flow × head, and the flow that reaches that.
    Flow × head is bounded by McCormick's planes, which are exact where the flow is the pivot.
    """
    least, most, water_cost = flows
    _, level, rise = band(shape.storage, shape.level, low, high)
    drop = max(rise * (high - low), 0.0)
    level = level + drop
    capacity = step.max_energy / step.energy_factor
    pivot = 0.0
    if drop > 0 and level - drop >= step.highest_tailwater:
        pivot = min(max(step.likely_release, least), most)
    head = level - step.lowest_tailwater
    if pivot * (level - drop / 2 - step.highest_tailwater) > 0.98 * capacity:
        # At capacity, a higher lake makes no more energy, but saves water.
        pivot = capacity / head * min(max(water_cost / (step.energy_price * step.energy_factor * head), 0), 1)
    capacity += pivot * drop
    saturated = capacity / head if head > 0 else inf
    for _ in range(2 if saturated < most else 0):
        at = min(saturated, river[len(river) - 1].outflow)
        head = level - within(river.outflow, river.tailwater, row_of(river.outflow, at), at)
        saturated = capacity / head if head > 0 else inf
    return level, rise, pivot, capacity, saturated


@apart
def most_in_box(
    step: Record,
    shape: Records,
    river: Records,
    cuts: Records,
    start: Line,
    end: Line,
    limits: tuple[float, float],
    ending: int,
    water: Record,
) -> float:
    """The most of gain + worth of the end − worth of the start, each worth counted from its interval's low end.

    The outflow is raised from its least by the cheapest water first: a smaller loss, a higher start, a lower
    end, more bought from upstream, or less for the intakes. `water` gets what the best of those does.
    """
    s0, s1, start_worth = start
    e0, e1, end_worth = end
    least, most = limits
    m0, m1 = (s0 + e0) / 2, (s1 + e1) / 2  # the range of the mean storage

    # The least outflow that the balance allows, and how much more each source can add.
    least_loss, most_loss, loss_slope = band(shape.storage, shape.loss, m0, m1)
    if abs(loss_slope) > 1:
        change = loss_slope * (m1 - m0)
        loss_slope = 0.0
        least_loss = least_loss + min(change, 0.0)
        most_loss = most_loss + max(change, 0.0)
    by_doubt = most_loss - least_loss
    if least_loss + min(loss_slope * (m1 - m0), 0.0) < 0:  # rain falls on a lake that its inflow has emptied
        by_doubt += max(-(s0 + step.inflow + step.least_arriving), 0.0)
    is_dry = DRY <= ending <= EMPTY
    drawn, worth = (0.0, step.no_draw_gain) if is_dry else (step.full_draw, step.full_draw_gain)
    x = s0 + step.inflow + step.least_arriving - drawn - e1 - most_loss - loss_slope * (e1 - e0) / 2
    if ending == EMPTY:  # losses stop
        by_doubt += max(-x, 0.0)
    x = x - step.round_off
    by_doubt = by_doubt + 2 * step.round_off
    by_start = (s1 - s0) * (1 - loss_slope / 2)
    by_end = (e1 - e0) * (1 + loss_slope / 2)
    by_arriving = step.most_arriving - step.least_arriving

    # The outflows that the ending allows.
    low = max(least, step.least_outflow)
    high = river[len(river) - 1].outflow
    if ending < SPILL_MOST:
        high = 0.0 if is_dry else min(high, most, step.senior_release if ending == SHORT else inf)
    if low > high + step.round_off or least > most + step.round_off:
        return -inf
    low = max(min(low, high), x)
    high = min(high, x + by_doubt + by_start + by_end + by_arriving + drawn)
    if low > high:
        return -inf

    # So much of the outflow counts as release, and so much goes through the turbines.
    paid = least if ending == SPILL_LEAST else most
    turbined = min(paid, step.max_flow, high)
    price = step.energy_price * step.energy_factor if m1 >= step.power_pool else 0.0
    level = 0.0
    rise = 0.0
    pivot = 0.0
    capacity = inf
    saturated = inf
    if price > 0:
        flows = min(low, turbined), turbined, end_worth - step.release_price
        level, rise, pivot, capacity, saturated = plant_terms(step, shape, river, m0, m1, flows)
    if ending == SPILL_TURBINES:
        head = max(level - step.lowest_tailwater, 1e-300)
        paid = max(min(turbined, step.max_energy / step.energy_factor / head), least)
    by_head, drop = price * pivot * rise, rise * (m1 - m0)  # the first is of a unit of mean storage
    start_cost = (start_worth - by_head / 2) / (1 - loss_slope / 2)
    end_cost = (end_worth + by_head / 2) / (1 + loss_slope / 2)
    worth += end_worth * (e1 - e0) - step.arriving_price * step.least_arriving - by_head * (s1 - s0) / 2

    best = -inf
    row = row_of(river.outflow, low)
    cut = len(cuts) if is_dry else 0
    arrived = step.least_arriving
    undrawn = step.full_draw - drawn
    ended = e1
    while x <= high:
        cost = inf
        width = 0.0
        source = -1
        if by_doubt >= 0:
            cost = 0.0
            width = by_doubt
            source = _DOUBT
        if by_start > 0 and start_cost < cost:
            cost = start_cost
            width = by_start
            source = _START
        if by_end > 0 and end_cost < cost:
            cost = end_cost
            width = by_end
            source = _END
        if by_arriving > 0 and step.arriving_price < cost:
            cost = step.arriving_price
            width = by_arriving
            source = _ARRIVING
        if cut < len(cuts) and cuts[cut].worth < cost:
            cost = cuts[cut].worth
            width = cuts[cut].volume
            source = _INTAKES
        if source < 0:
            break
        left = max(x, low)
        last = min(x + width, high)
        while left <= last:
            while row < len(river) - 2 and river[row + 1].outflow <= left:
                row += 1
            right = min(last, river[row + 1].outflow)
            for kink in (paid, turbined, saturated):
                right = kink if left < kink < right else right
            # All is now a parabola from left to right: its two ends, and four times its bulge between them.
            one = below(river, row, left) + step.release_price * min(left, paid) - cost * (left - x)
            other = below(river, row, right) + step.release_price * min(right, paid) - cost * (right - x)
            bulge = river[row].bend * (right - left) * (right - left)
            if price > 0:
                q0 = min(left, turbined)
                q1 = min(right, turbined)
                h0 = max(level - within(river.outflow, river.tailwater, row, left), 0.0)
                h1 = max(level - within(river.outflow, river.tailwater, row, right), 0.0)
                if (q0 + q1) * (h0 + h1) > 4 * capacity:
                    one = one + price * capacity
                    other = other + price * capacity
                else:
                    one += price * (q0 * h0 + max(pivot - q0, 0.0) * drop)
                    other += price * (q1 * h1 + max(pivot - q1, 0.0) * drop)
                    bulge += price * (q1 - q0) * (h0 - h1)
            share = 0.5 + (other - one) / (2 * bulge) if bulge > abs(other - one) else 1.0 * (other > one)
            gain = worth + one + share * (other - one + bulge * (1 - share))
            if gain > best:
                best = gain
                water.sent = left + share * (right - left)
                water.released = min(water.sent, paid)
                used = water.sent - x
                water.arrived = arrived + used * (source == _ARRIVING)
                water.undrawn = undrawn + used * (source == _INTAKES)
                water.ended = ended - used * (source == _END) / (1 + loss_slope / 2)
            if right >= last:
                break
            left = right
        x = x + width
        worth = worth - cost * width
        if source == _DOUBT:
            by_doubt = -1.0
        elif source == _START:
            by_start = 0.0
        elif source == _END:
            by_end = 0.0
            ended = e0
        elif source == _ARRIVING:
            by_arriving = 0.0
            arrived = step.most_arriving
        else:
            cut = cut + 1
            undrawn = undrawn + width
    return best


def below(river: Records, row: int, outflow: float) -> float:
    bulge: float = river[row].bend * (outflow - river[row].outflow) * (river[row + 1].outflow - outflow)
    return within(river.outflow, river.gain, row, outflow) + bulge
