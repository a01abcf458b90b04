"""Learning a water-value policy."""

from typing import Any

from reservoirs.deciders.by_value import stocks_of
from reservoirs.deciders.tariff import PRICED, uncounted_claims
from reservoirs.errors import InputError
from reservoirs.evaluation.assembly import Account
from reservoirs.evaluation.problem import Problem
from reservoirs.jobs.progress import Progress
from reservoirs.methods.foresight import bound_comes_at_once, foresight_bound
from reservoirs.methods.interface import Method, Obstacle, Request
from reservoirs.model.objective import Objective
from reservoirs.parts.terms.table import kind_of
from reservoirs.policies.builtin import WATER_VALUE
from reservoirs.policies.policy import Policy
from reservoirs.values.learning import learn
from reservoirs.values.seasons import repeats

_FEW_YEARS = 15


class Learning(Method):
    """`sdp` is for one stock and `sddp` for several."""

    advice = (
        "Water values guard only against the droughts that they were learned from, and take no account of delays. "
        "Give a minimum flow a priority, so that it may fall short, or relax a limit above."
    )

    def obstacle(self, problem: Problem, has_guess: bool) -> Obstacle | None:
        if problem.family is not WATER_VALUE:
            return Obstacle("it learns water values, so it needs the policy water-value")
        if reason := _unlearnable(problem, has_guess):
            raise InputError(f"water values cannot be learned: {reason}. Fit a rule, such as rbf.")
        if (len(stocks_of(problem.basin)) == 1) != (self.name == "sdp"):
            return Obstacle(self.merit(problem))
        return None

    def merit(self, problem: Problem) -> str:
        names = [stock.name for stock in stocks_of(problem.basin)]
        if len(names) == 1:
            return "one lake's storages fit on a grid"
        return (
            f"{len(names)} stocks are too many for a grid ({', '.join(names[:6])}{', …' * (len(names) > 6)})"
        )

    def facts(self, request: Request) -> dict[str, Any]:
        return {"seed": request.seed}

    def solve(self, request: Request, account: Account) -> Policy:
        problem = request.problem
        basin, objective = problem.basin, problem.scores[0].objective
        assert isinstance(objective, Objective)

        def tell(done: int, most: int) -> None:
            account.attrs["sweeps"] = done
            if request.progress:
                request.progress(Progress(done, most, None))

        if (
            request.wants_bound
            and bound_comes_at_once(problem)
            and (bound := foresight_bound(problem, request.programs, 0)) is not None
        ):
            account.attrs["bound"] = bound
        values, was_cut_short = learn(basin, objective, request.seed, tell)
        account.attrs |= {"seed": request.seed} if self.name == "sddp" else {}
        account.attrs |= {"interrupted": 1} if was_cut_short else {}
        years = max(len(basin.timeline) // basin.timeline.periods_a_year, 1) * (len(basin.members) or 1)
        if years < _FEW_YEARS:
            account.notes.append(
                f"the inflows of {years} year{'s' * (years > 1)} say little about droughts, so expect less of this "
                "policy in other years; fit it on a longer record, or on generated members"
            )
        if names := uncounted_claims(basin, values.tariff):
            account.notes.append(
                f"the objective does not count what {', '.join(names[:4])} may lack, so the policy serves that first, "
                "whatever it costs; add squared_deficit or deficit to weigh it"
            )
        if not repeats(basin.timeline):
            account.notes.append(
                "the run is no longer than a year, so water left at its end is given no value"
            )
        return Policy(
            WATER_VALUE.name, {}, basin.units.volume, basin.timeline.step, "priority", _values=values
        )


def _unlearnable(problem: Problem, has_guess: bool) -> str | None:
    score, basin = problem.scores[0], problem.basin
    if len(problem.scores) > 1:
        return "a trade-off has no one value of water, as a weighted sum has"
    if not score.gains:
        return "a Python objective puts no price on one step's water"
    for name in (name for name in score.terms if kind_of(name).measure not in PRICED):
        return f"the objective {name} is no sum of convex costs, one for each step"
    if score.statistic != "mean":
        return f"they are expected values, so the statistic must be mean, not {score.statistic}"
    for limit in basin.limits if repeats(basin.timeline) else ():
        if limit.licence and limit.licence.ends.sum() == 1:
            return (
                f"the licence {limit.name} is for the whole run, and the values are for a year that repeats"
            )
    return "they start from no guess" if has_guess else None
