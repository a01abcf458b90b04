"""Moving water and numbers between rows: inflows, links, the trace and the violation."""

from reservoirs.engine.kernel.compiling import inlined, stage
from reservoirs.engine.kernel.memory import Node, Row, Run, arrivals, floats, listed_link, row, traced
from reservoirs.engine.layout import VIOLATION


@stage
def _fill(run: Run, target: Row, value: float) -> None:
    for k in range(run.lanes):
        target[k] = value


@stage
def _copy(run: Run, target: Row, source: Row) -> None:
    for k in range(run.lanes):
        target[k] = source[k]


@stage
def _add(run: Run, target: Row, source: Row, factor: float) -> None:
    for k in range(run.lanes):
        target[k] += factor * source[k]


# A single run has one lane, for which a call would cost several times the work.


@inlined
def fill(run: Run, target: Row, value: float) -> None:
    if run.lanes == 1:
        target[0] = value
    else:
        _fill(run, target, value)


@inlined
def copy(run: Run, target: Row, source: Row) -> None:
    if run.lanes == 1:
        target[0] = source[0]
    else:
        _copy(run, target, source)


@inlined
def add(run: Run, target: Row, source: Row, factor: float) -> None:
    if run.lanes == 1:
        target[0] += factor * source[0]
    else:
        _add(run, target, source, factor)


@stage
def raise_to(run: Run, target: Row, least: Row) -> None:
    for k in range(run.lanes):
        target[k] = max(target[k], least[k])


@inlined
def local_inflow(run: Run, node: Node, t: int, out: Row) -> None:
    start = (node.inflow * run.steps + t) * run.members
    if run.member < 0:
        copy(run, out, floats(run.inflow, start + run.first))
    else:
        fill(run, out, floats(run.inflow, start)[run.member])


@inlined
def gather(run: Run, first_link: int, last_link: int, t: int, out: Row) -> None:
    """Add what those links deliver in step t."""
    for entry in range(first_link, last_link):
        add(run, out, arrivals(run, listed_link(run, entry), t), 1.0)


@inlined
def total_of(run: Run, first_link: int, last_link: int, out: Row) -> None:
    """Set `out` to what those links deliver in this step."""
    if first_link == last_link:
        fill(run, out, 0.0)
    else:
        copy(run, out, arrivals(run, listed_link(run, first_link), run.t))
        gather(run, first_link + 1, last_link, run.t, out)


@stage
def send(run: Run, node: Node, outflow: Row) -> None:
    """Put a node's outflow on its links: Eq. 21, one column of M at a time."""
    for entry in range(node.outlets_first, node.outlets_last):
        link = listed_link(run, entry)
        for step in range(link.lag if run.t == 0 else 0):
            fill(run, arrivals(run, link, step), floats(run.transit, link.transit)[step])
        arriving, delivered = arrivals(run, link, run.t + link.lag), link.delivered
        for k in range(run.lanes):
            arriving[k] = delivered * outflow[k]
    if run.wants_peak and node.counts_peak:
        peak = row(run, run.by_step + 2 * (run.t & run.by_step_mask) + 1)
        if node.is_flood_point:
            raise_to(run, peak, outflow)
        else:
            add(run, peak, outflow, 1.0)


@inlined
def record(run: Run, variable: int, slot: int, values: Row) -> None:
    """Keep a row in the trace, if that variable is traced."""
    if variable >= 0:
        copy(run, traced(run, variable + slot), values)


@inlined
def excess(amount: float, linear: float, quadratic: float) -> float:
    """What breaking a limit by `amount` adds to the violation."""
    amount = max(amount, 0.0)
    return amount * (linear + quadratic * amount)


@stage
def require(run: Run, values: Row, low: float, high: float) -> None:
    violation, linear, quadratic = row(run, VIOLATION), run.linear, run.quadratic
    for k in range(run.lanes):
        violation[k] += excess(max(low - values[k], values[k] - high), linear, quadratic)
