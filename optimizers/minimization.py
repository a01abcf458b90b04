"""`minimize`: a whole search in one call."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from optimizers.names import optimizer_named
from optimizers.protocol import Floats, Optimizer
from optimizers.result import Result
from optimizers.run import Run

Function: TypeAlias = Callable[[Floats], ArrayLike]


def minimize(
    f: Function,
    bounds: ArrayLike,
    method: str | Optimizer = "ehbmo",
    *,
    evaluations: int = 21_211,
    seed: int | None = None,
    vectorized: bool = False,
    constraints: Function | Sequence[Function] | None = None,
    x0: ArrayLike | None = None,
    callback: Callable[[Run], object] | None = None,
) -> Result:
    """Minimise `f` within `bounds`: a (lower, upper) pair for each variable, or SciPy's `Bounds`.

    Args:
        method: "ehbmo", "hbmo", "ega", "de", "cmaes", or a configured optimizer, one's own included.
        evaluations: The budget, in candidates. It is never exceeded.
        seed: The same seed gives the same result. If None, one is drawn and reported in the result.
        vectorized: Whether `f` and the constraints take (candidates, dimensions), not one candidate.
        constraints: One or more functions; feasible where all their values are ≥ 0. Vectorized, each returns
            (candidates,) or (candidates, constraints).
        x0: A starting guess, or several, one a row.
        callback: Called with the run after each generation; return True or raise StopIteration to stop.

    Ctrl-C ends the search and returns the best so far, with `success` false.
    """
    limits = _constraints(constraints)

    def evaluate(batch: Floats) -> tuple[Floats, Floats]:
        objective = _call(f, "the objective", batch, vectorized)
        if objective.shape[1] != 1:
            raise ValueError(
                f"the objective must return one value for each candidate, not {objective.shape[1]}"
            )
        violation = np.zeros(len(batch))
        for limit in limits:
            violation += np.maximum(-_call(limit, "a constraint", batch, vectorized), 0).sum(axis=1)
        return objective[:, 0], violation

    optimizer = optimizer_named(method) if isinstance(method, str) else method
    seed = secrets.randbits(31) if seed is None else seed
    run = Run(evaluate, *_box(bounds), optimizer, evaluations=evaluations, seed=seed, guess=x0)
    try:
        for _ in run:
            if callback is not None and _asks_to_stop(callback, run):
                break
    except KeyboardInterrupt:
        if np.isnan(run.fun):
            raise
        result = run.result()
        return replace(result, success=False, message=f"Interrupted. {result.message}")
    return run.result()


def _box(bounds: Any) -> tuple[Floats, Floats]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return bounds.lb, bounds.ub
    try:
        lower, upper = np.array([(low, high) for low, high in bounds], dtype=np.float64).T
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must hold a (lower, upper) pair for each variable, such as [(0, 1), (-5, 5)]"
        ) from None
    return lower, upper


def _constraints(given: Function | Sequence[Function] | None) -> Sequence[Function]:
    if given is None:
        return ()
    functions = given if isinstance(given, Sequence) else [given]
    if not all(callable(function) for function in functions):
        raise ValueError("constraints must be a function, or a list of them, that is ≥ 0 where feasible")
    return functions


def _call(function: Function, role: str, batch: Floats, vectorized: bool) -> Floats:
    """Return (candidates, values). The function gets a copy, which it may keep or change."""
    returned = function(batch.copy(order="K")) if vectorized else [function(x) for x in batch.copy()]
    values = np.asarray(returned)
    if values.dtype.kind not in "fiuO" or (values.dtype.kind == "O" and None in values):
        raise ValueError(f"{role} must return real numbers, not {values.flat[0]!r}")
    if values.shape[:1] != (len(batch),):
        raise ValueError(
            f"{role} returned shape {values.shape} for {len(batch)} candidates; if vectorized, it takes "
            "(candidates, dimensions) and returns candidates on the first axis"
        )
    return values.astype(np.float64).reshape(len(batch), -1)


def _asks_to_stop(callback: Callable[[Run], object], run: Run) -> bool:
    try:
        return bool(callback(run))
    except StopIteration:
        return True
