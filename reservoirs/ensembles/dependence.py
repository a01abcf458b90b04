"""A periodic lag-one process of normal variables whose flows, not they themselves, have the record's correlations.

The correlations are carried over as in Nataf's model, through Mehler's expansion in Hermite polynomials.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from reservoirs.ensembles.marginals import NORMAL_GRID, is_constant
from reservoirs.model.calendars import Integers
from reservoirs.model.timeline import Floats

_ORDERS = np.arange(1, 31)
_MOST_MEMORY = 0.995  # so that a short record of many sites is not simply repeated


@dataclass(frozen=True, eq=False)
class Dependence:
    """Each is (season, site, site). The state is white: w = memory @ w + noise @ e, and z = mixing @ w."""

    mixing: Floats
    memory: Floats
    noise: Floats

    def draw(self, seasons: Integers, random: np.random.Generator) -> Floats:
        """(block, site) of standard normal variables."""
        states = random.standard_normal((len(seasons), self.mixing.shape[1]))
        states[1:] = np.einsum("bij,bj->bi", self.noise[seasons[1:]], states[1:])
        for block, season in enumerate(seasons[1:].tolist(), 1):
            states[block] += self.memory[season] @ states[block - 1]
        return np.asarray(np.einsum("bij,bj->bi", self.mixing[seasons], states))


def fit_dependence(flows: Floats, seasons: Integers, tables: Floats) -> Dependence:
    """`flows` is (block, site) for consecutive blocks, and `tables` their quantiles (season, site, grid)."""
    terms = _hermite_terms(tables)
    mixing = []
    for season, own in enumerate(terms):
        sample = flows[seasons == season]
        together = _normal_correlation(_correlation(sample, sample), own, own)
        np.fill_diagonal(together, 1)
        root = _root(together)
        mixing.append(root / np.linalg.norm(root, axis=1, keepdims=True))
    memory = []
    for season, own in enumerate(terms):
        blocks = np.flatnonzero(seasons[1:] == season) + 1
        lagged = _normal_correlation(_correlation(flows[blocks], flows[blocks - 1]), own, terms[season - 1])
        memory.append(_memory(lagged, mixing[season], mixing[season - 1]))
    noise = [_root(np.eye(len(each)) - each @ each.T) for each in memory]
    return Dependence(np.array(mixing), np.array(memory), np.array(noise))


def _hermite_terms(tables: Floats) -> Floats:
    weights = np.exp(-(NORMAL_GRID**2) / 2)
    basis = special.eval_hermitenorm(_ORDERS, NORMAL_GRID[:, None]) / np.sqrt(special.factorial(_ORDERS))
    centred = tables - np.average(tables, axis=-1, weights=weights, keepdims=True)
    terms = (centred * weights) @ basis * (np.ptp(tables, axis=-1, keepdims=True) > 0)
    return np.asarray(terms / np.maximum(np.linalg.norm(terms, axis=-1, keepdims=True), 1e-300))


def _correlation(first: Floats, second: Floats) -> Floats:
    def standard(sample: Floats) -> Floats:
        centred = (sample - sample.mean(axis=0)) * [not is_constant(column) for column in sample.T]
        return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300))

    return standard(first).T @ standard(second)


def _normal_correlation(wanted: Floats, first: Floats, second: Floats) -> Floats:
    """By bisection, as the flows' correlation rises with that of the normal variables."""
    products, found = first[:, None] * second, np.zeros(wanted.shape)
    for halving in range(1, 45):
        found += np.sign(wanted - (products * found[..., None] ** _ORDERS).sum(axis=-1)) / 2**halving
    return np.where(wanted == 0, 0.0, found)


def _root(matrix: Floats) -> Floats:
    """The symmetric square root of the nearest matrix that has one."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.where(values > 1e-9, values, 0)) @ vectors.T)


def _memory(lagged: Floats, now: Floats, before: Floats) -> Floats:
    """If no process has all the lagged correlations, those between sites give way to each site's own."""
    own = np.diag(lagged).copy()
    unmix_now, unmix_before = (np.linalg.pinv(mixing, 1e-6) for mixing in (now, before))
    for _ in range(200):
        left, sizes, right = np.linalg.svd(unmix_now @ lagged @ unmix_before.T)
        memory: Floats = left * np.minimum(sizes, _MOST_MEMORY) @ right
        lagged = now @ memory @ before.T
        if np.abs(np.diag(lagged) - own).max() < 1e-3:
            break
        np.fill_diagonal(lagged, own)
    return memory
