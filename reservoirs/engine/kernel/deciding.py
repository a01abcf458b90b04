"""Asking a policy what to release. A rule is shown the present and the past, never the future."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from reservoirs.engine.kernel.compiling import call_address, inlined, stage
from reservoirs.engine.kernel.intakes import assume_dry, assume_served, withdraw
from reservoirs.engine.kernel.memory import Node, Row, Run, node_at, row
from reservoirs.engine.kernel.needs import need_below
from reservoirs.engine.kernel.rows import add, copy, fill, raise_to
from reservoirs.engine.layout import (
    LAKES,
    LAST_INFLOW,
    MINIMUM,
    NEED,
    RATION,
    RESERVOIR,
    SEEN,
    STEADY,
    STOPPED,
    STORAGE,
)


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


@inlined
def _find_minimum(run: Run, lake: Node) -> None:
    """A fitted policy must be feasible, so it trusts no flow that could fail while its release is on the way."""
    outlook = STOPPED if run.rule else STEADY
    need_below(run, lake.minimum_first, lake.minimum_last, row(run, SEEN + MINIMUM), outlook)


@stage
def decide(run: Run, lake: Node) -> None:
    """Find the NEED and the MINIMUM, and let the rule make its WISH. The standard policy wishes the need."""
    has_intakes, has_minimum = lake.intakes_first < lake.intakes_last, lake.minimum_first < lake.minimum_last
    need, minimum = row(run, SEEN + NEED), row(run, SEEN + MINIMUM)
    if has_intakes:
        fill(run, row(run, SEEN + RATION), 1.0)
        assume_served(run, lake)
    need_below(run, lake.need_first, lake.need_last, need, STEADY)
    if (
        run.rule and lake.minimum_lags
    ):  # that caution is added to the need, or demands on the way would take it
        need_below(run, lake.minimum_first, lake.minimum_last, minimum, STEADY)
        add(run, need, minimum, -1.0)
    if run.rule or has_minimum:
        _find_minimum(run, lake)
    if run.rule:
        if lake.minimum_lags:
            add(run, need, minimum, 1.0)
        _call_rule(run.rule, run, lake)
        if has_intakes:  # a rationed intake returns less
            assume_served(run, lake)
            _find_minimum(run, lake)


@stage
def withdraw_above_min_flows(run: Run, lake: Node, release: Row, least: Row, most: Row) -> None:
    """A policy counted on the intakes' return flows. If they fall short, the release makes up for them."""
    minimum = row(run, SEEN + MINIMUM)
    assume_dry(run, lake)
    _find_minimum(run, lake)
    raise_to(run, minimum, release)
    withdraw(run, lake, minimum, least, most)
    _find_minimum(run, lake)
    raise_to(run, release, minimum)
