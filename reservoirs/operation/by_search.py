"""Optimizing a schedule or a policy with one of the searches."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import optimizers
from reservoirs.errors import InputError, located
from reservoirs.model.members import with_members
from reservoirs.model.timeline import Floats
from reservoirs.operation.assembly import Account, Schedule, keeps_limits, run
from reservoirs.operation.by_program import by_program
from reservoirs.operation.encoding import Problem
from reservoirs.operation.programming import foresight_bound
from reservoirs.operation.request import PROGRAMS, Request
from reservoirs.operation.search import SearchTask, run_searches
from reservoirs.operation.simulation import policy_from, releases_from
from reservoirs.policies.policy import Policy, vector_of


def by_search(request: Request, account: Account) -> Schedule | Policy:
    problem, score = request.problem, request.problem.scores[0]
    basin, family = problem.basin, problem.family
    optimizer = _optimizer(request.method)
    account.method, settings = optimizers.describe(optimizer)
    account.options |= {"optimizer": settings, "evaluations": request.budget}
    rations = bool(family) or problem.rations_intakes
    bound = foresight_bound(request.system, score, rations, bool(family), request.scheduler)
    account.attrs |= {"seed": request.seed} | ({} if bound is None else {"bound": bound})

    # One policy serves all members, but each member has a schedule of its own.
    cases = [problem]
    if basin.members and not family:
        cases = [
            replace(problem, system=with_members(request.system, number))
            for number in range(len(basin.members))
        ]
    if not cases[0].box[0].size:
        return problem.operation(np.zeros(0))
    guesses = _guesses(request, cases, account)
    tasks = [
        SearchTask(case, optimizer, request.budget, request.seed + number, guess)
        for number in range(request.runs)
        for case, guess in zip(cases, guesses, strict=True)
    ]
    found = run_searches(tasks, request.scheduler, request.progress)
    if len(found) < len(tasks) or any(one.nfev < request.budget for one in found):
        account.attrs["interrupted"] = 1
    if len(found) < len(cases):
        raise KeyboardInterrupt

    operations, values, ranks = [], [], []
    for first in range(0, len(found) - len(cases) + 1, len(cases)):
        operations.append(
            _joined([case.operation(one.x) for case, one in zip(cases, found[first:], strict=False)])
        )
        ran = run(basin, operations[-1], score.gains)
        value, feasible = (
            float(score.of_members(score.of_lanes(basin, ran))),
            bool(keeps_limits(basin, ran).all()),
        )
        values.append(value if feasible else np.nan)
        ranks.append((0.0 if feasible else float(ran.violation.sum()), -score.direction * value))
    best = ranks.index(min(ranks))
    history = found[best * len(cases)].history
    account.attrs["evaluations"] = found[best * len(cases)].nfev
    account.variables["run_objective"] = values
    if len(cases) == 1:
        account.variables["history_evaluations"] = history.evaluations.astype(float)
        account.variables["history_objective"] = np.where(
            history.violation > 0, np.nan, -score.direction * history.objective
        )
    if problem.penalty is not None:
        account.notes.append(
            "the search used a penalty, which its history includes; its best releases were then repaired once"
        )
    return operations[best]


def _optimizer(method: str | optimizers.Optimizer) -> optimizers.Optimizer:
    return optimizers.optimizer_named(method, None) if isinstance(method, str) else method


def _joined(operations: list[Schedule | Policy]) -> Schedule | Policy:
    schedules = [operation for operation in operations if isinstance(operation, Schedule)]
    if not schedules:
        return operations[0]
    return replace(schedules[0], decisions=np.hstack([schedule.decisions for schedule in schedules]))


def _guesses(request: Request, cases: list[Problem], account: Account) -> list[Floats | None]:
    """A search sees another method's answer only when the user asks for that."""
    problem, given = request.problem, request.guess
    if given is None:
        return [case.box[2] for case in cases]
    with located("guess"):
        if problem.family:
            policy = policy_from(given)
            if policy.family != problem.family.name:
                raise InputError(
                    f"a {problem.family.name} policy can start only from another, not from {policy.family}."
                )
            genes = vector_of(policy, problem.basin)[:, None]
        elif isinstance(given, str) and given in PROGRAMS:
            if not problem.scores[0].gains:
                raise InputError(f"{given} cannot represent a Python objective. Give a result or releases.")
            genes = by_program(problem, Account(given), request.scheduler).decisions
        else:
            genes = _released(request, given)
    account.options["guess"] = (
        given if isinstance(given, str) and given in (*PROGRAMS, "standard") else genes.T.tolist()
    )
    columns = np.broadcast_to(genes, (len(genes), len(cases))).T
    return [np.clip(column, *case.box[:2]) for case, column in zip(cases, columns, strict=True)]


def _released(request: Request, given: object) -> Floats:
    problem = request.problem
    is_policy = isinstance(given, Policy) or (
        isinstance(given, str) and Path(given).suffix not in (".nc", ".csv", ".xlsx")
    )
    operation = policy_from(given) if is_policy else releases_from(request.system, given, [])
    return run(problem.basin, operation, ()).decisions(problem.rations_intakes)
