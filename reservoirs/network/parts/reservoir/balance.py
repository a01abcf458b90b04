"""The equations of a lake's step, as docs/formulation.md has them."""

from math import inf


def at_hand(storage: float, inflow: float, loss_when_low: float, bottom: float) -> tuple[float, float]:
    """All the water that the step has, and what can leave with the lake ending at its minimum."""
    water = max(storage + inflow, 0.0)
    return water, max(water - loss_when_low - bottom, 0.0)


def release_made(wish: float, available: float, most: float) -> float:
    """Eq. 16."""
    return min(wish, available, most)


def crest_if_spilling(left: float, loss: float, crest: float) -> float:
    return crest if left - loss > crest else inf


def loss_met(loss: float, crest_reached: float, loss_when_full: float, left: float) -> float:
    """A lake that spills ends at its crest, and one that runs dry loses no more than it has."""
    return min(loss if crest_reached == inf else loss_when_full, max(left, 0.0))


def balance(
    water: float, release: float, loss: float, crest: float, empty: float
) -> tuple[float, float, float]:
    """Eq. 15: the storage at the end, the spill and the outflow. Round-off must not leave it below `empty`."""
    left = water - release - loss
    kept = min(left, crest)
    return max(kept, empty), left - kept, release + (left - kept)


def mean_of(start: float, end: float) -> float:
    return 0.5 * start + 0.5 * end


def unexcused(
    start: float, end: float, bottom_before: float, bottom: float, inflow: float, loss: float
) -> float:
    """Storage below the minimum breaks it only so far as the minimum rose away from the lake."""
    natural = max(loss, 0.0) + max(-inflow, 0.0)
    return bottom - end - max(bottom_before - start, 0.0) - natural if bottom > bottom_before else 0.0
