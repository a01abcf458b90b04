"""EHBMO's workers, where the problem offers moves of its own.

Spells of the paper's mating flights alternate with shifts of the workers. In each round of a shift, every brood is
the queen with one move. Those that improve her and do not overlap are merged, and the next round starts from there.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizers.kernels.ranking import best_index
from optimizers.population import BATCH, BUDGET, SPENT, TOLD, PopulationSearch
from optimizers.protocol import Floats, Integers, Moves, Space, State

Rank = tuple[float, float]  # violation and objective; lower is better

_SHIFT = 12  # rounds
_FEWEST_FIRST, _MOST_FIRST = 8, 128  # flights before the first shift
_FIRST_WORK = 6400  # those flights × variables
_NOISE = 1e-10  # a gain below this share of the objective is none


class _Rota(NamedTuple):
    """Whose turn it is. It is only ever replaced whole, so an interrupt cannot split it."""

    turn: int  # flights count up to 0, and a shift's rounds from there
    spell: int  # flights between two shifts
    marks: Floats  # the queen's rank when the last spell began, and when the last shift did
    merged: Floats  # the last round's improvements together; empty if there were none


class _Round(NamedTuple):
    moves: Moves
    broods: Floats  # (genes, 1 + moves): their origin first
    queen: Rank
    spent: int


class InformedSearch(PopulationSearch):
    """As there, `ask` and `tell` may each be repeated after an interrupt."""

    def __init__(
        self, space: Space, size: int, capacity: int, advance: Callable[..., None], *settings: object
    ) -> None:
        super().__init__(space, size, capacity, advance, *settings)
        self._now: tuple[_Rota, _Round | None, bool]  # and whether a batch is waiting for its values
        # With few variables the flights get far on their own, and early moves would only settle in a corner.
        first = max(
            min(_FIRST_WORK // space.dimensions, space.evaluations // size // 4, _MOST_FIRST), _FEWEST_FIRST
        )
        self._now = _Rota(-first, first, np.zeros((2, 2)), np.zeros(0)), None, False

    def ask(self) -> Floats:
        """A flight's broods, or a round's."""
        rota = self._now[0]
        counters = self._population.counters
        if rota.turn >= 0 and counters[TOLD] and counters[SPENT] + 2 * counters[BATCH] < counters[BUDGET]:
            self._now = rota, (asked := self._round(rota)), True
            return asked.broods.T
        broods = super().ask()
        if rota.merged.size:
            broods[0] = rota.merged
        self._now = rota, None, True
        return broods

    def tell(self, objective: Floats, violation: Floats) -> None:
        """Take the values, and move on in the rota."""
        rota, asked, is_waiting = self._now
        if not is_waiting:
            return
        if asked is None:
            super().tell(objective, violation)
        merged = np.zeros(0) if asked is None else self._take_round(rota, asked, objective, violation)
        self._now = self._next(rota, merged), None, False

    def _queen(self) -> tuple[Floats, Rank]:
        """The best so far, who may still be among the broods."""
        hive = self._population
        heir = best_index(hive.objective, hive.violation, len(hive.objective), hive.best[0], hive.best[1])
        if heir < 0:
            return hive.parents[:, 0], _rank(hive.best[0], hive.best[1])
        return hive.members[:, heir], _rank(hive.objective[heir], hive.violation[heir])

    def _round(self, rota: _Rota) -> _Round:
        space = self._space
        counters = self._population.counters
        queen, rank = self._queen()
        assert space.mover
        spent = int(counters[SPENT])
        count = int(counters[BATCH]) - 1
        start = (rota.merged if rota.merged.size else queen).copy()
        moves = space.mover(start, count, np.random.default_rng([space.seed, spent]))
        moves = moves.checked(count, space)
        broods = np.repeat(moves.origin[:, np.newaxis], 1 + len(moves.spans), axis=1)
        cells = moves.variable, 1 + moves.move
        np.add.at(broods, cells, moves.change)
        broods[cells] = broods[cells].clip(space.lower[moves.variable], space.upper[moves.variable])
        return _Round(moves, broods, rank, spent)

    def _take_round(self, rota: _Rota, asked: _Round, objective: Floats, violation: Floats) -> Floats:
        """Put a new best among the broods, to be crowned in the next flight. Returns where to go on from."""
        hive = self._population
        broods = asked.broods
        hive.counters[SPENT] = asked.spent + len(objective) + 1  # the mover's look counts too
        heir = best_index(objective, violation, len(objective), asked.queen[1], asked.queen[0])
        if heir >= 0:
            hive.members[:, 0] = broods[:, heir]
            hive.objective[0] = objective[heir]
            hive.violation[0] = violation[heir]
        origin = _rank(objective[0], violation[0])
        gains = np.where(violation <= 0, objective[0] - objective, -np.inf)
        if origin[0]:
            gains = violation[0] - violation
        chosen = _apart(gains[1:], asked.moves.spans)
        gained = float(gains[1:][chosen].sum())
        hoped = (origin[0] - gained, origin[1]) if origin[0] else (0.0, origin[1] - gained)
        if not chosen.size or (rota.merged.size and hoped > asked.queen):  # the last merger did harm
            return np.zeros(0)
        merged = broods[:, 0] + (broods[:, 1 + chosen] - broods[:, :1]).sum(axis=1)
        return np.asarray(merged.clip(self._space.lower, self._space.upper))

    def _next(self, rota: _Rota, merged: Floats) -> _Rota:
        """The more the workers gain beside the flights, the shorter their rest."""
        turn = rota.turn + 1
        spell = rota.spell
        marks = rota.marks
        if turn == 0:
            marks = np.array([marks[0], self._queen()[1]])
        elif turn == _SHIFT:
            now = np.array(self._queen()[1])
            flown = _gain(marks[0], marks[1]) / spell
            worked = _gain(marks[1], now) / _SHIFT
            spell = max(spell // 4, 1) if worked > flown else spell * (2 if worked else 4)
            turn = -spell
            marks = np.array([now, now])
        return _Rota(turn, spell, marks, merged)

    def state(self) -> State:
        """The population's arrays, and the rota."""
        return super().state() | {name: np.array(part) for name, part in self._now[0]._asdict().items()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Continue from `state`, which may be of a search without such workers."""
        super().restore(state)
        if "turn" in state:
            rota = _Rota(int(state["turn"]), int(state["spell"]), state["marks"], state["merged"])
            self._now = rota, None, False


def _rank(objective: float, violation: float) -> Rank:
    return max(float(violation), 0.0), float(objective)


def _gain(before: Floats, after: Floats) -> float:
    """In the violation while there is any, and else in the objective."""
    old, new = (float(rank[0 if before[0] else 1]) for rank in (before, after))
    return old - new if old - new > _NOISE * abs(new) else 0.0


def _apart(gains: Floats, spans: Integers) -> Integers:
    """Moves that do not overlap, those first that gain much in a short span.

    Those that change nothing are taken too. Where only the worst place counts, they make room for later ones.
    """
    useful = np.flatnonzero((gains >= 0) & (gains < np.inf))
    useful = useful[np.argsort(-gains[useful] / np.sqrt(np.diff(spans[useful])[:, 0]), kind="stable")]
    chosen = []
    taken = 0
    for move, (first, end) in zip(useful.tolist(), spans[useful].tolist(), strict=True):
        if not taken & (places := (1 << end) - (1 << first)):
            chosen.append(move)
            taken |= places
    return np.array(chosen, np.int64)
