"""Going backwards through some steps, to find the worth of what each leaves.

One stock has a grid: stochastic dynamic programming. Several have cuts, as in stochastic dual dynamic programming,
at stocks that fill the space and at all that the policy has visited. Every cut is made anew in each sweep, as a
year that repeats has no last step, and a changing head would make old ones wrong.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from reservoirs.quantities.timeline import Floats
from reservoirs.values.stage import Stage
from reservoirs.values.wetness import InflowModel

_DROUGHT = 2.5  # the power that draws the driest path's chances towards the dry classes


class Sweeps:
    """`steps` gives each step's season in the model, and `worth[i]` is of what the i-th of them leaves."""

    def __init__(
        self, stage: Stage, model: InflowModel, steps: Mapping[int, int], last: Floats, points: int, seed: int
    ) -> None:
        """There are that many `points` of the grid or, with several stocks, that many more in each sweep."""
        self._stage, self._model, self._steps = stage, model, list(steps.items())
        self._rng = rng = np.random.default_rng(seed)
        self.worth, self._has_swept = [last] * len(steps), False
        self._shares, self._classes = spread(points, len(stage.stocks), rng), np.full(points, len(last) // 2)
        self._trials = [stage.at(step, spread(points, len(stage.stocks), rng)) for step in steps]

    def sweep(self) -> Floats:
        """Gives the worth before the first step."""
        if self._has_swept and len(self._stage.stocks) > 1:
            self._forward()
        self._has_swept = True
        return self._backward()

    def _forward(self) -> None:
        """Each path goes on from where it ended. Most are drier than the model has it, as droughts decide most."""
        stage, model, stocks = self._stage, self._model, self._stage.at(self._steps[0][0], self._shares)
        tilts = np.linspace(1, _DROUGHT, len(stocks))[:, None]
        for place, (step, season) in enumerate(self._steps):
            self._trials[place] = np.vstack([self._trials[place], stocks])
            chances = np.cumsum(model.chances[season, self._classes], axis=1)
            cases = (chances[:, :-1] < self._rng.random(tilts.shape) ** tilts ** (1 / model.memory)).sum(
                axis=1
            )
            self._classes = model.classes[cases]
            stocks = stage.left(
                step, self.worth[place], self._classes, stocks[:, None], model.inflows[season, cases]
            )[:, 0]
        self._shares = ((stocks - stage.low[step]) / (stage.high - stage.low)[step]).clip(0, 1)

    def _backward(self) -> Floats:
        model = self._model
        for place, (step, season) in reversed(list(enumerate(self._steps))):
            used, trials = np.flatnonzero(model.chances[season].any(axis=0)), in_order(self._trials[place])
            each = self._stage.before(
                step, self.worth[place], model.classes[used], trials, model.inflows[season, used]
            )
            worth = enveloping(np.tensordot(model.chances[season][:, used], each, 1), trials)
            if place:
                self.worth[place - 1] = worth
        return worth


def spread(points: int, stocks: int, rng: np.random.Generator) -> Floats:
    """Shares of each stock's range, as (point, stock). They crowd near empty, where the value changes fastest."""
    level = np.linspace(0, 1, points)[:, None] ** 1.4
    if stocks == 1:
        return np.asarray(level)
    return np.asarray(
        (level + rng.normal(size=(points, stocks)) * rng.uniform(0, 0.35, (points, 1))).clip(0, 1)
    )


def in_order(trials: Floats) -> Floats:
    """By their sums, so that each solve starts near its answer."""
    return np.take_along_axis(trials, np.argsort(trials.sum(axis=-1))[..., None], axis=-2)


def enveloping(worth: Floats, trials: Floats) -> Floats:
    """With no cut below the worth found at another's trial, and with 0 at the first, as only differences matter."""
    points = np.insert(trials, 0, 1.0, axis=-1)
    if trials.shape[-1] > 1:
        heights = points @ worth
        worth[:, 0] += (np.einsum("kii->ki", heights)[:, :, None] - heights).max(axis=1)
    worth[:, :1] -= (points[..., :1, :] @ worth).min(axis=2, keepdims=True)
    return worth


def side_by_side(worths: Sequence[Floats]) -> Floats:
    """With planes repeated where one has fewer."""
    count = max(worth.shape[-1] for worth in worths)
    return np.stack([worth[..., np.arange(count) % worth.shape[-1]] for worth in worths])
