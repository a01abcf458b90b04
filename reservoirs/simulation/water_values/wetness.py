"""A model of the inflows: classes of wetness for each season, and the chance of going from one to another.

Wetness is the total inflow of about the last month. Its normal scores follow a periodic AR(1).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.basin import Basin

COARSE, FINE = 13, 23  # numbers of classes
_ENOUGH = 15  # different years, from which fine classes are smoothed, and reach beyond the record
# An AR(1) forgets a drought too soon, so smoothed classes lie this much further apart than the record's, in logs.
_WIDER = 1.1
_POOLED = 10  # years' worth of weight for the mean persistence, beside a season's own


def class_edges(classes: int) -> Floats:
    """Between them, as normal scores."""
    return np.linspace(-1, 1, classes - 1) * (2.8 if classes == FINE else 2.2)


def sites_of(basin: Basin) -> list[str]:
    return [name for name, inflow in basin.inflows.items() if inflow.any()]


def inflows_at(basin: Basin, sites: list[str] | tuple[str, ...]) -> Floats:
    """As (member, step, site)."""
    shape = len(basin.members) or 1, len(basin.timeline)
    flows = [np.broadcast_to(basin.inflows[name], shape) for name in sites]
    return np.stack(flows, axis=-1) if flows else np.zeros((*shape, 0))


def memory_of(timeline: Timeline) -> int:
    """The steps in a month."""
    return max(round(timeline.periods_a_year / 12), 1)


def wetness_of(inflows: Floats, memory: int) -> Floats:
    """For (…, step, site): the mean total of each step and of those before it, as far as there are any."""
    totals = inflows.sum(axis=-1)
    if memory == 1:
        return np.asarray(totals)
    sums = np.cumsum(totals, axis=-1)
    sums[..., memory:] -= sums[..., :-memory].copy()
    return np.asarray(sums / np.minimum(np.arange(totals.shape[-1]) + 1, memory))


def classes_of(marks: Floats, seasons: Integers, wetness: Floats) -> Floats:
    """For (…, step): its class, with a fraction where it lies between two marks."""
    own = marks[seasons]
    wetness = wetness[..., None]
    widths = np.diff(own)
    passed = (wetness - own[:, :-1]) / np.where(widths > 0, widths, 1.0)
    return np.asarray(np.where(widths > 0, passed.clip(0, 1), passed >= 0).sum(axis=-1))


def by_season(record: Floats, seasons: Integers) -> Floats:
    """The mean of (trace, step, site) in each season, as (season, site)."""
    sums = np.zeros((seasons.max() + 1, record.shape[2]))
    np.add.at(sums, seasons, record.mean(axis=0))
    return np.asarray(sums / np.bincount(seasons)[:, None])


def normal_scores(values: Floats) -> Floats:
    """Equal values get the same one."""
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return np.asarray(ndtri(ranks / (2 * len(values))))


@dataclass(frozen=True)
class InflowModel:
    memory: int  # the steps in a month
    marks: Floats  # (season, class): the mean wetness
    persistence: Floats  # (season,): the correlation with a month earlier
    inflows: Floats  # (season, case, site). Each class has as many cases, in turn
    chances: Floats  # (season, class of the step before, case)

    @property
    def classes(self) -> Integers:
        """Of each case."""
        return np.arange(self.marks.shape[1]).repeat(self.inflows.shape[1] // self.marks.shape[1])


def inflow_model(record: Floats, seasons: Integers, memory: int, classes: int) -> InflowModel:
    """From (trace, step, site), and the season of each step."""
    wetness = wetness_of(record, memory)
    count = seasons.max() + 1
    steps = np.split(np.argsort(seasons, kind="stable"), np.cumsum(np.bincount(seasons))[:-1])
    scores = np.zeros_like(wetness)
    for own in steps:
        scores[:, own] = normal_scores(wetness[:, own].ravel()).reshape(len(record), -1)
    persistence = _persistence(scores, seasons, memory)
    splits = 1 + (record.shape[2] > 1 and memory == 1)
    marks = np.zeros((count, classes))
    shares = np.zeros((count, classes, splits))
    inflows = np.zeros((count, classes, splits, record.shape[2]))
    for season, own in enumerate(steps):
        flows = record[:, own].reshape(len(record) * len(own), -1)
        wet = wetness[:, own].ravel()
        found = np.searchsorted(class_edges(classes), scores[:, own].ravel())
        for number in (filled := np.unique(found)):
            marks[season, number] = wet[found == number].mean()
            inflows[season, number], shares[season, number] = _cases(flows[found == number], splits)
        nearest = filled[np.abs(np.arange(classes)[:, None] - filled).argmin(axis=1)]
        marks[season] = marks[season, nearest]
        inflows[season] = inflows[season, nearest]
        shares[season] /= len(flows)
        if classes == FINE and len(np.unique(wet)) >= _ENOUGH and wet.min() > 0:
            smooth, chances = _smoothed(wet, class_edges(classes))
            marks[season], inflows[season] = smooth, inflows[season] * (smooth / marks[season])[:, None, None]
            shares[season] = (
                shares[season, nearest] * (chances / shares[season, nearest].sum(axis=1))[:, None]
            )
    moves = _moves(shares.sum(axis=2), persistence, memory)
    within = shares / np.maximum(shares.sum(axis=2, keepdims=True), 1e-300)
    within[..., 0] += within.sum(axis=2) == 0
    chances = (moves[..., None] * within[:, None]).reshape(count, classes, -1)
    return InflowModel(memory, marks, persistence, inflows.reshape(count, classes * splits, -1), chances)


def _smoothed(wetness: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Each class's wetness and chance, from the record's quantiles with log-normal tails. Widening keeps the mean."""
    chances = np.diff(ndtr(edges), prepend=0.0, append=1.0)
    logs = np.sort(np.log(wetness))
    middles = ndtri(np.cumsum(chances) - chances / 2)
    seen = ndtri((np.arange(len(logs)) + 0.5) / len(logs))
    beyond = middles - middles.clip(seen[0], seen[-1])
    marks = np.exp(np.interp(middles, seen, logs) + logs.std() * beyond)
    wider = marks**_WIDER
    return wider * (marks @ chances) / (wider @ chances), chances


def _cases(flows: Floats, splits: int) -> tuple[Floats, Floats]:
    """The mean inflows of a class, and how many years each has. Several sites split it where they differ most."""
    apart = flows - flows.mean(axis=0)
    side = np.zeros(len(flows), bool)
    if splits > 1:
        side = apart @ np.linalg.eigh(apart.T @ apart)[1][:, -1] > 1e-9 * np.abs(flows).max()
    groups = [flows[side == bool(number)] for number in range(splits)]
    return np.array([(one if len(one) else flows).mean(axis=0) for one in groups]), np.array(
        [*map(len, groups)]
    )


def _persistence(scores: Floats, seasons: Integers, memory: int) -> Floats:
    now = scores[:, memory:]
    before = scores[:, : max(len(seasons) - memory, 0)]
    count = seasons.max() + 1

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(seasons[memory:], values.mean(axis=0), count) / np.maximum(pairs, 1))

    pairs = np.bincount(seasons[memory:], minlength=count)
    spreads = [mean(one * one) - mean(one) ** 2 for one in (now, before)]
    own = (mean(now * before) - mean(now) * mean(before)) / np.sqrt(
        np.maximum(spreads[0] * spreads[1], 1e-12)
    )
    years = pairs * len(scores)
    pooled = own @ pairs / max(pairs.sum(), 1)
    return np.asarray(((years * own + _POOLED * pooled) / (years + _POOLED)).clip(-0.95, 0.98))


def _moves(shares: Floats, persistence: Floats, memory: int) -> Floats:
    """(season, class before, class). In steps shorter than a month, a class is drawn anew only now and then."""
    tops = np.cumsum(shares, axis=1).clip(0, 1)
    before = np.roll(ndtri((tops - shares / 2).clip(0.005, 0.995)), 1, axis=0)
    rho = (persistence if memory == 1 else persistence.clip(0.05))[:, None, None]
    below = ndtr((ndtri(tops)[:, None] - rho * before[..., None]) / np.sqrt(1 - rho**2))
    below[..., -1] = 1.0
    moves = np.diff(below, prepend=0.0)
    if memory == 1:
        return np.asarray(moves)
    drawn = (1 - rho ** (1 / memory)) / (1 - rho)
    return np.asarray(drawn * moves + (1 - drawn) * np.eye(shares.shape[1]))
