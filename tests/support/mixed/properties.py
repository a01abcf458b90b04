"""What must hold on every system. Each property takes a trial, and yields a method and figures where it is broken."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from support.mixed.audit import series_of
from support.mixed.handover import breaches_by_step
from support.mixed.targets import missed_targets
from support.mixed.terms import Term
from support.mixed.trial import FAMILIES, FRONTS, PROGRAMS, SEARCHES
from support.mixed.verdict import TOLERANCE, differences
from support.written_formulas import is_formula

import reservoirs
from reservoirs.core.allocation.program import cold_starts
from reservoirs.network.system import basin_of, objective_of
from reservoirs.optimization.water_values.learning import Learner
from reservoirs.simulation.water_values import operating

_DECIDED = ("storage", "release", "supply", "link_flow")
_SAME_OPTIMUM = 1e-4  # successive LP stops within a few parts in a million, from either side
_ROUND_OFF = 1e-8  # of the basin's scale, in the breaches of one step
_ENDLESS = "without limit"  # a loop that earns with each round has no optimum

PROPERTIES = {}


def holds(function):
    PROPERTIES[function.__name__] = function
    return function


class Broken(NamedTuple):
    property: str
    method: str
    figures: str


def broken(trial, names=PROPERTIES):
    """The first case of each property for each method."""
    checks = {name: check for name, check in PROPERTIES.items() if name in names} | {"errors": _errors}
    found = {}
    for name, check in checks.items():
        for method, figures in check(trial):
            found.setdefault((name, method), Broken(name, method, figures))
    return list(found.values())


def _errors(trial):
    """Of every call that the chosen properties made. Only a method that was asked for by name may refuse."""
    for run in trial.calls:
        may_refuse = run.method in (*trial.rotating, "standard") or _ENDLESS in str(run.error)
        is_refused = may_refuse and isinstance(run.error, reservoirs.InputError)
        if run.error and not is_refused and not isinstance(run.error, reservoirs.InfeasibleError):
            yield run.method, run.ending
        for warning in dict.fromkeys(run.warnings):
            if (
                "withdrawn" in warning
                or "could not be solved" in warning
                or warning.startswith("RuntimeWarning")
            ):
                yield run.method, warning


# The audit


@holds
def balance(trial):
    for run in trial.results:
        for fault in run.verdict.faults_of_physics()[:1]:
            yield run.method, fault


@holds
def limits(trial):
    for run in trial.results:
        for fault in run.verdict.faults_of_feasibility():
            yield run.method, fault
    for run in [trial.schedule, *trial.others]:
        if run.result is not None and not run.is_feasible:
            yield run.method, "it returned a run that is not feasible"


@holds
def objective(trial):
    for run in trial.results:
        faults = _faults_of_a_front(trial, run) if run.method in FRONTS else run.verdict.faults_of_objective()
        for fault in faults:
            yield run.method, fault


def _faults_of_a_front(trial, run):
    front = run.result.dataset["front"].values
    for number in {0, len(front) - 1}:
        point = trial.call(
            f"point {number} of {run.method}", lambda _, number=number: run.result.point(number)
        )
        if point.result is None:
            continue
        if not point.is_feasible:
            yield f"point {number} is not feasible"
        for name, shown in zip(trial.traded_off, front[number], strict=True):
            yield from differences(f"{name} at point {number}", shown, point.verdict.figure({name: 1}))


@holds
def targets(trial):
    if trial.priority.result is not None:
        for audit in trial.priority.verdict.audits:
            for miss in missed_targets(audit):
                yield "priority", miss


# Optima and bounds


def _is_outside_the_bound(run):
    """Decisions given by hand may refuse a demand its water, which no method does unless deficits are counted."""
    return run.method in ("random decisions", *FRONTS) and not run.verdict.counts_deficits


@holds
def bounds(trial):
    for holder in trial.results:
        bound = holder.result.bound
        if bound is None or holder.method in FRONTS:
            continue
        for run in trial.feasible:
            verdict = run.verdict
            is_covered = not _is_outside_the_bound(run)
            if verdict.objective == "cost":
                is_covered = trial.schedule.is_feasible and verdict.serves_as_well_as(trial.schedule.verdict)
            if is_covered and verdict.reported.lead_over(bound) > TOLERANCE:
                yield (
                    holder.method,
                    f"its bound of {bound:.9g} is beaten by {run.method}: {verdict.reported.value:.9g}",
                )
                break


def _schedules(trial):
    return [trial.schedule, *(run for run in trial.others if run.method in PROGRAMS + SEARCHES)]


@holds
def feasibility(trial):
    """Nothing is proven infeasible beside a feasible run, and a schedule is found if any run is feasible."""
    for run in trial.runs:
        if not isinstance(run.error, reservoirs.InfeasibleError):
            continue
        witnesses = [other.method for other in trial.feasible if not _is_outside_the_bound(other)]
        if run.error.proven or run is trial.schedule:
            is_wrong = bool(witnesses)
        else:
            is_wrong = run.method in PROGRAMS + SEARCHES and trial.priority.is_feasible
        if is_wrong:
            yield run.method, f"{witnesses[0]} is feasible, yet: {run.ending}"


@holds
def no_worse_than_priority(trial):
    """A fitted policy may be, with a warning."""
    if not trial.priority.is_feasible:
        return
    unwarned = [
        run for run in trial.others if run.method in FAMILIES and "priority" not in "".join(run.warnings)
    ]
    for run in _schedules(trial) + unwarned:
        if run.is_feasible and (lead := trial.priority.verdict.beats(run.verdict)):
            yield run.method, f"priority has {lead}"


@holds
def schedule_is_best(trial):
    """Of any policy that fills and shorts no more than `priority` does. A search may pass a local optimum."""
    if not trial.schedule.is_feasible:
        return
    for run in trial.feasible:
        if run.method not in ("standard", *FAMILIES):
            continue
        lead = run.verdict.beats(trial.schedule.verdict)
        if not lead or run.verdict.fills_or_shorts_more_than(trial.priority.verdict):
            continue
        # Where deficits are counted, a schedule may not even them out at a senior's cost. A policy can.
        is_unfair = run.verdict.inversions_across_lakes - trial.schedule.verdict.inversions_across_lakes
        if not (run.verdict.counts_deficits and is_unfair):
            yield run.method, f"it beats the schedule, with {lead}"


# What must change nothing


def _changes(first, second, factor=1.0, names=None, steps=None):
    """Where two runs differ. The second's volumes are `factor` times the first's, and `names` maps its parts."""
    if first.result is None or second.result is None:
        return
    if steps is None and first.is_feasible != second.is_feasible:
        yield f"{first.ending} became {second.ending}"
        return
    for member in first.result.system.members or [None]:
        datasets = [
            run.result.dataset if member is None else run.result.dataset.sel(member=member)
            for run in (first, second)
        ]
        own, theirs = map(series_of, datasets)
        for variable in (name for name in _DECIDED if name in own and name in theirs):
            for part, values in own[variable].items():
                others = theirs[variable][names[part] if names else part] / factor
                differs = ~(abs(values - others)[:steps] <= TOLERANCE * first.verdict.scale)
                if differs.any():
                    t = differs.argmax()
                    yield f"{variable} {part} went from {values[t]:.9g} to {others[t]:.9g} in step {t}"
                    return


def _changes_of_optimum(trial, second, spelling):
    first = trial.schedule
    if first.is_feasible != second.is_feasible:
        yield f"{first.ending} became {second.ending}"
    elif first.is_feasible:
        # A weighted sum has its weights converted, and so keeps its value.
        measures = [Term(first.verdict.audits[0], name).measure for name in first.verdict.reported_terms]
        size = spelling.term_size(measures[0]) / trial.mixed.spelling.term_size(measures[0])
        converted = second.result.objective * (size if len(measures) == 1 else 1.0)
        yield from differences("the objective", converted, first.verdict.shown, _SAME_OPTIMUM)


def _respelt(trial, label, **changed):
    keys, spelling = trial.mixed.respelt(**changed)
    own = trial.mixed.spelling
    names = {own.written(part): spelling.written(part) for part in trial.mixed.parts}
    factor = own.size("volume") / spelling.size("volume")
    for change in _changes(trial.priority, trial.by_priority(keys, label), factor, names):
        yield "priority", change
    # One optimization tries units and names at once. Only if that differs is this change tried alone.
    if at_once := list(_changes_of_optimum(trial, *trial.respelt_schedule)):
        alone = list(_changes_of_optimum(trial, trial.optimized(keys, label), spelling))
        if alone or "names" in changed:
            yield "optimize", alone[0] if alone else f"with other units as well, {at_once[0]}"


@holds
def units(trial):
    yield from _respelt(trial, " in other units", units=True)


@holds
def names_and_order(trial):
    yield from _respelt(trial, " under other names", names=True)


def _policies(trial):
    fitted = [run for run in trial.others if run.method in FAMILIES]
    return [run for run in [trial.priority, trial.standard, *fitted] if run.result is not None]


@holds
def warm_start(trial):
    for run in _policies(trial):
        if run.method != "standard":
            with cold_starts():
                cold = trial.call(
                    f"{run.method}, cold", partial(reservoirs.simulate, policy=run.result.policy)
                )
            for change in _changes(run, cold):
                yield run.method, change


def _water_values(trial):
    """Those that were learned, even where their run broke a limit and so was not returned."""
    for run in (run for run in trial.others if run.method == "water-value"):
        if run.result is not None and run.result.policy.family == "water-value":
            yield run.result.policy._values
        elif not isinstance(run.error, reservoirs.InputError):
            learner = Learner(basin_of(trial.system), objective_of(trial.system), 1)
            while not learner.is_finished:
                learner.sweeps.sweep()
            yield learner.values()


@holds
def limits_by_value(trial):
    """No step breaks the limits by more than `priority` would from the same state, whatever the values are."""
    basin = basin_of(trial.system)
    rng = np.random.default_rng(trial.mixed.seed)
    for learned in _water_values(trial):
        seasons, _, lines, _ = learned.planes.shape
        steepest = np.abs(learned.planes[:, :, 1:]).max() or 1.0
        absurd = np.zeros_like(learned.planes) + 10 * steepest * rng.normal(size=(seasons, 1, lines, 1))
        for method, values in (
            ("water-value", learned),
            ("absurd water values", replace(learned, planes=absurd)),
        ):
            ran = operating.operate(basin, values, set())
            for member in range(len(ran.violation)):
                own, by_priority = breaches_by_step(basin, ran, member)
                for t in np.flatnonzero(own > by_priority + _ROUND_OFF * basin.scale)[:1]:
                    yield (
                        method,
                        f"step {t} breaks limits by {own[t]:.9g}, and priority by {by_priority[t]:.9g}",
                    )
            if ran.totals["unsolved steps"].any():
                yield method, "a step could not be solved"


def _with_another_future(keys, first_step, rng):
    other = deepcopy(keys)
    for node in other["nodes"].values():
        inflow = node.get("inflow", [])
        if is_formula(inflow):
            inflow = other["rules"]["gauged"]["values"]
        for series in inflow["members"].values() if isinstance(inflow, dict) else [inflow]:
            series[first_step:] = [flow * rng.choice([0.2, 0.6, 1.8]) for flow in series[first_step:]]
    return other


@holds
def no_foresight(trial):
    if trial.keys.get("look_ahead") == "forecast":  # which asks for it
        return
    rng = trial.mixed.rng("future")
    known = rng.randrange(1, trial.mixed.steps)
    keys = _with_another_future(trial.keys, known, rng)
    for run in _policies(trial):
        operate = partial(reservoirs.simulate, policy=run.result.policy)
        for change in _changes(run, trial.call(f"{run.method}, another future", operate, keys), steps=known):
            yield run.method, f"with other inflows from step {known}, {change}"


def _replayed_from_a_file(result, suffix, system):
    with TemporaryDirectory() as folder:
        path = Path(folder, f"result{suffix}")
        save = result.to_netcdf if suffix == ".nc" else result.to_csv
        save(path)
        return reservoirs.simulate(system, path)


@holds
def replay(trial):
    """Every result from itself, and one of them from a file."""
    rng = trial.mixed.rng("files")
    saved = rng.choice(trial.results)
    suffix = rng.choice([".nc", ".csv"])
    replays = [
        (run, "its result", partial(reservoirs.simulate, releases=run.result)) for run in trial.results
    ]
    replays.append((saved, suffix, partial(_replayed_from_a_file, saved.result, suffix)))
    for run, form, operate in replays:
        again = trial.call(f"{run.method}, replayed from {form}", operate)
        for change in _changes(run, again):
            yield run.method, f"from {form}, {change}"
        if again.result is not None and run.method not in FRONTS:
            for change in differences("the objective", again.result.objective, run.verdict.shown):
                yield run.method, f"from {form}, {change}"
