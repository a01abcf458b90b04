"""Virtual storages, as licences."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from reservoirs.core.quantities.calendars import DAY, Integers, iso, to_dates, to_seconds
from reservoirs.errors import InputError
from reservoirs.io.pywr.clock import Clock
from reservoirs.io.pywr.draft import Amount, Draft, Keys
from reservoirs.io.pywr.limits import counted
from reservoirs.io.pywr.nodes import Node
from reservoirs.io.pywr.operations import combined, per_step
from reservoirs.io.pywr.stores import ROLLING, read_store, read_volumes
from reservoirs.io.pywr.values import constant, fixed

Steps = NDArray[np.bool_]
Seasons = list[tuple[Steps, Keys]]  # the steps in which a licence counts, and when it is renewed


def add_licence(node: Node) -> None:
    """Once the links are there, as a licence for a part of the year moves some."""
    entry = node.entry
    draft = node.draft
    keys = counted(node, "factors")
    if min(keys.get("weights", [1])) < 0:
        raise InputError("a negative factor refills it, which has no counterpart.")
    node.ignore("cost")
    has_plain_volume = isinstance(entry.unread.get("max_volume"), int | float)
    volumes = read_volumes(node.context, entry)
    least = fixed(volumes.least)
    most = fixed(volumes.most)
    left = volumes.initial
    if entry.type == ROLLING:
        available = combined("-", read_store(node.context, node.name).volume, constant(least))
        draft.limits[node.name] = keys | {"max_flow": Amount(per_step(available), "flow")}
        entry.take("days", None)
        entry.take("timesteps", None)
        return
    if left > most:
        raise InputError("it starts above its max_volume, which is 0 if not given.")
    if entry.type == "virtualstorage" or entry.take("reset_to_initial_volume", False):
        most = left
    if entry.type == "virtualstorage":
        period = "total"
        seasons = [(np.ones(1, bool), Keys())]
    elif entry.type == "monthlyvirtualstorage":
        period, seasons = _by_months(node)
    else:
        reset = 100 * entry.take("reset_month", 1) + entry.take("reset_day", 1)
        period = "yearly"
        seasons = _by_years(node, reset)
        # pywr renews it in the first step too, unless its max_volume is a parameter.
        if has_plain_volume and _month_days(node.context.clock.dates[0]) == reset:
            left = most
    ways = [_by_season(draft, name, node.name, [steps for steps, _ in seasons]) for name in keys["of"]]
    for number, (steps, renewal) in enumerate(seasons):
        own = {
            "of": [way[number] for way in ways],
            period: Amount(constant(most - least), "volume"),
            **renewal,
        }
        name = node.name if len(seasons) == 1 else draft.fresh(f"{node.name} {number + 1}")
        draft.limits[name] = keys | own | ({"used": most - left} if left < most and steps[0] else {})


def _month_days(instants: Integers) -> Integers:
    """As MMDD."""
    _, month, day = to_dates(instants, "standard")
    return 100 * month + day


def _years_from(instants: Integers, month_day: int) -> Integers:
    return to_dates(instants, "standard")[0] - (_month_days(instants) < month_day)


def _by_years(node: Node, reset: int) -> Seasons:
    clock = node.context.clock
    marks = [reset]
    today = _month_days(clock.dates)
    steps = np.ones(len(clock.dates), bool)
    if node.entry.type == "seasonalvirtualstorage":
        marks.append(end := 100 * node.entry.take("end_month", 12) + node.entry.take("end_day", 31))
        steps = (today >= reset) & (today < end) if reset < end else (today >= reset) | (today < end)
        steps[0] |= today[0] >= end  # pywr counts a first step that is past the season
    if (today[:-1][np.diff(clock.years) > 0] < max(marks)).any():
        raise InputError("in some year no step falls between its date and New Year, so pywr skips that date.")
    return [(steps, _renewal(clock, _years_from(clock.dates, reset), steps, reset))]


def _by_months(node: Node) -> tuple[str, Seasons]:
    clock = node.context.clock
    months = node.entry.take("months", 1)
    passed = node.entry.take("initial_months", 0)
    if months == 1 and np.array_equal(np.diff(clock.months) != 0, np.diff(clock.timeline.months) != 0):
        return "monthly", [(np.ones(1, bool), {})]
    if 12 % months or not 0 <= passed < months:
        raise InputError(
            f"a licence for {months} months, of which {passed} have passed, does not fit into years."
        )
    periods = (np.cumsum(np.diff(clock.months, prepend=clock.months[0]) != 0) + passed) // months
    seasons = []
    for number in range(min(12 // months, periods[-1] + 1)):
        steps = periods % (12 // months) == number
        month = (clock.months[0] - passed + number * months) % 12
        seasons.append((steps, _renewal(clock, periods, steps, 100 * int(month) + 101)))
    return "yearly", seasons


def _renewal(clock: Clock, periods: Integers, steps: Steps, month_day: int) -> Keys:
    """We renew by a step's middle, and pywr by its first or last day. So our date is the nearest that fits."""
    nominal = to_seconds(2001, *divmod(month_day, 100), "standard")
    for days in sorted(range(-182, 183), key=abs):
        date = int(nominal) + DAY * days
        years = _years_from(clock.timeline.middles[steps], int(_month_days(np.asarray(date))))
        if np.array_equal(np.diff(years) != 0, np.diff(periods[steps]) != 0):
            return {"renewed": iso(date, "standard")[5:]}
    raise InputError("with these steps, pywr does not renew it on the same date each year.")


def _by_season(draft: Draft, name: str, licence: str, seasons: list[Steps]) -> list[str]:
    """Junctions, each of which carries the node's flow in one season only."""
    if seasons[0].all():
        return [name]
    leaving = [link for link in draft.links if link[0] == name]
    joint = draft.junction(draft.fresh(f"{name} {'after' if leaving else 'before'} {licence}"))
    for link in leaving or [link for link in draft.links if link[1] == name]:
        draft.links[(joint, link[1]) if leaving else (link[0], joint)] = draft.links.pop(link)
    start, end = (name, joint) if leaving else (joint, name)
    ways = []
    for number, steps in enumerate(seasons, 1):
        ways.append(draft.junction(draft.fresh(f"{name} under {licence} {number}")))
        draft.links |= {(start, ways[-1]): _open_in(steps), (ways[-1], end): {}}
    if (rest := ~np.any(seasons, axis=0)).any():
        draft.links[start, end] = _open_in(rest)
    return ways


def _open_in(steps: Steps) -> Keys:
    return {"max_flow": Amount(np.where(steps, inf, 0.0)[None], "flow")}
