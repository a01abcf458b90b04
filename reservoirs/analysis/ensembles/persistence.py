"""Runs of wet and dry years: a slow process takes a share of the variance, and the monthly statistics are kept."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np

from reservoirs.analysis.ensembles.dependence import Dependence, with_memory
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, InputWarning

_YEARLY_DECAY = 0.7  # of the slow process. A record is too short to tell it from the share
_YEARS = 3000
_MOST_SHARE = 0.9
_NEAR = 0.05


def persistent(
    dependence: Dependence,
    flows_of: Callable[[Floats, Integers], Floats],
    record: Floats,
    seasons: Integers,
    first_season: int,
    persistence: object,
) -> Dependence:
    """`record` is (block, site) in those `seasons`, and `flows_of` turns normal variables into such flows."""
    count = len(dependence.mixing)
    if isinstance(persistence, str) and persistence.replace(".", "", 1).isdecimal():
        persistence = float(persistence)
    if persistence == "record":
        wanted = _yearly_correlation(record[int(np.argmax(seasons == first_season % count)) :], count)
    elif isinstance(persistence, Real) and not isinstance(persistence, bool) and 0 <= float(persistence) < 1:
        wanted = float(persistence)
    else:
        raise InputError(f"persistence is 'record', or a correlation from 0 to 1, not {persistence!r}.")
    long_run = (first_season + np.arange(_YEARS * count)) % count

    def tried(share: float) -> tuple[Dependence, float]:
        slow = _with_slow_share(dependence, share, _YEARLY_DECAY ** (1 / count))
        return slow, _yearly_correlation(
            flows_of(slow.draw(long_run, np.random.default_rng(0)), long_run), count
        )

    found, reached = tried(0.0)
    low = 0.0
    high = _MOST_SHARE
    for _ in range(
        8 if reached < wanted and count > 1 else 0
    ):  # with yearly steps it is the record's already
        found, reached = tried(middle := (low + high) / 2)
        low, high = (middle, high) if reached < wanted else (low, middle)
    if wanted - reached > _NEAR or (reached - wanted > _NEAR and persistence != "record"):
        warnings.warn(
            f"the members' correlation from year to year is {reached:.2f}: {wanted:.2f} does not fit the record's "
            "correlation from step to step.",
            InputWarning,
            stacklevel=6,
        )
    return found


def _with_slow_share(dependence: Dependence, share: float, decay: float) -> Dependence:
    """The quick process gives up as much memory as the slow one brings."""
    if not share:
        return dependence
    memory = (dependence.memory - share * decay * np.eye(dependence.memory.shape[1])) / (1 - share)
    return replace(with_memory(dependence.mixing, memory), slow_share=share, slow_decay=decay)


def _yearly_correlation(flows: Floats, count: int) -> float:
    """Of each site's yearly totals with those of the year before; the mean over sites."""
    totals = flows[: len(flows) // count * count].reshape(-1, count, flows.shape[1]).sum(axis=1)
    centred = totals - totals.mean(axis=0)
    return float(((centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0).clip(1e-300)).mean())
