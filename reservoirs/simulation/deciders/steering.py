"""Turning a wished-for release into one that keeps the limits, where any can."""

import numpy as np

from reservoirs.core.kernel.plan import Amount
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.contexts import Step
from reservoirs.network.parts.reservoir.lake import Reservoir, ReservoirState


def clipped(wish: float, least: float, most: float) -> float:
    return min(max(wish, least), most)


def within_band(wish: float, water: float, low: float, high: float, least: float, most: float) -> float:
    """The release nearest to the wish that ends the step between `low` and `high`."""
    return clipped(clipped(wish, water - high, water - low), least, most)


def within_ramp(wish: float, before: float, fall: float, rise: float, least: float, most: float) -> float:
    return clipped(clipped(wish, before + fall, before + rise), least, most)


def own_band(lake: Reservoir, aims_at_end: bool) -> tuple[Floats, Floats]:
    """Where each step's own limits want the storage to end. An edge that the physics keeps is infinite."""
    top = lake.storage_max
    targeted = (np.arange(len(lake.storage_max)) == len(lake.storage_max) - 1) & aims_at_end
    highest = np.where(targeted, np.minimum(lake.final_max, top), top)
    low = np.where(targeted & (lake.final_min > lake.storage_min), lake.final_min, -np.inf)
    return low, np.where(lake.spills & (highest >= top), np.inf, highest)


def needs_steering(lake: Reservoir, band: tuple[Floats, Floats]) -> bool:
    """If not, `steered` would only cut a wish to the most release, as the lake's own step does anyway."""
    return bool(lake.has_minimum or lake.ramp or lake.yearly or lake.spillway or np.isfinite(band).any())


def _before_losses(step: Step, lake: Reservoir, lake_state: ReservoirState, edge: Amount) -> Amount:
    """What the lake must be left with to end the step at that edge of a band."""
    is_open = isinstance(edge, np.ndarray) and np.isinf(edge).all()
    if not lake.losses or is_open:
        return edge
    return edge + lake.losses.step(step.plan, lake_state.start, edge)


def steered(
    step: Step,
    lake: Reservoir,
    lake_state: ReservoirState,
    wish: Amount,
    band: tuple[Amount, Amount],
    least: Amount,
    piped: Amount,
) -> Amount:
    """Later clips win: the yearly total, the band, ramping, then the limits on the release."""
    plan = step.plan
    if lake.yearly:
        low, high = lake.yearly.corridor(step.timeline, lake.release_min, lake.release_max)
        wish = plan.apply(clipped, wish, low - lake.year_release(step), high - lake.year_release(step))
    edges = [_before_losses(step, lake, lake_state, edge) for edge in band]
    release: Amount = plan.apply(within_band, wish, lake_state.water - piped, *edges, least, lake_state.most)
    if ramp := lake.ramp:
        release = plan.apply(
            within_ramp, release, lake.last_release(step) * ramp.carry, *ramp.changes, least, lake_state.most
        )
    return release
