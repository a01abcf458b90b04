"""The sections of a report, in reading order. One that a result has nothing for is left out."""

from collections.abc import Iterator

from reservoirs.presentation.plots.figures import stacked
from reservoirs.presentation.plots.kinds import KINDS, kinds_for
from reservoirs.presentation.plots.probing import rule_at
from reservoirs.presentation.plots.view import MOST_PANELS, View
from reservoirs.presentation.report import network_tables, production, reason_tables, tables
from reservoirs.presentation.report.blocks import Picture, ReportTable, Section
from reservoirs.presentation.report.pictures import picture
from reservoirs.presentation.report.totals import Totals, energy_text
from reservoirs.results.run import claimants
from reservoirs.results.wording import percentage, rounded, volume_units

Blocks = Iterator[str | ReportTable | Picture]

_FAN = " The line is the median scenario, and the shading shows how far the scenarios spread."


def evidence(totals: Totals, view: View) -> Blocks:
    """What stands right under the answer."""
    if not totals.result.feasible:
        yield tables.breaches(totals)
    if "goal" in view.dataset:
        yield tables.ranked(totals.result)
    if "score" in view.dataset:
        yield tables.scores(totals.result)
        yield "Perfect foresight knows every inflow in advance. It is a yardstick, and no operator has it."
    yield from _plot(
        view, "front", "The trade-off between the goals", "To gain on one goal, another must give."
    )


def sections(totals: Totals, view: View) -> list[Section]:
    writers = {
        "The network": _network,
        "The operating rule": _rule,
        "Operation against limits": _operation,
        "Rules and cases": _named_rules,
        "Floods": _floods,
        "Shortages": _shortages,
        "Sources and transfers": _transfers,
        "Licences and shared limits": _shared_limits,
        "Energy": _energy,
        "The value of water": _water_values,
        "Limits that bind": _binding,
        "How it was produced": _production,
        "All points of the trade-off": _points,
    }
    written = (Section(title, list(write(totals, view))) for title, write in writers.items())
    return [section for section in written if section.blocks]


def _plot(view: View, kind: str, description: str, caption: str = "") -> Blocks:
    if kind in kinds_for(view):
        yield picture(stacked(view, [KINDS[kind].panel]), description, caption)


def _filled(*found: ReportTable) -> Blocks:
    yield from (table for table in found if table.rows)


def _network(totals: Totals, view: View) -> Blocks:
    yield from _plot(view, "network", "A schematic of the network", "Arrows follow the water. Not to scale.")
    yield tables.nodes(view.basin)
    yield from _filled(network_tables.links(view.basin))


def _rule(totals: Totals, view: View) -> Blocks:
    policy = totals.result.policy
    if policy and policy._values:
        yield "Each step does the best for now plus the value of the water that it leaves in the lakes."
        yield from _plot(
            view, "policy", "The value of water and the outflow of each reservoir",
            "Water is released while it does more now than its value on the left. The tables show what comes of that.",
        )  # fmt: skip
    if not policy or not (policy.parameters or policy._tables):
        return
    yield "The rule decides each release from the season and the available water. It never looks ahead."
    family = rule_at(view, view.lakes[0]).family
    if family and family.rule and family.rule.__doc__:  # the family's own summary of itself
        yield family.rule.__doc__.split("\n\n")[0]
    yield from _plot(
        view, "policy", "The rule at each reservoir, as curves",
        "On the right, the lines give the release at each storage, for a month's average inflow and demand. "
        "The dots are steps of the run, whose inflows and demands differ from the average.",
    )  # fmt: skip
    if policy.parameters:
        yield from _filled(*(tables.monthly_rule(totals.result, lake.name) for lake in view.largest_lakes()))
    yield from (tables.release_table(view.basin, *one) for one in policy._tables.items())


def _operation(totals: Totals, view: View) -> Blocks:
    if view.crowded(len(view.lakes)):
        caption = (
            "Each row is a reservoir. Darker means fuller on the left, and more water let out on the right."
        )
    else:
        caption = "Dashed lines are limits. Spill is water that overflows a full reservoir." * bool(
            view.lakes
        )
        if any(lake.spillway for lake in view.lakes):
            caption = caption.replace("a full reservoir", "a full reservoir or passes over a spillway")
        if any(map(view.triggers, view.lakes)):
            caption += " Below a trigger, a restriction, capacity or cost changes."
        caption += _FAN * bool(view.basin.members)
    caption += " Crosses mark where a limit is broken." * (not totals.result.feasible)
    yield from _plot(view, "operation", "Storages and flows over time, against their limits", caption.strip())
    if view.lakes:
        yield from _filled(tables.reservoirs(totals), network_tables.zones(totals))
        yield from _reasons(view)
    if view.basin.members:
        yield from _plot(
            view, "duration", "Duration curves", f"How often each value is reached or exceeded.{_FAN}"
        )


def _named_rules(totals: Totals, view: View) -> Blocks:
    if view.basin.rules.named:
        yield reason_tables.rules(view)
        yield from _plot(view, "rules", "Each rule over time", _FAN.strip() * bool(view.basin.members))
        yield from _filled(reason_tables.time_in_cases(view))


def _reasons(view: View) -> Blocks:
    yield from _plot(
        view, "reasons", "Each reservoir's release, with its reason as a strip under it",
        "The strip shows what set the outflow. A bar that covers several steps or scenarios is divided among them.",
    )  # fmt: skip
    yield from _filled(reason_tables.time_in_reasons(view))


def _floods(totals: Totals, view: View) -> Blocks:
    yield from _filled(network_tables.flood_pools(totals), network_tables.channels(totals))


def _shortages(totals: Totals, view: View) -> Blocks:
    if view.demands:
        yield from _supply(totals, view)
    yield from _filled(network_tables.minimum_flows(totals))


def _supply(totals: Totals, view: View) -> Blocks:
    counted = claimants(view.basin)
    worst = min(counted, key=lambda demand: totals.mean("volume_reliability", demand.name)).name
    if all(totals.mean("time_reliability", demand.name) == 1 for demand in view.demands):
        yield "There is no shortage: every demand is met in full in every step."
    else:
        share = percentage(totals.mean("volume_reliability", worst))
        whose = " by demands with a priority" * (len(counted) < len(view.demands))
        yield f"Of all the water asked for{whose}, {percentage(totals.share_supplied)} is supplied." + (
            f" The worst served is {worst}, which gets {share}." * (len(counted) > 1)
        )
        fan = _FAN * (bool(view.basin.members) and len(view.demands) <= MOST_PANELS)
        yield from _plot(view, "supply", "Supply against demand over time", fan.strip())
    yield tables.shortages(totals)


def _transfers(totals: Totals, view: View) -> Blocks:
    if view.costly:
        yield f"Sources, links and pumps cost {rounded(round(totals.mean('total_cost'), 6), 6)} in all."
    fan = _FAN * bool(view.basin.members)
    yield from _plot(
        view, "transfers", "Sources and controlled flows over time", f"Dashed lines are limits.{fan}"
    )
    yield from _filled(network_tables.transfers(totals))
    yield from _plot(view, "cost", "Costs over time", fan.strip())


def _shared_limits(totals: Totals, view: View) -> Blocks:
    yield from _filled(network_tables.shared_limits(view.basin))
    yield from _plot(view, "limits", "Each shared limit over time", _FAN.strip() * bool(view.basin.members))
    yield from _filled(network_tables.limit_use(totals))


def _energy(totals: Totals, view: View) -> Blocks:
    if not (view.plants or view.pumps):
        return
    said = (
        f"The run makes {energy_text(totals.mean('total_energy'))} of hydropower in all."
        if view.plants
        else ""
    )
    if view.plants and view.basin.timeline.has_lengths:
        firm = round(totals.mean("firm_power"), 6)
        mean = totals.mean("total_energy") / (view.basin.timeline.seconds.sum() / 3600)
        said += f" The power is {rounded(mean)} MW on average, and {rounded(firm)} MW in the weakest step."
    if view.pumps:
        said += f" The pumps use {energy_text(totals.mean('total_pumping_energy'))}."
    yield said.strip()
    yield from _plot(view, "energy", "Energy over time", _FAN.strip() * bool(view.basin.members))
    if len(view.plants) > 1:
        yield tables.plants(totals)


def _water_values(totals: Totals, view: View) -> Blocks:
    if "water-value" in kinds_for(view):
        yield (
            f"This is how much the score would improve if one more {volume_units(view.basin) or 'unit'} of water "
            "flowed into a reservoir at that time. It is high when water is scarce, zero when more would be spilled, "
            "and negative when more would do harm. It holds for small changes only."
        )
        yield from _plot(view, "water-value", "The value of water at each reservoir over time")
        yield tables.water_values(view)


def _binding(totals: Totals, view: View) -> Blocks:
    if not totals.binding:
        yield "The operation reaches none of its limits."
        return
    sampled = 0 < totals.members_checked < len(view.basin.members)
    yield (
        "A limit binds when the operation runs right up against it. Those that bind often are the first to "
        "look at, though easing one does not always help."
        + f" These figures are from the first {totals.members_checked} scenarios."
        * sampled
    )
    yield tables.binding(totals)


def _production(totals: Totals, view: View) -> Blocks:
    yield production.production(totals.result)
    yield from _plot(view, "convergence", "The best score as the search went on")
    if totals.result.notes:
        yield production.notes(totals.result.notes)
    yield "All figures come from simulating the releases shown, and are only as good as the model and its data."


def _points(totals: Totals, view: View) -> Blocks:
    if "front" in view.dataset:
        yield tables.front(totals.result)
