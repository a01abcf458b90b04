"""`advise`: today's releases under a policy, the reasons, and the outlook."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from reservoirs.analysis.advice.forecast import current_forecast
from reservoirs.analysis.advice.outlook import marks_of, with_chances
from reservoirs.analysis.advice.reasons import reasons, todays
from reservoirs.analysis.advice.today import Today, steps_from
from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.network.system import System, basin_of
from reservoirs.optimization.arguments import whole
from reservoirs.optimization.simulate import policy_from, simulate
from reservoirs.results.dataset import labelled
from reservoirs.results.result import Result
from reservoirs.results.run import ROUND_OFF
from reservoirs.results.wording import spoken
from reservoirs.simulation.policies.policy import water_values_of
from reservoirs.simulation.water_values.forecasts import FromToday
from reservoirs.simulation.water_values.wetness import memory_of


def advise(
    system: System,
    policy: Any = None,
    *,
    date: object,
    storage: Mapping[str, Any],
    inflow: Mapping[str, Any] | None = None,
    forecast: Any = None,
    lead: int | None = None,
    level: Mapping[str, Any] | None = None,
    state: Mapping[str, Any] | None = None,
) -> Result:
    """What to release in the step that starts on `date`, which may lie beyond the system's own time.

    policy: as `simulate` takes it.
    storage: each reservoir's at that date, as a volume or a level.
    inflow: by node, in that step. If not given: the forecast's mean, or else the record's.
    forecast: a file of inflows from that date, with members. If not given, the outlook is of the record's other years.
    lead: the steps of the outlook after today's; the forecast's, or else a year's, if not given.
    level: by reservoir, levels or storages whose chance of being crossed is wanted.
    state: what else earlier steps left, by key: "LAKE.release.initial", "LIMIT.used" or "A to B.initial";
        and by a rule's name, its case or balance so far, or a named record's value today.
    """
    given = {"storage": storage, "inflow": inflow or {}, "level": level or {}, "state": state or {}}
    for name in (name for name, values in given.items() if not isinstance(values, Mapping)):
        raise InputError(f"{name} takes a value for each name, as in {{'lake': 60}}.")
    if not basin_of(system).reservoirs:
        raise InputError(f"{system.name} has no reservoir to advise on.")
    whole_system = basin_of(system)
    notes = list[str]()
    lead = None if lead is None else whole("lead", lead, 0)
    if issue := forecast and current_forecast(forecast, whole_system, date, lead, notes):
        lead = issue.first + issue.inflows.shape[1] - 1
    today = Today(system, steps_from(whole_system.timeline, date, None if lead is None else lead + 1), notes)
    today.set_storages(storage)
    today.set_inflows(given["inflow"], issue or None)
    today.set_state(given["state"])
    ahead = today.system()
    chosen = policy_from(whole_system.default_policy if policy is None else policy)
    planned = chosen
    if values := water_values_of(chosen, whole_system):
        earlier = today.earlier_inflows(values.sites, memory_of(today.ahead) - 1)
        planned = replace(chosen, _forecaster=FromToday(earlier, plans=bool(issue and lead)))
        today.notes += ["today's step was planned over the forecast, ending on the water values"] * bool(
            issue and lead
        )
    outlook = replace(simulate(ahead, policy=planned), _policy=chosen)
    basin = basin_of(outlook.system)
    dataset = outlook.dataset
    _check_one_decision(basin, dataset)
    first = todays(outlook)
    said = reasons(outlook, spoken(str(dataset.attrs.get("objective_name", "the objective"))))
    dataset = with_chances(basin, dataset, marks_of(basin, dataset, given["level"]))
    dataset["advised_release"] = labelled(basin, "advised_release", first[1]["release"].values[:, 0])
    dataset.attrs |= {"reasons": "\n".join(said), "notes": "\n".join([*today.notes, *outlook.notes])}
    return replace(outlook, dataset=dataset)


def _check_one_decision(basin: Basin, dataset: xr.Dataset) -> None:
    """A formula that reads each member's own future would give each its own release today."""
    if not any("reads the future" in note for note in basin.notes):
        return
    today = np.atleast_2d(dataset["release"].values[..., 0])
    if np.ptp(today, axis=0).max() > ROUND_OFF * basin.scale:
        raise InputError(
            "today's release differs between the members of the outlook, as a formula reads their inflows with ahead. "
            "Have it read a named series, such as the forecast that the operator has."
        )
