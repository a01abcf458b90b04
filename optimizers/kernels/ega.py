"""One generation of the elitist genetic algorithm."""

from optimizers.kernels.compiling import Packed, kernel, routine
from optimizers.kernels.crossover import FATHER, MOTHER, THIRD
from optimizers.kernels.draws import Stream, below
from optimizers.kernels.generation import breed, crown
from optimizers.kernels.ranking import better
from optimizers.operators import Variation
from optimizers.population import Population
from optimizers.protocol import Floats


@kernel
def advance(arrays: Packed, options: Packed, mutants: int, entrants: int) -> None:
    """Keep the elite, and replace every other member with a child of tournament winners."""
    population = Population(*arrays)
    variation = Variation(*options)
    members = population.members
    parents = population.parents
    pedigree = population.pedigree
    objective = population.objective
    violation = population.violation
    stream = population.stream
    crown(population)
    for gene in range(len(members)):
        for member in range(members.shape[1]):
            parents[gene, member + 1] = members[gene, member]
    for child in range(members.shape[1]):
        pedigree[MOTHER, child] = tournament(objective, violation, entrants, stream)
        if child >= mutants:
            pedigree[FATHER, child] = tournament(objective, violation, entrants, stream)
            pedigree[THIRD, child] = tournament(objective, violation, entrants, stream)
    breed(population, variation, mutants)


@routine
def tournament(objective: Floats, violation: Floats, entrants: int, stream: Stream) -> int:
    """The best of some random members, as a column of the parents: 0 for the elite, else 1 + its index."""
    winner = -1
    for _ in range(entrants):
        entrant = below(stream, len(objective) + 1) - 1
        if entrant < 0:
            return 0
        if winner < 0 or better(objective[entrant], violation[entrant], objective[winner], violation[winner]):
            winner = entrant
    return winner + 1
