"""What defines a family of operating rules."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError
from reservoirs.network.basin import Basin
from reservoirs.network.parts.reservoir.lake import Reservoir
from reservoirs.simulation.deciders.policy import State


@dataclass(frozen=True)
class Sizes:
    """A reservoir's typical figures, to set parameter ranges by."""

    name: str
    min_storage: float
    max_storage: float
    system_storage: float  # of all reservoirs when full
    mean_inflow: float  # natural, with all that enters upstream
    large_release: float  # about the most worth releasing in a step


@dataclass(frozen=True)
class Parameter:
    """`size` numbers (12 for one a month), each between `lower` and `upper`; equal bounds make a constant."""

    name: str
    lower: float
    upper: float
    size: int = 1
    start: ArrayLike | None = None  # a first guess; the middle of the range if not given
    measures: Literal["number", "storage", "flow"] = "number"  # so that a policy can move to other units


@dataclass(frozen=True)
class Family:
    """`rule(parameters, state)` gives the release, or the release and the share of the intakes' demands to serve.

    It is compiled by numba, and gets one reservoir's parameters as a flat array, in the order that
    `parameters(sizes)` lists them. Limits and minimum flows are kept for it.
    """

    name: str
    parameters: Callable[[Sizes], Sequence[Parameter]]
    rule: Callable[[Floats, State], Any] | None


def no_parameters(sizes: Sizes) -> list[Parameter]:
    return []


def family_for(given: Family | Callable[[State], Any]) -> Family:
    """A plain function of the state is a family with no parameters."""
    if isinstance(given, Family):
        return given
    function = getattr(given, "py_func", given)  # of one that numba has wrapped
    if not inspect.isfunction(function) or function.__code__.co_argcount != 1:
        raise InputError(
            "a rule is a plain function of one argument, the state. One that takes parameters too goes in a Family."
        )

    def rule(parameters: Floats, state: State) -> Any:
        return function(state)

    rule.__doc__ = function.__doc__
    return Family(function.__name__.strip("<>"), no_parameters, rule)


def parameters_for(family: Family, basin: Basin) -> list[Sequence[Parameter]]:
    """For each reservoir, in the system's order."""
    listed = [family.parameters(sizes) for sizes in _sizes(basin)]
    layouts = {tuple((parameter.name, parameter.size) for parameter in own) for own in listed}
    if len(layouts) > 1 or any(len(dict(layout)) < len(layout) for layout in layouts):
        raise InputError(
            f"the family {family.name} must give every reservoir the same parameters, each named once."
        )
    for parameter in (parameter for own in listed for parameter in own):
        if not -np.inf < parameter.lower <= parameter.upper < np.inf:
            raise InputError(
                f"the parameter {parameter.name} of {family.name} needs finite bounds, the lower first."
            )
    return listed


def _sizes(basin: Basin) -> list[Sizes]:
    natural: dict[str, float] = {}
    for name in basin.order:
        upstream = sum(natural[link.source] * link.delivered for link in basin.rivers_to(name))
        natural[name] = max(upstream + float(np.mean(basin.inflows.get(name, 0.0))), 0.0)
    asked = float(sum(demand.demand.max() for demand in basin.demands))

    def top(lake: Reservoir) -> float:
        highest = float(lake.storage_max.max())
        return (
            highest
            if np.isfinite(highest)
            else max(lake.initial, float(lake.storage_min.max())) + 24 * natural[lake.name]
        )

    def large(lake: Reservoir) -> float:
        turbines = float(lake.plant.full_flow.max()) if lake.plant else np.inf
        useful = (
            max(3 * natural[lake.name], asked, turbines if np.isfinite(turbines) else 0.0) or top(lake) / 12
        )
        return min(useful, float(lake.release_max.max()))

    total = sum(map(top, basin.reservoirs))
    return [
        Sizes(lake.name, float(lake.storage_min.min()), top(lake), total, natural[lake.name], large(lake))
        for lake in basin.reservoirs
    ]
