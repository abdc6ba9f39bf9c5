"""Places the nodes of a graph so that distances on the page follow the numbers of hops between them.

Stress majorisation, from a start by classical scaling. A large graph measures its far distances to some pivots only.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from gridlang.model.arrays import Floats, Ints

_PAIRS = 150_000
_FEWEST_PIVOTS = 12
_ROUNDS = 120


def positions(count: int, first: Ints, second: Ints) -> Floats:
    """Nodes by two coordinates, spread widest along the first."""
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(count, count))
    pivots, hops = _pivots(graph, min(count, max(_PAIRS // count, _FEWEST_PIVOTS)))
    node, other = np.tile(np.arange(count), len(pivots)), np.repeat(pivots, count)
    length = hops.ravel()
    weight = np.where(length > 0, count / len(pivots) / np.maximum(length, 1) ** 2, 0)
    if len(pivots) < count:
        weight = np.where(length > 2, weight, 0) / 2
        near = _neighbours(graph)
        node, other = np.append(node, near.row), np.append(other, near.col)
        length, weight = np.append(length, near.data), np.append(weight, 4 / near.data**2)
    placed = _scaled(hops)
    placed *= (weight @ length) / (weight @ np.abs(placed[node] - placed[other]))
    total = np.bincount(node, weight, count).clip(1e-9)
    for _ in range(_ROUNDS):
        apart = placed[node] - placed[other]
        wanted = weight * (placed[other] + apart * (length / np.abs(apart).clip(1e-9)))
        placed += 0.8 * (
            (np.bincount(node, wanted.real, count) + 1j * np.bincount(node, wanted.imag, count)) / total - placed
        )
    points = np.column_stack([placed.real, placed.imag])
    points -= points.mean(axis=0)
    return points @ np.linalg.svd(points, full_matrices=False)[2].T


def _pivots(graph: sparse.csr_array, count: int) -> tuple[Ints, Floats]:
    """Each is the node furthest from those before it. Islands lie a little further apart than any path is long."""
    pivots, rows, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        rows.append(shortest_path(graph, directed=False, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    hops = np.array(rows)
    return np.array(pivots), np.where(np.isinf(hops), 0.6 * hops[np.isfinite(hops)].max() + 1, hops)


def _neighbours(graph: sparse.csr_array) -> sparse.coo_array:
    """The hops between the nodes that are one or two apart."""
    one = (graph + graph.T) > 0
    near = sparse.coo_array(2.0 * ((one @ one + one) > 0) - one)
    kept = near.row != near.col
    return sparse.coo_array((near.data[kept], (near.row[kept], near.col[kept])), shape=near.shape)


def _scaled(hops: Floats) -> np.ndarray:
    """As complex numbers. A little noise parts the nodes that are alike in all their distances."""
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    _, sizes, directions = np.linalg.svd(centred, full_matrices=False)
    points = directions[:2] * np.sqrt(sizes[:2, None])
    points += np.random.default_rng(0).normal(0, 0.02 * points.std(), points.shape)
    return points[0] + 1j * points[1]
