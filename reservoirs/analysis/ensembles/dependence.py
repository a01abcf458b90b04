"""A periodic lag-one process of normal variables whose flows, not they themselves, have the record's correlations.

The correlations are carried over as in Nataf's model, through Mehler's expansion in Hermite polynomials.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from reservoirs.analysis.ensembles.marginals import NORMAL_GRID, is_constant
from reservoirs.core.quantities.calendars import Integers
from reservoirs.core.quantities.timeline import Floats

_ORDERS = np.arange(1, 31)
_ROUNDS = 10  # more gain nothing, and with many sites wear their correlation down
_MOST_MEMORY = 0.995  # so that a short record of many sites is not simply repeated


@dataclass(frozen=True, eq=False)
class Dependence:
    """Each is (season, site, site). The state is white: w = memory @ w + noise @ e, and z = mixing @ w."""

    mixing: Floats
    memory: Floats
    noise: Floats
    slow_share: float = 0.0  # of the variance of w, which then has a second lag-one process added
    slow_decay: float = 0.0

    def draw(self, seasons: Integers, random: np.random.Generator) -> Floats:
        """(block, site) of standard normal variables."""
        states = random.standard_normal((len(seasons), self.mixing.shape[1]))
        states[1:] = np.einsum("bij,bj->bi", self.noise[seasons[1:]], states[1:])
        for block, season in enumerate(seasons[1:].tolist(), 1):
            states[block] += self.memory[season] @ states[block - 1]
        if self.slow_share:
            from scipy.signal import lfilter

            shocks = random.standard_normal(states.shape)
            shocks[1:] *= np.sqrt(1 - self.slow_decay**2)
            slow = lfilter([1.0], [1.0, -self.slow_decay], shocks, axis=0)
            states = np.sqrt(1 - self.slow_share) * states + np.sqrt(self.slow_share) * slow
        return np.asarray(np.einsum("bij,bj->bi", self.mixing[seasons], states))


def fit_dependence(flows: Floats, seasons: Integers, tables: Floats) -> Dependence:
    """`flows` is (block, site) for consecutive blocks, and `tables` their quantiles (season, site, grid)."""
    terms = _hermite_terms(tables)
    together, lagged = np.zeros((2, *tables.shape[:2], tables.shape[1]))
    for season, own in enumerate(terms):
        sample = flows[seasons == season]
        later = np.flatnonzero(seasons[1:] == season) + 1
        together[season] = _normal_correlation(_correlation(sample, sample), own, own)
        np.fill_diagonal(together[season], 1)
        lagged[season] = _normal_correlation(
            _correlation(flows[later], flows[later - 1]), own, terms[season - 1]
        )
    together, lagged = _reconciled(together, lagged)
    mixing = _power(together, 0.5)
    mixing /= np.linalg.norm(mixing, axis=-1, keepdims=True)
    unmixing = np.linalg.pinv(mixing, 1e-6)
    return with_memory(mixing, unmixing @ lagged @ np.roll(unmixing, 1, axis=0).mT)


def with_memory(mixing: Floats, memory: Floats) -> Dependence:
    left, sizes, right = np.linalg.svd(memory)
    sizes = np.minimum(sizes, _MOST_MEMORY)[:, None]
    return Dependence(mixing, left * sizes @ right, left * np.sqrt(1 - sizes**2) @ left.mT)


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
    products = first[:, None] * second
    found = np.zeros(wanted.shape)
    for halving in range(1, 45):
        found += np.sign(wanted - (products * found[..., None] ** _ORDERS).sum(axis=-1)) / 2**halving
    return np.where(wanted == 0, 0.0, found)


def _power(matrices: Floats, exponent: float) -> Floats:
    """Of symmetric matrices, with their negative eigenvalues taken as zero."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray(vectors * np.where(values > 1e-9, values, 0)[:, None] ** exponent @ vectors.mT)


def _reconciled(together: Floats, lagged: Floats) -> tuple[Floats, Floats]:
    """Correlations fitted pair by pair may fit no process. Alternating projections find near ones that do."""
    sites = together.shape[1]
    own = np.diagonal(lagged, axis1=1, axis2=2).copy()
    for _ in range(_ROUNDS):
        lagged[:, range(sites), range(sites)] = own
        wanted = np.block([[together, lagged], [lagged.mT, np.roll(together, 1, axis=0)]])
        joint = _power(wanted, 1)
        scale = np.sqrt(np.diagonal(joint, axis1=1, axis2=2))
        joint /= scale[:, None] * scale[..., None]
        together = (joint[:, :sites, :sites] + np.roll(joint[:, sites:, sites:], -1, axis=0)) / 2
        lagged = joint[:, :sites, sites:]
        if np.abs(joint - wanted).max() < 1e-4:
            break
    return together, lagged
