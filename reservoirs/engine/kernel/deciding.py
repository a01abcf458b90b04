"""Asking a policy what to release. A rule is shown the present and the past, never the future."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from reservoirs.engine.kernel.compiling import call_address, stage
from reservoirs.engine.kernel.intakes import assume_dry, assume_served, withdraw
from reservoirs.engine.kernel.memory import Node, Row, Run, node_at, row
from reservoirs.engine.kernel.needs import need_below
from reservoirs.engine.kernel.rows import copy, fill, raise_to
from reservoirs.engine.layout import LAKES, LAST_INFLOW, MINIMUM, NEED, RATION, RESERVOIR, SEEN, STORAGE


def _call(context: Any, address: Any, run: Any, lake: Any) -> Any:
    """Call a rule by its address, so that one cached kernel serves every family, a user's too."""
    return types.void(address, run, lake), lambda _, builder, __, values: call_address(
        builder, values[0], values[1:]
    )


_call_rule: Any = intrinsic(_call)


@stage
def observe(run: Run) -> None:
    """Note every lake's state before the step changes any."""
    for place in range(run.node_count):
        lake = node_at(run.nodes, place)
        if lake.kind == RESERVOIR:
            copy(run, row(run, SEEN + LAKES + lake.slot), row(run, lake.state + STORAGE))
            copy(run, row(run, SEEN + LAKES + run.lakes + lake.slot), row(run, lake.state + LAST_INFLOW))


@stage
def decide(run: Run, lake: Node) -> None:
    """Find the NEED and the MINIMUM, and let the rule make its WISH. The standard policy wishes the need."""
    has_intakes, minimum = lake.intakes_first < lake.intakes_last, row(run, SEEN + MINIMUM)
    if has_intakes:
        fill(run, row(run, SEEN + RATION), 1.0)
        assume_served(run, lake)
    need_below(run, lake.need_first, lake.need_last, row(run, SEEN + NEED), False)
    if run.rule or lake.minimum_first < lake.minimum_last:
        need_below(run, lake.minimum_first, lake.minimum_last, minimum, False)
    if run.rule:
        _call_rule(run.rule, run, lake)
        if has_intakes:  # a rationed intake returns less
            assume_served(run, lake)
            need_below(run, lake.minimum_first, lake.minimum_last, minimum, False)


@stage
def withdraw_above_min_flows(run: Run, lake: Node, release: Row, least: Row, most: Row) -> None:
    """A policy counted on the intakes' return flows. If they fall short, the release makes up for them."""
    minimum = row(run, SEEN + MINIMUM)
    assume_dry(run, lake)
    need_below(run, lake.minimum_first, lake.minimum_last, minimum, False)
    raise_to(run, minimum, release)
    withdraw(run, lake, minimum, least, most)
    need_below(run, lake.minimum_first, lake.minimum_last, minimum, False)
    raise_to(run, release, minimum)
