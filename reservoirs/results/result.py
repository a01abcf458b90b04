"""What `optimize` and `simulate` return. All of it lives in the dataset, so a file loads back whole."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from reservoirs.network.breach import Breach
from reservoirs.network.system import System, basin_of
from reservoirs.results import limits, metrics
from reservoirs.simulation.policies.policy import Policy, policy_from_document

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    system: System  # over the steps and members of `dataset`
    dataset: xr.Dataset
    _given: System | None = field(default=None, kw_only=True)  # the whole, if part of it was held back
    _policy: Policy | None = field(default=None, kw_only=True)  # with its family, which a file cannot hold

    @property
    def objective(self) -> float | None:
        """From simulating the releases shown. None if the system has no objective."""
        return self._number("objective")

    @property
    def feasible(self) -> bool:
        return bool(self.dataset.attrs["feasible"])

    @property
    def bound(self) -> float | None:
        """No operation does better than this, even with perfect foresight. None if unknown."""
        return self._number("bound")

    @property
    def gap(self) -> float | None:
        """At most this share of the bound separates the objective from the optimum."""
        objective = self.objective
        bound = self.bound
        if objective is None or bound is None:
            return None
        short = bound - objective if self.dataset.attrs["direction"] == "maximize" else objective - bound
        return short / (abs(bound) or abs(objective)) if short > 0 else 0.0

    @property
    def method(self) -> str:
        return str(self.dataset.attrs["method"])

    @property
    def seed(self) -> int | None:
        """Of the first run; each further run takes the next. None if nothing was random."""
        return int(self.dataset.attrs["seed"]) if "seed" in self.dataset.attrs else None

    @property
    def evaluations(self) -> int:
        """Simulations spent by one run."""
        return int(self.dataset.attrs.get("evaluations", 1))

    @property
    def runs(self) -> list[float | None]:
        """Each independent run's objective; None for one that found nothing feasible."""
        if "run_objective" not in self.dataset:
            return [self.objective]
        return [None if np.isnan(value) else float(value) for value in self.dataset["run_objective"].values]

    @property
    def seconds(self) -> float:
        return float(self.dataset.attrs["seconds"])

    @property
    def notes(self) -> list[str]:
        """What was filled, converted, cut or chosen along the way."""
        return str(self.dataset.attrs.get("notes", "")).splitlines()

    @property
    def policy(self) -> Policy | None:
        """The policy that was fitted or simulated; None for a schedule."""
        stored = self.dataset.attrs.get("policy")
        return self._policy or (policy_from_document(json.loads(stored)) if stored else None)

    @property
    def violations(self) -> list[Breach]:
        """Each limit that is broken, the earliest first."""
        return [] if self.feasible else limits.breaches(basin_of(self.system), self.dataset)

    def metrics(self) -> xr.Dataset:
        """Reliability, resilience, vulnerability, firm power and the like."""
        return metrics.metrics(basin_of(self.system), self.dataset)

    def __repr__(self) -> str:
        value = (
            "" if self.objective is None else f"{self.dataset.attrs['objective_name']} {self.objective:.8g}, "
        )
        gap = "" if self.gap is None else f", gap {self.gap:.2%}"
        if self.gap is not None and self.gap > 1:  # a share of a bound near zero would say nothing
            gap = f", bound {self.bound:.8g}"
        state = "feasible" if self.feasible else "INFEASIBLE"
        return f"<Result of {self.method} on '{self.system.name}': {value}{state}{gap}>"

    def _number(self, name: str) -> float | None:
        value = self.dataset.attrs.get(name)
        return None if value is None else float(value) + 0.0  # never −0


def options_of(result: Result) -> dict[str, Any]:
    """The arguments that the run was made with."""
    options: dict[str, Any] = json.loads(result.dataset.attrs.get("options", "{}"))
    return options


def given_system(result: Result) -> System:
    return result._given or result.system
