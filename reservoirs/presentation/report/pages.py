"""Filling the templates, which escape every value."""

from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path

import jinja2
import numpy as np

from reservoirs.io.atomic import check_writable, write_text
from reservoirs.network.system import System, basin_of, objective_of, outline
from reservoirs.presentation.plots import style
from reservoirs.presentation.plots.figures import method_name
from reservoirs.presentation.plots.network import network_panel
from reservoirs.presentation.report import network_tables, production, tables
from reservoirs.presentation.report.answer import answer
from reservoirs.presentation.report.blocks import Picture, ReportTable
from reservoirs.presentation.report.pictures import picture
from reservoirs.presentation.report.sections import evidence, sections
from reservoirs.presentation.report.totals import Totals
from reservoirs.results.result import Result
from reservoirs.results.wording import objective_text

_NOTEBOOK_ROWS = 12
_NOTEBOOK_ROWS_IN_ALL = 30
_NOTEBOOK_BYTES = 256 * 10**6  # merely showing a result must not read gigabytes
_NOTEBOOK_NODES = 30  # a larger network would bury the cell


def save_report(result: Result, path: str | PathLike[str]) -> None:
    check_writable(Path(path))
    write_text(Path(path), report_html(result))


def report_html(result: Result) -> str:
    """One page that needs no other file, no network and no script."""
    totals = Totals(result)
    return template("report.html").render(
        result=result,
        outline=outline(totals.basin).replace("members", "scenarios"),
        answer=answer(totals),
        evidence=list(evidence(totals, totals.view)),
        sections=sections(totals, totals.view),
    )


def result_html(result: Result) -> str:
    title = f"{result.system.name}: {method_name(result)}"
    if result.dataset.nbytes > _NOTEBOOK_BYTES:
        return _notebook(
            title, [repr(result), "It is too large to sum up here: use metrics() or to_html()."], []
        )
    totals = Totals(result)
    found = answer(totals)
    shown = [
        not result.feasible and tables.breaches(totals),
        "goal" in result.dataset and tables.ranked(result),
        "score" in result.dataset and tables.scores(result),
        "front" in result.dataset and tables.front(result),
        totals.basin.reservoirs and tables.reservoirs(totals),
        totals.basin.demands and tables.shortages(totals),
        network_tables.flood_pools(totals),
        network_tables.channels(totals),
        network_tables.minimum_flows(totals),
        network_tables.transfers(totals),
        network_tables.limit_use(totals),
        result.notes and production.notes(result.notes),
    ]
    return _notebook(
        title,
        [f"{found.status}. {' '.join([*found.warnings, *found.sentences])}"],
        [table for table in shown if isinstance(table, ReportTable)],
    )


def system_html(system: System) -> str:
    basin = basin_of(system)
    blocks: list[ReportTable | Picture] = [
        tables.nodes(basin),
        network_tables.links(basin),
        network_tables.shared_limits(basin),
    ]
    blocks += [production.notes(system.notes)] if system.notes else []
    if 1 < len(basin.nodes) <= _NOTEBOOK_NODES:
        figure = style.new_figure()
        figure.set_figheight(network_panel(figure, system))
        blocks.insert(0, picture(figure, "A schematic of the network"))
    lines = [f"{outline(basin)}. Objective: {objective_text(objective_of(system))}.", system.description]
    return _notebook(system.name, [line for line in lines if line], blocks)


def _notebook(title: str, lines: list[str], blocks: list[ReportTable | Picture]) -> str:
    blocks = [block for block in blocks if not isinstance(block, ReportTable) or block.rows]
    lengths = [len(block.rows) for block in blocks if isinstance(block, ReportTable)]
    # The longest tables are cut first.
    fitting = (
        most
        for most in range(_NOTEBOOK_ROWS, 3, -1)
        if np.minimum(lengths, most).sum() <= _NOTEBOOK_ROWS_IN_ALL
    )
    most = next(fitting, 3)
    short = [replace(block, most=most) if isinstance(block, ReportTable) else block for block in blocks]
    return template("notebook.html").render(title=title, blocks=[*lines, *short])


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reservoirs.presentation.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)
