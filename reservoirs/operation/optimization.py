"""`optimize`: find the best releases, policy or trade-off."""

from dataclasses import replace
from numbers import Real
from typing import Any

from optimizers import Optimizer
from reservoirs.errors import InfeasibleError, InputError
from reservoirs.model.breach import listed
from reservoirs.model.members import split
from reservoirs.model.system import System, basin_of
from reservoirs.operation.assembly import Account, assemble
from reservoirs.operation.by_program import by_program
from reservoirs.operation.by_search import by_search
from reservoirs.operation.choice import choose
from reservoirs.operation.encoding import Problem
from reservoirs.operation.fronts import front
from reservoirs.operation.holding_out import OPERATORS, SAMPLES, compare
from reservoirs.operation.request import PROGRAMS, Request, checked_method, checked_seed, whole
from reservoirs.operation.scoring import score_for
from reservoirs.operation.search import Report
from reservoirs.policies.builtin import family_named
from reservoirs.policies.family import Family
from reservoirs.policies.policy import Policy
from reservoirs.results.dataset import labels
from reservoirs.results.result import Result


def optimize(
    system: System,
    method: str | Optimizer = "auto",
    *,
    policy: str | Family | None = None,
    objective: Any = None,
    evaluations: int | None = None,
    seed: int | None = None,
    runs: int = 1,
    guess: Any = None,
    penalty: float | None = None,
    statistic: str | float = "mean",
    hold_out: float | str | None = None,
    scheduler: object = None,
    progress: Report | None = None,
) -> Result:
    """The best feasible operation found; raises InfeasibleError if there is none.

    method: "auto", "lp", "slp", "ehbmo", "hbmo", "ega", "de", "cmaes", "nsga2", or a configured optimizer.
    policy: a family to fit, instead of a schedule of releases.
    objective: instead of the system's: a name, names and weights, a function of a batch to minimise,
        or a list of those for a trade-off front.
    evaluations, seed, runs: the budget of one run of a search, the first run's seed, and how many runs.
    guess: where a search starts: "lp", "slp", "standard", a result, releases or a policy.
    penalty: the weight of squared violations, to search as the paper does, without repair.
    statistic: of an ensemble's members: "mean", "worst", or a quantile from 0 to 1.
    hold_out: what a policy is not fitted on, but scored on: a share of the members or years, or a first date.
    scheduler: a Dask address or Client, or a number of local processes; all cores if not given.
    progress: called with (done, total, best) as the work goes on.
    """
    account = Account("")
    family = None if policy is None else family_named(policy)
    objectives = list(objective) if isinstance(objective, list | tuple) and objective else [objective]
    scores = [score_for(system, each, statistic) for each in objectives]
    _check(system, scores[0].is_empty, family, penalty, hold_out)
    samples = None if hold_out is None else split(system, hold_out)
    problem = Problem(
        samples[0] if samples else system, scores, family, None if penalty is None else float(penalty)
    )
    budget = None if evaluations is None else whole("evaluations", evaluations, 1)
    chosen, reason = choose(problem, checked_method(method), guess is not None)
    request = Request(
        problem, chosen, budget, checked_seed(seed), whole("runs", runs, 1), guess, scheduler, progress
    )
    account.method = chosen if isinstance(chosen, str) else ""
    account.attrs |= {"reason": reason} if reason else {}
    account.options |= {
        "policy": family and family.name,
        "runs": request.runs,
        "penalty": problem.penalty,
        "hold_out": hold_out,
    }
    if len(scores) > 1:
        return front(request, account)

    if system.members and not family:
        account.notes.append(
            "each member has releases of its own, with its inflows known in advance; a policy serves them all"
        )
    operation = (
        by_program(problem, account, scheduler, progress)
        if chosen in PROGRAMS
        else by_search(request, account)
    )
    if account.attrs.get("interrupted"):
        account.notes.append("interrupted: this is the best found so far")
    if samples and isinstance(operation, Policy):
        compare(samples, operation, scores[0], account, scheduler)
    result = assemble(problem.system, operation, scores[0], account)
    if not result.feasible:
        raise InfeasibleError(
            f"The search ({result.method}) found no feasible operation for {system.name}, though one may exist. "
            f"The closest that it came:{listed(result.violations)}\n{_advice(request)}"
        )
    if samples:
        dataset = result.dataset.assign_coords(
            sample=labels("sample", SAMPLES), operator=labels("operator", OPERATORS)
        )
        return replace(result, dataset=dataset, _given=system)
    return result


def _check(
    system: System, no_objective: bool, family: Family | None, penalty: object, hold_out: object
) -> None:
    if no_objective:
        raise InputError(
            f"{system.name} has nothing to optimize. Give it an objective, a benefit, a demand or a plant."
        )
    if family and not basin_of(system).reservoirs:
        raise InputError(f"{system.name} has no reservoir for a policy to operate.")
    if penalty is not None and (not isinstance(penalty, Real) or not 0 < float(penalty) < float("inf")):
        raise InputError(f"penalty must be a positive weight, not {penalty!r}.")
    if penalty is not None and family:
        raise InputError(
            "a penalty is for schedules: a policy's releases are always kept within their limits."
        )
    if hold_out is not None and not family:
        raise InputError("hold_out is for policies: a schedule fits only the inflows that it was made for.")


def _advice(request: Request) -> str:
    if request.problem.family:
        return (
            "Try more evaluations or another family. "
            "A rule seldom hits an exact final storage: prefer final: {min: …}."
        )
    if request.method in PROGRAMS:
        return "Try the method ehbmo, or relax a limit above."
    return "Try more evaluations, the method auto, or a start from guess slp."
