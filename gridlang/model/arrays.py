"""Array types, and index arithmetic that stands in for loops."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def flagged(positions: ArrayLike, size: int) -> Flags:
    """True at these positions."""
    return np.isin(np.arange(size), positions)


def ragged_range(counts: Ints) -> tuple[Ints, Ints]:
    """Every pair (i, j) with j < counts[i], in order."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def group_members(group: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Every pair (i, k) with group[k] == wanted[i], for a sorted `group`."""
    first = np.searchsorted(group, wanted)
    owner, offset = ragged_range(np.searchsorted(group, wanted, side="right") - first)
    return owner, first[owner] + offset


def group_max(values: NDArray, group: Ints, size: int, empty: float) -> NDArray:
    largest = np.full(size, empty, dtype=values.dtype)
    with np.errstate(invalid="ignore"):
        np.maximum.at(largest, group, values)
    return largest


def group_sum(values: Floats, group: Ints, size: int) -> Floats:
    return np.bincount(group, weights=values, minlength=size).astype(float)
