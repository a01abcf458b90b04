"""One iteration of EHBMO. Equation numbers are those of Solgi et al. (2017)."""

import math

import numpy as np
from numpy.typing import NDArray

from optimizers.kernels.compiling import Packed, kernel, routine
from optimizers.kernels.crossover import FATHER, THIRD
from optimizers.kernels.draws import Stream, below, uniform
from optimizers.kernels.generation import breed, crown
from optimizers.operators import Variation
from optimizers.population import Population
from optimizers.protocol import Floats


@kernel
def advance(arrays: Packed, options: Packed, haploids: int, workers: int) -> None:
    """Crown the best brood, fill the spermatheca from the rest, and replace them all with new broods."""
    population = Population(*arrays)
    variation = Variation(*options)
    members = population.members
    parents = population.parents
    pedigree = population.pedigree
    stream = population.stream
    fitness = population.scratch[0]
    drones = pedigree[THIRD]
    capacity = parents.shape[1] - 1
    crown(population)
    queen, worst = rate(population.objective, population.violation, population.best, fitness)
    select(fitness, queen, worst, capacity, drones, stream)
    for gene in range(len(members)):
        for slot in range(np.uint64(capacity)):
            parents[gene, slot + np.uint64(1)] = members[gene, drones[slot]]
    for brood in range(haploids, members.shape[1]):  # the mother is always column 0: the queen
        pedigree[FATHER, brood] = 1 + below(stream, capacity)
        pedigree[THIRD, brood] = below(stream, capacity + 1)
    breed(population, variation, haploids)
    care(population, workers)


@routine
def rate(objective: Floats, violation: Floats, best: Floats, fitness: Floats) -> tuple[float, float]:
    """Give each drone one fitness value, and return the queen's and the worst that is finite.

    An infeasible one has the worst feasible objective plus its violation.
    """
    base = best[0] if best[1] <= 0 else 0.0
    for drone in range(len(fitness)):
        if violation[drone] <= 0 and base < objective[drone] < math.inf:
            base = objective[drone]
    queen = worst = best[0] if best[1] <= 0 else best[1]
    for drone in range(len(fitness)):
        fitness[drone] = objective[drone] if violation[drone] <= 0 else base + violation[drone]
        if math.isnan(objective[drone]):
            fitness[drone] = math.nan
        if worst < fitness[drone] < math.inf:
            worst = fitness[drone]
    return queen, worst


@routine
def scaled_fitness(fitness: float, queen: float, worst: float) -> float:
    """From 1 for a drone as good as the queen to 1/e for the worst."""
    if fitness == queen:
        return 1.0
    distance = abs(queen - fitness) / abs(queen - worst)
    return math.exp(-distance if distance < 1 else -1.0)  # Eq. 3; NaN counts as the worst


@routine
def select(
    fitness: Floats, queen: float, worst: float, count: int, drones: NDArray[np.uint64], stream: Stream
) -> None:
    """Turn the roulette wheel `count` times, without replacement; the winners come first in `drones`."""
    for drone in range(len(fitness)):
        drones[drone] = drone
    chosen = 0
    while chosen < count:
        # Eq. 2: taking a random one of those left with probability ξ picks each with ξ / Σ ξ, with no sum.
        place = chosen + below(stream, len(fitness) - chosen)
        if uniform(stream) < scaled_fitness(fitness[drones[place]], queen, worst):
            drones[chosen], drones[place] = drones[place], drones[chosen]
            chosen += 1


@routine
def care(population: Population, workers: int) -> None:
    """Let each worker replace one gene of one brood."""
    broods = population.members
    stream = population.stream
    for _ in range(workers):
        gene = below(stream, len(broods))
        brood = below(stream, broods.shape[1])
        queen = population.parents[gene, 0]
        previous = population.previous[gene]
        low = population.lower[gene]
        high = population.upper[gene]
        broods[gene, brood] = cared_gene(broods[gene, brood], queen, previous, low, high, uniform(stream))


@routine
def cared_gene(brood: float, queen: float, previous: float, low: float, high: float, draw: float) -> float:
    """A brood's gene after caring: Eq. 4, written out case by case as Eq. 8."""
    sigma = queen - brood  # Eq. 6
    delta = queen - previous  # Eq. 7
    if delta != 0:
        return towards_bound(queen, delta, low, high, draw)  # Eq. 8, cases 1 and 2
    if sigma != 0:
        return towards_bound(brood, sigma, low, high, draw)  # Eq. 8, cases 3 and 4
    return brood  # Eq. 8, case 5


@routine
def towards_bound(start: float, direction: float, low: float, high: float, draw: float) -> float:
    """A random value between `start` and the bound that lies in `direction`."""
    return start + draw * ((high if direction > 0 else low) - start)  # Eq. 5
