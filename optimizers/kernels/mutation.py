"""The paper's two mutations, and our multi-scale one. Each draws only for the genes that it changes."""

import math

from optimizers.kernels.compiling import routine
from optimizers.kernels.draws import below, uniform
from optimizers.population import Population

_LEAP_SHARE = 0.35
_LEAP = 4.0  # ranges; most leaps end on a bound, where the optimum of a near-linear problem lies
_DECADES = 6.0
_RUN_SHARE = 0.25
_LONGEST_RUN = 5
_TRANSFER_SHARE = 0.2


@routine
def clip(value: float, low: float, high: float) -> float:
    """The nearest value within the bounds, without the branches of `min` and `max`."""
    value = value if value > low else low
    return value if value < high else high


@routine
def mutate(population: Population, count: int, mean: float, reach: float) -> None:
    """Michalewicz's non-uniform mutation, with `reach` = (1 − t/T)^b; uniform mutation if `reach` is 1."""
    children = population.members
    stream = population.stream
    for mutation in range(int(count * mean)):
        child = mutation if mutation < count else below(stream, count)
        gene = below(stream, len(children))
        low = population.lower[gene]
        high = population.upper[gene]
        value = children[gene, child]
        if reach == 1:
            value = low + uniform(stream) * (high - low)
        else:
            value += ((high if uniform(stream) < 0.5 else low) - value) * (1 - uniform(stream) ** reach)
        children[gene, child] = clip(value, low, high)


@routine
def mutate_at_many_scales(population: Population, count: int, mean: float, progress: float) -> None:
    """Give each child a step size of its own, and shift single genes, runs of genes, or opposed pairs."""
    children = population.members
    lower = population.lower
    upper = population.upper
    stream = population.stream
    genes = len(children)
    scales = population.scratch[0]
    depth = math.log(10) * (1 + (_DECADES - 1) * math.sqrt(progress))
    for child in range(count):
        draw = (uniform(stream) - _LEAP_SHARE) / (1 - _LEAP_SHARE)
        scale = math.exp(-depth * draw)
        scales[child] = _LEAP if draw < 0 else scale
    for mutation in range(int(count * mean)):
        child = mutation if mutation < count else below(stream, count)
        first = below(stream, genes)
        shape = uniform(stream)
        step = scales[child] * (2 * uniform(stream) - 1)
        before = children[first, child]
        children[first, child] = clip(
            before + step * (upper[first] - lower[first]), lower[first], upper[first]
        )
        if shape < _RUN_SHARE:
            for gene in range(first + 1, first + 2 + int(shape / _RUN_SHARE * (_LONGEST_RUN - 1))):
                if gene < genes:
                    low = lower[gene]
                    high = upper[gene]
                    children[gene, child] = clip(children[gene, child] + step * (high - low), low, high)
        elif shape < _RUN_SHARE + _TRANSFER_SHARE and genes > 1:
            gene = below(stream, genes - 1)
            gene += gene >= first
            moved = children[first, child] - before
            children[gene, child] = clip(children[gene, child] - moved, lower[gene], upper[gene])
