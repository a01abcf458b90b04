"""The steps that every algorithm takes: find the best member, and breed from chosen parents."""

from optimizers.kernels.compiling import merged, routine
from optimizers.kernels.crossover import cross
from optimizers.kernels.mutation import clip, mutate, mutate_at_many_scales
from optimizers.kernels.ranking import best_index
from optimizers.operators import Variation
from optimizers.population import BATCH, BUDGET, SPENT, TOLD, Population

_FADING = 0.9


@routine
def crown(population: Population) -> None:
    """Take in the batch just told. If one of it beats the best member, the two change places."""
    members = population.members
    parents = population.parents
    best = population.best
    counters = population.counters
    objective = population.objective
    violation = population.violation
    trail = population.trail
    founding = counters[SPENT] == 0
    counters[SPENT] += counters[BATCH] + founding
    counters[TOLD] = 0
    heir = best_index(objective, violation, counters[BATCH], best[0], best[1])
    if heir >= 0:
        best[0], objective[heir] = objective[heir], best[0]
        best[1], violation[heir] = violation[heir], best[1]
    for gene in range(len(members)):
        before = parents[gene, 0]
        if heir >= 0:
            parents[gene, 0] = members[gene, heir]
            members[gene, heir] = before
        population.previous[gene] = parents[gene, 0] if founding else before
        trail[gene] += parents[gene, 0] - population.previous[gene]


@merged
def breed(population: Population, variation: Variation, mutants: int) -> None:
    """Replace the members with children of the parents in the pedigree; the first `mutants` have one."""
    children = population.members.shape[1]
    mutated = children - int((children - mutants) * variation.line_share + 0.5)
    progress = clip(population.counters[SPENT] / population.counters[BUDGET], 0.0, 1.0)
    cross(population, mutants, mutated, variation.cuts)
    if variation.multi_scale:
        mutate_at_many_scales(population, mutated, variation.mutated_genes, progress)
    else:
        mutate(population, mutated, variation.mutated_genes, (1 - progress) ** variation.shrink)
    trail = population.trail
    for gene in range(len(trail)):
        trail[gene] = _FADING * trail[gene] if abs(trail[gene]) > 1e-200 else 0.0  # subnormals are slow
