"""What a method is asked, and what it must answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from reservoirs.core.quantities.timeline import Floats
from reservoirs.optimization.methods.foresight import Programs
from reservoirs.optimization.programs.effort import USUAL, Effort
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import Account, Schedule
from reservoirs.results.result import Result
from reservoirs.runtime.ledger import Ledger
from reservoirs.runtime.progress import Report
from reservoirs.runtime.workers.tasks import Workers
from reservoirs.simulation.policies.policy import Policy


@dataclass(frozen=True)
class Genes:
    values: Floats  # (gene, member or 1)


@dataclass(frozen=True)
class Request:
    """The arguments of `optimize`, checked once."""

    problem: Problem
    evaluations: int | None
    seed: int
    runs: int
    guess: Method | Genes | None
    workers: Workers
    programs: Programs  # the same workers, for linear programs: it keeps their answers in the ledger
    progress: Report | None
    ledger: Ledger
    effort: Effort = USUAL
    wants_bound: bool = True


class Obstacle(NamedTuple):
    reason: str  # what `auto` says when it passes the method over
    refusal: str | None = None  # the whole error, where the reason alone would say too little


@dataclass(frozen=True)
class Method:
    """It only proposes operations: every reported number comes from simulating them.

    It has `solve`, `front` or both, as its entry in the table says. Bounds, notes and history go in the account.
    """

    name: str
    advice: ClassVar[str] = "Try the method auto, or relax a limit above."  # if its answer is not feasible
    stops_itself: ClassVar[bool] = False  # at the request's time limit and gap; else its progress is watched
    holds_priority: ClassVar[bool] = False  # whether the run of that policy is among its own candidates

    def obstacle(self, problem: Problem, has_guess: bool) -> Obstacle | None:
        """What it cannot represent."""
        return None

    def merit(self, problem: Problem) -> str | None:
        """Why `auto` takes it, if it passed over no other."""
        return None

    def facts(self, request: Request) -> dict[str, Any]:
        """All that its answer depends on besides the problem. A checkpoint with other facts is refused."""
        return {}

    def advice_on(self, result: Result) -> str:
        """What to do about an answer that is not feasible."""
        return self.advice

    def solve(self, request: Request, account: Account) -> Schedule | Policy:
        raise NotImplementedError

    def front(self, request: Request, account: Account) -> list[Schedule | Policy]:
        """Candidates for a trade-off; those that are infeasible or beaten are dropped afterwards."""
        raise NotImplementedError
