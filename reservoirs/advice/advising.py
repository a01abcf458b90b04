"""`advise`: today's releases under a policy, the reasons, and the outlook."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from reservoirs.advice.outlook import marks_of, with_chances
from reservoirs.advice.reasons import reasons, todays
from reservoirs.advice.today import Today, steps_from
from reservoirs.errors import InputError
from reservoirs.model.system import System, basin_of
from reservoirs.operation.arguments import whole
from reservoirs.operation.simulation import simulate
from reservoirs.results.dataset import labelled
from reservoirs.results.result import Result
from reservoirs.results.wording import spoken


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
    state: what else earlier steps left, by key: "LAKE.release.initial", "LIMIT.used" or "A to B.initial".
    """
    given = {"storage": storage, "inflow": inflow or {}, "level": level or {}, "state": state or {}}
    for name in (name for name, values in given.items() if not isinstance(values, Mapping)):
        raise InputError(f"{name} takes a value for each name, as in {{'lake': 60}}.")
    if not basin_of(system).reservoirs:
        raise InputError(f"{system.name} has no reservoir to advise on.")
    count = None if lead is None else whole("lead", lead, 0) + 1
    today = Today(system, steps_from(basin_of(system).timeline, date, count))
    today.set_storages(storage)
    today.set_inflows(given["inflow"], {}, [])
    today.set_state(given["state"])
    outlook = simulate(today.system(), policy=policy)
    basin, dataset = basin_of(outlook.system), outlook.dataset
    first = todays(outlook)
    said = reasons(*first, spoken(str(dataset.attrs.get("objective_name", "the objective"))))
    dataset = with_chances(basin, dataset, marks_of(basin, given["level"]))
    dataset["advised_release"] = labelled(basin, "advised_release", first[1]["release"].values[:, 0])
    dataset.attrs |= {"reasons": "\n".join(said), "notes": "\n".join([*today.notes, *outlook.notes])}
    return replace(outlook, dataset=dataset)
