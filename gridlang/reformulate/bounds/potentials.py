"""Bounds for potentials, such as angles: variables that matter only through their differences.

Fix everything else at a feasible point. The rows that are on then leave a system of constraints
`x[i] - x[j] <= c`, where zero counts as one more potential. Such a system, if it has a solution, has one made of
shortest paths, in which two potentials are no further apart than a simple path of rows can force them. That solution
costs the same, so bounds that it meets lose no optimum, although other feasible points may break them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max, group_sum
from gridlang.model.columns import Node, Variables
from gridlang.model.information import column_steps
from gridlang.model.model import Model
from gridlang.reformulate.bounds.differences import Chains, graph_of, pairs_in
from gridlang.reformulate.bounds.inequalities import Inequalities, may_fail


@dataclass(frozen=True, eq=False)
class Potentials:
    """Some optimal point has every column within these bounds, and those of one network within `span` of each other."""

    lower: Floats
    upper: Floats
    network: Ints
    span: Floats

    def apart(self, plus: Ints, minus: Ints) -> Floats:
        return np.where(self.network[plus] == self.network[minus], self.span[plus], np.inf)


def potentials_of(
    model: Model, nodes: list[Node], system: Inequalities, chains: Chains, lower: Floats, upper: Floats
) -> Potentials:
    from scipy.sparse import csgraph

    width = model.width
    free = _shiftable(model, nodes, system.body, chains, upper - lower)
    inside, rest = system.body.split(free)
    push = rest.interval(lower, upper)[1]
    links = pairs_in(inside, free)
    _, network = csgraph.connected_components(
        graph_of(links.plus, links.minus, np.ones(len(links)), width), directed=False
    )
    force = np.minimum(push[links.row] / links.scale, upper[links.minus] - lower[links.plus])
    inner = _longest_paths(chains, free, network, links.plus, links.minus, force)

    rows, columns, coefficients = inside.terms()
    tied = inside.term_counts[rows] == 1
    anchored = []
    for sign, near, far in ((1, lower, upper), (-1, upper, lower)):
        # How far from zero a potential's own bounds, or a row with no second potential, can force it.
        pushed = tied & (sign * coefficients < 0)
        forced = np.minimum(push[rows[pushed]] / np.abs(coefficients[pushed]), sign * far[columns[pushed]])
        by_rows = group_max(forced, network[columns[pushed]], width, 0)
        anchored.append(np.maximum(by_rows, group_max(sign * near[free], network[free], width, 0)))
    up, down = anchored
    return Potentials(
        np.where(free, np.maximum(lower, -(inner + down)[network]), lower),
        np.where(free, np.minimum(upper, (inner + up)[network]), upper),
        network,
        np.where(free, (inner + up + down)[network], np.inf),
    )


def _shiftable(model: Model, nodes: list[Node], body: Affine, chains: Chains, room: Floats) -> Flags:
    """Columns of which every row holds at most two, and then as a difference, and which nothing else mentions."""
    free = np.zeros(model.width, bool)
    free[chains.pairs.plus] = free[chains.pairs.minus] = True
    free &= ~_otherwise_bound(model, nodes)
    rows, columns, coefficients = body.terms()
    pairs = chains.pairs
    paired = np.concatenate([pairs.row * model.width + pairs.plus, pairs.row * model.width + pairs.minus])
    free[columns[~np.isin(rows * model.width + columns, paired) & (body.term_counts[rows] > 1)]] = False

    def crowded() -> Flags:
        count = np.bincount(rows[free[columns]], minlength=len(body))
        excess = group_sum(coefficients * free[columns], rows, len(body))
        return ((count > 2) | ((count == 2) & (excess != 0)))[rows]

    # Where a row can be read in two ways, the variables with the most room are taken for the potentials.
    widest = body.largest_of(np.where(free, room, 0), 0)
    free[columns[crowded() & (room[columns] < widest[rows])]] = False
    free[columns[crowded()]] = False
    for source in model.uncertainties:
        # A potential cannot follow one that knows more than it does.
        steps = column_steps(model.blocks, source)
        latest = body.largest_of(np.where(free, steps, -1), -1)
        free[columns[steps[columns] < latest[rows]]] = False
    return free


def _otherwise_bound(model: Model, nodes: list[Node]) -> Flags:
    doubtful = may_fail(model)
    expressions = [model.objective.cost, model.objective.squares]
    expressions += [operand for node in nodes for operand in node.operands]
    expressions += [rows.body for rows in model.rows if rows.origin.name in doubtful]
    expressions += [condition for rows in model.rows for condition in rows.conditions]
    expressions += [part for cones in model.cones for part in (cones.head, cones.tail, cones.partner) if part]
    bound = np.zeros(model.width, bool)
    for block in model.of_kind(Variables):
        expressions += block.conditions
        bound[block.place] = block.origin.name in doubtful
        for condition in block.conditions:
            bound[block.place] |= ~condition.is_constant | (condition.constant != 1)
    for expression in expressions:
        bound[expression.matrix.indices] = True
    return bound


def _longest_paths(chains: Chains, free: Flags, network: Ints, tails: Ints, heads: Ints, force: Floats) -> Floats:
    """For each network, a bound on the total force along a simple path.

    Potentials that unconditional rows hold together form a cluster, which a path crosses for at most its diameter.
    Between clusters the path's edges form a forest.
    """
    from scipy.sparse import csgraph

    width = len(free)
    edges = chains.graph.tocoo()
    within = free[edges.row] & free[edges.col] & (network[edges.row] == network[edges.col])
    row, col, reach = edges.row[within].astype(np.int64), edges.col[within].astype(np.int64), edges.data[within]
    count, cluster = csgraph.connected_components(graph_of(row, col, reach, width), connection="strong")
    cluster = cluster.astype(np.int64)
    _, roots = np.unique(cluster, return_index=True)
    own = cluster[row] == cluster[col]
    diameter = np.zeros(count)
    for ends in ((row[own], col[own]), (col[own], row[own])):
        distance = csgraph.dijkstra(graph_of(*ends, reach[own], width), indices=roots, min_only=True)
        diameter += group_max(distance, cluster, count, 0)

    between = (cluster[tails] != cluster[heads]) & (force > 0)
    endless = between & np.isinf(force)
    one, other = cluster[tails[between & ~endless]], cluster[heads[between & ~endless]]
    forest = csgraph.minimum_spanning_tree(
        graph_of(np.minimum(one, other), np.maximum(one, other), -force[between & ~endless], count)
    ).tocoo()
    longest = group_sum(diameter, network[roots], width) - group_sum(forest.data, network[roots[forest.row]], width)
    longest[network[tails[endless]]] = np.inf
    return longest
