"""Taking off the last bits, in which one number differs when it is written in two units."""

import numpy as np
from numpy.typing import ArrayLike

from reservoirs.core.quantities.timeline import Floats

# About ten digits. More would leave a conversion's round-off in too many numbers, and fewer would break limits.
_BITS = 32


def without_last_bits(values: ArrayLike) -> Floats:
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.round(np.ldexp(fractions, _BITS)), exponents - _BITS))
