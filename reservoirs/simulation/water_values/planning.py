"""The future value of what a step leaves, given a forecast.

Each member is planned to its end, where the learned values take over. The present step is the same for all, so it
goes by the mean of their values. On a grid, members that are alike at a later step also share their values there,
as in sampling SDP: an operator could not tell them apart.
"""

from typing import NamedTuple

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.simulation.water_values.learned import WaterValues
from reservoirs.simulation.water_values.stage import Stage, blind
from reservoirs.simulation.water_values.sweeps import enveloping, in_order, spread
from reservoirs.simulation.water_values.wetness import class_edges

_GRID = 61  # storages of one lake: the coarsest grid that is learned on, as every step is planned anew
_ROUNDS = 3  # with several stocks: each tries those around what the last round's values would leave
_FIRST_REACH = 0.3  # of a stock's range: how far the first round's trials stray. Each round halves it
_ALIKE = 0.28  # in normal scores of wetness
_PATHS = 200  # in a round, for all members together
_FEWEST_PATHS = 6  # for each member
_MOST_PATHS = 30


class _ByMember(NamedTuple):
    """The future value of what a step leaves."""

    cuts: Floats
    rows: Floats  # each member's


class Planner:
    """`cuts` and `seasons` are the learned values, and the season of each of the basin's steps."""

    def __init__(self, basin: Basin, values: WaterValues, cuts: Floats, seasons: Integers) -> None:
        self._basin = blind(basin, values.sites, values.record)
        self._values = values
        self._cuts = cuts
        self._seasons = seasons
        self._members = 0
        self._least = np.minimum(values.record.min(axis=(0, 1)), 0)
        self.most_cuts = max(cuts.shape[3], _GRID, _ROUNDS * _MOST_PATHS)
        self.stage = self._stage_for(cuts.shape[1])

    def _stage_for(self, members: int) -> Stage:
        if members > self._members:
            self._members = members
            values = self._values
            self.stage = Stage(self._basin, values.tariff, values.sites, members, self.most_cuts)
        return self.stage

    def future_value(self, step: int, stocks: Floats, inflows: Floats, classes: Floats) -> Floats:
        """From the stocks at the step's start. `inflows` (member, step, site) and `classes` start with this step."""
        stage = self._stage_for(len(inflows))
        inflows = np.maximum(inflows, self._least)
        learned = self._cuts[self._seasons[step]]
        if inflows.shape[1] == 1:  # there is no forecast
            return _between_classes(learned, classes[0, 0])
        # By lead, which is the number of steps after this one.
        leads = range(1, inflows.shape[1])
        later = {lead: _ByMember(self._cuts[self._seasons[step + lead]], classes[:, lead]) for lead in leads}
        rng = np.random.default_rng(0)
        if len(stocks) == 1:
            grids = {lead: stage.at(step + lead, spread(_GRID, 1, rng)) for lead in leads}
            return np.asarray(self._backward(step, later, grids, inflows, classes)[0])

        members = len(inflows)
        present = _ByMember(learned, classes[:1, 0])
        trials = {lead: np.zeros((members, 0, len(stocks))) for lead in leads}
        for done in range(_ROUNDS):
            left = stage.left(step, present.cuts, present.rows, stocks[None, None], inflows[:1, 0])[0, 0]
            reached = np.tile(self._around(step, left, members, 0.5**done, rng), (members, 1, 1))
            for lead in leads:
                trials[lead] = in_order(np.concatenate([trials[lead], reached], axis=1))
                reached = stage.left(
                    step + lead, later[lead].cuts, later[lead].rows, reached, inflows[:, lead]
                )
            present = _ByMember(self._backward(step, later, trials, inflows, classes), np.zeros(1))
        return np.asarray(present.cuts[0])

    def _backward(
        self,
        step: int,
        later: dict[int, _ByMember],
        trials: dict[int, Floats],
        inflows: Floats,
        classes: Floats,
    ) -> Floats:
        """Renews `later` from the forecast's end. Returns the members' mean for the present step, as one row."""
        stage = self.stage
        own_rows = np.arange(len(inflows), dtype=float)
        for lead in sorted(later, reverse=True):
            found = stage.before(
                step + lead, later[lead].cuts, later[lead].rows, trials[lead], inflows[:, lead]
            )
            cuts = enveloping(*found)
            if lead == 1:
                break
            if len(stage.stocks) == 1:
                class_width = np.diff(class_edges(self._cuts.shape[1]))[0]
                cuts = _pooled(cuts, classes[:, lead - 1] * class_width)
            later[lead - 1] = _ByMember(cuts, own_rows)
        return np.asarray(cuts.mean(axis=0, keepdims=True))

    def _around(
        self, step: int, stocks: Floats, members: int, reach: float, rng: np.random.Generator
    ) -> Floats:
        """Stocks that the step might leave instead, from near to far."""
        low = self.stage.low[step]
        high = self.stage.high[step]
        paths = int(np.clip(_PATHS // members, _FEWEST_PATHS, _MOST_PATHS))
        moves = rng.normal(size=(paths, len(stocks))) * np.linspace(0, _FIRST_REACH * reach, paths)[:, None]
        return np.asarray(np.clip(stocks + moves * (high - low), low, high))


def _between_classes(future_value: Floats, wetness_class: float) -> Floats:
    below = min(int(wetness_class), len(future_value) - 2)
    rise = future_value[below + 1] - future_value[below]
    return np.asarray(future_value[below] + (wetness_class - below) * rise)


def _pooled(future_values: Floats, scores: Floats) -> Floats:
    weights = np.exp(-0.5 * ((scores[:, None] - scores) / _ALIKE) ** 2)
    return np.tensordot(weights / weights.sum(axis=1, keepdims=True), future_values, 1)
