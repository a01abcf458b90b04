"""The runs of one seed. Each is made when a property first asks for it."""

import traceback
import warnings
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

from support.mixed.verdict import Verdict
from support.oracle import Physics, link_name

import reservoirs

_EVALUATIONS = 450  # a little more than the first generation of each search
SEARCHES = ["ehbmo", "hbmo", "ega", "de", "cmaes"]
PROGRAMS = ["lp", "slp", "dp"]
FAMILIES = ["hedging", "rule-curve", "linear", "rbf", "water-value"]
FRONTS = ["trade-off", "nsga2"]
ROTATING = PROGRAMS + SEARCHES + FAMILIES + FRONTS
_ROTATING_A_SEED = 2
_ODDS = {"trade-off": 0.25, "water-value": 0.5}  # against 1 for the others, which take far less time


def _drawn_methods(rng):
    drawn = set()
    while len(drawn) < _ROTATING_A_SEED:
        drawn.update(rng.choices(ROTATING, [_ODDS.get(method, 1) for method in ROTATING]))
    return [method for method in ROTATING if method in drawn]


@dataclass
class Run:
    """One call of the product, and how it ended: with a result, or with an error."""

    method: str
    keys: dict
    result: reservoirs.Result | None = None
    error: Exception | None = None
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def verdict(self):
        return Verdict(self.keys, self.result)

    @property
    def is_feasible(self):
        return self.result is not None and self.result.feasible

    @property
    def ending(self):
        if self.error is None:
            return f"{'a feasible' if self.is_feasible else 'an infeasible'} {self.result.objective:.9g}"
        last = traceback.extract_tb(self.error.__traceback__)[-1]
        text = " ".join(str(self.error).split())[:220]
        return f"{type(self.error).__name__} at {Path(last.filename).name}:{last.lineno}: {text}"


class Trial:
    def __init__(self, mixed, rotating=None):
        self.mixed = mixed
        self.keys = mixed.keys()
        self.rotating = _drawn_methods(mixed.rng("methods")) if rotating is None else rotating
        self.calls = []  # every run that was made, for whatever purpose

    def call(self, method, operate, keys=None):
        """`operate` takes the system."""
        run = Run(method, keys or self.keys)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                run.result = operate(reservoirs.System(**keys) if keys else self.system)
            except Exception as error:
                run.error = error
        run.warnings = [f"{warning.category.__name__}: {warning.message}" for warning in caught]
        self.calls.append(run)
        return run

    @cached_property
    def system(self):
        return reservoirs.System(**self.keys)

    def by_priority(self, keys=None, label=""):
        return self.call(f"priority{label}", partial(reservoirs.simulate, policy="priority"), keys)

    def optimized(self, keys=None, label=""):
        return self.call(f"optimize{label}", partial(reservoirs.optimize, seed=1, scheduler=1), keys)

    @cached_property
    def priority(self):
        return self.by_priority()

    @cached_property
    def schedule(self):
        return self.optimized()

    @cached_property
    def respelt_schedule(self):
        """In other units, names and order; and its spelling."""
        keys, spelling = self.mixed.respelt(units=True, names=True)
        return self.optimized(keys, " in other units and names"), spelling

    @cached_property
    def standard(self):
        return self.call("standard", partial(reservoirs.simulate, policy="standard"))

    @cached_property
    def by_hand(self):
        """Replays of releases that are drawn at random: alone, and with every other decision."""
        physics = Physics(self.keys)
        rng = self.mixed.rng("replays")
        most = 1.6 * self.mixed.draft.usual_flow / self.mixed.spelling.size("volume")

        def drawn(names):
            return {name: [rng.uniform(0, most) for _ in range(physics.steps)] for name in names}

        releases = drawn(physics.named("reservoir"))
        pipes = [link_name(link) for link in physics.links if physics.is_controlled(link)]
        decisions = releases | drawn(pipes + physics.named("demand"))
        return [
            self.call("random releases", partial(reservoirs.simulate, releases=releases)),
            self.call("random decisions", partial(reservoirs.simulate, releases=decisions)),
        ]

    @cached_property
    def others(self):
        return [self.call(method, self._operation(method)) for method in self.rotating]

    def _operation(self, method):
        optimize = partial(reservoirs.optimize, seed=1, scheduler=1)
        if method in PROGRAMS:
            return partial(optimize, method=method)
        if method in SEARCHES:
            return partial(optimize, method=method, evaluations=_EVALUATIONS)
        if method == "water-value":
            return partial(optimize, policy=method)
        if method in FAMILIES:
            return partial(optimize, policy=method, evaluations=_EVALUATIONS)
        if method == "nsga2":
            return partial(optimize, method=method, objective=self.traded_off, evaluations=_EVALUATIONS)
        return partial(optimize, objective=self.traded_off)

    @property
    def traded_off(self):
        return self.mixed.spelling.written(self.mixed.trade_off)

    @property
    def runs(self):
        """Every way of operating the system as it was drawn."""
        return [self.priority, self.standard, *self.by_hand, self.schedule, *self.others]

    @property
    def results(self):
        return [run for run in self.runs if run.result is not None]

    @property
    def feasible(self):
        return [run for run in self.runs if run.is_feasible]
