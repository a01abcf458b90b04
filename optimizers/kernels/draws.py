"""Random numbers from SplitMix64, whose whole state is one integer in an array."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from optimizers.kernels.compiling import routine

Stream: TypeAlias = NDArray[np.uint64]


@routine
def bits(stream: Stream) -> np.uint64:
    """64 random bits."""
    z: np.uint64 = stream[0] + np.uint64(0x9E3779B97F4A7C15)
    stream[0] = z
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@routine
def uniform(stream: Stream) -> float:
    """A number in [0, 1)."""
    return float(np.int64(bits(stream) >> np.uint64(11))) * 2.0**-53


@routine
def below(stream: Stream, count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(stream) * count)
