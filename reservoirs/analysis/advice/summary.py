"""Advice in tables, the same on the command line and on its page. Each has its headings as its first row."""

from collections.abc import Mapping

import numpy as np

from reservoirs.analysis.advice.outlook import case_chances_in, chances_in
from reservoirs.analysis.advice.reasons import flow_text, todays
from reservoirs.core.quantities.calendars import DAY, iso
from reservoirs.core.quantities.timeline import Floats, Timeline
from reservoirs.network.basin import Basin
from reservoirs.network.system import basin_of
from reservoirs.results.flow_units import step_name
from reservoirs.results.result import Result
from reservoirs.results.run import Run
from reservoirs.results.wording import percentage, rounded, volume_units

_DATES = 5


def heading(outlook: Result) -> str:
    basin = basin_of(outlook.system)
    start = basin.timeline.label(0)
    when = (
        f"the step of {step_name(basin)} from {start}"
        if step_name(basin)[0].isdigit()
        else f"the {step_name(basin)} from {start}"
    )
    return f"{outlook.system.name}: releases for {when if basin.timeline.dated else start}"


def step_end(timeline: Timeline, step: int) -> str:
    """Its last day, or the time at which it ends."""
    if not timeline.dated:
        return timeline.label(step)
    return iso(
        timeline.edges[step + 1] - DAY * (not timeline.has_clock), timeline.calendar, clock=timeline.has_clock
    )


def release_rows(outlook: Result) -> list[list[str]]:
    basin = basin_of(outlook.system)
    rows = [["Reservoir", "Release", "In all", "Storage now", "After the step"]]
    run = Run(basin, outlook.dataset)
    for lake in basin.reservoirs:
        release, end = (float(np.ravel(run.values(name, lake.name))[0]) for name in ("release", "storage"))
        storages = (
            _volume(basin, one)
            + (f", {float(lake.level(one)):,.2f} {basin.units.level}" if lake.level else "")
            for one in (lake.initial, end)
        )
        rows.append([lake.name, flow_text(basin, round(release, 9)), _volume(basin, release), *storages])
    return rows


def transfer_rows(outlook: Result) -> list[list[str]]:
    """The other decisions of today: intakes, transfers, and what is taken from sources."""
    basin, today = todays(outlook)
    flows = ((link.name, round(float(Run(basin, today).flow(link)[0]), 9)) for link in basin.controlled)
    return [
        ["Link", "Flow", "In all"],
        *([name, flow_text(basin, flow), _volume(basin, flow)] for name, flow in flows),
    ]


def _volume(basin: Basin, amount: float) -> str:
    return f"{rounded(round(amount, 9), 4)} {volume_units(basin)}".strip()


def chance_table(outlook: Result) -> list[list[str]]:
    """Of what happens in any case, at a few dates."""
    return _at_a_few_dates(outlook, "By", chances_in(outlook.dataset))


def case_table(outlook: Result) -> list[list[str]]:
    """The chance of each case of the rules, at the same dates."""
    return _at_a_few_dates(outlook, "On", case_chances_in(outlook.dataset))


def _at_a_few_dates(outlook: Result, corner: str, chances: Mapping[str, Floats]) -> list[list[str]]:
    timeline = basin_of(outlook.system).timeline
    steps = np.unique(np.linspace(0, len(timeline) - 1, _DATES).round().astype(int))
    rows = [[name, *map(percentage, own[steps])] for name, own in chances.items() if own.any()]
    return [[corner, *(step_end(timeline, step) for step in steps.tolist())], *rows]
