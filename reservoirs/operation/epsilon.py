"""A front by the ε-constraint method: the best of the first objective, at each level of the others."""

from itertools import product

import numpy as np

from reservoirs.engine.lp.formulation import Goal
from reservoirs.errors import InputError
from reservoirs.model.objective import DIRECTIONS
from reservoirs.operation.assembly import Account, Schedule
from reservoirs.operation.executor import spread
from reservoirs.operation.programming import INTEGER_SECONDS, ProgramTask, solve_task
from reservoirs.operation.request import Request
from reservoirs.operation.search import Progress
from reservoirs.policies.policy import Policy

POINTS = 21
_TIE_BREAK = 1e-5  # a little of every other objective, so that no point is dominated by one that ties with it


def by_epsilon(request: Request, account: Account) -> list[Schedule | Policy]:
    problem, rations = request.problem, request.problem.rations_intakes
    if any(len(score.gains) > 1 for score in problem.scores):
        raise InputError(
            f"{request.method} takes single objectives for a trade-off, not weighted sums. Use nsga2."
        )
    terms = [term for score in problem.scores for term in score.gains]
    signs = np.array([DIRECTIONS[term] for term in terms], float)
    optimal = True

    def solved(goals: list[Goal]) -> tuple[list[Schedule | Policy], np.ndarray]:
        nonlocal optimal
        tasks = [ProgramTask(problem.system, goal, INTEGER_SECONDS / POINTS) for goal in goals]
        runs = []
        try:
            for done, solution in enumerate(spread(solve_task, tasks, request.scheduler), 1):
                if solution.best:
                    runs.append(solution.best.run)
                    optimal &= solution.is_optimal
                    account.attrs["evaluations"] = account.attrs.get("evaluations", 0) + solution.replays
                if request.progress:
                    request.progress(Progress(done, len(tasks), None))
        except KeyboardInterrupt:
            if not goals[0].floors:  # without its corners there is no front to keep
                raise
            account.attrs["interrupted"] = 1
        gains = (
            np.array([[run.total(term)[0] for term in terms] for run in runs]).reshape(-1, len(terms)) * signs
        )
        return [Schedule(run.decisions(rations), rations) for run in runs], gains

    def leading(term: str, weights: np.ndarray) -> dict[str, float]:
        own = weights[terms.index(term)]
        return {
            t: float(sign * (1 if t == term else _TIE_BREAK * w / own))
            for t, sign, w in zip(terms, signs, weights, strict=True)
        }

    # Each objective alone gives their ranges; with ties broken, it gives the front's corners.
    _, alone = solved(
        [Goal(leading(term, np.array([t == term for t in terms], float)), rations) for term in terms]
    )
    spans = np.maximum(np.ptp(alone, axis=0), 1e-6 * np.abs(alone).max(axis=0))
    weights = 1 / np.where(spans > 0, spans, 1)
    corners, ends = solved([Goal(leading(term, weights), rations) for term in terms])
    per_axis = max(round(POINTS ** (1 / (len(terms) - 1))), 3)
    axes = [
        np.linspace(low, high, per_axis)
        for low, high in zip(ends.min(axis=0)[1:], ends.max(axis=0)[1:], strict=True)
    ]
    levels = sorted(set(product(*(axis[1:-1] if len(terms) == 2 else axis[:-1] for axis in axes))))
    inner, _ = solved(
        [
            Goal(leading(terms[0], weights), rations, dict(zip(terms[1:], level, strict=True)))
            for level in levels
        ]
    )
    account.attrs["optimal"] = int(optimal)
    return corners + inner
