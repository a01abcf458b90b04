"""Going backwards through some steps, to find the future value of what each leaves.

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
_CROWDING = 1.4  # the power that draws trials towards empty lakes
_MOST_SCATTER = 0.35  # of a range: how far a trial's stocks stray from being equally full, as a deviation


@dataclass
class SweepState:
    """All that sweeps need to go on. It is whole at any moment, so an interrupt can keep it."""

    worth: list[Floats]  # the future value of what each step leaves. Checkpoints store these names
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
            state.worth[place - 1] = self._future_value_before(place)
            state.steps_left = place
            after_step()
        future_values = state.worth
        is_settled = False
        if self._is_cycle:
            at_start = self._future_value_before(0)
            is_settled = self._is_grid and _has_settled(at_start, future_values[-1])
            future_values = [*future_values[:-1], at_start]
        self.state = replace(
            state, worth=future_values, done=state.done + 1, steps_left=0, is_settled=is_settled
        )

    def _forward(self) -> SweepState:
        """Each path goes on from where it ended. Most are drier than the model has it, as droughts decide most."""
        stage = self._stage
        model = self._model
        state = self.state
        rng = np.random.default_rng()
        rng.bit_generator.state = state.random
        first_step, _ = self._steps[0]
        stocks = stage.at(first_step, state.shares)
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

    def _future_value_before(self, place: int) -> Floats:
        model = self._model
        step, season = self._steps[place]
        future_value = self.state.worth[place]
        trials = in_order(self.state.trials[place])
        used = np.flatnonzero(model.chances[season].any(axis=0))
        chances = model.chances[season][:, used]
        inflows = model.inflows[season, used]
        # A record of one year has the same inflows in every class, so one case does for all.
        if (inflows == inflows[0]).all() and (future_value == future_value[0]).all():
            one = enveloping(*self._stage.before(step, future_value, np.zeros(1), trials, inflows[:1]))
            return np.repeat(one, len(chances), axis=0)
        each, trials = self._stage.before(step, future_value, model.classes[used], trials, inflows)
        return enveloping(np.tensordot(chances, each, 1), trials)


def _has_settled(future_value: Floats, earlier: Floats) -> bool:
    """By the slopes of a grid, which are the values of water."""
    change = np.abs(future_value - earlier)[:, 1].mean()
    return bool(change <= _SETTLED * np.abs(future_value[:, 1]).mean())


def spread(points: int, stocks: int, rng: np.random.Generator) -> Floats:
    """Shares of each stock's range, as (point, stock). They crowd near empty, where the value changes fastest."""
    level = np.linspace(0, 1, points)[:, None] ** _CROWDING
    if stocks == 1:
        return np.asarray(level)
    scatter = rng.normal(size=(points, stocks)) * rng.uniform(0, _MOST_SCATTER, (points, 1))
    return np.asarray((level + scatter).clip(0, 1))


def in_order(trials: Floats) -> Floats:
    """By their sums, so that each solve starts near its answer."""
    return np.take_along_axis(trials, np.argsort(trials.sum(axis=-1))[..., None], axis=-2)


def enveloping(future_value: Floats, trials: Floats) -> Floats:
    """With no cut below the value found at another's trial, and with 0 at the first, as only differences matter."""
    points = np.insert(trials, 0, 1.0, axis=-1)
    if trials.shape[-1] > 1:
        heights = points @ future_value
        at_own_trial = np.einsum("kii->ki", heights)
        future_value[:, 0] += (at_own_trial[:, :, None] - heights).max(axis=1)
    future_value[:, :1] -= (points[..., :1, :] @ future_value).min(axis=2, keepdims=True)
    return future_value


def side_by_side(future_values: Sequence[Floats]) -> Floats:
    """With cuts repeated where one has fewer."""
    count = max(future_value.shape[-1] for future_value in future_values)
    return np.stack(
        [future_value[..., np.arange(count) % future_value.shape[-1]] for future_value in future_values]
    )
