"""The paper's two mutations, and our multi-scale one. Each draws only for the genes that it changes."""

import math

from optimizers.kernels.compiling import routine
from optimizers.kernels.draws import Stream, below, uniform
from optimizers.protocol import Floats

_LEAP_SHARE = 0.3
_LEAP = 4.0  # ranges; most leaps end on a bound, where the optimum of a near-linear problem lies
_DECADES = 6.0
_RUN_SHARE = 0.25
_LONGEST_RUN = 5
_TRANSFER_SHARE = 0.2


@routine
def _mutations(stream: Stream, mean: float, genes: int) -> int:
    """At least one, and `mean` on average if there are genes enough."""
    return min(1 + int(2 * (mean - 1) * uniform(stream) + uniform(stream)), genes)


@routine
def mutate(
    children: Floats, count: int, lower: Floats, upper: Floats, mean: float, reach: float, stream: Stream
) -> None:
    """Michalewicz's non-uniform mutation, with `reach` = (1 − t/T)^b; uniform mutation if `reach` is 1."""
    genes = len(children)
    for child in range(count):
        for _ in range(_mutations(stream, mean, genes)):
            gene = below(stream, genes)
            low, high, value = lower[gene], upper[gene], children[gene, child]
            if reach == 1:
                value = low + uniform(stream) * (high - low)
            else:
                value += ((high if uniform(stream) < 0.5 else low) - value) * (1 - uniform(stream) ** reach)
            children[gene, child] = min(max(value, low), high)


@routine
def mutate_at_many_scales(
    children: Floats, count: int, lower: Floats, upper: Floats, mean: float, progress: float, stream: Stream
) -> None:
    """Give each child a step size of its own, and shift single genes, runs of genes, or opposed pairs."""
    genes = len(children)
    depth = math.log(10) * (1 + (_DECADES - 1) * math.sqrt(progress))
    for child in range(count):
        scale = _LEAP if uniform(stream) < _LEAP_SHARE else math.exp(-depth * uniform(stream))
        for _ in range(_mutations(stream, mean, genes)):
            first, shape = below(stream, genes), uniform(stream)
            step = scale * (2 * uniform(stream) - 1)
            length = 2 + below(stream, _LONGEST_RUN - 1) if shape < _RUN_SHARE else 1
            moved = 0.0
            for gene in range(first, min(first + length, genes)):
                low, high, value = lower[gene], upper[gene], children[gene, child]
                children[gene, child] = min(max(value + step * (high - low), low), high)
                moved = children[gene, child] - value
            if shape > 1 - _TRANSFER_SHARE and genes > 1:
                other = below(stream, genes - 1)
                other += other >= first
                children[other, child] = min(max(children[other, child] - moved, lower[other]), upper[other])
