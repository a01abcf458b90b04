"""`rerun`: do again what a result records."""

import math
import warnings
from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np

import optimizers
from reservoirs.errors import InputError, InputWarning
from reservoirs.io.result_file import load_result
from reservoirs.optimization.methods.interface import Genes
from reservoirs.optimization.methods.table import METHODS
from reservoirs.optimization.optimize import optimize
from reservoirs.optimization.simulate import simulate
from reservoirs.results.result import Result, given_system, options_of
from reservoirs.runtime.progress import Report
from reservoirs.simulation.policies.builtin import FAMILIES
from reservoirs.simulation.policies.family import Family, family_for
from reservoirs.simulation.policies.policy import policy_from_document
from reservoirs.version import __version__


def rerun(
    result: Result | str | PathLike[str],
    *,
    method: optimizers.Optimizer | None = None,
    policy: Family | Callable[..., Any] | None = None,
    objective: Any = None,
    time_limit: float | None = None,
    gap: float | str | None = None,
    scheduler: object = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Report | None = None,
) -> Result:
    """Repeat a result, or its netCDF file, with the same system, method, options and seed.

    A file holds no code, so an optimizer, a policy family or an objective function of your own is passed
    again as `method`, `policy` or `objective`. An InputWarning says if the objective comes out different.
    `time_limit` and `gap` replace those that it was made with.
    """
    if not isinstance(result, Result | str | PathLike):
        raise InputError(f"rerun takes a result or its netCDF file, not {result!r:.60}.")
    old = result if isinstance(result, Result) else load_result(result)
    options = options_of(old)
    family = _family(old, policy)
    scoring = {"objective": _objective(options["objective"], objective), "statistic": options["statistic"]}
    if old.method == "simulate":
        new = simulate(old.system, **_operation(old, family), **scoring)
    else:
        guess = options.get("guess")
        new = optimize(
            given_system(old),
            method or _method(old.method, options.get("optimizer")),
            policy=family or options["policy"],
            evaluations=options.get("evaluations"),
            seed=old.seed,
            runs=options["runs"],
            guess=Genes(np.array(guess).T) if isinstance(guess, list) else guess,
            penalty=options["penalty"],
            hold_out=options["hold_out"],
            folds=options.get("folds"),
            time_limit=options.get("time_limit") if time_limit is None else time_limit,
            gap=options.get("gap") if gap is None else gap,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
            **scoring,
        )
        if "reason" in old.dataset.attrs:
            new.dataset.attrs["reason"] = old.dataset.attrs["reason"]
    if time_limit is None and gap is None:
        _warn_if_different(old, new)
    return new


def _needed(kind: str, name: str, argument: str) -> InputError:
    return InputError(
        f"this result was made with {kind} of your own ({name}), which a file cannot hold. "
        f"Pass it in Python: reservoirs.rerun(result, {argument}=…)."
    )


def _objective(stored: Any, given: Any) -> Any:
    each = stored if isinstance(stored, list) else [stored]
    functions = [one["python"] for one in each if isinstance(one, dict) and "python" in one]
    if functions and given is None:
        raise _needed("an objective", ", ".join(functions), "objective")
    return stored if given is None else given


def _family(old: Result, given: Family | Callable[..., Any] | None) -> Family | None:
    """None for a schedule, and for a built-in family that the result names."""
    if old.policy is None:
        if given:
            raise InputError("this result holds a schedule, so its rerun takes no policy.")
        return None
    family = family_for(given) if given else old.policy._own_family
    if old.policy._tables:
        return family
    if family is None and (options_of(old).get("own_family") or old.policy.family not in FAMILIES):
        raise _needed("a policy family", old.policy.family, "policy")
    return family


def _method(name: str, settings: dict[str, Any] | None) -> str | optimizers.Optimizer:
    if name in METHODS and not METHODS[name].takes_options:
        return name
    if name == "ehbmo":  # a file without this option is of a search that had no such workers
        settings = {"informed": False, **(settings or {})}
    try:
        return optimizers.optimizer_named(name, settings)
    except (ValueError, TypeError):
        raise _needed("an optimizer or an operator", name, "method") from None


def _operation(old: Result, family: Family | None) -> dict[str, Any]:
    if old.policy:
        planned = {key: options_of(old).get(key) for key in ("forecast", "lead")}
        return {"policy": policy_from_document(old.policy.to_dict(), family), **planned}
    dataset = old.dataset.copy()
    if "cut" in dataset:  # what was asked for, so that the same cuts are reported
        dataset["release"] = dataset["release"].copy(data=dataset["release"].values + dataset["cut"].values)
    return {"releases": dataset if "release" in dataset or "link_flow" in dataset else {}}


def _warn_if_different(old: Result, new: Result) -> None:
    if any(one.dataset.attrs.get("interrupted") for one in (old, new)):
        return
    if old.objective is None or new.objective is None:
        return
    if not math.isclose(old.objective, new.objective, rel_tol=1e-9, abs_tol=1e-12):
        warnings.warn(
            f"the rerun gives {new.objective:.10g}, but the result holds {old.objective:.10g}. It was made by "
            f"reservoirs {old.dataset.attrs['version']}, and this is {__version__}; another processor, "
            "library, time limit or function of your own can change it too.",
            InputWarning,
            4,
        )
