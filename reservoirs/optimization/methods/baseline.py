"""Whatever the method, its answer is held against the run of the policy `priority`."""

from collections.abc import Sequence

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import Account, Schedule, keeps_limits, run
from reservoirs.optimization.scoring.score import Score
from reservoirs.results.wording import number
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.deciders.takes import endless_loop
from reservoirs.simulation.policies.policy import Policy
from reservoirs.simulation.replay import Replay

Operation = Schedule | Policy

PRIORITY = Policy("priority", {})


def priority_run(problem: Problem) -> Replay | None:
    """None for a system that allocation refuses."""
    try:
        rule = run(problem.basin, PRIORITY, {term for score in problem.scores for term in score.terms})
    except InputError:
        return None
    if fault := endless_loop(problem.basin, rule.trace):
        raise InputError(fault)
    return rule


def priority_as_asked(problem: Problem, rule: Replay) -> Operation:
    return PRIORITY if problem.family else Schedule(rule.decisions(Scope.ALL), Scope.ALL)


def in_place_of_an_answer(problem: Problem, account: Account) -> Operation | None:
    """For when the time was up before a method had one."""
    rule = priority_run(problem)
    if rule is None or not keeps_limits(problem.basin, rule).all():
        return None
    account.warn(
        f"the time limit came before {account.method} had an answer, so this is the run of the policy priority"
    )
    return priority_as_asked(problem, rule)


def no_worse_than_priority(problem: Problem, found: Operation, account: Account) -> Operation:
    """A fitted policy that is feasible stays, with a warning, as its family is what was asked for."""
    basin = problem.basin
    score = problem.scores[0]
    own = run(basin, found, score.terms)
    is_kept = keeps_limits(basin, own)
    bound = account.attrs.get("bound")
    is_at_bound = bound is not None and not score.is_better(basin, bound, score.of_run(basin, own))
    if (is_at_bound and is_kept.all() and not score.ranked) or (rule := priority_run(problem)) is None:
        return found
    rule_is_kept = keeps_limits(basin, rule)
    if rule_is_kept.all() and not score.serves_first:
        account.check_bound(basin, score, score.of_run(basin, rule))
    if isinstance(found, Policy):
        return _policy(basin, score, found, own, rule, account) if rule_is_kept.all() else found
    ranks = score.ranks or [score]
    values = np.array([[rank.of_lanes(basin, ran) for rank in ranks] for ran in (rule, own)])
    is_ahead = [_is_ahead(basin, ranks, *values[..., member]) for member in range(len(is_kept))]
    takes_rule = rule_is_kept & (is_ahead | ~is_kept)
    if not takes_rule.any():
        return found
    where = f" in {takes_rule.sum()} of {len(takes_rule)} members" if basin.members else ""
    account.warn(
        f"{account.method} found nothing as good as the run of the policy priority{where}, so this is that run. "
        "Allow more evaluations, or use the method auto"
    )
    return Schedule(np.where(takes_rule, rule.decisions(Scope.ALL), own.decisions(Scope.ALL)), Scope.ALL)


def _policy(basin: Basin, score: Score, found: Policy, own: Replay, rule: Replay, account: Account) -> Policy:
    if not keeps_limits(basin, own).all():
        account.warn(
            f"no {found.family} policy was found that keeps every limit, so this is the policy priority, which does"
        )
        return PRIORITY
    ranks = score.ranks or [score]
    rules, owns = (np.array([rank.of_run(basin, ran) for rank in ranks]) for ran in (rule, own))
    if _is_ahead(basin, ranks, rules, owns):
        rank = next(n for n, rank in enumerate(ranks) if rank.is_better(basin, rules[n], owns[n]))
        account.warn(
            f"this {found.family} policy does worse than the policy priority, with a {ranks[rank].name} of "
            f"{number(owns[rank])} against {number(rules[rank])}. Use priority, or fit it again in another way"
        )
    return found


def _is_ahead(basin: Basin, ranks: Sequence[Score], values: Floats, others: Floats) -> bool:
    for rank, value, other in zip(ranks, values.tolist(), others.tolist(), strict=True):
        if rank.is_better(basin, value, other) or rank.is_better(basin, other, value):
            return rank.is_better(basin, value, other)
    return False
