"""Learning a water-value policy."""

from collections.abc import Iterator
from typing import Any

from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.network.objective import Objective
from reservoirs.network.parts.features import NETWORKS
from reservoirs.network.parts.terms.table import kind_of
from reservoirs.network.system import basin_of
from reservoirs.optimization.methods.bounding import add_bound_afterwards
from reservoirs.optimization.methods.foresight import bound_comes_at_once
from reservoirs.optimization.methods.interface import Method, Obstacle, Request
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.optimization.scoring.replayed_result import Account
from reservoirs.optimization.water_values.breaches import why_broken
from reservoirs.optimization.water_values.learning import Learner
from reservoirs.results.result import Result
from reservoirs.runtime.interrupts import finishing
from reservoirs.runtime.progress import Progress
from reservoirs.simulation.deciders.stocks import stocks_of
from reservoirs.simulation.deciders.tariff import PRICED, Tariff, uncounted_claims
from reservoirs.simulation.policies.builtin import WATER_VALUE
from reservoirs.simulation.policies.policy import Policy
from reservoirs.simulation.water_values.seasons import repeats
from reservoirs.simulation.water_values.sweeps import SweepState

_FEW_YEARS = 15  # a shorter record may well hold no serious drought
_SWEEPS = "sweeps"  # their entry in a checkpoint


class Learning(Method):
    """`sdp` is for one stock and `sddp` for several."""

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
        listed = ", ".join(names[:6]) + (", …" if len(names) > 6 else "")
        return f"{len(names)} stocks are too many for a grid ({listed})"

    def facts(self, request: Request) -> dict[str, Any]:
        return {"seed": request.seed}

    def advice_on(self, result: Result) -> str:
        return why_broken(basin_of(result.system), result.violations)

    def solve(self, request: Request, account: Account) -> Policy:
        problem = request.problem
        basin = problem.basin
        objective = problem.scores[0].objective
        assert isinstance(objective, Objective)

        learner = Learner(basin, objective, request.seed)
        _sweep_until_finished(learner, request, account)
        with finishing():
            values = learner.values()
        if self.name == "sddp":
            account.attrs["seed"] = request.seed
        account.notes.extend(_notes(basin, values.tariff))
        if bound_comes_at_once(problem):
            add_bound_afterwards(request, account, 0)
        return Policy(
            WATER_VALUE.name, {}, basin.units.volume, basin.timeline.step, "priority", _values=values
        )


def _notes(basin: Basin, tariff: Tariff) -> Iterator[str]:
    years = max(len(basin.timeline) // basin.timeline.periods_a_year, 1) * (len(basin.members) or 1)
    if years < _FEW_YEARS:
        record = "1 year" if years == 1 else f"{years} years"
        yield (
            f"the inflows of {record} say little about droughts, so expect less of this "
            "policy in other years; fit it on a longer record, or on generated members"
        )
    if names := uncounted_claims(basin, tariff):
        yield (
            f"the objective does not count what {', '.join(names[:4])} may lack, so the policy serves that first, "
            "whatever it costs; add squared_deficit or deficit to weigh it"
        )
    if not repeats(basin.timeline):
        yield "the run is no longer than a year, so water left at its end is given no value"


def _sweep_until_finished(learner: Learner, request: Request, account: Account) -> None:
    """From where the checkpoint left off. An interrupt ends it, if one whole sweep has given an answer."""
    ledger = request.ledger
    sweeps = learner.sweeps
    sweeps.state = ledger.get(_SWEEPS, (SweepState,)) or sweeps.state

    def save_if_due() -> None:
        if ledger.is_due:
            ledger.put(_SWEEPS, sweeps.state)

    try:
        while not learner.is_finished:
            sweeps.sweep(save_if_due)
            save_if_due()
            if request.progress:
                request.progress(Progress(sweeps.state.done, learner.most_sweeps, None))
    except KeyboardInterrupt:
        if not sweeps.state.done:
            raise
        account.attrs["interrupted"] = 1
    finally:
        with finishing():
            ledger.put(_SWEEPS, sweeps.state)
    account.attrs["sweeps"] = sweeps.state.done


def _unlearnable(problem: Problem, has_guess: bool) -> str | None:
    score = problem.scores[0]
    basin = problem.basin
    if unknown := NETWORKS.obstacles(basin.parts):
        return f"they do not understand {'; '.join(unknown[:4])}"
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
