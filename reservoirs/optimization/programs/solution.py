"""The best run that a solve has found, and what is known of any other."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from reservoirs.core.lp.clock import seconds_left
from reservoirs.core.quantities.timeline import Floats
from reservoirs.optimization.programs.candidates import Candidate
from reservoirs.optimization.programs.formulation import Goal
from reservoirs.simulation.deciders.control import Scope

OPTIMAL_GAP = 1e-6


def beats(gain: float, other: float, leeway: float) -> bool:
    """By more than a solver's tolerance."""
    return gain - other > OPTIMAL_GAP * abs(gain) + leeway


@dataclass(eq=False)
class Solution:
    """Checkpoints hold these fields by name."""

    bound: float = np.inf  # on the gain; −inf once it is proven that no operation exists
    best: Candidate | None = None
    water_values: Floats | None = None
    replays: int = 0
    used_integers: bool = False
    interrupted: bool = False
    history: list[tuple[int, float, float]] = field(default_factory=list)  # replays, gain, violation
    resolution: float = 0.0  # a gain this near the bound is proven
    leeway: float = 0.0  # and one this far beyond it does not beat it
    gap: float = 0.0  # at which the user is content, as a share of the bound
    deadline: float = np.inf  # unused, but in the checkpoints of earlier releases
    timed_out: bool = False
    out_of_work: bool = False
    scope: Scope = Scope.RELEASES  # of the decisions that replay the best run
    held: Goal | None = None  # with what earlier stages settled
    is_open: bool = False  # whether some other stage is not proven
    seniors_first: bool = False  # whether claims were served that the objective alone would have shorted
    keeps_flood_space: bool = False  # whether it was held to that
    held_bound: float = np.inf  # on the operations that are held to the same
    is_priority_run: bool = False  # whether nothing better than that policy's run was found
    was_withdrawn: bool = False  # whether a run beat a bound, which was therefore false

    @property
    def is_feasible(self) -> bool:
        return self.best is not None and not self.best.violation

    @property
    def is_optimal(self) -> bool:
        return self.is_within(OPTIMAL_GAP) and not self.is_open

    @property
    def is_close_enough(self) -> bool:
        if self.best is None or self.best.violation or not np.isfinite(self.bound):
            return False
        return self.is_optimal or self.bound - self.best.gain <= self.gap * abs(self.bound)

    def should_stop(self) -> bool:
        """Whether the answer is as good as was asked for, or the user's time is up."""
        if self.is_close_enough:
            return True
        self.timed_out = not seconds_left()
        return self.timed_out

    def is_within(self, gap: float) -> bool:
        if self.best is None or self.best.violation:
            return False
        return self.bound - self.best.gain <= gap * abs(self.best.gain) + self.resolution

    def consider(self, candidate: Candidate) -> None:
        self.replays += 1
        if self.best is None or candidate.rank > self.best.rank:
            self.best = candidate
            self.history.append((self.replays, candidate.gain, candidate.violation))

    def is_beaten_by(self, run: Candidate | None) -> bool:
        """Whether that run keeps the limits, and does better than the bound allows."""
        return run is not None and not run.violation and beats(run.gain, self.bound, self.leeway)

    def check_bound(self, run: Candidate | None) -> None:
        """A bound that a run in hand beats is false, and so is a proof that there is no such run."""
        if self.is_beaten_by(run):
            self.bound = np.inf
            self.was_withdrawn = True


Solve = Callable[[Goal, Floats | None], Solution]  # takes one goal, and decisions to start from
