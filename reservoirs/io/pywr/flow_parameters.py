"""Parameters that follow the flows of earlier steps."""

import numpy as np

from reservoirs.errors import InputError
from reservoirs.io.pywr.context import Context, Reader
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.draft import Draft
from reservoirs.io.pywr.interpolation import interpolated
from reservoirs.io.pywr.operations import chosen, combined, last, mean, measured, total
from reservoirs.io.pywr.stores import LAKE_TYPES, LICENCE_TYPES, steps_in
from reservoirs.io.pywr.values import LARGE, Gap, Operation, Reading, Rule, Value, constant, named

_MOST_DELAY = 100  # steps, each of which is one more last(…)


def flow_of(context: Context, name: str) -> Value:
    """In the step itself, so it can only be read through memory."""
    node = context.node(name)
    if node.type in (*LAKE_TYPES, *LICENCE_TYPES, "aggregatedstorage", "aggregatednode"):
        raise InputError(f"a value cannot follow the flow of '{name}', which is of type {node.type}.")
    return Reading(name, "flow", bounds=(0, LARGE), measure="flow")


def after_first_step(context: Context) -> Value:
    return context.shared("after_first_step", combined("==", last(constant(1)), constant(1)))


def _flow(context: Context, entry: Entry) -> Value:
    return last(flow_of(context, entry.take("node")), entry.take("initial_value", 0))


def _delayed_flow(context: Context, entry: Entry) -> Value:
    value = flow_of(context, entry.take("node"))
    before = entry.take("initial_flow", 0)
    steps = steps_in(context, entry)
    if steps > _MOST_DELAY:
        raise InputError(f"a flow can be delayed by {_MOST_DELAY} steps, not by {steps}.")
    for _ in range(steps):
        value = last(value, before)
    return value


def rolling_mean(context: Context, entry: Entry) -> Value:
    flow = flow_of(context, entry.take("node"))
    before = entry.take("initial_flow", 0)
    steps = steps_in(context, entry, must_divide=False)
    if context.clock.timeline.step_seconds:
        return mean(flow, steps, before)
    # pywr weighs long and short months alike.
    rates = measured(total(measured(flow, "number"), steps), "number")
    count = combined("max", total(constant(1), steps), constant(1))
    return chosen(after_first_step(context), combined("/", rates, count), constant(before))


def _deficit(context: Context, entry: Entry) -> Value:
    """A node's own max_flow may read it, so the rule is given its value later."""
    name = entry.take("node")
    node = context.node(name)
    if node.type not in ("input", "link", "river", "output") or node.take("max_flow", None) is None:
        raise InputError(f"'{name}' has no deficit, as it is no input, link or output with a max_flow.")
    shortfall = Rule(f"{name} shortfall", bounds=(0, LARGE), measure="flow")
    return last(context.deficits.setdefault(name, shortfall))


def fill_deficits(context: Context, draft: Draft) -> None:
    for name, rule in context.deficits.items():
        keys = draft.nodes.get(name, {})
        if "max_flow" in keys:
            rule.parts = (combined("-", keys["max_flow"].value, flow_of(context, name)),)
        elif "demand" in keys:
            rule.parts = (Reading(name, "deficit", measure="flow"),)
        else:
            rule.parts = (Gap(None, f"'{name}' has no limit to fall short of.", name),)


def _interpolated_flow(context: Context, entry: Entry) -> Value:
    return interpolated(context, entry, last(flow_of(context, entry.take("node"))), "flows", "values")


def _annual_licence(context: Context, entry: Entry) -> Value:
    """What is left of the year's amount, spread over its remaining days."""
    clock = context.clock
    if clock.timeline.step != "day":
        raise InputError("an annual licence is carried over only with steps of one day.")
    amount = constant(entry.take("amount"))
    flow = flow_of(context, entry.take("node"))
    used = Operation("total since New Year", parts=(flow,), measure="volume")
    left = named(context.name_for("left"), combined("max", combined("-", amount, used), constant(0)))
    return Operation("/ rest of year", parts=(left,), bounds=(0, float(np.max(amount))), measure="flow")


READERS: dict[str, Reader] = {
    "flow": _flow,
    "flowdelay": _delayed_flow,
    "rollingmeanflownode": rolling_mean,
    "deficit": _deficit,
    "interpolatedflow": _interpolated_flow,
    "annuallicense": _annual_licence,
}
