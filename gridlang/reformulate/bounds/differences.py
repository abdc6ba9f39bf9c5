"""Bounds on differences of two variables, along chains of rows such as a network's flow laws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.model.hashing import joint_keys
from gridlang.reformulate.bounds.inequalities import Inequalities

# Longer rows, and rows with more pairs, are balances rather than laws.
_MOST_TERMS = 10
_MOST_PAIRS = 4


@dataclass(frozen=True, eq=False)
class Pairs:
    """Row `row[k]` of some expression is `scale[k] * (plus[k] - minus[k]) + rest[k]`, with a positive scale."""

    row: Ints
    plus: Ints
    minus: Ints
    scale: Floats
    rest: Affine

    def __len__(self) -> int:
        return len(self.row)


def pairs_in(expression: Affine, eligible: Flags) -> Pairs:
    """Every way to read a short row as a difference of two eligible columns and a rest."""
    rows, columns, coefficients = expression.terms()
    kept = eligible[columns] & (expression.term_counts <= _MOST_TERMS)[rows]
    rows, columns, coefficients = rows[kept], columns[kept], coefficients[kept]
    found = [
        np.flatnonzero((rows[gap:] == rows[:-gap]) & (coefficients[gap:] == -coefficients[:-gap]))
        for gap in range(1, _MOST_TERMS)
    ]
    first = np.concatenate(found)
    second = np.concatenate([terms + gap for gap, terms in enumerate(found, 1)])
    few = np.bincount(rows[first])[rows[first]] <= _MOST_PAIRS
    first, second = first[few], second[few]
    rising = coefficients[first] > 0
    plus, minus = columns[np.where(rising, first, second)], columns[np.where(rising, second, first)]
    scale = np.abs(coefficients[first])
    rest = expression.take(rows[first]) - (Affine.of_columns(plus) - Affine.of_columns(minus)) * scale
    return Pairs(rows[first], plus, minus, scale, rest)


def graph_of(tails: Ints, heads: Ints, weights: Floats, size: int) -> sparse.csr_array:
    """Of parallel edges the lightest counts. An edge of weight zero is kept."""
    edges, parallel = np.unique(tails * size + heads, return_inverse=True)
    lightest = -group_max(-weights, parallel, len(edges), -np.inf)
    starts = np.searchsorted(edges // size, np.arange(size + 1))
    return sparse.csr_array((lightest, (edges % size).astype(np.int32), starts.astype(np.int32)), shape=(size, size))


class Chains:
    """The inequalities that bound a difference, as the edges of a graph: `plus - minus <= reach`."""

    def __init__(self, system: Inequalities, eligible: Flags, lower: Floats, upper: Floats) -> None:
        self.pairs = pairs = pairs_in(system.body, eligible)
        self.circumstances = system.circumstances[pairs.row]
        self.reach = -pairs.rest.interval(lower, upper)[0] / pairs.scale
        firm = (self.circumstances == 0) & np.isfinite(self.reach)
        self.graph = graph_of(pairs.plus[firm], pairs.minus[firm], np.maximum(self.reach[firm], 0), len(lower))
        self._asked, self._answers = np.empty(0, np.int64), np.empty(0)

    def beside(self, edges: Ints) -> Floats:
        """The most that `minus - plus` can be on these edges, by rows between the same ends that hold with them."""
        plus, minus = self.pairs.plus, self.pairs.minus
        forth = joint_keys(joint_keys(plus, minus), self.circumstances)
        back = joint_keys(joint_keys(minus[edges], plus[edges]), self.circumstances[edges])
        keys, group = np.unique(np.concatenate([forth, back]), return_inverse=True)
        return -group_max(-self.reach, group[: len(forth)], len(keys), -np.inf)[group[len(forth) :]]

    def shortest(self, plus: Ints, minus: Ints) -> Floats:
        """The most that each `plus - minus` can be, by the shortest path over rows that always hold."""
        size = self.graph.shape[0]
        asked = plus * size + minus
        if len(new := np.setdiff1d(asked, self._asked)):
            known = np.concatenate([self._asked, new])
            order = np.argsort(known)
            found = _distances(self.graph, *np.divmod(new, size))
            self._asked, self._answers = known[order], np.concatenate([self._answers, found])[order]
        return self._answers[np.searchsorted(self._asked, asked)]


def _distances(graph: sparse.csr_array, sources: Ints, targets: Ints) -> Floats:
    distance = np.full(len(sources), np.inf)
    if not graph.nnz:
        return distance
    from scipy.sparse import csgraph

    _, part = csgraph.connected_components(graph, directed=False)
    pending = np.flatnonzero(part[sources] == part[targets])
    vertices = np.flatnonzero(np.isin(part, part[sources[pending]]))
    graph, part = graph[vertices][:, vertices], part[sources]
    sources, targets = np.searchsorted(vertices, sources), np.searchsorted(vertices, targets)
    typical = np.median(graph.data) if graph.nnz else 0.0
    # Most targets are near, so the first searches look only a few edges away.
    for radius in (4 * typical, 16 * typical, np.inf):
        # One search serves a source in every part of the graph at once: in every hour and every scenario.
        turn = _rank_within(part[pending], sources[pending])
        for now in range(turn.max(initial=-1) + 1):
            served = pending[turn == now]
            reached = csgraph.dijkstra(graph, indices=np.unique(sources[served]), min_only=True, limit=radius)
            distance[served] = reached[targets[served]]
        pending = pending[np.isinf(distance[pending])]
    return distance


def _rank_within(groups: Ints, items: Ints) -> Ints:
    """Numbers each group's distinct items from zero."""
    span = int(items.max(initial=0)) + 1
    distinct, which = np.unique(groups.astype(np.int64) * span + items, return_inverse=True)
    return (np.arange(len(distinct)) - np.searchsorted(distinct // span, distinct // span))[which]
