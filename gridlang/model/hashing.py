"""Hash keys for whole arrays, by which equal rows and columns are found without a loop."""

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.uint64]


def scrambled(numbers: NDArray) -> Keys:
    """A 64-bit hash of each number (SplitMix64)."""
    bits = (numbers + 0.0).view(np.uint64) if numbers.dtype == float else numbers.astype(np.uint64)
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def joint_keys(first: NDArray, second: NDArray) -> Keys:
    return scrambled(scrambled(scrambled(first)) + scrambled(second))
