"""The public generator, apart so that no other command waits for its statistics to load."""

from reservoirs.analysis.ensembles import generator
from reservoirs.api.objects import public_system, returning

generate = returning(public_system, generator.generate)
