"""The public generator, apart so that no other command waits for its statistics to load."""

from reservoirs.api.objects import public_system, returning
from reservoirs.ensembles import generator

generate = returning(public_system, generator.generate)
