"""The largest demand that a system meets at a stated reliability, found by simulating it under its policy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import sqrt
from typing import Any

import numpy as np

from reservoirs.analysis.ensembles.ensemble import Ensemble
from reservoirs.analysis.ensembles.what_ifs import Variants
from reservoirs.analysis.studies.step import Step
from reservoirs.analysis.studies.study_file import Service, Simulate, Yield
from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import Series
from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, nearest
from reservoirs.network.addresses import series_at, with_values
from reservoirs.network.basin import Basin
from reservoirs.network.rules.records import check_scaled_once
from reservoirs.network.system import System, basin_of, definition_of, parse_definition, sampler_of, written
from reservoirs.optimization.scoring.replayed_result import keeps_limits, run
from reservoirs.optimization.scoring.score import score_for
from reservoirs.optimization.simulate import policy_from
from reservoirs.results.run import ROUND_OFF
from reservoirs.runtime.interrupts import raise_if_pressed

_PRECISION = 1e-3  # of the yield
_LEAST, _MOST = 1e-6, 1e6  # times the system's own demand
LIMITS = "the system's limits"


@dataclass(frozen=True)
class Trial:
    factor: float  # on the demands
    reliabilities: tuple[float, ...]  # one for each level of service
    missed: tuple[str, ...]  # what it fails of


@dataclass(frozen=True)
class CaseYield:
    case: str
    demand: float  # the mean of the case's own, which the factors multiply
    units: str
    trials: tuple[Trial, ...]  # by rising factor

    @property
    def best(self) -> Trial | None:
        """The last before the first that fails."""
        met = next((place for place, trial in enumerate(self.trials) if trial.missed), len(self.trials))
        return self.trials[met - 1] if met else None

    @property
    def limited_by(self) -> str:
        return next(("; ".join(trial.missed) for trial in self.trials if trial.missed), "")

    @property
    def factor(self) -> float:
        return self.best.factor if self.best else 0.0


def demands_named(names: Sequence[str] | None, basin: Basin) -> list[str]:
    """Without names, all that have a claim."""
    known = [demand.name for demand in basin.demands]
    for name in (name for name in names or () if name not in known):
        raise InputError(f"there is no demand '{name}'. {nearest(name, known)}")
    chosen = [one for one in basin.demands if (one.name in names if names else one.claims)]
    if not any(demand.demand.any() for demand in chosen):
        raise InputError("a yield is a multiple of the system's own demand, so that must be more than 0.")
    return [demand.name for demand in chosen]


def _demands_given(keys: Mapping[str, Any], names: Sequence[str]) -> dict[str, Series]:
    """By address."""
    return {address: one for name in names for address, one in series_at(keys, f"{name}.demand").items()}


def scaled(system: System, names: Sequence[str], factor: float) -> System:
    check_scaled_once(definition_of(system), names)
    keys = written(system, lambda series, _: series)
    demands = {
        address: series.times(repr(float(factor)))
        if series.formula
        else replace(series, record=replace(series.record, values=series.record.values * factor))
        for address, series in _demands_given(keys, names).items()
    }
    return System(parse_definition(with_values(keys, demands)))


def _units(system: System, names: Sequence[str]) -> tuple[str, float]:
    """The rate that the first demand is given in, and what one of it is in a mean step."""
    first, *_ = _demands_given(written(system, lambda series, _: series), names).values()
    sampler = sampler_of(system)
    basin = basin_of(system)
    if first.units and (unit := sampler.unit(first.units, Quantity.FLOW)) and unit.per:
        return first.units, sampler.factor(unit) * float(sampler.durations(unit).mean())
    return f"{basin.units.volume_label} per {basin.timeline.step or 'step'}".lstrip(), 1.0


def reliability(level: Service, supply: Floats, deficit: Floats, years: np.ndarray) -> Floats:
    """Of each member, from arrays that are (demand, step, member)."""
    asked = supply + deficit
    if level.over == "volume":
        total = asked.sum(axis=(0, 1))
        return np.asarray(1 - deficit.sum(axis=(0, 1)) / np.where(total > 0, total, np.inf))
    failed = (deficit > (1 - level.supply + ROUND_OFF) * asked).any(axis=0)
    if level.over == "years":
        failed = np.logical_or.reduceat(failed, np.flatnonzero(np.diff(years, prepend=years[0] - 1)))
    return np.asarray(1 - failed.mean(axis=0))


def _search(trial_at: Callable[[float], Trial]) -> tuple[Trial, ...]:
    """Step away from today's demand until the outcome changes, and then halve the interval."""
    trials = [trial_at(1.0)]
    stride = 1.25
    is_met = not trials[0].missed
    while (not trials[-1].missed) == is_met and _LEAST < trials[-1].factor < _MOST:
        trials.append(trial_at(trials[-1].factor * (stride if is_met else 1 / stride)))
        stride = min(stride**2, 100)
    if (not trials[-1].missed) != is_met:
        low, high = sorted(trial.factor for trial in trials[-2:])
        while high > low * (1 + _PRECISION):
            trials.append(trial := trial_at(sqrt(low * high)))
            low, high = (low, trial.factor) if trial.missed else (trial.factor, high)
    return tuple(sorted(trials, key=lambda trial: trial.factor))


def _cases(ensemble: Ensemble) -> Iterator[tuple[str, Ensemble]]:
    """Each with only its own changes, as members that differ in inflow alone are run side by side."""
    if not (variants := ensemble.variants):
        yield "", ensemble
        return
    for place, name in enumerate(variants.names):
        own = {key: (change[0, place], change[1, place]) for key, change in variants.changes.items()}
        own = {key: change for key, change in own.items() if change != (1, 0)}
        yield name, replace(ensemble, variants=Variants.of({name: own}) if own else None)


def yields_of(step: Step, given_policy: Any) -> Iterator[CaseYield]:
    assert step.ensemble and isinstance(step.run, Yield)
    for name, ensemble in _cases(step.ensemble):
        yield _case_yield(name, ensemble, step.run, given_policy)


def _case_yield(name: str, ensemble: Ensemble, keys: Yield, given_policy: Any) -> CaseYield:
    basin = basin_of(ensemble.first)
    names = demands_named(keys.demand, basin)
    policy = policy_from(given_policy or basin.default_policy)
    judged = [[basin.slots[one] for one in level.at or names] for level in keys.levels]
    score = score_for(ensemble.first, None, keys.statistic)
    held = None if ensemble.is_large else [ensemble.system()]

    def trial_at(factor: float) -> Trial:
        raise_if_pressed()
        found = []
        is_feasible = True
        for system in held or map(ensemble.system, ensemble.chunks()):
            own = basin_of(scaled(system, names, factor))
            ran = run(own, policy, ())
            is_feasible &= bool(keeps_limits(own, ran).all())
            flows = [(ran.trace["supply"][slots], ran.trace["deficit"][slots]) for slots in judged]
            found.append(
                [
                    reliability(level, *pair, own.timeline.years)
                    for level, pair in zip(keys.levels, flows, strict=True)
                ]
            )
        members = np.hstack(found).T
        reached = members.min(axis=0) if keys.statistic == "worst" else score.of_members(members)
        missed = [
            str(level)
            for level, share in zip(keys.levels, reached, strict=True)
            if share < level.reliability - 1e-9
        ]
        return Trial(
            factor, tuple(reached.tolist()), (*missed, *[LIMITS] * (keys.keep_limits and not is_feasible))
        )

    units, size = _units(ensemble.source if not ensemble.source.members else ensemble.first, names)
    demand = sum(float(one.demand.mean()) for one in basin.demands if one.name in names)
    return CaseYield(name, demand / size, units, _search(trial_at))


def failure_of(found: Sequence[CaseYield]) -> str | None:
    if any(not case.limited_by for case in found):
        return f"A demand {_MOST:,.0f} times as large is still met. Look for a source without a limit."
    if any(case.best for case in found):
        return None
    hint = " Set keep_limits: false, or simulate the system to see which." * (LIMITS in found[0].limited_by)
    return f"However small the demand, this cannot be met: {found[0].limited_by}.{hint}"


def at_the_yield(step: Step, found: Sequence[CaseYield]) -> Step:
    """The simulation of each case at its own yield."""
    assert step.ensemble and isinstance(step.run, Yield)
    ensemble = step.ensemble
    factors = np.array([case.factor for case in found])
    names = demands_named(step.run.demand, basin_of(ensemble.first))
    if ensemble.names:
        variants = ensemble.variants or Variants(("yield",), {})
        unchanged = np.array([np.ones(len(found)), np.zeros(len(found))])
        changes = {
            (name, "demand"): variants.changes.get((name, "demand"), unchanged) * factors for name in names
        }
        ensemble = replace(ensemble, variants=replace(variants, changes=variants.changes | changes))
    else:
        ensemble = Ensemble(scaled(ensemble.source, names, factors[0]))
    shared = {key: value for key, value in step.run if key in Simulate.model_fields and key != "type"}
    return replace(step, ensemble=ensemble, run=Simulate.model_construct(type="simulate", **shared))


def yield_rows(step: Step, found: Sequence[CaseYield]) -> list[dict[str, Any]]:
    return [
        {"run": step.name, "case": case.case, "yield": case.factor * case.demand, "units": case.units}
        | {"demand": case.demand, "factor": case.factor, "limited_by": case.limited_by}
        for case in found
    ]


def trial_rows(step: Step, found: Sequence[CaseYield]) -> list[dict[str, Any]]:
    assert isinstance(step.run, Yield)
    return [
        {
            "case": case.case,
            "demand": trial.factor * case.demand,
            "units": case.units,
            "met": not trial.missed,
        }
        | dict(zip(map(str, step.run.levels), trial.reliabilities, strict=True))
        for case in found
        for trial in case.trials
    ]
