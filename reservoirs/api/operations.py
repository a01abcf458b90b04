"""The public functions that run a system."""

from reservoirs.api.objects import public_result, returning
from reservoirs.optimization import optimize as optimizing
from reservoirs.optimization import rerun as rerunning
from reservoirs.optimization import simulate as simulating

simulate = returning(public_result, simulating.simulate)
optimize = returning(public_result, optimizing.optimize)
rerun = returning(public_result, rerunning.rerun)
