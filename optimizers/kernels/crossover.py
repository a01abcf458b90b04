"""The paper's three crossovers, and our line crossover."""

import numpy as np
from numpy.typing import NDArray

from optimizers.kernels.compiling import routine
from optimizers.kernels.draws import Stream, below, bits, uniform
from optimizers.population import Population
from optimizers.protocol import Floats

# The rows of a pedigree. The first three are columns of the parents; the caller fills them in.
MOTHER, FATHER, THIRD, _START, _STOP, _MASK = range(6)


@routine
def cross(
    children: Floats,
    parents: Floats,
    pedigree: NDArray[np.uint64],
    copies: int,
    count: int,
    cuts: int,
    stream: Stream,
) -> None:
    """Make `count` children: `copies` of their mothers, then crosses at 1 or 2 cuts, or uniform ones if 0."""
    genes = len(children)
    if cuts:
        for child in range(copies, count):
            start = 1 + below(stream, genes - 1)
            stop = genes
            if cuts == 2 and genes > 2:
                stop = 1 + below(stream, genes - 2)
                stop += stop >= start
            pedigree[_START, child], pedigree[_STOP, child] = min(start, stop), max(start, stop)
    # Unsigned indices spare numba's test for negative ones, in the loops that touch every gene.
    first, last = np.uint64(copies), np.uint64(count)
    for gene in range(genes):
        bit = np.uint64(gene % 64)
        if bit == 0:
            for child in range(copies, count):
                start, stop = int(pedigree[_START, child]) - gene, int(pedigree[_STOP, child]) - gene
                pedigree[_MASK, child] = _ones(stop) ^ _ones(start) if cuts else bits(stream)
        for child in range(first):
            children[gene, child] = parents[gene, pedigree[MOTHER, child]]
        for child in range(first, last):
            side = (pedigree[_MASK, child] >> bit) & np.uint64(1)  # MOTHER or FATHER
            children[gene, child] = parents[gene, pedigree[side, child]]


@routine
def _ones(count: int) -> np.uint64:
    """A mask of the lowest `count` bits."""
    if count >= 64:
        return ~np.uint64(0)
    return (np.uint64(1) << np.uint64(max(count, 0))) - np.uint64(1)


@routine
def cross_on_lines(population: Population, first: int) -> None:
    """From child `first` on: the mother, moved along (father − third parent) and the best member's trail."""
    children, parents, pedigree = population.members, population.parents, population.pedigree
    weights, stream = population.weights, population.stream
    count = children.shape[1]
    for child in range(first, count):
        weights[0, child] = uniform(stream)
        weights[1, child] = 0.0
        if child % 3 == 0:
            weights[0, child] *= weights[0, child] ** 3
            weights[1, child] = 2 * uniform(stream)
    for gene in range(len(children)):
        low, high, trail = population.lower[gene], population.upper[gene], population.trail[gene]
        for child in range(np.uint64(first), np.uint64(count)):
            difference = parents[gene, pedigree[FATHER, child]] - parents[gene, pedigree[THIRD, child]]
            move = weights[0, child] * difference + weights[1, child] * trail
            children[gene, child] = min(max(parents[gene, pedigree[MOTHER, child]] + move, low), high)
