"""HBMO: a mating flight among random drones, then a batch of broods."""

import math

from optimizers.kernels.compiling import Packed, kernel, routine
from optimizers.kernels.crossover import FATHER, THIRD
from optimizers.kernels.draws import below, uniform
from optimizers.kernels.generation import breed, crown
from optimizers.operators import Variation
from optimizers.population import BATCH, MATED, TRIED, Population

_LAST_SPEED = 0.01  # of the first


@kernel
def advance(arrays: Packed, options: Packed, haploids: int, speed: float, slowing: float) -> None:
    """Take in the drones or broods just told, and make the next batch of either."""
    population = Population(*arrays)
    variation = Variation(*options)
    members = population.members
    counters = population.counters
    stream = population.stream
    crown(population)
    if population.speed[0] == 0:
        population.speed[0] = speed * _mean_distance(population)
    if counters[TRIED]:
        _mate(population, slowing)
    # A batch of no more drones than could all mate costs what trying them one at a time would.
    vacant = population.parents.shape[1] - 1 - counters[MATED]
    drones = min(vacant, math.ceil(math.log(_LAST_SPEED) / math.log(slowing)) - counters[TRIED])
    if drones > 0:
        for gene in range(len(members)):
            low = population.lower[gene]
            high = population.upper[gene]
            for drone in range(drones):
                members[gene, drone] = low + uniform(stream) * (high - low)
        counters[BATCH] = drones
        counters[TRIED] += drones
        return
    mated = counters[MATED]
    for brood in range(haploids, members.shape[1]):  # column 0 is the queen, who stands in if no drone mated
        population.pedigree[FATHER, brood] = min(1 + below(stream, mated), mated)
        population.pedigree[THIRD, brood] = below(stream, mated + 1)
    breed(population, variation, haploids)
    counters[BATCH] = members.shape[1]
    counters[MATED] = 0
    counters[TRIED] = 0


@routine
def mating_probability(distance: float, speed: float) -> float:
    """The chance that a drone mates, given its distance |Qf − f| from the queen's fitness."""
    return 1.0 if distance == 0 else math.exp(-distance / speed)  # Eq. 1


@routine
def _mate(population: Population, slowing: float) -> None:
    counters = population.counters
    members = population.members
    speed = population.speed[0] * slowing ** float(counters[TRIED] - counters[BATCH])
    for drone in range(counters[BATCH]):
        if mating_probability(_distance(population, drone), speed) > uniform(population.stream):
            counters[MATED] += 1
            for gene in range(len(members)):
                population.parents[gene, counters[MATED]] = members[gene, drone]
        speed *= slowing


@routine
def _distance(population: Population, member: int) -> float:
    objective = abs(population.objective[member] - population.best[0])
    return float(objective + abs(max(population.violation[member], 0.0) - max(population.best[1], 0.0)))


@routine
def _mean_distance(population: Population) -> float:
    total = 0.0
    count = 0
    for member in range(population.counters[BATCH]):
        distance = _distance(population, member)
        if distance < math.inf:
            total = total + distance
            count = count + 1
    return total / max(count, 1)
