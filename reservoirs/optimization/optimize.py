"""`optimize`: find the best releases, policy or trade-off."""

import secrets
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any

from optimizers import Optimizer
from reservoirs.errors import InfeasibleError, InputError, OutOfTimeError
from reservoirs.limits import MAX_RUNS
from reservoirs.network.breach import listed
from reservoirs.network.members import folded, split
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.arguments import checked_effort, whole
from reservoirs.optimization.cautions.draining import drained_lakes
from reservoirs.optimization.cautions.warning import cautioned
from reservoirs.optimization.checkpoint_facts import facts_of
from reservoirs.optimization.guesses import checked_guess
from reservoirs.optimization.holding_out import Folds, Split
from reservoirs.optimization.methods.baseline import in_place_of_an_answer, no_worse_than_priority
from reservoirs.optimization.methods.choice import checked_method, choose
from reservoirs.optimization.methods.foresight import Programs
from reservoirs.optimization.methods.fronts import front
from reservoirs.optimization.methods.interface import Method, Request
from reservoirs.optimization.methods.stopping import within_limits
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import Account, Schedule, assemble, run
from reservoirs.optimization.scoring.score import score_for
from reservoirs.results.result import Result
from reservoirs.runtime.checkpoints import checkpointing
from reservoirs.runtime.executor import connected
from reservoirs.runtime.interrupts import finishing, watching
from reservoirs.runtime.ledger import Ledger
from reservoirs.runtime.progress import Report
from reservoirs.simulation.policies.builtin import FAMILIES, WATER_VALUE, family_named
from reservoirs.simulation.policies.family import Family
from reservoirs.simulation.policies.policy import Policy

_MOST_FOLDS = 200
_POLICY_ADVICE = (
    "Try more evaluations or another family. "
    "A rule seldom hits an exact final storage: prefer final: {min: …}."
)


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
    folds: int | None = None,
    time_limit: float | None = None,
    gap: float | str | None = None,
    scheduler: object = None,
    checkpoint: str | PathLike[str] | Ledger | None = None,
    progress: Report | None = None,
) -> Result:
    """The best feasible operation found; raises InfeasibleError if there is none.

    method: "auto", "lp", "slp", "ehbmo", "hbmo", "ega", "de", "cmaes", "nsga2", "sdp", "sddp",
        or a configured optimizer.
    policy: a family to fit, instead of a schedule of releases.
    objective: instead of the system's: a name, names and weights, a function of a batch to minimise,
        or a list of those for a trade-off front.
    evaluations, seed, runs: the budget of one run of a search, the first run's seed, and how many runs.
    guess: where a search starts: "lp", "slp", "standard", a result, releases or a policy.
    penalty: the weight of squared violations, to search as the paper does, without repair.
    statistic: of an ensemble's members: "mean", "worst", or a quantile from 0 to 1.
    hold_out: what a policy is not fitted on, but scored on: a share of the members or years, or a first date.
    folds: instead, fit on all, and cross-validate the policy in this many blocks of members or years.
    time_limit: seconds after which the best so far is returned. Without it, work is limited and not time.
    gap: stop once the answer is this near its bound: a share, or text such as "1%".
    scheduler: a Dask address or Client, or a number of local processes; all cores if not given.
    checkpoint: a file that keeps the work done; the same call resumes from it, to the same result.
    progress: called with (done, total, best) as the work goes on.

    Ctrl-C returns the best feasible answer so far, with a note that says so. If there is none, it is raised.
    """
    with watching():
        account = Account("")
        problem, samples = problem_for(system, policy, objective, statistic, penalty, hold_out, folds)
        budget = None if evaluations is None else whole("evaluations", evaluations, 1)
        runs = whole("runs", runs, 1, MAX_RUNS)
        effort = checked_effort(time_limit, gap)
        fits = len(samples.splits) + 1 if isinstance(samples, Folds) else 1
        chosen, reason = choose(problem, checked_method(method), guess is not None)
        if problem.basin.rules.faults:  # which would otherwise only show as "nothing is feasible"
            run(problem.basin, Policy("priority", {}), ())
        start = checked_guess(problem, guess)
        account.method = chosen.name
        account.attrs |= {"reason": reason} if reason else {}
        account.options |= _options(problem, runs, hold_out)
        limits = {"time_limit": effort.seconds, "gap": effort.gap, "folds": fits - 1 or None}
        account.options |= {name: limit for name, limit in limits.items() if limit is not None}
        with checkpointing(checkpoint) as ledger, connected(scheduler) as workers:
            seed = ledger.claimed("seed") if seed is None else seed
            seed = secrets.randbelow(10**6) if seed is None else whole("seed", seed, 0)
            programs = Programs(workers, ledger)
            effort = effort.shared_by(fits)
            request = Request(problem, budget, seed, runs, start, workers, programs, progress, ledger, effort)
            if ledger.is_kept:
                ledger.claim(facts_of(chosen, request, system, account.options))
            if len(problem.scores) == 1:
                result = _best(chosen, request, account, samples)
            elif isinstance(samples, Split):
                account.notes += samples.notes
                result = front(chosen, request, account, samples.held)
            else:
                result = front(chosen, request, account)
            if len(problem.scores) > 1:
                result = cautioned(result)
        return replace(result, _given=system) if isinstance(samples, Split) else result


def problem_for(
    system: System,
    policy: str | Family | None,
    objective: Any,
    statistic: str | float,
    penalty: float | None,
    hold_out: float | str | None,
    folds: int | None = None,
) -> tuple[Problem, Split | Folds | None]:
    """What is solved, and what is held back from it."""
    family = None if policy is None else family_named(policy)
    objectives = list(objective) if isinstance(objective, list | tuple) and objective else [objective]
    scores = [score_for(system, each, statistic, len(objectives) == 1) for each in objectives]
    _check(system, scores[0].is_empty, family, penalty, hold_out, folds)
    if len(scores) > 1 and any(score.ranked for score in scores):
        raise InputError("a trade-off takes single objectives or weighted sums, not ranked ones.")
    if penalty is not None and (parts := basin_of(system).allocated):
        raise InputError(
            f"a search with a penalty cannot take {', '.join(parts[:4])}. Leave the penalty out."
        )
    samples: Split | Folds | None = None if hold_out is None else Split(*split(system, hold_out))
    if folds is not None:
        samples = Folds([Split(*pair) for pair in folded(system, whole("folds", folds, 2, _MOST_FOLDS))])
    weight = None if penalty is None else float(penalty)
    return Problem(samples.fitted if isinstance(samples, Split) else system, scores, family, weight), samples


def _options(problem: Problem, runs: int, hold_out: object) -> dict[str, Any]:
    family = problem.family
    return {
        "policy": family and family.name,
        **({"own_family": True} if family and family not in FAMILIES.values() else {}),
        "runs": runs,
        "penalty": problem.penalty,
        "hold_out": hold_out if isinstance(hold_out, float | int | None) else str(hold_out),
    }


def _best(method: Method, request: Request, account: Account, samples: Split | Folds | None) -> Result:
    problem = request.problem
    score = request.problem.scores[0]
    if problem.system.members and not problem.family:
        account.notes.append(
            "each member has releases of its own, with its inflows known in advance; a policy serves them all"
        )
    operation = _answer(method, request, account)
    if samples and isinstance(operation, Policy) and not account.attrs.get("interrupted"):
        try:
            samples.score(operation, method, request, account)
        except KeyboardInterrupt:
            account.attrs["interrupted"] = 1
    with finishing():
        if interrupted := account.attrs.get("interrupted"):
            unscored = ", and it was not scored on what was held back" if samples else ""
            account.notes.append(f"interrupted: this is the best found so far{unscored}")
        result = assemble(problem.system, operation, score, account)
        if not result.feasible and interrupted:
            raise KeyboardInterrupt
        if not result.feasible:
            is_rule = problem.family and problem.family is not WATER_VALUE
            advice = _POLICY_ADVICE if is_rule else method.advice_on(result)
            advice = f"Allow more time. {advice}" if request.effort.seconds else advice
            raise InfeasibleError(
                f"The search ({result.method}) found no feasible operation for {problem.system.name}, though "
                f"one may exist. The closest that it came:{listed(result.violations)}\n{advice}"
            )
        if not problem.family and not interrupted:
            notes = [*result.notes, *drained_lakes(problem.basin, result.dataset)]
            result.dataset.attrs["notes"] = "\n".join(notes)
        return cautioned(result, score.terms if isinstance(operation, Schedule) and score.gains else None)


def _answer(method: Method, request: Request, account: Account) -> Schedule | Policy:
    try:
        operation = within_limits(method, method.solve, request, account)
    except OutOfTimeError:
        if stand_in := in_place_of_an_answer(request.problem, account):
            return stand_in
        raise
    if method.holds_priority:
        return operation
    with finishing():
        return no_worse_than_priority(request.problem, operation, account)


def _check(
    system: System,
    no_objective: bool,
    family: Family | None,
    penalty: object,
    hold_out: object,
    folds: object,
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
    if (hold_out is not None or folds is not None) and not family:
        which = "hold_out is" if folds is None else "folds are"
        raise InputError(f"{which} for policies: a schedule fits only the inflows that it was made for.")
    if hold_out is not None and folds is not None:
        raise InputError("give either hold_out or folds, not both.")
