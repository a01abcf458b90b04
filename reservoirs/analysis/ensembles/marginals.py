"""The distribution of one site's flow in one season, tabulated against a standard normal variable."""

import numpy as np
from scipy import special

from reservoirs.core.quantities.timeline import Floats

NORMAL_GRID = np.linspace(-6, 6, 2401)
_LEAST_SKEW = 0.02  # below this, Pearson III is as good as normal


def is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())


def quantiles(sample: Floats) -> Floats:
    """Pearson III with the sample's mean and variance, its share of zeros, and its sign if it has just one."""
    if is_constant(sample):
        return np.full(len(NORMAL_GRID), sample[0])
    if sample.max() <= 0:
        return 0.0 - quantiles(-sample)[::-1]
    above = special.ndtr(-NORMAL_GRID)
    mean = sample.mean()
    variance = sample.var(ddof=1)
    if sample.min() < 0:
        skew = _skew(sample)
        shape = _pearson(above, max(abs(skew), _LEAST_SKEW))
        return np.asarray(mean + np.sqrt(variance) * (shape if skew >= 0 else -shape[::-1]))
    wet = sample[sample > 0]
    wet_share = len(wet) / len(sample)
    wet_mean = mean / wet_share
    deviation = np.sqrt((variance + mean**2) / wet_share - wet_mean**2)
    # The skew sets the lower bound, which must lie between zero and the least flow on record.
    reach = 2 * deviation / max(_skew(wet), _LEAST_SKEW)
    reach = min(max(reach, wet_mean - wet.min()), wet_mean)
    flows = wet_mean + deviation * _pearson(np.minimum(above / wet_share, 1), 2 * deviation / reach)
    return np.where(above < wet_share, np.maximum(flows, 0), 0.0)


def _pearson(above: Floats, skew: float) -> Floats:
    """The standardised values that are exceeded with those probabilities."""
    shape = 4 / skew**2
    return np.asarray((special.gammainccinv(shape, above) - shape) / np.sqrt(shape))


def _skew(sample: Floats) -> float:
    count = len(sample)
    if count < 3 or is_constant(sample):
        return 0.0
    standard = (sample - sample.mean()) / sample.std(ddof=1)
    return float((standard**3).sum() * count / ((count - 1) * (count - 2)))
