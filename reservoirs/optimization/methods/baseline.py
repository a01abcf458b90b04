"""Whatever the method, its answer is held against the run of the policy `priority`."""

from collections.abc import Sequence

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.network.basin import Basin
from reservoirs.optimization.programs.yardstick import leading_rank, yardstick
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import Account, Schedule, keeps_limits, run
from reservoirs.optimization.scoring.score import Score
from reservoirs.results.wording import number
from reservoirs.simulation.deciders.control import Scope
from reservoirs.simulation.policies.policy import Policy
from reservoirs.simulation.replay import Replay

Operation = Schedule | Policy

PRIORITY = Policy("priority", {})


def yardstick_of(problem: Problem) -> Replay | None:
    return yardstick(problem.basin, {term for score in problem.scores for term in score.terms})


def priority_as_asked(problem: Problem, rule: Replay) -> Operation:
    return PRIORITY if problem.family else Schedule(rule.decisions(Scope.ALL), Scope.ALL)


def in_place_of_an_answer(problem: Problem, account: Account) -> Operation | None:
    """For when the time was up before a method had one."""
    rule = yardstick_of(problem)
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
    if (is_at_bound and is_kept.all() and not score.ranked) or (rule := yardstick_of(problem)) is None:
        return found
    rule_is_kept = keeps_limits(basin, rule)
    if rule_is_kept.all() and not score.serves_first:
        account.check_bound(basin, score, score.of_run(basin, rule))
    if isinstance(found, Policy):
        return _policy(basin, score, found, own, rule, account) if rule_is_kept.all() else found
    ranks = score.ranks or [score]
    values = np.array([[rank.of_lanes(basin, ran) for rank in ranks] for ran in (rule, own)])
    is_ahead = [
        _leading_rank(basin, ranks, *values[..., member]) is not None for member in range(len(is_kept))
    ]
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
    rank = _leading_rank(basin, ranks, rules, owns)
    if rank is not None:
        account.warn(
            f"this {found.family} policy does worse than the policy priority: its {ranks[rank].name} is "
            f"{number(owns[rank])} against {number(rules[rank])}. Use priority, or fit it again in another way"
        )
    return found


def _leading_rank(basin: Basin, ranks: Sequence[Score], values: Floats, rivals: Floats) -> int | None:
    """From objectives, each in its own direction."""
    directions = np.array([rank.direction for rank in ranks])
    gains = [rank.gains for rank in ranks]
    return leading_rank(basin, gains, (directions * values).tolist(), (directions * rivals).tolist())
