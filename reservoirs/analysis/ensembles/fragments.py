"""Steps grouped into months, and a synthetic month shared out over its steps like a recorded one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reservoirs.core.quantities.calendars import DAY, Integers
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.errors import InputError


@dataclass(frozen=True, eq=False)
class Blocks:
    """The months of a timeline; or its steps, if they are years."""

    starts: Integers
    lengths: Integers
    seasons: Integers
    whole: slice  # the blocks that the timeline covers in full
    season_count: int

    def means(self, values: Floats) -> Floats:
        """From (step, site) to (block, site)."""
        return np.asarray(np.add.reduceat(values, self.starts) / self.lengths[:, None])

    @cached_property
    def of_steps(self) -> Integers:
        return np.repeat(np.arange(len(self.starts)), self.lengths)


def blocks_of(timeline: Timeline) -> Blocks:
    steps = np.arange(len(timeline))
    edges = timeline.edges
    if timeline.step == "year":
        return Blocks(steps, np.ones_like(steps), np.zeros_like(steps), slice(None), 1)
    if (timeline.step_seconds or 0) > 28 * DAY:
        raise InputError(
            f"synthetic inflows are made month by month, and steps of {timeline.step} skip months. "
            "Use a step of month, of year, or of at most 28 days."
        )
    starts = np.flatnonzero(np.diff(timeline.months, prepend=-1))
    # A month is whole if one more step at that end would belong to another month.
    longer = replace(timeline, edges=np.array([2 * edges[0] - edges[1], *edges, 2 * edges[-1] - edges[-2]]))
    cut_first, cut_last = longer.months[[0, -1]] == timeline.months[[0, -1]]
    whole = slice(int(cut_first), len(starts) - int(cut_last))
    return Blocks(starts, np.diff(starts, append=len(steps)), timeline.months[starts], whole, 12)


def disaggregated(means: Floats, record: Floats, blocks: Blocks, random: np.random.Generator) -> Floats:
    """(step, site) with those block means. All sites follow the same recorded month, so floods coincide."""
    if len(means) == len(record):
        return means
    recorded = blocks.means(record)
    donors = _donors(means, recorded, blocks, random)
    of_steps = blocks.of_steps
    places = np.arange(len(record)) - blocks.starts[of_steps]
    if blocks.whole.start:
        places[: blocks.lengths[0]] -= blocks.lengths[0]  # a late start takes the end of its donor
    shapes = record[blocks.starts[donors][of_steps] + places % blocks.lengths[donors][of_steps]]
    own = recorded[donors]  # a month cut short is only a part of its mean
    own[blocks.whole] = blocks.means(shapes)[blocks.whole]
    one_sign = np.minimum.reduceat(shapes, blocks.starts) * np.maximum.reduceat(shapes, blocks.starts) >= 0
    scaled = one_sign & (own != 0) & (own * means >= 0)
    factors = np.divide(means, own, out=np.ones_like(own), where=scaled)
    return np.asarray(shapes * factors[of_steps] + np.where(scaled, 0, means - own)[of_steps])


def _donors(means: Floats, recorded: Floats, blocks: Blocks, random: np.random.Generator) -> Integers:
    """One of the √n most alike months of the same name, with the weights of Lall and Sharma (1996)."""
    donors = np.zeros(len(means), np.int64)
    candidates = np.arange(len(means))[blocks.whole]
    for season in range(blocks.season_count):
        pool = candidates[blocks.seasons[candidates] == season]
        wanted = blocks.seasons == season
        spread = recorded[pool].std(axis=0)
        gaps = (means[wanted, None] - recorded[pool]) / np.where(spread > 0, spread, np.inf)
        order = np.argsort((gaps**2).sum(axis=-1), axis=1, kind="stable")
        weights = 1 / np.arange(1, round(np.sqrt(len(pool))) + 1)
        ranks = random.choice(len(weights), len(order), p=weights / weights.sum())
        donors[wanted] = pool[order[np.arange(len(order)), ranks]]
    return donors
