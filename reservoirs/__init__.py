"""Define a river-reservoir system, optimize how it is operated, and export the releases to netCDF.

The names here are the public interface; the modules inside the package are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reservoirs.version import __version__ as __version__

if TYPE_CHECKING:
    from reservoirs.api.advice import Advice, advise
    from reservoirs.api.objects import Policy, Result, System, load, load_policy, load_result
    from reservoirs.api.operations import optimize, rerun, simulate
    from reservoirs.api.studies import run_study
    from reservoirs.api.synthetic import generate
    from reservoirs.errors import InfeasibleError, InputError, InputWarning
    from reservoirs.results.metrics import firm_yield, sequent_peak
    from reservoirs.simulation.policies.family import Family, Parameter

# Each is imported on first use, so that `reservoirs --help` loads neither numba nor xarray.
_HOMES = {
    "api.advice": ("Advice", "advise"),
    "api.objects": ("Policy", "Result", "System", "load", "load_policy", "load_result"),
    "api.operations": ("optimize", "rerun", "simulate"),
    "api.synthetic": ("generate",),
    "errors": ("InfeasibleError", "InputError", "InputWarning"),
    "simulation.policies.family": ("Family", "Parameter"),
    "results.metrics": ("firm_yield", "sequent_peak"),
    "api.studies": ("run_study",),
}

__all__ = [
    "Advice",
    "Family",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Parameter",
    "Policy",
    "Result",
    "System",
    "advise",
    "firm_yield",
    "generate",
    "load",
    "load_policy",
    "load_result",
    "optimize",
    "rerun",
    "run_study",
    "sequent_peak",
    "simulate",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"reservoirs.{home}"), name))
    raise AttributeError(f"module 'reservoirs' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
