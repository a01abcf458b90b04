"""What the phases of one solve share."""

from collections.abc import Callable
from dataclasses import dataclass

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.parts.terms.table import kind_of
from reservoirs.optimization.programs.candidates import replayed
from reservoirs.optimization.programs.effort import Effort
from reservoirs.optimization.programs.formulation import Formulation
from reservoirs.optimization.programs.solution import Solution

# Gaps between the answer and its bound, as shares of the answer. Each decides whether some work can repay itself.
FAR = 0.1  # above this, other local optima are looked for by successive LP
WIDE = 0.01  # above this, by dynamic programming over several lakes
TIGHT = 1e-3  # below this, a tighter bound would tell the user nothing
CLOSE = 1e-4  # below this, neither a polish nor integers over ever finer tangents are worth their time

Report = Callable[[Solution], None]


@dataclass(frozen=True)
class Solving:
    model: Formulation  # the relaxed program
    effort: Effort
    solution: Solution  # which each phase may improve, by a better run or a tighter bound
    report: Report

    def try_decisions(self, decisions: Floats) -> None:
        self.solution.consider(replayed(self.model.basin, self.model.goal, decisions))

    def report_progress(self) -> None:
        self.report(self.solution)

    @property
    def counts_energy(self) -> bool:
        return any("energy" in kind_of(term).reads for term in self.model.goal.gains)
