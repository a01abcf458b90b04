"""Moves that know about water, for the workers of a search over a schedule.

Each lets some water out of a lake at one time instead of another, and leaves all before and after as it was. The
lakes below pass the change on, unless one is chosen to make up for it. They come from a run of the candidate alone.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimizers import Moves
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.partly_given import AllocationToStorages
from reservoirs.simulation.simulator import Simulator

_DRAWN = 3  # for each move that is wanted, as many find no room
_PARTNERED, _FAR, _TO_A_LIMIT, _WIDE = 0.5, 0.2, 0.15, 0.3  # shares of the moves
_DECADES = 2.5  # that amounts range over, below a lake's usual outflow


class _Drawn(NamedTuple):
    """One entry for each move. Those of two rows have the end that lets out more first, and then the other."""

    lake: Integers
    partner: Integers  # a lake whose storage changes the other way; −1 for none
    outlets: Integers  # rows of the schedule
    starts: Integers  # the first step of each end; the number of steps, if the water is only kept or taken
    width: Integers  # steps in each end

    def where(self, kept: np.ndarray) -> "_Drawn":
        return _Drawn(*(part[..., kept] for part in self))


class WaterMoves:
    """A mover for genes that are releases, and perhaps intakes' draws; or else storages to steer to."""

    def __init__(self, basin: Basin, control: Control, lower: Floats, upper: Floats) -> None:
        self._basin = basin = basin.member(0) if basin.members else basin
        self._lakes = len(basin.reservoirs)
        self._steps = len(basin.timeline)
        self._low, self._high = lower.reshape(-1, self._steps), upper.reshape(-1, self._steps)
        self._simulator = Simulator(basin, control, {}, lanes=1)
        self._has_targets = control.decider is AllocationToStorages

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        lakes = self._basin.reservoirs
        low, high = np.array([(lake.storage_min, lake.storage_max) for lake in lakes]).transpose(1, 0, 2)
        low[:, -1] = np.maximum(low[:, -1], [lake.final_min for lake in lakes])
        high[:, -1] = np.minimum(high[:, -1], [lake.final_max for lake in lakes])
        return (self._low, self._high) if self._has_targets else (low, high)

    @cached_property
    def _passing(self) -> Floats:
        """(outlet, outlet): what each must let out more, for one more through the first, to keep its storage."""
        passing = np.eye(len(self._low))
        passing[: self._lakes, : self._lakes] = np.linalg.inv(-self._basin.connectivity).T.round(12)
        return passing

    @cached_property
    def _owners(self) -> Integers:
        """The lake of each outlet."""
        intakes = self._basin.intakes[: len(self._low) - self._lakes]
        return np.array([*range(self._lakes), *(self._basin.slots[link.source] for link in intakes)])

    def __call__(self, genes: Floats, count: int, rng: np.random.Generator) -> Moves:
        trace = self._simulator.trace(genes[:, np.newaxis])[0]
        storage, release, spill = (trace[name][..., 0] for name in ("storage", "release", "spill"))
        made = storage if self._has_targets else release
        if len(self._low) > self._lakes:
            made = np.vstack([release, trace["withdrawal"][..., 0]])
        made = made.clip(self._low, self._high)
        drawn = self._draw(_DRAWN * count, storage, rng)
        usual = (release + spill).mean(axis=1) + 0.01 * np.ptp(storage, axis=1) + 1e-6 * self._basin.scale
        amount = 2 * usual[drawn.lake] * drawn.width * 10 ** -rng.uniform(0, _DECADES, len(drawn.lake))
        room = self._storage_room(drawn, storage)
        if not self._has_targets:
            spill = np.vstack([spill, np.zeros((len(made) - self._lakes, self._steps))])
            rooms = np.array([self._high - made, made - self._low + spill * (self._high > self._low)])
            room = np.minimum(room, self._outlet_room(drawn, rooms))
        kept = np.flatnonzero(room > 1e-9 * self._basin.scale)[:count]
        drawn = drawn.where(kept)
        amount = np.minimum(amount, room)[kept]
        entries = (
            self._targets(drawn, amount) if self._has_targets else self._releases(drawn, amount, rooms, spill)
        )
        spans = np.column_stack([drawn.starts.min(axis=0), drawn.starts.max(axis=0) + drawn.width])
        return Moves(made.ravel(), *entries, spans)

    def _draw(self, count: int, storage: Floats, rng: np.random.Generator) -> _Drawn:
        is_free = (self._high > self._low).any(axis=1)
        outlet = rng.choice(np.flatnonzero(is_free | ~is_free.any()), count)
        steps = self._steps
        lake = self._owners[outlet]
        other = np.where(rng.random(count) < 0.5, outlet, lake)
        partner = rng.integers(self._lakes, size=count)
        partner[(partner == lake) | (rng.random(count) > _PARTNERED)] = -1

        def spread(most: float) -> Integers:
            """From 1 to `most`, with each doubling as likely."""
            return np.asarray((most + 1) ** rng.random(count), np.int64)

        width = np.where(rng.random(count) < _WIDE, spread(max(steps / 30, min(steps / 3, 4))), 1)
        early = rng.integers(steps - width + 1)
        kind = rng.random(count)
        late = early + width - 1 + np.where(kind < _FAR, spread(steps), width * spread(12) - width + 1)
        # Water that is let out before a lake fills would have spilled; and so for the end of the record.
        is_full = storage >= self._limits[1] - 1e-9 * self._basin.scale
        fills = np.minimum.accumulate(np.where(is_full, np.arange(steps), steps)[:, ::-1], axis=1)[:, ::-1]
        late = np.where(kind > 1 - _TO_A_LIMIT, fills[lake, early], late)
        late = np.where((outlet != other) & (rng.random(count) < 0.3), early, late)
        late = np.where(late > steps - width, steps, late)
        sooner = (rng.random(count) < 0.5) | (kind > 1 - _TO_A_LIMIT)
        outlets = np.where(rng.random(count) < 0.5, [outlet, other], [other, outlet])
        return _Drawn(lake, partner, outlets, np.where(sooner, [early, late], [late, early]), width)

    def _storage_room(self, drawn: _Drawn, storage: Floats) -> Floats:
        """How far the lake, and its partner the other way, can move between the two ends."""
        rooms = np.append([storage - self._limits[0], self._limits[1] - storage], np.inf)
        rises = drawn.starts[0] > drawn.starts[1]
        first = drawn.starts.min(axis=0)
        end = drawn.starts.max(axis=0)
        first = np.minimum(first + drawn.width - 1, np.maximum(end - 1, first))
        room = np.full(len(first), np.inf)
        for lakes, side in ((drawn.lake, rises), (drawn.partner, ~rises)):
            moved = np.flatnonzero((lakes >= 0) & (end > first))
            row = (side * self._lakes + lakes)[moved] * self._steps
            moved, row = (part[np.argsort(-row - first[moved], kind="stable")] for part in (moved, row))
            if moved.size:  # in falling order, so that reduceat spends nothing between two windows
                edges = np.column_stack([row + first[moved], row + end[moved]]).ravel()
                room[moved] = np.minimum(room[moved], np.minimum.reduceat(rooms, edges)[::2])
        return room

    def _outlet_room(self, drawn: _Drawn, rooms: Floats) -> Floats:
        """How much more the first end can let out, and how much less the other."""
        sums = np.pad(rooms.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        at = np.array([[0], [1]]), drawn.outlets
        room = sums[*at, np.minimum(drawn.starts + drawn.width, self._steps)] - sums[*at, drawn.starts]
        return np.asarray(np.where(drawn.starts < self._steps, room, np.inf).min(axis=0))

    def _releases(
        self, drawn: _Drawn, amount: Floats, rooms: Floats, spill: Floats
    ) -> tuple[Integers, Integers, Floats]:
        """Within an end, each step takes its share of the room there. What spills is given up first."""
        entries = []
        for side, sign in enumerate((1.0, -1.0)):
            move, step = _runs(drawn.starts[side], drawn.width * (drawn.starts[side] < self._steps))
            outlet = drawn.outlets[side, move]
            partner = drawn.partner[move]
            room = rooms[side, outlet, step]
            flow = sign * amount[move] * room / np.bincount(move, room)[move]
            weights = self._passing[outlet] - self._passing[partner] * (partner >= 0)[:, np.newaxis]
            entry, row = np.nonzero(weights)
            change = flow[entry] * weights[entry, row]
            step = step[entry]
            change = np.where(change < 0, np.minimum(change + spill[row, step], 0), change)
            entries.append((move[entry], row * self._steps + step, change))
        move, variable, change = map(np.concatenate, zip(*entries, strict=True))
        return move, variable, change

    def _targets(self, drawn: _Drawn, amount: Floats) -> tuple[Integers, Integers, Floats]:
        first = drawn.starts.min(axis=0)
        end = np.minimum(drawn.starts.max(axis=0) + drawn.width, self._steps)
        move, step = _runs(first, end - first)
        more, less = ((step + 1 - drawn.starts[:, move]) / drawn.width[move]).clip(0, 1)
        change = amount[move] * (less - more)
        shared = np.flatnonzero(drawn.partner[move] >= 0)
        lakes = np.append(drawn.lake[move], drawn.partner[move[shared]])
        variable = lakes * self._steps + np.append(step, step[shared])
        return np.append(move, move[shared]), variable, np.append(change, -change[shared])


def _runs(starts: Integers, lengths: Integers) -> tuple[Integers, Integers]:
    """Each step of some runs of steps: the number of its run, and the step."""
    run = np.arange(len(starts)).repeat(lengths)
    return run, np.arange(len(run)) + (starts - (lengths.cumsum() - lengths))[run]
