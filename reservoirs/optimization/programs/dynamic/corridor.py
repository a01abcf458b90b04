"""The best path of one lake's storage, near a run or over its whole range, while the other lakes keep to the run."""

from dataclasses import dataclass

import numpy as np

from reservoirs.core.kernel.compiling import compiled
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.parts.terms.table import kind_of
from reservoirs.optimization.programs.candidates import Candidate, replayed
from reservoirs.optimization.programs.dynamic.recursion import best_path
from reservoirs.optimization.programs.formulation import Goal
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.storage_target import StorageTarget, Transitions
from reservoirs.simulation.simulator import Simulator

_LANES = 256  # tried at a time
_RATIONS = np.array([1.0, 0.9, 0.75, 0.5, 0.0])  # of an intake's demand, over the whole range
_FINE = 300.0  # what a unit of a broken limit costs, in mean gains of a unit of flow
_HOLDING = 1e-9  # what a unit kept for a step earns, in the same: so that none is let out idly


@dataclass(frozen=True)
class Move:
    lake: int
    partner: int | None = None  # a lake that holds as much less as the first holds more


class Corridors:
    """Storages are counted from the run's, which is the middle of every corridor."""

    def __init__(self, basin: Basin, goal: Goal) -> None:
        self._basin = basin
        self._goal = goal
        lakes = basin.reservoirs
        self._simulator = Simulator(basin, Control(Transitions, goal.scope), {}, goal.gains)
        self._low = np.array([lake.storage_min for lake in lakes])
        self._high = np.array(
            [np.minimum(lake.storage_max, goal.ceilings.get(lake.name, np.inf)) for lake in lakes]
        )
        inflow = sum(flow.clip(0) for flow in basin.inflows.values()) + np.zeros(len(basin.timeline))
        self._high = np.minimum(self._high, sum(lake.initial for lake in lakes) + inflow.cumsum())
        self._low[:, -1] = np.maximum(self._low[:, -1], [lake.final_min for lake in lakes])
        self._high[:, -1] = np.minimum(self._high[:, -1], [lake.final_max for lake in lakes])
        self._flow = max(float(inflow.mean()), basin.scale / len(inflow))
        self._intakes = basin.intakes if goal.scope else ()

    def rations(self, move: Move) -> Floats:
        """The most that each intake can draw, if this move may ration it."""
        basin = self._basin
        name = self._basin.reservoirs[move.lake].name
        most = [
            basin.demand_of(link).demand / link.delivered * (link.source == name and link in basin.rationable)
            for link in self._intakes
        ]
        return np.reshape(most, (len(most), len(basin.timeline)))

    def best(self, around: Candidate, move: Move, width: float, count: int) -> Candidate:
        """With `count` states, within that share of the lake's range either way; with `width` 1, over all of it."""
        trace = around.run.trace
        rations = self.rations(move)
        storage = np.column_stack(
            [[lake.initial for lake in self._basin.reservoirs], trace["storage"][..., 0]]
        )
        drawn = trace["withdrawal"][..., 0] if self._intakes else rations
        states = self._states(storage[:, 1:], move, width, count)
        ends, draws = self._decisions(around, move, states)
        if rations.any():
            ends, draws = self._with_rations(
                states, ends, rations.sum(axis=0), (drawn * (rations > 0)).sum(axis=0), width
            )
        weights = np.eye(len(storage))[move.lake] - (
            0 if move.partner is None else np.eye(len(storage))[move.partner]
        )
        shares = rations / np.maximum(rations.sum(axis=0), 1e-300)

        def schedule(end: Floats, draw: Floats) -> list[Floats]:
            """Each as (row, step, lane). An intake that the move does not ration asks for what it got, or for all."""
            asked = np.where(self._is_rationed[:, None], drawn, np.inf)[..., None] + shares[..., None] * draw
            return [storage[:, 1:, None] + weights[:, None, None] * end, asked.clip(0)]

        steps = len(ends)
        starts = np.repeat(states[:-1], ends.shape[2], axis=1)
        gains, broken, reached = np.empty((3, *starts.shape))
        for first in range(0, starts.shape[1], _LANES):
            lanes = np.s_[:, first : first + _LANES]
            rows = schedule(ends.reshape(steps, -1)[lanes], draws.reshape(steps, -1)[lanes])
            rows.append(storage[:, :-1, None] + weights[:, None, None] * starts[lanes])
            tried = self._simulator.trace(np.concatenate(rows).reshape(-1, rows[0].shape[2]))[0]
            moved = tried["storage"] - storage[:, 1:, None]
            reached[lanes] = moved[move.lake]
            gains[lanes] = sum(
                _by_step(tried, term) * (gain / steps if kind_of(term).is_mean else gain)
                for term, gain in self._goal.gains.items()
            )
            astray = np.abs(moved - weights[:, None, None] * moved[move.lake]).sum(axis=0)
            broken[lanes] = _by_step(tried, "violation") + astray
        worth = float(np.ptp(gains, axis=1).mean() / max(np.ptp(reached - starts, axis=1).mean(), 1e-300))
        worth = max(worth, abs(around.gain) / (steps * self._flow)) or 1.0
        gains += worth * (_HOLDING * reached - _FINE * broken)
        path = np.zeros((steps, 2))
        values = np.zeros_like(states)
        compiled(best_path, allocates=False)(
            states, gains.reshape(ends.shape), reached.reshape(ends.shape), draws, values, path
        )
        found = replayed(
            self._basin, self._goal, np.concatenate(schedule(path[:, :1], path[:, 1:])).ravel(), StorageTarget
        )
        if not found.violation:
            return found
        return replayed(self._basin, self._goal, found.run.decisions(self._goal.scope)[:, 0])

    @property
    def _is_rationed(self) -> np.ndarray:
        return np.array([link in self._basin.rationable for link in self._intakes], bool)

    def _states(self, storage: Floats, move: Move, width: float, count: int) -> Floats:
        """As (step + 1, state), from the start. The run is always one of them."""
        low = self._low - storage
        high = self._high - storage
        least = low[move.lake]
        most = high[move.lake]
        if move.partner is not None:
            least = np.maximum(least, -high[move.partner])
            most = np.minimum(most, -low[move.partner])
        least = np.minimum(least, 0)[:, None]
        most = np.maximum(most, 0)[:, None]
        if width < 1:
            span = float((self._high - self._low)[move.lake].max())
            states = np.clip(np.linspace(-1, 1, count) * width * span, least, most)
        else:
            states = least + np.linspace(0, 1, count - 1) * (most - least)
            states[-1] = np.clip(states[-1], low[move.lake, -1], high[move.lake, -1])
            states = np.sort(np.column_stack([states, 0 * least]))
        return np.vstack([np.zeros(count), states])

    def _decisions(self, around: Candidate, move: Move, states: Floats) -> tuple[Floats, Floats]:
        """The ends to aim at, as (step, state, decision): the next states, unless a step can hardly reach one."""
        lake = self._basin.reservoirs[move.lake]
        trace = around.run.trace
        count = states.shape[1]
        outflow = (trace["release"] + trace["spill"])[move.lake, :, 0]
        least, most = lake.release_limits(
            {name: run[0] for name, run in self._basin.own(lake, trace).items()}
        )
        most = np.minimum(np.maximum(most, outflow), outflow + 4 * self._flow)
        releases = least[:, None] + (most - least)[:, None] * np.linspace(0, 1, count - 1) ** 1.5
        kept = np.column_stack([outflow[:, None] - releases, 0 * outflow])
        is_slow = np.ptp(states[1:], axis=1) > 0.25 * count * (most - least)
        is_slow[-1] = False
        near = np.clip(states[:-1, :, None] + kept[:, None, :], states[1:, :1, None], states[1:, -1:, None])
        ends = np.where(is_slow[:, None, None], near, states[1:, None, :])
        return ends, np.zeros_like(ends)

    def _with_rations(
        self, states: Floats, ends: Floats, most: Floats, drawn: Floats, width: float
    ) -> tuple[Floats, Floats]:
        """Each end with several draws: one that makes up for the move, and others that trade with the release."""
        more = most[:, None] * _RATIONS - drawn[:, None]
        if width < 1:
            more = np.minimum(4 * width * most, np.ptp(states[1:], axis=1) + width * most)[
                :, None
            ] * np.array([-1, 0, 1])
        draws = [states[:-1, :, None] - ends, *(column[:, None, None] + 0 * ends for column in more.T)]
        joined = np.clip(np.concatenate(draws, axis=2), -drawn[:, None, None], (most - drawn)[:, None, None])
        return np.tile(ends, len(draws)), joined


def _by_step(trace: dict[str, Floats], total: str) -> Floats:
    return np.asarray(np.diff(trace[f"running {total}"][0], axis=0, prepend=0.0))
