"""Successive linear programming: linearize at a simulated run, step within a trust region, simulate again.

Broken limits are priced (an exact penalty), so a start need not be feasible. Each storage has a move
limit of its own, which is halved when it turns back: that stops the zigzag between vertices.
Steps keep each either-or rule as the run has it. Where that leaves a limit broken, integers choose for one step.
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
from reservoirs.optimization.programs.solution import OPTIMAL_GAP

_MOST_STEPS = USUAL.steps
_FEWEST_STEPS = 3  # to mend the start, to improve on it, and to mend that
_WORK = 2e9  # of all steps, each counted as entries × entries a step: the wider a program, the more its factors fill

# The penalty on a broken limit must exceed what breaking it gains, but a higher one than that costs digits.
_RISE = 30
_MOST_RISES = 5  # which use up half of a number's digits
_RISES_FOR_INTEGERS = 2  # made beforehand, as their search is too dear to repeat
_PLANNED_BREACH = 1e-6  # of the basin's scale: a step that adds more did so because it paid

# The trust region's radius, as a share of a lake's range of storage.
_WIDEST = 0.3  # where there are curves, whose tangents hold no further
_MODERATE = 0.03  # room to mend a limit or to price the water, in which tangents hardly err
_CHORD_ERROR = 1e-3  # chords leave a deficit about this far from its best
_NARROWEST = 1e-9  # the solvers' tolerance
# The usual rule: it shrinks after a step that gains little of what was promised, and grows after a good one.
_POOR = 0.25
_GOOD = 0.75
_GROWTH = 1.5
# A storage's own move limit, as a share of that radius. It regains less than it loses, so a zigzag dies out.
_TURNED_BACK = 0.5
_WENT_ON = 1.3
_LEAST_MOVE_LIMIT = 0.01
# A tangent's slope is taken over a part of the radius, so that it sees a kink that is near.
_TANGENT_SPAN = 1 / 8
_TANGENT_SPAN_IF_LONG = 1 / 64  # where a step moves the storage far less
_PARTS_OF_A_STEP = (
    0.2,
    0.4,
    0.6,
)  # one that gains under half of its promise is at its best before two thirds

_SETTLED = 1e-7  # a step that promises less than this share of the objective ends the search,
_SETTLED_IF_LONG = 3e-6  # or this, where a step takes a second or more,
_STALLED = 2e-5  # and so do the last few steps, if they gain less than this together
_LAST_FEW = 4
_WORTH_A_CROSSING = 10 * _STALLED  # of level ground, which takes many steps
_SLOW_MENDING = 0.02  # of a breach: if they mend less, a higher penalty is needed and not more steps
_ROUND_OFF = 1e-12  # of the penalty on a breach as large as the basin's scale
_HOLDING = 1e-7  # of the price of a broken limit: the worth of stored water, so that none is let out idly


def _most_steps(model: Formulation, usual: int) -> int:
    """A large program gets fewer, as each takes many seconds. A time limit replaces this limit on work."""
    if seconds_left() < np.inf:
        return usual
    work = model.program.entry_count**2 / len(model.basin.timeline)
    return int(np.clip(_WORK / max(work, 1), _FEWEST_STEPS, usual))


class SuccessiveLP:
    def __init__(
        self,
        model: Formulation,
        start: Candidate,
        penalty: float,
        integers: Allowance,
        steps: int = _MOST_STEPS,
    ) -> None:
        """`penalty` is a first guess at what a broken limit costs per unit."""
        basin = model.basin
        goal = model.goal
        linear = not model.program.nonlinear
        long = model.program.is_long
        self._integers = integers
        self._rises_left = _MOST_RISES
        self._basin = basin
        self._goal = goal
        self._penalty = penalty
        self._holding = (
            0.0
            if any(kind_of(term).measure in ("energy", "revenue") for term in goal.terms)
            else _HOLDING * penalty
        )
        self._radius = self._widest = 1.0 if linear else _WIDEST
        shape = len(basin.reservoirs), len(basin.timeline)
        self._move_limits = np.ones(shape)
        self._last_move = np.zeros(shape)
        self._basis: Any = None
        self._first_penalty = penalty
        self._has_squares = bool(model.program.squares)
        self._long = long
        self._chorded = self._has_squares and (bool(goal.floors) or not long)
        self._linear = linear
        self._steps_left = self._most_steps = _most_steps(model, steps)
        self._troublesome = np.zeros(0, bool)
        self.current = start
        self.water_values: Floats | None = None

    def steps(self, integers_first: bool = False) -> Iterator[Candidate]:
        """Each run that is tried."""
        if integers_first:
            yield from self._integer_step()
        yield from self._iterate_to_feasible()
        if self.current.violation:
            yield from self._integer_step()
        if not self._long:
            yield from self._cross_level_ground()
        if self._chorded and not self._goal.floors and not self.current.violation:
            # The last steps take the squares themselves.
            self._chorded = False
            self._radius = max(self._radius, _CHORD_ERROR)
            yield from self._iterate(most=_FEWEST_STEPS)

    def values_here(self) -> Floats | None:
        """The water values at the current run, without a step from it."""
        model, solver = self._linearized(radius=_MODERATE if self._widest < 1 else 1.0)
        with suppress(SolverError):
            if solver.dive():
                return model.water_values(solver)
        return None

    def _iterate_to_feasible(self) -> Iterator[Candidate]:
        yield from self._iterate()
        while self.current.violation and self._raise_penalty():
            self._radius = max(self._radius, _MODERATE)
            yield from self._iterate()

    def _raise_penalty(self) -> bool:
        if not self._rises_left:
            return False
        self._rises_left = self._rises_left - 1
        self._penalty = self._penalty * _RISE
        return True

    def _integer_step(self) -> Iterator[Candidate]:
        """Take the integers' answer whatever its merit, as tangents err over a long move, and go on from there."""
        if self._integers.work <= 0:
            return
        before = self.current
        values = self.water_values
        self._penalty = self._first_penalty * _RISE**_RISES_FOR_INTEGERS
        self._rises_left = _MOST_RISES - _RISES_FOR_INTEGERS
        model, solver = self._linearized(radius=1.0)
        if not (solver.pair_count and self._integers.affords(model.program.entry_count)):
            return
        is_found, _ = solver.solve_with_integers(self._integers, start=True)
        if not is_found:
            return
        self.current = replayed(self._basin, self._goal, model.decisions(solver.solution))
        yield self.current
        self._radius = self._widest
        self._steps_left = self._most_steps
        self._troublesome = np.zeros(0, bool)
        self._move_limits.fill(1.0)
        yield from self._iterate_to_feasible()
        if self.current.rank < before.rank:
            self.current = before
            self.water_values = values

    def _cross_level_ground(self) -> Iterator[Candidate]:
        # The steps end on level ground, as at a full lake that could as well release what it spills.
        self.current = self._without_spill()
        while self._troublesome.any() and self._steps_left:
            settled = self.current
            values = self.water_values
            before = self._merit(self.current)
            self._radius = self._widest
            for contrary in (False, True):
                yield from self._iterate(contrary, patience=2)
            gained = self._merit(self.current) - before
            if self.current.violation > settled.violation or gained <= OPTIMAL_GAP * abs(before):
                self.current = settled
                self.water_values = values
                return
            self.current = self._without_spill()
            if gained <= _WORTH_A_CROSSING * abs(before):
                return

    def _iterate(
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
            trial, expected = step
            promised = expected - before
            gained = self._merit(trial) - before
            if self._long and gained < promised / 2:
                trial = self._part_way(trial)
            self._judge(trial, gained, promised)
            yield trial
            if trial is self.current:
                gains.append(self._merit(self.current) - before)
            # While a limit is broken, only steps that mend it at some pace are worth going on with.
            enough = _SLOW_MENDING * self._penalty * broken if broken else _STALLED * abs(before)
            stalled = len(gains) >= _LAST_FEW and sum(gains[-_LAST_FEW:]) < enough
            settled = _SETTLED_IF_LONG if self._long and not self.current.violation else _SETTLED
            floor = settled * abs(before) + _ROUND_OFF * self._penalty * self._basin.scale
            if promised <= floor or self._radius < _NARROWEST or stalled:
                return

    def _merit(self, candidate: Candidate) -> float:
        held = float(np.sum(candidate.run.trace.get("storage", 0.0)))
        return candidate.gain + self._holding * held - self._penalty * candidate.violation

    def _linearized(self, radius: float) -> tuple[Formulation, Solver]:
        basin = self._basin
        trace = self.current.run.trace
        model = Formulation(
            basin,
            self._goal,
            # With no tangents to err, a feasible run has a feasible step. Slacks would double a long program.
            elastic=bool(self.current.violation or not (self._linear and self._long)),
            reference=trace,
            tangent_span=radius * (_TANGENT_SPAN_IF_LONG if self._long else _TANGENT_SPAN),
            chorded=self._chorded,
        )
        fines = [slack.amount * -self._penalty for slack in model.program.slacks]
        held = [lake["storage"] * self._holding for lake in model.lakes]
        solver = Solver(model.program, gains_of(model), self._basis, extra=[*fines, *held])
        for lake, limits in zip(basin.reservoirs, self._move_limits, strict=True):
            storage = model.flows[lake.name]["storage"]
            span = min(storage.high.max(), lake.storage_max.max()) - storage.low.min()
            if radius < 1:
                reach = radius * limits * span
                solver.confine(storage, storage.value - reach, storage.value + reach)
            # A short step's release can swing with no trace in the storage.
            if self._long and radius < self._widest:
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
        if planned > self.current.violation + _PLANNED_BREACH * basin.scale and self._raise_penalty():
            return self._step(contrary)  # it paid to break a limit
        return trial(), solver.value

    def _part_way(self, trial: Candidate) -> Candidate:
        """The best run on the way to a step that went too far. Runs cost little beside a long program."""
        here, there = (one.run.decisions(self._goal.scope)[:, 0] for one in (self.current, trial))
        runs = (
            replayed(self._basin, self._goal, here + share * (there - here), by=self._merit)
            for share in _PARTS_OF_A_STEP
        )
        return max(trial, *runs, key=self._merit)

    def _judge(self, trial: Candidate, gained: float, promised: float) -> None:
        """`gained` is by the whole step, of which the trial may be a part."""
        if self._merit(trial) > self._merit(self.current):
            move = (trial.run.trace["storage"] - self.current.run.trace["storage"])[..., 0]
            change = np.where(move * self._last_move < 0, _TURNED_BACK, _WENT_ON)
            self._move_limits = np.clip(self._move_limits * change, _LEAST_MOVE_LIMIT, 1.0)
            self.current = trial
            self._last_move = move
        if gained < _POOR * promised:
            self._radius /= 2 if gained > 0 else 4
        elif gained > _GOOD * promised:
            self._radius = min(self._radius * _GROWTH, self._widest)

    def _without_spill(self) -> Candidate:
        """The current run with its spill released instead, if that is no worse."""
        run = self.current.run
        before = self._merit(self.current)
        decisions = run.decisions(self._goal.scope)[:, 0]
        spill = run.trace["spill"].ravel()
        decisions[: spill.size] += spill
        other = replayed(self._basin, self._goal, decisions)
        return other if self._merit(other) >= before - 1e-9 * abs(before) else self.current
