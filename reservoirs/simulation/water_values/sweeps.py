"""Going backwards through some steps, to find the worth of what each leaves.

One stock has a grid: stochastic dynamic programming. Several have cuts, as in stochastic dual dynamic programming,
at stocks that fill the space and at all that the policy has visited. Every cut is made anew in each sweep, as a
year that repeats has no last step, and a changing head would make old ones wrong.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.simulation.water_values.stage import Stage
from reservoirs.simulation.water_values.wetness import InflowModel

_DROUGHT = 2.5  # the power that draws the driest path's chances towards the dry classes
_SETTLED = 2e-3  # of a grid: the change that is left, as a share of the mean value


@dataclass
class SweepState:
    """All that sweeps need to go on. It is whole at any moment, so an interrupt can keep it."""

    worth: list[Floats]  # of what each step leaves
    trials: list[Floats]  # each step's stocks, at its start
    shares: Floats  # where the paths ended, as shares of each stock's range
    classes: Integers  # and their wetness
    random: Mapping[str, Any]  # the state of the generator that draws them
    done: int = 0  # whole sweeps
    steps_left: int = 0  # of the sweep that is under way
    is_settled: bool = False


class Sweeps:
    """`steps` gives each step's season in the model. In a cycle, the last step leaves what the first starts from."""

    def __init__(
        self,
        stage: Stage,
        model: InflowModel,
        steps: Mapping[int, int],
        last: Floats,
        points: int,
        seed: int,
        is_cycle: bool = False,
    ) -> None:
        """There are that many `points` of the grid or, with several stocks, that many more in each sweep."""
        self._stage = stage
        self._model = model
        self._steps = list(steps.items())
        self._is_cycle = is_cycle
        self._is_grid = len(stage.stocks) == 1
        rng = np.random.default_rng(seed)
        shares = spread(points, len(stage.stocks), rng)
        trials = [stage.at(step, spread(points, len(stage.stocks), rng)) for step in steps]
        classes = np.full(points, len(last) // 2)
        self.state = SweepState([last] * len(steps), trials, shares, classes, rng.bit_generator.state)

    def sweep(self, after_step: Callable[[], None] = lambda: None) -> None:
        """Go through the steps once, or through the rest of a sweep that was cut short."""
        if not self.state.steps_left:
            visited = self._forward() if self.state.done and not self._is_grid else self.state
            self.state = replace(visited, steps_left=len(self._steps))
        state = self.state
        for place in range(state.steps_left - 1, 0, -1):
            state.worth[place - 1] = self._worth_before(place)
            state.steps_left = place
            after_step()
        worth = state.worth
        is_settled = False
        if self._is_cycle:
            first = self._worth_before(0)
            if self._is_grid:
                change = np.abs(first - worth[-1])[:, 1].mean()
                is_settled = bool(change <= _SETTLED * np.abs(first[:, 1]).mean())
            worth = [*worth[:-1], first]
        self.state = replace(state, worth=worth, done=state.done + 1, steps_left=0, is_settled=is_settled)

    def _forward(self) -> SweepState:
        """Each path goes on from where it ended. Most are drier than the model has it, as droughts decide most."""
        stage = self._stage
        model = self._model
        state = self.state
        rng = np.random.default_rng()
        rng.bit_generator.state = state.random
        stocks = stage.at(self._steps[0][0], state.shares)
        classes = state.classes
        tilts = np.linspace(1, _DROUGHT, len(stocks))[:, None] ** (1 / model.memory)
        trials = []
        for place, (step, season) in enumerate(self._steps):
            trials.append(np.vstack([state.trials[place], stocks]))
            chances = np.cumsum(model.chances[season, classes], axis=1)
            cases = (chances[:, :-1] < rng.random(tilts.shape) ** tilts).sum(axis=1)
            classes = model.classes[cases]
            inflows = model.inflows[season, cases]
            stocks = stage.left(step, state.worth[place], classes, stocks[:, None], inflows)[:, 0]
        shares = ((stocks - stage.low[step]) / (stage.high - stage.low)[step]).clip(0, 1)
        return replace(state, trials=trials, shares=shares, classes=classes, random=rng.bit_generator.state)

    def _worth_before(self, place: int) -> Floats:
        model = self._model
        step, season = self._steps[place]
        worth = self.state.worth[place]
        trials = in_order(self.state.trials[place])
        used = np.flatnonzero(model.chances[season].any(axis=0))
        chances = model.chances[season][:, used]
        inflows = model.inflows[season, used]
        # A record of one year has the same inflows in every class, so one case does for all.
        if (inflows == inflows[0]).all() and (worth == worth[0]).all():
            one = enveloping(*self._stage.before(step, worth, np.zeros(1), trials, inflows[:1]))
            return np.repeat(one, len(chances), axis=0)
        each, trials = self._stage.before(step, worth, model.classes[used], trials, inflows)
        return enveloping(np.tensordot(chances, each, 1), trials)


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
