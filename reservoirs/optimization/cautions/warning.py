"""Results that are right by the rules that were asked for, but that an operator would not expect."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

import networkx as nx
import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputWarning
from reservoirs.network.basin import Basin
from reservoirs.network.parts.demand import Demand
from reservoirs.network.parts.part import delayed
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.network.parts.terms.table import kind_of
from reservoirs.network.system import basin_of
from reservoirs.optimization.cautions.curve_ranges import curves_left
from reservoirs.results.result import Result
from reservoirs.results.run import Run, pumps
from reservoirs.simulation.deciders.control import Control
from reservoirs.simulation.deciders.link_ceilings import endless_loop
from reservoirs.simulation.deciders.sequential import priority_decider
from reservoirs.simulation.deciders.tabled import LakeTable
from reservoirs.simulation.deciders.tariff import SQUARES
from reservoirs.simulation.policies.release_table import lake_tables
from reservoirs.simulation.replay import replay

Runs = Mapping[str, Mapping[str, Floats]]  # by node, then by variable

_MATTERS = 0.01  # of a demand's total, or of a lake's outflow


def cautioned(result: Result, terms: list[str] | None = None) -> Result:
    """With each caution as a note and a warning. `terms` are those of an optimized schedule."""
    basin = basin_of(result.system)
    dataset = result.dataset
    beyond_curves = curves_left(Run(basin, dataset))
    for caution in beyond_curves:
        warnings.warn(caution, InputWarning, 4)
    dataset.attrs["notes"] = "\n".join([*result.notes, *beyond_curves])
    if basin.members:  # its notes must be the same whichever members are run together
        return result
    runs = {
        name: {
            key: dataset.variables[key].values[basin.slots[name]]
            for key in node.variables
            if key in dataset.variables
        }
        for name, node in basin.nodes.items()
    }
    run = Run(basin, dataset)
    found = [*_curves_read_once(run, runs), *_pumps_while_generating(run)]
    if "link_flow" in dataset and (fault := endless_loop(basin, {"link_flow": dataset["link_flow"].values})):
        found.append(fault)
    if result.policy and result.policy.family == "standard":
        found += [*_lakes_left_idle(basin, runs), *_turbines_left_idle(basin, runs)]
    if result.policy and result.policy._tables:
        found += _tables_overshot(basin, runs, lake_tables(result.policy._tables, basin))
    if terms is not None:
        found += _seniors_shorted(basin, runs, terms)
    for caution in found:
        warnings.warn(caution, InputWarning, 4)
    if result.policy and result.policy._values:  # only a note, as it is what the objective asks for
        found += _short_in_most_steps(basin.with_parts(run.as_run), runs, result.policy._values.tariff.gains)
    dataset.attrs["notes"] = "\n".join([*result.notes, *found])
    return result


def _curves_read_once(whole: Run, runs: Runs) -> Iterator[str]:
    basin = whole.basin
    for written in basin.reservoirs:
        if written.is_continuous or not (written.release_min_curve or written.release_max_curve):
            continue
        lake = whole.as_run(written)
        run = runs[lake.name]
        (least, most), (true_least, true_most) = (lake.release_limits(run, each) for each in (False, True))
        release = run["release"]
        near = 1e-6 * basin.scale
        with np.errstate(invalid="ignore"):  # with no most
            missed = np.where(
                release >= most - near, np.abs(true_most - most), np.maximum(release - true_most, 0)
            )
        missed += np.where(
            release <= least + near, np.abs(true_least - least), np.maximum(true_least - release, 0)
        )
        if np.nansum(missed) > 5 * _MATTERS * lake.outflow(run).sum() + near:
            yield (
                f"{lake.name}: the lake moves so far within a step that reading its release curves at the step's start "
                f"changes the result, most at {basin.timeline.label(int(np.nanargmax(missed)))}. "
                "Set release.curves: continuous."
            )


def _pumps_while_generating(run: Run) -> Iterator[str]:
    """Separate machines can do so, and at a negative price it pays. Most pumped storage has one machine for both."""
    basin = run.basin
    least = _MATTERS**2 * basin.scale
    for link in pumps(basin):
        lake = basin.nodes[link.target]
        is_below = any(river.target == link.source for river in basin.outgoing[lake.name])
        if isinstance(lake, Reservoir) and lake.plant and is_below:
            turbined = lake.plant.turbined_in(run.values("release", lake.name))
            steps = np.flatnonzero(np.minimum(run.flow(link), turbined) > least)
            if steps.size and link.pump and not link.pump.is_reversible:
                yield (
                    f"{link.name} pumps while {lake.name} generates, in {steps.size} step{'s' * (steps.size > 1)}, "
                    f"first at {basin.timeline.label(int(steps[0]))}. If one machine does both, set "
                    "pump.reversible: true."
                )


def _tables_overshot(basin: Basin, runs: Runs, tables: tuple[LakeTable | None, ...]) -> Iterator[str]:
    """A table that is read once a step overshoots where its release changes by more than the storage does."""
    for lake, table in zip(basin.reservoirs, tables, strict=True):
        if table and table.interpolates:
            end = runs[lake.name]["storage"]
            steps = np.arange(len(basin.timeline))
            start = delayed(end, lake.initial)
            beyond = np.abs(table.of(lake, end, steps) - table.of(lake, start, steps)) - np.abs(end - start)
            if (
                beyond.clip(0).sum()
                > 10 * _MATTERS * lake.outflow(runs[lake.name]).sum() + 1e-6 * basin.scale
            ):
                yield (
                    f"{lake.name}: the table is read at each step's start, and the lake moves so far within a step "
                    f"that it overshoots, most at {basin.timeline.label(int(beyond.argmax()))}. Use a shorter step."
                )


def _short_in_most_steps(basin: Basin, runs: Runs, gains: Mapping[str, float]) -> Iterator[str]:
    measures = {kind_of(term).measure for term in gains}
    for demand in basin.demands if measures & {*SQUARES} and "deficit" not in measures else ():
        deficit = runs[demand.name]["deficit"]
        often = np.mean(deficit > 1e-6 * demand.demand)
        lacked = deficit.sum() / (demand.demand.sum() or 1)
        if demand.claims and often > 0.5 and lacked < often / 4:
            yield (
                f"{demand.name} goes short in {often:.0%} of steps, though by only {lacked:.1%} in all: under a "
                "squared deficit a small cut costs next to nothing. For fewer cuts, add deficit to the objective, "
                "at ten times the usual water_value or more."
            )
            return


def _lakes_left_idle(basin: Basin, runs: Runs) -> Iterator[str]:
    for demand in basin.demands:
        deficit = runs[demand.name]["deficit"]
        if deficit.sum() <= 1e-6 * demand.demand.sum():
            continue
        above = nx.ancestors(basin.graph, demand.name)
        for lake in (lake for lake in basin.reservoirs if lake.name in above):
            if not any(name in basin.lakes_below for name in above & nx.descendants(basin.graph, lake.name)):
                continue
            run = runs[lake.name]
            could_give = np.minimum(run["storage"] - lake.storage_min, lake.release_max - run["release"])
            if np.minimum(deficit, could_give).sum() > 10 * _MATTERS * deficit.sum():
                yield (
                    f"{demand.name} goes short while {lake.name} holds water: the standard policy does not look past "
                    "the next lake. Use the policy priority, or set format: 2."
                )
                return


def _turbines_left_idle(basin: Basin, runs: Runs) -> Iterator[str]:
    for lake in basin.reservoirs:
        if lake.plant and not lake.spillway and (spill := (run := runs[lake.name])["spill"]).any():
            room = np.minimum(lake.plant.full_flow, lake.release_max) - run["release"]
            if np.minimum(spill, room).sum() > 5 * _MATTERS * lake.outflow(run).sum():
                yield (
                    f"{lake.name} spills past idle turbines: the standard policy releases only what is needed below. "
                    "Use the policy priority, or set format: 2."
                )
                return


def _seniors_shorted(basin: Basin, runs: Runs, terms: list[str]) -> Iterator[str]:
    """Each priority is tried by the rule, with nothing junior to it. Spreading a shortage is no fault."""
    if "shortage" in terms:
        return
    ranks = sorted({demand.priority for demand in basin.demands if demand.claims})
    for rank in ranks[: -1 if any(kind_of(term).counts_deficit for term in terms) else None]:
        own = [demand for demand in basin.demands if demand.priority == rank]
        short = sum(runs[one.name]["deficit"].sum() for one in own)
        asked = short + sum(runs[one.name]["supply"].sum() for one in own)
        if short <= _MATTERS * asked:
            continue
        nodes = {
            name: replace(node, demand=0 * node.demand, follows=())
            if isinstance(node, Demand) and node.priority > rank
            else node
            for name, node in basin.nodes.items()
        }
        alone = replace(basin, nodes=nodes)
        ruled = replay(alone, Control(priority_decider(alone)), np.zeros(0), set())
        if ruled.violation[0]:  # what it serves by breaking a limit could not have been served
            continue
        could = sum(ruled.trace["deficit"][basin.slots[one.name]].sum() for one in own)
        if short - could > max(_MATTERS * asked, 10 * _MATTERS * short):
            worst = max(own, key=lambda one: runs[one.name]["deficit"].sum())
            units = f" {basin.units.volume_label}".rstrip()
            yield (
                f"this schedule shorts {worst.name} (priority {rank:g}), which could have been served: that priority "
                f"lacks {short:.4g}{units} in all, and need lack no more than {could:.4g}{units}. "
                "The objective shortage serves priorities first."
            )
            return
