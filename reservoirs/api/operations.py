"""The public functions that run a system."""

from reservoirs.api.objects import public_result, returning
from reservoirs.operation import optimization, simulation
from reservoirs.operation import rerun as rerunning

simulate = returning(public_result, simulation.simulate)
optimize = returning(public_result, optimization.optimize)
rerun = returning(public_result, rerunning.rerun)
