"""The `forecast` and `lead` of `simulate`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, nearest
from reservoirs.io.forecast_file import read_forecasts
from reservoirs.network.basin import Basin
from reservoirs.optimization.arguments import whole
from reservoirs.optimization.scoring.replayed_result import Account
from reservoirs.runtime.interrupts import finishing, raise_if_pressed, was_pressed, watching
from reservoirs.simulation.policies.policy import Policy, water_values_of
from reservoirs.simulation.water_values.forecasts import Forecast, Forecaster, History, issued, perfect
from reservoirs.simulation.water_values.learned import WaterValues

NAMED = ("perfect", "history")
_USUAL_LEAD = 12


@dataclass(frozen=True)
class Hindcasts:
    """A file that has been read, for workers that have no disk in common."""

    path: str
    forecasts: list[Forecast]
    notes: list[str]


def forecast_from(given: Any, basin: Basin) -> str | float | Hindcasts:
    """A name, a skill, or a file's forecasts."""
    if isinstance(given, Hindcasts) or (isinstance(given, str) and given in NAMED):
        return given
    if (
        isinstance(given, str)
        and given.removesuffix("%").replace(".", "", 1).isdecimal()
        and not Path(given).exists()
    ):
        given = float(given.removesuffix("%")) / (100 if given.endswith("%") else 1)
    if isinstance(given, Real) and not isinstance(given, bool):
        if not 0 <= float(given) <= 1:
            raise InputError(
                f"a forecast's skill is a share from 0 to 1, such as 0.6 or 60%, not {float(given):g}."
            )
        return float(given)
    if not (isinstance(given, str | PathLike) and (Path(given).exists() or Path(given).suffix)):
        raise InputError(
            f"the forecast {given!r:.60} is neither a name, a skill nor a file. {nearest(given, NAMED)}"
        )
    notes: list[str] = []
    return Hindcasts(str(Path(given).absolute()), read_forecasts(Path(given), basin, notes), notes)


@contextmanager
def planning(policy: Policy) -> Iterator[None]:
    """While a policy from `with_forecast` runs, the first Ctrl-C only ends its planning."""
    if not isinstance(policy._forecaster, _UntilInterrupted):
        yield
        return
    with watching(), finishing():
        yield


def with_forecast(policy: Policy, basin: Basin, given: Any, lead: int | None, account: Account) -> Policy:
    if given is None:
        return policy
    if not (values := water_values_of(policy, basin)):
        raise InputError(
            f"a {policy.family} policy cannot use a forecast, as a plan must end on the value of water. "
            "Fit the policy water-value, and give that."
        )
    source = forecast_from(given, basin)
    longest = (
        max((one.inflows.shape[1] for one in source.forecasts), default=1)
        if isinstance(source, Hindcasts)
        else None
    )
    lead = longest or _USUAL_LEAD if lead is None else whole("lead", lead, 0)
    account.options |= {"forecast": source.path if isinstance(source, Hindcasts) else source, "lead": lead}
    if isinstance(source, Hindcasts):
        forecaster = _checked(source, values, basin, lead, account.notes)
        what = f"the forecasts in {Path(source.path).name}"
    elif source == "perfect":
        forecaster = perfect(lead)
        what = "the true inflows, which no operator has"
    elif isinstance(source, str):
        forecaster = History(values, basin.timeline).forecaster(lead)
        what = "other years, shifted to the present wetness"
    else:
        forecaster = History(values, basin.timeline).forecaster(lead, source)
        what = f"synthetic forecasts, made from the true inflows to have a skill of {source:.0%}"
    account.notes.append(f"each step was planned up to {lead} step{'s' * (lead != 1)} ahead, on {what}")
    return replace(policy, _forecaster=_UntilInterrupted(forecaster, basin, account) if lead else None)


class _UntilInterrupted:
    """After Ctrl-C there are no more forecasts. The water values alone then end the run, which takes no time."""

    def __init__(self, forecaster: Forecaster, basin: Basin, account: Account) -> None:
        self._forecaster = forecaster
        self._basin = basin
        self._account = account
        self._planned = 0  # steps, of one member after another

    def __call__(self, step: int, inflows: Floats) -> Floats | None:
        if not was_pressed():
            self._planned += 1
            return self._forecaster(step, inflows)
        if not self._planned:
            raise_if_pressed()
        if "interrupted" not in self._account.attrs:
            self._account.attrs["interrupted"] = 1
            self._account.notes.append(self._what_was_kept(step))
        return None

    def _what_was_kept(self, step: int) -> str:
        timeline = self._basin.timeline
        members = self._basin.members
        where = timeline.label(step)
        if members:
            where += f" in member {members[self._planned // len(timeline)]}"
        return (
            f"interrupted: {self._planned:,} of {len(timeline) * (len(members) or 1):,} steps were planned on the "
            f"forecast, and are kept; from {where} on, the water values alone decided"
        )


def _checked(source: Hindcasts, values: WaterValues, basin: Basin, lead: int, notes: list[str]) -> Forecaster:
    timeline = basin.timeline
    forecaster = issued(source.forecasts, values, basin.timeline, lead)
    found = (forecaster(step, np.zeros(0)) for step in range(len(timeline) - 1))
    seen = np.array([0 if one is None else one.shape[1] for one in found])
    if lead and not seen.any():
        raise InputError(
            f"{source.path}: no forecast is issued by the start of a step and covers all of the next one, "
            "in the run from {} to {}.".format(*timeline.span)
        )
    notes += source.notes
    short = (seen > 0) & (seen < np.minimum(lead, len(seen) - np.arange(len(seen))))
    for steps, fault in (
        (seen == 0, "no forecast, so the water values alone decided"),
        (short, "a shorter forecast"),
    ):
        if lead and steps.any():
            first = timeline.label(int(steps.argmax()))
            notes.append(f"{steps.sum():,} of {len(timeline):,} steps had {fault}, first at {first}")
    for site in (site for site in values.sites if any(site not in one.sites for one in source.forecasts)):
        notes.append(f"the forecast lacks {site}, which was given its usual share of the other inflows")
    return forecaster
