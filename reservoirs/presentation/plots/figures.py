"""Whole figures: a heading over one panel, or over the several of an overview."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure, FigureBase

from reservoirs.errors import InputError, nearest
from reservoirs.network.system import System, basin_of, outline
from reservoirs.optimization.methods.table import METHODS
from reservoirs.presentation.plots import style
from reservoirs.presentation.plots.kinds import KINDS, Panel, kinds_for, result_network
from reservoirs.presentation.plots.network import network_panel
from reservoirs.presentation.plots.network_layout import lay_out
from reservoirs.presentation.plots.scores import convergence_panel
from reservoirs.presentation.plots.view import View
from reservoirs.results.flow_units import objective_rate
from reservoirs.results.result import Result
from reservoirs.results.wording import goals, number, objective_line, objective_units, optimality_line, spoken

_LINE = 0.145  # inches
_TITLE = 72  # letters


def plot_system(system: System) -> Figure:
    lines = [outline(basin_of(system))]
    return _stack(
        [
            partial(_heading, title=style.plain(system.name, _TITLE), lines=lines),
            partial(network_panel, system=system),
        ]
    )


def plot_result(result: Result, kind: str | None = None, nodes: str | Sequence[str] | None = None) -> Figure:
    """One kind of plot, or an overview; of the named nodes only, if there are any."""
    view = View(result, _checked_nodes(result, nodes))
    panels = _overview(view) if kind is None else [_checked_kind(view, kind)]
    return stacked(view, [_result_heading, *panels])


def stacked(view: View, panels: Sequence[Panel]) -> Figure:
    return _stack([partial(panel, view=view) for panel in panels])


def headed(view: View, heading: tuple[str, list[str]] | None, panels: Sequence[Panel]) -> Figure:
    """Under a title and lines of its own, if there are any."""
    top = [partial(_heading, title=heading[0], lines=heading[1])] if heading else []
    return _stack([*top, *(partial(panel, view=view) for panel in panels)])


def _stack(parts: Sequence[Callable[[FigureBase], float]]) -> Figure:
    """The figure is sized last, as each part knows its height only once it is drawn."""
    figure = style.new_figure()
    rows = figure.add_gridspec(len(parts), 1)
    heights = [draw(figure.add_subfigure(rows[row], facecolor="none")) for row, draw in enumerate(parts)]
    rows.set_height_ratios(heights)
    figure.set_figheight(sum(heights))
    return figure


def _checked_nodes(result: Result, nodes: str | Sequence[str] | None) -> list[str] | None:
    names = [nodes] if isinstance(nodes, str) else list(map(str, nodes or ()))
    known = [part.name for part in basin_of(result.system).parts]
    for name in names:
        if name not in known:
            raise InputError(f"there is no node '{name}' to plot. {nearest(name, known)}")
    return names or None


def _checked_kind(view: View, kind: str) -> Panel:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown kind of plot '{kind}'. {nearest(kind, KINDS)}")
    if not KINDS[kind].applies(view):
        raise InputError(
            f"the {kind} plot needs {KINDS[kind].needs}{', among the nodes chosen' if view.chosen else ''}. "
            f"This result can show: {', '.join(kinds_for(view))}."
        )
    return KINDS[kind].panel


def _overview(view: View) -> list[Panel]:
    possible = kinds_for(view)
    policy = view.result.policy
    course = "fan" if len(view.basin.members) > 1 and view.result.feasible else "operation"
    if "front" in possible:
        wanted = ["front", course]
    elif policy and (policy.parameters or policy._values):
        wanted = ["scores", "policy", course if len(view.lakes) < 3 or "supply" not in possible else "supply"]
    elif "fan" in possible:
        wanted = [course, "duration"]
    else:
        courses = ["operation"] * bool(view.lakes or view.junctions)
        if view.basin.rules.named:
            courses.append("reasons")
        courses += ["supply", "transfers", "limits"]
        return [
            *_opening(view, possible),
            *[KINDS["policy"].panel] * bool(policy and policy._tables and view.lakes),
            *(KINDS[k].panel for k in courses if k in possible),
        ]
    broken = {breach.node for breach in view.breaches}
    for kind, parts in (("transfers", view.transfers), ("limits", view.limits)):
        wanted += [kind] * any(part.name in broken for part in parts)
    return [KINDS[kind].panel for kind in wanted if kind in possible]


def _opening(view: View, possible: list[str]) -> list[Panel]:
    """The network, if it is small enough to leave room for the rest, and the search's progress."""
    layout = lay_out(view.basin)
    if "convergence" not in possible:
        return [result_network] if layout.rows <= 6 and len(view.basin.nodes) > 1 else []
    if layout.rows > 4 or layout.columns > 5:
        return [convergence_panel]

    def both(area: FigureBase, view: View) -> float:
        left, right = area.subfigures(1, 2, squeeze=False, facecolor="none")[0]
        return max(
            result_network(left, view, style.WIDTH / 2), convergence_panel(right, view, with_gap=False)
        )

    return [both]


def _result_heading(area: FigureBase, view: View) -> float:
    result = view.result
    attrs = view.dataset.attrs
    method = style.plain(method_name(result), 48)
    title = f"{style.plain(result.system.name, _TITLE - len(method) - 2)}: {method}"
    if not result.feasible:
        more = f"; and {len(view.breaches) - 1} more" if len(view.breaches) > 1 else ""
        first = next(iter(view.breaches), "a limit is broken")
        return _heading(area, title, [f"NOT FEASIBLE: {first}{more}"], style.RED)
    if "front" in view.dataset:
        score = f"any operation shown is the compromise, point {attrs['point']}"
    else:
        score = outline(view.basin) if result.objective is None else spoken(objective_line(result))
        score += f": {rate}" if (rate := objective_rate(result, result.objective or 0.0)) else ""
    ranked = [
        f"{spoken(name)} {number(value)} {objective_units(result, name)}".rstrip()
        for name, value in goals(result).items()
    ]
    lines = [score, "ranked goals: " * bool(ranked) + "; ".join(ranked), optimality_line(result) or ""]
    return _heading(area, title, [line.removeprefix("unknown: ") for line in lines if line])


def _heading(area: FigureBase, title: str, lines: list[str], colour: str = style.GREY) -> float:
    said = "\n".join(style.plain(line[0].upper() + line[1:], 110, 3) for line in lines)
    height = 0.34 + _LINE * (said.count("\n") + 1)
    area.text(0.01, 1 - 0.06 / height, title, va="top", size=10.5, weight="bold", color=style.INK)
    area.text(0.01, 1 - 0.28 / height, said, va="top", size=style.LABEL, color=colour)
    return height


def method_name(result: Result) -> str:
    """Such as `hedging policy by EHBMO, seed 1`."""
    operation = f"{result.policy.family} policy" if result.policy else "releases"
    if result.method == "simulate":
        return f"{operation}, simulated" if result.policy else "given releases, simulated"
    method = METHODS[result.method].acronym if result.method in METHODS else result.method
    return f"{operation} by {method}" + ("" if result.seed is None else f", seed {result.seed}")
