"""`simulate`: run given releases, or a policy."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeGuard

from reservoirs.errors import InputError, located
from reservoirs.io.policy_file import load_policy
from reservoirs.io.releases_file import read_releases
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.cautions.warning import cautioned
from reservoirs.optimization.forecasting import planning, with_forecast
from reservoirs.optimization.given_releases import schedule_from
from reservoirs.optimization.scoring.replayed_result import Account, Schedule, assemble
from reservoirs.optimization.scoring.score import score_for
from reservoirs.results.result import Result
from reservoirs.simulation.policies.builtin import WATER_VALUE, family_named
from reservoirs.simulation.policies.family import Family, family_for
from reservoirs.simulation.policies.policy import Policy, policy_from_document


def simulate(
    system: System,
    releases: Any = None,
    *,
    policy: str
    | PathLike[str]
    | Policy
    | Result
    | Mapping[str, Any]
    | Family
    | Callable[..., Any]
    | None = None,
    objective: Any = None,
    statistic: str | float = "mean",
    forecast: str | float | PathLike[str] | None = None,
    lead: int | None = None,
) -> Result:
    """Run the system with given `releases`, or under a `policy` (the system's default if neither is given).

    `releases` is a result, a file, a DataArray, a DataFrame, a mapping by reservoir or an array
    (reservoir, step). `policy` is "standard", "priority", a Policy, a result that holds one, a file of either,
    the keys of a policy file, or a rule of your own: a function of the state, or a Family at its `start` values.
    A water-value policy may plan `lead` steps ahead on a `forecast`: "perfect", "history", a file of hindcasts,
    or a skill from 0 to 1, for synthetic ones. Ctrl-C keeps the steps that were planned, with a note.
    A run that breaks a limit is returned too: see its `feasible` and `violations`.
    """
    if releases is not None and policy is not None:
        raise InputError("give either releases or a policy, not both.")
    if forecast is not None and policy is None:
        raise InputError(
            "a forecast needs a water-value policy. Fit one with optimize, and give it as the policy."
        )
    if lead is not None and forecast is None:
        raise InputError("a lead needs a forecast: perfect, history, a skill or a file.")
    account = Account("simulate")
    score = score_for(system, objective, statistic)
    if releases is None:
        chosen = policy_from(basin_of(system).default_policy if policy is None else policy)
        planned = with_forecast(chosen, basin_of(system), forecast, lead, account)
        with located(policy) if _is_file(policy) else nullcontext(), planning(planned):
            return cautioned(replace(assemble(system, planned, score, account), _policy=chosen))
    return cautioned(assemble(system, releases_from(system, releases, account.notes), score, account))


def releases_from(system: System, given: object, notes: list[str]) -> Schedule:
    if not isinstance(given, str | PathLike):
        return schedule_from(system, given, notes)
    columns = read_releases(Path(given), system)
    with located(given):
        return schedule_from(system, columns, notes)


def _is_file(given: object) -> TypeGuard[str | PathLike[str]]:
    return isinstance(given, PathLike) or (isinstance(given, str) and bool(Path(given).suffix))


def policy_from(given: object) -> Policy:
    if isinstance(given, Result):
        if given.policy is None:
            raise InputError("that result holds a schedule and no policy. Pass it as releases.")
        return given.policy
    if isinstance(given, Policy):
        return given
    if _is_file(given):
        return load_policy(given)
    if isinstance(given, Mapping):
        return policy_from_document(given)
    if isinstance(given, Family) or callable(given):
        own = family_for(given)
        return Policy(own.name, {}, builds_on="priority" if own.rule else "standard", _own_family=own)
    family = family_named(given)  # type: ignore[arg-type]
    if family.rule is not None or family is WATER_VALUE:
        raise InputError(
            f"a {family.name} policy has parameters. Fit them with optimize, or give a policy file."
        )
    return Policy(family.name, {})
