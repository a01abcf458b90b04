"""The paper's three crossovers, and our line crossover.

Each gene's parents are first gathered into rows, so that the loops that mix them compile to vector code.
"""

import numpy as np
from numpy.typing import NDArray

from optimizers.kernels.compiling import routine
from optimizers.kernels.draws import below, bits, uniform
from optimizers.kernels.mutation import clip
from optimizers.population import Population
from optimizers.protocol import Floats

# The rows of a pedigree. The first three are columns of the parents; the caller fills them in.
MOTHER, FATHER, THIRD, _START, _STOP, _MASK = range(6)


@routine
def cross(population: Population, copies: int, crossed: int, cuts: int) -> None:
    """Make every child: up to `copies` of their mothers, up to `crossed` by crossover, the rest on lines."""
    children = population.members
    parents = population.parents
    pedigree = population.pedigree
    scratch = population.scratch
    stream = population.stream
    count = children.shape[1]
    fathers = scratch[0]
    thirds = scratch[1]
    along_difference = scratch[2]
    along_trail = scratch[3]
    masks = pedigree[_MASK]
    one_mother = True
    for child in range(count):
        one_mother &= pedigree[MOTHER, child] == 0
    if cuts:
        _place_cuts(population, copies, crossed, cuts)
    for child in range(crossed, count):
        draw = uniform(stream)
        follows_trail = child % 3 == 0
        along_difference[child] = draw * draw * draw * draw if follows_trail else draw
        along_trail[child] = 2 * uniform(stream) if follows_trail else 0.0

    # Unsigned indices spare numba's test for negative ones, which would stop the loops from vectorising.
    first = np.uint64(copies)
    middle = np.uint64(crossed)
    last = np.uint64(count)
    for gene in range(len(children)):
        row = children[gene]
        pool = parents[gene]
        if gene % 64 == 0:  # a mask's bits say which of the next 64 genes are the father's
            for child in range(copies, crossed):
                start = np.int64(pedigree[_START, child])
                stop = np.int64(pedigree[_STOP, child])
                masks[child] = _ones(stop - gene) ^ _ones(start - gene) if cuts else bits(stream)
        if one_mother:
            queen = pool[0]
            for child in range(count):
                row[child] = queen
        else:
            _gather(pool, pedigree[MOTHER], np.uint64(0), last, row)
        _gather(pool, pedigree[FATHER], first, last, fathers)
        _gather(pool, pedigree[THIRD], middle, last, thirds)

        bit = np.uint64(1) << np.uint64(gene % 64)
        for at in range(first, middle):
            father = fathers[at]
            mother = row[at]
            row[at] = father if masks[at] & bit else mother

        low = population.lower[gene]
        high = population.upper[gene]
        trail = population.trail[gene]
        for at in range(middle, last):
            value = row[at] + along_difference[at] * (fathers[at] - thirds[at]) + along_trail[at] * trail
            row[at] = clip(value, low, high)


@routine
def _gather(
    pool: Floats, columns: NDArray[np.uint64], start: np.uint64, stop: np.uint64, out: Floats
) -> None:
    for at in range(start, stop):
        out[at] = pool[columns[at]]


@routine
def _place_cuts(population: Population, first: int, last: int, cuts: int) -> None:
    """Choose the stretch that each child takes from its father. Cuts fall between genes, never together."""
    genes = len(population.members)
    pedigree = population.pedigree
    stream = population.stream
    for child in range(first, last):
        start = 1 + below(stream, genes - 1)
        stop = genes
        if cuts == 2 and genes > 2:
            other = 1 + below(stream, genes - 2)
            start, stop = (other, start) if other < start else (start, other + 1)
        pedigree[_START, child] = start
        pedigree[_STOP, child] = stop


@routine
def _ones(count: np.int64) -> np.uint64:
    """A mask of the lowest `count` bits."""
    if count >= 64:
        return ~np.uint64(0)
    return (np.uint64(1) << np.uint64(count if count > 0 else 0)) - np.uint64(1)
