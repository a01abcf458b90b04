"""A goal put into a system's normal form, and the answer brought back."""

from dataclasses import replace

import numpy as np

from reservoirs.core.quantities.rounding import without_last_bits
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.network.normal_form import NormalForm
from reservoirs.network.parts.part import Part
from reservoirs.network.parts.terms.table import leeway_of, resolution_of
from reservoirs.optimization.programs.candidates import Candidate, gain_of, replayed
from reservoirs.optimization.programs.formulation import Floor, Gains, Goal
from reservoirs.optimization.programs.solution import Solution
from reservoirs.simulation.deciders.control import Scope

_ROUNDED_OFF = 1e-9  # a decision may be short by this share, which would show as a deficit
_SAME_GAIN = 1e-7  # as a share: well above what rounding changes, and well below the gap of a proof


class Translation:
    def __init__(self, form: NormalForm, goal: Goal) -> None:
        self._form = form
        self._original = goal
        gains, self.gain_unit = self._sum(goal.gains)
        ranked = tuple(self._sum(rank)[0] for rank in goal.ranked)
        self.goal = Goal(gains, goal.scope, tuple(map(self._floor, goal.floors)), ranked, goal.binds_takes)

    def _sum(self, gains: Gains) -> tuple[Gains, float]:
        """The same sum with a largest gain of 1, and what that 1 is in the original's."""
        sized = {}
        for name, gain in gains.items():
            term, size = self._form.term(name)
            sized[term] = gain * size
        unit = max(map(abs, sized.values()), default=0.0) or 1.0
        return {term: float(without_last_bits(sized[term] / unit)) for term in sorted(sized)}, unit

    def _floor(self, floor: Floor) -> Floor:
        gains, unit = self._sum(floor.gains)
        least, span = without_last_bits([floor.least / unit, floor.span / unit]).tolist()
        return Floor(gains, least, span)

    def _rows(self, scope: Scope) -> list[int]:
        """For each row of the original's decisions, that of the normal form's."""
        rows = {(part.kind, part.name): row for row, part in enumerate(_decided(self._form.basin, scope))}
        return [rows[part.kind, self._form.names[part.name]] for part in _decided(self._form.original, scope)]

    def start(self, decisions: Floats | None) -> Floats | None:
        if decisions is None:
            return None
        by_row = decisions.reshape(-1, len(self._form.basin.timeline))
        return without_last_bits(by_row[np.argsort(self._rows(self.goal.scope))].ravel() / self._form.volume)

    def _replayed(self, best: Candidate, scope: Scope) -> Candidate:
        by_row = best.decisions(scope).reshape(-1, len(self._form.basin.timeline))
        decisions = by_row[self._rows(scope)].ravel() * self._form.volume
        goal = replace(self._original, scope=scope)
        runs = (replayed(self._form.original, goal, decisions * (1 + more)) for more in (0.0, _ROUNDED_OFF))
        return max(runs, key=lambda run: (self._is_the_same(best, run), run.rank))

    def solution(self, found: Solution) -> Solution:
        """Its best run is replayed in the original, like any other."""
        form = self._form
        solution = replace(
            found,
            bound=found.bound * self.gain_unit,
            held_bound=found.held_bound * self.gain_unit,
            resolution=resolution_of(self._original.gains, form.original),
            leeway=leeway_of(self._original.gains, form.original),
            history=[
                (count, gain * self.gain_unit, broken * form.volume) for count, gain, broken in found.history
            ],
        )
        if found.water_values is not None:
            rows = self._rows(Scope.RELEASES)
            solution.water_values = found.water_values[rows] * (self.gain_unit / form.volume)
        if found.best:
            solution.best = self._replayed(found.best, found.scope)
            if not self.is_faithful(found, solution):  # equals may take their turns in another order here
                solution.scope = Scope.ALL
                solution.best = self._replayed(found.best, Scope.ALL)
        return solution

    def is_faithful(self, found: Solution, solution: Solution) -> bool:
        """Rounding can put a run on the other side of a threshold, or of a limit."""
        if not (found.best and found.is_feasible and solution.best):
            return True
        return self._is_the_same(found.best, solution.best)

    def _is_the_same(self, found: Candidate, run: Candidate) -> bool:
        """In every rank."""
        if run.violation:
            return False
        for gains in self._original.ranked or (self._original.gains,):
            normal, unit = self._sum(gains)
            own = gain_of(run.run, gains)
            if abs(gain_of(found.run, normal) * unit - own) > _SAME_GAIN * abs(own) + leeway_of(
                gains, self._form.original
            ):
                return False
        return True


def _decided(basin: Basin, scope: Scope) -> list[Part]:
    """In the order of a schedule's rows."""
    if scope == Scope.ALL:
        return [*basin.reservoirs, *basin.controlled, *basin.demands]
    return [*basin.reservoirs, *(basin.intakes if scope == Scope.INTAKES else ())]
