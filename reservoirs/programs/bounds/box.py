"""The most that a lake can gain in a step that starts in one interval of storage and ends in another.

These are plain functions that are compiled. Every approximation in them errs upwards.
"""

from math import inf

from reservoirs.quantities.timeline import Floats

# A step's row of numbers.
(
    INFLOW, LEAST_ARRIVING, MOST_ARRIVING, ARRIVING_PRICE, RELEASE_PRICE, LEAST, MOST, LEAST_DURATION,
    MOST_DURATION, LEAST_OUTFLOW, ENERGY_PRICE, ENERGY_FACTOR, MAX_FLOW, MAX_ENERGY, POWER_POOL, LOWEST_TAILWATER,
    FULL_DRAW, FULL_DRAW_GAIN, NO_DRAW_GAIN, SENIOR_RELEASE, BOTTOM, CREST, LOW, HIGH, VOLUME, DEPTH, DURATION,
    HIGHEST_TAILWATER, ROUND_OFF, FOCUS, WATER_VALUE, COLUMNS,
) = range(32)  # fmt: skip
# A lake's shape, by storage. LOSS is written anew for each step.
STORAGE, LEVEL, LOSS, AREA, SEEPAGE, LEAST_FLOW, MOST_FLOW = range(7)
# What the outflow earns below the lake: GAIN at each knot, and BEND × (x − left) × (right − x) more between.
OUTFLOW, GAIN, BEND, TAILWATER = range(4)
# What becomes of the water of a step.
RELEASED, SENT, ARRIVED, UNDRAWN, ENDED = range(5)
# How the step ends.
PLAIN, SHORT, DRY, EMPTY, SPILL_MOST, SPILL_TURBINES, SPILL_LEAST = range(7)

Line = tuple[float, float, float]  # an interval of storage, and the worth of a unit more within it


def row_of(table: Floats, x: float) -> int:
    first, count = 0, len(table) - 1
    while count > 1:
        half = count >> 1
        first = first + half if table[first + half, 0] <= x else first
        count -= half
    return first


def within(table: Floats, row: int, column: int, x: float) -> float:
    width = table[row + 1, 0] - table[row, 0]
    share = (x - table[row, 0]) / width if width > 0 else 0.0
    return float(table[row, column] + share * (table[row + 1, column] - table[row, column]))


def band(shape: Floats, column: int, low: float, high: float) -> tuple[float, float, float]:
    """Two parallel lines that enclose a curve from `low` to `high`: their values at `low`, and their slope."""
    first = last = row_of(shape, low)
    while last < len(shape) - 2 and shape[last + 1, STORAGE] < high:
        last += 1
    under = over = within(shape, first, column, low)
    slope = (within(shape, last, column, high) - over) / (high - low) if high > low else 0.0
    for row in range(first + 1, last + 1):
        offset = shape[row, column] - slope * (shape[row, STORAGE] - low)
        under, over = min(under, offset), max(over, offset)
    return under, over, slope


def extremes(shape: Floats, column: int, low: float, high: float) -> tuple[float, float]:
    under, over, slope = band(shape, column, low, high)
    return under + min(slope * (high - low), 0.0), over + max(slope * (high - low), 0.0)


def release_limits(step: Floats, shape: Floats, low: float, high: float) -> tuple[float, float]:
    least, most = step[LEAST], step[MOST]
    if step[LEAST_DURATION] > 0:
        least = step[LEAST_DURATION] * extremes(shape, LEAST_FLOW, low, high)[0]
    if step[MOST_DURATION] > 0:
        most = step[MOST_DURATION] * extremes(shape, MOST_FLOW, low, high)[1]
    return max(least, 0.0), most


def set_losses(step: Floats, shape: Floats) -> None:
    for row in range(len(shape)):
        shape[row, LOSS] = (
            step[VOLUME] + step[DEPTH] * shape[row, AREA] + step[DURATION] * shape[row, SEEPAGE]
        )


def most_in_box(
    step: Floats,
    shape: Floats,
    river: Floats,
    draws: Floats,
    start: Line,
    end: Line,
    limits: tuple[float, float],
    ending: int,
    water: Floats,
) -> float:
    """The most of gain + worth of the end − worth of the start, each worth counted from its interval's low end.

    The outflow is raised from its least by the cheapest water first: a higher start, a lower end, more bought
    from upstream, a smaller loss, or less for the intakes. Each row of `draws` is a volume and its worth.
    """
    (s0, s1, start_worth), (e0, e1, end_worth), (least, most) = start, end, limits
    m0, m1 = (s0 + e0) / 2, (s1 + e1) / 2
    least_loss, most_loss, loss_slope = band(shape, LOSS, m0, m1)
    if abs(loss_slope) > 1:
        (least_loss, most_loss), loss_slope = extremes(shape, LOSS, m0, m1), 0.0
    doubt = most_loss - least_loss
    if least_loss + min(loss_slope * (m1 - m0), 0.0) < 0:  # rain falls on a lake that its inflow has emptied
        doubt += max(-(s0 + step[INFLOW] + step[LEAST_ARRIVING]), 0.0)
    is_dry = ending in (DRY, EMPTY)
    drawn, worth = (0.0, step[NO_DRAW_GAIN]) if is_dry else (step[FULL_DRAW], step[FULL_DRAW_GAIN])
    x = s0 + step[INFLOW] + step[LEAST_ARRIVING] - drawn - e1 - most_loss - loss_slope * (e1 - e0) / 2
    if ending == EMPTY:  # losses stop
        doubt += max(-x, 0.0)
    x, doubt = x - step[ROUND_OFF], doubt + 2 * step[ROUND_OFF]

    low, high = max(least, step[LEAST_OUTFLOW]), river[len(river) - 1, OUTFLOW]
    if is_dry:
        high = 0.0
    elif ending == SHORT:
        high = min(high, most, step[SENIOR_RELEASE])
    elif ending == PLAIN:
        high = min(high, most)
    if low > high + step[ROUND_OFF] or least > most + step[ROUND_OFF]:
        return -inf
    low = max(min(low, high), x)
    if low > high:
        return -inf

    _, level, rise = band(shape, LEVEL, m0, m1)
    level += max(rise * (m1 - m0), 0.0)
    price = step[ENERGY_PRICE] * step[ENERGY_FACTOR] if m1 >= step[POWER_POOL] else 0.0
    capacity = step[MAX_ENERGY] / step[ENERGY_FACTOR]
    paid = turbined = most
    if ending == SPILL_LEAST:
        paid = turbined = least
    turbined = min(turbined, step[MAX_FLOW])
    highest_head = max(level - step[LOWEST_TAILWATER], 0.0)
    saturated = capacity / highest_head if highest_head > 0 else inf
    if ending == SPILL_TURBINES:
        paid = max(min(turbined, saturated), least)
    by_start, by_end = (s1 - s0) * (1 - loss_slope / 2), (e1 - e0) * (1 + loss_slope / 2)
    by_arriving = step[MOST_ARRIVING] - step[LEAST_ARRIVING]
    reach = x + by_start + by_end + by_arriving + doubt + drawn
    if reach < low:
        return -inf
    credit = 0.0  # what a lower mean storage surely costs
    if min(turbined, high, reach) > saturated:
        for _ in range(2):
            at = min(saturated, high)
            head = level - within(river, row_of(river, at), TAILWATER, at)
            saturated = capacity / head if head > 0 else inf
    elif rise > 0 and level - rise * (m1 - m0) >= step[HIGHEST_TAILWATER]:
        credit = price * min(low, turbined) * rise
    start_cost = (start_worth - credit / 2) / (1 - loss_slope / 2)
    end_cost = (end_worth + credit / 2) / (1 + loss_slope / 2)
    worth += end_worth * (e1 - e0) - step[ARRIVING_PRICE] * step[LEAST_ARRIVING] - credit * (s1 - s0) / 2

    best, row, draw = -inf, row_of(river, low), len(draws) if is_dry else 0
    arrived, undrawn, ended = step[LEAST_ARRIVING], 0.0, e1
    while x <= high:
        cost, width, source = inf, 0.0, -1
        if doubt >= 0:
            cost, width, source = 0.0, doubt, 0
        if by_start > 0 and start_cost < cost:
            cost, width, source = start_cost, by_start, 1
        if by_end > 0 and end_cost < cost:
            cost, width, source = end_cost, by_end, 2
        if by_arriving > 0 and step[ARRIVING_PRICE] < cost:
            cost, width, source = step[ARRIVING_PRICE], by_arriving, 3
        if draw < len(draws) and draws[draw, 1] < cost:
            cost, width, source = draws[draw, 1], draws[draw, 0], 4
        if source < 0:
            break
        left, last = max(x, low), min(x + width, high)
        while left <= last:
            while row < len(river) - 2 and river[row + 1, OUTFLOW] <= left:
                row += 1
            near, far = river[row, OUTFLOW], river[row + 1, OUTFLOW]
            right = min(last, far)
            for kink in (paid, turbined, saturated):
                right = kink if left < kink < right else right
            # All is now a parabola from left to right: its two ends, and four times its bulge between them.
            bend = river[row, BEND]
            one = within(river, row, GAIN, left) + bend * (left - near) * (far - left) - cost * (left - x)
            other = (
                within(river, row, GAIN, right) + bend * (right - near) * (far - right) - cost * (right - x)
            )
            one += step[RELEASE_PRICE] * min(left, paid)
            other += step[RELEASE_PRICE] * min(right, paid)
            bulge = bend * (right - left) * (right - left)
            if price > 0:
                q0, h0 = min(left, turbined), max(level - within(river, row, TAILWATER, left), 0.0)
                q1, h1 = min(right, turbined), max(level - within(river, row, TAILWATER, right), 0.0)
                if (q0 + q1) * (h0 + h1) > 4 * capacity and credit == 0:
                    one, other = one + price * capacity, other + price * capacity
                else:
                    one, other = one + price * q0 * h0, other + price * q1 * h1
                    bulge += price * (q1 - q0) * (h0 - h1)
            share = 1.0 if other > one else 0.0
            if bulge > abs(other - one):
                share = 0.5 + (other - one) / (2 * bulge)
            gain = worth + one + share * (other - one + bulge * (1 - share))
            if gain > best:
                best, outflow = gain, left + share * (right - left)
                water[RELEASED], water[SENT] = min(outflow, paid), outflow
                water[ARRIVED] = arrived + (outflow - x) * (source == 3)
                water[UNDRAWN] = step[FULL_DRAW] if is_dry else undrawn + (outflow - x) * (source == 4)
                water[ENDED] = ended - (outflow - x) * (source == 2) / (1 + loss_slope / 2)
            if right >= last:
                break
            left = right
        x, worth = x + width, worth - cost * width
        if source == 0:
            doubt = -1.0
        elif source == 1:
            by_start = 0.0
        elif source == 2:
            by_end, ended = 0.0, e0
        elif source == 3:
            by_arriving, arrived = 0.0, step[MOST_ARRIVING]
        else:
            draw, undrawn = draw + 1, undrawn + width
    return best
