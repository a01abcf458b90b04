"""A study's runs, checked in full before any of them starts."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import optimizers
from reservoirs.analysis.ensembles.streaming import simulate_members
from reservoirs.analysis.studies.cases import Cases
from reservoirs.analysis.studies.step import Step
from reservoirs.analysis.studies.study_file import Case, Compare, Optimize, Simulate, Study, Yield
from reservoirs.analysis.studies.yields import demands_named
from reservoirs.errors import InputError, KeyedError, keyed, nearest
from reservoirs.io.atomic import is_reserved
from reservoirs.io.documents import resolve_path
from reservoirs.io.inputs import noted
from reservoirs.io.result_file import load_result
from reservoirs.network.system import basin_of
from reservoirs.optimization.arguments import checked_effort
from reservoirs.optimization.forecasting import NAMED, forecast_from
from reservoirs.optimization.guesses import checked_guess
from reservoirs.optimization.methods.choice import checked_method, choose
from reservoirs.optimization.methods.fronts import check_front, replay_point
from reservoirs.optimization.methods.table import GUESSES, SEARCHES
from reservoirs.optimization.optimize import problem_for
from reservoirs.optimization.scoring.score import score_for
from reservoirs.simulation.policies.builtin import FAMILIES, WATER_VALUE, family_named

TABLES = ("summary", "comparison")
_BUILT_IN = {"policy": ("standard", "priority"), "releases": (), "guess": GUESSES}


def plan(study: Study, folder: Path, runs: int | None) -> list[Step]:
    cases = Cases(study, folder)
    steps = dict[str, Step]()
    if runs is not None and not any(isinstance(run, Compare) for run in study.runs.values()):
        raise InputError(
            "runs sets how often the searches of a comparison are repeated, and this study has none."
        )
    for name, given in study.runs.items():
        run = cases.inherited(given)
        if isinstance(run, Compare) and runs is not None:
            run = run.model_copy(update={"runs": runs})
        with keyed(["runs", name]):
            is_function = isinstance(run, Compare) and run.function is not None
            step = Step(name, _stem(name, steps), run, None if is_function else cases.ensemble(name, run), {})
            _Checker(step, cases, steps).check()
        steps[name] = step
    return list(steps.values())


def _stem(name: str, earlier: Mapping[str, Step]) -> str:
    stem = re.sub(r"[^\w+%-]+", "-", name).strip("-")[:60] or "run"
    stem += "-run" * is_reserved(stem)  # on any system, as the folder may be copied to Windows
    if stem.casefold() in (*TABLES, *(step.stem.casefold() for step in earlier.values())):
        raise InputError(f"its files would be named {stem}, as others of this study are. Rename the run.")
    return stem


@dataclass(frozen=True)
class _Checker:
    """Fills in a step's arguments."""

    step: Step
    cases: Cases
    earlier: Mapping[str, Step]

    def check(self) -> None:
        run = self.step.run
        ensemble = self.step.ensemble
        if ensemble is not None:
            self.step.arguments.update(objective=run.objective, statistic=run.statistic)
            is_front = isinstance(run, Optimize) and isinstance(run.objective, list)
            with self._at("statistic"):
                score_for(ensemble.first, None, run.statistic)
            with self._at("objective"):
                for objective in run.objective if is_front else [run.objective]:
                    score_for(ensemble.first, objective, "mean")
        if isinstance(run, Compare):
            self._comparison(run)
        elif isinstance(run, Yield):
            self._yield(run)
        elif isinstance(run, Optimize):
            with self._at("method"):
                method = checked_method(run.method)
            with self._at("options"):
                if run.options and method not in SEARCHES:
                    raise InputError(
                        f"{method} takes none. With `method`, name the search that they are for."
                    )
                method = _optimizer(run.method.lower(), run.options) if run.options else method
            self.step.arguments.update(method=method, runs=run.runs, hold_out=run.hold_out, folds=run.folds)
            for key in ("time_limit", "gap"):
                if (limit := getattr(run, key)) is not None:
                    with self._at(key):
                        checked_effort(**{"time_limit": None, "gap": None, key: limit})
                    self.step.arguments[key] = limit
            self._refer("guess", run.guess, run.policy is not None)
            self._optimization(run, method)
        else:
            self._simulation(run)

    def _at(self, key: str) -> Any:
        return keyed(self.cases.place(self.step.name, key))

    def _simulation(self, run: Simulate) -> None:
        step = self.step
        if run.policy and run.releases:
            raise InputError("give either releases or a policy, not both.")
        self._refer("policy", run.policy, True)
        self._refer("releases", run.releases, False)
        key = "releases" if run.releases else "policy"
        arguments = dict(step.arguments)
        with self._at("forecast" if run.forecast is not None else "lead"):
            self._forecast(run)
        if run.point is not None:
            with self._at("point"):
                if isinstance(path := arguments.get(key), Path):
                    arguments[key] = replay_point(load_result(path), run.point)
                elif not (step.needs and isinstance(step.needs[key].run.objective, list)):
                    raise InputError("this needs a trade-off, as either the policy or the releases.")
        assert step.ensemble is not None
        # An earlier run's policy is not there yet, and what the default does in its place is no news.
        with self._at(key), warnings.catch_warnings(action="ignore" if step.needs else None):
            simulate_members(step.ensemble, arguments, [0])

    def _yield(self, run: Yield) -> None:
        assert self.step.ensemble is not None
        basin = basin_of(self.step.ensemble.first)
        with self._at("stress_test"):
            if run.stress_test:
                raise InputError("a yield finds its own demand. Give it what_ifs for the changes in inflow.")
        for key, names in [("demand", run.demand), ("at", run.at), *(("also", one.at) for one in run.also)]:
            with self._at(key):
                demands_named(names or run.demand, basin)
        self._simulation(Simulate(type="simulate", policy=run.policy))

    def _forecast(self, run: Simulate) -> None:
        step = self.step
        given = run.forecast
        if given is None:
            if run.lead is not None:
                raise InputError("a lead needs a forecast.")
            return
        source = step.needs.get("policy")
        if not run.policy or (
            source and isinstance(source.run, Optimize) and source.run.policy != WATER_VALUE.name
        ):
            raise InputError("a forecast needs a policy of the family water-value.")
        if (
            isinstance(given, str)
            and given not in NAMED
            and (path := resolve_path(given, self.cases.folder)).exists()
        ):
            given = str(path)
        assert step.ensemble is not None
        forecast_from(given, basin_of(step.ensemble.first))
        step.arguments.update(forecast=given, lead=run.lead)

    def _optimization(self, run: Optimize | Compare, method: str | optimizers.Optimizer) -> None:
        step = self.step
        arguments = self.step.arguments
        arguments.update(policy=run.policy, evaluations=run.evaluations, seed=run.seed, penalty=run.penalty)
        with self._at("policy"):
            if run.policy:
                family_named(run.policy)
        assert step.ensemble is not None
        system = step.ensemble.system()
        held_back = arguments.get("hold_out"), arguments.get("folds")
        problem, _ = problem_for(system, run.policy, run.objective, run.statistic, run.penalty, *held_back)
        with self._at("method"):
            choose(problem, method, "guess" in {*arguments, *step.needs})
        if len(problem.scores) > 1 and isinstance(run, Optimize):
            check_front(problem, run.runs, run.guess, run.folds)
        with self._at("guess"):
            checked_guess(problem, arguments.get("guess"))

    def _comparison(self, run: Compare) -> None:
        step = self.step
        for name, search in run.searches.items():
            with keyed(["runs", step.name, "searches", name]):
                step.searches[name] = _optimizer(search.method, run.options | search.options)
        if step.ensemble is None:
            own = self.cases.study.runs[step.name].model_fields_set
            for key in sorted(own & {*Case.model_fields, "policy", "penalty"}):
                raise KeyedError(["runs", step.name, key], "this is for a system, not for a test function.")
            return
        if step.ensemble.names and not run.policy:
            raise InputError(
                "a comparison over members needs a policy, as one schedule cannot serve them all."
            )
        self._optimization(run, next(iter(step.searches.values())))

    def _refer(self, key: str, given: str | None, needs_policy: bool) -> None:
        """To a built-in name, an earlier run or a file, in that order."""
        if given is None:
            return
        with self._at(key):
            path = resolve_path(given, self.cases.folder)
            if given in _BUILT_IN[key]:
                self.step.arguments[key] = given
            elif source := self.earlier.get(given):
                if source.ensemble is None or (needs_policy and not source.has_policy):
                    raise InputError(f"the run '{given}' has no {'policy' if needs_policy else 'releases'}.")
                _check_fit(source, self.step, needs_policy)
                self.step.needs[key] = source
            elif given in self.cases.study.runs:
                raise InputError(f"the run '{given}' must come before this one. Move it up.")
            elif path.is_file():
                self.step.arguments[key] = noted(path)
            elif given in FAMILIES:
                raise InputError(
                    f"a {given} policy has parameters. Fit them in an earlier run, and name that."
                )
            else:
                hint = nearest(given, [*self.earlier, *_BUILT_IN[key]])
                raise InputError(f"'{given}' is neither an earlier run nor a file. {hint}")


def _check_fit(source: Step, step: Step, is_policy: bool) -> None:
    """Whether what the source will find can be used by the step."""
    assert source.ensemble and step.ensemble
    theirs = basin_of(source.ensemble.first)
    own = basin_of(step.ensemble.first)
    if {lake.name for lake in theirs.reservoirs} != {lake.name for lake in own.reservoirs}:
        raise InputError(f"the run '{source.name}' has other reservoirs than this one.")
    if is_policy:
        return
    if source.ensemble.names not in ((), step.ensemble.names):
        raise InputError(f"the releases of the run '{source.name}' are for other members than this one's.")
    made = theirs.timeline.edges
    wanted = own.timeline.edges
    if wanted[0] < made[0] or wanted[-1] > made[-1]:
        raise InputError(
            "the releases of the run '{}' cover only {} to {}.".format(source.name, *theirs.timeline.span)
        )


def _optimizer(method: str, options: Mapping[str, Any]) -> optimizers.Optimizer:
    try:
        return optimizers.optimizer_named(method, options)
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None
