"""Optimizing a schedule or a policy with one of the searches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import optimizers
from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.members import with_members
from reservoirs.optimization.methods.bounding import add_bound, add_bound_afterwards
from reservoirs.optimization.methods.interface import Genes, Method, Request
from reservoirs.optimization.methods.search_runs import Found, SearchTask, run_searches
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import Account, Schedule, keeps_limits, run
from reservoirs.runtime.checkpoints import fingerprint
from reservoirs.runtime.interrupts import finishing, was_pressed
from reservoirs.simulation.policies.builtin import FAMILIES
from reservoirs.simulation.policies.policy import Policy

_PAPER_BUDGET = 840_211  # 211 + 210 × 4,000
_COSTLY_BUDGET = 105_211  # 211 + 210 × 500, where an evaluation or a generation costs far more
_POLICY_WORK = 2e9  # node-steps that a default policy fit may simulate


def budget_of(request: Request, is_costly: bool) -> int:
    """The paper's, unless an evaluation or the method itself is costly."""
    problem = request.problem
    if request.evaluations is not None:
        return request.evaluations
    if problem.family:
        return int(min(max(_POLICY_WORK // problem.basin.size // 210 * 210 + 211, 4_411), _COSTLY_BUDGET))
    return _COSTLY_BUDGET if is_costly or not problem.scores[0].gains else _PAPER_BUDGET


@dataclass(frozen=True)
class Search(Method):
    configured: optimizers.Optimizer | None = None
    advice = "Try more evaluations, the method auto, or a start from guess slp."

    def defaults(self, problem: Problem) -> dict[str, Any]:
        return {}

    def _setup(self, request: Request) -> tuple[optimizers.Optimizer, dict[str, Any], int]:
        """The optimizer, its settings, and the budget of one run."""
        optimizer = self.configured
        if optimizer is None:
            optimizer = optimizers.optimizer_named(self.name, self.defaults(request.problem))
        budget = budget_of(request, isinstance(optimizer, optimizers.CMAES))
        return optimizer, optimizers.describe(optimizer)[1], budget

    def facts(self, request: Request) -> dict[str, Any]:
        _, settings, budget = self._setup(request)
        guess = request.guess
        start = f"digest {fingerprint(guess.values)}" if isinstance(guess, Genes) else guess and guess.name
        options = {f"option {option}": value for option, value in settings.items()}
        return {"seed": request.seed, "evaluations": budget, "guess": start, **options}

    def solve(self, request: Request, account: Account) -> Schedule | Policy:
        guess = request.guess
        optimizer, settings, budget = self._setup(request)
        account.options |= {"optimizer": settings, "evaluations": budget}
        if guess is not None:
            account.options["guess"] = guess.values.T.tolist() if isinstance(guess, Genes) else guess.name
        account.attrs["seed"] = request.seed
        # Only a bound that the search is to stop at comes before the answer.
        if request.effort.gap is not None:
            add_bound(request, account, np.inf)
            return self._search(request, account, optimizer, budget)
        operation = self._search(request, account, optimizer, budget)
        add_bound_afterwards(request, account, budget * request.runs)
        return operation

    def _search(
        self, request: Request, account: Account, optimizer: optimizers.Optimizer, budget: int
    ) -> Schedule | Policy:
        problem = request.problem
        # One policy serves all members, but each member has a schedule of its own.
        cases = [problem]
        if problem.basin.members and not problem.family:
            numbers = range(len(problem.basin.members))
            cases = [replace(problem, system=with_members(problem.system, number)) for number in numbers]
        if not cases[0].box[0].size:
            return problem.operation(np.zeros(0))
        genes = _starting_genes(request, account)
        if genes is not None and account.attrs.get("interrupted"):
            return _joined([case.operation(own) for case, own in zip(cases, genes.T, strict=True)])
        guesses = _guesses(cases, genes)
        tasks = [
            SearchTask(case, optimizer, budget, request.seed + number, start)
            for number in range(request.runs)
            for case, start in zip(cases, guesses, strict=True)
        ]
        found = run_searches(tasks, request.workers, request.ledger, request.progress, len(cases) == 1)
        with finishing():
            if sum(one.spent for one in found.values()) < len(tasks) * budget:
                account.attrs["interrupted"] = 1
            groups = (range(first, first + len(cases)) for first in range(0, len(tasks), len(cases)))
            runs = [[found[number] for number in group] for group in groups if found.keys() >= set(group)]
            if not runs:
                raise KeyboardInterrupt
            return _best(problem, cases, runs, account)


class Genetic(Search):
    def defaults(self, problem: Problem) -> dict[str, Any]:
        """Monthly thresholds make a landscape of steps and side valleys. There the paper's operators, whose
        moves stay large for longer, get stuck less often than ours."""
        has_thresholds = problem.family in (FAMILIES["hedging"], FAMILIES["rule-curve"])
        return {"mutation": "non-uniform", "line_share": 0.0} if has_thresholds else {}


def _starting_genes(request: Request, account: Account) -> Floats | None:
    """A search sees another method's answer only when the user asks for that."""
    if not isinstance(request.guess, Method):
        return None if request.guess is None else request.guess.values
    genes: Floats | None = request.ledger.get("guess")
    if genes is None:
        own = Account(request.guess.name)
        schedule = request.guess.solve(replace(request, guess=None, progress=None), own)
        assert isinstance(schedule, Schedule)
        genes = request.problem.genes_of(schedule)
        if own.attrs.get("interrupted") or was_pressed():
            account.attrs |= {"interrupted": 1, "evaluations": 0}
            account.notes.append(f"the search had not begun: these releases are its guess, from {own.method}")
        else:
            request.ledger.put("guess", genes)
    return genes


def _guesses(cases: Sequence[Problem], genes: Floats | None) -> list[Floats | None]:
    if genes is None:
        return [case.box[2] for case in cases]
    columns = np.broadcast_to(genes, (len(genes), len(cases))).T
    return [np.clip(column, *case.box[:2]) for case, column in zip(cases, columns, strict=True)]


def _best(
    problem: Problem, cases: Sequence[Problem], runs: list[list[Found]], account: Account
) -> Schedule | Policy:
    """Each run has one Found for each case. They are ranked by simulating what they stand for."""
    basin = problem.basin
    score = problem.scores[0]
    operations = []
    values = []
    ranks = []
    for found in runs:
        operations.append(
            _joined([case.operation(one.genes) for case, one in zip(cases, found, strict=True)])
        )
        ran = run(basin, operations[-1], score.gains)
        value = score.of_run(basin, ran)
        feasible = bool(keeps_limits(basin, ran).all())
        values.append(value if feasible else np.nan)
        ranks.append((0.0 if feasible else float(ran.violation.sum()), -score.direction * value))
    best = ranks.index(min(ranks))
    account.attrs["evaluations"] = runs[best][0].spent
    account.variables["run_objective"] = values
    if len(cases) == 1 and not score.ranked:
        account.keep_history(runs[best][0].history, -score.direction)
    if problem.penalty is not None:
        account.notes.append(
            "the search used a penalty, which its history includes; its best releases were then repaired once"
        )
    return operations[best]


def _joined(operations: list[Schedule | Policy]) -> Schedule | Policy:
    schedules = [operation for operation in operations if isinstance(operation, Schedule)]
    if not schedules:
        return operations[0]
    return replace(schedules[0], decisions=np.hstack([schedule.decisions for schedule in schedules]))
