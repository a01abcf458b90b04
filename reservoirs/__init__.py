"""Define a river-reservoir system, optimize how it is operated, and export the releases to netCDF.

The names here are the public interface; the modules inside the package are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reservoirs.version import __version__ as __version__

if TYPE_CHECKING:
    from reservoirs.ensembles.generator import generate
    from reservoirs.errors import InfeasibleError, InputError, InputWarning
    from reservoirs.formats.policy_file import load_policy
    from reservoirs.formats.result_file import load_result
    from reservoirs.formats.system_file import load
    from reservoirs.model.system import System
    from reservoirs.operation.optimization import optimize
    from reservoirs.operation.rerun import rerun
    from reservoirs.operation.simulation import simulate
    from reservoirs.policies.family import Family, Parameter
    from reservoirs.policies.policy import Policy
    from reservoirs.results.metrics import firm_yield, sequent_peak
    from reservoirs.results.result import Result
    from reservoirs.studies import run_study

# Each is imported on first use, so that `reservoirs --help` loads neither numba nor xarray.
_HOMES = {
    "Family": "policies.family",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "Parameter": "policies.family",
    "Policy": "policies.policy",
    "Result": "results.result",
    "System": "model.system",
    "firm_yield": "results.metrics",
    "generate": "ensembles.generator",
    "rerun": "operation.rerun",
    "run_study": "studies",
    "load": "formats.system_file",
    "load_policy": "formats.policy_file",
    "load_result": "formats.result_file",
    "optimize": "operation.optimization",
    "sequent_peak": "results.metrics",
    "simulate": "operation.simulation",
}

__all__ = [
    "Family",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Parameter",
    "Policy",
    "Result",
    "System",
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
    if name not in _HOMES:
        raise AttributeError(f"module 'reservoirs' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"reservoirs.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
