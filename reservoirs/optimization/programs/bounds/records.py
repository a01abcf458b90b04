"""What the compiled code knows of a lake, as tables with named columns, and how it reads their curves."""

from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats

Record = Any  # a row of one of these tables
Records = Any


def records(columns: str, *shape: int) -> Records:
    return np.zeros(shape, [(name, float) for name in columns.split()]).view(np.recarray)


def filled(columns: str, *values: np.ndarray) -> Records:
    table = records(columns, *values[0].shape)
    for name, column in zip(columns.split(), values, strict=True):
        table[name] = column
    return table


STEP = (
    "inflow least_arriving most_arriving arriving_price "
    # A limit on the release follows its curve where it has a duration.
    "release_price least most least_duration most_duration least_outflow "
    "energy_price energy_factor max_flow max_energy power_pool lowest_tailwater highest_tailwater "
    # What the intakes ask for and gain, and the most that is released while one goes short.
    "full_draw full_draw_gain no_draw_gain senior_release "
    "loss_volume loss_depth seepage_duration "
    "bottom crest low high round_off "  # the lake's limits, and where it can be at the step's end
    "focus water_value likely_release"  # guesses, which make the bound tight but cannot make it wrong
)
SHAPE = "storage level area seepage least_flow most_flow loss"  # the loss is written anew for each step
# What the outflow earns below the lake: `gain` at each knot, and bend × (x − left) × (right − x) more between.
RIVER = "outflow gain bend tailwater"
CUT = "volume worth"  # by which intakes can draw less, and what a unit of that loses
WATER = "released sent arrived undrawn ended"  # what becomes of the water of a step


def row_of(knots: Floats, x: float) -> int:
    first = 0
    count = len(knots) - 1
    while count > 1:
        half = count >> 1
        first = first + half if knots[first + half] <= x else first
        count -= half
    return first


def within(knots: Floats, values: Floats, row: int, x: float) -> float:
    width = knots[row + 1] - knots[row]
    share = (x - knots[row]) / width if width > 0 else 0.0
    return float(values[row] + share * (values[row + 1] - values[row]))


def band(knots: Floats, values: Floats, low: float, high: float) -> tuple[float, float, float]:
    """Two parallel lines that enclose a curve from `low` to `high`: their values at `low`, and their slope."""
    first = last = row_of(knots, low)
    while last < len(knots) - 2 and knots[last + 1] < high:
        last += 1
    under = over = within(knots, values, first, low)
    slope = (within(knots, values, last, high) - over) / (high - low) if high > low else 0.0
    for row in range(first + 1, last + 1):
        offset = values[row] - slope * (knots[row] - low)
        under = min(under, offset)
        over = max(over, offset)
    return under, over, slope


def extremes(knots: Floats, values: Floats, low: float, high: float) -> tuple[float, float]:
    under, over, slope = band(knots, values, low, high)
    return under + min(slope * (high - low), 0.0), over + max(slope * (high - low), 0.0)


def release_limits(step: Record, shape: Records, low: float, high: float) -> tuple[float, float]:
    """The widest, for a step that starts between those storages."""
    least = step.least
    most = step.most
    if step.least_duration > 0:
        least = step.least_duration * extremes(shape.storage, shape.least_flow, low, high)[0]
    if step.most_duration > 0:
        most = step.most_duration * extremes(shape.storage, shape.most_flow, low, high)[1]
    return max(least, 0.0), most


def set_losses(step: Record, shape: Records) -> None:
    for row in shape:
        row.loss = step.loss_volume + step.loss_depth * row.area + step.seepage_duration * row.seepage
