"""The most that a lake can gain in a step that starts in one interval of storage and ends in another.

These are plain functions that are compiled. Every approximation in them errs upwards; see docs/bounds.md.
"""

from math import inf
from typing import NamedTuple

from reservoirs.core.kernel.plan import apart
from reservoirs.optimization.programs.bounds.records import Record, Records, band, row_of, within

# How a step ends: within the lake's limits; at its minimum, with an intake short; below it; at zero;
# or full, with as much of the outflow released as can be, as the turbines take, or as must be.
PLAIN, SHORT, DRY, EMPTY, SPILL_MOST, SPILL_TURBINES, SPILL_LEAST = range(7)
_NONE, _DOUBT, _START, _END, _ARRIVING, _INTAKES = range(6)  # where more outflow can come from

_NEARLY_FULL = 0.98  # of a plant's capacity. Any pivot is valid, so this only decides which is the tighter
_TAILWATER_ROUNDS = (
    2  # the flow that fills a plant raises its tailwater, but by little, so two rounds settle it
)
_TINY_HEAD = 1e-300  # to divide by


class Interval(NamedTuple):
    """Of storage."""

    low: float
    high: float
    worth: float  # of a unit more within it


class Span(NamedTuple):
    least: float
    most: float


class Balance(NamedTuple):
    """The least outflow that the water balance allows, and how much more each source can add to it."""

    least_outflow: float
    by_doubt: float  # a smaller loss, and round-off
    by_start: float  # a higher start
    by_end: float  # a lower end
    by_arriving: float  # more bought from upstream
    drawn: float  # by the intakes, which may give it up
    draw_gain: float
    loss_slope: float  # by mean storage


class Source(NamedTuple):
    kind: int
    cost: float  # of a unit of outflow
    volume: float


class Head(NamedTuple):
    """Flow × head is bounded by McCormick's planes, which are exact where the flow is the pivot."""

    level: float  # the highest
    rise: float  # of the level, by mean storage
    drop: float  # from the highest level to the lowest
    pivot: float
    capacity: float  # the most flow × head
    saturated: float  # the flow that reaches that


class Outlet(NamedTuple):
    """What the outflow earns at the dam."""

    release_price: float
    most_released: float  # the rest of the outflow is spill
    energy_price: float  # of a unit of flow × head
    most_turbined: float


class Parabola(NamedTuple):
    """The gain between two outflows."""

    left: float
    right: float
    bulge: float  # four times its height above the chord, half way


@apart
def most_in_box(
    step: Record,
    shape: Records,
    river: Records,
    cuts: Records,
    start: Interval,
    end: Interval,
    limits: Span,
    ending: int,
    water: Record,
) -> float:
    """The most of gain + worth of the end − worth of the start, each worth counted from its interval's low end.

    `limits` are those on the release. `water` gets what becomes of the water on the way to that most.
    """
    mean_storage = Span((start.low + end.low) / 2, (start.high + end.high) / 2)
    balance = water_balance(step, shape, start, end, mean_storage, ending)
    outflow = possible_outflow(step, river, balance, limits, ending)
    if outflow.least > outflow.most:
        return -inf

    most_released = limits.least if ending == SPILL_LEAST else limits.most
    most_turbined = min(most_released, step.max_flow, outflow.most)
    energy_price = step.energy_price * step.energy_factor if mean_storage.most >= step.power_pool else 0.0
    head = Head(0.0, 0.0, 0.0, 0.0, inf, inf)
    if energy_price > 0:
        turbined = Span(min(outflow.least, most_turbined), most_turbined)
        head = head_over(step, shape, river, mean_storage, turbined, end.worth - step.release_price)
    if ending == SPILL_TURBINES:
        highest = max(head.level - step.lowest_tailwater, _TINY_HEAD)
        most_released = max(min(most_turbined, step.max_energy / step.energy_factor / highest), limits.least)
    outlet = Outlet(step.release_price, most_released, energy_price, most_turbined)
    first_cut = len(cuts) if is_dry(ending) else 0
    return by_merit_order(step, river, cuts, first_cut, start, end, balance, outflow, outlet, head, water)


def is_dry(ending: int) -> bool:
    return DRY <= ending <= EMPTY


def water_balance(
    step: Record, shape: Records, start: Interval, end: Interval, mean_storage: Span, ending: int
) -> Balance:
    least_loss, most_loss, loss_slope = band(shape.storage, shape.loss, mean_storage.least, mean_storage.most)
    width = mean_storage.most - mean_storage.least
    if abs(loss_slope) > 1:  # so steep that more storage could mean less water, so level lines enclose it
        least_loss += min(loss_slope * width, 0.0)
        most_loss += max(loss_slope * width, 0.0)
        loss_slope = 0.0
    least_water = start.low + step.inflow + step.least_arriving
    by_doubt = most_loss - least_loss
    if least_loss + min(loss_slope * width, 0.0) < 0:  # rain falls on a lake that its inflow has emptied
        by_doubt += max(-least_water, 0.0)
    drawn = 0.0 if is_dry(ending) else step.full_draw
    least_outflow = least_water - drawn - end.high - most_loss - loss_slope * (end.high - end.low) / 2
    if ending == EMPTY:  # losses stop
        by_doubt += max(-least_outflow, 0.0)
    return Balance(
        least_outflow=least_outflow - step.round_off,
        by_doubt=by_doubt + 2 * step.round_off,
        by_start=(start.high - start.low) * (1 - loss_slope / 2),
        by_end=(end.high - end.low) * (1 + loss_slope / 2),
        by_arriving=step.most_arriving - step.least_arriving,
        drawn=drawn,
        draw_gain=step.no_draw_gain if is_dry(ending) else step.full_draw_gain,
        loss_slope=loss_slope,
    )


def possible_outflow(step: Record, river: Records, balance: Balance, limits: Span, ending: int) -> Span:
    """What both the ending and the balance allow. If nothing, its least is above its most."""
    least = max(limits.least, step.least_outflow)
    most = river[len(river) - 1].outflow
    if is_dry(ending):
        most = 0.0
    elif ending < SPILL_MOST:
        most = min(most, limits.most, step.senior_release if ending == SHORT else inf)
    if least > most + step.round_off or limits.least > limits.most + step.round_off:
        return Span(inf, -inf)
    from_lake = balance.least_outflow + balance.by_doubt + balance.by_start + balance.by_end
    from_all = from_lake + balance.by_arriving + balance.drawn
    return Span(max(min(least, most), balance.least_outflow), min(most, from_all))


def head_over(
    step: Record, shape: Records, river: Records, mean_storage: Span, turbined: Span, water_cost: float
) -> Head:
    _, level, rise = band(shape.storage, shape.level, mean_storage.least, mean_storage.most)
    change = rise * (mean_storage.most - mean_storage.least)
    drop = max(change, 0.0)
    level += drop
    capacity = step.max_energy / step.energy_factor
    pivot = 0.0
    if drop > 0 and level - drop >= step.highest_tailwater:
        pivot = min(max(step.likely_release, turbined.least), turbined.most)
    head = level - step.lowest_tailwater
    if pivot * (level - drop / 2 - step.highest_tailwater) > _NEARLY_FULL * capacity:
        # At capacity, a higher lake makes no more energy, but saves water.
        pivot = capacity / head * min(max(water_cost / (step.energy_price * step.energy_factor * head), 0), 1)
    capacity += pivot * drop
    saturated = capacity / head if head > 0 else inf
    if saturated < turbined.most:
        for _ in range(_TAILWATER_ROUNDS):
            flow = min(saturated, river[len(river) - 1].outflow)
            head = level - within(river.outflow, river.tailwater, row_of(river.outflow, flow), flow)
            saturated = capacity / head if head > 0 else inf
    return Head(level, rise, change, pivot, capacity, saturated)


def by_merit_order(
    step: Record,
    river: Records,
    cuts: Records,
    cut: int,
    start: Interval,
    end: Interval,
    balance: Balance,
    outflow: Span,
    outlet: Outlet,
    head: Head,
    water: Record,
) -> float:
    """Raises the outflow from its least, by the cheapest water first, and gives the most gain on the way."""
    head_worth = outlet.energy_price * head.pivot * head.rise  # of a unit of mean storage
    start_cost = (start.worth - head_worth / 2) / (1 - balance.loss_slope / 2)
    end_cost = (end.worth + head_worth / 2) / (1 + balance.loss_slope / 2)
    bought = step.arriving_price * step.least_arriving
    head_lost = head_worth * (start.high - start.low) / 2

    # As things stand with the sources that are used up.
    sent = balance.least_outflow
    worth = balance.draw_gain + (end.worth * (end.high - end.low) - bought - head_lost)
    arrived = step.least_arriving
    undrawn = step.full_draw - balance.drawn
    ended = end.high
    doubt = Source(_DOUBT, 0.0, balance.by_doubt)
    by_start = balance.by_start
    by_end = balance.by_end
    by_arriving = balance.by_arriving

    best = -inf
    row = row_of(river.outflow, outflow.least)
    while sent <= outflow.most:
        source = cheaper(doubt, Source(_START, start_cost, by_start))
        source = cheaper(source, Source(_END, end_cost, by_end))
        source = cheaper(source, Source(_ARRIVING, step.arriving_price, by_arriving))
        if cut < len(cuts) and cuts[cut].worth < source.cost:
            source = Source(_INTAKES, cuts[cut].worth, cuts[cut].volume)
        if source.kind == _NONE:
            break
        reach = Span(max(sent, outflow.least), min(sent + source.volume, outflow.most))
        if reach.least <= reach.most:
            gain, best_outflow, row = best_within(river, row, reach, outlet, head, worth, sent, source.cost)
            if gain > best:
                best = gain
                used = best_outflow - sent
                water.sent = best_outflow
                water.released = min(best_outflow, outlet.most_released)
                water.arrived = arrived + used if source.kind == _ARRIVING else arrived
                water.undrawn = undrawn + used if source.kind == _INTAKES else undrawn
                water.ended = ended - used / (1 + balance.loss_slope / 2) if source.kind == _END else ended
        sent += source.volume
        worth -= source.cost * source.volume
        if source.kind == _DOUBT:
            doubt = Source(_NONE, inf, 0.0)
        elif source.kind == _START:
            by_start = 0.0
        elif source.kind == _END:
            by_end = 0.0
            ended = end.low
        elif source.kind == _ARRIVING:
            by_arriving = 0.0
            arrived = step.most_arriving
        else:
            cut += 1
            undrawn += source.volume
    return best


def cheaper(one: Source, other: Source) -> Source:
    return other if other.volume > 0 and other.cost < one.cost else one


def best_within(
    river: Records, row: int, reach: Span, outlet: Outlet, head: Head, worth: float, sent: float, cost: float
) -> tuple[float, float, int]:
    """The most gain over those outflows, the outflow that gives it, and the last row of the river that was read.

    `worth` is in hand at the outflow `sent`, and each unit more has that `cost`.
    """
    best = -inf
    best_outflow = left = reach.least
    while left <= reach.most:
        while row < len(river) - 2 and river[row + 1].outflow <= left:
            row += 1
        right = min(reach.most, river[row + 1].outflow)
        right = up_to_kink(left, right, outlet.most_released)
        right = up_to_kink(left, right, outlet.most_turbined)
        right = up_to_kink(left, right, head.saturated)
        piece = Parabola(
            left=earned(river, row, outlet, left) - cost * (left - sent),
            right=earned(river, row, outlet, right) - cost * (right - sent),
            bulge=river[row].bend * (right - left) * (right - left),
        )
        if outlet.energy_price > 0:
            piece = with_energy(piece, river, row, left, right, outlet, head)
        rise = piece.right - piece.left
        # The share of the way from left to right at which the gain is most: at the top, or else at an end.
        share = 0.5 + rise / (2 * piece.bulge) if piece.bulge > abs(rise) else 1.0 * (rise > 0)
        gain = worth + piece.left + share * (rise + piece.bulge * (1 - share))
        if gain > best:
            best = gain
            best_outflow = left + share * (right - left)
        if right >= reach.most:
            break
        left = right
    return best, best_outflow, row


def up_to_kink(left: float, right: float, kink: float) -> float:
    """Where a piece ends, if it may not cross that kink."""
    return min(right, kink if kink > left else right)


def earned(river: Records, row: int, outlet: Outlet, outflow: float) -> float:
    """On the river below the lake, and as a release."""
    bulge: float = river[row].bend * (outflow - river[row].outflow) * (river[row + 1].outflow - outflow)
    on_river = within(river.outflow, river.gain, row, outflow) + bulge
    return on_river + outlet.release_price * min(outflow, outlet.most_released)


def with_energy(
    piece: Parabola, river: Records, row: int, left: float, right: float, outlet: Outlet, head: Head
) -> Parabola:
    """Flow and head are both linear from the outflow `left` to `right`, so their product is a parabola too."""
    price = outlet.energy_price
    left_flow = min(left, outlet.most_turbined)
    right_flow = min(right, outlet.most_turbined)
    left_head = max(head.level - within(river.outflow, river.tailwater, row, left), 0.0)
    right_head = max(head.level - within(river.outflow, river.tailwater, row, right), 0.0)
    if (left_flow + right_flow) * (left_head + right_head) > 4 * head.capacity:  # at capacity half way
        return Parabola(piece.left + price * head.capacity, piece.right + price * head.capacity, piece.bulge)
    return Parabola(
        left=piece.left + price * (left_flow * left_head + max(head.pivot - left_flow, 0.0) * head.drop),
        right=piece.right + price * (right_flow * right_head + max(head.pivot - right_flow, 0.0) * head.drop),
        bulge=piece.bulge + price * (right_flow - left_flow) * (left_head - right_head),
    )
