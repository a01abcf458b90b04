"""Which method suits a problem, and which cannot represent it."""

from optimizers import Optimizer, describe
from reservoirs.errors import InputError, nearest
from reservoirs.optimization.methods.interface import Method
from reservoirs.optimization.methods.searches import Search
from reservoirs.optimization.methods.table import AUTO, METHODS, NAMES, either
from reservoirs.optimization.scoring.problem import Problem
from reservoirs.simulation.policies.builtin import WATER_VALUE


def checked_method(method: object) -> str | Optimizer:
    if isinstance(method, str):
        if method.lower() not in NAMES:
            raise InputError(f"unknown method '{method}'. {nearest(method, NAMES)}")
        return method.lower()
    if isinstance(method, type) or not isinstance(method, Optimizer):
        raise InputError(
            f"method must be a name or a configured optimizer, such as optimizers.EHBMO(), not {method!r}."
        )
    return method


def choose(problem: Problem, asked: str | Optimizer, has_guess: bool) -> tuple[Method, str | None]:
    """The method to run and, for `auto`, why: it takes the first of the table that meets no obstacle."""
    is_front = len(problem.scores) > 1
    able = {
        name: entry for name, entry in METHODS.items() if (entry.traces_front if is_front else entry.solves)
    }
    if problem.family is WATER_VALUE:
        is_front = False
        able = {name: entry for name, entry in METHODS.items() if entry.learns}
        if asked not in (AUTO, *able):
            raise InputError(
                f"water values are learned, not searched for. Use the method {either([AUTO, *able])}."
            )
    if asked == AUTO:
        reason = None
        for method in (entry.method() for entry in able.values()):
            if not (obstacle := method.obstacle(problem, has_guess)):
                return method, reason or method.merit(problem)
            reason = reason or obstacle.reason
        raise InputError(f"no method can be used: {reason}.")
    if is_front and not (isinstance(asked, str) and asked in able):
        names = either(sorted(able, key=lambda name: able[name].solves))
        raise InputError(f"several objectives need the method {names}. For one answer, give them weights.")
    if isinstance(asked, str) and asked not in able:
        raise InputError(
            f"{asked} finds a trade-off, so it needs two or more objectives, such as energy and squared_deficit."
        )
    method = able[asked].method() if isinstance(asked, str) else Search(describe(asked)[0], asked)
    if obstacle := method.obstacle(problem, has_guess):
        raise InputError(
            obstacle.refusal
            or f"{method.name} cannot be used: {obstacle.reason}. Use {choose(problem, AUTO, has_guess)[0].name}."
        )
    return method, None
