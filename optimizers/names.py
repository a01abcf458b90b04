"""Optimizers by name, and back."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from optimizers.checks import one_of
from optimizers.cmaes import CMAES
from optimizers.differential_evolution import DifferentialEvolution
from optimizers.ega import EGA
from optimizers.ehbmo import EHBMO
from optimizers.hbmo import HBMO
from optimizers.protocol import Optimizer

_BUILT_IN: dict[str, Any] = {
    "ehbmo": EHBMO,
    "hbmo": HBMO,
    "ega": EGA,
    "de": DifferentialEvolution,
    "cmaes": CMAES,
}


def optimizer_named(name: str, options: Mapping[str, Any] | None = None) -> Optimizer:
    """Return "ehbmo", "hbmo", "ega", "de" or "cmaes", configured with `options`."""
    one_of("method", name, _BUILT_IN)
    kind = _BUILT_IN[name]
    for option in options or {}:
        one_of(f"{name} option", option, [field.name for field in fields(kind)])
    optimizer: Optimizer = kind(**(options or {}))
    return optimizer


def describe(optimizer: Optimizer) -> tuple[str, dict[str, Any]]:
    """Return a name and options fit for JSON. For a built-in, `optimizer_named` makes it again from them."""
    kind = type(optimizer)
    name = next((name for name, built_in in _BUILT_IN.items() if built_in is kind), kind.__name__)
    return name, _options(optimizer)


def _options(configured: object) -> dict[str, Any]:
    if is_dataclass(configured):
        names = [field.name for field in fields(configured)]
    else:
        names = list(getattr(configured, "__dict__", ()))
    return {name: _plain(getattr(configured, name)) for name in names if not name.startswith("_")}


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if is_dataclass(value) and not isinstance(value, type):
        return {type(value).__name__: _options(value)}
    # Not repr: it may hold an address, and a checkpoint must match in the next process.
    return getattr(value, "__qualname__", type(value).__qualname__)
