"""The worth of what a step leaves, given a forecast.

Each member is planned to its end, where the learned values take over. The present step is the same for all, so it
goes by the mean of their worths. On a grid, members that are alike at a later step also share their worths there,
as in sampling SDP: an operator could not tell them apart.
"""

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.simulation.water_values.learned import WaterValues
from reservoirs.simulation.water_values.stage import Stage, blind
from reservoirs.simulation.water_values.sweeps import enveloping, in_order, spread
from reservoirs.simulation.water_values.wetness import class_edges

_GRID = 61
_ROUNDS = 3
_ALIKE = 0.28  # in normal scores of wetness
_PATHS, _FEWEST_PATHS, _MOST_PATHS = 200, 6, 30  # in a round: for all members together, and for each


class Planner:
    """`planes` and `seasons` are the learned worths, and the season of each of the basin's steps."""

    def __init__(self, basin: Basin, values: WaterValues, planes: Floats, seasons: Integers) -> None:
        self._basin = blind(basin, values.sites, values.record)
        self._values = values
        self._planes = planes
        self._seasons = seasons
        self._members = 0
        self._least = np.minimum(values.record.min(axis=(0, 1)), 0)
        self.most_planes = max(planes.shape[3], _GRID, _ROUNDS * _MOST_PATHS)
        self.stage = self._stage_for(planes.shape[1])

    def _stage_for(self, members: int) -> Stage:
        if members > self._members:
            self._members = members
            values = self._values
            self.stage = Stage(self._basin, values.tariff, values.sites, members, self.most_planes)
        return self.stage

    def worth(self, step: int, stocks: Floats, inflows: Floats, classes: Floats) -> Floats:
        """From the stocks at the step's start. `inflows` (member, step, site) and `classes` start with this step."""
        stage = self._stage_for(len(inflows))
        inflows = np.maximum(inflows, self._least)
        members = np.arange(len(inflows))
        steps = range(step + 1, step + inflows.shape[1])
        # What each later step leaves: a worth, and each member's row of it.
        worths = [(self._planes[self._seasons[one]], classes[:, one - step]) for one in steps]
        worth = self._planes[self._seasons[step]]
        rng = np.random.default_rng(0)
        if not steps:
            below = min(int(classes[0, 0]), len(worth) - 2)
            part = classes[0, 0]
            return np.asarray(worth[below] + (part - below) * (worth[below + 1] - worth[below]))
        row = classes[:1, 0]
        trials = [np.zeros((len(members), 0, len(stocks)))] * len(steps)
        for done in range(1 if len(stocks) == 1 else _ROUNDS):
            if len(stocks) == 1:
                trials = [stage.at(one, spread(_GRID, 1, rng)) for one in steps]
            else:
                left = stage.left(step, worth, row, stocks[None, None], inflows[:1, 0])[0, 0]
                reached = np.tile(
                    self._around(step, left, len(members), 0.5**done, rng), (len(members), 1, 1)
                )
                for place, one in enumerate(steps):
                    trials[place] = in_order(np.concatenate([trials[place], reached], axis=1))
                    reached = stage.left(one, *worths[place], reached, inflows[:, one - step])
            for place, one in reversed(list(enumerate(steps))):
                each = enveloping(*stage.before(one, *worths[place], trials[place], inflows[:, one - step]))
                if place and len(stocks) == 1:
                    each = _pooled(each, classes[:, place] * np.diff(class_edges(self._planes.shape[1]))[0])
                if place:
                    worths[place - 1] = each, members.astype(float)
            worth = each.mean(axis=0, keepdims=True)
            row = np.zeros(1)
        return np.asarray(worth[0])

    def _around(
        self, step: int, stocks: Floats, members: int, reach: float, rng: np.random.Generator
    ) -> Floats:
        """Stocks that the step might leave instead, from near to far."""
        low = self.stage.low[step]
        high = self.stage.high[step]
        paths = int(np.clip(_PATHS // members, _FEWEST_PATHS, _MOST_PATHS))
        moves = rng.normal(size=(paths, len(stocks))) * np.linspace(0, 0.3 * reach, paths)[:, None]
        return np.asarray(np.clip(stocks + moves * (high - low), low, high))


def _pooled(worths: Floats, scores: Floats) -> Floats:
    weights = np.exp(-0.5 * ((scores[:, None] - scores) / _ALIKE) ** 2)
    return np.tensordot(weights / weights.sum(axis=1, keepdims=True), worths, 1)
