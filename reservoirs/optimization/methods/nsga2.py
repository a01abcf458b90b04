"""A front by pymoo's NSGA-II, on the batch kernel."""

from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from io import StringIO
from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.optimization.methods.foresight import foresight_bound
from reservoirs.optimization.methods.interface import Method, Request
from reservoirs.optimization.methods.searches import budget_of
from reservoirs.optimization.scoring.problem import Evaluator
from reservoirs.optimization.scoring.replayed_result import Account, Schedule
from reservoirs.runtime.checkpoints import fingerprint
from reservoirs.runtime.interrupts import raise_if_pressed
from reservoirs.runtime.ledger import Ledger
from reservoirs.runtime.progress import Progress
from reservoirs.simulation.policies.policy import Policy

POPULATION = 100


class Nsga2(Method):
    def facts(self, request: Request) -> dict[str, Any]:
        return {"seed": request.seed, "evaluations": budget_of(request, is_costly=True)}

    def front(self, request: Request, account: Account) -> list[Schedule | Policy]:
        return _evolved(request, budget_of(request, is_costly=True), account)


def _evolved(request: Request, budget: int, account: Account) -> list[Schedule | Policy]:
    try:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.problem import Problem as Box
        from pymoo.core.termination import NoTermination
    except ImportError:
        raise InputError("the method nsga2 needs the pymoo package: pip install pymoo") from None
    problem = request.problem
    foresight_bound(problem, request.programs, 0)  # only to refuse what nothing can operate
    lower, upper, start = problem.box
    free = lower < upper  # pymoo's operators divide by the range
    if not free.any():
        return [problem.operation(lower)]
    evaluate = LoggedCosts(Evaluator(problem).costs, request.ledger)
    size = min(POPULATION, budget)
    first = np.random.default_rng(request.seed).uniform(lower[free], upper[free], (size, int(free.sum())))
    if start is not None:
        first[0] = start[free]
    with redirect_stdout(StringIO()):  # pymoo prints a hint if it lacks its compiled parts
        algorithm = NSGA2(pop_size=size, sampling=first, eliminate_duplicates=False)
    box = Box(
        n_var=int(free.sum()), n_obj=len(problem.scores), n_ieq_constr=1, xl=lower[free], xu=upper[free]
    )
    algorithm.setup(box, termination=NoTermination(), seed=request.seed)

    def whole(genes: np.ndarray) -> np.ndarray:
        full = np.tile(lower, (len(genes), 1))
        full[:, free] = genes
        return full

    spent = 0
    best = first[:0]
    with suppress(KeyboardInterrupt):
        while spent + size <= budget:
            brood = algorithm.ask()
            costs, violation = evaluate(whole(brood.get("X")))
            undefined = np.isnan(costs).any(axis=0)
            brood.set(
                F=np.nan_to_num(costs.T),
                G=np.where(undefined, 1e300, violation)[:, None],
                H=np.empty((len(brood), 0)),
            )
            algorithm.tell(infills=brood)
            spent = spent + len(brood)
            best = algorithm.opt.get("X")
            if request.progress:
                request.progress(Progress(spent, budget, None))
    if not spent:
        raise KeyboardInterrupt
    account.options["evaluations"] = budget
    account.attrs |= {"seed": request.seed, "evaluations": spent} | (
        {"interrupted": 1} if spent + size <= budget else {}
    )
    return [problem.operation(genes) for genes in whole(best)]


class LoggedCosts:
    """For a search that cannot be saved: given the same values again, it takes the same steps."""

    def __init__(self, costs: Callable[[Floats], tuple[Floats, Floats]], ledger: Ledger) -> None:
        self._costs = costs
        self._ledger = ledger
        self._calls = 0

    def __call__(self, genes: Floats) -> tuple[Floats, Floats]:
        raise_if_pressed()
        self._calls += 1
        key = f"generation/{self._calls}"
        digest = fingerprint(genes) if self._ledger.is_kept else ""
        logged = self._ledger.get(key)
        if logged and logged[0] == digest:  # another release of the library may have led elsewhere
            return logged[1], logged[2]
        costs, violation = self._costs(genes)
        self._ledger.put(key, (digest, costs, violation))
        return costs, violation
