"""The arguments of `optimize`, checked once."""

import secrets
from dataclasses import dataclass
from numbers import Integral, Real

import optimizers
from reservoirs.errors import InputError, nearest
from reservoirs.evaluation.problem import Problem
from reservoirs.jobs.ledger import Ledger
from reservoirs.jobs.progress import Report
from reservoirs.jobs.workers.tasks import Workers
from reservoirs.model.system import System
from reservoirs.quantities.timeline import Floats

METHODS = ("auto", "ehbmo", "hbmo", "ega", "lp", "slp", "de", "cmaes", "nsga2")
PROGRAMS = ("lp", "slp")

_PAPER_BUDGET = 840_211  # 211 + 210 × 4,000
_COSTLY_BUDGET = 105_211
_POLICY_WORK = 2e9  # node-steps that a default policy fit may simulate


@dataclass(frozen=True)
class Genes:
    values: Floats  # (gene, member or 1)


Guess = str | Genes | None  # a name is one of PROGRAMS


@dataclass(frozen=True)
class Request:
    problem: Problem
    method: str | optimizers.Optimizer
    evaluations: int | None
    seed: int
    runs: int
    guess: Guess
    workers: Workers
    scheduler: Workers  # the same, for linear programs: it keeps their answers in the ledger
    progress: Report | None
    ledger: Ledger

    @property
    def system(self) -> System:
        return self.problem.system

    @property
    def budget(self) -> int:
        """The paper's, unless an evaluation or the method itself is costly."""
        problem, basin = self.problem, self.problem.basin
        if self.evaluations is not None:
            return self.evaluations
        if problem.family:
            return int(min(max(_POLICY_WORK // basin.size // 210 * 210 + 211, 4_411), _COSTLY_BUDGET))
        costly = (
            self.method in ("cmaes", "nsga2")
            or isinstance(self.method, optimizers.CMAES)
            or not problem.scores[0].gains
        )
        return _COSTLY_BUDGET if costly else _PAPER_BUDGET


def checked_method(method: object) -> str | optimizers.Optimizer:
    if isinstance(method, str):
        if method.lower() not in METHODS:
            raise InputError(f"unknown method '{method}'. {nearest(method, METHODS)}")
        return method.lower()
    if isinstance(method, type) or not isinstance(method, optimizers.Optimizer):
        raise InputError(
            f"method must be a name or a configured optimizer, such as optimizers.EHBMO(), not {method!r}."
        )
    return method


def whole(name: str, value: object, least: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or not least <= int(value) < 2**63:  # type: ignore[call-overload]
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)  # type: ignore[call-overload, no-any-return]


def checked_seed(seed: object) -> int:
    return secrets.randbelow(10**6) if seed is None else whole("seed", seed, 0)
