"""Successive linear programming: linearize at a simulated run, step within a trust region, simulate again.

Broken limits are priced (an exact penalty), so a start need not be feasible. Each storage has a move
limit of its own, which is halved when it turns back: that stops the zigzag between vertices.
Steps keep each either-or rule as the run has it. Where that leaves a limit broken, a leap lets integers choose.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from reservoirs.core.lp.clock import seconds_left
from reservoirs.core.lp.matrix import SolverError
from reservoirs.core.lp.simplex import Allowance
from reservoirs.core.lp.solver import Solver
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.terms.table import kind_of
from reservoirs.optimization.programs.candidates import Candidate, gains_of, replayed
from reservoirs.optimization.programs.effort import USUAL
from reservoirs.optimization.programs.formulation import Formulation

_MOST_STEPS = USUAL.steps
_FEWEST_STEPS = 3
_WORK = 2e9  # of all steps, each counted as entries × entries a step: the wider a program, the more its factors fill
_MOST_RISES, _RISE = 5, 30  # of the price of a broken limit
_WIDEST = 0.3  # of a lake's range of storage, where there are curves
_SETTLED = 1e-7  # a step that promises less than this share of the objective ends the search,
_SETTLED_IF_LONG = 3e-6  # or this, where a step takes a second or more,
_STALLED = 2e-5  # and so do four steps that gain less than this together
_HOLDING = 1e-7  # of the price of a broken limit: the worth of stored water, so that none is let out idly


def _most_steps(model: Formulation, usual: int) -> int:
    """A large program gets fewer, as each takes many seconds. A time limit replaces this limit on work."""
    if seconds_left() < np.inf:
        return usual
    work = model.program.entry_count**2 / len(model.basin.timeline)
    return int(np.clip(_WORK / max(work, 1), _FEWEST_STEPS, usual))


class Descent:
    def __init__(
        self, model: Formulation, start: Candidate, price: float, leaps: Allowance, steps: int = _MOST_STEPS
    ) -> None:
        """`price` is a first guess at what a broken limit costs per unit."""
        basin = model.basin
        goal = model.goal
        linear = not model.program.nonlinear
        long = model.program.is_long
        self._leaps = leaps
        self._rises_left = _MOST_RISES
        self._basin = basin
        self._goal = goal
        self._price = price
        self._holding = (
            0.0
            if any(kind_of(term).measure in ("energy", "revenue") for term in goal.terms)
            else _HOLDING * price
        )
        self._radius = self._widest = 1.0 if linear else _WIDEST
        shape = len(basin.reservoirs), len(basin.timeline)
        self._limits = np.ones(shape)
        self._last_move = np.zeros(shape)
        self._basis: Any = None
        self._first_price = price
        self._has_squares = bool(model.program.squares)
        self._long = long
        self._chorded = self._has_squares and (bool(goal.floors) or not long)
        self._linear = linear
        self._steps_left = self._most_steps = _most_steps(model, steps)
        self._troublesome = np.zeros(0, bool)
        self.current = start
        self.water_values: Floats | None = None

    def steps(self, leap_first: bool = False) -> Iterator[Candidate]:
        """Each run that is tried."""
        if leap_first:
            yield from self._leap()
        yield from self._climb_to_feasible()
        if self.current.violation:
            yield from self._leap()
        if not self._long:
            yield from self._cross_level_ground()
        if self._chorded and not self._goal.floors and not self.current.violation:
            # Chords leave a deficit a thousandth from its best, so the last steps take the squares themselves.
            self._chorded, self._radius = False, max(self._radius, 1e-3)
            yield from self._climb(most=3)

    def values_here(self) -> Floats | None:
        """The water values at the current run, without a step from it."""
        model, solver = self._linearized(radius=0.03 if self._widest < 1 else 1.0)
        with suppress(SolverError):
            if solver.dive():
                return model.water_values(solver)
        return None

    def _climb_to_feasible(self) -> Iterator[Candidate]:
        yield from self._climb()
        while self.current.violation and self._raise_price():
            self._radius = max(self._radius, 0.03)
            yield from self._climb()

    def _raise_price(self) -> bool:
        if not self._rises_left:
            return False
        self._rises_left = self._rises_left - 1
        self._price = self._price * _RISE
        return True

    def _leap(self) -> Iterator[Candidate]:
        """Take the integers' answer whatever its merit, as tangents err over a long move, and climb from there."""
        if self._leaps.work <= 0:
            return
        before = self.current
        values = self.water_values
        self._price = self._first_price * _RISE**2
        self._rises_left = _MOST_RISES - 2
        model, solver = self._linearized(radius=1.0)
        if not (solver.pair_count and self._leaps.affords(model.program.entry_count)):
            return
        if not solver.solve_with_integers(self._leaps, start=True)[0]:
            return
        self.current = replayed(self._basin, self._goal, model.decisions(solver.solution))
        yield self.current
        self._radius = self._widest
        self._steps_left = self._most_steps
        self._troublesome = np.zeros(0, bool)
        self._limits.fill(1.0)
        yield from self._climb_to_feasible()
        if self.current.rank < before.rank:
            self.current = before
            self.water_values = values

    def _cross_level_ground(self) -> Iterator[Candidate]:
        # A climb ends on level ground, as at a full lake that could as well release what it spills.
        self.current = self._without_spill()
        while self._troublesome.any() and self._steps_left:
            settled = self.current
            values = self.water_values
            before = self._merit(self.current)
            self._radius = self._widest
            for contrary in (False, True):
                yield from self._climb(contrary, patience=2)
            gained = self._merit(self.current) - before
            if self.current.violation > settled.violation or gained <= 1e-6 * abs(before):
                self.current = settled
                self.water_values = values
                return
            self.current = self._without_spill()
            if gained <= 10 * _STALLED * abs(before):
                return

    def _climb(
        self, contrary: bool = False, patience: int = _MOST_STEPS, most: int = _MOST_STEPS
    ) -> Iterator[Candidate]:
        """Step until nothing more is gained; or give up, if the first `patience` steps all fail."""
        gains: list[float] = []
        for taken in range(min(most, self._steps_left)):
            self._steps_left -= 1
            if (taken >= patience and not gains) or (step := self._step(contrary)) is None:
                return
            before = self._merit(self.current)
            broken = self.current.violation
            trial = step[0]
            promised = step[1] - before
            gained = self._merit(trial) - before
            if self._long and gained < promised / 2:
                trial = self._part_way(trial)
            self._judge(trial, gained, promised)
            yield trial
            if trial is self.current:
                gains.append(self._merit(self.current) - before)
            # While a limit is broken, only steps that mend it at some pace are worth going on with.
            enough = 0.02 * self._price * broken if broken else _STALLED * abs(before)
            stalled = len(gains) >= 4 and sum(gains[-4:]) < enough
            settled = _SETTLED_IF_LONG if self._long and not self.current.violation else _SETTLED
            floor = settled * abs(before) + 1e-12 * self._price * self._basin.scale
            if promised <= floor or self._radius < 1e-9 or stalled:
                return

    def _merit(self, candidate: Candidate) -> float:
        held = float(np.sum(candidate.run.trace.get("storage", 0.0)))
        return candidate.gain + self._holding * held - self._price * candidate.violation

    def _linearized(self, radius: float) -> tuple[Formulation, Solver]:
        basin = self._basin
        trace = self.current.run.trace
        model = Formulation(
            basin,
            self._goal,
            # With no tangents to err, a feasible run has a feasible step. Slacks would double a long program.
            elastic=bool(self.current.violation or not (self._linear and self._long)),
            reference=trace,
            tangent_span=radius / (64 if self._long else 8),
            chorded=self._chorded,
        )
        fines = [slack.amount * -self._price for slack in model.program.slacks]
        held = [lake["storage"] * self._holding for lake in model.lakes]
        solver = Solver(model.program, gains_of(model), self._basis, extra=[*fines, *held])
        for lake, limits in zip(basin.reservoirs, self._limits, strict=True):
            storage = model.flows[lake.name]["storage"]
            span = min(storage.high.max(), lake.storage_max.max()) - storage.low.min()
            if radius < 1:
                reach = radius * limits * span
                solver.confine(storage, storage.value - reach, storage.value + reach)
            if (
                self._long and radius < self._widest
            ):  # a short step's release can swing with no trace in the storage
                release = model.flows[lake.name]["release"]
                reach = (radius / self._widest) ** 2 * (release.value.mean() + release.value)
                solver.confine(release, release.value - reach, release.value + reach)
        return model, solver

    def _step(self, contrary: bool) -> tuple[Candidate, float] | None:
        """The next run to try, and the merit that the program expects of it."""
        basin = self._basin
        model, solver = self._linearized(self._radius)
        if len(self._troublesome) != solver.pair_count:
            self._troublesome = np.zeros(solver.pair_count, bool)

        def trial() -> Candidate:
            ways = (True, False) if model.program.is_long else (False,)
            runs = (
                replayed(basin, self._goal, model.decisions(solver.solution, way), by=self._merit)
                for way in ways
            )
            return max(runs, key=self._merit)

        def will_do() -> bool:
            """On a long record, another solve costs far more than seeing whether the broken pairs matter."""
            before = self._merit(self.current)
            enough = min(0.5 * (solver.value - before), solver.value - before - _SETTLED * abs(before))
            return model.program.is_long and self._merit(trial()) - before >= enough

        try:
            if not solver.dive(self._troublesome, contrary, will_do):
                return None
        except SolverError:  # as at a very high price
            return None
        self._basis = solver.basis()
        self.water_values = model.water_values(solver)
        planned = sum(float(slack.amount.at(solver.solution).sum()) for slack in model.program.slacks)
        if planned > self.current.violation + 1e-6 * basin.scale and self._raise_price():
            return self._step(contrary)  # it paid to break a limit
        return trial(), solver.value

    def _part_way(self, trial: Candidate) -> Candidate:
        """The best run on the way to a step that went too far. Runs cost little beside a long program."""
        here, there = (one.run.decisions(self._goal.scope)[:, 0] for one in (self.current, trial))
        runs = (
            replayed(self._basin, self._goal, here + share * (there - here), by=self._merit)
            for share in (0.2, 0.4, 0.6)
        )
        return max(trial, *runs, key=self._merit)

    def _judge(self, trial: Candidate, gained: float, promised: float) -> None:
        """`gained` is by the whole step, of which the trial may be a part."""
        if self._merit(trial) > self._merit(self.current):
            move = (trial.run.trace["storage"] - self.current.run.trace["storage"])[..., 0]
            self._limits = np.clip(self._limits * np.where(move * self._last_move < 0, 0.5, 1.3), 0.01, 1.0)
            self.current = trial
            self._last_move = move
        if gained < 0.25 * promised:
            self._radius /= 2 if gained > 0 else 4
        elif gained > 0.75 * promised:
            self._radius = min(self._radius * 1.5, self._widest)

    def _without_spill(self) -> Candidate:
        """The current run with its spill released instead, if that is no worse."""
        run = self.current.run
        before = self._merit(self.current)
        decisions = run.decisions(self._goal.scope)[:, 0]
        spill = run.trace["spill"].ravel()
        decisions[: spill.size] += spill
        other = replayed(self._basin, self._goal, decisions)
        return other if self._merit(other) >= before - 1e-9 * abs(before) else self.current
