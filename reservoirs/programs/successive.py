"""Successive linear programming: linearize at a simulated run, step within a trust region, simulate again.

Broken limits are priced (an exact penalty), so a start need not be feasible. Each storage has a move
limit of its own, which is halved when it turns back: that stops the zigzag between vertices.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reservoirs.engine.lp.solver import Solver
from reservoirs.model.basin import Basin
from reservoirs.parts.terms.table import kind_of
from reservoirs.programs.candidates import Candidate, gains_of, replayed
from reservoirs.programs.formulation import Formulation, Goal
from reservoirs.quantities.timeline import Floats

_MOST_STEPS = 200
_MOST_RISES = 5  # of the price of a broken limit
_WIDEST = 0.3  # of a lake's range of storage, where there are curves
_SETTLED = 1e-7  # a step that promises less than this share of the objective ends the search,
_STALLED = 2e-5  # and so do four steps that gain less than this together
_HOLDING = 1e-7  # of the price of a broken limit: the worth of stored water, so that none is let out idly


class Descent:
    def __init__(self, basin: Basin, goal: Goal, start: Candidate, price: float, linear: bool) -> None:
        """`price` is a first guess at what a broken limit costs per unit."""
        self._basin, self._goal, self._price = basin, goal, price
        self._holding = (
            0.0
            if any(kind_of(term).measure in ("energy", "revenue") for term in goal.terms)
            else _HOLDING * price
        )
        self._radius = self._widest = 1.0 if linear else _WIDEST
        shape = len(basin.reservoirs), len(basin.timeline)
        self._limits, self._last_move = np.ones(shape), np.zeros(shape)
        self._basis: Any = None
        self._steps_left = _MOST_STEPS
        self._troublesome = np.zeros(0, bool)
        self.current = start
        self.water_values: Floats | None = None

    def steps(self) -> Iterator[Candidate]:
        """Each run that is tried."""
        for _ in range(_MOST_RISES):
            yield from self._climb()
            if not self.current.violation:
                break
            # Little is left to gain, so what matters now is the limit that is still broken.
            self._price, self._radius = self._price * 30, max(self._radius, 1e-3)
        # A climb ends on level ground, as at a full lake that could as well release what it spills.
        self.current = self._without_spill()
        while self._troublesome.any() and self._steps_left:
            settled, values, before = self.current, self.water_values, self._merit(self.current)
            self._radius = self._widest
            for contrary in (False, True):
                yield from self._climb(contrary, patience=2)
            gained = self._merit(self.current) - before
            if self.current.violation > settled.violation or gained <= 1e-6 * abs(before):
                self.current, self.water_values = settled, values
                return
            self.current = self._without_spill()
            if gained <= 10 * _STALLED * abs(before):
                return

    def _climb(self, contrary: bool = False, patience: int = _MOST_STEPS) -> Iterator[Candidate]:
        """Step until nothing more is gained; or give up, if the first `patience` steps all fail."""
        merits: list[float] = []
        while self._steps_left and (merits or patience):
            self._steps_left, patience, before = self._steps_left - 1, patience - 1, self._merit(self.current)
            if (step := self._step(contrary)) is None:
                return
            trial, promised = step[0], step[1] - before
            self._judge(trial, self._merit(trial) - before, promised)
            yield trial
            merits += [self._merit(trial)] if trial is self.current else []
            stalled = len(merits) > 4 and merits[-1] - merits[-5] < _STALLED * abs(before)
            floor = _SETTLED * abs(before) + 1e-12 * self._price * self._basin.scale
            if promised <= floor or self._radius < 1e-9 or (stalled and not self.current.violation):
                return

    def _merit(self, candidate: Candidate) -> float:
        held = float(np.sum(candidate.run.trace.get("storage", 0.0)))
        return candidate.gain + self._holding * held - self._price * candidate.violation

    def _step(self, contrary: bool) -> tuple[Candidate, float] | None:
        """The next run to try, and the merit that the program expects of it."""
        basin, trace = self._basin, self.current.run.trace
        model = Formulation(basin, self._goal, elastic=True, reference=trace, tangent_span=self._radius / 8)
        fines = [slack.amount * -self._price for slack in model.program.slacks]
        held = [lake["storage"] * self._holding for lake in model.lakes]
        solver = Solver(model.program, gains_of(model), self._basis, extra=[*fines, *held])
        for lake, limits in zip(basin.reservoirs, self._limits, strict=True):
            storage = model.flows[lake.name]["storage"]
            span = min(storage.high.max(), lake.storage_max.max()) - storage.low.min()
            if self._radius < 1:
                reach = self._radius * limits * span
                solver.confine(storage, storage.value - reach, storage.value + reach)
        if len(self._troublesome) != solver.pair_count:
            self._troublesome = np.zeros(solver.pair_count, bool)
        if not solver.dive(self._troublesome, contrary):
            return None
        self._basis, self.water_values = solver.basis(), model.water_values(solver)
        return replayed(basin, self._goal, model.decisions(solver.solution)), solver.value

    def _judge(self, trial: Candidate, gained: float, promised: float) -> None:
        if gained > 0:
            move = (trial.run.trace["storage"] - self.current.run.trace["storage"])[..., 0]
            self._limits = np.clip(self._limits * np.where(move * self._last_move < 0, 0.5, 1.3), 0.01, 1.0)
            self.current, self._last_move = trial, move
        if gained < 0.25 * promised:
            self._radius /= 2 if gained > 0 else 4
        elif gained > 0.75 * promised:
            self._radius = min(self._radius * 1.5, self._widest)

    def _without_spill(self) -> Candidate:
        """The current run with its spill released instead, if that is no worse."""
        run, before = self.current.run, self._merit(self.current)
        decisions, spill = run.decisions(self._goal.rations_intakes)[:, 0], run.trace["spill"].ravel()
        decisions[: spill.size] += spill
        other = replayed(self._basin, self._goal, decisions)
        return other if self._merit(other) >= before - 1e-9 * abs(before) else self.current
