"""The reasons of all lakes: one pass up the rivers for the needs, and one down them for who met these."""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from reservoirs.network.basin import Basin, once_per_basin
from reservoirs.network.parts.source import Source
from reservoirs.results.reasons.below import Below, at_node, down_the_pipes, down_the_river, travel_steps
from reservoirs.results.reasons.flags import NO_FLAG, Flags
from reservoirs.results.reasons.lags import planned_need
from reservoirs.results.reasons.lake import LakeInRun
from reservoirs.results.reasons.survey import Survey, later


def lake_reasons(survey: Survey) -> dict[str, Flags]:
    basin = survey.basin
    lakes = _lakes_in_run(survey)
    reasons = {}
    follows_need: dict[str, Any] = {}  # the steps in which a node's outflow gives what is asked of it
    for node in basin.in_order:
        is_fed = np.zeros(survey.shape, bool)
        for link in basin.incoming[node.name]:
            follows = follows_need.get(link.source, False)
            if link.controlled:
                flow = survey.run.flow(link)
                follows = (
                    follows & (flow > survey.near) & ~survey.reaches(flow, survey.run.as_run(link).max_flow)
                )
            is_fed |= later(follows, -travel_steps(link), False)
        follows_need[node.name] = is_fed
        if isinstance(node, Source):
            follows_need[node.name] = ~survey.reaches(survey.run.flow(node), survey.run.as_run(node).max_flow)
        if lake := lakes.get(node.name):
            planned = planned_need(survey, basin.lakes[node.name], lakes)
            reasons[node.name] = lake.reasons(is_fed, _is_alone(basin, node.name), planned)
            follows_need[node.name] = lake.is_for_a_need(reasons[node.name])
    return reasons


def _lakes_in_run(survey: Survey) -> dict[str, LakeInRun]:
    basin = survey.basin
    lakes = {}
    found: dict[str, Below] = {}
    # A link that returns against the order ends at a node that is known only on a second pass.
    for _ in range(2 if basin.returning else 1):
        for node in reversed(basin.in_order):
            name = node.name
            if name in basin.lakes:
                river = down_the_river(survey, name, found)
                pipes = down_the_pipes(survey, name, found)
                lakes[name] = LakeInRun(survey, basin.lakes[name], river, pipes)
                found[name] = lakes[name].seen_from_above() if basin.incoming[name] else Below()
            elif _suppliers(basin)[name]:
                found[name] = at_node(survey, node, found)
                if survey.own_choice and len(_suppliers(basin)[name]) > 1:
                    # One of them may have chosen freely, and the other have made up the rest.
                    found[name] = replace(found[name], need=NO_FLAG)
    return lakes


@once_per_basin
def _is_alone(basin: Basin, lake: str) -> bool:
    """Whether no water that is decided elsewhere joins its river."""
    below = nx.descendants(basin.graph, lake) - {lake}
    joining = {link.source for name in below for link in basin.incoming[name]} - below - {lake}
    is_piped_into = any(basin.pipes_to(name) and basin.rivers_to(name) for name in below)
    is_joined = any(
        name in basin.lakes or _suppliers(basin)[name] or basin.pipes_from(name) for name in joining
    )
    return not (is_piped_into or is_joined)


@once_per_basin
def _suppliers(basin: Basin) -> dict[str, set[str]]:
    """The nearest lakes and sources above each node."""
    found: dict[str, set[str]] = {name: set() for name in basin.nodes}
    for _ in range(2 if basin.returning else 1):
        for name in basin.order:
            for link in basin.incoming[name]:
                is_supplier = link.source in basin.lakes or isinstance(basin.nodes[link.source], Source)
                found[name] |= {link.source} if is_supplier else found[link.source]
    return found
