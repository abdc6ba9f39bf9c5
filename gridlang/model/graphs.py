"""Connectivity in plain numpy: importing scipy's csgraph would slow `check`."""

import numpy as np

from gridlang.model.arrays import Floats, Ints


def forest(size: int, tails: Ints, heads: Ints, drops: Floats) -> tuple[Ints, Floats]:
    """Each vertex's lowest connected vertex, and its height above that one along a spanning forest.

    The tail of an edge stands its drop above the head.
    """
    root, height = np.arange(size), np.zeros(size)
    while len(apart := np.flatnonzero(root[tails] != root[heads])):
        # Hook each root to its lowest neighbour, and jump pointers.
        one, other = root[tails[apart]], root[heads[apart]]
        rise = (drops[apart] - height[tails[apart]] + height[heads[apart]]) * np.sign(one - other)
        high, low = np.maximum(one, other), np.minimum(one, other)
        order = np.lexsort((low, high))
        hooks = order[np.unique(high[order], return_index=True)[1]]
        root[high[hooks]], height[high[hooks]] = low[hooks], rise[hooks]
        while (root != root[root]).any():
            root, height = root[root], height + height[root]
    return root, height


def misclosures(graph: Ints, tails: Ints, heads: Ints, drops: Floats) -> Floats:
    """For each edge, the sum of drops round the loop that it closes in a spanning forest of its own graph."""
    span = max(tails.max(initial=0), heads.max(initial=0)) + 1
    vertices, ends = np.unique(np.stack([tails, heads]) + graph * span, return_inverse=True)
    tails, heads = ends.reshape(2, -1)
    _, height = forest(len(vertices), tails, heads, drops)
    return np.abs(height[tails] - height[heads] - drops)
